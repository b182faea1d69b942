// The list of constraints, written and derived, with its filters.

import { act, app, column, emit, named, on } from "./api.js";
import { drawComposer, selectSubjectsOf, setUpComposer } from "./composer.js";
import { $, $$, html, offer, show, single } from "./dom.js";
import { cellField } from "./fields.js";
import { review } from "./formulas.js";
import { sureField } from "./sureness.js";

const table = "constraints";
// So many rows are drawn at a time, which keeps a long list quick.
const PAGE = 60;
// Two choices of proposer that are no name. A name is trimmed, so none begins with a space.
const [NOBODY, DERIVED] = [" nobody", " derived"];
const [groupChoice, proposerChoice] = $$("#constraint-filters select");

let most = PAGE;
let visited = null;
let written = { matching: [], drawn: new Set() };
let drawnDerived = "";
let shownConflict = "";
// A verdict that is being worked out has no derived rows yet. The last ones stay in view meanwhile.
let derivedRows = [];

/** A test of whether these names touch the chosen group: itself, one of its fluxes, or an alias of those. */
function groupTest() {
  const group = groupChoice.value;
  if (!group) return () => true;
  const [sources, sinks] = [column("fluxes", "From"), column("fluxes", "To")];
  const touching = new Set([group, ...column("fluxes", "Flux").filter((_, row) => sources[row] === group || sinks[row] === group)]);
  const touches = (names) => names.some((name) => touching.has(name));
  for (let known = 0; known < touching.size; ) {
    known = touching.size;
    for (const [alias, names] of Object.entries(app.state.alias_subjects)) if (touches(names)) touching.add(alias);
  }
  return touches;
}

function proposers() {
  const comments = column(table, "Comment");
  return column(table, "Proposer").map((name, row) => name.trim() || (comments[row].startsWith("Derived") ? DERIVED : NOBODY));
}

function offerFilters() {
  const all = new Set([...proposers(), ...(derivedRows.length ? [DERIVED] : [])]);
  const labels = new Map([[NOBODY, "No proposer"], [DERIVED, "From the mass balance"]]);
  const groups = named("component", "outside").map(({ name }) => name);
  const sorted = (names) => [...names].sort((first, second) => first.localeCompare(second)).map((name) => [name, labels.get(name) ?? name]);
  offer(groupChoice, [["", "All groups"], ...sorted(groups)]);
  offer(proposerChoice, [["", "All proposers"], ...sorted(all)]);
}

/** The rows that the verdict names. They are drawn whatever the filters say. */
function rowsAtFault() {
  const { conflict = [], problems = [] } = app.state.verdict;
  const ids = new Set(conflict.map(({ id }) => id));
  const faulty = problems.filter((problem) => problem.table === table).map((problem) => problem.row);
  return column(table, "Id").flatMap((id, row) => (ids.has(id) || faulty.includes(row) ? [row] : []));
}

function sureCell(id, row) {
  const field = sureField({
    label: `How sure is ${id}`,
    key: JSON.stringify([table, row, "Tolerance"]),
    soft: app.state.soft_rows[row],
    changed: async (text) => (await act("set_sureness", { row, text })) && !field.isTyped() && field.reset(),
  });
  return field;
}

function entry(id, row) {
  const isOff = app.document.tables.constraints.flags.Active?.[row] === false;
  const reading = app.document.readings[row] + (app.state.soft_rows[row]?.sentence ?? "");
  return html(
    "div",
    { class: `constraint ${isOff ? "off" : ""}`, "data-id": id, onfocusin: () => selectSubjectsOf(row) },
    cellField(table, row, "Active"),
    cellField(table, row, "Id"),
    html("div", { class: "written" }, cellField(table, row, "Constraint", { class: "formula" }), html("div", { class: "feedback" }, reading)),
    html("button", { class: "plain", "aria-label": `Delete ${id}`, onclick: single(() => act("delete_row", { table, row })) }, "×"),
    html(
      "div",
      { class: "line" },
      cellField(table, row, "Time-range", { class: "years", placeholder: "All years" }),
      cellField(table, row, "Proposer", { class: "who", placeholder: "Proposed by" }),
      cellField(table, row, "Comment", { class: "grow", placeholder: "Why" }),
      sureCell(id, row),
    ),
  );
}

