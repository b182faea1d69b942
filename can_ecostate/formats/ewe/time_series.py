"""Ecosim's time series, as series, observations and efforts."""

from collections import defaultdict
from dataclasses import dataclass, field
from math import sqrt

import numpy as np

from can_ecostate.errors import bad_input
from can_ecostate.formats.ewe.draft import Draft
from can_ecostate.formats.ewe.drivers import add_driver, add_efforts
from can_ecostate.formats.ewe.series_file import Column
from can_ecostate.formats.ewe.web import Catch, Web

# EwE's codes for the types of series that have a use here.
RELATIVE_BIOMASS, BIOMASS, EFFORT, FISHING_RATE = 0, 1, 3, 4
CATCH, FORCED_CATCH, RELATIVE_CATCH, LANDINGS, DISCARDS = 6, -6, 61, 12, 13
_UNUSED = {
    -1: "forced biomass",
    2: "a forcing function",
    5: "total mortality",
    -5: "total mortality",
    7: "mean weight",
    104: "fishing mortality as data",
}
# The SD of the log of a series whose weight is 1. A weight is an inverse variance.
_INDEX_SD, _CATCH_SD = 0.3, 0.1


def years_with_series(columns: list[Column], base_year: int | None, draft: Draft) -> range:
    """Give the model's years, which end with the series.

    EwE starts from its balance in the first year of the series, whatever year the model states. Here the
    stated year holds if the series run through it, and their earlier years are left out.
    """
    first, last = min(columns[0].values), max(columns[0].values)
    if base_year is not None and first < base_year < last:
        draft.omit(f"the series before {base_year}, the year of the balance; they begin in {first}")
        first = base_year
    elif base_year not in (None, first):
        draft.change(f"the balance of {base_year} is taken for {first}, in which the series begin")
    return range(first, max(last, first + 1) + 1)


