"""The charts of what is selected: envelopes with their data and limits, or trophic control."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from can_constraints.years import format_years
from can_ecostate import analysis
from can_ecostate.analysis.data_and_limits import DataAndLimits
from can_ecostate.analysis.summary import statistics
from can_ecostate.editor.drawn import Drawn
from can_ecostate.model.model import make_model
from can_ecostate.results.result import Result

MOST_CHARTS = 12
_FLOWS = ("flux", "consumption", "production", "predation", "catch")
_SIDES = {
    "upper": "at most",
    "lower": "at least",
    "soft_upper": "softly at most",
    "soft_lower": "softly at least",
}
_TITLES = {"production": "outflows", "production_per_biomass": "outflows per biomass"}


def envelopes(
    before: Drawn | None,
    after: Drawn | None,
    names: list[str],
    view: str,
    summed: bool,
    pinned: Drawn | None = None,
) -> dict[str, Any]:
    """A chart for each name, with the median and 95% band of each set of draws.

    The ``view`` is ``amount``, ``diet``, ``outflows``, ``control``, or one of ``analysis.rates``; for
    components only. A chart of control has the rows of ``Drawn.control`` in place of each band.
    """
    charts: dict[str, dict[str, Any]] = {}
    for when, drawn in (("after", after), ("pinned", pinned), ("before", before)):
        if drawn is None:
            continue
        if view == "control":
            for name in filter(drawn.control.__contains__, names):
                chart = charts.setdefault(name, {"title": f"{name}: trophic control", "name": name})
                chart[when] = drawn.control[name]
            continue
        for (name, title), values in _selected(drawn.result, names, view, summed).items():
            unit = _unit(str(values.name), drawn.result.model.unit)
            chart = charts.setdefault(title, {"title": title, "name": name, "unit": unit})
            chart[when] = _band(values)
            if when == "after" and name in drawn.stated and values.name in ("biomass", "flux"):
                chart["stated"] = _stated(drawn.stated[name], np.array(chart[when]["median"], float))
    order = {name: position for position, name in enumerate(names)}
    return {
        "charts": sorted(charts.values(), key=lambda chart: order.get(chart["name"], 0))[:MOST_CHARTS],
        "more": len(charts) > MOST_CHARTS,
        "quick": {"before": bool(before and before.quick), "after": bool(after and after.quick)},
        "ready": after is not None,
        "warnings": _warnings(after, pinned),
    }


def _warnings(after: Drawn | None, pinned: Drawn | None) -> list[str]:
    """Quick draws are labelled as such, and need none."""
    own, theirs = (drawn.result.warnings if drawn and not drawn.quick else () for drawn in (after, pinned))
    return [*own, *(f"Pinned version: {warning}" for warning in theirs if warning not in own)]


def _unit(quantity: str, unit: str) -> str:
    if quantity == "share":
        return ""
    if quantity == "biomass":
        return unit
    return f"{unit} per year".strip() if quantity in _FLOWS else "per year"


def _listed(values: np.ndarray) -> list[float | None]:
    return [float(f"{value:.7g}") if np.isfinite(value) else None for value in values.tolist()]


def _band(values: xr.DataArray) -> dict[str, list]:
    quantiles = statistics(values)
    lines = {"low": "q025", "median": "q50", "high": "q975"}
    band = {line: _listed(quantiles[quantile].values) for line, quantile in lines.items()}
    return {"years": values["year"].values.tolist(), **band}


def _stated(stated: DataAndLimits, median: np.ndarray) -> dict[str, Any]:
    """The data and limits, in the years of the median."""
    count, stated = len(median), stated.scaled_to(median)
    points = [
        {"label": points.label, "values": _listed(points.values[:count])}
        for points in stated.points
        if np.isfinite(points.values[:count]).any()
    ]
    limits = []
    for side in _SIDES:
        limit = getattr(stated, side)
        ids = list(dict.fromkeys(filter(None, limit.ids[:count])))
        if ids:
            limits.append({"side": _SIDES[side], "ids": ids, "values": _listed(limit.values[:count])})
    gaps = [year for year in stated.years_without_data if year in stated.years[:count]]
    return {"points": points, "limits": limits, "gaps": format_years(gaps) if points and gaps else ""}


def _selected(
    result: Result, names: list[str], view: str, summed: bool
) -> dict[tuple[str, str], xr.DataArray]:
    """The draws to chart, by name and title."""
    model, charted = result.model, {}
    if len(model.years) < 2:
        return {}
    inside = [name for name in names if name in model.inside]
    for name, members in _groups(inside, summed).items():
        if view == "amount":
            charted[name, f"{name}: biomass"] = _total(result.posterior["biomass"].sel(component=members))
        else:
            part = analysis.select(_around(result, members), groups={name: members})
            charted |= {(name, title): values for title, values in _of_component(part, name, view).items()}
    for name, members in _groups([name for name in names if name in model.fluxes], summed).items():
        charted[name, name] = _total(result.posterior["flux"].sel(link=members))[..., :-1]
    return charted


def _groups(names: list[str], summed: bool) -> dict[str, list[str]]:
    if summed and names:
        return {" + ".join(names): names}
    return {name: [name] for name in names[: MOST_CHARTS + 1]}


def _total(values: xr.DataArray) -> xr.DataArray:
    """(draw, year), from (chain, draw, names, year)."""
    total = values.values.sum(axis=2, dtype=float).reshape(-1, values.sizes["year"])
    return xr.DataArray(total, {"year": values["year"].values}, ("draw", "year"), values.name)


def _around(result: Result, members: list[str]) -> Result:
    """The result for these components and their own fluxes, as analysing a whole large web takes seconds."""
    whole, model = analysis.select(result), result.model
    near = np.isin(whole.sources, members) | np.isin(whole.sinks, members)
    near[0] = True  # A model needs a flux, even if these have none.
    fluxes = {
        "Flux": model.fluxes,
        "From": whole.sources,
        "To": whole.sinks,
        "Trophic": whole.trophic.astype(int),
        "Fishing": whole.fishing.astype(int),
    }
    inside = np.isin(model.components, members).astype(int)
    small = make_model(
        components=pd.DataFrame({"Component": model.components, "Inside": inside}),
        fluxes=pd.DataFrame(fluxes)[near],
        series=pd.DataFrame({"Year": model.years}),
    )
    posterior = result.posterior.sel(component=list(small.inside)).isel(link=np.flatnonzero(near))
    return replace(result, model=small, posterior=posterior.astype(float))


def _of_component(selection: analysis.Selection, name: str, view: str) -> dict[str, xr.DataArray]:
    """By title. The largest shares come first."""
    if view == "diet":
        shares, own, other, word = analysis.diets(selection)["share"], "predator", "prey", "from"
    elif view == "outflows":
        shares, own, other, word = analysis.outflow_shares(selection)["share"], "component", "receiver", "to"
    else:
        title = f"{name}: {_TITLES.get(view, view.replace('_', ' '))}"
        return {title: analysis.rates(selection)[view].sel(component=name)}
    pairs = sorted(np.flatnonzero(shares[own] == name), key=lambda pair: -np.nansum(shares.values[:, pair]))
    return {f"{name}: share {word} {shares[other].values[pair]}": shares[:, pair] for pair in pairs}
