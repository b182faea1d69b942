"""What the fit concludes, and whether the draws bear it out; diets and trophic control side by side."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from can_ecostate.analysis import control_evidence, diets, rates, select, summarise, trophic_control
from can_ecostate.analysis.selection import Selection, ratio
from can_ecostate.comparison.alignment import Pair
from can_ecostate.comparison.exact_ranges import range_of_change
from can_ecostate.jobs.executors import Progress, silent

SURE = 0.95  # An engine is sure of a sign that this share of its draws have.
# Smaller changes and correlations are no news.
_LEAST_CHANGE = 0.1
_LEAST_CORRELATION = 0.3
_LEAST_MOVE = 0.02
_NO_CHANGE = 1e-6  # A range must pass 0 by more than a solver's error.
_COLUMNS = (
    "component", "quantity", "fit", "draws_median", "draws_lower", "draws_upper", "agreement", "verdict",
    "size_agrees", "unsurveyed",
)  # fmt: skip
_GRADED_COLUMNS = ("grade", "range_lower", "range_upper")
TRENDS = {
    "biomass": "biomass",
    "consumption_rate": "consumption per biomass",
    "predation_rate": "predation mortality",
    "fishing_rate": "fishing mortality",
}


class Conclusion(NamedTuple):
    """A value of the ``fit``, with the ``sign`` that it is sure of, and its own ``fitted`` draws."""

    component: str
    quantity: str
    fit: float
    sign: float
    fitted: np.ndarray


def conclusions_table(pair: Pair, progress: Progress = silent) -> pd.DataFrame:
    """Each trend, and each case of top-down control, that the fit is sure of, with its verdict.

    A trend is the relative change in a mean from the first third of the years to the last. Bottom-up control
    is left out: the draws have it by their bookkeeping.
    """
    in_draws, rows = dict(quantities(pair, pair.parts[0])), []
    clear = list(clear_conclusions(pair))
    for done, conclusion in enumerate(clear):
        name, quantity, centre, sign, fitted = conclusion
        drawn = _finite(in_draws[name, quantity])
        if not len(drawn):
            continue
        row: dict[str, object] = {"component": name, "quantity": quantity, "fit": centre}
        unsurveyed = [name] * pair.has_survey_gap(name) + pair.predators_with_survey_gap(name)
        if unsurveyed:
            row |= {"verdict": "open", "size_agrees": None, "unsurveyed": ", ".join(unsurveyed)}
        if pair.is_neutral:
            progress("Finding exact ranges", done / len(clear))
            row |= _graded(pair, conclusion, drawn)
        elif not unsurveyed:
            row |= _held_against_draws(sign, fitted, drawn)
        if pair.fitted.converged:
            row["fit_lower"], row["fit_upper"] = np.quantile(fitted, [0.025, 0.975])
        rows.append(row)
    graded = _GRADED_COLUMNS if pair.is_neutral else ()
    return pd.DataFrame(rows, columns=[*_COLUMNS, *graded, "fit_lower", "fit_upper"])


def clear_conclusions(pair: Pair) -> Iterator[Conclusion]:
    """Those that are large enough, and whose sign 95% of the fit's own draws share."""
    best = pair.fitted.estimates[["biomass", "flux"]].expand_dims(chain=1, draw=1)
    in_fit = dict(quantities(pair, pair.parts[1]))
    for (name, quantity), centre in _values_in(pair, best).items():
        fitted = _finite(in_fit[name, quantity])
        sign, least = (np.sign(centre), _LEAST_CHANGE) if quantity in TRENDS else (-1, _LEAST_CORRELATION)
        if len(fitted) and sign * centre >= least and (sign * fitted > 0).mean() >= SURE:
            yield Conclusion(name, quantity, centre, sign, fitted)


def _values_in(pair: Pair, trajectory: xr.Dataset) -> dict[tuple[str, str], float]:
    """The quantities of one trajectory of the fit's model."""
    part = select(replace(pair.fitted, posterior=trajectory), years=pair.years[:-1])
    return {key: value for key, (value,) in quantities(pair, part)}


