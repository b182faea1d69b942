// Any table as a grid of cells.

import { act, app } from "./api.js";
import { html, show, single } from "./dom.js";
import { cellField, restore, textField } from "./fields.js";

const FORMULAS = { constraints: "Constraint", aliases: "Formula" };

function moveByRow(event) {
  const step = { ArrowUp: -1, ArrowDown: 1, Enter: 1 }[event.key];
  const cell = event.target.closest("td");
  if (!step || !cell || event.defaultPrevented || event.target.tagName !== "INPUT") return;
  event.preventDefault();
  const next = cell.closest("tbody").rows[cell.parentElement.sectionRowIndex + step]?.cells[cell.cellIndex].firstChild;
  next?.focus();
  next?.select();
}

export function drawGrid(parent, table) {
  const { columns, rows, flags } = app.document.tables[table];
  const heading = (name, position) => {
    const send = (text, revision) => act("rename_column", { table, position, text }, revision);
    const input = textField(JSON.stringify([table, "heading", position]), name, send, { "aria-label": `Heading ${name}` });
    const longest = Math.max(...rows.map((row) => (flags[name] ? 0 : Math.min(row[position].length, 48))), name.length, 4);
    input.style.width = `${longest + 2}ch`;
    const remove = { class: "plain", "aria-label": `Delete the column ${name}`, tabindex: -1, onclick: single(() => act("delete_column", { table, position })) };
    return html("th", { "data-column": name }, input, html("button", remove, "×"));
  };
  const cell = (row, column) => {
    const onpaste = (event) => {
      const text = event.clipboardData.getData("text/plain");
      if (!/[\t\n]/.test(text.replace(/\r?\n$/, ""))) return;
      event.preventDefault();
      restore(event.target);
      act("paste_cells", { table, row, column, text });
    };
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
  show(
    parent,
    html("table", { class: "grid", onkeydown: moveByRow }, html("thead", {}, html("tr", {}, columns.map(heading))), html("tbody", {}, rows.map(line))),
  );
}
