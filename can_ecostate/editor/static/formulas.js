// For every input of the class "formula": names are completed, and faults marked, as one types.

import { app, post, say } from "./api.js";
import { $, html, show } from "./dom.js";

const PREFIX = /^(BeforeDelta|BeforeRatio|Before|After|Delta|Ratio)(.*)/;
const list = $("#completions");
let offered = [];
let chosen = 0;
let timer;

/** The part of a name that ends at the cursor, with an opening backtick if it has one. */
function stem(input) {
  const before = input.value.slice(0, input.selectionStart);
  const quoted = before.split("`").length % 2 === 0;
  return quoted ? before.slice(before.lastIndexOf("`")) : (/(?<![\p{L}\p{N}_.])[\p{L}_][\p{L}\p{N}_.]*$/u.exec(before)?.[0] ?? "");
}

function candidates(typed) {
  const words = app.document.names.filter((word) => word.kind !== "outside");
  const matching = (part, prefix) => {
    const place = (word) => word.name.toLowerCase().indexOf(part.toLowerCase());
    const rank = (word) => (word.name === part ? 0 : (place(word) ? 3 : 1) + (word.kind === "parameter" ? 4 : word.kind === "derived"));
    return words
      .filter((word) => place(word) >= 0)
      .sort((first, second) => rank(first) - rank(second))
      .map((word) => ({ ...word, spelt: word.spelt.startsWith("`") ? `\`${prefix}${word.name}\`` : prefix + word.name }));
  };
  const timed = PREFIX.exec(typed);
  return [...matching(typed, ""), ...(timed ? matching(timed[2], timed[1]) : [])].slice(0, 7);
}

function drawList(input) {
  list.hidden = !offered.length;
  const item = (word, position) =>
    html(
      "li",
      { role: "option", "aria-selected": String(position === chosen), onpointerdown: (event) => (event.preventDefault(), take(input, word)) },
      html("code", {}, word.spelt),
      html("span", { class: "quiet" }, `  ${word.meaning}`),
    );
  show(list, offered.map(item));
  const box = (input.closest(".written") ?? input).getBoundingClientRect();
  const fits = box.bottom + list.offsetHeight < innerHeight;
  Object.assign(list.style, { left: `${box.left}px`, top: `${fits ? box.bottom : box.top - list.offsetHeight}px` });
}

function close() {
  offered = [];
  list.hidden = true;
}

function take(input, word) {
  const end = input.selectionStart;
  const rest = (stem(input).startsWith("`") ? /^[^`]*`/ : /^[\p{L}\p{N}_.]*/u).exec(input.value.slice(end))?.[0] ?? "";
  input.setRangeText(word.spelt, end - stem(input).length, end + (/[<>=]/.test(rest) ? 0 : rest.length), "end");
  input.dispatchEvent(new Event("input", { bubbles: true }));
  close();
}

/** Show the formula's faults or its reading beneath it; in a grid, at the foot of the page. */
export async function review(input) {
  const formula = input.value;
  const target = input.closest(".written")?.querySelector(".feedback");
  const years = input.closest("form, .constraint")?.querySelector(".years")?.value ?? "";
  const sure = input.closest("#composer, .constraint")?.querySelector(".sure")?.text() ?? "";
  const blank = { faults: [], notes: [], reading: "" };
  const found = formula.trim() ? await post("formula", { formula, years, sure, alias: "alias" in input.dataset }).catch(() => blank) : blank;
  if (input.value !== formula) return found;
  const [fault] = found.faults;
  input.classList.toggle("faulty", Boolean(fault));
  if (!target) say(fault?.message ?? found.reading, Boolean(fault));
  else if (fault) {
    const [before, marked, after] = fault.parts ?? [];
    show(target, fault.parts && html("code", {}, before, html("mark", {}, marked || " "), after, " "), html("span", { class: "fault" }, fault.message));
  } else show(target, found.reading, found.notes.map((note) => html("span", { class: "fault" }, ` Note: ${note}`)));
  return found;
}

export function watchFormulas() {
  const reviewSoon = ({ target }) => {
    const input = target.matches(".years") ? target.closest("form, .constraint").querySelector(".formula") : target;
    if (!input.matches(".formula")) return;
    clearTimeout(timer);
    timer = setTimeout(() => review(input), 120);
  };
  document.addEventListener("restored", reviewSoon);
  document.addEventListener("input", (event) => {
    reviewSoon(event);
    if (!event.target.matches(".formula")) return;
    const typed = stem(event.target).replace("`", "");
    offered = typed ? candidates(typed) : [];
    if (offered.length === 1 && offered[0].spelt === typed) offered = [];
    chosen = 0;
    drawList(event.target);
  });
  document.addEventListener("focusout", close);
  const onKey = (event) => {
    if (!offered.length) return;
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const whole = offered[chosen].spelt === stem(event.target);
    if (step) {
      chosen = (chosen + step + offered.length) % offered.length;
      drawList(event.target);
    } else if ((event.key === "Tab" || event.key === "Enter") && !whole) take(event.target, offered[chosen]);
    else if (event.key === "Escape") close();
    else return close();
    event.preventDefault();
  };
  document.addEventListener("keydown", onKey, true);
}
