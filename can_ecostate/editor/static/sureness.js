// "How sure?": the plain choices that set a constraint's Tolerance.

import { html } from "./dom.js";

const CHOICES = [
  { text: "", tolerance: 0, words: "certain" },
  { text: "10%", tolerance: 0.1, words: "within about 10%" },
  { text: "30%", tolerance: 0.3, words: "within about 30%" },
  { text: "factor of 2", tolerance: 0.693, words: "within a factor of 2" },
];
const OTHER = "other";
const MEANING = "How sure? A soft constraint may be broken: by this much quite easily, and by twice as much rarely. It is one standard deviation.";

/**
 * A choice, with a box for any other value. `text()` gives what it holds, as the server reads it.
 * `soft` is the present { tolerance, words }, if there is one. `changed(text)` hears of each new value.
 */
export function sureField({ label, soft, key, certain = true, changed = () => {} }) {
  const own = soft && !CHOICES.some((choice) => choice.tolerance === soft.tolerance) ? [{ ...soft, text: String(soft.tolerance) }] : [];
  const choices = [...CHOICES.slice(certain ? 0 : 1), ...own];
  const option = ({ text, tolerance, words }) => html("option", { value: text, selected: tolerance === soft?.tolerance }, words);
  const list = html("select", { "aria-label": label, "data-key": key }, choices.map(option), html("option", { value: OTHER }, "other…"));
  const box = html("input", { "aria-label": `${label}: other`, placeholder: "20%", hidden: true });
  const text = () => (list.value === OTHER ? box.value : list.value);
  const first = list.value;
  const reset = () => {
    list.value = first;
    box.hidden = true;
  };
  list.addEventListener("change", () => {
    box.hidden = list.value !== OTHER;
    if (box.hidden) changed(text());
    else box.focus();
  });
  box.addEventListener("change", () => changed(text()));
  return Object.assign(html("span", { class: "sure line", title: MEANING }, list, box), { text, reset, isTyped: () => !box.hidden });
}
