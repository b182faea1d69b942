// The envelopes of what is selected: now, before the last edit, and in the pinned version.

import { act, app, named, on, post, select } from "./api.js";
import { setUpChanges } from "./changes.js";
import { chart, keyOf } from "./charts.js";
import { controlChart } from "./control_chart.js";
import { $, html, offer, show } from "./dom.js";

const MEANINGS = {
  uniform: "Off: large stocks are favoured.",
  neutral: "On: each doubling is as likely.",
};
const CONTROL =
  "Dot and line: the median and middle half of the draws. Grey box: what the balance of gains and losses alone would give. " +
  "Only a ★, beyond its box, is evidence; and no evidence does not mean no control.";

let asked = "";

function describe({ ready, quick }) {
  const [{ status }, failure] = [app.state.verdict, app.state.no_draws];
  if (failure) return ["failed", `No draws: ${failure}`];
  if (!ready) return ["checking", "feasible"].includes(status) ? ["working", ""] : ["none", "There are no draws until the model is feasible."];
  if (quick.after) return ["quick", "A quick approximation, from chains that may not have mixed. Real draws are on their way."];
  return ["real", ""];
}

function layersKey({ charts, quick, is_pinned: isPinned }, isControl) {
  const words = {
    after: `now${isPinned ? `, as in ${app.state.pinned}` : ""}${isControl ? "" : " (median, 95%)"}`,
    pinned: `pinned: ${app.state.pinned}`,
    before: `before the edit${quick.before ? ", roughly" : ""}`,
  };
  const shown = Object.keys(words).filter((when) => charts.some((layers) => layers[when]));
  return html("div", { class: "key" }, shown.map((when) => keyOf(when, words[when])));
}

function drawCharts(found, isControl) {
  const note = (words) => html("p", { class: "quiet scale" }, words);
  if (!found.charts.length) {
    const advice = isControl ? "Select a component that is inside. Trophic control needs four years or more." : "Select a flux, or a component that is inside, to see its envelope.";
    return show($("#charts"), found.ready && note(advice));
  }
  const height = found.charts.length > 1 ? 135 : 160;
  const charts = found.charts.map(({ title, ...layers }) => (isControl ? controlChart(title, layers) : chart(title, layers, height)));
  show($("#charts"), charts, isControl && note(CONTROL), found.more && note(`Only the first ${charts.length} charts are shown.`));
}

async function refresh() {
  if (!app.state) return;
  const question = { names: app.selection, view: $("#view").value, summed: $("#summed").checked };
  const key = JSON.stringify([question, app.state.drawing, app.state.verdict.status]);
  if (key === asked) return;
  asked = key;
  const isControl = question.view === "control";
  $("#summed").disabled = isControl;
  $("#draws-state").dataset.state = "working";
  const found = await post("envelopes", question).catch(() => null);
  if (key !== asked || !found) return;
  const [state, words] = describe(found);
  const unpinned = app.state.no_pinned_draws;
  $("#draws-state").dataset.state = state;
  show($("#draws-state"), words, layersKey(found, isControl), unpinned ? html("div", { class: "fault cut", title: unpinned }, `No draws of ${app.state.pinned}: ${unpinned}`) : null);
  const warnings = found.warnings.filter((warning) => !app.state.verdict.warnings?.includes(warning)).map((warning) => html("p", {}, warning));
  if (warnings.length) $("#draws-state").append(html("div", { class: "fault" }, "These draws come with a warning: see below the chart."));
  show($("#draws-warnings"), warnings);
  drawCharts(found, isControl);
}

function showSampling() {
  const { sampling, measure, pinned } = app.state;
  $("#neutral").checked = measure === "neutral";
  $("#measure-meaning").textContent = MEANINGS[measure];
  $("#sampling").classList.toggle("idle", !sampling);
  if (!sampling) return;
  $("#sampling span").textContent = `${sampling.of === "pinned" ? `${pinned}: ` : ""}${sampling.stage}…`;
  // A stage that cannot tell how far it is gets a bar that only moves.
  if (sampling.share) $("#sampling progress").value = sampling.share;
  else $("#sampling progress").removeAttribute("value");
}

function showSelection() {
  const names = named("component", "flux").map(({ name }) => [name, name]);
  const isListed = app.selection.length === 1 && names.some(([name]) => name === app.selection[0]);
  offer($("#subject"), isListed ? names : [["", app.selection.join(", ") || "Nothing selected"], ...names]);
  $("#subject").value = isListed ? app.selection[0] : "";
}

export function setUpEnvelopes() {
  $("#subject").addEventListener("change", ({ target }) => target.value && select([target.value]));
  $("#chart-tools").addEventListener("change", refresh);
  $("#neutral").addEventListener("change", ({ target }) => act("set_measure", { measure: target.checked ? "neutral" : "uniform" }));
  on("state", showSampling);
  setUpChanges();
  for (const name of ["selection", "document"]) on(name, showSelection);
  for (const name of ["selection", "state"]) on(name, refresh);
}
