"""The components that take part in the mass balance, and the fluxes that leave them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from can_ecostate.description.populations import Populations, read_populations
from can_ecostate.description.settings import Settings
from can_ecostate.errors import Problem, bad_input, raise_all
from can_ecostate.model.cells import BadCell, folded, is_missing, to_name, to_number
from can_ecostate.model.model import Model, table_of
from can_ecostate.model.table import Table, is_near

_TYPES = {
    **dict.fromkeys(("consumer", "hetero", "heterotroph"), "consumer"),
    **dict.fromkeys(("producer", "auto", "autotroph"), "producer"),
    "detritus": "detritus",
}
COLUMNS = {"biomass": "Biomass", "pb": "PB", "qb": "QB", "ee": "EE", "unassimilated": "Unassimilated"}


@dataclass(frozen=True, eq=False)
class Taxa:
    """A taxon is a component that has a Type. ``stated`` has each of ``COLUMNS``, with NaN for a blank.

    A meal is a trophic flux between two taxa that has a share of the diet. A catch is any flux from a
    taxon to something else, its ``fishery``. ``prey``, ``predator`` and ``caught`` are positions of taxa.
    ``transfers`` are the non-trophic fluxes from a stanza to the next, with the stanza that ages out.
    """

    model: Model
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
    populations: Populations
    transfers: dict[str, int]
    notes: tuple[str, ...]

    @cached_property
    def consumers(self) -> np.ndarray:
        return self.types == "consumer"

    @cached_property
    def producers(self) -> np.ndarray:
        """Their positions."""
        return np.flatnonzero(self.types == "producer")

    @cached_property
    def pool(self) -> int:
        """The position of the detritus, or -1."""
        return next(iter(np.flatnonzero(self.types == "detritus").tolist()), -1)

    @cached_property
    def fluxes(self) -> tuple[str, ...]:
        return self.meals + self.catches

    def where(self, taxon: int, column: str) -> str:
        table = table_of(self.model, "components")
        return table.where(self.model.components.index(self.names[taxon]), heading(table, column))


def heading(table: Table, name: str) -> str:
    """The table's own spelling of a heading."""
    return next((own for own in table.columns if folded(own) == folded(name)), name)


def has_mass_balance(model: Model) -> bool:
    return {"type", "pb"} <= set(map(folded, table_of(model, "components").columns))


def read_taxa(model: Model, settings: Settings) -> Taxa:
    components, fluxes = table_of(model, "components"), table_of(model, "fluxes")
    types = _types(model, components)
    names, rows = tuple(types), [model.components.index(name) for name in types]
    stated = _stated(components, rows)
    notes = [
        f"{name} has Inside 0 but a Type, so it is part of the mass balance. To leave it out, clear its Type."
        for name in names
        if types[name] == "consumer" and name not in model.inside
    ]
    populations, transfers = read_populations(model, types, settings), dict[str, int]()
    steps = {
        (names[populations.taxon[stanza]], names[populations.taxon[stanza + 1]]): stanza
        for stanza in np.flatnonzero(np.diff(populations.population) == 0).tolist()
    }
    meals, catches, unused, problems = [], [], [], []
    for row, (name, source, sink, trophic, share) in enumerate(
        zip(*map(fluxes.texts, ("Flux", "From", "To")), *map(fluxes.column, ("Trophic", "Diet")), strict=True)
    ):
        if source in types and sink not in types:
            catches.append((name, names.index(source), sink))
        elif source in types and trophic and (share or types[sink] == "consumer"):
            if fault := _diet_fault(share, sink, types[sink]):
                problems.append(Problem(fluxes.where(row, "Diet"), fault))
            elif share:
                meals.append((name, names.index(source), names.index(sink), share))
        elif not trophic and (source, sink) in steps:
            transfers[name] = steps.pop((source, sink))
        elif sink in types:
            unused.append(name)
    if "Diet" not in fluxes.columns and problems:
        raise bad_input(fluxes.source, "the column Diet is missing. Add each prey's share of the food.")
    raise_all(problems)
    if unused:
        notes.append(
            f"The mass balance has no place for {', '.join(unused)}: it has no imports, migration or "
            "stated flows to detritus. They count as 0, and diets are rescaled over the other prey."
        )
    taxa = Taxa(
        model,
        names,
        np.array(list(types.values())),
        stated,
        tuple(meal[0] for meal in meals),
        np.array([meal[1] for meal in meals], int),
        np.array([meal[2] for meal in meals], int),
        np.array([meal[3] for meal in meals], float),
        tuple(catch[0] for catch in catches),
        np.array([catch[1] for catch in catches], int),
        tuple(catch[2] for catch in catches),
        populations,
        transfers,
        tuple(notes),
    )
    raise_all(_starving(taxa))
    return taxa


def _types(model: Model, table: Table) -> dict[str, str]:
    column = heading(table, "Type")
    if column not in table.columns:
        raise bad_input(
            table.source,
            "a mass balance needs the columns Type, Biomass, PB, QB and EE, and Type is missing. "
            "Add them. A model with only constraints is for 'sample'.",
        )
    types, problems = dict[str, str](), []
    for row, (name, cell) in enumerate(zip(model.components, table.column(column), strict=True)):
        kind = _TYPES.get(folded(cell))
        if kind == "detritus" and kind in types.values():
            problems.append(
                Problem(table.where(row, column), "this is a second pool of detritus. Merge them.")
            )
        elif kind:
            types[name] = kind
        elif name in model.inside or not (is_missing(cell) or folded(cell) in ("fishery", "fleet")):
            found = "this cell is blank" if is_missing(cell) else f"'{to_name(cell)}' is not a type"
            advice = "Write consumer, producer or detritus; or leave it blank, with Inside 0."
            problems.append(Problem(table.where(row, column), f"{found}. {advice}"))
    raise_all(problems)
    return types


def _stated(table: Table, rows: list[int]) -> dict[str, np.ndarray]:
    stated, problems = {}, []
    for parameter, name in COLUMNS.items():
        column = heading(table, name)
        for other in table.columns:
            alike = is_near(other, name) or (len(other) > 3 and folded(name).startswith(folded(other)))
            twice = other != column and folded(other) == folded(name)
            if twice or (alike and column not in table.columns and other != "AssimilationE"):
                advice = f"If it means {name}, make it the one column of that name; if not, add that column."
                problems.append(Problem(table.source, f"the column '{other}' is not known. {advice}"))
        stated[parameter] = np.full(len(rows), np.nan)
        for position, row in enumerate(rows):
            try:
                stated[parameter][position] = to_number(table.column(column)[row])
            except BadCell as error:
                problems.append(Problem(table.where(row, column), str(error)))
    raise_all(problems)
    return stated


def _diet_fault(share: object, eater: str, kind: str) -> str:
    if kind != "consumer":
        return f"{eater} is of the type {kind}, and has no diet. Clear this cell, or change its Type."
    if not isinstance(share, float):
        return f"this cell is blank. Give this prey's share of the food of {eater}, or 0."
    return f"the share {share:g} is negative. Give 0 or more." if share < 0 else ""


def _starving(taxa: Taxa) -> Iterator[Problem]:
    fed = ~taxa.consumers
    for _ in taxa.names:
        fed[taxa.predator[fed[taxa.prey]]] = True
    for taxon in np.flatnonzero(~fed).tolist():
        yield Problem(
            taxa.where(taxon, "Type"),
            f"no food reaches the consumer {taxa.names[taxon]} from a producer or from detritus. "
            "Add a trophic flux to it, with a Diet above 0.",
        )
