"""Fishing that departs from a model's own: efforts, rates and catches, year by year."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from can_constraints import FormulaError, parse_years
from can_ecostate.dynamics.forward import Fishing
from can_ecostate.errors import Problem, bad_input, raise_all
from can_ecostate.model.cells import folded, is_missing
from can_ecostate.model.io.single_table import Source, read_records
from can_ecostate.model.limits import require_years
from can_ecostate.model.model import Model, with_rows
from can_ecostate.model.schema import Layout
from can_ecostate.parameters.specification import Specification
from can_ecostate.support.messages import suggestion

Plan = Mapping[str, float | Sequence[float | None]]
EVERY_FLEET = "*"
_EXTRA = "Extra fishing"
_LAYOUT = Layout(
    "Scenario",
    ("Control", "Target", "Time-range", "Value"),
    {"Control": "name", "Target": "name", "Time-range": "text", "Value": "number"},
    spellings={"Time-range": "years?"},
)
_CONTROLS = {"effort": "efforts", "rate": "rates", "fishingrate": "rates", "f": "rates", "catch": "catches"}


class Scenario(NamedTuple):
    """Each target has one number, or one for each year but the first, with None where nothing changes."""

    efforts: Plan
    rates: Plan
    catches: Plan

    def as_options(self) -> dict[str, object]:
        """The plans that are not empty, as plain numbers."""

        def plain(value: object) -> object:
            amounts = np.asarray(value, float)
            return np.where(np.isnan(amounts), np.array(None), amounts).tolist()

        return {
            kind: {name: plain(plan[name]) for name in plan} for kind, plan in self._asdict().items() if plan
        }


def read_scenario(source: Source, years: Sequence[int], given: Scenario) -> Scenario:
    """The ``given`` plans, and those of a table with the columns Control, Target, Time-range and Value."""
    table = read_records(source, "scenario", _LAYOUT)
    problems = []
    plans: dict[str, dict[str, list[float | None]]] = {kind: {} for kind in Scenario._fields}
    if not table.rows:
        raise bad_input(
            table.source, "this scenario has no rows. Add one, such as: effort, Trawl, 2001:2010, 0.5."
        )
    columns = [
        table.texts("Control"),
        table.texts("Target"),
        table.texts("Time-range"),
        table.column("Value"),
    ]
    for row, (control, target, span, value) in enumerate(zip(*columns, strict=True)):
        kind = _CONTROLS.get(folded(control))
        target = EVERY_FLEET if is_missing(target) else target
        try:
            row_years = years[1:] if is_missing(span) else parse_years(span)
        except FormulaError as error:
            problems.append(Problem(table.where(row, "Time-range"), str(error)))
            continue
        if kind is None:
            fault = "Control", f"'{control}' is not a control. Write effort, rate or catch."
        elif target in getattr(given, kind) or (target == EVERY_FLEET and kind != "efforts"):
            fault = (
                "Target",
                "this is blank, or is given as an option too. Name a fleet or a component, once.",
            )
        elif not isinstance(value, float) or value < 0:
            fault = "Value", "this is blank or negative. Give a number of 0 or more."
        elif not set(row_years) <= set(years) or set(row_years) == {years[0]}:
            fault = "Time-range", f"the run fishes in {years[1]} to {years[-1]}. Give years among those."
        else:
            values = plans[kind].setdefault(target, [None] * len(years[1:]))
            steps = [year - years[1] for year in row_years if year > years[0]]
            if all(values[step] is None for step in steps):
                for step in steps:
                    values[step] = value
                continue
            fault = "Time-range", f"an earlier row sets this {control} in some of these years. Keep one."
        column, message = fault
        problems.append(Problem(table.where(row, column), message))
    raise_all(problems)
    return Scenario(*({**plan, **plans[kind]} for kind, plan in given._asdict().items()))


def with_years(model: Model, count: int) -> Model:
    """The model with so many years after its first."""
    require_years(count, model.years[0])
    years = pd.DataFrame({"Year": model.years[0] + np.arange(count + 1)})
    return model.with_tables(series=years.merge(model.table("series"), how="left", on="Year"))


def with_extra_fishing(specification: Specification, scenario: Scenario) -> Model:
    """The model with a further catch, of no fleet and with no discards, for each taxon that is a target."""
    model, targets = specification.model, {**scenario.rates, **scenario.catches}
    new = [name for name in specification.taxa.names if name in targets and _extra(name) not in model.fluxes]
    if not new:
        return model
    fluxes = list(map(_extra, new))
    added = {
        "components": {"Component": [] if _EXTRA in model.components else [_EXTRA], "Inside": 0},
        "fluxes": {"Flux": fluxes, "From": new, "To": _EXTRA, "Trophic": 0},
        "parameters": {"Parameter": "fishing_rate", "Target": fluxes, "Value": 0, "Estimate": 0},
    }
    return with_rows(model, **{key: pd.DataFrame(rows) for key, rows in added.items()})


def _extra(taxon: str) -> str:
    return f"{taxon}_Extra"


def fishing_under(specification: Specification, usual_rates: np.ndarray, scenario: Scenario) -> Fishing:
    """An effort multiplies the fleets' ``usual_rates`` (years, fleets). A rate or a catch replaces them."""
    fleets, taxa, years = specification.fleets, specification.taxa, len(usual_rates)
    stated = {kind: np.full(usual_rates.shape, np.nan) for kind in Scenario._fields}
    members = fleets.members(taxa) | {EVERY_FLEET: list(range(len(fleets.names)))}
    extra = {name: members[_extra(name)] for name in taxa.names if _extra(name) in members}
    for kind, plan in scenario._asdict().items():
        known = members if kind == "efforts" else members | extra
        # Wider names come first, so that a fleet overrules its fishery, and that overrules '*'.
        for name in sorted(plan, key=lambda name: (name != EVERY_FLEET, -len(known.get(name, ())))):
            where = f"the {kind} of '{name}'"
            if name not in known:
                raise bad_input(where, _unknown_target(specification, kind, name, list(known)))
            if kind != "efforts" and len(known[name]) > 1:
                raise bad_input(where, f"name one of {', '.join(fleets.names[n] for n in known[name])}.")
            if kind == "rates" and fleets.by_effort[known[name]].any():
                raise bad_input(where, "this fleet goes by effort. Give that, or give a component a rate.")
            amounts = amounts_of(plan[name], years, where, 1e300 if kind == "catches" else 100)[:, None]
            stated[kind][:, known[name]] = np.where(np.isnan(amounts), stated[kind][:, known[name]], amounts)
    both = ~np.isnan(stated["rates"] + stated["catches"])
    if both.any():
        name = fleets.names[both.any(axis=0).argmax()]
        raise bad_input(f"the catch of '{name}'", "this has both a catch and a rate in one year. Give one.")
    rates = np.where(
        np.isnan(stated["rates"]), usual_rates * np.nan_to_num(stated["efforts"], nan=1), stated["rates"]
    )
    return Fishing(rates, stated["catches"], counted_by_fleet(specification, years))


