// The log, with the room's own notes.

import { act, app } from "./api.js";
import { $, html, onSubmit, remember, show } from "./dom.js";

export const LOG = "TimeLines";

export function drawLog() {
  const rows = app.document.tables[LOG]?.rows ?? [];
  show($("#log-list"), html("table", {}, rows.map((row) => html("tr", {}, row.map((cell) => html("td", {}, cell)))).reverse()));
}

export function setUpLog() {
  const store = remember($("#note"), "text");
  onSubmit($("#note"), async ({ text }) => {
    if (!(await act("note", { text: text.value }))) text.value = "";
    store();
  });
}
