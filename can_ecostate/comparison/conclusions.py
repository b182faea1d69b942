"""What the fit concludes, and whether the draws bear it out; diets and trophic control side by side."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from can_ecostate.analysis import diets, rates, select, summarise, trophic_control
from can_ecostate.analysis.selection import Selection, ratio
from can_ecostate.comparison.alignment import Pair

SURE = 0.95  # An engine is sure of a sign that this share of its draws have.
# Smaller changes and correlations are no news.
_LEAST_CHANGE = 0.1
_LEAST_CORRELATION = 0.3
_COLUMNS = (
    "component", "quantity", "fit", "draws_median", "draws_lower", "draws_upper", "agreement", "verdict",
    "size_agrees", "unsurveyed",
)  # fmt: skip
TRENDS = {
    "biomass": "biomass",
    "consumption_rate": "consumption per biomass",
    "predation_rate": "predation mortality",
    "fishing_rate": "fishing mortality",
}


def conclusions_table(pair: Pair) -> pd.DataFrame:
    """Each trend, and each case of top-down control, that the fit is sure of.

    A trend is the relative change in a mean from the first third of the years to the last. ``agreement`` is
    the share of the draws with the fit's sign. The ``verdict`` is ``holds`` from 95%, ``contradicted`` up to
    5%, and ``open`` between. The ``size_agrees`` if the two 95% intervals meet. Bottom-up control is left
    out: the draws have it by their bookkeeping.
    """
    best = pair.fitted.estimates[["biomass", "flux"]].expand_dims(chain=1, draw=1)
    estimate = select(replace(pair.fitted, posterior=best), years=pair.years[:-1])
    in_draws, in_fit, at_estimate = (dict(quantities(pair, part)) for part in (*pair.parts, estimate))
    rows = []
    for (name, quantity), (centre,) in at_estimate.items():
        drawn, fitted = _finite(in_draws[name, quantity]), _finite(in_fit[name, quantity])
        if quantity in TRENDS:
            sign, least = np.sign(centre), _LEAST_CHANGE
        else:
            sign, least = -1, _LEAST_CORRELATION
        is_clear = len(fitted) and sign * centre >= least and (sign * fitted > 0).mean() >= SURE
        if not (is_clear and len(drawn)):
            continue
        row = {"component": name, "quantity": quantity, "fit": centre}
        unsurveyed = pair.predators_with_survey_gap(name)
        if pair.has_survey_gap(name):
            unsurveyed.insert(0, name)
        if unsurveyed:
            rows.append(row | {"verdict": "open", "size_agrees": None, "unsurveyed": ", ".join(unsurveyed)})
        else:
            rows.append(row | _held_against_draws(sign, fitted, drawn))
    return pd.DataFrame(rows, columns=list(_COLUMNS))


def _finite(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)]


def _held_against_draws(sign: float, fitted: np.ndarray, drawn: np.ndarray) -> dict[str, object]:
    agreement = (sign * drawn > 0).mean()
    if agreement >= SURE:
        verdict = "holds"
    elif agreement <= 1 - SURE:
        verdict = "contradicted"
    else:
        verdict = "open"
    low, middle, high = np.quantile(drawn, [0.025, 0.5, 0.975])
    return {
        "draws_median": middle,
        "draws_lower": low,
        "draws_upper": high,
        "agreement": agreement,
        "verdict": verdict,
        "size_agrees": bool(np.quantile(fitted, 0.025) <= high and low <= np.quantile(fitted, 0.975)),
    }


def quantities(pair: Pair, part: Selection) -> Iterator[tuple[tuple[str, str], np.ndarray]]:
    """By component and quantity, each draw's trends and its top-down correlation.

    A rate is a flow over the mean of the biomasses at its two ends.
    """
    flows = rates(part)
    control = trophic_control(part)
    mean_biomass = (part.start + part.end) / 2
    yearly = {
        "biomass": part.start,
        "consumption_rate": ratio(flows["consumption"].values, mean_biomass),
        "predation_rate": ratio(flows["predation"].values, mean_biomass),
        "fishing_rate": ratio(flows["catch"].values, mean_biomass),
    }
    for name in pair.names["biomass"]:
        # With a survey gap, one of the periods would have no year, so all years count.
        counted = (pair.comparable_years(name) | pair.has_survey_gap(name))[:-1]
        early, late = (np.isin(pair.years[:-1], span) & counted for span in pair.spans)
        for quantity, values in yearly.items():
            series = values[:, part.components.index(name)]
            yield (name, quantity), ratio(series[:, late].mean(axis=1), series[:, early].mean(axis=1)) - 1
        yield (name, "top_down"), control.sel(component=name, control="top_down").values


def diets_table(pair: Pair) -> pd.DataFrame:
    """Each prey's share of a predator's food, as a mean over the years."""
    return _side_by_side(
        [summarise(diets(part)["share"].mean("year")) for part in pair.parts], ["predator", "prey"]
    )


def control_table(pair: Pair) -> pd.DataFrame:
    """Each correlation of trophic control, in the draws and in the fit."""
    return _side_by_side([summarise(trophic_control(part)) for part in pair.parts], ["component", "control"])


def _side_by_side(summaries: list[pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    ends = {"q50": "median", "q025": "lower", "q975": "upper"}
    of_draws, of_fit = (
        table.set_index(keys)[list(ends)].rename(columns=ends).add_prefix(prefix)
        for table, prefix in zip(summaries, ("draws_", "fit_"), strict=True)
    )
    return of_draws.join(of_fit, how="inner").dropna(how="all").reset_index()
