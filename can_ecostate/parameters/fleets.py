"""Which catches share a fishing rate, and in which years that rate is known or estimated."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from can_constraints.years import format_years
from can_ecostate.errors import Problem, raise_all
from can_ecostate.parameters.observations import Series, cell_of
from can_ecostate.parameters.taxa import Taxa
from can_ecostate.parameters.values import Parameters

# Each series of catches, with the fleets whose catches it sums.
_Coverage = list[tuple[Series, np.ndarray]]
# More notes of one kind than this become one.
_MOST_NOTES = 2


@dataclass(frozen=True, eq=False)
class Fleets:
    """Catches with a selectivity share their fishery's rate, and each other catch is a fleet by itself.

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

    def mortality_per_unit(self, selectivity: np.ndarray) -> np.ndarray:
        """(sets, fleets): 1; or for a fleet that goes by effort, its catches' highest ``selectivity``."""
        takes = np.arange(len(self.names))[:, None] == self.of_catch
        return np.where(self.by_effort, (selectivity[:, None] * takes).max(axis=-1, initial=1e-300), 1)

    def members(self, taxa: Taxa) -> dict[str, list[int]]:
        """The fleets that each name stands for. A fishery's name stands for all that make its catches."""
        fishery_of = np.array(taxa.fishery)
        by_fishery = {name: np.unique(self.of_catch[fishery_of == name]).tolist() for name in taxa.fishery}
        return {name: [fleet] for fleet, name in enumerate(self.names)} | by_fishery


def read_fleets(taxa: Taxa, series: tuple[Series, ...], parameters: Parameters) -> Fleets:
    """Group the catches into fleets, and settle for each year whether a fleet's rate is stated or free."""
    years = np.array(taxa.model.years)
    catch_series = [observed for observed in series if observed.kind == "catch"]
    follows_effort = parameters.stated["by_effort"] > 0
    labels = _fleet_of_each_catch(taxa, catch_series, parameters, follows_effort)
    names = tuple(dict.fromkeys(labels))
    of_catch = np.array([names.index(name) for name in labels], int)
    by_effort = np.isin(range(len(names)), of_catch[follows_effort])

    stated, fixed = _stated_rates(parameters, of_catch, follows_effort, shape=(len(years), len(names)))
    coverage = [(observed, np.unique(of_catch[_catches_in(observed, taxa)])) for observed in catch_series]
    free, has_data = _free_rates(coverage, stated, fixed)
    raise_all(
        [
            *_row_problems(parameters, names, of_catch, by_effort),
            *_inseparable_fleets(taxa, coverage, names, has_data),
        ]
    )

    # A catch of 0 is an effort of 0. Any other effort that is not given is the base year's.
    for observed, fleets in coverage:
        closed = (observed.values == 0)[:, None] & by_effort[fleets] & np.isnan(stated[:, fleets])
        stated[:, fleets] = np.where(closed, 0, stated[:, fleets])
    at_base_effort = by_effort & ~free & np.isnan(stated)
    stated[at_base_effort] = 1
    has_data[:, by_effort] = True

    fishing = (free | (stated > 0))[:, of_catch] & (parameters.stated["selectivity"] > 0)
    raise_all(_contradictions(taxa, catch_series, fishing))
    notes = (*_effort_gaps(names, years, at_base_effort), *_rate_gaps(names, years, has_data))
    return Fleets(names, of_catch, stated, free, by_effort, notes)


def _catches_in(series: Series, taxa: Taxa) -> np.ndarray:
    """The positions, among the catches, of those that a series sums."""
    return np.array(series.parts) - len(taxa.meals)


def _fleet_of_each_catch(
    taxa: Taxa, catch_series: list[Series], parameters: Parameters, follows_effort: np.ndarray
) -> list[str]:
    has_selectivity = {slot for row in parameters.of_kind("selectivity") for slot in row.slots}
    labels = [
        taxa.fishery[catch] if catch in has_selectivity or follows_effort[catch] else name
        for catch, name in enumerate(taxa.catches)
    ]
    # A series or a row of effort makes a fleet of the catches that it covers. The smallest such set wins.
    subsets = [(_catches_in(series, taxa), series.target) for series in catch_series]
    subsets += [(np.array(row.slots), row.target) for row in parameters.of_kind("effort")]
    for catches, target in sorted(subsets, key=lambda subset: -len(subset[0])):
        is_single_catch = len(catches) == 1 and target not in taxa.fishery
        for catch in catches[follows_effort[catches]]:
            labels[catch] = taxa.catches[catch] if is_single_catch else _name_of(taxa, catches, target)
    split_fisheries = {
        fishery
        for catch, fishery in enumerate(taxa.fishery)
        if follows_effort[catch] and labels[catch] != fishery
    }
    return [f"{label} (the rest)" if label in split_fisheries else label for label in labels]


def _name_of(taxa: Taxa, catches: np.ndarray, target: str) -> str:
    """The fleet of these catches. In EwE's models, all of one group's are named after it, and not listed."""
    caught = taxa.caught[catches[0]]
    is_whole_group = np.array_equal(np.sort(catches), np.flatnonzero(taxa.caught == caught))
    is_listed = target not in taxa.fishery
    return f"Catch of {taxa.names[caught]}" if taxa.ewe and is_whole_group and is_listed else target


