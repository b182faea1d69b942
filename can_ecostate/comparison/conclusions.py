"""What the fit concludes, and whether the draws bear it out; diets and trophic control side by side."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from can_ecostate.analysis import diets, rates, summarise, trophic_control
from can_ecostate.analysis.selection import Selection, ratio
from can_ecostate.comparison.pair import Pair

# An engine is sure of a sign that this share of its draws have. Smaller changes and correlations are no news.
SURE, _LEAST_CHANGE, _LEAST_CORRELATION = 0.95, 0.1, 0.3
TRENDS = {
    "biomass": "biomass",
    "consumption_rate": "consumption per biomass",
    "predation_rate": "predation mortality",
    "fishing_rate": "fishing mortality",
}


def spans(pair: Pair) -> tuple[list[int], list[int]]:
    """The first and last thirds of the years that have fluxes."""
    steps = pair.years[:-1]
    third = max(1, len(steps) // 3)
    return steps[:third], steps[-third:]


def conclusions_table(pair: Pair) -> pd.DataFrame:
    """Each trend, and each case of top-down control, that the fit is sure of.

    A trend is the relative change in a mean from the first third of the years to the last. ``agreement`` is
    the share of the draws with the fit's sign. The ``verdict`` is ``holds`` from 95%, ``contradicted`` up to
    5%, and ``open`` between. Bottom-up control is left out: the draws have it by their bookkeeping.
    """
    ours, theirs = (dict(quantities(pair, part)) for part in pair.parts)
    rows = []
    for (name, quantity), fitted in theirs.items():
        drawn, fitted = (own[np.isfinite(own)] for own in (ours[name, quantity], fitted))
        if not len(drawn) or not len(fitted):
            continue
        centre = float(np.median(fitted))
        sign = np.sign(centre) if quantity in TRENDS else -1
        least = _LEAST_CHANGE if quantity in TRENDS else _LEAST_CORRELATION
        if sign * centre >= least and (sign * fitted > 0).mean() >= SURE:
            agreement = (sign * drawn > 0).mean()
            verdict = "holds" if agreement >= SURE else "contradicted" if agreement <= 1 - SURE else "open"
            found = (*np.quantile(drawn, [0.5, 0.025, 0.975]), agreement, verdict)
            if quantity in TRENDS and _counted(pair, name) is None:
                found = (*[np.nan] * 4, "open")  # The draws' change would only show where the index begins.
            rows.append((name, quantity, centre, *found))
    columns = [
        "component",
        "quantity",
        "fit",
        "draws_median",
        "draws_lower",
        "draws_upper",
        "agreement",
        "verdict",
    ]
    return pd.DataFrame(rows, columns=columns)


def _counted(pair: Pair, name: str) -> tuple[np.ndarray, np.ndarray] | None:
    """The steps of each third: those with an index, if the component has one. None if a third has none."""
    seen, steps = np.isfinite(pair.index_sd[name][:-1]), np.array(pair.years[:-1])
    early, late = (np.isin(steps, span) & (seen | ~seen.any()) for span in spans(pair))
    return (early, late) if early.any() and late.any() else None


def quantities(pair: Pair, part: Selection) -> Iterator[tuple[tuple[str, str], np.ndarray]]:
    """A rate is a flow over the mean of the biomasses at its two ends."""
    flows, stock, control = rates(part), (part.start + part.end) / 2, trophic_control(part)
    yearly = {"biomass": part.start} | {
        f"{rate}_rate": ratio(flows[flow].values, stock)
        for rate, flow in (("consumption", "consumption"), ("predation", "predation"), ("fishing", "catch"))
    }
    for name in pair.names["biomass"]:
        early, late = _counted(pair, name) or (np.isin(pair.years[:-1], span) for span in spans(pair))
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
