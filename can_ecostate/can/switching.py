"""Switch constraints on and off."""

from collections.abc import Iterable

import pandas as pd

from can_constraints import FormulaError, parse_years
from can_constraints.years import format_years, years_for_r
from can_ecostate.can.built_in import life_history_limits
from can_ecostate.can.polytope import build_constraints, located
from can_ecostate.can.variables import Web
from can_ecostate.errors import InputError, bad_input
from can_ecostate.model.cells import is_missing
from can_ecostate.model.model import Model, table_of
from can_ecostate.support.messages import suggestion

Years = int | str | Iterable[int] | None


def switch_off(model: Model, id: str, years: Years = None) -> Model:
    """A model without the constraint of exactly this id, in these years or in all."""
    return _switched(model, id, years, on=False)


def switch_on(model: Model, id: str, years: Years = None) -> Model:
    """A model in which the constraint holds again, in these years or in all of its time range."""
    return _switched(model, id, years, on=True)


def chosen_years(years: Years, model: Model, where: str) -> set[int] | None:
    """Years given as a number, a time range or a collection."""
    try:
        if isinstance(years, str):
            return None if is_missing(years) else set(parse_years(years))
    except FormulaError as error:
        raise InputError(*located(error, model, where)) from None
    return None if years is None else set(map(int, years)) if isinstance(years, Iterable) else {int(years)}


def _switched(model: Model, name: str, years: Years, on: bool) -> Model:
    """A whole written constraint has its Active flag. Years and built-in limits go in ``switched_off``."""
    where, written = f"constraint '{name}'", table_of(model, "constraints")
    built_in = (
        [] if table_of(model, "dynamics").rows else [limit.id for limit in life_history_limits(Web(model))]
    )
    if name not in (known := [*written.texts("Id"), *built_in]):
        raise bad_input(where, f"there is no such constraint that can be switched.{suggestion(name, known)}")
    wanted = chosen_years(years, model, where)
    inactive = (name, False) in zip(written.texts("Id"), written.column("Active"), strict=True)
    if wanted is None and not on and name not in built_in:
        return _with_active(model, name, False)
    fully_on = _with_years_off(model if name in built_in else _with_active(model, name, True), name, set())
    if wanted is None:
        return fully_on if on else _with_years_off(model, name, set(model.years))

    (rows,) = (
        constraint.rows for constraint in build_constraints(fully_on).constraints if constraint.id == name
    )
    own = {year for year in rows.years if year is not None}
    if not wanted & own:
        advice = f"Its years are {format_years(own)}." if own else "Switch it as a whole, without years."
        raise bad_input(where, f"it has no row in {format_years(wanted) or 'those years'}. {advice}")
    if not on:
        return _with_years_off(model, name, _years_off(model, name) | (wanted & own))
    return _with_years_off(fully_on, name, (own if inactive else _years_off(model, name)) - wanted)


def _with_active(model: Model, name: str, active: bool) -> Model:
    table = model.table("constraints")
    if "Active" not in table:
        table["Active"] = 1.0
    table.loc[table["Id"] == name, "Active"] = float(active)
    return model.with_tables(constraints=table)


def _years_off(model: Model, name: str) -> set[int]:
    table, years = table_of(model, "switched_off"), set()
    for row, (other, time_range) in enumerate(zip(table.texts("Id"), table.texts("Time-range"), strict=True)):
        if other == name:
            years |= chosen_years(time_range, model, table.where(row, "Time-range")) or set(model.years)
    return years


def _with_years_off(model: Model, name: str, years: set[int]) -> Model:
    rows = [row for row in model.table("switched_off").to_dict("records") if row["Id"] != name]
    if years:
        rows.append(
            {"Id": name, "Time-range": None if years >= set(model.years) else years_for_r(sorted(years))}
        )
    return model.with_tables(switched_off=pd.DataFrame(rows) if rows else None)
