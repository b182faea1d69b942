// The arrows of the food web.

import { app, column } from "./api.js";
import { svg } from "./dom.js";
import { rounded } from "./solved.js";

const BENDS = [0.08, -0.03, 0.17, -0.13, 0.27, -0.22, 0.38, -0.33];
const DECADES = 5; // A flow this many powers of ten below the largest gets the thinnest line.

/** The fluxes that have both their ends. `twins` counts the earlier ones with the same ends. */
export function linksOf(names) {
  const [fluxes, sources, sinks] = ["Flux", "From", "To"].map((name) => column("fluxes", name));
  const trophic = app.document.tables.fluxes.flags.Trophic ?? [];
  const seen = new Map();
  const links = fluxes.map((name, row) => {
    const ends = JSON.stringify([sources[row], sinks[row]]);
    seen.set(ends, (seen.get(ends) ?? -1) + 1);
    return { name, source: sources[row], sink: sinks[row], trophic: trophic[row], twins: seen.get(ends) };
  });
  return links.filter((link) => names.has(link.source) && names.has(link.sink));
}

/** Where the line from a box's centre to a point leaves the box. */
function edge(box, [x, y]) {
  const share = Math.min((box.width / 2 + 2) / Math.abs(x - box.x), (box.height / 2 + 2) / Math.abs(y - box.y), 1);
  return [box.x + share * (x - box.x), box.y + share * (y - box.y)];
}

const bent = (from, to, bend) => [(from.x + to.x) / 2 + bend * (to.y - from.y), (from.y + to.y) / 2 - bend * (to.x - from.x)];

/** The bend that passes behind the fewest other boxes, where an arrow would seem to start from the wrong one. */
function clearestBend(from, to, boxes) {
  const others = [...boxes.values()].filter((box) => box !== from && box !== to);
  const hidden = BENDS.map((bend) => {
    const middle = bent(from, to, bend);
    const along = (t, start, control, end) => (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t ** 2 * end;
    const points = Array.from({ length: 30 }, (_, n) => [along(n / 30, from.x, middle[0], to.x), along(n / 30, from.y, middle[1], to.y)]);
    return others.filter((box) => points.some(([x, y]) => Math.abs(x - box.x) < box.width / 2 + 3 && Math.abs(y - box.y) < box.height / 2 + 3)).length;
  });
  return BENDS[hidden.indexOf(Math.min(...hidden))];
}

/** Bend a link's element between its boxes. */
export function route(link, boxes) {
  const [from, to] = [boxes.get(link.source), boxes.get(link.sink)];
  const bend = link.bend + 0.14 * link.twins;
  const isLoop = from === to;
  const middle = isLoop ? [from.x, from.y - 2 * from.height - 24 * link.twins] : bent(from, to, bend);
  const [start, end] = isLoop ? [-12, 12].map((shift) => [from.x + shift, from.y - from.height / 2 - 1]) : [edge(from, middle), edge(to, middle)];
  const angle = Math.atan2(end[1] - middle[1], end[0] - middle[0]);
  const length = 6 + 1.5 * link.width;
  const neck = [end[0] - 0.8 * length * Math.cos(angle), end[1] - 0.8 * length * Math.sin(angle)];
  const [, reach, shaft, head] = link.element.children;
  reach.setAttribute("d", `M${start} Q${middle} ${end}`);
  shaft.setAttribute("d", `M${start} Q${middle} ${neck}`);
  shaft.setAttribute("stroke-width", link.width.toFixed(2));
  head.setAttribute("d", `M0,0 L${-length},${0.45 * length} V${-0.45 * length} Z`);
  head.setAttribute("transform", `translate(${end}) rotate(${(angle * 180) / Math.PI})`);
}

/** The elements of these links, the largest flows on top. Widths go by the logarithm of the flow. */
export function drawLinks(links, boxes, flows) {
  const largest = Math.max(0, ...links.map((link) => flows.get(link.name) ?? 0));
  const crowded = links.length > 80;
  for (const link of links) {
    const flow = flows.get(link.name);
    const size = flow > 0 ? Math.max(0, 1 + Math.log10(flow / largest) / DECADES) : 0;
    link.width = largest ? 0.7 + 5.3 * size ** 1.5 : 1.3;
    link.bend = crowded ? BENDS[0] : clearestBend(boxes.get(link.source), boxes.get(link.sink), boxes);
    const opacity = crowded ? 0.14 + 0.45 * size : 0.6;
    link.element = svg(
      "g",
      { class: `link ${link.trophic ? "" : "other"}`, "data-name": link.name, "stroke-opacity": opacity, "fill-opacity": opacity },
      svg("title", {}, flow === undefined ? link.name : `${link.name}: ${rounded(flow)} a year`),
      ["reach", "shaft", "head"].map((part) => svg("path", { class: part })),
    );
    route(link, boxes);
  }
  return [...links].sort((a, b) => a.width - b.width).map((link) => link.element);
}
