// Zooming and panning the drawing, by its viewBox.

import { $ } from "./dom.js";

const drawing = $("#drawing");
const MOST_ZOOM = 8;
const view = { zoom: 1, x: 0.5, y: 0.5 }; // The middle of what is seen, as a share of the whole.
let whole = { width: 1, height: 1 };

/** Where a pointer is, in the drawing's own units. */
export const pointAt = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(drawing.getScreenCTM().inverse());

function apply() {
  const half = 0.5 / view.zoom;
  for (const axis of ["x", "y"]) view[axis] = Math.max(half, Math.min(1 - half, view[axis]));
  const [left, top] = [(view.x - half) * whole.width, (view.y - half) * whole.height];
  drawing.setAttribute("viewBox", [left, top, whole.width / view.zoom, whole.height / view.zoom].join(" "));
  drawing.classList.toggle("zoomed", view.zoom > 1);
  $(".axis", drawing)?.setAttribute("transform", `translate(${left} 0)`);
  $("#zoom-out").disabled = $("#zoom-fit").disabled = view.zoom === 1;
}

export function frame(width, height) {
  whole = { width, height };
  apply();
}

/** The point `about` stays where it is on the screen. */
function zoomBy(factor, about = view) {
  const zoom = Math.max(1, Math.min(MOST_ZOOM, view.zoom * factor));
  const [x, y] = ["x", "y"].map((axis) => about[axis] + ((view[axis] - about[axis]) * view.zoom) / zoom);
  Object.assign(view, { zoom, x, y });
  apply();
}

function pan(event) {
  if (event.target.closest(".node") || event.button) return;
  const held = pointAt(event);
  drawing.onpointermove = (next) => {
    if (!next.buttons) return (drawing.onpointermove = null);
    const { x, y } = pointAt(next);
    view.x += (held.x - x) / whole.width;
    view.y += (held.y - y) / whole.height;
    apply();
  };
  drawing.onpointerup = () => (drawing.onpointermove = null);
}

function wheel(event) {
  event.preventDefault();
  const { x, y } = pointAt(event);
  const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
  zoomBy(Math.exp(-pixels / 400), { x: x / whole.width, y: y / whole.height });
}

export function setUpZoom() {
  drawing.addEventListener("pointerdown", pan);
  drawing.addEventListener("wheel", wheel, { passive: false });
  for (const [id, factor] of [["#zoom-in", 1.4], ["#zoom-out", 1 / 1.4], ["#zoom-fit", 0]]) $(id).addEventListener("click", () => zoomBy(factor));
}
