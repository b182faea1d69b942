"""The rows of the table of parameters."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from can_ecostate.errors import Problem, bad_input, raise_all
from can_ecostate.model.cells import NUMBER, BadCell, folded, is_missing, to_number
from can_ecostate.model.model import series_of, table_of
from can_ecostate.model.table import Table
from can_ecostate.parameters.observations import Series, cell_of, series_named
from can_ecostate.parameters.priors import (
    ABOVE_ONE,
    LOG,
    LOGIT,
    NATURAL,
    STEEPNESS,
    Prior,
    Scale,
    read_prior,
)
from can_ecostate.parameters.targets import targets_in
from can_ecostate.parameters.taxa import Taxa
from can_ecostate.support.messages import suggestion

_TAXON, _CONSUMER, _SERIES = "a component with a Type", "a consumer", "a series of the observations"
_MEAL, _CATCH, _RESPONSE = "a flux with a Diet", "a catch", "a consumer, a producer or a flux with a Diet"
_POPULATION, _FISHED = "a population", "a catch or a fishery"
_LIVING = "a consumer or a producer"
RESPONSES = ("vulnerability", "handling", "switching")
# These have a value for each year, and take no place in a vector of estimates.
YEARLY = ("fishing_rate", "effort")
# Without a value, these follow from the balance.
OVERRIDES = ("growth_efficiency", "residual_mortality", "stanza_mortality")
KINDS = {
    "biomass": (_TAXON, LOG),
    "pb": (_TAXON, LOG),
    "qb": (_CONSUMER, LOG),
    "ee": (_TAXON, NATURAL),
    "unassimilated": (_CONSUMER, LOGIT),
    "diet": (_MEAL, LOG),
    "initial_ratio": (_TAXON, LOG),
    "vulnerability": (_RESPONSE, ABOVE_ONE),
    "handling": (_RESPONSE, ABOVE_ONE),
    "switching": (_RESPONSE, LOG),
    **dict.fromkeys(("vulnerability_prey", "handling_prey"), (_TAXON, NATURAL)),
    **dict.fromkeys(("vulnerability_predator", "handling_predator"), (_LIVING, NATURAL)),
    "switching_prey": (_TAXON, LOG),
    "switching_predator": (_LIVING, LOG),
    "growth_efficiency": (_CONSUMER, LOG),
    "residual_mortality": (_LIVING, NATURAL),
    "catchability": (_SERIES, LOG),
    "observation_sd": (_SERIES, LOG),
    "process_sd": (_TAXON, LOG),
    "consumption_sd": (_CONSUMER, LOG),
    "selectivity": (_CATCH, LOG),
    **dict.fromkeys(YEARLY, (_FISHED, LOG)),
    "stanza_mortality": (_CONSUMER, LOG),
    "population_growth": (_POPULATION, NATURAL),
    "recruitment_power": (_POPULATION, LOG),
    "growth_d": (_POPULATION, LOGIT),
    "steepness": (_POPULATION, STEEPNESS),
    **dict.fromkeys(("selectivity_a50", "selectivity_scale"), (_POPULATION, NATURAL)),
    **dict.fromkeys(("growth_k", "maturity_age", "maturity_weight", "maturity_slope"), (_POPULATION, LOG)),
    **dict.fromkeys(
        ("recruitment_sd", "concentration", "asymptotic_weight", "weight_sd"), (_POPULATION, LOG)
    ),
}
BY_POPULATION = tuple(kind for kind, (wanted, _) in KINDS.items() if wanted == _POPULATION)
DEVIATIONS = ("process_sd", "consumption_sd", "recruitment_sd")
SPREADS = (*DEVIATIONS, "observation_sd")
_MAY_BE_LOWEST = (
    *DEVIATIONS, "ee", "selectivity", "vulnerability", "switching", "switching_prey", "switching_predator",
    "recruitment_power",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Row:
    """``slots`` are the positions that the row sets, in the array of its kind. ``value`` is NaN if blank.

    The slots of the ``RESPONSES`` are the meals, then the producers. Those of a selectivity, a fishing
    rate or an effort are the catches. Only the last two have a value ``by_year``.
    A row that is only implied has the number -1.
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

    @property
    def scale(self) -> Scale:
        return KINDS[self.kind][1]

    @property
    def label(self) -> str:
        return f"{self.kind} of {self.target}" if self.target else self.kind

    def problem(self, column: str, message: str) -> Problem:
        return Problem(
            self.table.where(self.number, column) if self.number >= 0 else self.table.source, message
        )


