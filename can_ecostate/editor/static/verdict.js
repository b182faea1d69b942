// Feasible or not, and what to do about it.

import { act, app, column, emit, on } from "./api.js";
import { drawConflict, openConflict } from "./conflict.js";
import { $, html, show } from "./dom.js";

const TITLES = { checking: "Checking…", feasible: "Feasible", infeasible: "Infeasible", unbounded: "Unbounded", invalid: "Not ready", failed: "No verdict" };
const MOST = 12;
const MOST_CLAIMS = 2; // The dialog has them all.

const paragraph = (...parts) => html("p", {}, parts);
const list = (items, item, most = MOST) =>
  html("ul", {}, items.slice(0, most).map((member) => html("li", {}, item(member))), items.length > most && html("li", {}, `and ${items.length - most} more`));
const jump = (place, text) => html("a", { href: "#", onclick: (event) => (event.preventDefault(), emit("visit", place)) }, text);
const problem = (fault) => [fault.table ? jump(fault, fault.where) : fault.where, `: ${fault.message.split("\n")[0]}`];

const unfolded = new Set();

/** A part that can be folded away, and stays as it was left when the verdict is redrawn. */
function folding(summary, ...parts) {
  const remember = ({ target }) => (target.open ? unfolded.add(summary) : unfolded.delete(summary));
  return html("details", { open: unfolded.has(summary), ontoggle: remember }, html("summary", {}, summary), parts);
}

/** Claims that can end the conflict alone come before those that cannot, or are not known to. */
function promisingFirst(claims) {
  const isHopeless = (claim) => ["not alone", "unknown"].includes(claim.outlook);
  return [...claims].sort((first, second) => isHopeless(first) - isHopeless(second));
}

function conflict({ conflict: rows, claims, headline, relaxation }) {
  const ids = column("constraints", "Id");
  const linked = (id, text) => (ids.includes(id) ? jump({ table: "constraints", row: ids.indexOf(id), column: "Constraint" }, text) : text);
  const claim = ({ id, who, words, outlook, amount }) => [html("b", {}, linked(id, who)), `: ${words}`, html("div", { class: "amount", "data-outlook": outlook }, amount)];
  const signs = rows.filter((constraint) => constraint.id.startsWith("nonnegative_"));
  const entry = ({ id, years, formula, meaning, numbers }) => [
    linked(id, id + (years && ` in ${years}`)),
    ": ",
    formula ? html("code", {}, formula) : meaning,
    numbers && html("div", { class: "quiet" }, numbers),
  ];
  const relax = html("button", { disabled: !relaxation?.length, onclick: () => act("relax") }, "Apply the smallest relaxation");
  return [
    paragraph(html("b", {}, headline)),
    claims.length > 0 && paragraph(html("button", { class: "main", onclick: openConflict }, "Choose who gives way")),
    list(promisingFirst(claims), claim, MOST_CLAIMS),
    paragraph(relax, " ", !relaxation?.length && html("span", { class: "quiet" }, relaxation ? "None was found that is sure to work." : "Looking for it…")),
    relaxation?.length > 0 && list(relaxation, String),
    folding(
      "The conflict in formulas",
      list(rows.filter((constraint) => !signs.includes(constraint)), entry),
      signs.length > 0 && paragraph(`and ${signs.map((constraint) => constraint.id.replace("nonnegative_", "")).join(", ")} cannot be negative.`),
    ),
  ];
}

/** Feasible and unbounded go by the certain constraints alone, so say what became of the soft ones. */
function softness({ soft, strained, story }) {
  if (!soft || story.length) return story.map((sentence) => paragraph(html("span", { class: "fault" }, sentence)));
  const those = soft > 1 ? `the ${soft} soft constraints` : "the soft constraint";
  return paragraph(strained ? `Nothing strongly contradicts ${those}.` : `So far this leaves out ${those}. Weighing…`);
}

let checkingSince = 0;
on("document", () => (checkingSince = performance.now()));

/** A long check tells its step, and counts its seconds. */
function progress({ step }) {
  return step && [paragraph(`${step}… `, html("span", { id: "checking-time", class: "quiet", "aria-hidden": "true" })), html("progress")];
}

function drawTime() {
  const seconds = Math.floor((performance.now() - checkingSince) / 1000);
  if ($("#checking-time")) $("#checking-time").textContent = seconds ? `${seconds} s` : "";
}
setInterval(drawTime, 500);

function title(verdict) {
  if (verdict.status !== "feasible") return TITLES[verdict.status];
  if (verdict.imbalances.length) return "Feasible, but not balanced";
  return verdict.strained?.length ? "Feasible, but claims disagree" : "Feasible";
}

function details(verdict) {
  if (verdict.status === "feasible") return paragraph(verdict.dimension ? `The possible trajectories have ${verdict.dimension} free dimension${verdict.dimension > 1 ? "s" : ""}.` : "Only one trajectory is possible.");
  if (verdict.status === "checking") return progress(verdict);
  if (verdict.status === "infeasible") return conflict(verdict);
  if (verdict.status === "invalid") return list(verdict.problems, problem);
  if (verdict.status === "unbounded") {
    const advice = verdict.soft ? "A soft constraint is no cap, so add a generous, certain one" : "Add a constraint";
    return [paragraph(`Possible, but nothing caps these. ${advice} on them, or on what feeds them:`), list(verdict.unbounded, (unknown) => `${unknown.name} in ${unknown.years}`)];
  }
  return verdict.message && paragraph(verdict.message);
}

export function drawVerdict() {
  const { verdict } = app.state;
  const doubtful = verdict.status === "feasible" && [verdict.imbalances, verdict.fit_problems, verdict.story].some((doubts) => doubts.length);
  const warnings = verdict.warnings?.length > 0 && list(verdict.located_warnings, (warning) => html("span", { class: "fault" }, warning.where ? problem(warning) : warning.message));
  $("#verdict").dataset.status = doubtful ? "doubtful" : verdict.status;
  show(
    $("#verdict"),
    html("h2", {}, title(verdict)),
    verdict.imbalances?.length > 0 && list(verdict.imbalances, (imbalance) => html("span", { class: "fault" }, imbalance)),
    verdict.status !== "infeasible" && softness(verdict),
    verdict.status === "feasible" ? [warnings, details(verdict)] : [details(verdict), warnings],
    verdict.derived && paragraph("This uses constraints derived from the mass balance. ", html("button", { onclick: () => act("add_derived") }, "Add them to the model")),
    verdict.fit_problems?.length > 0 && [paragraph("Before a fit:"), list(verdict.fit_problems, problem)],
  );
  drawTime();
  drawConflict();
}
