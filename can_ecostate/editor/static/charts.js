// A chart over the years. Its looks are attributes, so that it can be saved as it stands.

import { html, svg } from "./dom.js";

const [WIDTH, LEFT, RIGHT, TOP, BOTTOM] = [400, 52, 16, 7, 20];
const LOOKS = {
  before: { band: { fill: "#e4e4e4", stroke: "#777", "stroke-dasharray": "3 3" }, line: { stroke: "#666", "stroke-dasharray": "6 3", "stroke-width": 1.5 } },
  pinned: { band: { fill: "#e69f00", "fill-opacity": 0.22, stroke: "#e69f00" }, line: { stroke: "#e69f00", "stroke-dasharray": "9 3", "stroke-width": 2.4 } },
  after: { band: { fill: "#559ccb", "fill-opacity": 0.45 }, line: { stroke: "#0072b2", "stroke-width": 2.2 } },
};
const LIMIT = { fill: "none", stroke: "#1c1f23", "stroke-width": 1 };
const SOFT = { "stroke-dasharray": "2 3" };
const DOTS = [{ fill: "#1c1f23" }, { fill: "#fff", stroke: "#1c1f23" }, { fill: "#cc79a7", stroke: "#1c1f23" }];
// A limit that is more than this many times the rest of the chart would squash it, and is named instead.
const IN_REACH = 2;

function ticks(low, high, least = 0) {
  const rough = Math.max((high - low) / 5.5, least);
  const step = [1, 2, 5, 10].map((multiple) => multiple * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, n) => Number(((first + n) * step).toPrecision(12)));
}

const label = (value) => (value && (Math.abs(value) >= 1e6 || Math.abs(value) < 1e-3) ? value.toExponential().replace("e+", "e") : String(value));

const swatch = (...shapes) => svg("svg", { class: "swatch", viewBox: "0 0 22 12", "aria-hidden": "true" }, shapes);
const keyed = (mark, words) => html("span", { class: "keyed" }, mark, words);
const stroke = (looks) => svg("line", { x1: 0, x2: 22, y1: 6, y2: 6, ...looks });
const few = (ids) => (ids.length > 3 ? `${ids.slice(0, 3).join(", ")}…` : ids.join(", "));
const limitLooks = ({ side }) => ({ ...LIMIT, ...(side.startsWith("soft") && SOFT) });

/** A key's entry for the draws `before`, `after` or `pinned`. */
export const keyOf = (when, words) => keyed(swatch(svg("rect", { width: 22, height: 12, ...LOOKS[when].band }), stroke(LOOKS[when].line)), words);

/** A picture with its caption, and a button that saves it. */
export function figure(title, unit, picture, above, below) {
  const save = () => {
    const href = URL.createObjectURL(new Blob([new XMLSerializer().serializeToString(picture)], { type: "image/svg+xml" }));
    html("a", { href, download: `${title}.svg` }).click();
    URL.revokeObjectURL(href);
  };
  const words = html("span", { class: "gap" }, title, unit ? html("span", { class: "unit" }, ` (${unit})`) : null);
  const caption = html("figcaption", {}, words, html("button", { class: "plain", type: "button", title: "Save this chart", onclick: save }, "SVG"));
  return html("figure", {}, caption, above, picture, below);
}

