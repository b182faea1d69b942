"""Populations whose stanzas are components, and their cells of age."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from can_ecostate.errors import Problem, raise_all
from can_ecostate.model.model import Model, table_of
from can_ecostate.model.table import Table
from can_ecostate.parameters.ecopath_terms import follows_ewe
from can_ecostate.parameters.settings import Settings
from can_ecostate.support.messages import suggestion

_OLDEST = 500


@dataclass(frozen=True, eq=False)
class Populations:
    """Stanzas run population by population, youngest first; ``taxon`` is each one's position among the taxa.

    By stanza there are also its ``population`` and its ``upper_age``. By population there are the ``leading``
    stanza, whose biomass is given, and that whose QB is given, ``leading_qb``.
    Each whole age is an age class, of ``steps`` cells. A population's last cell is its plus group.
    ``published`` asks for the R package's plus group, whose weight is not quite steady.
    Rpath's stable ages are ``truncated``: the last cell starts with one step's survivors, as any other.
    """

    names: tuple[str, ...]
    taxon: np.ndarray
    population: np.ndarray
    upper_age: np.ndarray
    leading: np.ndarray
    leading_qb: np.ndarray
    steps: int
    published: bool
    truncated: bool

    @cached_property
    def followers(self) -> np.ndarray:
        """The taxa whose biomass follows from that of a leading stanza."""
        return np.delete(self.taxon, self.leading)

    @cached_property
    def qb_followers(self) -> np.ndarray:
        """The taxa whose QB does."""
        return np.delete(self.taxon, self.leading_qb)

    @cached_property
    def first_stanza(self) -> np.ndarray:
        """Of each population, and then the number of stanzas."""
        return np.searchsorted(self.population, np.arange(len(self.names) + 1))

    @cached_property
    def first_cell(self) -> np.ndarray:
        """Of each stanza, and then the number of cells."""
        has_younger = np.diff(self.population, prepend=-1) == 0
        lower_age = np.where(has_younger, np.roll(self.upper_age, 1), 0)
        cell_counts = np.rint((self.upper_age - lower_age) * self.steps).astype(int)
        return np.append(0, np.cumsum(cell_counts))

    @cached_property
    def stanza_of(self) -> np.ndarray:
        """By cell."""
        return np.repeat(np.arange(len(self.taxon)), np.diff(self.first_cell))

    @cached_property
    def population_of(self) -> np.ndarray:
        """By cell."""
        return self.population[self.stanza_of]

    @cached_property
    def ages(self) -> np.ndarray:
        """By cell, in years."""
        newborn_cell = self.first_cell[self.first_stanza[self.population_of]]
        return (np.arange(self.first_cell[-1]) - newborn_cell) / self.steps

    @cached_property
    def class_population(self) -> np.ndarray:
        """By age class."""
        return self.population_of[:: self.steps]

    @cached_property
    def class_age(self) -> np.ndarray:
        """By age class, in years."""
        return self.ages[:: self.steps].astype(int)

    def by_stanza(self, cells: np.ndarray) -> np.ndarray:
        """Sums over the last axis."""
        return np.add.reduceat(cells, self.first_cell[:-1], axis=-1)

    def by_class(self, cells: np.ndarray) -> np.ndarray:
        """Sums over the last axis."""
        return cells.reshape(*cells.shape[:-1], -1, self.steps).sum(axis=-1)


def read_populations(model: Model, types: Mapping[str, str], settings: Settings) -> Populations:
    """The table of stanzas. ``types`` has the Type of each taxon."""
    table, steps = table_of(model, "stanzas"), settings.age_steps
    raise_all(_row_problems(table, types, steps))
    components, population_names = table.texts("Component"), table.texts("Population")
    upper_ages = np.rint(np.array(table.column("MaxAge"), float) * steps) / steps
    is_leading = np.array(table.column("Leading"), bool)
    leads_qb = np.array(table.column("LeadingQB"), bool)
    names = tuple(dict.fromkeys(population_names))
    population_of_row = np.array([names.index(name) for name in population_names], int)
    order = np.lexsort((upper_ages, population_of_row))
    problems: list[Problem] = []
    for population, name in enumerate(names):
        rows = order[population_of_row[order] == population]
        problems += _population_problems(table, name, rows, upper_ages[rows], is_leading[rows], steps)
        if leads_qb[rows].sum() > 1:
            fault = f"{name} has several stanzas that lead its QB. Keep a 1 for the one whose QB is given."
            problems.append(Problem(table.where(rows[0], "LeadingQB"), fault))
        elif not leads_qb[rows].any():
            leads_qb[rows] = is_leading[rows]
    raise_all(problems)
    return Populations(
        names=names,
        taxon=np.array([list(types).index(components[row]) for row in order], int),
        population=population_of_row[order],
        upper_age=upper_ages[order],
        leading=np.flatnonzero(is_leading[order]),
        leading_qb=np.flatnonzero(leads_qb[order]),
        steps=steps,
        published=settings.integrator == "abm-ecostate",
        truncated=settings.ecopath and not follows_ewe(model),
    )


def _population_problems(
    table: Table, name: str, rows: np.ndarray, upper_ages: np.ndarray, is_leading: np.ndarray, steps: int
) -> Iterator[Problem]:
    """The arrays have one population's stanzas, youngest first."""
    youngest, oldest = rows[0], rows[-1]
    if is_leading.sum() != 1:
        advice = "Set Leading to 1 for the one stanza whose Biomass and QB are given."
        yield Problem(
            table.where(youngest, "Leading"), f"{name} has {is_leading.sum()} leading stanzas. {advice}"
        )
    for row in rows[1:][np.diff(upper_ages) == 0]:
        yield Problem(table.where(row, "MaxAge"), f"two stanzas of {name} end at this age. Change one.")
    if not upper_ages[-1].is_integer():
        yield Problem(table.where(oldest, "MaxAge"), "the oldest stanza ends at a whole age. Round it.")
    if round(upper_ages[0] * steps) < 2:
        advice = "Raise this, or the setting age_steps_per_year."
        yield Problem(
            table.where(youngest, "MaxAge"), f"this stanza would hold only the weightless newborn. {advice}"
        )


def _row_problems(table: Table, types: Mapping[str, str], steps: int) -> Iterator[Problem]:
    consumers = [name for name, kind in types.items() if kind == "consumer"]
    components = table.texts("Component")
    records = zip(components, table.texts("Population"), table.column("MaxAge"), strict=True)
    for row, (name, population, age) in enumerate(records):
        if name not in consumers:
            yield Problem(
                table.where(row, "Component"), f"'{name}' is not a consumer.{suggestion(name, consumers)}"
            )
        elif name in components[:row]:
            yield Problem(table.where(row, "Component"), f"{name} has a row already. Keep one.")
        if not population:
            yield Problem(table.where(row, "Population"), "this cell is blank. Name the stanza's population.")
        if not _ends_a_step(age, steps):
            advice = (
                f"Give the age in years at which fish leave this stanza: a multiple of 1/{steps}, up to "
                f"{_OLDEST}."
            )
            yield Problem(table.where(row, "MaxAge"), f"this is not an age. {advice}")


def _ends_a_step(age: object, steps: int) -> bool:
    """To within a twentieth of a step, since a month is typed as 0.083."""
    return isinstance(age, float) and 0 < age <= _OLDEST and abs(age * steps - round(age * steps)) < 0.05
