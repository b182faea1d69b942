"""The figures of trophic control and of competition."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from can_ecostate import analysis
from can_ecostate.analysis.findings import CONTROLS
from can_ecostate.analysis.selection import Selection, ratio
from can_ecostate.analysis.summary import statistics
from can_ecostate.plots import densities, distributions
from can_ecostate.reports.figure import Exhibit, has_values, thinned
from can_ecostate.results.result import Result

_MOST_UNSIGNED_PAIRS, _MOST_SIGNED_PAIRS = 15, 20


def strongest_first(control: xr.DataArray, evidence: pd.DataFrame) -> xr.DataArray:
    """The components with evidence, then the others; each by how far it lies beyond its bookkeeping."""
    direction = np.where(evidence["control"] == "bottom_up", 1, -1)
    table = evidence.assign(beyond=direction * (evidence["correlation"] - evidence["bookkeeping"]))
    best = table.groupby("component", sort=False)[["evidence", "beyond"]].max()
    return control.sel(component=best.sort_values(["evidence", "beyond"], ascending=False).index.tolist())


def _control_caption(result: Result, evidence: pd.DataFrame) -> str:
    reading = (
        "Bottom-up control gives a positive correlation of growth with food, and top-down control a negative "
        "one with outflows. But growth is computed from the same fluxes, so much of a correlation follows "
        "from the dynamics alone. The grey boxes show what this bookkeeping yields. A correlation is "
        "evidence only if it has its control's sign, and lies beyond its box on that side."
    )
    if evidence["bookkeeping"].isna().all():
        return f"The draws are too few or too alike to give evidence of control, or the boxes. {reading}"
    found = evidence[evidence["evidence"]].groupby("control", sort=False)["component"].agg(", ".join)
    listed = "; ".join(f"by {words} for {found[key]}" for key, words in CONTROLS.items() if key in found)
    finding = f"There is evidence of control {listed}." if listed else "No group shows evidence of control."
    if result.engine == "can":
        caution = (
            "No evidence does not mean no control: on simulated webs, surveys and catches revealed control "
            "by fishing, seldom that by predators, and never that by food. With data on consumption, a loss "
            "that the model lacks often passed for control by food."
        )
    else:
        caution = (
            "These fluxes follow the model's own formulas for feeding, so any evidence rests on them. How "
            "often it is right has been measured only for samples, and no evidence does not mean no control."
        )
    return f"{finding} {reading} {caution}"


def control_exhibits(selection: Selection, control: xr.DataArray, evidence: pd.DataFrame) -> list[Exhibit]:
    """The correlations with their evidence, the points behind them, and competition."""
    section = []
    if control.notnull().any():
        section.append(
            Exhibit(
                "trophic_control",
                "Bottom-up or top-down",
                _control_caption(selection.result, evidence),
                partial(distributions.trophic_control, control, evidence),
            )
        )
    fewer = thinned(selection)
    growth, rates = fewer.labelled(ratio(fewer.end, fewer.start), "growth"), analysis.rates(fewer)
    for name, title in (
        ("consumption", "Growth against consumption"),
        ("production", "Growth against outflows"),
    ):
        flow = rates[f"{name}_per_biomass"]
        if has_values(flow):
            draw = partial(densities.relation, flow, growth, guides=[1.0])
            section.append(
                Exhibit(f"growth_and_{name}", title, "The points behind the correlations.", draw, folded=True)
            )
    pairs = analysis.competition(selection)
    return [*section, _competition(pairs)] if pairs.notnull().any() else section


def _competition(pairs: xr.DataArray) -> Exhibit:
    """Only the pairs whose correlation has a sign. If none has, the most negative, folded away."""
    ends = statistics(pairs)
    has_sign = ((ends["q025"] > 0) | (ends["q975"] < 0)).values
    caption = "A negative correlation supports competition: one eats more when the other eats less."
    shown = np.flatnonzero(has_sign)
    if not has_sign.any():
        caption += " Here the 95% interval of every pair spans zero, and only the most negative are shown."
        shown = np.argsort(ends["q50"].values)[:_MOST_UNSIGNED_PAIRS]
    elif len(shown) > _MOST_SIGNED_PAIRS:
        caption += (
            f" Of {len(has_sign)} pairs, {len(shown)} have a 95% interval that does not span zero. The "
            f"{_MOST_SIGNED_PAIRS} lowest of those are shown."
        )
        shown = shown[np.argsort(ends["q50"].values[shown])[:_MOST_SIGNED_PAIRS]]
    elif not has_sign.all():
        caption += f" Of {len(has_sign)} pairs, only those whose 95% interval does not span zero are shown."
    draw = partial(distributions.competition, pairs[:, shown])
    return Exhibit("competition", "Competition", caption, draw, folded=not has_sign.any())
