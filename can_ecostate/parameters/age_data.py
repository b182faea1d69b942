"""Counts and weights at age."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from can_ecostate.errors import Problem, raise_all
from can_ecostate.model.cells import BadCell
from can_ecostate.model.model import Model, table_of
from can_ecostate.parameters.stanzas import Populations
from can_ecostate.support.messages import suggestion


@dataclass(frozen=True, eq=False)
class AgeData:
    """``counts`` and ``weights`` are (years, age classes), with NaN for what is not observed."""

    populations: Populations
    counts: np.ndarray
    weights: np.ndarray
    notes: tuple[str, ...] = ()

    @cached_property
    def member(self) -> np.ndarray:
        """(age classes, populations)."""
        return np.eye(len(self.populations.names))[self.populations.class_population]

    def has(self, kind: str) -> np.ndarray:
        """Which populations have ``counts``, or ``weights``."""
        return (~np.isnan(getattr(self, kind))).any(axis=0) @ self.member > 0


def read_ages(model: Model, populations: Populations, composition: str) -> AgeData:
    """Each value finds its place by its population, year and age."""
    table, problems, left_out, seen = table_of(model, "ages"), [], set[str](), set[tuple[str, int, int]]()
    found = {
        name: np.full((len(model.years), len(populations.class_age)), np.nan) for name in ("Count", "Weight")
    }
    for row, (name, year, age, *values) in enumerate(
        zip(table.texts("Population"), *map(table.column, ("Year", "Age", *found)), strict=True)
    ):
        column = "Population"
        try:
            if name not in populations.names:
                advice = suggestion(name, populations.names) or " Add its stanzas to the table of stanzas."
                raise BadCell(f"'{name}' is not a population.{advice}")
            classes, column = (
                np.flatnonzero(populations.class_population == populations.names.index(name)),
                "Year",
            )
            if not (isinstance(year, float) and year.is_integer()):
                raise BadCell("this is not a year. Write a whole number such as 1990.")
            column = "Age"
            if not (isinstance(age, float) and age.is_integer() and 0 <= age < len(classes)):
                raise BadCell(
                    f"the ages of {name} are whole numbers up to {len(classes) - 1}, which holds all older "
                    "fish too. Add those to it, or raise the oldest stanza's MaxAge."
                )
            for column, value in zip(found, values, strict=True):
                if not isinstance(value, float):
                    continue
                if value < 0 or (value == 0 and (column == "Weight" or composition == "dirichlet")):
                    raise BadCell(
                        f"it is {value:g}, which its likelihood cannot give. Leave a missing value blank."
                    )
                if (key := (column, classes[int(age)], int(year))) in seen:
                    raise BadCell(f"{name} has a {column} for age {age:g} in {year:g} already. Keep one.")
                seen.add(key)
                if age == 0 or int(year) not in model.years:
                    left_out.add("age 0" if age == 0 else "years that are not the model's")
                else:
                    found[column][int(year) - model.years[0], classes[int(age)]] = value
        except BadCell as error:
            problems.append(Problem(table.where(row, column), str(error)))
    raise_all(problems)
    same = populations.class_population[:, None] == populations.class_population
    found["Count"][np.nan_to_num(found["Count"]) @ same == 0] = np.nan  # A sample of no fish.
    notes = [f"The table of ages has values for {what}, which are not used." for what in sorted(left_out)]
    if "ages" in model.table_names and not table.rows:
        notes.append("The table of ages is empty, so no samples at age are used. Fill it, or remove it.")
    unknown = [name for name in table.columns if name and name not in ("Population", "Year", "Age", *found)]
    if unknown and (lacking := [name for name in found if name not in table.columns]):
        notes.append(
            f"The table of ages has no column {' or '.join(lacking)}, and its {', '.join(unknown)} is not "
            "used."
        )
    return AgeData(populations, found["Count"], found["Weight"], tuple(notes))
