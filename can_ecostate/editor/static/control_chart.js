// A component's trophic control: how its growth correlates with its food and its losses, beside what bookkeeping alone yields.

import { canvas, figure } from "./charts.js";
import { html, svg } from "./dom.js";

const [LEFT, RIGHT, LINE, GAP, AXIS] = [72, 384, 13, 7, 31];
const COLOURS = { after: "#0072b2", pinned: "#e69f00", before: "#666" };
const x = (correlation) => LEFT + ((RIGHT - LEFT) * (correlation + 1)) / 2;

function mark(when, { quartiles: [low, median, high], bookkeeping: [from, to], evidence }, y) {
  const colour = COLOURS[when];
  return svg(
    "g",
    { class: when },
    from !== null && svg("rect", { x: x(from), width: Math.max(x(to) - x(from), 1), y: y - 5.5, height: 11, fill: "#d9dce0" }),
    svg("line", { x1: x(low), x2: x(high), y1: y, y2: y, stroke: colour, "stroke-width": 3 }),
    svg("circle", { cx: x(median), cy: y, r: 4, fill: when === "after" ? colour : "#fff", stroke: colour, "stroke-width": 2 }),
    evidence && svg("text", { x: RIGHT + 3, y: y + 5, fill: colour, "font-size": 14 }, "★"),
  );
}

function finding(rows) {
  const found = rows.filter((row) => row.evidence).map((row) => row.with);
  return found.length ? `evidence of control by ${found.join(" and ")}` : "no evidence";
}

/** `layers` has any of `after`, `pinned` and `before`, each with a row for food, predators or fishing. */
export function controlChart(title, layers) {
  const shown = Object.keys(COLOURS).filter((when) => layers[when]);
  const causes = ["food", "predators", "fishing"].filter((cause) => shown.some((when) => layers[when].some((row) => row.with === cause)));
  const step = shown.length * LINE + GAP;
  const height = causes.length * step + AXIS;
  const picture = canvas(
    title,
    height,
    [-1, -0.5, 0, 0.5, 1].map((value) => [
      svg("line", { x1: x(value), x2: x(value), y1: 0, y2: height - AXIS, stroke: value ? "#e4e7ea" : "#888" }),
      svg("text", { x: x(value), y: height - AXIS + 13, "text-anchor": "middle" }, String(value)),
    ]),
    svg("text", { x: (LEFT + RIGHT) / 2, y: height - 3, "text-anchor": "middle" }, "correlation with growth"),
    causes.map((cause, n) => [
      svg("text", { x: LEFT - 8, y: (n + 0.5) * step + 4, "text-anchor": "end", "font-size": 13 }, cause),
      shown.map((when, line) => layers[when].filter((row) => row.with === cause).map((row) => mark(when, row, n * step + GAP / 2 + (line + 0.5) * LINE))),
    ]),
  );
  const findings = [layers.after && `Now: ${finding(layers.after)}.`, layers.pinned && `Pinned: ${finding(layers.pinned)}.`];
  return figure(title, "", picture, html("p", { class: "scale" }, findings.filter(Boolean).join(" ")));
}
