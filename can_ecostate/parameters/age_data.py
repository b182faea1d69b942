"""Counts and weights at age."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from can_ecostate.errors import Problem, raise_all
from can_ecostate.model.cells import BadCell
from can_ecostate.model.model import Model, table_of
from can_ecostate.model.table import Table
from can_ecostate.parameters.stanzas import Populations
from can_ecostate.support.messages import suggestion

_MEASURES = ("Count", "Weight")


@dataclass(frozen=True, eq=False)
class AgeData:
    """``counts`` and ``weights`` are (years, age classes), with NaN for what is not observed."""

    populations: Populations
    counts: np.ndarray
    weights: np.ndarray
    notes: tuple[str, ...] = ()

    @cached_property
    def member(self) -> np.ndarray:
        """(age classes, populations), with 1 where the class belongs to the population."""
        return np.eye(len(self.populations.names))[self.populations.class_population]

    def has(self, kind: str) -> np.ndarray:
        """Which populations have ``counts``, or ``weights``."""
        return (~np.isnan(getattr(self, kind))).any(axis=0) @ self.member > 0


def read_ages(model: Model, populations: Populations, composition: str) -> AgeData:
    """Each value finds its place by its population, year and age."""
    table = table_of(model, "ages")
    shape = (len(model.years), len(populations.class_age))
    observed = {measure: np.full(shape, np.nan) for measure in _MEASURES}
    problems = []
    left_out: set[str] = set()
    seen: set[tuple[str, int, int]] = set()
    records = zip(table.texts("Population"), *map(table.column, ("Year", "Age", *_MEASURES)), strict=True)
    for row, (name, year_cell, age_cell, *values) in enumerate(records):
        try:
            column = "Population"
            classes = _age_classes(populations, name)
            column = "Year"
            year = _year(year_cell)
            column = "Age"
            age = _age(age_cell, name, oldest=len(classes) - 1)
            for column, value in zip(_MEASURES, values, strict=True):
                if not isinstance(value, float):
                    continue
                if value < 0 or (value == 0 and (column == "Weight" or composition == "dirichlet")):
                    raise BadCell(
                        f"it is {value:g}, which its likelihood cannot give. Leave a missing value blank."
                    )
                if (column, classes[age], year) in seen:
                    raise BadCell(f"{name} has a {column} for age {age} in {year} already. Keep one.")
                seen.add((column, classes[age], year))
                if age == 0:
                    left_out.add("age 0")
                elif year not in model.years:
                    left_out.add("years that are not the model's")
                else:
                    observed[column][year - model.years[0], classes[age]] = value
        except BadCell as error:
            problems.append(Problem(table.where(row, column), str(error)))
    raise_all(problems)

    counts = observed["Count"]
    same_population = populations.class_population[:, None] == populations.class_population
    sample_sizes = np.nan_to_num(counts) @ same_population
    counts[sample_sizes == 0] = np.nan
    return AgeData(populations, counts, observed["Weight"], tuple(_notes(model, table, left_out)))


def _age_classes(populations: Populations, name: str) -> np.ndarray:
    if name not in populations.names:
        advice = suggestion(name, populations.names) or " Add its stanzas to the table of stanzas."
        raise BadCell(f"'{name}' is not a population.{advice}")
    return np.flatnonzero(populations.class_population == populations.names.index(name))


def _year(cell: object) -> int:
    if not (isinstance(cell, float) and cell.is_integer()):
        raise BadCell("this is not a year. Write a whole number such as 1990.")
    return int(cell)


def _age(cell: object, population: str, oldest: int) -> int:
    if not (isinstance(cell, float) and cell.is_integer() and 0 <= cell <= oldest):
        raise BadCell(
            f"the ages of {population} are whole numbers up to {oldest}, which holds all older "
            "fish too. Add those to it, or raise the oldest stanza's MaxAge."
        )
    return int(cell)


def _notes(model: Model, table: Table, left_out: set[str]) -> Iterator[str]:
    for what in sorted(left_out):
        yield f"The table of ages has values for {what}, which are not used."
    if "ages" in model.table_names and not table.rows:
        yield "The table of ages is empty, so no samples at age are used. Fill it, or remove it."
    unused = [
        name for name in table.columns if name and name not in ("Population", "Year", "Age", *_MEASURES)
    ]
    lacking = [name for name in _MEASURES if name not in table.columns]
    if unused and lacking:
        yield (
            f"The table of ages has no column {' or '.join(lacking)}, and its {', '.join(unused)} is not "
            "used."
        )
