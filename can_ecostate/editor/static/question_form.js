// Writing a question: by a form, or as a formula.

import { act, app, column, named, post } from "./api.js";
import { $, $$, html, onSubmit, show } from "./dom.js";

const form = $("#asker");
// By form, then by field: what was chosen or typed. It outlives a redraw and a reload.
const chosen = JSON.parse(sessionStorage.getItem("asking") ?? "{}");
let drawn = "";
let putOutside = []; // A derived model does not follow the biomass of producers and detritus.
let previews = 0;
let timer;

export const faultShown = ({ message, parts }) => [
  parts && html("code", {}, parts[0], html("mark", {}, parts[1] || " "), parts[2], " "),
  html("span", { class: "fault" }, message),
];

/** Its names are completed like a constraint's. What that check says is hidden, since a question has its own. */
export const completing = (input) => html("span", { class: "written" }, input, html("span", { class: "feedback", hidden: true }));
export const FORMULA = { class: "formula", "data-alias": true, spellcheck: "false" };

/** The fields of a form, as plain data: words, and [name, label, options or a first text]. */
function fieldsOf(kind) {
  const pairs = (...kinds) => named(...kinds).filter((word) => !putOutside.includes(word.name)).map((word) => [word.name, word.name]);
  const [fluxes, prey, eaters] = ["Flux", "From", "To"].map((name) => column("fluxes", name));
  const trophic = app.document.tables.fluxes.flags.Trophic ?? [];
  const meals = fluxes.flatMap((flux, row) => (trophic[row] ? [[flux, `${eaters[row]} eating ${prey[row]}`]] : []));
  // Nothing follows the fluxes of the last year, so little limits them. That year is left out at first.
  const all = column("series", "Year").filter(Boolean).map(Number).sort((a, b) => a - b);
  const years = all.length > 2 ? all.slice(0, -1) : all;
  const period = (some) => [...new Set([some[0], some.at(-1)])].join("-");
  const third = Math.max(Math.floor(years.length / 3), 1);
  const anything = ["subject", "About", pairs("component").concat(pairs("flux", "alias"))];
  const when = ["years", "In the years", period(years)];
  const ofGroup = [["subject", "About", pairs("component")], "in", when];
  return {
    size: [anything, "in", when],
    course: [anything, "in", when],
    change: [anything, "from", ["earlier", "From the years", period(years.slice(0, third))], "to", ["years", "To the years", period(years.slice(-third))]],
    diet: [["subject", "About", meals.sort((a, b) => a[1].localeCompare(b[1]))], "in", when],
    larger: [anything, "than", ["other", "Compared with", anything[2]], "in", when],
    above: [anything, "above", ["level", "Level", ""], "in", when],
    takers: ofGroup,
    harvest: ofGroup,
    appetite: ofGroup,
    "": [["formula", "Question", ""]],
  }[kind];
}

function control([name, label, content], kept) {
  const about = { name, "aria-label": label };
  if (name === "formula") return completing(html("input", { ...about, ...FORMULA, value: kept, placeholder: "Such as Cod[2010] / Cod[1990], or sum(Cod_Seal) > sum(Catch)" }));
  if (!Array.isArray(content)) return html("input", { ...about, value: kept ?? content, placeholder: name === "level" ? "Level" : "All years" });
  const first = kept ?? (name === "other" ? content[1]?.[0] : app.selection[0]);
  return html("select", about, content.map(([value, text]) => html("option", { value, selected: value === first }, text)));
}

async function preview() {
  const mine = ++previews;
  const answers = Object.fromEntries($$("[name]", $("#question-choices")).map((input) => [input.name, input.value]));
  const found = await post("question", { form: form.elements.form.value, answers }).catch((error) => ({ fault: { message: error.message } }));
  if (mine === previews) show($("#question-preview"), found.fault ? faultShown(found.fault) : found.words);
  return found;
}

export function drawForm() {
  putOutside = app.state.verdict.put_outside ?? putOutside;
  const kind = form.elements.form.value;
  const fields = fieldsOf(kind);
  const wanted = JSON.stringify([kind, fields]);
  if (wanted === drawn) return;
  drawn = wanted;
  show($("#question-choices"), fields.map((field) => (Array.isArray(field) ? control(field, chosen[kind]?.[field[0]]) : field)));
  preview();
}

function keep(name, value) {
  const kind = form.elements.form.value;
  chosen[kind] = { ...chosen[kind], [name]: value };
  sessionStorage.setItem("asking", JSON.stringify(chosen));
}

export function setUpForm() {
  form.elements.form.value = sessionStorage.getItem("asking.form") ?? "size";
  form.addEventListener("input", ({ target }) => {
    if (target.name === "form") {
      sessionStorage.setItem("asking.form", target.value);
      return drawForm();
    }
    keep(target.name, target.value);
    clearTimeout(timer);
    timer = setTimeout(preview, 120);
  });
  onSubmit(form, async ({ formula: typed }) => {
    clearTimeout(timer);
    const { formula, fault } = await preview();
    if (fault || !formula) return;
    const refusal = await act("add_question", { formula });
    if (refusal) return show($("#question-preview"), faultShown({ message: refusal }));
    $("#question-list").scrollTop = 0;
    if (typed?.value.trim() === formula) {
      keep("formula", (typed.value = ""));
      show($("#question-preview"));
    }
  });
}
