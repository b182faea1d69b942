// Any table as a grid of cells.

import { act, app, on } from "./api.js";
import { html, show, single } from "./dom.js";
import { cellField, keepingFocus, markFaults, restore, textField } from "./fields.js";

const FORMULAS = { constraints: "Constraint", aliases: "Formula" };

// Of a long table only the rows near those in view are drawn, since thousands of inputs would freeze typing.
const MOST_CELLS = 700;
const ROW_HEIGHT = 27; // As in grid.css.
const STEP = 8;
let visited = null;

on("visit", (cell) => {
  visited = cell;
  queueMicrotask(() => (visited = null));
});

/** The first row to draw, and the one after the last. */
function rowsInView(parent, top, { rows, columns }) {
  if (rows.length * columns.length <= MOST_CELLS) return [0, rows.length];
  const count = Math.ceil(parent.clientHeight / ROW_HEIGHT) + 3 * STEP;
  const first = Math.max(0, Math.min(STEP * (Math.floor(top / ROW_HEIGHT / STEP) - 1), rows.length - count));
  return [first, Math.min(first + count, rows.length)];
}

function spacer(rows) {
  const row = html("tr", { "aria-hidden": "true" });
  row.style.height = `${rows * ROW_HEIGHT}px`;
  return rows > 0 && html("tbody", {}, row);
}

/** The handler of a paste. It gives a block of cells to `send`, and leaves a single value to the input. */
export const pasting = (send) => (event) => {
  const text = event.clipboardData.getData("text/plain");
  if (!/[\t\n]/.test(text.replace(/\r?\n$/, ""))) return;
  event.preventDefault();
  restore(event.target);
  send(text);
};

export function moveByRow(event) {
  const step = { ArrowUp: -1, ArrowDown: 1, Enter: 1 }[event.key];
  const cell = event.target.closest("td");
  if (!step || !cell || event.defaultPrevented || event.target.tagName !== "INPUT") return;
  event.preventDefault();
  const next = cell.closest("tbody").rows[cell.parentElement.sectionRowIndex + step]?.cells[cell.cellIndex].firstChild;
  next?.focus();
  next?.select();
}

export function drawGrid(parent, table) {
  const content = app.document.tables[table];
  const { columns, rows, flags } = content;
  const heading = (name, position) => {
    const send = (text, revision) => act("rename_column", { table, position, text }, revision);
    const input = textField(JSON.stringify([table, "heading", position]), name, send, { "aria-label": `Heading ${name}` });
    const longest = Math.max(...rows.map((row) => (flags[name] ? 0 : Math.min(row[position].length, 48))), name.length, 4);
    input.style.width = `${(position ? longest : Math.min(longest, 30)) + 2}ch`;
    const remove = { class: "plain", "aria-label": `Delete the column ${name}`, tabindex: -1, onclick: single(() => act("delete_column", { table, position })) };
    return html("th", { "data-column": name }, input, html("button", remove, "×"));
  };
  const cell = (row, column) => {
    const onpaste = pasting((text) => act("paste_cells", { table, row, column, text }));
    const formula = FORMULAS[table] === column && { class: "formula", "data-alias": table === "aliases" };
    return html("td", { "data-column": column }, cellField(table, row, column, { onpaste, ...formula }));
  };
  const line = (cells, row) =>
    html(
      "tr",
      { "data-id": table === "constraints" && cells[columns.indexOf("Id")] },
      columns.map((column) => cell(row, column)),
      html("td", {}, html("button", { class: "plain", "aria-label": `Delete row ${row + 1}`, tabindex: -1, onclick: single(() => act("delete_row", { table, row })) }, "×")),
    );
  let drawn = [];
  const draw = (top) => {
    const [first, end] = (drawn = rowsInView(parent, top, content));
    const body = html("tbody", {}, rows.slice(first, end).map((cells, n) => line(cells, first + n)));
    const head = html("thead", {}, html("tr", {}, columns.map(heading)));
    const left = parent.scrollLeft;
    show(parent, html("table", { class: "grid", onkeydown: moveByRow }, head, spacer(first), body, spacer(rows.length - end)));
    parent.scrollTo(left, top);
  };
  parent.onscroll = () => {
    const [first, end] = rowsInView(parent, parent.scrollTop, content);
    if ((first === drawn[0] && end === drawn[1]) || content !== app.document.tables[table]) return;
    const typing = parent.contains(document.activeElement) && document.activeElement.closest("tbody tr");
    const row = typing && drawn[0] + typing.sectionRowIndex;
    if (typing && (row < first || row >= end)) document.activeElement.blur(); // That applies what was typed.
    keepingFocus(() => draw(parent.scrollTop));
    markFaults();
  };
  const top = parent.dataset.table === table ? parent.scrollTop : 0;
  parent.dataset.table = table;
  draw(visited?.table === table ? Math.max(0, ((visited.row ?? 0) - 3) * ROW_HEIGHT) : top);
}
