"""A line of plain facts for each group, so that the reader of a large web's report can look one up."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from can_ecostate.analysis.selection import Selection

# A web of more groups than this gets the table, and most of its figures are folded away.
LARGE_WEB = 20
_MOST_NAMED, _LEAST_SHARE = 3, 0.05


class GroupLine(NamedTuple):
    """The median biomass in the first and last year; the main sources of its food, and takers of it."""

    name: str
    first: float
    last: float
    eats: str
    taken_by: str


def group_lines(selection: Selection) -> list[GroupLine]:
    """In the order of the alphabet; none for a small web. Shares are of the mean flows."""
    if len(selection.components) <= LARGE_WEB:
        return []
    flows = pd.Series(np.nan_to_num(selection.flux.values.mean(axis=(0, 2))))
    ends = np.median(selection.biomass.values[..., [0, -1]], axis=0)
    sources, sinks = selection.sources, selection.sinks
    lines = [
        GroupLine(
            name,
            first,
            last,
            eats=_main_shares(flows, sources, (sinks == name) & selection.trophic),
            taken_by=_main_shares(flows, sinks, sources == name),
        )
        for name, (first, last) in zip(selection.components, ends, strict=True)
    ]
    return sorted(lines, key=lambda line: line.name.casefold())


def _main_shares(flows: pd.Series, others: np.ndarray, counted: np.ndarray) -> str:
    """Of the ``counted`` flows, by the group at their other end."""
    totals = flows[counted].groupby(others[counted]).sum()
    shares = (totals / totals.sum()).nlargest(_MOST_NAMED)
    return "; ".join(f"{name} {share:.0%}" for name, share in shares.items() if share >= _LEAST_SHARE)
