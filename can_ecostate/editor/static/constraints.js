// The composer with its forms, and the list of constraints.

import { act, app, column, kindOf, named, post, say, select } from "./api.js";
import { $, $$, html, offer, onSubmit, remember, show, single } from "./dom.js";
import { cellField } from "./fields.js";
import { review } from "./formulas.js";

const composer = $("#composer");
const store = remember(composer, "formula", "years", "proposer", "comment");

const choice = (name, label) => html("select", { "data-answer": name, "aria-label": label });
const number = (name, label, value) => html("input", { "data-answer": name, "aria-label": label, value, inputmode: "decimal" });
const near = (below, above) => ["−", number("below", "Per cent below", below), "+", number("above", "Per cent above", above), "% of", choice("series", "Series")];
const FORMS = {
  survey: () => [
    choice("subject", "Component"),
    near(20, 20),
    html("label", { title: "The survey gives the ups and downs, but not the level." }, html("input", { type: "checkbox", "data-answer": "relative" }), " trend only"),
  ],
  diet: () => [choice("subject", "Prey and predator"), "is from", number("low", "Least per cent"), "to", number("high", "Most per cent"), "% of the diet"],
  catch: () => [choice("subject", "Catch"), near(0, 10)],
  range: () => [choice("subject", "Component or flux"), "is from", number("low", "Least"), "to", number("high", "Most")],
};

function subjects(form) {
  const [names, sources, sinks] = ["Flux", "From", "To"].map((name) => column("fluxes", name));
  const trophic = app.document.tables.fluxes.flags.Trophic ?? [];
  const fluxes = (feeding, joint) => names.flatMap((name, row) => (Boolean(trophic[row]) === feeding ? [[name, `${sources[row]} ${joint} ${sinks[row]}`]] : []));
  if (form === "diet") return fluxes(true, "in the food of");
  if (form === "catch") return fluxes(false, "to");
  return named("component", form === "range" && "flux").map(({ name }) => [name, name]);
}

function fillChoices() {
  const [subject, series] = ["subject", "series"].map((name) => $(`[data-answer="${name}"]`, composer));
  if (subject) offer(subject, subjects(composer.elements.form.value));
  if (series) offer(series, named("series").map(({ name }) => [name, name]));
}

let writing = Promise.resolve();

/** Write the formula that the form's answers give. */
function writeFormula() {
  writing = writing.then(async () => {
    const { form, formula } = composer.elements;
    if (!form.value) return;
    const answer = (input) => (input.type === "checkbox" ? (input.checked ? "1" : "") : input.value);
    const answers = Object.fromEntries($$("[data-answer]", composer).map((input) => [input.dataset.answer, answer(input)]));
    try {
      const written = await post("form", { form: form.value, answers });
      formula.value = written.formula;
      if (written.hint) show($(".feedback", composer), html("span", { class: "quiet" }, written.hint));
      else await review(formula);
    } catch (error) {
      formula.value = "";
      show($(".feedback", composer), html("span", { class: "quiet" }, error.message));
    }
    store();
  });
}

const shown = (names) => names.filter((name) => ["component", "flux"].includes(kindOf(name)));

function selectSubjectsOf(row) {
  const names = shown(app.document.subjects[row] ?? []);
  if (names.length) select(names);
}

async function add({ formula, years, proposer, comment }) {
  if (!formula.value) writeFormula();
  await writing;
  const texts = Object.fromEntries([formula, years, proposer, comment].map((input) => [input.name, input.value]));
  if ((await review(formula)).faults.length) return say("Mend the marked part of the constraint first.", true);
  if (formula.value !== texts.formula || (await act("add_constraint", texts))) return;
  formula.value = comment.value = years.value = "";
  store();
  review(formula);
  selectSubjectsOf(app.document.subjects.length - 1);
  $("#constraint-list").scrollTop = 0;
}

export function setUpConstraints() {
  composer.elements.form.addEventListener("change", ({ target }) => {
    show($("#answers"), FORMS[target.value]?.());
    fillChoices();
    writeFormula();
  });
  $("#answers").addEventListener("input", writeFormula);
  let adding = null; // A second press while the first is under way must not add it twice.
  onSubmit(composer, (inputs) => (adding ??= add(inputs).finally(() => (adding = null))));
}

export function drawConstraints() {
  const chosen = () => $$("select[data-answer]", composer).map((select) => select.value).join();
  const earlier = chosen();
  fillChoices();
  if (chosen() !== earlier) writeFormula();
  const table = "constraints";
  const active = app.document.tables.constraints.flags.Active;
  const entry = (id, row) =>
    html(
      "div",
      { class: `constraint ${active?.[row] === false ? "off" : ""}`, "data-id": id, onfocusin: () => selectSubjectsOf(row) },
      cellField(table, row, "Active"),
      cellField(table, row, "Id"),
      html("div", { class: "written" }, cellField(table, row, "Constraint", { class: "formula" }), html("div", { class: "feedback" }, app.document.readings[row])),
      html("button", { class: "plain", "aria-label": `Delete ${id}`, onclick: single(() => act("delete_row", { table, row })) }, "×"),
      html(
        "div",
        { class: "line" },
        cellField(table, row, "Time-range", { class: "years", placeholder: "All years" }),
        cellField(table, row, "Proposer", { class: "who", placeholder: "Proposed by" }),
        cellField(table, row, "Comment", { class: "grow", placeholder: "Why" }),
      ),
    );
  show($("#constraint-list"), column(table, "Id").map(entry).reverse(), html("div", { id: "derived-list" })); // The newest is nearest the composer.
  if (composer.elements.formula.value) review(composer.elements.formula);
}

/** The constraints that the verdict derived from the mass balance. They are not in the model, so they cannot be edited. */
function drawDerived() {
  const rows = app.state.verdict.derived_rows ?? [];
  const line = ([id, formula, reason]) => html("tr", {}, html("td", {}, id), html("td", {}, html("code", {}, formula), html("div", { class: "quiet" }, reason)));
  const adopt = html("button", { onclick: () => act("add_derived") }, "Edit them");
  const heading = html("p", {}, `These ${rows.length} constraints follow from the mass balance, and are in force. `, adopt);
  show($("#derived-list"), rows.length > 0 && [heading, html("table", {}, rows.map(line))]);
}

/** Bring a conflict, which goes first, into view; and show the fault under each formula that the verdict names. */
export function markConstraints() {
  drawDerived();
  if ($(".constraint.conflict") && !$("#constraint-list").contains(document.activeElement)) $("#constraint-list").scrollTop = 0;
  for (const input of $$("#constraint-list .formula.faulty")) review(input);
}