export const canvas = (title, height, ...shapes) =>
  svg("svg", { class: "chart", viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": title, "font-size": 12, "font-family": "sans-serif" }, shapes);

function statedKey({ points, limits, gaps }, high) {
  const limitKey = (limit) => {
    const least = Math.min(...limit.values.filter(Number.isFinite));
    const beyond = least > high ? `, off the chart at ${label(Number(least.toPrecision(3)))}` : "";
    return keyed(swatch(stroke(limitLooks(limit))), `${limit.side}: ${few(limit.ids)}${beyond}`);
  };
  return html(
    "div",
    { class: "key" },
    points.map((series, n) => keyed(swatch(svg("circle", { cx: 11, cy: 6, r: 3.5, ...DOTS[n % DOTS.length] })), series.label)),
    gaps ? keyed(null, `no data in ${gaps}`) : null,
    limits.map(limitKey),
  );
}

/**
 * `layers` has any of `before`, `pinned`, `after` and `points`, each with `years` and `median`; all but the last also `low` and `high`.
 * It may also have a `unit`, the data and limits that are `stated` for the years of `after`, and a line on its `scale`.
 */
export function chart(title, layers, height = 150) {
  const { stated = { points: [], limits: [] }, scale, unit } = layers;
  const all = ["before", "pinned", "after", "points"].map((when) => layers[when]).filter(Boolean);
  const finite = (lists) => lists.flat().filter(Number.isFinite);
  const values = finite([...all.flatMap((drawn) => [drawn.median, drawn.low ?? [], drawn.high ?? []]), ...stated.points.map((series) => series.values)]);
  const reach = IN_REACH * Math.max(0, ...values);
  const limits = finite(stated.limits.map((limit) => limit.values)).filter((value) => value <= reach);
  const years = all.flatMap((drawn) => drawn.years);
  const [first, last] = [Math.min(...years), Math.max(...years, Math.min(...years) + 1)];
  const low = Math.min(0, ...values);
  const high = Math.max(0, ...values, ...limits) * 1.05 || (low ? 0 : 1);
  const x = (year) => LEFT + ((WIDTH - LEFT - RIGHT) * (year - first)) / (last - first);
  const y = (value) => height - BOTTOM - ((height - TOP - BOTTOM) * (value - low)) / (high - low);
  const points = (years, values) => years.flatMap((year, n) => (Number.isFinite(values[n]) ? [[x(year).toFixed(1), y(values[n]).toFixed(1)]] : []));
  const median = (when) => svg("polyline", { points: points(layers[when].years, layers[when].median).join(" "), fill: "none", ...LOOKS[when].line });
  const layer = (when) => {
    const drawn = layers[when];
    if (!drawn) return null;
    const outline = [...points(drawn.years, drawn.low), ...points(drawn.years, drawn.high).reverse()];
    return svg(
      "g",
      { class: when },
      svg("polygon", { points: outline.join(" "), ...LOOKS[when].band }),
      median(when),
    );
  };
  // A limit is joined from year to year while it is on the chart, and is a short dash in a year of its own.
  const limitLine = (limit) => {
    const isShown = (n) => Number.isFinite(limit.values[n]) && limit.values[n] >= low && limit.values[n] <= high;
    const steps = layers.after.years.map((year, n) => {
      if (!isShown(n)) return "";
      if (!isShown(n - 1) && !isShown(n + 1)) return `M${x(year) - 4},${y(limit.values[n])}h8`;
      return `${isShown(n - 1) ? "L" : "M"}${x(year)},${y(limit.values[n])}`;
    });
    return svg("path", { class: "limit", d: steps.join(""), ...limitLooks(limit) });
  };
  const dots = (years, values, looks) => points(years, values).map(([cx, cy]) => svg("circle", { cx, cy, r: years.length > 25 ? 2.3 : 3, ...looks }));
  const picture = canvas(
    title,
    height,
    ticks(low, high).map((value) => [
      svg("line", { x1: LEFT, x2: WIDTH - RIGHT, y1: y(value), y2: y(value), stroke: value ? "#e4e7ea" : "#888" }),
      svg("text", { x: LEFT - 5, y: y(value) + 4, "text-anchor": "end" }, label(value)),
    ]),
    ticks(first, last, 1).map((year) => svg("text", { x: x(year), y: height - 4, "text-anchor": "middle" }, String(year))),
    ["before", "pinned", "after"].map(layer),
    // The pinned median again, as the blue band would dull it.
    layers.pinned && median("pinned"),
    stated.limits.map(limitLine),
    stated.points.map((series, n) => svg("g", { class: "data" }, dots(layers.after.years, series.values, DOTS[n % DOTS.length]))),
    layers.points && dots(layers.points.years, layers.points.median, { fill: "#0072b2" }),
  );
  const scaleLine = scale ? html("p", { class: scale.assumed ? "scale fault" : "scale", title: scale.formula }, scale.words) : null;
  return figure(title, unit, picture, scaleLine, layers.stated && statedKey(stated, high));
}