def _graded(pair: Pair, conclusion: Conclusion, drawn: np.ndarray) -> dict[str, object]:
    """Necessary if its exact range has only its sign, and contradicted if that has only the other.

    Else it is typical if 95% of the draws share its sign, and it is a change in a surveyed biomass. Of other
    quantities the draws' intervals do not hold the truth, so they are not shown.
    """
    name, quantity, _, sign, fitted = conclusion
    row: dict[str, object] = {"verdict": "open", "grade": "fit", "size_agrees": None}
    if quantity not in TRENDS:
        return row
    low, high = range_of_change(pair, name, quantity)
    if np.isfinite(low):
        row |= {"range_lower": low, "range_upper": high, "size_agrees": _meets(fitted, low, high)}
    if quantity == "biomass" and pair.is_surveyed(name):
        row |= _held_against_draws(sign, fitted, drawn)
        row |= {"grade": "typical"} if row["verdict"] == "holds" else {"verdict": "open"}
    if sign * low > _NO_CHANGE and sign * high > _NO_CHANGE:
        row |= {"verdict": "holds", "grade": "necessary"}
    elif sign * low < -_NO_CHANGE and sign * high < -_NO_CHANGE:
        row |= {"verdict": "contradicted", "grade": "fit"}
    return row


def _meets(fitted: np.ndarray, low: float, high: float) -> bool:
    """Whether the fit's 95% interval meets this one."""
    return bool(np.quantile(fitted, 0.025) <= high and low <= np.quantile(fitted, 0.975))


def moved_conclusions(pair: Pair, conclusions: pd.DataFrame, freed: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """A row for each conclusion that a ``freed`` assumption turns round, or takes out of its 95% interval."""
    listed = set(zip(conclusions["component"], conclusions["quantity"], strict=True))
    clear = [each for each in clear_conclusions(pair) if each[:2] in listed] if freed else []
    rows = []
    for assumption, trajectory in freed.items():
        values = _values_in(pair, trajectory)
        for name, quantity, centre, sign, fitted in clear:
            value = values[name, quantity]
            is_beyond = abs(value - centre) > _LEAST_MOVE and not _meets(fitted, value, value)
            if sign * value <= 0 or is_beyond:
                rows.append((assumption, name, quantity, centre, value))
    return pd.DataFrame(rows, columns=["assumption", "component", "quantity", "fit", "freed"])


def _finite(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)]


def _held_against_draws(sign: float, fitted: np.ndarray, drawn: np.ndarray) -> dict[str, object]:
    """``agreement`` is the share of the draws with the fit's sign: 95% holds, and 5% contradicts."""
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
        "size_agrees": _meets(fitted, low, high),
    }


def quantities(pair: Pair, part: Selection) -> Iterator[tuple[tuple[str, str], np.ndarray]]:
    """By component and quantity, each draw's trends and its top-down correlation.

    A rate is a flow over the mean of the biomasses at its two ends. Beside neutral draws, a period's rate is
    its total flow over its total biomass, which has an exact range; and else the mean of its years' rates.
    """
    flows = rates(part)
    control = trophic_control(part)
    mean_biomass = (part.start + part.end) / 2
    yearly = {
        "biomass": (part.start, np.ones_like(part.start)),
        "consumption_rate": (flows["consumption"].values, mean_biomass),
        "predation_rate": (flows["predation"].values, mean_biomass),
        "fishing_rate": (flows["catch"].values, mean_biomass),
    }

    def level(above: np.ndarray, below: np.ndarray) -> np.ndarray:
        if pair.is_neutral:
            return ratio(above.sum(axis=1), below.sum(axis=1))
        return ratio(above, below).mean(axis=1)

    for name in pair.names["biomass"]:
        position, periods = part.components.index(name), pair.periods(name)
        for quantity, (above, below) in yearly.items():
            early, late = (level(above[:, position, steps], below[:, position, steps]) for steps in periods)
            yield (name, quantity), ratio(late, early) - 1
        yield (name, "top_down"), control.sel(component=name, control="top_down").values


def diets_table(pair: Pair) -> pd.DataFrame:
    """Each prey's share of a predator's food, as a mean over the years."""
    return _side_by_side(
        [summarise(diets(part)["share"].mean("year")) for part in pair.parts], ["predator", "prey"]
    )


def control_table(pair: Pair) -> pd.DataFrame:
    """Each correlation of trophic control, in the draws and in the fit.

    Beside neutral draws stands what their bookkeeping alone yields, and whether theirs differs from that.
    """
    keys = ["component", "control"]
    table = _side_by_side([summarise(trophic_control(part)) for part in pair.parts], keys)
    if not pair.is_neutral:
        return table
    return table.merge(control_evidence(pair.parts[0]).drop(columns="correlation"), on=keys, how="left")


def _side_by_side(summaries: list[pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    ends = {"q50": "median", "q025": "lower", "q975": "upper"}
    of_draws, of_fit = (
        table.set_index(keys)[list(ends)].rename(columns=ends).add_prefix(prefix)
        for table, prefix in zip(summaries, ("draws_", "fit_"), strict=True)
    )
    return of_draws.join(of_fit, how="inner").dropna(how="all").reset_index()
