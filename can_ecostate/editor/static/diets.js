// Diets as a matrix of prey by predator. Only a cell that is being typed in holds an input, since there are thousands.

import { act, app, column } from "./api.js";
import { $, $$, html, show } from "./dom.js";
import { textField } from "./fields.js";
import { pasting } from "./grid.js";
import { rounded, solved } from "./solved.js";

const parent = $("#balance-diets");
const MOVES = { ArrowUp: [-1, 0], ArrowDown: [1, 0], Enter: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1], Tab: [0, 1] };
let [prey, predators] = [[], []];
let shares = []; // As text, by prey and predator.
let cells = [];

/** `types` are those of the components. */
function read(types) {
  const names = column("components", "Component");
  const [sources, sinks, diets] = ["From", "To", "Diet"].map((name) => column("fluxes", name));
  const meals = [...diets.keys()].filter((row) => app.document.tables.fluxes.flags.Trophic?.[row]);
  const among = (ends, isOfType) => {
    const linked = new Set(meals.map((row) => ends[row]));
    return [...new Set(names.filter((name, row) => name && (linked.has(name) || isOfType(types[row].trim()))))];
  };
  prey = among(sources, (type) => type && !/^(fleet|fishery)/i.test(type));
  predators = among(sinks, (type) => /^(consumer|hetero|mixo)/i.test(type));
  shares = prey.map(() => predators.map(() => null));
  for (const row of meals) {
    const [line, place] = [shares[prey.indexOf(sources[row])], predators.indexOf(sinks[row])];
    if (line && place >= 0) line[place] = line[place] === null ? diets[row] : String(Number(line[place]) + Number(diets[row]));
  }
}

function field(row, place) {
  const pair = { prey: prey[row], predator: predators[place] };
  const send = (text, revision) => act("set_diet", { ...pair, text }, revision);
  const onpaste = pasting((text) => act("paste_diets", { prey: prey.slice(row), predators: predators.slice(place), text }));
  const about = { "aria-label": `${pair.prey} in the diet of ${pair.predator}`, onpaste };
  return textField(JSON.stringify(["diets", pair.prey, pair.predator]), shares[row][place] ?? "", send, about);
}

function enter(row, place) {
  const cell = cells[row]?.[place];
  if (!cell) return false;
  if (!cell.firstElementChild) show(cell, field(row, place));
  cell.firstElementChild.focus();
  cell.firstElementChild.select();
  $$("thead th", parent).forEach((heading, n) => heading.classList.toggle("current", n === place + 1));
  return true;
}

const positionOf = (cell) => [cell.parentElement.sectionRowIndex, cell.cellIndex - 1];

/** Left and right leave a cell only when its text is all selected, as it is on arrival. */
function onkeydown(event) {
  const { target, key, shiftKey } = event;
  if (!MOVES[key] || target.tagName !== "INPUT") return;
  if (/Left|Right/.test(key) && target.selectionEnd - target.selectionStart < target.value.length) return;
  const [[row, place], [down, across]] = [positionOf(target.closest("td")), MOVES[key]];
  if (enter(row + down, place + (key === "Tab" && shiftKey ? -1 : across))) event.preventDefault();
}

function onfocusin({ target }) {
  if (target.tagName === "TD") enter(...positionOf(target));
}

function build() {
  cells = prey.map((_, row) => predators.map((__, place) => html("td", { tabindex: row + place ? -1 : 0 })));
  const head = html("tr", {}, html("th", {}, "Prey ↓  Predator →"), predators.map((name) => html("th", { scope: "col" }, name)));
  const lines = prey.map((name, row) => html("tr", {}, html("th", { scope: "row", title: name }, name), cells[row]));
  const sums = html("tr", {}, html("th", {}, "Sum"), predators.map((name) => html("td", { "data-predator": name })));
  show(parent, html("table", { class: "grid", onkeydown, onfocusin }, html("thead", {}, head), html("tbody", {}, lines), html("tfoot", {}, sums)));
}

/** A flux that has no share yet shows a question mark. */
function fill(row, place) {
  const [cell, share] = [cells[row][place], shares[row][place]];
  const isFaulty = share !== null && !(share !== "" && Number(share) >= 0);
  const text = share === null ? "" : isFaulty ? share || "?" : rounded(Number(share));
  const input = cell.firstElementChild;
  cell.classList.toggle("wrong", isFaulty);
  if (input && (input === document.activeElement || input.value !== input.defaultValue)) {
    if (input.defaultValue !== (share ?? "")) show(cell, field(row, place));
  } else if (input || cell.textContent !== text) cell.textContent = text;
}

export function markDiets() {
  for (const cell of $$("[data-predator]", parent)) {
    const fault = solved.faults.find(({ group, column: name }) => name === "Diet" && group === cell.dataset.predator);
    cell.classList.toggle("wrong", Boolean(fault));
    cell.title = fault?.message ?? "";
  }
}

export function drawDiets(types) {
  const before = JSON.stringify([prey, predators]);
  read(types);
  if (before !== JSON.stringify([prey, predators])) build();
  prey.forEach((_, row) => predators.forEach((__, place) => fill(row, place)));
  $$("[data-predator]", parent).forEach((cell, place) => {
    cell.textContent = shares.reduce((total, line) => total + (Number(line[place]) || 0), 0).toFixed(3);
  });
  markDiets();
}

/** Go to the largest share of a predator's diet. */
export function visitDiet(predator) {
  const place = predators.indexOf(predator);
  const diet = shares.map((line) => Number(line[place]) || 0);
  enter(diet.indexOf(Math.max(...diet)), place);
}
