// A chart over the years. Its looks are attributes, so that it can be saved as it stands.

import { html, svg } from "./dom.js";

const [WIDTH, LEFT, RIGHT, TOP, BOTTOM] = [400, 52, 16, 7, 20];
const LOOKS = {
  before: { band: { fill: "#e4e4e4", stroke: "#777", "stroke-dasharray": "3 3" }, line: { stroke: "#666", "stroke-dasharray": "6 3", "stroke-width": 1.5 } },
  after: { band: { fill: "#559ccb", "fill-opacity": 0.45 }, line: { stroke: "#0072b2", "stroke-width": 2.2 } },
};

function ticks(low, high, least = 0) {
  const rough = Math.max((high - low) / 5.5, least);
  const step = [1, 2, 5, 10].map((multiple) => multiple * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, n) => Number(((first + n) * step).toPrecision(12)));
}

const label = (value) => (value && (Math.abs(value) >= 1e6 || Math.abs(value) < 1e-3) ? value.toExponential().replace("e+", "e") : String(value));

/** `layers` has `before`, `after` or `points`, each with `years` and `median`; the first two also `low` and `high`. */
export function chart(title, layers, height = 150) {
  const all = Object.values(layers);
  const values = all.flatMap((drawn) => [...drawn.median, ...(drawn.low ?? []), ...(drawn.high ?? [])]).filter(Number.isFinite);
  const years = all.flatMap((drawn) => drawn.years);
  const [first, last] = [Math.min(...years), Math.max(...years, Math.min(...years) + 1)];
  const low = Math.min(0, ...values);
  const high = Math.max(0, ...values) * 1.05 || (low ? 0 : 1);
  const x = (year) => LEFT + ((WIDTH - LEFT - RIGHT) * (year - first)) / (last - first);
  const y = (value) => height - BOTTOM - ((height - TOP - BOTTOM) * (value - low)) / (high - low);
  const points = (drawn, key) => drawn.years.flatMap((year, n) => (Number.isFinite(drawn[key][n]) ? [[x(year).toFixed(1), y(drawn[key][n]).toFixed(1)]] : []));
  const layer = (when) =>
    layers[when] &&
    svg(
      "g",
      { class: when },
      svg("polygon", { points: [...points(layers[when], "low"), ...points(layers[when], "high").reverse()].join(" "), ...LOOKS[when].band }),
      svg("polyline", { points: points(layers[when], "median").join(" "), fill: "none", ...LOOKS[when].line }),
    );
  const picture = svg(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": title, "font-size": 12, "font-family": "sans-serif" },
    ticks(low, high).map((value) => [
      svg("line", { x1: LEFT, x2: WIDTH - RIGHT, y1: y(value), y2: y(value), stroke: value ? "#e4e7ea" : "#888" }),
      svg("text", { x: LEFT - 5, y: y(value) + 4, "text-anchor": "end" }, label(value)),
    ]),
    ticks(first, last, 1).map((year) => svg("text", { x: x(year), y: height - 4, "text-anchor": "middle" }, String(year))),
    layer("before"),
    layer("after"),
    layers.points && points(layers.points, "median").map(([cx, cy]) => svg("circle", { cx, cy, r: 3, fill: "#0072b2" })),
  );
  const save = () => {
    const href = URL.createObjectURL(new Blob([new XMLSerializer().serializeToString(picture)], { type: "image/svg+xml" }));
    html("a", { href, download: `${title}.svg` }).click();
    URL.revokeObjectURL(href);
  };
  const caption = html("figcaption", {}, title, html("span", { class: "gap" }), html("button", { class: "plain", type: "button", title: "Save this chart", onclick: save }, "SVG"));
  return html("figure", {}, caption, picture);
}
