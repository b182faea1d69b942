"""What the page is sent: the draft, and the envelopes of what is selected."""

from typing import Any

import numpy as np
import xarray as xr

from can_constraints.tokens import quoted
from can_ecostate import analysis
from can_ecostate.analysis.summary import statistics
from can_ecostate.editor.draft import HEADINGS, LOG, Draft, Grid, flag_of, grid_of, kind_of
from can_ecostate.editor.live import Drawn
from can_ecostate.editor.reading import reading
from can_ecostate.editor.vocabulary import Vocabulary
from can_ecostate.editor.web_edits import places
from can_ecostate.errors import InputError
from can_ecostate.model.cells import Cell, to_text

_MOST_CHARTS = 12


def document(draft: Draft) -> dict[str, Any]:
    vocabulary, constraints = Vocabulary(draft), grid_of(draft, "constraints")
    formulas, ranges = (
        list(map(to_text, constraints.cells(column))) for column in ("Constraint", "Time-range")
    )
    keys = dict.fromkeys([*(key for key in HEADINGS if key != LOG), *draft])
    return {
        "tables": {key: _table(key, grid_of(draft, key)) for key in keys},
        "places": places(draft),
        "names": [
            {"name": name, "spelt": quoted(name), "kind": word.kind, "meaning": word.meaning}
            for name, word in (vocabulary.user_names | vocabulary.words).items()
        ],
        "readings": [
            reading(formula, years, vocabulary) for formula, years in zip(formulas, ranges, strict=True)
        ],
        "subjects": [vocabulary.subjects(formula) for formula in formulas],
    }


def _table(key: str, grid: Grid) -> dict[str, Any]:
    flag_columns = [column for column in grid.columns if kind_of(key, column) == "flag"]
    return {
        "columns": grid.columns,
        "rows": [list(map(to_text, row)) for row in grid.rows],
        "flags": {column: [_flag(cell, column) for cell in grid.cells(column)] for column in flag_columns},
    }


def _flag(cell: Cell, column: str) -> bool | None:
    """A flag that cannot be read is None, and is shown as text to be mended."""
    is_readable = cell is None or flag_of(cell, blank=False) == flag_of(cell, blank=True)
    return flag_of(cell, blank=column == "Active") if is_readable else None


def envelopes(
    before: Drawn | None, after: Drawn | None, names: list[str], view: str, summed: bool
) -> dict[str, Any]:
    """A chart for each name, with the median and 95% band of each set of draws.

    The ``view`` is ``amount``, ``diet``, ``outflows``, or one of ``analysis.rates``; for components only.
    """
    charts: dict[str, dict[str, Any]] = {}
    for when, drawn in (("after", after), ("before", before)):
        if drawn is None:
            continue
        for title, values in _selected(drawn, names, view, summed).items():
            charts.setdefault(title, {"title": title})[when] = _band(values)
    order = {name: position for position, name in enumerate(names)}
    return {
        "charts": sorted(
            charts.values(),
            key=lambda chart: order.get(chart["title"].rpartition(": ")[0] or chart["title"], 0),
        )[:_MOST_CHARTS],
        "quick": {"before": bool(before and before.quick), "after": bool(after and after.quick)},
        "ready": after is not None,
        "warnings": after.result.warnings if after and not after.quick else (),
    }


def _band(values: xr.DataArray) -> dict[str, list]:
    quantiles = statistics(values)
    band = {"years": values["year"].values.tolist()}
    for line, quantile in (("low", "q025"), ("median", "q50"), ("high", "q975")):
        band[line] = [None if np.isnan(value) else value for value in quantiles[quantile].values.tolist()]
    return band


def _selected(drawn: Drawn, names: list[str], view: str, summed: bool) -> dict[str, xr.DataArray]:
    """The draws to chart, by title."""
    model = drawn.result.model
    inside = [name for name in names if name in model.inside]
    fluxes = [name for name in names if name in model.fluxes]
    groups = {" + ".join(inside): inside} if summed and len(inside) > 1 else {}
    try:
        selection = analysis.select(drawn.result, groups=groups)
    except InputError:  # A model of one year.
        return {}
    charted: dict[str, xr.DataArray] = {}
    for name in groups or inside:
        charted |= _of_component(selection, name, view)
    if summed and len(fluxes) > 1:
        return charted | {" + ".join(fluxes): selection.flux.sel(link=fluxes).sum("link")}
    return charted | {name: selection.flux.sel(link=name) for name in fluxes}


def _of_component(selection: analysis.Selection, name: str, view: str) -> dict[str, xr.DataArray]:
    if view == "diet":
        shares = analysis.diets(selection)["share"]
        pairs = np.flatnonzero(shares["predator"] == name)
        return {f"{name}: share from {shares['prey'].values[pair]}": shares[:, pair] for pair in pairs}
    if view == "outflows":
        shares = analysis.outflow_shares(selection)["share"]
        pairs = np.flatnonzero(shares["component"] == name)
        return {f"{name}: share to {shares['receiver'].values[pair]}": shares[:, pair] for pair in pairs}
    values = selection.biomass if view == "amount" else analysis.rates(selection)[view]
    return {f"{name}: {str(values.name).replace('_', ' ')}": values.sel(component=name)}
