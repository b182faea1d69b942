// Feasible or not, and what to do about it.

import { act, app, emit } from "./api.js";
import { $, html, show } from "./dom.js";

const TITLES = { checking: "Checking…", feasible: "Feasible", infeasible: "Infeasible", unbounded: "Unbounded", invalid: "Not ready", failed: "No verdict" };
const MOST = 12;

const paragraph = (...parts) => html("p", {}, parts);
const list = (items, item) =>
  html("ul", {}, items.slice(0, MOST).map((member) => html("li", {}, item(member))), items.length > MOST && html("li", {}, `and ${items.length - MOST} more`));
const jump = (place, text) => html("a", { href: "#", onclick: (event) => (event.preventDefault(), emit("visit", place)) }, text);
const problem = (fault) => [fault.table ? jump(fault, fault.where) : fault.where, `: ${fault.message.split("\n")[0]}`];

function conflict({ conflict: rows, relaxation }) {
  const written = app.document.tables.constraints;
  const ids = written.rows.map((row) => row[written.columns.indexOf("Id")]);
  const signs = rows.filter((constraint) => constraint.id.startsWith("nonnegative_"));
  const entry = (constraint) => {
    const [title, row] = [constraint.id + (constraint.years && ` in ${constraint.years}`), ids.indexOf(constraint.id)];
    const name = row < 0 ? title : jump({ table: "constraints", row, column: "Constraint" }, title);
    return [name, ": ", row < 0 && constraint.meaning ? constraint.meaning : html("code", {}, constraint.formula), constraint.numbers && html("div", { class: "quiet" }, constraint.numbers)];
  };
  const remedy = relaxation?.length
    ? [paragraph(html("button", { class: "main", onclick: () => act("relax") }, "Apply the smallest relaxation")), list(relaxation, String)]
    : paragraph(relaxation ? "Loosen one of them, or switch it off." : "Looking for the smallest relaxation…");
  return [
    remedy,
    paragraph("These cannot all hold:"),
    list(rows.filter((constraint) => !signs.includes(constraint)), entry),
    signs.length > 0 && paragraph(`and ${signs.map((constraint) => constraint.id.replace("nonnegative_", "")).join(", ")} cannot be negative.`),
  ];
}

function details(verdict) {
  if (verdict.status === "feasible") return paragraph(verdict.dimension ? `The possible trajectories have ${verdict.dimension} free dimension${verdict.dimension > 1 ? "s" : ""}.` : "Only one trajectory is possible.");
  if (verdict.status === "infeasible") return conflict(verdict);
  if (verdict.status === "invalid") return list(verdict.problems, problem);
  if (verdict.status === "unbounded") {
    return [paragraph("Possible, but nothing caps these. Add a constraint on them, or on what feeds them:"), list(verdict.unbounded, (unknown) => `${unknown.name} in ${unknown.years}`)];
  }
  return verdict.message && paragraph(verdict.message);
}

export function drawVerdict() {
  const { verdict } = app.state;
  const unbalanced = verdict.status === "feasible" && verdict.imbalances.length > 0;
  const doubtful = unbalanced || (verdict.status === "feasible" && verdict.fit_problems.length > 0);
  $("#verdict").dataset.status = doubtful ? "doubtful" : verdict.status;
  show(
    $("#verdict"),
    html("h2", {}, unbalanced ? "Feasible, but not balanced" : TITLES[verdict.status]),
    verdict.imbalances?.length > 0 && list(verdict.imbalances, (imbalance) => html("span", { class: "fault" }, imbalance)),
    details(verdict),
    verdict.derived && paragraph("This uses constraints derived from the mass balance. ", html("button", { onclick: () => act("add_derived") }, "Add them to the model")),
    verdict.warnings?.length > 0 && list(verdict.warnings, (warning) => html("span", { class: "fault" }, warning)),
    verdict.fit_problems?.length > 0 && [paragraph("Before a fit:"), list(verdict.fit_problems, problem)],
  );
}
