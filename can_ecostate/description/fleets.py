"""Which catches share a fishing rate, and in which years that rate is known or estimated."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from can_constraints.years import format_years
from can_ecostate.description.observations import Series, cell_of
from can_ecostate.description.parameters import Parameters
from can_ecostate.description.taxa import Taxa
from can_ecostate.errors import Problem, raise_all


@dataclass(frozen=True, eq=False)
class Fleets:
    """Catches with a selectivity share their fishery's rate, and each other catch is a fleet of its own.

    ``of_catch`` is each catch's fleet. ``stated`` (years, fleets) has the rates of the tables, NaN where
    there is none. A rate is ``free`` where it is estimated; otherwise it is the stated one, or 0.
    """

    names: tuple[str, ...]
    of_catch: np.ndarray
    stated: np.ndarray
    free: np.ndarray
    notes: tuple[str, ...]


def read_fleets(taxa: Taxa, series: tuple[Series, ...], parameters: Parameters) -> Fleets:
    selective = {slot for row in parameters.of_kind("selectivity") for slot in row.slots}
    own = [taxa.fishery[n] if n in selective else name for n, name in enumerate(taxa.catches)]
    names, years = tuple(dict.fromkeys(own)), np.array(taxa.model.years)
    of_catch = np.array([names.index(name) for name in own], int)
    stated, known, problems = np.full((len(years), len(names)), np.nan), np.zeros(len(names), bool), []
    for row in parameters.of_kind("fishing_rate"):
        for fleet in set(of_catch[list(row.slots)]):
            stated[:, fleet], known[fleet] = row.by_year, not row.estimated
            if not set(np.flatnonzero(of_catch == fleet)) <= set(row.slots):
                advice = f"this catch has a selectivity, so its rate is that of {names[fleet]}. Name that."
                problems.append(row.problem("Target", advice))
    observed, reported = np.zeros((2, *stated.shape), bool)
    catches = [one for one in series if one.kind == "catch"]
    for one in catches:
        fleets = np.unique(of_catch[np.array(one.parts) - len(taxa.meals)])
        reported[:, fleets] |= ~np.isnan(one.values)[:, None]
        unknown = fleets[~known[fleets]]
        if len(unknown) == 1:
            observed[:, unknown[0]] |= one.used
    free = observed & ~(known & ~np.isnan(stated))
    for one in catches:  # A known rate that is blank in a year with a catch is estimated there.
        fleets = np.unique(of_catch[np.array(one.parts) - len(taxa.meals)])
        if len(fleets) == 1:
            free[:, fleets[0]] |= one.used & np.isnan(stated[:, fleets[0]])
    fishing = (free | (stated > 0))[:, of_catch] & (parameters.stated["selectivity"] > 0)
    raise_all([*problems, *_contradictions(taxa, catches, fishing)])

    notes = []
    for fleet, name in enumerate(names):
        span = np.flatnonzero(reported[:, fleet])
        blank = ~reported[:, fleet] & np.isnan(stated[:, fleet])
        if len(span) and (gaps := years[span[0] :][blank[span[0] :]].tolist()):
            notes.append(
                f"{name} has no catch in {format_years(gaps)}, which counts as no fishing. If so, write 0; "
                "if the catch is only unknown, state a fishing_rate."
            )
    return Fleets(names, of_catch, stated, free, tuple(notes))


def _contradictions(taxa: Taxa, catches: list[Series], fishing: np.ndarray) -> Iterator[Problem]:
    for one in catches:
        fished = fishing[:, np.array(one.parts) - len(taxa.meals)].any(axis=1)
        if (years := np.flatnonzero(one.used & ~fished)).size:
            advice = (
                "Give its catches a selectivity, so that they share one rate, or a series each."
                if len(one.parts) > 1
                else "Change its selectivity or its fishing_rate."
            )
            yield Problem(
                cell_of(taxa.model, one.name, years[0]),
                f"no fishing rate of {one.target} can give this catch. {advice}",
            )
        if (years := 1 + np.flatnonzero(((one.values == 0) & fished)[1:])).size:
            yield Problem(
                cell_of(taxa.model, one.name, years[0]),
                f"this catch is 0, but other data or a fishing_rate say that {one.target} was fished. "
                "Leave it blank, or give a small catch.",
            )