function more(hidden) {
  const showMore = () => {
    most += 2 * PAGE;
    emit("redraw");
  };
  return hidden > 0 && html("p", {}, html("button", { onclick: showMore }, "Show more"), html("span", { class: "quiet" }, ` ${hidden} more are in the model.`));
}

export function drawConstraints() {
  drawComposer();
  offerFilters();
  const [ids, who, touches] = [column(table, "Id"), proposers(), groupTest()];
  const newestFirst = [...ids.keys()].reverse(); // The newest is nearest the composer.
  const matching = newestFirst.filter((row) => touches(app.document.subjects[row]) && ["", who[row]].includes(proposerChoice.value));
  // A row that is being edited stays, even if the edit takes it out of the filter.
  const edited = ids.indexOf(document.activeElement.closest(".constraint")?.dataset.id);
  const drawn = new Set([...matching.slice(0, most), ...rowsAtFault(), visited, edited]);
  written = { matching, drawn };
  drawnDerived = "";
  const rows = newestFirst.filter((row) => drawn.has(row)).map((row) => entry(ids[row], row));
  show($("#constraint-list"), rows, more(matching.filter((row) => !drawn.has(row)).length), html("div", { id: "derived-list" }));
}

/** The constraints that the verdict derived from the mass balance. They are not in the model, so they cannot be edited. */
function drawDerived() {
  const { status, derived_rows: rows = [], conflict = [] } = app.state.verdict;
  const hadAny = derivedRows.length > 0;
  const ids = new Set(column(table, "Id"));
  derivedRows = status === "checking" ? derivedRows.filter(([id]) => !ids.has(id)) : rows;
  if (hadAny !== derivedRows.length > 0) offerFilters();
  const touches = groupTest();
  const matching = ["", DERIVED].includes(proposerChoice.value) ? derivedRows.filter(([, , , subjects]) => touches(subjects)) : [];
  const atFault = derivedRows.filter(([id]) => conflict.some((constraint) => constraint.id === id));
  const drawn = [...new Set([...atFault, ...matching.slice(0, most)])];
  const [count, total] = [written.matching.length + matching.length, column(table, "Id").length + derivedRows.length];
  $("#constraint-count").textContent = `${count < total ? `${count} of ` : ""}${total} constraint${total === 1 ? "" : "s"}`;
  const content = JSON.stringify([drawn, atFault.length, matching.length]);
  if (content === drawnDerived) return;
  drawnDerived = content;
  const line = (row) => {
    const [id, formula, reason] = row;
    return html("tr", { "data-id": id, class: atFault.includes(row) && "conflict" }, html("td", {}, id), html("td", {}, html("code", {}, formula), html("div", { class: "quiet" }, reason)));
  };
  const adopt = html("button", { onclick: () => act("add_derived") }, "Edit them");
  const heading = html("p", {}, `${derivedRows.length} constraints follow from the mass balance, and are in force. `, adopt);
  show($("#derived-list"), drawn.length > 0 && [heading, html("table", {}, drawn.map(line)), more(matching.filter((row) => !drawn.includes(row)).length)]);
}

/** Bring a new conflict, which goes first, into view; and show the fault under each formula that the verdict names. */
export function markConstraints() {
  if (rowsAtFault().some((row) => !written.drawn.has(row))) return emit("redraw");
  drawDerived();
  const conflict = (app.state.verdict.conflict ?? []).map(({ id }) => id).join();
  if (conflict && conflict !== shownConflict && !$("#constraint-list").contains(document.activeElement)) $("#constraint-list").scrollTop = 0;
  shownConflict = conflict;
  for (const input of $$("#constraint-list .formula.faulty")) review(input);
}

function startAtTheTop() {
  [most, visited] = [PAGE, null];
  emit("redraw");
  $("#constraint-list").scrollTop = 0;
}

// This is heard before the page opens the tab, so that the row is there to go to.
on("visit", (place) => place.table === table && (visited = place.row));

export function setUpConstraints() {
  $("#constraint-filters").addEventListener("change", startAtTheTop);
  setUpComposer(() => {
    visited = column(table, "Id").length - 1; // A new constraint is shown, whatever the filters say.
    if (!written.drawn.has(visited)) emit("redraw");
    $("#constraint-list").scrollTop = 0;
  });
}
