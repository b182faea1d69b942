"""Whether a correlation of trophic control says more than the bookkeeping does."""

import numpy as np
import pandas as pd

from can_ecostate.analysis.control import flows_per_biomass, pearson
from can_ecostate.analysis.selection import Selection, as_selection, ratio
from can_ecostate.analysis.summary import summarise
from can_ecostate.results.result import Result


def control_evidence(source: Result | Selection) -> pd.DataFrame:
    """Set each correlation of trophic control beside what the bookkeeping alone yields.

    Parameters
    ----------
    source : Result or Selection
        A result, or a part of one from ``select``.

    Returns
    -------
    pandas.DataFrame
        A row for each ``component`` and ``control``, with the median ``correlation``, the baseline
        ``bookkeeping`` with its range ``bookkeeping_lower`` to ``bookkeeping_upper``, and ``evidence``.

    Examples
    --------
    >>> from can_ecostate import analysis, cut_years, get_case, read_model, sample
    >>> _ = get_case("norwegian_sea", "web")
    >>> result = sample(cut_years(read_model("web"), 1988, 1993), draws=100, seed=1, workers=1)
    >>> list(analysis.control_evidence(result).columns[2:])
    ['correlation', 'bookkeeping', 'bookkeeping_lower', 'bookkeeping_upper', 'evidence']
    """
    part = as_selection(source)
    growth = ratio(part.end, part.start)
    years = np.random.default_rng(0).random((len(growth), 1, growth.shape[-1])).argsort()
    tables = []
    for control, flow in flows_per_biomass(part).items():
        tied = _slope(growth, flow) * growth
        found = summarise(part.labelled(pearson(growth, flow), "correlation"))
        shuffled = tied + np.take_along_axis(flow - tied, years, -1)
        baseline = summarise(part.labelled(pearson(growth, shuffled), "correlation"))
        median = found["q50"]
        if control == "bottom_up":
            evidence = median > baseline["q975"].clip(lower=0)
        else:
            evidence = median < baseline["q025"].clip(upper=0)
        columns = {"component": found["component"], "control": control, "correlation": median}
        columns |= {"bookkeeping": baseline["q50"], "bookkeeping_lower": baseline["q025"]}
        tables.append(pd.DataFrame(columns | {"bookkeeping_upper": baseline["q975"], "evidence": evidence}))
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)


def _slope(growth: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """The slope (components, 1) of the flow on growth among the draws of one year."""
    growth = growth - growth.mean(axis=0)
    growth -= growth.mean(axis=-1, keepdims=True)
    return ratio((growth * flow).sum(axis=(0, 2)), (growth**2).sum(axis=(0, 2)))[:, None]