def _unknown_target(specification: Specification, kind: str, name: str, known: list[str]) -> str:
    message = "this is not a fleet that has a catch"
    message += "." if kind == "efforts" else " or a living group."
    if name not in specification.model.components:
        message += suggestion(name, [*known, *specification.taxa.names])
    if specification.fleets.names:
        message += f" The fleets are {', '.join(specification.fleets.names)}."
    return message


def numbers_by_year(value: float | Sequence[float | None], years: int, where: str) -> np.ndarray:
    """A number for each year, from one number or one a year, with NaN for None."""
    try:
        numbers = np.asarray(value, float).ravel()
    except (TypeError, ValueError):
        raise bad_input(where, f"it is {value!r}. Give a number, or a list with one for each year.") from None
    if len(numbers) not in (1, years):
        raise bad_input(where, f"there are {len(numbers)} values. Give one, or {years}: one a year.")
    return np.broadcast_to(numbers, years)


def amounts_of(value: float | Sequence[float | None], years: int, where: str, most: float) -> np.ndarray:
    """``numbers_by_year`` that lie from 0 to the ``most``."""
    amounts = numbers_by_year(value, years, where)
    if ((amounts < 0) | np.isnan(amounts).all() | (amounts > most)).any():
        raise bad_input(where, "give numbers of 0 or more; for a rate or an effort, up to 100.")
    return amounts


def counted_by_fleet(specification: Specification, years: int) -> np.ndarray:
    """``Fishing.counted``, where a fleet's catch is all that it takes."""
    fleets, taxa = specification.fleets, specification.taxa
    counted = np.zeros((len(fleets.names), len(taxa.fluxes)))
    counted[fleets.of_catch, len(taxa.meals) + np.arange(len(fleets.of_catch))] = 1
    return np.broadcast_to(counted, (years, *counted.shape))
