// Inputs that stand for cells. What is typed in one survives a redraw, a refusal and a reload.

import { act, app, say } from "./api.js";
import { $$, html } from "./dom.js";

// By key: the text that is not in the model yet, the revision that it was typed over, and any refusal.
const typed = new Map(JSON.parse(sessionStorage.getItem("typed") ?? "[]"));
// The tables whose row numbers those keys hold.
let numbered = JSON.parse(sessionStorage.getItem("numbered") ?? "{}");
let redrawing = false;

function store() {
  const used = [...typed.keys()].map((key) => JSON.parse(key)[0]);
  sessionStorage.setItem("typed", JSON.stringify([...typed]));
  sessionStorage.setItem("numbered", JSON.stringify(Object.fromEntries(used.map((table) => [table, numbered[table]]))));
}

/** The key of the same cell now that rows may have come or gone, or null if its own row went. */
function followed(key) {
  const [table, row, column] = JSON.parse(key);
  const [before, now] = [numbered[table]?.rows, app.document.tables[table]?.rows ?? []];
  if (!before?.[row]) return key;
  for (const label of [JSON.stringify, (cells) => cells[0]]) {
    const [was, is] = [before, now].map((rows) => rows.flatMap((cells, n) => (label(cells) === label(before[row]) ? [n] : [])));
    if (was.length === is.length) return JSON.stringify([table, is[was.indexOf(row)], column]);
  }
  return before.length === now.length || (now.length > before.length && now[row][0] === before[row][0]) ? key : null;
}

function followRows() {
  const entries = [...typed];
  typed.clear();
  for (const [key, entry] of entries) {
    if (followed(key)) typed.set(followed(key), entry);
    else if (!entry.sent) say(`"${entry.text}" was not applied: its row was deleted.`, true);
  }
  numbered = app.document.tables;
  store();
}

/** Forget what was typed in this input, and show the model's value. */
export const restore = (input) => input.dispatchEvent(new KeyboardEvent("keydown", { key: "Escape" }));

/** `send(text, revision)` applies it, as `act` does. */
export function textField(key, value, send, attributes = {}) {
  const input = html("input", { "data-key": key, value, spellcheck: "false", autocomplete: "off", ...attributes });
  const mark = () => {
    const kept = typed.get(key);
    input.classList.toggle("refused", Boolean(kept?.refusal));
    input.title = kept?.refusal ?? "";
  };
  const forget = () => {
    typed.delete(key);
    store();
    mark();
  };
  // Text that was typed over another value belongs to a cell that has changed.
  const kept = typed.get(key);
  if (kept?.text.trim() === value) forget();
  else if (kept) {
    input.value = kept.text;
    if (kept.over !== value && !kept.sent) kept.refusal = `This was changed to "${value}" meanwhile. Enter replaces that; Escape keeps it.`;
  }
  mark();

  async function apply(deliberate) {
    const entry = typed.get(key);
    if (!entry || entry.sent || redrawing) return;
    if (entry.text === value) return forget();
    if (entry.refusal && !deliberate) return say(entry.refusal, true);
    entry.sent = true;
    const refusal = await send(entry.text, app.drawn);
    const [place] = [...typed].find(([, other]) => other === entry) ?? [];
    if (!place) return;
    if (refusal) Object.assign(entry, { refusal, sent: false });
    else typed.delete(place);
    store();
    for (const shown of $$("input[data-key]").filter((other) => other.dataset.key === place)) {
      shown.classList.toggle("refused", Boolean(refusal));
      shown.title = refusal ?? "";
      if (!refusal) shown.value = shown.defaultValue;
    }
  }

  input.addEventListener("input", () => {
    const old = typed.get(key);
    typed.set(key, { text: input.value, over: old && !old.sent ? old.over : value, refusal: old?.over !== value && old?.refusal });
    store();
  });
  input.addEventListener("blur", () => apply(false));
  input.addEventListener("keydown", (event) => {
    if (event.defaultPrevented) return;
    if (event.key === "Enter") apply(true);
    if (event.key === "Escape") {
      input.value = value;
      forget();
      input.dispatchEvent(new Event("restored", { bubbles: true }));
    }
  });
  return input;
}

export function cellField(table, row, column, attributes = {}) {
  const { columns, rows, flags } = app.document.tables[table];
  const key = JSON.stringify([table, row, column]);
  const send = (text, revision) => act("set_cell", { table, row, column, text }, revision);
  const about = { "aria-label": `${column} of ${rows[row][0] || `row ${row + 1}`}`, ...attributes };
  const flag = columns.includes(column) ? flags[column]?.[row] : column === "Active" || undefined;
  if (typeof flag !== "boolean") return textField(key, rows[row][columns.indexOf(column)] ?? "", send, about);
  const box = html("input", { type: "checkbox", "data-key": key, checked: flag, ...about });
  box.addEventListener("change", async () => {
    if (await send(box.checked ? "1" : "0")) box.checked = flag;
  });
  return box;
}

/** Redraw, and put the cursor back where it was. */
export function keepingFocus(redraw) {
  const { dataset, selectionStart, selectionEnd } = document.activeElement;
  const key = dataset.key && followed(dataset.key);
  followRows();
  redrawing = true;
  try {
    redraw();
  } finally {
    redrawing = false;
  }
  const input = key && $$(".pane:not([hidden]) [data-key]").find((other) => other.dataset.key === key);
  if (input && input !== document.activeElement) {
    input.focus({ preventScroll: true });
    if (selectionStart != null) input.setSelectionRange(selectionStart, selectionEnd);
  }
}

/** Mark the cells that the verdict names, and the constraints of a conflict. */
export function markFaults() {
  const { problems = [], fit_problems: forTheFit = [], conflict = [] } = app.state.verdict;
  const faults = new Map([...problems, ...forTheFit].map((problem) => [JSON.stringify([problem.table, problem.row, problem.column]), problem.message]));
  for (const input of $$("input[data-key]")) {
    input.classList.toggle("faulty", faults.has(input.dataset.key));
    if (!input.classList.contains("refused")) input.title = faults.get(input.dataset.key) ?? "";
  }
  for (const row of $$("[data-id]")) row.classList.toggle("conflict", conflict.some((constraint) => constraint.id === row.dataset.id));
}
