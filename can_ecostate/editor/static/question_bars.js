// Small pictures of a question's ranges. A range is [year, lower, upper], and an end with no limit is null.

import { svg } from "./dom.js";

const WIDTH = 208;
// The value at which a form's answer changes sides, and the forms whose numbers are percentages.
const EVEN = { change: 0, takers: 1 };
const PERCENT = ["change", "diet", "harvest"];

const figure = (value, form) => value.toLocaleString("en", { maximumSignificantDigits: 3 }) + (PERCENT.includes(form) ? "%" : "");

/** One scale for all the results of a question, so that they can be compared. */
export function scaleOf({ form, results }) {
  const ranges = Object.values(results).flatMap((result) => result.ranges ?? []);
  const ends = ranges.flatMap(([, lower, upper]) => [lower, upper]);
  const known = [0, EVEN[form] ?? 0, form === "diet" ? 100 : 0, ...ends.filter((end) => end !== null)];
  let [low, high] = [Math.min(...known), Math.max(...known)];
  const room = (high - low) / 2 || 1;
  const unlimited = [1, 2].map((end) => ranges.some((range) => range[end] === null));
  if (unlimited[0]) low -= room;
  if (unlimited[1] || low === high) high += room;
  const years = ranges.map(([year]) => year);
  return { form, low, high, unlimited, drawn: ranges.length > 0, yearly: new Set(years).size > 1, first: Math.min(...years), last: Math.max(...years) };
}

const share = (value, { low, high }) => (value - low) / (high - low);

function bar([, lower, upper], scale) {
  const [left, right] = [lower ?? scale.low, upper ?? scale.high].map((end) => WIDTH * share(end, scale));
  const even = scale.form in EVEN && WIDTH * share(EVEN[scale.form], scale);
  const arrow = (x, way) => svg("path", { class: "range", d: `M${x - 8 * way},0 l${10 * way},8 l${-10 * way},8 z` });
  return svg(
    "svg",
    { viewBox: `0 0 ${WIDTH} 16`, "aria-hidden": "true" },
    svg("line", { class: "track", x1: 0, x2: WIDTH, y1: 8, y2: 8 }),
    svg("rect", { class: "range", x: Math.min(left, WIDTH - 3), y: 3, width: Math.max(right - left - (upper === null ? 6 : 0), 3), height: 10 }),
    lower === null && arrow(0, -1),
    upper === null && arrow(WIDTH, 1),
    even !== false && svg("line", { class: "even", x1: even, x2: even, y1: 0, y2: 16 }),
  );
}

function columns(ranges, scale) {
  const [height, step] = [46, WIDTH / (scale.last - scale.first + 1)];
  const column = ([year, lower, upper]) => {
    const [top, bottom] = [upper ?? scale.high, lower ?? scale.low].map((end) => height * (1 - share(end, scale)));
    const ends = [lower, upper].map((end) => (end === null ? "no limit" : figure(end, scale.form)));
    const place = { x: (year - scale.first) * step, y: top, width: 0.8 * step, height: Math.max(bottom - top, 1.5) };
    return svg("rect", { class: "range", opacity: ends.includes("no limit") ? 0.4 : 1, ...place }, svg("title", {}, `${year}: ${ends.join(" to ")}`));
  };
  return svg("svg", { viewBox: `0 0 ${WIDTH} ${height + 2}` }, svg("line", { class: "track", x1: 0, x2: WIDTH, y1: height, y2: height }), ranges.map(column));
}

export function picture({ ranges }, scale) {
  if (!ranges?.length) return null;
  return scale.yearly ? columns(ranges, scale) : bar(ranges[0], scale);
}

export function axis(scale) {
  if (!scale.drawn) return null;
  const ends = [scale.low, scale.high].map((end, side) => (scale.unlimited[side] ? "no limit" : figure(end, scale.form)));
  const [left, right] = scale.yearly ? [scale.first, scale.last] : ends;
  return svg("svg", { viewBox: `0 0 ${WIDTH} 14`, "aria-hidden": "true" }, svg("text", { x: 0, y: 11 }, left), svg("text", { x: WIDTH, y: 11, "text-anchor": "end" }, right));
}
