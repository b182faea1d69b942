"""Which catches share a fishing rate, and in which years that rate is known or estimated."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from can_constraints.years import format_years
from can_ecostate.errors import Problem, raise_all
from can_ecostate.parameters.observations import Series, cell_of
from can_ecostate.parameters.taxa import Taxa
from can_ecostate.parameters.values import Parameters


@dataclass(frozen=True, eq=False)
class Fleets:
    """Catches with a selectivity share their fishery's rate, and each other catch is a fleet of its own.

    ``of_catch`` is each catch's fleet. ``stated`` (years, fleets) has the rates of the tables, NaN where
    there is none. A rate is ``free`` where it is estimated; otherwise it is the stated one, or 0.

    The rate of a fleet that goes ``by_effort`` is a multiple of the base year's, and 1 unless stated.
    Such catches share their fishery's, but for those that a series or a row of effort singles out.
    """

    names: tuple[str, ...]
    of_catch: np.ndarray
    stated: np.ndarray
    free: np.ndarray
    by_effort: np.ndarray
    notes: tuple[str, ...]

    def members(self, taxa: Taxa) -> dict[str, list[int]]:
        """The fleets that each name stands for. A fishery's name stands for all that make its catches."""
        own = {
            name: np.unique(self.of_catch[np.array(taxa.fishery) == name]).tolist() for name in taxa.fishery
        }
        return {name: [position] for position, name in enumerate(self.names)} | own


def read_fleets(taxa: Taxa, series: tuple[Series, ...], parameters: Parameters) -> Fleets:
    catches, based = [one for one in series if one.kind == "catch"], parameters.stated["by_effort"] > 0
    labels = _labels(taxa, catches, parameters)
    names, years = tuple(dict.fromkeys(labels)), np.array(taxa.model.years)
    of_catch = np.array([names.index(name) for name in labels], int)
    stated, known, problems = np.full((len(years), len(names)), np.nan), np.zeros(len(names), bool), []
    for row in parameters.of_kind("fishing_rate"):
        for fleet in set(of_catch[list(row.slots)]):
            stated[:, fleet], known[fleet] = row.by_year, not row.estimated
            if not set(np.flatnonzero(of_catch == fleet)) <= set(row.slots):
                advice = f"this catch has a selectivity, so its rate is that of {names[fleet]}. Name that."
                problems.append(row.problem("Target", advice))
    by_effort = np.isin(range(len(names)), of_catch[based])
    for row in parameters.of_kind("effort"):
        for fleet in {of_catch[slot] for slot in row.slots if based[slot]}:
            stated[:, fleet], known[fleet] = row.by_year, not row.estimated
    for row in parameters.of_kind("selectivity"):
        if by_effort[of_catch[list(row.slots)]].any():
            advice = "Give all its catches a selectivity, or none."
            problems.append(
                row.problem("Target", f"other catches of this fishery follow its effort. {advice}")
            )
    members = [np.unique(of_catch[np.array(one.parts) - len(taxa.meals)]) for one in catches]
    free, spoken = np.zeros(stated.shape, bool), ~np.isnan(stated)
    for one, own in zip(catches, members, strict=True):
        unknown = ~(known & ~np.isnan(stated))[:, own]
        alone = unknown & (unknown.sum(axis=1, keepdims=True) == 1)
        free[:, own] |= alone & one.used[:, None]
        spoken[:, own] |= (alone & ~np.isnan(one.values)[:, None]) | (one.values == 0)[:, None]
    for one, own in zip(catches, members, strict=True):
        for year, fleet in np.argwhere(one.used[:, None] & ~spoken[:, own])[:1]:
            problems.append(
                Problem(
                    cell_of(taxa.model, one.name, year),
                    f"this catch sums several fleets, and {names[own[fleet]]} has no catch or rate of its "
                    "own. Give it one; or give these catches a selectivity, so that they share one rate.",
                )
            )
    for one, own in zip(catches, members, strict=True):
        closed = (one.values == 0)[:, None] & by_effort[own] & np.isnan(stated[:, own])
        stated[:, own] = np.where(closed, 0, stated[:, own])
    gaps = by_effort & ~free & np.isnan(stated)
    gaps[0], gaps[:, gaps[1:].all(axis=0)] = False, False
    notes = [
        f"{name} has no effort or catch in {format_years(years[own].tolist())}, so its effort there is 1, as "
        "in the base year."
        for name, own in zip(names, gaps.T, strict=True)
        if own.any()
    ]
    stated[by_effort & ~free & np.isnan(stated)], spoken[:, by_effort] = 1, True
    fishing = (free | (stated > 0))[:, of_catch] & (parameters.stated["selectivity"] > 0)
    raise_all(problems or _contradictions(taxa, catches, fishing))
    return Fleets(names, of_catch, stated, free, by_effort, (*notes, *_silences(names, years, spoken)))


def _labels(taxa: Taxa, catches: list[Series], parameters: Parameters) -> list[str]:
    """The name of each catch's fleet."""
    based = parameters.stated["by_effort"] > 0
    shared = {slot for row in parameters.of_kind("selectivity") for slot in row.slots}
    labels = [taxa.fishery[n] if n in shared or based[n] else name for n, name in enumerate(taxa.catches)]
    subsets = [(np.array(one.parts) - len(taxa.meals), one.target) for one in catches]
    subsets += [(np.array(row.slots), row.target) for row in parameters.of_kind("effort")]
    for slots, target in sorted(subsets, key=lambda subset: -len(subset[0])):
        for slot in slots[based[slots]]:
            labels[slot] = taxa.catches[slot] if len(slots) == 1 and target not in taxa.fishery else target
    split = {
        fishery
        for fishery, label, own in zip(taxa.fishery, labels, based, strict=True)
        if own and label != fishery
    }
    return [f"{label} (the rest)" if label in split else label for label in labels]


def _silences(names: tuple[str, ...], years: np.ndarray, spoken: np.ndarray) -> Iterator[str]:
    """The years before a fleet's first catch or rate need no word."""
    advice = "If so, write 0; if the catch is only unknown, state a fishing_rate."
    if never := [name for name, own in zip(names, spoken.T, strict=True) if not own.any()]:
        yield f"There is no observed catch and no fishing_rate for {', '.join(never)}, so nothing is taken."
    for name, own in zip(names, spoken.T, strict=True):
        if gaps := years[(own.cumsum() > 0) & ~own].tolist():
            yield f"{name} has no catch or rate in {format_years(gaps)}, which counts as no fishing. {advice}"


def _contradictions(taxa: Taxa, catches: list[Series], fishing: np.ndarray) -> Iterator[Problem]:
    for one in catches:
        fished = fishing[:, np.array(one.parts) - len(taxa.meals)].any(axis=1)
        if (years := np.flatnonzero(one.used & ~fished)).size:
            advice = "Change its selectivity or its fishing_rate."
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
