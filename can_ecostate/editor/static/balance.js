// The Balance tab: the basic inputs beside what is solved from them, and the faults in words.

import { act, app, column, emit, on } from "./api.js";
import { drawDiets, markDiets, visitDiet } from "./diets.js";
import { $, $$, html, show } from "./dom.js";
import { cellField } from "./fields.js";
import { moveByRow, pasting } from "./grid.js";
import { soon } from "./pressing.js";
import { rounded, solved } from "./solved.js";

const ALWAYS = ["Type", "Biomass", "PB", "QB", "EE"];
const IF_PRESENT = ["ProdCons", "Unassimilated", "BioAcc"];
const MORTALITIES = ["PredationMortality", "FishingMortality", "ResidualMortality"];
const TITLES = {
  TL: "Trophic level",
  Unassimilated: "Unassim.",
  PredationMortality: "Predation mortality",
  FishingMortality: "Fishing mortality",
  ResidualMortality: "Other mortality",
};
const SOLVED_AS = { ProdCons: "GE" };
let sheet = "inputs";
let drawn = { shape: "", rows: [] };

const folded = (text) => text.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
/** A heading as the components spell it, if they have it. */
const spelt = (name) => app.document.tables.components.columns.find((heading) => folded(heading) === folded(name));
const hasBalance = () => Boolean(spelt("Type") && spelt("PB"));

/** Only the rows that changed are drawn again. */
function drawInputs() {
  const inputs = [...ALWAYS, ...IF_PRESENT.filter(spelt)];
  const headings = inputs.map((name) => spelt(name) ?? name);
  const columns = [...ALWAYS, "TL", ...inputs.slice(ALWAYS.length), ...MORTALITIES];
  const cell = (row, name) => {
    const at = inputs.indexOf(name);
    const block = { table: "components", row, column: headings[at], columns: headings.slice(at, at < ALWAYS.length ? ALWAYS.length : undefined) };
    const onpaste = pasting((text) => act("paste_cells", { ...block, text }));
    const values = html("span", { class: "values" }, html("span", { class: "typed" }), html("span", { class: "solved" }));
    return html("td", { "data-column": name }, at >= 0 && cellField("components", row, headings[at], { onpaste, placeholder: " " }), values);
  };
  const line = (group, row) => html("tr", { "data-group": group }, html("th", { scope: "row", title: group }, group), columns.map((name) => cell(row, name)));
  const { columns: all, rows } = app.document.tables.components;
  const groups = column("components", "Component");
  const [shape, before] = [JSON.stringify([all, rows.length]), drawn];
  drawn = { shape, rows: rows.map((row) => JSON.stringify(row)) };
  if (shape === before.shape) {
    $$("#balance-inputs [data-group]").forEach((old, row) => drawn.rows[row] !== before.rows[row] && old.replaceWith(line(groups[row], row)));
    return;
  }
  const head = html("tr", {}, html("th", {}, "Group"), columns.map((name) => html("th", { scope: "col" }, TITLES[name] ?? name)));
  const table = { class: "grid", onkeydown: moveByRow, onfocusout: ({ target }) => markLine(target.closest("tr")) };
  show($("#balance-inputs"), html("table", table, html("thead", {}, head), html("tbody", {}, groups.map(line))));
}

function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * A typed value that the balance does not use, such as an EE beside a Biomass, is struck out. A long one is
 * shown rounded until its cell is entered, since cutting it short could hide an exponent.
 */
function markLine(line) {
  const faults = solved.faults.filter((fault) => fault.group === line.dataset.group);
  line.firstChild.classList.toggle("wrong", faults.length > 0);
  for (const cell of $$("td", line)) {
    const [name, input] = [cell.dataset.column, $("input", cell)];
    const value = solved.groups[line.dataset.group]?.[SOLVED_AS[name] ?? name];
    const typed = input?.value ?? "";
    const isApplied = typed !== "" && typed === input.defaultValue;
    const overruled = isApplied && !solved.stale && value !== undefined && Math.abs(value - Number(typed)) > 2e-3 * Math.abs(value);
    const isLong = isApplied && typed.length > 8 && Number.isFinite(Number(typed));
    const fault = faults.find((other) => folded(other.column ?? "") === folded(name));
    const text = typed && !overruled ? "" : name === "TL" ? (value?.toFixed(2) ?? "") : rounded(value);
    write($(".typed", cell), isLong ? rounded(Number(typed), overruled ? 2 : 4) : overruled ? typed : "");
    write($(".solved", cell), text);
    cell.classList.toggle("covered", isLong || overruled);
    cell.classList.toggle("overruled", overruled);
    cell.classList.toggle("wrong", Boolean(fault));
    const title = fault?.message ?? (overruled ? `The balance has ${text}, and does not use the ${typed} that is typed.` : "");
    if (cell.title !== title) cell.title = title;
  }
}

function openSheet(name) {
  sheet = name;
  emit("redraw");
}

function visitFault(fault) {
  if (!fault.group) return emit("visit", fault);
  const isDiet = fault.column === "Diet";
  openSheet(isDiet ? "diets" : "inputs");
  soon(() => {
    if (isDiet) return visitDiet(fault.group);
    const line = $$("#balance-inputs [data-group]").find((other) => other.dataset.group === fault.group);
    const cell = line && $$("td", line).find((other) => folded(other.dataset.column) === folded(fault.column ?? ""));
    if (cell) $("input", cell)?.focus();
    else emit("visit", fault);
  });
}

function drawFindings() {
  const { status, faults, notes } = solved;
  const count = `${faults.length} ${faults.length === 1 ? "fault" : "faults"}`;
  const headline = {
    solved: faults.length ? `Solved, but with ${count}:` : "Balanced: no EE is above 1, and the diets add up.",
    unsolved: "The balance cannot be solved yet:",
  }[status];
  const line = (fault) => {
    const onkeydown = (event) => event.key === "Enter" && visitFault(fault);
    const link = (fault.group || fault.table) && { role: "button", tabindex: 0, onclick: () => visitFault(fault), onkeydown };
    return html("p", { class: "fault", ...link }, fault.message);
  };
  show(
    $("#balance-findings"),
    html("p", { class: solved.stale ? "quiet" : faults.length ? "fault" : "sound" }, html("b", {}, solved.stale ? "Solving…" : headline)),
    faults.map(line),
    notes.map((note) => html("p", { class: "quiet" }, note)),
  );
}

function markBalance() {
  if ($("#balance").hidden) return;
  $("#balance").classList.toggle("stale", solved.stale);
  if (sheet === "inputs") $$("#balance-inputs [data-group]").forEach(markLine);
  else markDiets();
  drawFindings();
}

export function drawBalance() {
  const present = hasBalance();
  $("#no-balance").hidden = present;
  $("#balance-tools").hidden = $("#balance-findings").hidden = !present;
  for (const button of $$("[data-sheet]")) {
    const name = button.dataset.sheet;
    button.setAttribute("aria-pressed", String(name === sheet));
    $(`#balance-${name}`).hidden = $(`#${name}-key`).hidden = !present || name !== sheet;
  }
  if (!present) return;
  if (sheet === "inputs") drawInputs();
  else drawDiets(column("components", spelt("Type")));
  markBalance();
}

export function setUpBalance() {
  $("#add-balance").addEventListener("click", () => act("add_fit_tables"));
  for (const button of $$("[data-sheet]")) button.addEventListener("click", () => openSheet(button.dataset.sheet));
  on("balance", () => soon(markBalance));
}
