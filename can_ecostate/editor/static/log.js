// The log, with the room's own notes, and the minutes.

import { act, app, post, say } from "./api.js";
import { $, html, onSubmit, remember, show } from "./dom.js";

export const LOG = "TimeLines";

export function drawLog() {
  const rows = app.document.tables[LOG]?.rows ?? [];
  show($("#log-list"), html("table", {}, rows.map((row) => html("tr", {}, row.map((cell) => html("td", {}, cell)))).reverse()));
}

async function downloadMinutes({ target: button }) {
  const label = button.textContent;
  Object.assign(button, { disabled: true, textContent: "Writing the minutes…" });
  try {
    const { page, file } = await post("minutes", {});
    const href = URL.createObjectURL(new Blob([page], { type: "text/html" }));
    html("a", { href, download: file }).click();
    say(`The minutes are among your downloads: ${file}`);
  } catch (error) {
    say(error.message, true);
  }
  Object.assign(button, { disabled: false, textContent: label });
}

export function setUpLog() {
  $("#minutes").addEventListener("click", downloadMinutes);
  const store = remember($("#note"), "text");
  onSubmit($("#note"), async ({ text }) => {
    if (!(await act("note", { text: text.value }))) text.value = "";
    store();
  });
}
