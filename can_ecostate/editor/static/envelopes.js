// The envelopes of what is selected, before and after the last edit.

import { app, named, on, post, select } from "./api.js";
import { chart } from "./charts.js";
import { $, html, offer, show } from "./dom.js";

let asked = "";

function describe({ ready, quick, charts, warnings }) {
  const earlier = charts.some((shown) => shown.before) ? ` Grey: the last feasible model before this one${quick.before ? ", roughly" : ""}.` : "";
  const [{ status }, failure] = [app.state.verdict, app.state.no_draws];
  if (failure) return ["failed", `No draws: ${failure}`];
  if (!ready) return ["checking", "feasible"].includes(status) ? ["working", `Sampling…${earlier}`] : ["none", `There are no draws until the model is feasible.${earlier}`];
  if (quick.after) return ["quick", `A quick approximation, from chains that may not have mixed. Real draws are on their way.${earlier}`];
  return ["real", [`Blue: the median and 95% of the draws.${earlier}`, ...warnings].join(" ")];
}

async function refresh() {
  if (!app.state) return;
  const question = { names: app.selection, view: $("#view").value, summed: $("#summed").checked };
  const key = JSON.stringify([question, app.state.drawing, app.state.verdict.status]);
  if (key === asked) return;
  asked = key;
  $("#draws-state").dataset.state = "working";
  const found = await post("envelopes", question).catch(() => null);
  if (key !== asked || !found) return;
  const [state, words] = describe(found);
  $("#draws-state").dataset.state = state;
  show($("#draws-state"), words, found.levels.map((note) => html("span", { class: "fault" }, note)));
  const height = found.charts.length > 1 ? 150 : 230;
  const nothing = found.ready && html("p", { class: "quiet" }, "Select a flux, or a component that is inside, to see its envelope.");
  show($("#charts"), found.charts.length ? found.charts.map(({ title, ...layers }) => chart(title, layers, height)) : nothing);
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
  for (const name of ["selection", "document"]) on(name, showSelection);
  for (const name of ["selection", "state"]) on(name, refresh);
}
