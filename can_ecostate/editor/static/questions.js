// The questions, newest first, each with its answer now, before the last edit, and in the pinned version.

import { act, app, emit, on } from "./api.js";
import { $, html, show, single } from "./dom.js";
import { cellField } from "./fields.js";
import { axis, picture, scaleOf } from "./question_bars.js";
import { completing, drawForm, faultShown, FORMULA, setUpForm } from "./question_form.js";

const NOT_EXACT = "Not exact: a search found this, so a range may be wider, and “necessary” or “impossible” may be wrong.";
const unfolded = new Set();
let shown = "";

const tag = (text) => html("span", { class: "tag" }, text);
const line = (kind, words, drawing) => html("div", { class: `result ${kind}` }, html("div", {}, words), drawing);
const isSame = (first, second) => first.sentence === second.sentence && rounded(first) === rounded(second);
const rounded = ({ ranges = [] }) => String(ranges.length > 1 && ranges.flat().map((end) => end?.toPrecision(4)));

function results({ results: { now, before, pinned }, progress }, scale) {
  const lines = [];
  if (!now) lines.push(line("now", ["Working it out…", html("progress", { value: progress || null })]));
  else lines.push(line("now", now.fault ? faultShown(now.fault) : now.sentence, picture(now, scale)));
  if (now?.exact === false) lines.push(html("div", { class: "fault" }, NOT_EXACT));
  lines.push(now?.warnings?.map((warning) => html("div", { class: "fault" }, warning)));
  if (before && now && isSame(now, before)) lines.push(line("before", [tag("Before"), "The same."]));
  else if (before) lines.push(line("before", [tag(now ? "Before" : "Out of date"), before.sentence], picture(before, scale)));
  if (app.state.pinned) {
    const words = pinned ? pinned.sentence : "Working it out…";
    lines.push(line("pinned", [tag(app.state.pinned), words], pinned && picture(pinned, scale)));
  }
  return lines;
}

function constraint({ id, row, years, formula, comment }) {
  const visit = (event) => (event.preventDefault(), emit("visit", { table: "constraints", row, column: "Constraint" }));
  return html(
    "li",
    {},
    row === null ? id : html("a", { href: "#", onclick: visit }, id),
    years && ` in ${years}`,
    formula && [": ", html("code", {}, formula)],
    comment && html("span", { class: "quiet" }, ` ${comment}`),
  );
}

function particulars({ id, row, why, results: { now } }) {
  const proposers = new Set(why.flatMap((list) => list.proposers.map((group) => group.proposer)));
  const group = ({ proposer, constraints }) => html("li", {}, html("b", {}, proposer), html("ul", {}, constraints.map(constraint)));
  const people = [...proposers].sort().filter((name) => !["The model itself", "No proposer named"].includes(name));
  const ids = new Set(why.flatMap((list) => list.proposers.flatMap((held) => held.constraints.filter((each) => each.formula).map((each) => each.id))));
  const count = ids.size > 0 && `: ${ids.size} constraint${ids.size > 1 ? "s" : ""}`;
  const names = people.length > 0 && `, from ${people.join(", ")}${proposers.size > people.length ? " and others" : ""}`;
  const key = id || row;
  const ontoggle = ({ target }) => (target.open ? unfolded.add(key) : unfolded.delete(key));
  return html(
    "details",
    { open: unfolded.has(key) || Boolean(now?.fault), ontoggle },
    html("summary", {}, why.length ? "Why" : "Formula", count, names),
    why.map((list) => [html("p", {}, `${list.title}:`), html("ul", {}, list.proposers.map(group))]),
    html("div", { class: "line" }, completing(cellField("questions", row, "Question", FORMULA)), cellField("questions", row, "Comment", { placeholder: "Who asks, and why" })),
  );
}

function card(entry) {
  const scale = scaleOf(entry);
  const remove = { class: "plain", "aria-label": `Delete the question ${entry.id}`, onclick: single(() => act("delete_row", { table: "questions", row: entry.row })) };
  return html(
    "article",
    { class: "question", "data-question": entry.id, "aria-busy": String(!entry.results.now) },
    html("div", { class: "line" }, html("span", { class: "quiet" }, entry.id), html("h3", {}, entry.words), html("button", remove, "×")),
    results(entry, scale),
    html("div", { class: "more" }, particulars(entry), axis(scale)),
  );
}

const toShow = () => JSON.stringify([app.state.answers, app.state.pinned, app.state.verdict.put_outside]);

export function drawQuestions() {
  shown = toShow();
  drawForm();
  const introduction = "No questions yet. An answer covers every history that the constraints allow, and follows each edit.";
  const { answers } = app.state;
  show($("#question-list"), answers.length ? [...answers].reverse().map(card) : html("p", { class: "quiet" }, introduction));
}

export function setUpQuestions() {
  setUpForm();
  on("state", () => document.body.dataset.open === "questions" && toShow() !== shown && emit("redraw"));
}
