"""The components that take part in the mass balance, and the fluxes that leave them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from can_ecostate.errors import Problem, bad_input, raise_all
from can_ecostate.model.cells import folded, is_missing, to_name
from can_ecostate.model.model import Model, table_of
from can_ecostate.model.table import Table
from can_ecostate.parameters.columns import heading, numbers_in
from can_ecostate.parameters.ecopath_terms import (
    EATERS,
    ROUNDING,
    Budget,
    follows_ewe,
    read_budget,
    unfished_budget,
)
from can_ecostate.parameters.fluxes import sort_fluxes
from can_ecostate.parameters.settings import Settings
from can_ecostate.parameters.stanzas import Populations, read_populations

_TYPES = {
    **dict.fromkeys(("consumer", "hetero", "heterotroph"), "consumer"),
    **dict.fromkeys(("producer", "auto", "autotroph"), "producer"),
    "mixotroph": "mixotroph",
    "detritus": "detritus",
}
# The component that stands for imported food, where the program has to name one.
IMPORT = "Import"
COLUMNS = {"biomass": "Biomass", "pb": "PB", "qb": "QB", "ee": "EE", "unassimilated": "Unassimilated"}


@dataclass(frozen=True, eq=False)
class Taxa:
    """A taxon is a component that has a Type. ``stated`` has each of ``COLUMNS``, with NaN for a blank.

    A meal is a trophic flux between two taxa that has a share of the diet. A catch is any flux from a
    taxon to something else, its ``fishery``. ``prey``, ``predator`` and ``caught`` are positions of taxa.
    With an ``ecopath`` balance a meal may be imported; its prey is then the number of taxa.
    ``transfers`` are the non-trophic fluxes from a stanza to the next, with the stanza that ages out.
    An Ecopath balance has the conventions of ``ewe``, or else Rpath's.
    """

    model: Model
    ecopath: bool
    ewe: bool
    names: tuple[str, ...]
    types: np.ndarray
    stated: dict[str, np.ndarray]
    meals: tuple[str, ...]
    prey: np.ndarray
    predator: np.ndarray
    diet: np.ndarray
    catches: tuple[str, ...]
    caught: np.ndarray
    fishery: tuple[str, ...]
    budget: Budget
    populations: Populations
    transfers: dict[str, int]
    notes: tuple[str, ...]

    @cached_property
    def consumers(self) -> np.ndarray:
        """A mask, which has the mixotrophs too."""
        return np.isin(self.types, EATERS)

    @cached_property
    def producers(self) -> np.ndarray:
        """Their positions, and those of the mixotrophs."""
        return np.flatnonzero(self.budget.autotrophy > 0)

    @cached_property
    def pools(self) -> np.ndarray:
        """The positions of the detritus."""
        return np.flatnonzero(self.types == "detritus")

    @cached_property
    def eaten_share(self) -> np.ndarray:
        """What each consumer's meals sum to, as a share of its QB. Ecopath does not rescale diets."""
        heterotrophy = 1 - self.budget.autotrophy
        if not self.ecopath:
            return heterotrophy
        return self.by_predator(self.diet) * np.where(self.scaled_already | self.ewe, 1, heterotrophy)

    @cached_property
    def produced_share(self) -> np.ndarray:
        """A mixotroph's primary production, as a share of its QB.

        Rpath's QB is the whole intake. EwE's is the food alone, so the autotrophy comes on top of it.
        """
        autotrophy = np.where(self.consumers, self.budget.autotrophy, 0)
        return autotrophy * self.eaten_share / (1 - autotrophy) if self.ewe else autotrophy

    @cached_property
    def intake_share(self) -> np.ndarray:
        """The intake that gives a consumer its production and its waste, as a share of its QB.

        Rpath takes it for 1, so that a diet which misses 1 starts a run off balance.
        """
        return np.where(self.consumers & self.ewe, self.eaten_share + self.produced_share, 1)

    @cached_property
    def scaled_already(self) -> np.ndarray:
        """The mixotrophs whose diet sums to the share that they eat, and not to 1."""
        totals = self.by_predator(self.diet)
        miss = np.abs(totals - (1 - self.budget.autotrophy))
        return (
            (self.types == "mixotroph") & (not self.ewe) & (miss < np.minimum(ROUNDING, np.abs(totals - 1)))
        )

    def by_predator(self, by_meal: np.ndarray) -> np.ndarray:
        """Sums over the last axis, by taxon. The next two are alike."""
        return by_meal @ self._one_hot[self.predator]

    def by_prey(self, by_meal: np.ndarray) -> np.ndarray:
        return by_meal @ self._one_hot[self.prey]

    def by_caught(self, by_catch: np.ndarray) -> np.ndarray:
        return by_catch @ self._one_hot[self.caught]

    @cached_property
    def _one_hot(self) -> np.ndarray:
        return np.eye(len(self.names) + 1, len(self.names))

    @cached_property
    def fluxes(self) -> tuple[str, ...]:
        return self.meals + self.catches

    def where(self, taxon: int, column: str) -> str:
        """The place of a taxon's cell in the table of components."""
        table = table_of(self.model, "components")
        return table.where(self.model.components.index(self.names[taxon]), heading(table, column))