@dataclass(eq=False)
class SeriesAdder:
    """Adds columns to the ``draft``. ``biomass`` is that of the balance by group, or empty if there is none.

    ``of_fleets`` gathers the name of each fleet's series of effort.
    """

    web: Web
    draft: Draft
    biomass: dict[int, float]
    of_fleets: dict[int, str] = field(default_factory=dict)
    _of_groups: dict[int, str] = field(default_factory=dict)
    _forced: dict[int, np.ndarray] = field(default_factory=dict)
    _catches: list[tuple[str, Column, list[Catch]]] = field(default_factory=list)
    _unused: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def add(self, column: Column) -> None:
        """Add a series, with its row of the observations if it has one."""
        values = np.array([column.values.get(year, np.nan) for year in self.draft.years])
        if column.type in (RELATIVE_BIOMASS, BIOMASS):
            self._add_index(column, np.where(values > 0, values, np.nan))
        elif column.type in (CATCH, FORCED_CATCH, RELATIVE_CATCH, LANDINGS, DISCARDS):
            is_given = values >= 0 if column.type == FORCED_CATCH else values > 0
            self._add_catch(column, np.where(is_given, values, np.nan))
        elif column.type in (EFFORT, FISHING_RATE):
            self._add_fishing(column, np.where(values >= 0, values, np.nan))
        else:
            what = _UNUSED.get(column.type, f"of type {column.type}")
            self._keep_unused(column, values, f"which is {what}")

    def finish(self) -> None:
        """Add the efforts, once the scenario's have joined ``of_fleets``, and what depends on them."""
        observed = {catch.group for _, _, catches in self._catches for catch in catches}
        fixed = add_efforts(self.web, self.draft, self.of_fleets, self._of_groups, self._forced, observed)
        for name, column, catches in self._catches:
            values = self.draft.series[name]
            is_driven = all(catch.name in fixed for catch in catches)
            if is_driven:
                is_fished = np.any([self.draft.series[fixed[catch.name]] > 0 for catch in catches], axis=0)
                if ((values > 0) != is_fished)[~np.isnan(values)].any():
                    self.draft.omit("the values of {} that a given effort rules out", [name])
                    values[(values > 0) != is_fished] = np.nan
            if column.type == RELATIVE_CATCH and is_driven:
                self.draft.add_parameter("catchability", [name], None, estimate=True)
            elif column.type == RELATIVE_CATCH and (values > 0).any():
                # Free efforts would match the series at any scale.
                scale = values[values > 0][0] / sum(catch.removals for catch in catches)
                self.draft.add_parameter("catchability", [name], scale)
                self.draft.change("the first value of {} is taken for the base year's catch", [name])
        for reason, names in self._unused.items():
            self.draft.omit(f"any use of the series {{}}, {reason}", names)

    def _add_index(self, column: Column, values: np.ndarray) -> None:
        group = self.web.groups[self._group(column, column.code)]
        name = self._observe(column, values, group.name, "index", _INDEX_SD, is_used=values > 0)
        if name and column.type == RELATIVE_BIOMASS:
            self.draft.add_parameter("catchability", [name], None, estimate=True)

    def _add_catch(self, column: Column, values: np.ndarray) -> None:
        """EwE's catch has the dead discards too, as a flux has. Landings or discards are a share of one."""
        is_part = column.type in (LANDINGS, DISCARDS)
        group = self._group(column, column.second_code if is_part else column.code)
        catches = [catch for catch in self.web.catches if catch.group == group]
        share = 1.0
        if is_part:
            catches = [catch for catch in catches if catch.fleet == self._fleet(column)]
            share = sum(
                (catch.landings if column.type == LANDINGS else catch.discards) / catch.removals
                for catch in catches
            )
        if not (catches and share):
            self._keep_unused(column, values, "since the balance has no such catch")
            return
        target = "; ".join(catch.name for catch in catches)
        name = self._observe(column, values, target, "catch", _CATCH_SD, is_used=values[1:] >= 0)
        if name:
            self._catches.append((name, column, catches))
            if share != 1:
                self.draft.add_parameter("catchability", [name], share)
            if column.type == FORCED_CATCH:
                self._forced[group] = values

    def _add_fishing(self, column: Column, values: np.ndarray) -> None:
        """A group's fishing rate becomes an effort of all its catches, so that each fleet keeps its share."""
        is_effort = column.type == EFFORT
        key = self._fleet(column) if is_effort else self._group(column, column.code)
        removals = sum(
            catch.removals for catch in self.web.catches if key == (catch.fleet if is_effort else catch.group)
        )
        if not removals or not (is_effort or self.biomass):
            self._keep_unused(column, values, "since the balance has no such catch")
        elif key in (self.of_fleets if is_effort else self._of_groups):
            self._keep_unused(column, values, "since an earlier series sets that fishing")
        elif is_effort:
            if name := add_driver(self.draft, self._title(column, "effort"), values):
                self.of_fleets[key] = name
        else:
            title = f"{column.name or 'F'} over base F"
            if name := add_driver(self.draft, title, values * self.biomass[key] / removals):
                self._of_groups[key] = name

    def _observe(
        self, column: Column, values: np.ndarray, target: str, kind: str, sd: float, is_used: np.ndarray
    ) -> str:
        """The name of the observed series, or "" if it is only kept. A forced catch needs no weight."""
        if not is_used.any():
            self._keep_unused(column, values, "which has no value in the years of a fit")
        elif column.weight <= 0 and column.type != FORCED_CATCH:
            self._keep_unused(column, values, "whose weight is 0")
        else:
            name = self.draft.add_series(self._title(column, kind), values)
            weight = column.weight if column.weight > 0 else 1
            self.draft.add("observations", Series=name, Target=target, SD=float(f"{sd / sqrt(weight):.4g}"))
            return name
        return ""

    def _keep_unused(self, column: Column, values: np.ndarray, reason: str) -> None:
        self._unused[reason].append(self.draft.add_series(self._title(column, "series"), values))

    def _title(self, column: Column, kind: str) -> str:
        """A series is often named just as its group is."""
        is_free = column.name and not self.draft.is_taken(column.name)
        return column.name if is_free or column.name in self.draft.series else f"{column.name} {kind}"

    def _group(self, column: Column, code: int) -> int:
        return _id_at(code, list(self.web.groups), "groups", column)

    def _fleet(self, column: Column) -> int:
        return _id_at(column.code, list(self.web.fleets), "fleets", column)


def _id_at(code: int, ids: list[int], noun: str, column: Column) -> int:
    if not 1 <= code <= len(ids):
        raise bad_input(
            column.where,
            f"the pool code of '{column.name}' is {code or 'blank'}, but the model has {len(ids)} {noun}. "
            "Give the number that EwE shows, and check that these series belong to this model.",
        )
    return ids[code - 1]
