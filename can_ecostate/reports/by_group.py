"""What a report tells of each group, so that the reader of a large web's report can look one up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from can_ecostate.analysis.changes import Change
from can_ecostate.analysis.findings import change_in_words, percent
from can_ecostate.analysis.selection import Selection

# In a web of more groups than this, most figures are folded away.
LARGE_WEB = 20
_LEAST_SHARE = 0.01
_NO_CHANGE_STATED = {"can": "The surveys do not show how its biomass changed."}


class Share(NamedTuple):
    """Another group's share of this one's food, or of its outflows."""

    name: str
    share: float


class Group(NamedTuple):
    """``anchor`` is the id of its section. ``change`` is for a table, and ``words`` is a sentence."""

    name: str
    anchor: str
    change: str
    has_interval: bool
    is_clear: bool
    words: str
    eats: list[Share]
    taken_by: list[Share]


def groups_of(selection: Selection, changes: Sequence[Change]) -> dict[str, Group]:
    """By name: those with the largest clear ``changes`` first, and the rest in the order of the alphabet."""
    engine = selection.result.engine
    flows = pd.Series(np.nan_to_num(selection.flux.values.mean(axis=(0, 2))))
    sources, sinks = selection.sources, selection.sinks
    by_name = {change.name: change for change in changes}
    clear = [change.name for change in changes if change.is_clear]
    groups = {}
    for name in dict.fromkeys([*clear, *sorted(selection.components, key=str.casefold)]):
        change = by_name.get(name)
        words = change_in_words(change, engine) if change else _NO_CHANGE_STATED.get(engine, "")
        if change and engine == "ecostate" and not change.is_surveyed:
            words += " For want of surveys, that rests on the model's equations."
        groups[name] = Group(
            name,
            anchor=f"group-{selection.components.index(name) + 1}",
            change=_in_short(change),
            has_interval=change is not None and not np.isnan(change.lower),
            is_clear=name in clear,
            words=words,
            eats=_shares(flows, sources, (sinks == name) & selection.trophic),
            taken_by=_shares(flows, sinks, sources == name),
        )
    return groups


def _in_short(change: Change | None) -> str:
    if change is None:
        return "not stated"
    interval = "" if np.isnan(change.lower) else f" ({percent(change.lower)} to {percent(change.upper)})"
    return percent(change.median) + interval


def _shares(flows: pd.Series, others: np.ndarray, counted: np.ndarray) -> list[Share]:
    """Of the ``counted`` mean flows, by the group at their other end; the largest first."""
    totals = flows[counted].groupby(others[counted]).sum()
    shares = (totals / totals.sum()).sort_values(ascending=False, kind="stable")
    return [Share(str(name), share) for name, share in shares.items() if share >= _LEAST_SHARE]
