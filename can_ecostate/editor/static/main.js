// The page as a whole: its tabs, its header, and when each part is redrawn.

import { act, app, column, kindOf, listen, named, on, select } from "./api.js";
import { drawBalance, setUpBalance } from "./balance.js";
import { drawConstraints, markConstraints, setUpConstraints } from "./constraints.js";
import { $, $$, offer, onSubmit } from "./dom.js";
import { setUpEnvelopes } from "./envelopes.js";
import { keepingFocus, markFaults } from "./fields.js";
import { setUpFolding } from "./folding.js";
import { watchFormulas } from "./formulas.js";
import { drawGrid } from "./grid.js";
import { drawLog, LOG, setUpLog } from "./log.js";
import { soon } from "./pressing.js";
import { drawQuestions, setUpQuestions } from "./questions.js";
import { drawRun, setUpRuns } from "./runs.js";
import { drawSeries, setUpSeries } from "./series.js";
import { drawVerdict } from "./verdict.js";
import { drawVersions, setUpVersions } from "./versions.js";
import { drawInspector, drawWeb, markWeb, setUpWeb } from "./web.js";

const tableChoice = $("#table-tools").elements.table;

function drawTables() {
  const names = Object.keys(app.document.tables).filter((name) => name !== LOG);
  offer(tableChoice, names.map((name) => [name, name[0].toUpperCase() + name.slice(1).replace("_", " ")]));
  drawGrid($("#table-grid"), tableChoice.value);
}

const PANES = {
  web: drawWeb,
  balance: drawBalance,
  constraints: drawConstraints,
  questions: drawQuestions,
  versions: drawVersions,
  series: drawSeries,
  tables: drawTables,
  log: drawLog,
};
let tab = sessionStorage.getItem("tab") ?? "web";
let shownVerdict = "";

function mark() {
  markFaults();
  if (tab === "web") markWeb();
  if (tab === "constraints") markConstraints();
}

function drawPane() {
  app.drawn = app.state.revision;
  keepingFocus(() => PANES[tab]?.());
  mark();
}

function drawSelection() {
  if (tab === "web") keepingFocus(drawInspector);
  markFaults();
  markWeb();
}

function drawFindings() {
  drawVerdict();
  mark();
}

function open(name) {
  sessionStorage.setItem("tab", (tab = name));
  for (const pane of $$(".pane")) pane.hidden = pane.id !== name;
  for (const button of $$("[data-tab]")) button.setAttribute("aria-current", String(button.dataset.tab === name));
  $("aside").hidden = name === "run";
  document.body.dataset.open = name;
  if (app.document) drawPane();
}

/** Go to a cell. */
function visit({ table, row, column: name }) {
  const drawn = { components: "Component", fluxes: "Flux" }[table];
  if (drawn && tab === "web") select([column(table, drawn)[row]]);
  else if (table === "constraints" || table === "series") open(table);
  else {
    open("tables");
    tableChoice.value = table;
    drawPane();
  }
  const key = JSON.stringify([table, row, name]);
  $$(".pane:not([hidden]) [data-key]").find((input) => input.dataset.key === key)?.focus();
}

let earlierNames = [];

/** Follow a rename, drop what is gone, and start with something to look at. */
function keepSelection() {
  const names = named("component", "outside", "flux").map((word) => word.name);
  const renamed = (name) => (kindOf(name) ? name : names.length === earlierNames.length && names[earlierNames.indexOf(name)]);
  const kept = app.selection.map(renamed).filter(Boolean);
  earlierNames = names;
  select(kept.length ? kept : named("component").slice(0, 1).map((word) => word.name));
}

function drawHeader() {
  const { file, unsaved, undo, redo, danger, loss, changed_on_disk: changed } = app.state;
  $("#file").textContent = file;
  document.title = `${unsaved ? "• " : ""}${file}`;
  $("#saved").textContent = unsaved ? "not saved" : "saved";
  Object.assign($("#undo"), { disabled: undo === null, title: undo ?? "" });
  Object.assign($("#redo"), { disabled: redo === null, title: redo ?? "" });
  $("#disk").hidden = !changed;
  Object.assign($("#loss"), { textContent: `${loss}.`, hidden: !loss });
  const lost = "The editor has stopped. Your edits until then are kept: run 'can-ecostate edit' again, and open the new address.";
  $("#danger").textContent = app.lost ? lost : danger;
  $("#danger").hidden = !$("#danger").textContent;
}

function setUpHeader() {
  const dialog = $("#saving");
  const save = () => {
    const { activeElement } = document;
    activeElement.blur(); // That applies the cell that is being typed.
    activeElement.focus();
    act("save", { ask: true });
  };
  for (const button of $$("[data-tab]")) button.addEventListener("click", () => open(button.dataset.tab));
  for (const action of ["undo", "redo", "reload"]) $(`#${action}`).addEventListener("click", () => act(action));
  $("#save").addEventListener("click", save);
  $("#save-as").addEventListener("click", () => dialog.showModal());
  $("[type=button]", dialog).addEventListener("click", () => dialog.close());
  onSubmit($("form", dialog), async ({ name }) => {
    $(".fault", dialog).textContent = await act("save", { name: name.value, ask: true });
    if (!$(".fault", dialog).textContent) dialog.close();
  });
  document.addEventListener("input", ({ target }) => target.form && (target.dataset.touched = "yes"));
  document.addEventListener("keydown", (event) => {
    const [key, { target }] = [(event.ctrlKey || event.metaKey) && event.key.toLowerCase(), event];
    const typing = target.matches("input:not([type=checkbox]), textarea") && (target.value !== target.defaultValue || target.dataset.touched);
    if (key === "s") save();
    else if ((key === "z" || key === "y") && !typing) act(key === "z" && !event.shiftKey ? "undo" : "redo");
    else return;
    event.preventDefault();
  });
}

/** Before a save that cannot keep all of a workbook, say what would go, and wait for a yes. */
function setUpLosses() {
  const dialog = $("#losing");
  let name = "";
  on("losses", ({ losses, details }) => {
    name = details.name ?? "";
    $("#losses").textContent = losses;
    dialog.showModal();
  });
  $("[type=button]", dialog).addEventListener("click", () => dialog.close());
  onSubmit($("form", dialog), async () => {
    dialog.close();
    $("#saving").close();
    await act("save", { name });
  });
}

function setUpTables() {
  tableChoice.addEventListener("change", drawPane);
  $("#add-row").addEventListener("click", () => act("add_row", { table: tableChoice.value }));
  $("#add-fit").addEventListener("click", () => act("add_fit_tables"));
  onSubmit($("#table-tools"), async ({ column: name }) => {
    if (!(await act("add_column", { table: tableChoice.value, name: name.value }))) name.value = "";
  });
}

on("document", () => {
  keepSelection();
  soon(drawPane);
});
on("selection", () => soon(drawSelection));
on("visit", visit);
on("open", open);
on("redraw", () => soon(drawPane));
on("state", () => {
  drawHeader();
  drawRun();
  const verdict = JSON.stringify(app.state.verdict);
  if (verdict !== shownVerdict) soon(drawFindings);
  shownVerdict = verdict;
});
for (const setUp of [setUpHeader, setUpFolding, setUpLosses, setUpEnvelopes, watchFormulas]) setUp();
for (const setUp of [setUpWeb, setUpBalance, setUpConstraints, setUpQuestions, setUpVersions, setUpSeries, setUpTables, setUpLog, setUpRuns]) setUp();
open(tab);
listen();
