// The drawing of the food web.

import { act, app, column, on, post, say, select } from "./api.js";
import { $, $$, offer, onSubmit, show, svg } from "./dom.js";
import { drawInspector, setUpInspector } from "./inspector.js";
import { soon } from "./pressing.js";
import { solved } from "./solved.js";
import { AXIS, layOut } from "./web_layout.js";
import { drawLinks, linksOf, route } from "./web_links.js";
import { frame, pointAt, setUpZoom } from "./web_zoom.js";

export { drawInspector };

const drawing = $("#drawing");
const focus = $("#web-focus");
let linking = null; // { trophic, source }
let layout = null;
let boxes = new Map();
let links = []; // Those that are drawn.
let sampledFlows = {}; // The mean of the draws, for a web that has no mass balance.
let drawsSeen = null;
let drawnFrom = "";

function setLinking(next) {
  linking = next;
  drawing.classList.toggle("linking", Boolean(next));
  $("#link-feeding").setAttribute("aria-pressed", String(next?.trophic === true));
  $("#link-other").setAttribute("aria-pressed", String(next?.trophic === false));
  if (next) say(next.source ? `Now click where ${next.source} goes.` : `Click ${next.trophic ? "the prey" : "where the flow starts"}. Escape stops linking.`);
}

async function clicked(name, event, isComponent) {
  if (linking && isComponent) {
    const { source, trophic } = linking;
    setLinking(source ? null : { trophic, source: name });
    if (!source) select([name]);
    else if (!(await act("link", { source, sink: name, trophic }))) select(column("fluxes", "Flux").slice(-1));
  } else if (event.ctrlKey || event.metaKey || event.shiftKey) {
    select(app.selection.includes(name) ? app.selection.filter((other) => other !== name) : [...app.selection, name]);
  } else {
    select([name]);
    if (isComponent && focus.value) focusOn(name);
  }
}

function grab(event, box) {
  const node = event.currentTarget;
  const [start, from] = [pointAt(event), { ...box }];
  const placeOf = ({ x, y }) => [x / layout.width, y / layout.height];
  let moved = false;
  node.setPointerCapture(event.pointerId);
  node.onpointermove = (next) => {
    const { x, y } = pointAt(next);
    moved ||= Math.hypot(x - start.x, y - start.y) > 4;
    if (!moved) return;
    Object.assign(box, { x: from.x + x - start.x, y: from.y + y - start.y });
    node.setAttribute("transform", `translate(${box.x} ${box.y})`);
    for (const link of links) if (link.source === box.name || link.sink === box.name) route(link, boxes);
  };
  node.onpointerup = async (last) => {
    node.onpointermove = node.onpointerup = null;
    if (!moved) return clicked(box.name, last, true);
    const [x, y] = placeOf(box);
    const shown = Object.fromEntries(layout.boxes.map((other) => [other.name, other.place ?? placeOf(other)]));
    drawnFrom = "";
    if (await act("move", { name: box.name, x, y, shown })) drawPicture();
  };
}

function focusOn(name) {
  focus.value = name;
  soon(drawPicture);
}

export function markWeb() {
  const names = column("components", "Component");
  const lacking = (app.state.verdict.problems ?? []).filter((problem) => problem.table === "components").map((problem) => names[problem.row]);
  lacking.push(...solved.faults.map((fault) => fault.group));
  for (const part of $$("[data-name]", drawing)) {
    part.classList.toggle("chosen", app.selection.includes(part.dataset.name));
    part.classList.toggle("lacking", lacking.includes(part.dataset.name));
  }
}

function groupsOf() {
  const { tables, places, levels, has_place: hasPlace } = app.document;
  const groups = column("components", "Component").map((name, row) => ({
    name,
    inside: tables.components.flags.Inside?.[row],
    level: Math.min(solved.groups[name]?.TL ?? levels[row], 8),
    place: hasPlace[row] ? places[row] : null,
  }));
  return groups.filter((group) => group.name);
}

/** The shaded bands of trophic level, and their axis. */
function drawLevels({ bands, width, height }) {
  const stripes = bands.filter((band) => band.level % 1 === 0).map((band) => svg("rect", { class: "band", y: band.top, width, height: band.height }));
  const ticks = bands.map((band) => svg("text", { x: AXIS - 6, y: band.top + band.height / 2 }, String(band.level)));
  const title = svg("text", { class: "title", transform: `translate(10 ${height / 2}) rotate(-90)` }, "Trophic level");
  return [stripes, bands.length > 0 && svg("g", { class: "axis" }, title, ticks)];
}

