"""What the fit concludes, and whether the draws bear it out; diets and trophic control side by side."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from can_ecostate.analysis import diets, rates, select, summarise, trophic_control
from can_ecostate.analysis.selection import Selection, ratio
from can_ecostate.comparison.alignment import Pair

# An engine is sure of a sign that this share of its draws have. Smaller changes and correlations are no news.
SURE, _LEAST_CHANGE, _LEAST_CORRELATION = 0.95, 0.1, 0.3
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
    ours, theirs, centres = (dict(quantities(pair, part)) for part in (*pair.parts, estimate))
    rows = []
    for (name, quantity), (centre,) in centres.items():
        drawn, fitted = (own[np.isfinite(own)] for own in (ours[name, quantity], theirs[name, quantity]))
        sign, least = (np.sign(centre), _LEAST_CHANGE) if quantity in TRENDS else (-1, _LEAST_CORRELATION)
        if not (len(drawn) and len(fitted) and sign * centre >= least and (sign * fitted > 0).mean() >= SURE):
            continue
        row = {"component": name, "quantity": quantity, "fit": centre, "verdict": "open", "size_agrees": None}
        if gaps := [name] * pair.is_lopsided(name) + pair.lopsided_predators(name):
            rows.append(row | {"unsurveyed": ", ".join(gaps)})
            continue
        agreement, (low, middle, high) = (sign * drawn > 0).mean(), np.quantile(drawn, [0.025, 0.5, 0.975])
        rows.append(
            row
            | {"draws_median": middle, "draws_lower": low, "draws_upper": high, "agreement": agreement}
            | {
                "verdict": "holds"
                if agreement >= SURE
                else "contradicted"
                if agreement <= 1 - SURE
                else "open"
            }
            | {"size_agrees": bool(np.quantile(fitted, 0.025) <= high and low <= np.quantile(fitted, 0.975))}
        )
    return pd.DataFrame(rows, columns=list(_COLUMNS))


def quantities(pair: Pair, part: Selection) -> Iterator[tuple[tuple[str, str], np.ndarray]]:
    """A rate is a flow over the mean of the biomasses at its two ends."""
    flows, stock, control = rates(part), (part.start + part.end) / 2, trophic_control(part)
    yearly = {"biomass": part.start} | {
        f"{rate}_rate": ratio(flows[flow].values, stock)
        for rate, flow in (("consumption", "consumption"), ("predation", "predation"), ("fishing", "catch"))
    }
    for name in pair.names["biomass"]:
        counted = (pair.counted(name) | pair.is_lopsided(name))[:-1]
        early, late = (np.isin(pair.years[:-1], span) & counted for span in pair.spans)
        for quantity, values in yearly.items():
            own = values[:, part.components.index(name)]
            yield (name, quantity), ratio(own[:, late].mean(axis=1), own[:, early].mean(axis=1)) - 1
        yield (name, "top_down"), control.sel(component=name, control="top_down").values


def diets_table(pair: Pair) -> pd.DataFrame:
    """Each prey's share of a predator's food, as a mean over the years."""
    return _side_by_side(
        [summarise(diets(part)["share"].mean("year")) for part in pair.parts], ["predator", "prey"]
    )


def control_table(pair: Pair) -> pd.DataFrame:
    return _side_by_side([summarise(trophic_control(part)) for part in pair.parts], ["component", "control"])


def _side_by_side(summaries: list[pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    ends = {"q50": "median", "q025": "lower", "q975": "upper"}
    ours, theirs = (
        table.set_index(keys)[list(ends)].rename(columns=ends).add_prefix(prefix)
        for table, prefix in zip(summaries, ("draws_", "fit_"), strict=True)
    )
    return ours.join(theirs, how="inner").dropna(how="all").reset_index()