def has_mass_balance(model: Model) -> bool:
    """Whether the table of components has the columns Type and PB."""
    return {"type", "pb"} <= set(map(folded, table_of(model, "components").columns))


def read_taxa(model: Model, settings: Settings) -> Taxa:
    """The tables of components, fluxes, stanzas and fates."""
    components = table_of(model, "components")
    types = _types(model, components, settings.ecopath)
    rows = [model.components.index(name) for name in types]
    stated = dict(zip(COLUMNS, numbers_in(components, list(COLUMNS.values()), rows), strict=True))
    populations = read_populations(model, types, settings)
    meals, catches, transfers, unused = sort_fluxes(model, types, populations, settings.ecopath)
    taxa = Taxa(
        model=model,
        ecopath=settings.ecopath,
        ewe=settings.ecopath and follows_ewe(model),
        names=tuple(types),
        types=np.array(list(types.values())),
        stated=stated,
        meals=tuple(meal.name for meal in meals),
        prey=np.array([meal.prey for meal in meals], int),
        predator=np.array([meal.predator for meal in meals], int),
        diet=np.array([meal.share for meal in meals], float),
        catches=tuple(model.fluxes[catch.row] for catch in catches),
        caught=np.array([catch.taxon for catch in catches], int),
        fishery=tuple(catch.fishery for catch in catches),
        budget=read_budget(model, types, catches)
        if settings.ecopath
        else unfished_budget(types, len(catches)),
        populations=populations,
        transfers=transfers,
        notes=(),
    )
    raise_all(_unfed_consumers(taxa))
    return replace(taxa, notes=tuple(_notes(taxa, unused)))


def _types(model: Model, table: Table, ecopath: bool) -> dict[str, str]:
    column = heading(table, "Type")
    if column not in table.columns:
        raise bad_input(
            table.source,
            "a mass balance needs the columns Type, Biomass, PB, QB and EE, and Type is missing. "
            "Add them. A model with only constraints is for 'sample'.",
        )
    types: dict[str, str] = {}
    problems = []
    for row, (name, cell) in enumerate(zip(model.components, table.column(column), strict=True)):
        kind = _TYPES.get(folded(cell))
        if not ecopath and (kind == "mixotroph" or (kind == "detritus" and kind in types.values())):
            fault = "this is a mixotroph" if kind == "mixotroph" else "this is a second pool of detritus"
            advice = "Add the setting balance, with the value ecopath."
            problems.append(Problem(table.where(row, column), f"{fault}. {advice}"))
        elif kind:
            types[name] = kind
        elif name in model.inside or not (is_missing(cell) or folded(cell) in ("fishery", "fleet")):
            fault = "this cell is blank" if is_missing(cell) else f"'{to_name(cell)}' is not a type"
            advice = "Write consumer, producer or detritus; or leave it blank, with Inside 0."
            problems.append(Problem(table.where(row, column), f"{fault}. {advice}"))
    raise_all(problems)
    return types


def _notes(taxa: Taxa, unused_fluxes: list[str]) -> Iterator[str]:
    for name, kind in zip(taxa.names, taxa.types, strict=True):
        if kind == "consumer" and name not in taxa.model.inside:
            yield (
                f"{name} has Inside 0 but a Type, so it is part of the mass balance. To leave it out, clear "
                "its Type."
            )
    if unused_fluxes and taxa.ecopath:
        yield (
            f"The mass balance has no place for {', '.join(unused_fluxes)}, which count as 0. Flows to "
            "detritus follow from the table of fates and the column DetInput."
        )
    elif unused_fluxes:
        yield (
            f"The mass balance has no place for {', '.join(unused_fluxes)}: it has no imports, migration or "
            "stated flows to detritus. They count as 0, and diets are rescaled over the other prey."
        )
    if taxa.ecopath:
        yield from _diet_notes(taxa)


def _diet_notes(taxa: Taxa) -> Iterator[str]:
    totals = taxa.by_predator(taxa.diet)
    for taxon in np.flatnonzero(taxa.consumers & (np.abs(totals - 1) > ROUNDING)):
        diet_sum = f"diet of {taxa.names[taxon]} sums to {totals[taxon]:.4g}"
        if totals[taxon] > 1.5:
            where = table_of(taxa.model, "fluxes").source
            raise bad_input(where, f"the {diet_sum}. Give shares that sum to 1, and write 20% as 0.2.")
        if taxa.scaled_already[taxon]:
            yield f"The {diet_sum}, the share that this mixotroph eats. So it is not scaled by that again."
        else:
            drift = "" if taxa.ewe else ", and a run starts off balance"
            yield (
                f"The {diet_sum}. An Ecopath balance takes diets as they are, so it does not eat its "
                f"QB{drift}. Make the shares sum to 1, with any imported food."
            )


def _unfed_consumers(taxa: Taxa) -> Iterator[Problem]:
    # The last place is for imported food. Each pass carries food one step up the web.
    fed = np.append(taxa.types != "consumer", True)
    for _ in taxa.names:
        fed[taxa.predator[fed[taxa.prey]]] = True
    for taxon in np.flatnonzero(~fed).tolist():
        yield Problem(
            taxa.where(taxon, "Type"),
            f"no food reaches the consumer {taxa.names[taxon]} from a producer or from detritus. "
            "Add a trophic flux to it, with a Diet above 0.",
        )
