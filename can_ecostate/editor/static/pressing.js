// A part that is replaced between a press and its release would lose the click, or the drag.

const waiting = new Set();
let pressed = false;

/** Redraw now, or once the button is released. */
export const soon = (redraw) => (pressed ? waiting.add(redraw) : redraw());

document.addEventListener("pointerdown", ({ target }) => (pressed = target.tagName !== "SELECT"), true);
for (const name of ["pointerup", "pointercancel", "contextmenu"]) {
  const release = () => {
    pressed = false;
    for (const redraw of [...waiting]) waiting.delete(redraw) && redraw();
  };
  document.addEventListener(name, () => setTimeout(release), true);
}
