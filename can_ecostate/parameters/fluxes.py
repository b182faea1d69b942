"""What each flux is to the mass balance: a meal, a catch, the ageing of a stanza, or nothing."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from can_ecostate.errors import Problem, bad_input, raise_all
from can_ecostate.model.model import Model, flux_classes, table_of
from can_ecostate.parameters.ecopath_terms import EATERS, Catch
from can_ecostate.parameters.stanzas import Populations

# The class of the inflows that widen a derived model's bookkeeping. A mass balance passes over them.
SLACK = "Slack"


class Meal(NamedTuple):
    """``prey`` and ``predator`` are positions of taxa. The prey of imported food is the number of taxa."""

    name: str
    prey: int
    predator: int
    share: float


class SortedFluxes(NamedTuple):
    """``transfers`` has the stanza that ages out. The ``unused`` lead into a taxon, but count as 0."""

    meals: list[Meal]
    catches: list[Catch]
    transfers: dict[str, int]
    unused: list[str]


def sort_fluxes(
    model: Model, types: Mapping[str, str], populations: Populations, ecopath: bool
) -> SortedFluxes:
    """``types`` has the Type of each taxon. Only an ``ecopath`` balance has imported food."""
    table = table_of(model, "fluxes")
    taxon_of = {name: taxon for taxon, name in enumerate(types)}
    ageing_stanza = _ageing_stanzas(tuple(types), populations)
    fluxes = SortedFluxes(meals=[], catches=[], transfers={}, unused=[])
    is_slack = flux_classes(model).get(SLACK, np.zeros(len(model.fluxes), bool))
    problems = []
    records = zip(
        *map(table.texts, ("Flux", "From", "To")), *map(table.column, ("Trophic", "Diet")), strict=True
    )
    for row, (name, source, sink, trophic, share) in enumerate(records):
        if sink not in types:
            if source in types:
                fluxes.catches.append(Catch(row, taxon_of[source], sink))
        elif trophic and (source in types or ecopath) and (share or types[sink] in EATERS):
            fault = _diet_fault(share, sink, types[sink])
            if fault:
                problems.append(Problem(table.where(row, "Diet"), fault))
            elif share:
                fluxes.meals.append(Meal(name, taxon_of.get(source, len(types)), taxon_of[sink], share))
        elif not trophic and (source, sink) in ageing_stanza:
            fluxes.transfers[name] = ageing_stanza.pop((source, sink))
        elif not is_slack[row]:
            fluxes.unused.append(name)
    if problems and "Diet" not in table.columns:
        raise bad_input(table.source, "the column Diet is missing. Add each prey's share of the food.")
    raise_all(problems)
    return fluxes


def _ageing_stanzas(taxa: tuple[str, ...], populations: Populations) -> dict[tuple[str, str], int]:
    """Each stanza that has an older one, under the names of the two."""
    names = [taxa[taxon] for taxon in populations.taxon]
    has_older = np.diff(populations.population) == 0
    return {(names[stanza], names[stanza + 1]): stanza for stanza in np.flatnonzero(has_older).tolist()}


def _diet_fault(share: object, eater: str, kind: str) -> str:
    if kind not in EATERS:
        return f"{eater} is of the type {kind}, and has no diet. Clear this cell, or change its Type."
    if not isinstance(share, float):
        return f"this cell is blank. Give this prey's share of the food of {eater}, or 0."
    return f"the share {share:g} is negative. Give 0 or more." if share < 0 else ""
