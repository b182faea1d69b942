"""The rows of the table of parameters."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from can_ecostate.errors import Problem, bad_input, raise_all
from can_ecostate.model.cells import NUMBER, BadCell, folded, is_missing, to_number
from can_ecostate.model.model import series_of, table_of
from can_ecostate.model.table import Table
from can_ecostate.parameters.kinds import EFFECT, KINDS, NEVER_ESTIMATED, YEARLY, Kind, Role, Target
from can_ecostate.parameters.observations import Series, cell_of, series_named
from can_ecostate.parameters.priors import Prior, Scale, read_prior
from can_ecostate.parameters.targets import targets_in
from can_ecostate.parameters.taxa import Taxa
from can_ecostate.support.messages import suggestion

# The number of a row that is not in the table, but is implied by the data.
IMPLIED = -1
_HIGHEST_RATE = 100

# For each sort of target, the slots that each name stands for.
_Slots = dict[Target, dict[str, list[int]]]


@dataclass(frozen=True, eq=False)
class Row:
    """A row of the table. ``value`` is NaN if blank, and ``number`` is its position, or ``IMPLIED``.

    ``slots`` are the positions that the row sets, in the array of its kind: see ``slot_counts``.
    Only the ``YEARLY`` kinds have a value ``by_year``, and only an effect its own scale and label.
    """

    kind: str
    target: str
    slots: tuple[int, ...]
    value: float
    estimated: bool
    prior: Prior | None
    by_year: np.ndarray | None
    table: Table
    number: int
    own_scale: Scale | None = None
    own_label: str = ""

    @property
    def scale(self) -> Scale:
        return self.own_scale or KINDS[self.kind].scale

    @property
    def label(self) -> str:
        return self.own_label or (f"{self.kind} of {self.target}" if self.target else self.kind)

    def problem(self, column: str, message: str) -> Problem:
        where = self.table.source if self.number == IMPLIED else self.table.where(self.number, column)
        return Problem(where, message)


class _Claim(NamedTuple):
    """That a row sets a slot. Of two claims on one slot, that with the narrower target wins."""

    kind: str
    slot: int
    narrowness: int


def read_rows(taxa: Taxa, series: tuple[Series, ...]) -> tuple[Row, ...]:
    """The checked rows, each with only the slots that no narrower row sets."""
    table = table_of(taxa.model, "parameters")
    slots_of = slots_by_target(taxa, series)
    rows, problems = [], []
    row_of_claim: dict[_Claim, int] = {}
    texts = zip(*map(table.texts, ("Parameter", "Target", "Value", "Prior")), strict=True)
    for number, (cells, estimated) in enumerate(zip(texts, table.column("Estimate"), strict=True)):
        name, target, value_text, prior_text = ("" if is_missing(text) else text for text in cells)
        try:
            column = "Parameter"
            kind = _kind_named(name)

            column = "Target"
            claims = _claims(kind, target, slots_of, taxa)
            for claim in claims:
                first = row_of_claim.setdefault(claim, number)
                if first != number:
                    raise BadCell(f"row {table.row_numbers[first]} sets this {kind.name} too. Keep one.")

            column = "Value"
            if Role.YEARLY in kind.roles:
                value, by_year = np.nan, _yearly_values(value_text, taxa, kind)
            else:
                value, by_year = _value(value_text, kind), None

            column = "Prior"
            prior = read_prior(prior_text, kind.scale) if prior_text else None
        except BadCell as error:
            problems.append(Problem(table.where(number, column), str(error)))
            continue
        slots = tuple(dict.fromkeys(claim.slot for claim in claims))
        rows.append(Row(kind.name, target, slots, value, bool(estimated), prior, by_year, table, number))
    raise_all(problems)
    rows = _without_overruled_slots(rows, row_of_claim)
    raise_all(problem for row in rows for problem in _faults(row))
    return tuple(rows)


def slot_counts(taxa: Taxa, series: tuple[Series, ...]) -> dict[Target, int]:
    """The length of a kind's array, by its sort of target.

    The links are the meals, then the producers. The slots of eating are the taxa, then the meals.
    """
    return {
        Target.TAXON: len(taxa.names),
        Target.CONSUMER: len(taxa.names),
        Target.LIVING: len(taxa.names),
        Target.EATING: len(taxa.names) + len(taxa.meals),
        Target.MEAL: len(taxa.meals),
        Target.LINK: len(taxa.meals) + len(taxa.producers),
        Target.CATCH: len(taxa.catches),
        Target.FISHING: len(taxa.catches),
        Target.SERIES: len(series),
        Target.POPULATION: len(taxa.populations.names),
    }


def slots_by_target(taxa: Taxa, all_series: tuple[Series, ...]) -> _Slots:
    """For each sort of target, the slots that each name stands for."""

    def numbered(names: Iterable[str]) -> dict[str, list[int]]:
        return {name: [position] for position, name in enumerate(names)}

    living = {name: taxon for taxon, name in enumerate(taxa.names) if taxon not in taxa.pools}
    eater_of_link = np.append(taxa.predator, taxa.producers)
    links_of_eater = {name: np.flatnonzero(eater_of_link == taxon).tolist() for name, taxon in living.items()}
    catches_of_fishery: dict[str, list[int]] = {}
    for catch, fishery in enumerate(taxa.fishery):
        catches_of_fishery.setdefault(fishery, []).append(catch)
    consumers = {name: [taxon] for taxon, name in enumerate(taxa.names) if taxa.consumers[taxon]}
    return {
        Target.TAXON: numbered(taxa.names),
        Target.CONSUMER: consumers,
        Target.PRODUCER: {taxa.names[taxon]: [taxon] for taxon in taxa.producers.tolist()},
        Target.EATING: consumers | {name: [len(taxa.names) + meal] for meal, name in enumerate(taxa.meals)},
        Target.INDEX: {
            series.name: [slot] for slot, series in enumerate(all_series) if series.kind == "index"
        },
        Target.LIVING: {name: [taxon] for name, taxon in living.items()},
        Target.MEAL: numbered(taxa.meals),
        Target.LINK: links_of_eater | numbered(taxa.meals),
        Target.CATCH: numbered(taxa.catches),
        Target.FISHING: numbered(taxa.catches) | catches_of_fishery,
        Target.SERIES: numbered(series.name for series in all_series),
        Target.POPULATION: numbered(taxa.populations.names),
    }


def _kind_named(text: str) -> Kind:
    for kind in KINDS.values():
        if folded(kind.name) == folded(text):
            return kind
    if folded(text) == EFFECT:
        raise BadCell("an effect belongs in the table of effects, with its Series, On and Target.")
    advice = suggestion(text, KINDS) or f" The choices are {', '.join(KINDS)}."
    raise BadCell(f"'{text}' is not a parameter.{advice}")


def _claims(kind: Kind, target: str, all_slots: _Slots, taxa: Taxa) -> list[_Claim]:
    """A flux's response wins over its predator's, and that over everyone's, which a blank target sets.

    Likewise a catch's effort wins over its fishery's.
    """
    if kind.target is Target.LINK and not target:
        return [_Claim(kind.name, meal, narrowness=0) for meal in range(len(taxa.meals))]
    slots_of, claims = all_slots[kind.target], []
    for name in targets_in(target, slots_of, kind.target.value):
        is_one_link = kind.target is Target.LINK and name in taxa.meals
        is_one_effort = kind.name == "effort" and name in taxa.catches
        narrowness = 2 if is_one_link or is_one_effort else 1
        claims += [_Claim(kind.name, slot, narrowness) for slot in slots_of[name]]
    return claims


def _without_overruled_slots(rows: list[Row], row_of_claim: dict[_Claim, int]) -> list[Row]:
    # In sorted order, the narrowest claim on each slot comes last.
    winner = {(claim.kind, claim.slot): row_of_claim[claim] for claim in sorted(row_of_claim)}
    return [
        replace(row, slots=tuple(slot for slot in row.slots if winner[row.kind, slot] == row.number))
        for row in rows
    ]


def _value(text: str, kind: Kind) -> float:
    value = to_number(text)
    if value is None:
        return np.nan
    fault = kind.range_fault(value)
    if fault:
        raise BadCell(fault)
    return value


def _yearly_values(text: str, taxa: Taxa, kind: Kind) -> np.ndarray:
    """A number for all years, or the name of a series."""
    name = kind.name.replace("_", " ")
    if not text:
        raise BadCell(f"this cell is blank. Give the {name} as a number, or as the name of a series.")
    if NUMBER.fullmatch(text):
        if not 0 <= float(text) <= _HIGHEST_RATE:
            raise BadCell(f"the {name} is {text}. Give one from 0 to {_HIGHEST_RATE}.")
        return np.full(len(taxa.model.years), float(text))
    rates = series_named(taxa.model, series_of(taxa.model), text)
    bad_years = np.flatnonzero((rates < 0) | (rates > _HIGHEST_RATE))
    if bad_years.size:
        raise bad_input(
            cell_of(taxa.model, text, bad_years[0]),
            f"the {name} is {rates[bad_years[0]]:g}. Give one from 0 to {_HIGHEST_RATE}.",
        )
    return rates


def _faults(row: Row) -> Iterator[Problem]:
    blank = np.isnan(row.value) and row.by_year is None
    if row.kind in NEVER_ESTIMATED and (row.estimated or row.prior):
        yield row.problem("Estimate", f"a fit cannot estimate the {row.kind}. Give a Value, with Estimate 0.")
    elif row.kind in YEARLY and row.prior:
        yield row.problem("Prior", "a fishing rate or an effort takes no prior. Clear this cell.")
    if not row.slots:
        yield row.problem("Target", "other rows set all that this one would. Remove it.")
    if row.estimated and row.value in (row.scale.lowest, row.scale.highest) and row.kind not in YEARLY:
        yield row.problem(
            "Value", f"an estimate cannot start at {row.value:g}. Clear this cell, or set Estimate to 0."
        )
    if blank and not row.estimated and Role.OPT_IN in KINDS[row.kind].roles:
        yield row.problem("Value", f"this {row.kind} is neither given nor estimated. Give one of the two.")
    elif blank and not row.prior and row.table.column("Estimate")[row.number] is None:
        yield row.problem("Estimate", "this row says nothing. Give a Value, or set Estimate to 1 or 0.")
    if row.prior and row.prior.logged and row.value <= row.prior.origin:
        yield row.problem("Prior", f"a lognormal prior cannot hold the value {row.value:g}. Clear this cell.")
