"""Populations whose stanzas are components, and their cells of age."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from can_ecostate.errors import Problem, raise_all
from can_ecostate.model.model import Model, table_of
from can_ecostate.model.table import Table
from can_ecostate.parameters.settings import Settings
from can_ecostate.support.messages import suggestion

_OLDEST = 500


@dataclass(frozen=True, eq=False)
class Populations:
    """Stanzas run population by population, youngest first; ``taxon`` is each one's position among the taxa.

    Each whole age is an age class, of ``steps`` cells. A population's last cell is its plus group.
    ``published`` asks for the R package's plus group, whose weight is not quite steady.
    Ecopath's stable ages are ``truncated``: the last cell starts with one step's survivors, as any other.
    """

    names: tuple[str, ...]
    taxon: np.ndarray
    population: np.ndarray
    upper_age: np.ndarray
    leading: np.ndarray
    steps: int
    published: bool
    truncated: bool

    @cached_property
    def first_stanza(self) -> np.ndarray:
        """Of each population, and then the number of stanzas."""
        return np.searchsorted(self.population, np.arange(len(self.names) + 1))

    @cached_property
    def first_cell(self) -> np.ndarray:
        """Of each stanza, and then the number of cells."""
        lower = np.where(np.diff(self.population, prepend=-1) == 0, np.roll(self.upper_age, 1), 0)
        return np.append(0, np.cumsum(np.rint((self.upper_age - lower) * self.steps).astype(int)))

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
        return (
            np.arange(self.first_cell[-1]) - self.first_cell[self.first_stanza[self.population_of]]
        ) / self.steps

    @cached_property
    def class_population(self) -> np.ndarray:
        return self.population_of[:: self.steps]

    @cached_property
    def class_age(self) -> np.ndarray:
        return self.ages[:: self.steps].astype(int)

    def by_stanza(self, cells: np.ndarray) -> np.ndarray:
        """Sums over the last axis."""
        return np.add.reduceat(cells, self.first_cell[:-1], axis=-1)

    def by_class(self, cells: np.ndarray) -> np.ndarray:
        return cells.reshape(*cells.shape[:-1], -1, self.steps).sum(axis=-1)


def read_populations(model: Model, types: Mapping[str, str], settings: Settings) -> Populations:
    table = table_of(model, "stanzas")
    raise_all(_row_problems(table, types, settings.age_steps))
    components, owners = table.texts("Component"), table.texts("Population")
    ages, flags = (
        np.rint(np.array(table.column("MaxAge"), float) * settings.age_steps) / settings.age_steps,
        np.array(table.column("Leading"), bool),
    )
    names = tuple(dict.fromkeys(owners))
    order = np.array(sorted(range(len(owners)), key=lambda row: (names.index(owners[row]), ages[row])), int)
    population, problems = np.array([names.index(owners[row]) for row in order], int), []
    for position, name in enumerate(names):
        own = order[population == position]
        if flags[own].sum() != 1:
            advice = "Set Leading to 1 for the one stanza whose Biomass and QB are given."
            problems.append(
                Problem(
                    table.where(own[0], "Leading"), f"{name} has {flags[own].sum()} leading stanzas. {advice}"
                )
            )
        for row in own[1:][np.diff(ages[own]) == 0]:
            problems.append(
                Problem(table.where(row, "MaxAge"), f"two stanzas of {name} end at this age. Change one.")
            )
        if not ages[own[-1]].is_integer():
            problems.append(
                Problem(table.where(own[-1], "MaxAge"), "the oldest stanza ends at a whole age. Round it.")
            )
        if ages[own[0]] * settings.age_steps < 1.5:
            advice = "Raise this, or the setting age_steps_per_year."
            problems.append(
                Problem(
                    table.where(own[0], "MaxAge"),
                    f"this stanza would hold only the weightless newborn. {advice}",
                )
            )
    raise_all(problems)
    taxa = np.array([list(types).index(components[row]) for row in order], int)
    published = settings.integrator == "abm-ecostate"
    return Populations(
        names,
        taxa,
        population,
        ages[order],
        np.flatnonzero(flags[order]),
        settings.age_steps,
        published,
        settings.ecopath,
    )


def _row_problems(table: Table, types: Mapping[str, str], steps: int) -> Iterator[Problem]:
    consumers, components = (
        [name for name, kind in types.items() if kind == "consumer"],
        table.texts("Component"),
    )
    for row, (name, owner, age) in enumerate(
        zip(components, table.texts("Population"), table.column("MaxAge"), strict=True)
    ):
        if name not in consumers:
            yield Problem(
                table.where(row, "Component"), f"'{name}' is not a consumer.{suggestion(name, consumers)}"
            )
        elif name in components[:row]:
            yield Problem(table.where(row, "Component"), f"{name} has a row already. Keep one.")
        if not owner:
            yield Problem(table.where(row, "Population"), "this cell is blank. Name the stanza's population.")
        if not (
            isinstance(age, float) and 0 < age <= _OLDEST and abs(age * steps - round(age * steps)) < 0.05
        ):
            advice = (
                f"Give the age in years at which fish leave this stanza: a multiple of 1/{steps}, up to "
                f"{_OLDEST}."
            )
            yield Problem(table.where(row, "MaxAge"), f"this is not an age. {advice}")
