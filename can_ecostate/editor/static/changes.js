// The overview of which groups, and whose trophic control, differ from before the last edit or from the pinned version.

import { app, on, post, select } from "./api.js";
import { $, $$, html, offer, show, svg } from "./dom.js";
import { soon } from "./pressing.js";

let [asked, pinned, found, list] = ["", undefined, { ready: false }, "groups"];

function visit(name, view) {
  $("#view").value = view;
  select([name]);
  $("#view").dispatchEvent(new Event("change", { bubbles: true }));
}

function rows(changes) {
  const row = ({ name, size, words, view }) =>
    html(
      "button",
      { type: "button", class: "change", title: `${name}: ${words}`, onclick: () => visit(name, view) },
      html("span", { class: "name" }, name),
      svg("svg", { viewBox: "0 0 100 10", preserveAspectRatio: "none", "aria-hidden": "true" }, svg("rect", { width: Math.max((100 * size) / changes[0].size, 4), height: 10 })),
      html("span", {}, words),
    );
  return changes.map(row);
}

function draw() {
  $("#changes").hidden = !found.ready && !pinned;
  $("#against").hidden = !pinned;
  for (const button of $$("#changes [data-list]")) button.setAttribute("aria-pressed", String(button.dataset.list === list));
  if (!found.ready) {
    $("#changes-count").textContent = ": not known until both have draws";
    return show($("#changes-list"));
  }
  const { groups, control, added, removed, quick } = found;
  const count = (changes) => `${changes.length} group${changes.length === 1 ? "" : "s"}`;
  const counts = groups.length + control.length ? `${count(groups)}; control in ${control.length}` : "nothing beyond sampling noise";
  $("#changes-count").textContent = `${pinned ? "" : " with the last edit"}: ${counts}${quick ? " (roughly)" : ""}`;
  const only = (words, names) => names.length > 0 && html("p", { class: "quiet" }, `${words}: ${names.join(", ")}.`);
  show($("#changes-list"), only("New", added), only("Gone", removed), rows(found[list]));
}

async function refresh() {
  if (app.state.pinned !== pinned) {
    pinned = app.state.pinned;
    show($("#against"));
    offer($("#against"), [...(pinned ? [["pinned", `from pinned: ${pinned}`]] : []), ["before", "with the last edit"]]);
  }
  const key = JSON.stringify([app.state.drawing, $("#against").value]);
  if (key === asked) return;
  asked = key;
  const answer = await post("changes", { against: $("#against").value }).catch(() => null);
  if (key !== asked || !answer) return;
  found = answer;
  soon(draw);
}

export function setUpChanges() {
  $("#against").addEventListener("change", refresh);
  for (const button of $$("#changes [data-list]")) {
    button.addEventListener("click", () => {
      list = button.dataset.list;
      draw();
    });
  }
  on("state", refresh);
}
