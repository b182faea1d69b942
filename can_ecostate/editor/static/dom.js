// Elements are built, never parsed from text, so a user's names and comments stay text.

export const $ = (selector, within = document) => within.querySelector(selector);
export const $$ = (selector, within = document) => [...within.querySelectorAll(selector)];

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

export const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
export const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function show(parent, ...children) {
  parent.replaceChildren();
  filled(parent, {}, children);
}

/** Give a select these [value, label] pairs, and keep its choice if that is still among them. */
export function offer(select, pairs) {
  const chosen = select.value;
  show(select, pairs.map(([value, label]) => html("option", { value }, label)));
  if (pairs.some(([value]) => value === chosen)) select.value = chosen;
}

/** Keep a form's typed text through a reload. Returns the function that stores it. */
export function remember(form, ...names) {
  const store = () => names.forEach((name) => sessionStorage.setItem(`${form.id}.${name}`, form.elements[name].value));
  for (const name of names) form.elements[name].value = sessionStorage.getItem(`${form.id}.${name}`) ?? "";
  form.addEventListener("input", store);
  return store;
}

/** A click's handler that ignores the second of a double click, which may land on the next thing's button. */
export const single = (action) => (event) => event.detail > 1 || action();

export function onSubmit(form, action) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    for (const input of form.elements) delete input.dataset.touched;
    action(form.elements);
  });
}
