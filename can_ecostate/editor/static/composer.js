// Where a new constraint is written, as a formula or with a form.

import { act, app, column, kindOf, named, post, say, select } from "./api.js";
import { $, $$, html, offer, onSubmit, remember, show, single } from "./dom.js";
import { review } from "./formulas.js";
import { sureField } from "./sureness.js";

const composer = $("#composer");
const store = remember(composer, "formula", "years", "proposer", "comment");
const sure = sureField({ label: "How sure", changed: () => composer.elements.formula.value && review(composer.elements.formula) });

const choice = (name, label) => html("select", { "data-answer": name, "aria-label": label });
const number = (name, label, value) => html("input", { "data-answer": name, "aria-label": label, value, inputmode: "decimal" });
const near = (below, above) => ["−", number("below", "Per cent below", below), "+", number("above", "Per cent above", above), "% of", choice("series", "Series")];
const RATES = {
  eats: ["eats", "times its weight a year"],
  eaten: ["loses to predators", "% of its weight a year"],
  caught: ["loses to fishing", "% of its weight a year"],
  change: ["changes by", "% a year (a fall is negative)"],
};

function rateForm() {
  const [rate, unit] = [choice("rate", "Rate"), html("span", {}, RATES.eats[1])];
  offer(rate, Object.entries(RATES).map(([name, [verb]]) => [name, verb]));
  rate.addEventListener("input", () => (unit.textContent = RATES[rate.value][1]));
  return [choice("subject", "Component"), rate, number("low", "Least"), "to", number("high", "Most"), unit];
}

const FORMS = {
  survey: () => [
    choice("subject", "Component"),
    near(20, 20),
    html("label", { title: "The survey gives the ups and downs, but not the level." }, html("input", { type: "checkbox", "data-answer": "relative" }), " trend only"),
  ],
  diet: () => [choice("subject", "Prey and predator"), "is from", number("low", "Least per cent"), "to", number("high", "Most per cent"), "% of the diet"],
  catch: () => [choice("subject", "Catch"), near(0, 10)],
  rate: rateForm,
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

export function selectSubjectsOf(row) {
  const names = shown(app.document.subjects[row] ?? []);
  if (names.length) select(names);
}

async function add({ formula, years, proposer, comment }, added) {
  if (!formula.value) writeFormula();
  await writing;
  const texts = Object.fromEntries([formula, years, proposer, comment].map((input) => [input.name, input.value]));
  if ((await review(formula)).faults.length) return say("Mend the marked part of the constraint first.", true);
  if (formula.value !== texts.formula || (await act("add_constraint", { ...texts, sure: sure.text() }))) return;
  formula.value = comment.value = years.value = "";
  sure.reset();
  store();
  review(formula);
  selectSubjectsOf(app.document.subjects.length - 1);
  added();
}

/** `added` is called after each new constraint. */
export function setUpComposer(added) {
  $("#how-sure").append(sure);
  composer.elements.form.addEventListener("change", ({ target }) => {
    show($("#answers"), FORMS[target.value]?.());
    fillChoices();
    writeFormula();
  });
  $("#answers").addEventListener("input", writeFormula);
  let adding = null; // A second press while the first is under way must not add it twice.
  onSubmit(composer, (inputs) => (adding ??= add(inputs, added).finally(() => (adding = null))));
}

/** Keep the forms' choices in step with the web. */
export function drawComposer() {
  const chosen = () => $$("select[data-answer]", composer).map((select) => select.value).join();
  const earlier = chosen();
  fillChoices();
  if (chosen() !== earlier) writeFormula();
  if (composer.elements.formula.value) review(composer.elements.formula);
}
