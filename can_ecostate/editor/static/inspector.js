// The numbers of what is selected in the food web, and the form that estimates some of them.

import { act, app, column, kindOf, post } from "./api.js";
import { $, $$, html, onSubmit, show, single } from "./dom.js";
import { cellField } from "./fields.js";

const HELP = {
  Inside: "The model follows its biomass",
  AssimilationE: "The share of its digested food that it keeps, from 0 to 1",
  Digestibility: "The share of it that an eater can digest, from 0 to 1",
  OtherLosses: "Metabolic and other losses, as a rate a year",
  Inertia: "Its biomass changes by at most a factor exp(Inertia) a year. Blank for no limit",
  Satiation: "The most that it can eat a year, per unit of biomass. Blank for no limit",
  RefugeBiomass: "The least that its biomass can be",
};
const dialog = $("#estimating");
const form = $("form", dialog);
let subject = "";
let latest = 0;

const answers = () => ({ name: subject, taxon: form.elements.taxon.value, weight: form.elements.weight.value });

async function preview() {
  const ticket = ++latest;
  const { values, basis, hint } = await post("estimates", answers()).catch((error) => ({ values: {}, hint: error.message }));
  if (ticket !== latest) return;
  for (const output of $$("output", form)) output.value = values[output.name] ?? "";
  $("#estimate-basis").textContent = hint || `Per year, ${basis}. These are rough starting values.`;
  $("#estimate-basis").className = hint && form.elements.weight.value ? "fault" : "quiet";
}

function openEstimate(name) {
  if (name !== subject) form.elements.weight.value = "";
  subject = name;
  $("b", dialog).textContent = `Starting values for ${name}`;
  const row = column("components", "Component").indexOf(name);
  for (const cell of $$("[data-now]", form)) cell.textContent = column("components", cell.dataset.now)[row] || "blank";
  dialog.showModal();
  preview();
}

export function setUpInspector() {
  form.addEventListener("input", preview);
  $("[type=button]", form).addEventListener("click", () => dialog.close());
  onSubmit(form, async () => {
    const refusal = await act("estimate", { ...answers(), parameters: $$("input:checked", form).map((box) => box.value) });
    if (refusal) Object.assign($("#estimate-basis"), { textContent: refusal, className: "fault" });
    else dialog.close();
  });
}

export function drawInspector() {
  const [name] = app.selection.slice(-1);
  const table = column("components", "Component").includes(name) ? "components" : "fluxes";
  const first = table === "components" ? "Component" : "Flux";
  const row = column(table, first).indexOf(name);
  if (row < 0) return show($("#inspector"), html("span", { class: "quiet" }, "Click a component or an arrow to rename it, set its numbers or delete it. Drag to move."));
  const columns = app.document.tables[table].columns.filter((heading) => ![first, "", "X", "Y"].includes(heading));
  const canEstimate = kindOf(name) === "component" && columns.some((heading) => ["Inertia", "OtherLosses", "Satiation"].includes(heading));
  show(
    $("#inspector"),
    [first, ...columns].map((heading) => html("label", { title: HELP[heading] }, heading, cellField(table, row, heading))),
    canEstimate && html("button", { title: "Starting values from body size", onclick: () => openEstimate(name) }, "Estimate…"),
    html("button", { onclick: single(() => act("delete", { name })) }, "Delete"),
  );
}
