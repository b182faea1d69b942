"""Compare two samples, such as those of two rival versions of a model."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from can_constraints.years import format_years
from can_ecostate import analysis
from can_ecostate.comparison.feasibility import records
from can_ecostate.comparison.model_changes import CellChange, Rows, cell_changes, constraint_changes
from can_ecostate.comparison.sample_differences import differences_table
from can_ecostate.comparison.sample_findings import sample_findings, summary
from can_ecostate.errors import bad_input, warn_all
from can_ecostate.model.addresses import listed
from can_ecostate.model.model import Model, sheets_of, table_of
from can_ecostate.model.schema import LAYOUTS
from can_ecostate.results.result import Result
from can_ecostate.support.showing import Viewable, presenter

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST_DRAWS, _FEW_DRAWS = 16, 200


@dataclass(frozen=True, eq=False, repr=False)
class SampleComparison(Viewable):
    """Two samples side by side. ``compare`` returns one.

    Printing it gives the findings in words, and ``write_report`` takes it. docs/guides/two_samples.md
    explains the verdicts.

    Attributes
    ----------
    names : tuple of str
        What the first and the second sample are called.
    samples : tuple of Result
        The two samples.
    differences : pandas.DataFrame
        Each biomass, flux and trophic control that both have: its median and 95% interval in each, the
        change, and the verdict, which is "differs", "slight" or "unclear".
    constraints : pandas.DataFrame
        The constraints that the second model has added, removed, renamed or changed.
    cells : pandas.DataFrame
        What differs in the models' other tables.
    warnings : tuple of str
        Reasons for doubt, those of the two samples among them.
    """

    names: tuple[str, str]
    samples: tuple[Result, Result]
    differences: pd.DataFrame
    constraints: pd.DataFrame
    cells: pd.DataFrame
    warnings: tuple[str, ...]

    @property
    def summary(self) -> str:
        """Which groups differ, in a sentence or two."""
        return summary(self.differences, self.names)

    @cached_property
    def findings(self) -> dict[str, list[str]]:
        """What differs beyond Monte Carlo error, in sentences by heading. Empty if nothing does."""
        return sample_findings(self.differences, self.names)

    def plot(self, *names: str | Iterable[str]) -> "Figure":
        """Draw how each mean biomass changes from the first sample to the second.

        Parameters
        ----------
        *names : str or iterable of str
            Components, or fluxes, to draw over the years instead.

        Returns
        -------
        matplotlib.figure.Figure
            A row for each component, the largest change first; or a panel for each name.
        """
        return presenter("plots.overview").of_two_samples(self, names)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that the ``compare`` command writes, by file name without ``.csv``.

        Returns
        -------
        dict of str to pandas.DataFrame
            ``findings``, ``differences``, ``changed_constraints`` and ``changed_cells``.
        """
        sentences = [("In short", self.summary), *(("Warning", line) for line in self.warnings)]
        sentences += [(heading, line) for heading, lines in self.findings.items() for line in lines]
        return {
            "findings": pd.DataFrame(sentences, columns=["topic", "finding"]),
            "differences": self.differences,
            "changed_constraints": self.constraints,
            "changed_cells": self.cells,
        }

    def as_dict(self) -> dict[str, Any]:
        """What ``compare --json`` prints.

        Returns
        -------
        dict
            ``summary``, ``findings``, and each attribute but the samples, with tables as records. A missing
            number is None.
        """
        return {
            "names": list(self.names),
            "summary": self.summary,
            "findings": self.findings,
            **{name: records(getattr(self, name)) for name in ("differences", "constraints", "cells")},
            "warnings": list(self.warnings),
        }

    def __str__(self) -> str:
        sections = ("\n  ".join([heading, *lines]) for heading, lines in self.findings.items())
        return "\n".join([self.summary, *sections])

    __repr__ = __str__


def compare_samples(first: Result, second: Result, names: tuple[str, str] | None = None) -> SampleComparison:
    """Over the names and years that both have. They go by their models' names, unless given others."""
    names = names or (first.model.name, second.model.name)
    if names[0] == names[1]:
        names = ("Sample 1", "Sample 2")
    years = sorted(set(first.model.years) & set(second.model.years))
    _require_comparable(first, second, years)
    notes = _doubts(first, second, names, years)
    warn_all(notes)
    for name, result in zip(names, (first, second), strict=True):
        notes += [f"{name}: {warning}" for warning in result.warnings]
    parts = [analysis.select(result, years=years) for result in (first, second)]
    tables = _rows(first.model), _rows(second.model)
    return SampleComparison(
        names,
        (first, second),
        differences_table(*parts),
        _constraints_table(*tables),
        pd.DataFrame(list(cell_changes(*tables)), columns=list(CellChange._fields)),
        tuple(notes),
    )


def _require_comparable(first: Result, second: Result, years: list[int]) -> None:
    if len(years) < 2 or not set(first.model.inside) & set(second.model.inside):
        raise bad_input(
            "compare", "the two samples share no component, or under two years. Give two of one food web."
        )
    units = first.model.unit, second.model.unit
    if all(units) and units[0] != units[1]:
        raise bad_input("compare", f"one sample is in {units[0]}, and the other in {units[1]}. Use one unit.")
    if min(map(_draw_count, (first, second))) < _FEWEST_DRAWS:
        raise bad_input(
            "compare", f"a sample has under {_FEWEST_DRAWS} draws, so its error is unknown. Take more draws."
        )


def _draw_count(result: Result) -> int:
    return result.posterior.sizes["chain"] * result.posterior.sizes["draw"]


def _doubts(first: Result, second: Result, names: tuple[str, str], years: list[int]) -> list[str]:
    notes = []
    if first.model.years != second.model.years:
        notes.append(f"The two samples cover different years. Only {format_years(years)} are compared.")
    one, other = ((*result.model.inside, *result.model.fluxes) for result in (first, second))
    for name, own, theirs in ((names[0], one, other), (names[1], other, one)):
        unshared = [entry for entry in own if entry not in theirs]
        if unshared:
            notes.append(f"Only {name} has {listed(unshared)}, which cannot be compared.")
    measures = [result.options.get("measure", "uniform") for result in (first, second)]
    if measures[0] != measures[1]:
        notes.append(
            f"{names[0]} is {measures[0]}, and {names[1]} is {measures[1]}. That alone moves the draws."
        )
    if min(map(_draw_count, (first, second))) < _FEW_DRAWS:
        notes.append(f"A sample has under {_FEW_DRAWS} draws, so even a large difference may not show.")
    return notes


def _rows(model: Model) -> dict[str, Rows]:
    """A table that is only carried along may hold anything, so it is taken as it stands."""
    tables: dict[str, Rows] = {}
    for sheet in sheets_of(model):
        if sheet.name in LAYOUTS and sheet.cells:
            top = 0 if LAYOUTS[sheet.name].on_demand else len(table_of(model, sheet.name).title)
            tables[sheet.name] = sheet.cells[top], sheet.cells[top + 1 :]
    return tables


def _constraints_table(first: dict[str, Rows], second: dict[str, Rows]) -> pd.DataFrame:
    rows = [
        (
            change.id,
            change.change,
            *(change.stated(record) for record in (change.first, change.second)),
            *(record.get("Proposer", "") for record in (change.first, change.second)),
        )
        for change in constraint_changes(first, second)
    ]
    return pd.DataFrame(
        rows, columns=["id", "change", "first", "second", "first_proposer", "second_proposer"]
    )
