// The drawing of the food web, and the numbers of what is selected in it.

import { act, app, column, say, select } from "./api.js";
import { $, $$, html, onSubmit, show, single, svg } from "./dom.js";
import { cellField } from "./fields.js";

const drawing = $("#drawing");
const HEIGHT = 13;
const FRAME = { x: 45, y: 25, width: 670, height: 355 }; // Where the places from 0 to 1 lie in the drawing.
const HELP = {
  Inside: "The model follows its biomass",
  AssimilationE: "The share of its digested food that it keeps, from 0 to 1",
  Digestibility: "The share of it that an eater can digest, from 0 to 1",
  OtherLosses: "Metabolic and other losses, as a rate a year",
  Inertia: "Its biomass changes by at most a factor exp(Inertia) a year. Blank for no limit",
  Satiation: "The most that it can eat a year, per unit of biomass. Blank for no limit",
  RefugeBiomass: "The least that its biomass can be",
};
let linking = null; // { trophic, source }
let boxes = new Map();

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
  } else select([name]);
}

function grab(event, name) {
  const [node, box] = [event.currentTarget, boxes.get(name)];
  const at = (pointer) => new DOMPoint(pointer.clientX, pointer.clientY).matrixTransform(drawing.getScreenCTM().inverse());
  const [start, from] = [at(event), { ...box }];
  let moved = false;
  node.setPointerCapture(event.pointerId);
  node.onpointermove = (next) => {
    const { x, y } = at(next);
    moved ||= Math.hypot(x - start.x, y - start.y) > 4;
    if (!moved) return;
    Object.assign(box, { x: from.x + x - start.x, y: from.y + y - start.y });
    node.setAttribute("transform", `translate(${box.x} ${box.y})`);
    drawLinks();
  };
  node.onpointerup = (last) => {
    node.onpointermove = node.onpointerup = null;
    if (moved) act("move", { name, x: (box.x - FRAME.x) / FRAME.width, y: (box.y - FRAME.y) / FRAME.height });
    else clicked(name, last, true);
  };
}

/** Where the line from a box's centre to a point leaves the box. */
function edge(box, [x, y]) {
  const share = Math.min((box.width + 3) / Math.abs(x - box.x), (HEIGHT + 3) / Math.abs(y - box.y), 1);
  return [box.x + share * (x - box.x), box.y + share * (y - box.y)];
}

function drawLinks() {
  const [names, sources, sinks] = ["Flux", "From", "To"].map((name) => column("fluxes", name));
  const trophic = app.document.tables.fluxes.flags.Trophic ?? [];
  const link = (name, row) => {
    const [from, to] = [boxes.get(sources[row]), boxes.get(sinks[row])];
    if (!from || !to) return null;
    const twins = names.slice(0, row).filter((_, other) => sources[other] === sources[row] && sinks[other] === sinks[row]).length;
    const bend = 0.08 + 0.14 * twins;
    const middle = from === to ? [from.x, from.y - 62 - 24 * twins] : [(from.x + to.x) / 2 + bend * (to.y - from.y), (from.y + to.y) / 2 - bend * (to.x - from.x)];
    const [start, end] = from === to ? [-14, 14].map((shift) => [from.x + shift, from.y - HEIGHT - 1]) : [edge(from, middle), edge(to, middle)];
    const angle = (Math.atan2(end[1] - middle[1], end[0] - middle[0]) * 180) / Math.PI;
    const d = `M${start} Q${middle} ${end}`;
    return svg(
      "g",
      { class: `link ${trophic[row] ? "" : "other"}`, "data-name": name, onclick: (event) => clicked(name, event, false) },
      svg("title", {}, name),
      svg("path", { class: "reach", d }),
      svg("path", { class: "shaft", d }),
      svg("path", { class: "head", d: "M1,0 L-9,4 L-9,-4 Z", transform: `translate(${end}) rotate(${angle})` }),
    );
  };
  show($(".links", drawing), names.map(link));
  markWeb();
}

export function markWeb() {
  const names = column("components", "Component");
  const lacking = (app.state.verdict.problems ?? []).filter((problem) => problem.table === "components").map((problem) => names[problem.row]);
  for (const part of $$("[data-name]", drawing)) {
    part.classList.toggle("chosen", app.selection.includes(part.dataset.name));
    part.classList.toggle("lacking", lacking.includes(part.dataset.name));
  }
}

export function drawInspector() {
  const [name] = app.selection.slice(-1);
  const table = column("components", "Component").includes(name) ? "components" : "fluxes";
  const first = table === "components" ? "Component" : "Flux";
  const row = column(table, first).indexOf(name);
  if (row < 0) return show($("#inspector"), html("span", { class: "quiet" }, "Click a component or an arrow to rename it, set its numbers or delete it. Drag to move."));
  const columns = app.document.tables[table].columns.filter((heading) => ![first, "", "X", "Y"].includes(heading));
  show(
    $("#inspector"),
    [first, ...columns].map((heading) => html("label", { title: HELP[heading] }, heading, cellField(table, row, heading))),
    html("button", { onclick: single(() => act("delete", { name })) }, "Delete"),
  );
}

export function drawWeb() {
  const inside = app.document.tables.components.flags.Inside ?? [];
  const node = (name, row) => {
    const [across, down] = app.document.places[row];
    const [x, y] = [FRAME.x + across * FRAME.width, FRAME.y + down * FRAME.height];
    const label = name.length > 22 ? `${name.slice(0, 21)}…` : name;
    const width = 10 + 3.7 * label.length;
    boxes.set(name, { x, y, width });
    return svg(
      "g",
      {
        class: `node ${inside[row] ? "" : "outside"}`,
        "data-name": name,
        transform: `translate(${x} ${y})`,
        tabindex: 0,
        role: "button",
        onpointerdown: (event) => grab(event, name),
        onkeydown: (event) => event.key === "Enter" && clicked(name, event, true),
      },
      svg("rect", { x: -width, y: -HEIGHT, width: 2 * width, height: 2 * HEIGHT, rx: 7 }),
      svg("text", {}, label),
    );
  };
  boxes = new Map();
  show(drawing, svg("g", { class: "links" }), column("components", "Component").map(node));
  drawLinks();
  drawInspector();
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
  document.addEventListener("keydown", (event) => event.key === "Escape" && linking && (setLinking(null), say("")));
}
