"""The conclusions of a fit by name, in the few sentences that open a comparison."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from can_constraints.years import format_years
from can_ecostate.comparison.conclusions import TRENDS

# How a conclusion stands, in the order of the report. Uniform draws grade nothing, so theirs only "holds".
STANDINGS = ("contradicted", "necessary", "typical", "holds", "open")
_MOST_GROUPS, _MOST_OPEN_GROUPS, _MOST_NAMES = 4, 1, 4
_SENTENCES = {
    "necessary": "The {} The direction is necessary: no history that fits the data goes the other way.",
    "typical": "The {} That direction is typical: 95% of the draws share it, but the opposite is possible.",
    "holds": "The {} At least 95% of the draws share that direction.",
    "contradicted": "In the fit, the {} The data and the constraints contradict that.",
    "open": "In the fit, the {} That rests on the fit's assumptions alone.",
}


def ranked(conclusions: pd.DataFrame) -> pd.DataFrame:
    """With each one's ``standing``, and sorted by it. Then biomasses come first, and larger changes.

    A halving is as large as a doubling. Correlations come after the changes.
    """
    standing = conclusions["verdict"]
    if "grade" in conclusions:
        standing = conclusions["grade"].where(standing == "holds", standing)
    value, is_change = conclusions["fit"].astype(float), conclusions["quantity"].isin(TRENDS)
    keys = pd.DataFrame(
        {
            "standing": standing.map(STANDINGS.index),
            "is_correlation": ~is_change,
            "is_rate": conclusions["quantity"] != "biomass",
            "smallness": -np.log1p(value.clip(lower=-0.999)).abs(),
        }
    )
    return conclusions.assign(standing=standing).loc[keys.sort_values(list(keys)).index]


def movement(change: float) -> str:
    """A relative change in words, such as "fell by 40%" or "rose 4.9-fold"."""
    if change >= 1:
        return f"rose {1 + change:,.{1 if change < 9 else 0}f}-fold"
    return f"{'rose' if change > 0 else 'fell'} by {abs(change):.0%}"


def some_of(names: list[str], most: int) -> str:
    """The first few, and how many more there are."""
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most} more"]
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def headlines(conclusions: pd.DataFrame, early: list[int], late: list[int]) -> Iterator[str]:
    """A line for each standing, which names its main conclusions; and then the periods that are compared."""
    if conclusions.empty:
        yield "The fit shows no clear change and no top-down control, so there is no conclusion to grade."
        return
    table = ranked(conclusions)
    for standing, rows in table.groupby("standing", sort=False):
        groups = list(rows.groupby("component", sort=False))
        most = _MOST_OPEN_GROUPS if standing == "open" and len(rows) < len(table) else _MOST_GROUPS
        named = " The ".join(f"{_about(str(name), own)}." for name, own in groups[:most])
        line = _SENTENCES[str(standing)].format(named)
        others = [str(name) for name, _ in groups[most:]]
        if others:
            count = sum(len(own) for _, own in groups[most:])
            more = "is one more such conclusion" if count == 1 else f"are {count} more such conclusions"
            line += f" There {more}, on {some_of(others, _MOST_NAMES)}."
        yield line
    if table["quantity"].isin(TRENDS).any():
        periods = f"from the mean of {format_years(early)} to the mean of {format_years(late)}"
        yield f"Each change is as the fit estimates it, {periods}."


def _about(name: str, rows: pd.DataFrame) -> str:
    """One group's conclusions as a sentence that names the group once, without the opening "the"."""
    first, *others = rows.itertuples()
    clauses = [_clause(first, name), *(_clause(row, None) for row in others)]
    return f"{', '.join(clauses[:-1])}, and {clauses[-1]}" if others else clauses[0]


def _clause(row: Any, name: str | None) -> str:
    if row.quantity in TRENDS:
        subject, finding = TRENDS[row.quantity], movement(row.fit)
    else:
        subject, finding = "growth", "was lower in years of heavy losses (top-down control)"
    return f"{subject} of {name} {finding}" if name else f"its {subject} {finding}"
