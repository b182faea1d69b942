// The sampler, the fit and the comparisons, and their report.

import { ROOT, act, app } from "./api.js";
import { $, $$ } from "./dom.js";

export function setUpRuns() {
  for (const button of $$("[data-run]")) button.addEventListener("click", () => act("run", { kind: button.dataset.run, measure: app.state.measure }));
  $("#cancel").addEventListener("click", () => act("cancel"));
}

export function drawRun() {
  const { run, report } = app.state;
  const running = run.status === "running";
  for (const button of $$("[data-run]")) button.disabled = running;
  $("[data-run=versions]").hidden = !app.state.pinned;
  $("#progress").hidden = $("#cancel").hidden = !running;
  $("#progress").value = run.share ?? 0;
  const outdated = report?.outdated ? "The model has changed since this report." : "";
  $("#stage").textContent = running ? `${run.stage}…` : `${run.status === "cancelled" ? "Cancelled. " : ""}${outdated}`;
  $("#failure").hidden = run.status !== "failed";
  $("#failure").textContent = run.message ?? "";
  $("#report").hidden = $("#download").hidden = !report;
  const folder = report && `${ROOT}runs/${report.number}/`;
  if (report && $("#report").getAttribute("src") !== `${folder}report.html`) {
    $("#report").src = `${folder}report.html`;
    $("#download").href = `${folder}results.zip`;
  }
}