def _stated_rates(
    parameters: Parameters, of_catch: np.ndarray, follows_effort: np.ndarray, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """The rates (years, fleets) in the table of parameters, and a mask of those that are not mere starts."""
    stated, fixed = np.full(shape, np.nan), np.zeros(shape, bool)
    for row in parameters.of_kind("fishing_rate") + parameters.of_kind("effort"):
        catches = [slot for slot in row.slots if row.kind == "fishing_rate" or follows_effort[slot]]
        for fleet in set(of_catch[catches]):
            stated[:, fleet] = row.by_year
            fixed[:, fleet] = not row.estimated
    return stated, fixed & ~np.isnan(stated)


def _free_rates(coverage: _Coverage, stated: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Masks (years, fleets) of the rates that are estimated, and of those that any table speaks of.

    An observed catch can set a rate only if that is the one unknown rate among the fleets that it sums.
    """
    free, has_data = np.zeros(stated.shape, bool), ~np.isnan(stated)
    for series, fleets in coverage:
        unknown = ~fixed[:, fleets]
        sole_unknown = unknown & (unknown.sum(axis=1, keepdims=True) == 1)
        free[:, fleets] |= sole_unknown & series.used[:, None]
        has_data[:, fleets] |= sole_unknown & ~np.isnan(series.values)[:, None]
        has_data[:, fleets] |= (series.values == 0)[:, None]
    return free, has_data


def _row_problems(
    parameters: Parameters, names: tuple[str, ...], of_catch: np.ndarray, by_effort: np.ndarray
) -> Iterator[Problem]:
    for row in parameters.of_kind("fishing_rate"):
        for fleet in set(of_catch[list(row.slots)]):
            if not set(np.flatnonzero(of_catch == fleet)) <= set(row.slots):
                advice = f"this catch has a selectivity, so its rate is that of {names[fleet]}. Name that."
                yield row.problem("Target", advice)
    for row in parameters.of_kind("selectivity"):
        if by_effort[of_catch[list(row.slots)]].any():
            advice = "Give all its catches a selectivity, or none."
            yield row.problem("Target", f"other catches of this fishery follow its effort. {advice}")


def _inseparable_fleets(
    taxa: Taxa, coverage: _Coverage, names: tuple[str, ...], has_data: np.ndarray
) -> Iterator[Problem]:
    for series, fleets in coverage:
        unsettled = np.argwhere(series.used[:, None] & ~has_data[:, fleets])
        if len(unsettled):
            year, member = unsettled[0]
            yield Problem(
                cell_of(taxa.model, series.name, year),
                f"this catch sums several fleets, and {names[fleets[member]]} has no catch or rate of its "
                "own. Give it one; or give these catches a selectivity, so that they share one rate.",
            )


def _contradictions(taxa: Taxa, catch_series: list[Series], fishing: np.ndarray) -> Iterator[Problem]:
    """``fishing`` (years, catches) marks the rates that can be above 0."""
    for series in catch_series:
        fished = fishing[:, _catches_in(series, taxa)].any(axis=1)
        caught_unfished = series.used & ~fished
        if caught_unfished.any():
            advice = "Change its selectivity or its fishing_rate."
            yield Problem(
                cell_of(taxa.model, series.name, int(caught_unfished.argmax())),
                f"no fishing rate of {series.target} can give this catch. {advice}",
            )
        fished_in_vain = (series.values == 0) & fished
        fished_in_vain[0] = False  # No fishing leads up to the first year.
        if fished_in_vain.any():
            yield Problem(
                cell_of(taxa.model, series.name, int(fished_in_vain.argmax())),
                f"this catch is 0, but other data or a fishing_rate say that {series.target} was fished. "
                "Leave it blank, or give a small catch.",
            )


def _effort_gaps(names: tuple[str, ...], years: np.ndarray, at_base_effort: np.ndarray) -> Iterator[str]:
    """The first year needs no word, and nor does a fleet that keeps its base effort throughout."""
    gaps = {
        name: format_years(years[1:][is_gap].tolist())
        for name, is_gap in zip(names, at_base_effort[1:].T, strict=True)
        if is_gap.any() and not is_gap.all()
    }
    if len(gaps) > _MOST_NOTES:
        listed = "; ".join(f"{name} in {span}" for name, span in gaps.items())
        yield (
            f"{len(gaps)} fleets have years with no effort or catch, in which their effort is that of the "
            f"base year: {listed}."
        )
        return
    for name, span in gaps.items():
        yield (
            f"{name} has no effort or catch in {span}, so its effort there is 1, as in the base year. "
            "Any scenario multiplies that."
        )


def _rate_gaps(names: tuple[str, ...], years: np.ndarray, has_data: np.ndarray) -> Iterator[str]:
    """The years before a fleet's first catch or rate need no word."""
    idle = [name for name, by_year in zip(names, has_data.T, strict=True) if not by_year.any()]
    if idle:
        yield f"There is no observed catch and no fishing_rate for {', '.join(idle)}, so nothing is taken."
    advice = "If so, write 0; if the catch is only unknown, state a fishing_rate."
    for name, by_year in zip(names, has_data.T, strict=True):
        has_begun = by_year.cumsum() > 0
        gaps = years[has_begun & ~by_year].tolist()
        if gaps:
            yield f"{name} has no catch or rate in {format_years(gaps)}, which counts as no fishing. {advice}"
