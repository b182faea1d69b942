// The named versions, and what differs between the draft and one of them.

import { act, app, emit, on, post } from "./api.js";
import { $, html, onSubmit, show, single } from "./dom.js";
import { soon } from "./pressing.js";

const button = (label, name, action, more = {}) => html("button", { "aria-label": `${label} ${name}`, onclick: single(action), ...more }, label);

function versionRow({ name, saved }) {
  const { editing, pinned } = app.state;
  const [isEdited, isPinned] = [editing?.name === name, pinned === name];
  const rename = async ({ target }) => (await act("rename_version", { name, new: target.value })) && (target.value = name);
  const cells = [
    html("input", { value: name, maxlength: 60, "aria-label": `Name of ${name}`, title: `Saved ${saved}. Type to rename it.`, onchange: rename }),
    isEdited && html("span", { class: "editing-mark" }, editing.changed ? "editing, with changes" : "editing"),
    isEdited && editing.changed && button("Save changes", name, () => act("update_version", { name }), { title: "Replace this version with the draft" }),
    button(isEdited && editing.changed ? "Go back" : "Switch to", name, () => act("open_version", { name }), { disabled: isEdited && !editing.changed, title: "Any changes are kept as a version of their own" }),
    button(isPinned ? "Unpin" : "Pin", name, () => act("pin", { name: isPinned ? "" : name }), { "aria-pressed": String(isPinned) }),
    button("Delete", name, () => act("delete_version", { name }), { title: "Undo brings it back" }),
  ];
  return html("tr", {}, cells.map((cell) => html("td", {}, cell)));
}

/** One side of a constraint. What differs from the other side is marked. */
function claim(side, columns) {
  if (!side) return html("span", { class: "quiet" }, "not there");
  const part = (tag, text, ...names) => text && html(tag, { class: names.some((name) => columns.includes(name)) && "differs" }, text);
  const line = (...parts) => html("div", {}, parts.filter(Boolean).flatMap((item, position) => (position ? [" · ", item] : [item])));
  return [
    line(!side.active && part("b", "Switched off", "Active"), side.words, part("span", side.sureness, "Tolerance")),
    line(part("code", side.formula, "Constraint"), part("code", side.years, "Time-range"), columns.includes("Id") && part("code", side.id, "Id")),
    line(part("b", side.proposer, "Proposer"), part("i", side.reason, "Comment"), ...side.others.map((text) => part("span", text, ...columns.filter((name) => text.startsWith(name))))),
  ];
}

function table(corner, against, rows) {
  const heading = (text, mark) => html("th", {}, html("span", { class: mark }, text));
  const head = html("tr", {}, heading(corner), heading(against, app.state.pinned && "pinned-mark"), heading("The draft", "editing-mark"));
  const row = ([name, remark, first, second]) => html("tr", {}, html("th", {}, name, html("small", {}, remark)), html("td", {}, first), html("td", {}, second));
  return rows.length > 0 && html("table", {}, html("thead", {}, head), html("tbody", {}, rows.map(row)));
}

function showDifferences({ against, constraints, cells, more }) {
  if (!against) {
    const advice = "Save the model as a version, pin it, and go on editing. You then see here what differs, and its envelopes and answers stand beside the draft's, in orange. Versions are kept in the model's file when you press Save.";
    return show($("#differences"), html("p", { class: "quiet" }, advice));
  }
  const differs = constraints.length + cells.length > 0;
  const compare = () => (emit("open", "run"), $("[data-run=versions]").click());
  const next = app.state.pinned ? differs && html("button", { onclick: compare }, "What does that change?") : html("span", { class: "quiet" }, "Pin a version to compare with it.");
  const blank = (cell) => html("span", { class: "quiet" }, cell.column ? "blank" : "not there");
  show(
    $("#differences"),
    html("div", { class: "line" }, html("h2", { class: "grow" }, differs ? `How the draft differs from ${against}` : `The draft is the same as ${against}`), next),
    table("Constraint", against, constraints.map(({ id, change, columns, first, second }) => [id, change, claim(first, columns), claim(second, columns)])),
    table("Other tables", against, cells.map((cell) => [[cell.row, cell.column].filter(Boolean).join(": "), cell.table.replace("_", " "), cell.first || blank(cell), cell.second || blank(cell)])),
    more > 0 && html("p", { class: "quiet" }, `and ${more} more cells`),
  );
}

let asked = 0;

export async function drawVersions() {
  show($("#version-list"), html("table", {}, app.state.versions.map(versionRow)));
  const ticket = ++asked;
  const found = await post("differences", {}).catch(() => null);
  if (found && ticket === asked) soon(() => showDifferences(found));
}

function drawStrip() {
  const { versions, editing, pinned } = app.state;
  $("#version-strip").hidden = !versions.length;
  show(
    $("#version-strip"),
    html("span", { class: "editing-mark" }, "Editing: ", html("b", {}, editing?.name ?? "a draft"), editing?.changed && ", with changes"),
    pinned && html("span", { class: "pinned-mark" }, "Pinned: ", html("b", {}, pinned)),
  );
}

export function setUpVersions() {
  $("header").after($("#version-strip"));
  onSubmit($("#new-version"), async ({ name }) => (await act("save_version", { name: name.value })) || (name.value = ""));
  let shown = "";
  on("state", () => {
    const now = JSON.stringify([app.state.versions, app.state.editing, app.state.pinned]);
    if (now === shown) return;
    shown = now;
    drawStrip();
    if (document.body.dataset.open === "versions") emit("redraw");
  });
}
