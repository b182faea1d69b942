"""Whether a correlation of trophic control says more than the bookkeeping does."""

import numpy as np
import pandas as pd
import xarray as xr

from can_ecostate.analysis.control import flows_per_biomass, pearson
from can_ecostate.analysis.selection import Selection, as_selection, evenly_spaced, ratio
from can_ecostate.analysis.summary import summarise
from can_ecostate.results.result import Result

_FEWEST_DRAWS = 20
# The baseline has this many shuffles, however many draws there are.
_SHUFFLES = 1000
# Smaller differences are rounding.
_TINY = 1e-9
_BASELINE = {"bookkeeping": "q50", "bookkeeping_lower": "q025", "bookkeeping_upper": "q975"}


def control_evidence(source: Result | Selection) -> pd.DataFrame:
    """Set each correlation of trophic control beside what the bookkeeping alone yields.

    Growth is computed from the fluxes, so it correlates with them whatever controls it. The baseline is the
    correlation to expect if the data told in which years a component grew, but nothing of why. A correlation
    is evidence only if it has the sign of its control, and lies beyond the baseline's range on that side.

    Parameters
    ----------
    source : Result or Selection
        A result, or a part of one from ``select``.

    Returns
    -------
    pandas.DataFrame
        A row for each ``component`` and ``control`` of ``trophic_control``. ``correlation`` is its median
        over draws. ``bookkeeping`` is the baseline's median, and ``bookkeeping_lower`` and
        ``bookkeeping_upper`` hold 95% of it. ``evidence`` is true or false. The baseline is NaN, and there is
        no evidence, where there is no correlation, where all draws have the same growth, and with fewer than
        20 draws.

    Notes
    -----
    The books must balance: a draw with more growth g = B[t+1] / B[t] than the others in some year needs more
    food or smaller losses, in whatever shares the constraints leave open. The slope b of a flow per biomass
    f on g, among the draws of one year, measures that. The baseline keeps each draw's growth and the part of
    the flow that goes with it, and shuffles the years of the rest::

        x[d, t]  = g[d, t], less its means over draws d and over years t
        b        = sum(x f) / sum(x^2)
        e        = f - b g
        baseline = correlation across years of g[t] with b g[t] + e[shuffled t]

    It reads only the draws, so it serves any dynamics, with migration, ageing or process errors. The shuffles
    are seeded, and the same result always gives the same table.

    No evidence does not mean no control. On simulated webs, surveys and catches revealed control by fishing,
    seldom that by predators, and never that by food. With data on consumption, a loss that the model lacks
    can pass for control by food. docs/evidence/simulation_studies.md has the rates.

    Examples
    --------
    >>> from can_ecostate import analysis, cut_years, get_case, read_model, sample
    >>> _ = get_case("norwegian_sea", "web")
    >>> result = sample(cut_years(read_model("web"), 1988, 1997), draws=100, seed=1, workers=1)
    >>> table = analysis.control_evidence(result).set_index(["component", "control"])
    >>> krill = table.loc["Krill", "bottom_up"]
    >>> bool(krill["correlation"] > 0.9), bool(krill["bookkeeping"] > 0.9), bool(krill["evidence"])
    (True, True, False)
    """
    part = as_selection(source)
    growth, flows = ratio(part.end, part.start), flows_per_biomass(part)
    found = _quantiles(part, {control: pearson(growth, flow) for control, flow in flows.items()})
    baseline = _quantiles(part, {control: _baseline(growth, flow) for control, flow in flows.items()})
    table = found[["component", "control"]].assign(correlation=found["q50"])
    for column, quantile in _BASELINE.items():
        table[column] = baseline[quantile].where(found["q50"].notna())
    above = table["correlation"] - table["bookkeeping_upper"].clip(lower=0)
    below = table["bookkeeping_lower"].clip(upper=0) - table["correlation"]
    return table.assign(evidence=above.where(table["control"] == "bottom_up", below) > _TINY)


def _quantiles(part: Selection, correlations: dict[str, np.ndarray]) -> pd.DataFrame:
    """The summary of each control's array (draws or shuffles, components)."""
    values = np.stack(list(correlations.values()), axis=-1)
    labels = {"component": part.components, "control": list(correlations)}
    return summarise(xr.DataArray(values, labels, ("draw", *labels)))


def _baseline(growth: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """The correlations (shuffles, components), from draws that are evenly spaced, and reused if few."""
    draws, components, steps = growth.shape
    chosen = evenly_spaced(draws, _SHUFFLES)
    slopes = np.array([_slope(growth[chosen, row], flow[chosen, row]) for row in range(components)])
    used = np.resize(chosen, _SHUFFLES)
    growth, flow = growth[used], flow[used]
    tied = slopes[:, None] * growth
    years = np.random.default_rng(0).random((_SHUFFLES, 1, steps)).argsort()
    return pearson(growth, tied + np.take_along_axis(flow - tied, years, axis=-1))


def _slope(growth: np.ndarray, flow: np.ndarray) -> float:
    """b, from the draws (draws, steps) in which the stock never dies out. NaN if they are few or agree."""
    alive = np.isfinite(growth + flow).all(axis=1)
    if alive.sum() < _FEWEST_DRAWS:
        return np.nan
    x = growth[alive] - growth[alive].mean(axis=0)
    x -= x.mean(axis=1, keepdims=True)
    return float((x * flow[alive]).sum() / (x * x).sum()) if x.std() > _TINY else np.nan
