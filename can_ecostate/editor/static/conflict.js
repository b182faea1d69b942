// A conflict in people's terms, and the dialog in which the room decides who gives way.

import { act, app } from "./api.js";
import { $, html, onSubmit, show } from "./dom.js";
import { sureField } from "./sureness.js";

const close = html("button", { onclick: () => dialog.close() }, "Close");
const dialog = html(
  "dialog",
  { id: "conflict", "aria-label": "Who gives way?" },
  html("div", { class: "line" }, html("h2", { class: "grow" }), close),
  html("div", { id: "claims", class: "scroll" }),
  html("div", { id: "decision" }),
);
document.body.append(dialog);

let chosen = null;
let drawnDecision = "";

const claims = () => app.state.verdict.claims ?? [];

export function openConflict() {
  chosen = null;
  drawnDecision = "";
  dialog.showModal();
  drawConflict();
}

function choose(id) {
  chosen = id;
  drawConflict();
  $('[aria-pressed="true"]', dialog).closest(".claim").scrollIntoView({ block: "nearest" });
  ($("#decision .limit") ?? $("#decision button:enabled")).focus();
}

function claimCard(claim) {
  const button = html("button", { "aria-pressed": String(claim.id === chosen), "aria-label": `${claim.id} gives way`, onclick: () => choose(claim.id) }, "This gives way");
  return html(
    "div",
    { class: "claim", "data-claim": claim.id, "data-outlook": claim.outlook },
    html(
      "div",
      {},
      html("div", {}, html("b", {}, `${claim.who}: `), claim.words),
      html("div", { class: "quiet" }, claim.reason && `Why: ${claim.reason.replace(/\.$/, "")}. `, claim.years && `The conflict was found in ${claim.years}; other years may have it too.`),
      html("div", { class: "amount" }, claim.amount),
    ),
    button,
  );
}

async function decide(action, details) {
  const refusal = await act(action, { claim: chosen, ...details });
  if (refusal) $("#refusal").textContent = refusal;
  else dialog.close();
}

/** What a typed limit would do, if it is not simply to end the conflict. */
function adviceOn(limit, text) {
  const beyond = Math.sign(limit.needed - limit.now) * (Number(text) - limit.needed);
  if (!text.trim() || Number.isNaN(beyond)) return "";
  if (beyond < 0) return `That is short of ${limit.needed}, so another claim will have to give too.`;
  return beyond <= 0.02 * Math.abs(limit.needed) ? "That leaves almost no room, so the envelope will shrink to a line." : "";
}

function limitForm(claim) {
  const advice = html("div", { class: "fault" });
  const boxes = claim.limits.map((limit) => html("input", { class: "limit", "aria-label": `New ${limit.name}`, value: limit.proposed, inputmode: "decimal" }));
  const years = html("input", { class: "years", "aria-label": "Years of the new limit", placeholder: "all its years" });
  const advise = () => (advice.textContent = claim.limits.map((limit, n) => adviceOn(limit, boxes[n].value)).find(Boolean) ?? "");
  const form = html(
    "form",
    { oninput: advise, autocomplete: "off" },
    html(
      "div",
      { class: "line" },
      html("button", { class: "main" }, "Agree on a new limit"),
      claim.limits.map((limit, n) => html("label", {}, `${limit.name} `, boxes[n], ` ${limit.unit}`)),
      claim.is_yearly && html("label", {}, "in ", years),
    ),
    advice,
  );
  advise();
  onSubmit(form, () => decide("give_way", { typed: boxes.map((box) => box.value), years: years.value }));
  return form;
}

function softForm(claim) {
  const sure = sureField({ label: "How sure is it", certain: false, soft: { tolerance: 0.3 } });
  const form = html(
    "form",
    { class: "line" },
    html("button", { disabled: Boolean(claim.why_not_soft) }, "Make it soft"),
    claim.why_not_soft ? html("span", { class: "quiet" }, claim.why_not_soft) : [sure, html("span", { class: "quiet" }, "It may then be broken, and no longer caps anything.")],
  );
  onSubmit(form, () => decide("soften", { text: sure.text() }));
  return form;
}

/** It is left alone while amounts arrive, unless its own have changed and nobody has typed in it. */
function drawDecision(claim) {
  const content = JSON.stringify([claim?.id, claim?.limits.map((limit) => [limit.name, limit.needed])]);
  const isInUse = $("#decision").dataset.claim === claim?.id && $("#decision .limit[data-touched]");
  if (content === drawnDecision || isInUse) return;
  drawnDecision = content;
  $("#decision").dataset.claim = claim?.id ?? "";
  if (!claim) return show($("#decision"), html("p", { class: "quiet" }, "Choose the claim that gives way. It stays on record under its proposer's name."));
  show(
    $("#decision"),
    html("b", {}, `${claim.who} gives way`),
    claim.limits.length > 0 && limitForm(claim),
    softForm(claim),
    html("div", { class: "line" }, html("button", { onclick: () => decide("withdraw") }, "Switch it off")),
    html("div", { id: "refusal", class: "fault", role: "alert" }),
  );
}

export function drawConflict() {
  if (!dialog.open) return;
  if (!claims().length) return dialog.close();
  const focused = document.activeElement.closest(".claim")?.dataset.claim;
  $("h2", dialog).textContent = app.state.verdict.headline;
  show($("#claims"), claims().map(claimCard));
  [...$("#claims").children].find((card) => card.dataset.claim === focused)?.querySelector("button").focus({ preventScroll: true });
  drawDecision(claims().find((claim) => claim.id === chosen));
}
