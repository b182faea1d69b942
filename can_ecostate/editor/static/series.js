// Bringing series in, and looking at them.

import { act, app, column, named, say } from "./api.js";
import { chart } from "./charts.js";
import { $, onSubmit, remember, show } from "./dom.js";
import { drawGrid } from "./grid.js";

const form = $("#import");
const store = remember(form, "text", "name");
let plotted;

function plot(name) {
  const names = named("series").map((word) => word.name);
  plotted = names.includes(name) ? name : names.includes(plotted) ? plotted : names[0];
  const number = (text) => (text.trim() ? Number(text) : NaN);
  const rows = column("series", "Year").map((year, row) => [number(year), number(column("series", plotted)[row])]).filter(([year]) => Number.isFinite(year));
  const points = { years: rows.map(([year]) => year), median: rows.map(([, value]) => value) };
  show($("#series-chart"), plotted && rows.length > 0 && chart(plotted, { points }, 160));
}

async function bringIn(source) {
  const before = app.document.tables.series.columns;
  if (await act("import_series", { ...source, name: form.elements.name.value, extend: form.elements.extend.checked })) return;
  form.elements.name.value = "";
  if (source.text) form.elements.text.value = "";
  store();
  plot(app.document.tables.series.columns.find((name) => !before.includes(name)));
}

export function setUpSeries() {
  onSubmit(form, ({ text }) => bringIn({ text: text.value }));
  form.elements.file.addEventListener("change", ({ target }) => {
    const [file, reader] = [target.files[0], new FileReader()];
    reader.onload = () => bringIn({ file: reader.result.split(",")[1], file_name: file.name });
    reader.onerror = () => say(`${file.name} cannot be read. Close it in other programs.`, true);
    reader.onloadend = () => (target.value = "");
    if (file) reader.readAsDataURL(file);
  });
  onSubmit($("#years"), ({ first, last }) => act("set_years", { first: Number(first.value), last: Number(last.value) }));
  $("#series-grid").addEventListener("focusin", ({ target }) => plot(target.closest("[data-column]")?.dataset.column));
}

export function drawSeries() {
  const years = column("series", "Year").filter(Boolean).map(Number).filter(Number.isFinite);
  const { first, last } = $("#years").elements;
  if (years.length && !$("#years").contains(document.activeElement)) [first.value, last.value] = [Math.min(...years), Math.max(...years)];
  drawGrid($("#series-grid"), "series");
  plot();
}
