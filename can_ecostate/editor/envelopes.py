"""The envelopes of what is selected."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from can_ecostate import analysis
from can_ecostate.analysis.summary import statistics
from can_ecostate.errors import InputError
from can_ecostate.results.result import Result

_MOST_CHARTS = 12


class Drawn(NamedTuple):
    result: Result
    quick: bool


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