/** What each group is to the one in focus. */
function rolesOf(name) {
  const others = links.filter((link) => link.source !== link.sink);
  const prey = new Set(others.filter((link) => link.trophic && link.sink === name).map((link) => link.source));
  const predators = new Set(others.filter((link) => link.trophic && link.source === name).map((link) => link.sink));
  const linked = new Set([name, ...links.flatMap((link) => [link.source, link.sink])]);
  const roleOf = (other) => [other === name && "focus", prey.has(other) && "prey", predators.has(other) && "predator", !linked.has(other) && "faded"];
  return { prey, predators, classes: (other) => (name ? roleOf(other).filter(Boolean) : []) };
}

function drawNode(box, classes) {
  return svg(
    "g",
    {
      class: ["node", box.inside ? "" : "outside", ...classes].join(" "),
      "data-name": box.name,
      transform: `translate(${box.x.toFixed(1)} ${box.y.toFixed(1)})`,
      tabindex: 0,
      role: "button",
      onpointerdown: (event) => grab(event, box),
      onkeydown: (event) => event.key === "Enter" && clicked(box.name, event, true),
    },
    svg("title", {}, `${box.name}: trophic level ${box.level.toFixed(2)}`),
    svg("rect", { x: -box.width / 2, y: -box.height / 2, width: box.width, height: box.height, rx: 5 }),
    svg("text", { "font-size": layout.font }, box.label),
  );
}

/** Does nothing if the picture would be the same. */
function drawPicture() {
  if (!app.document || $("#web").hidden) return;
  const groups = groupsOf();
  const names = new Set(groups.map((group) => group.name));
  const all = linksOf(names);
  const flows = new Map(Object.entries(solved.status === "solved" ? solved.flows : sampledFlows));
  const { clientWidth: width, clientHeight: height } = drawing;
  const inputs = JSON.stringify([groups, all, [...flows], width, height, focus.value]);
  if (inputs === drawnFrom) return markWeb();
  drawnFrom = inputs;

  offer(focus, [["", "Focus: whole web"], ...[...names].sort((a, b) => a.localeCompare(b)).map((name) => [name, name])]);
  layout = layOut(groups, all, Math.max(width, 300), height);
  boxes = new Map(layout.boxes.map((box) => [box.name, box]));
  links = all.filter((link) => !focus.value || link.source === focus.value || link.sink === focus.value);
  const roles = rolesOf(focus.value);
  const [stripes, axis] = drawLevels(layout);
  const nodes = layout.boxes.map((box) => drawNode(box, roles.classes(box.name)));
  show(drawing, stripes, svg("g", { class: "links" }, drawLinks(links, boxes, flows)), nodes, axis);
  frame(layout.width, layout.whole);

  $("#web-roles").hidden = !focus.value;
  $("#web-roles .prey").textContent = `${roles.prey.size} prey`;
  $("#web-roles .predator").textContent = `${roles.predators.size} ${roles.predators.size === 1 ? "predator" : "predators"}`;
  $("#web-key").textContent = flows.size ? `Width: ${solved.status === "solved" ? "" : "mean sampled "}flow, log scale` : "";
  $("#arrange").disabled = !groups.some((group) => group.place);
  markWeb();
}

export function drawWeb() {
  drawInspector();
  drawPicture();
}

/** The last widths stay while new draws are on their way. */
async function followDraws() {
  const { drawing: draws, verdict } = app.state;
  const seen = `${draws} ${verdict.status} ${solved.status}`;
  if (seen === drawsSeen || !["none", "unsolved"].includes(solved.status)) return;
  drawsSeen = seen;
  const flows = await post("flows", {}).catch(() => ({}));
  const isComing = ["checking", "feasible"].includes(verdict.status) && !Object.keys(flows).length;
  if (seen !== drawsSeen || isComing) return;
  sampledFlows = flows;
  soon(drawPicture);
}

function escape() {
  if (linking) {
    setLinking(null);
    say("");
  } else if (focus.value && !$("#web").hidden) focusOn("");
}

export function setUpWeb() {
  onSubmit($("#add-component"), async ({ name, inside }) => {
    const text = name.value;
    name.value = "";
    if (await act("add_component", { name: text, inside: inside.checked })) name.value ||= text;
    else select(column("components", "Component").slice(-1));
  });
  for (const [id, trophic] of [["#link-feeding", true], ["#link-other", false]]) {
    $(id).addEventListener("click", () => setLinking(linking?.trophic === trophic ? null : { trophic }));
  }
  document.addEventListener("keydown", (event) => event.key === "Escape" && (linking || !event.target.closest("input, dialog")) && escape());
  drawing.addEventListener("click", (event) => {
    const link = event.target.closest(".link");
    if (link) clicked(link.dataset.name, event, false);
  });
  focus.addEventListener("change", () => {
    if (focus.value) select([focus.value]);
    drawPicture();
  });
  $("#arrange").addEventListener("click", () => act("arrange"));
  new ResizeObserver(() => soon(drawPicture)).observe(drawing);
  on("balance", () => soon(drawPicture));
  on("state", followDraws);
  setUpZoom();
  setUpInspector();
}