def read_rows(taxa: Taxa, series: tuple[Series, ...]) -> tuple[Row, ...]:
    table, slots = table_of(taxa.model, "parameters"), _slots(taxa, series)
    rows, problems, claims = [], [], dict[tuple[str, int, int], int]()
    texts = zip(*map(table.texts, ("Parameter", "Target", "Value", "Prior")), strict=True)
    for number, (cells, flag) in enumerate(zip(texts, table.column("Estimate"), strict=True)):
        kind, target, value, prior = ("" if is_missing(text) else text for text in cells)
        column = "Parameter"
        try:
            kind = _kind(kind)
            column, (wanted, scale) = "Target", KINDS[kind]
            names = [""] if wanted == _RESPONSE and not target else targets_in(target, slots[wanted], wanted)
            own = []
            for name in names:
                # A flux's own vulnerability wins over its predator's, and that over everyone's.
                rank = bool(name) + (name in taxa.meals) if wanted == _RESPONSE else 0
                rank += kind == "effort" and name in taxa.catches
                for slot in slots[wanted][name] if name else range(len(taxa.meals)):
                    own.append(slot)
                    if (first := claims.setdefault((kind, slot, rank), number)) != number:
                        raise BadCell(f"row {table.row_numbers[first]} sets this {kind} too. Keep one.")
            column = "Value"
            by_year = _rates(value, taxa) if kind in YEARLY else None
            stated = np.nan if by_year is not None else _value(value, kind)
            column = "Prior"
            density = read_prior(prior, scale) if prior else None
        except BadCell as error:
            problems.append(Problem(table.where(number, column), str(error)))
            continue
        rows.append(Row(kind, target, tuple(own), stated, bool(flag), density, by_year, table, number))
    raise_all(problems)
    winner = {(kind, slot): claims[kind, slot, rank] for kind, slot, rank in sorted(claims)}
    rows = [
        replace(row, slots=tuple(s for s in dict.fromkeys(row.slots) if winner[row.kind, s] == row.number))
        for row in rows
    ]
    raise_all(problem for row in rows for problem in _faults(row))
    return tuple(rows)


def range_fault(kind: str, value: float) -> str:
    """Why a parameter cannot have this value; empty if it can."""
    if kind == "unassimilated":
        return "" if 0 <= value < 1 else f"the share {value:g} is not from 0 to under 1. Write 20% as 0.2."
    lowest, highest = (
        0 if kind in ("ee", "selectivity_scale") else KINDS[kind][1].lowest,
        KINDS[kind][1].highest,
    )
    if value > highest or (value == highest and kind != "steepness"):
        return f"the {kind} is {value:g}. Give a value between {lowest:g} and {highest:g}."
    if value > lowest or (value == lowest and kind in _MAY_BE_LOWEST):
        return ""
    return f"the {kind} is {value:g}. Give a value above {lowest:g}."


def _kind(text: str) -> str:
    for kind in KINDS:
        if folded(kind) == folded(text):
            return kind
    advice = suggestion(text, KINDS) or f" The choices are {', '.join(KINDS)}."
    raise BadCell(f"'{text}' is not a parameter.{advice}")


def _slots(taxa: Taxa, series: tuple[Series, ...]) -> dict[str, dict[str, list[int]]]:
    """For each sort of target, the slots that each name stands for."""

    def numbered(names: tuple[str, ...]) -> dict[str, list[int]]:
        return {name: [position] for position, name in enumerate(names)}

    consumers = {name: own for name, own in numbered(taxa.names).items() if taxa.consumers[own[0]]}
    living = {name: own for name, own in numbered(taxa.names).items() if own[0] not in taxa.pools}
    eaters = np.append(taxa.predator, taxa.producers)
    return {
        _TAXON: numbered(taxa.names),
        _CONSUMER: consumers,
        _LIVING: living,
        _SERIES: numbered(tuple(one.name for one in series)),
        _POPULATION: numbered(taxa.populations.names),
        _MEAL: numbered(taxa.meals),
        _CATCH: numbered(taxa.catches),
        _RESPONSE: {
            **{name: np.flatnonzero(eaters == own[0]).tolist() for name, own in living.items()},
            **numbered(taxa.meals),
        },
        _FISHED: numbered(taxa.catches)
        | {name: [n for n, own in enumerate(taxa.fishery) if own == name] for name in taxa.fishery},
    }


def _value(text: str, kind: str) -> float:
    value = to_number(text)
    if value is not None and (fault := range_fault(kind, value)):
        raise BadCell(fault)
    return np.nan if value is None else value


def _rates(text: str, taxa: Taxa) -> np.ndarray:
    """A number for all years, or the name of a series."""
    if not text:
        raise BadCell("this cell is blank. Give a rate a year, or the name of a series of rates.")
    if NUMBER.fullmatch(text):
        if not 0 <= float(text) <= 100:
            raise BadCell(f"the fishing rate is {text}. Give one from 0 to 100 a year.")
        return np.full(len(taxa.model.years), float(text))
    rates = series_named(taxa.model, series_of(taxa.model), text)
    if (bad := np.flatnonzero((rates < 0) | (rates > 100))).size:
        raise bad_input(
            cell_of(taxa.model, text, bad[0]),
            f"the fishing rate is {rates[bad[0]]:g}. Give one from 0 to 100.",
        )
    return rates


def _faults(row: Row) -> Iterator[Problem]:
    blank = np.isnan(row.value) and row.by_year is None
    if row.kind in YEARLY and row.prior:
        yield row.problem("Prior", "a fishing rate or an effort takes no prior. Clear this cell.")
    if not row.slots:
        yield row.problem("Target", "other rows set all that this one would. Remove it.")
    if row.estimated and row.value in (row.scale.lowest, row.scale.highest) and row.kind not in YEARLY:
        yield row.problem(
            "Value", f"an estimate cannot start at {row.value:g}. Clear this cell, or set Estimate to 0."
        )
    if blank and not row.estimated and row.kind in (*DEVIATIONS, "selectivity"):
        yield row.problem("Value", f"this {row.kind} is neither given nor estimated. Give one of the two.")
    elif blank and not row.prior and row.table.column("Estimate")[row.number] is None:
        yield row.problem("Estimate", "this row says nothing. Give a Value, or set Estimate to 1 or 0.")
    if row.prior and row.prior.logged and row.value <= row.prior.origin:
        yield row.problem("Prior", f"a lognormal prior cannot hold the value {row.value:g}. Clear this cell.")
