// Warnings from reading the model stay in their banner, so a room needs a way to make that small.

import { on } from "./api.js";
import { $, html } from "./dom.js";

export function setUpFolding() {
  const banner = $("#danger");
  const button = html("button", { id: "fold", hidden: true });
  const draw = () => {
    const isFolded = sessionStorage.getItem("folded") === banner.textContent;
    banner.classList.toggle("folded", isFolded);
    Object.assign(button, { hidden: banner.hidden, textContent: isFolded ? "Show all" : "Fold away" });
  };
  button.addEventListener("click", () => {
    sessionStorage.setItem("folded", banner.classList.contains("folded") ? "" : banner.textContent);
    draw();
  });
  banner.before(html("div", { id: "folder" }, button));
  on("state", draw);
}
