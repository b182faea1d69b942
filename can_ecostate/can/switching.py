"""Switch constraints on and off."""

from collections.abc import Iterable

import pandas as pd

from can_constraints import FormulaError, parse_years
from can_constraints.years import format_years, years_for_r
from can_ecostate.can.built_in import life_history_limits
from can_ecostate.can.polytope import build_constraints, located
from can_ecostate.can.soft_observations import observation_ids
from can_ecostate.can.variables import Web
from can_ecostate.errors import InputError, bad_input
from can_ecostate.model.cells import is_missing
from can_ecostate.model.model import Model, table_of
from can_ecostate.support.messages import suggestion

Years = int | str | Iterable[int] | None


def switch_off(model: Model, id: str, years: Years = None) -> Model:
    """Switch a constraint off, in some years or in all.

    Use it to see what a constraint contributes, or to get past a conflict. The constraint stays in the
    model's tables, so ``switch_on`` can bring it back.

    Parameters
    ----------
    model : Model
        The food web. It is not changed.
    id : str
        The exact id of one of your constraints, or of a built-in limit: ``refuge_``, ``satiation_``,
        ``inertia_decline_`` or ``inertia_growth_``, followed by a component's name.
    years : int, str or iterable of int, optional
        A year, a time range such as ``"1990-1992"``, or several years. By default, all.

    Returns
    -------
    Model
        A new model. One of your constraints that is switched off as a whole has its ``Active`` cell set to 0.
        Single years and built-in limits are listed in the table ``switched_off``.

    Raises
    ------
    InputError
        If there is no such constraint, or it has no row in any of those years.

    Examples
    --------
    >>> from can_ecostate import get_case, read_model, switch_off
    >>> _ = get_case("norwegian_sea", "web")
    >>> model = switch_off(read_model("web"), "stock_Her", "1990-1992")
    >>> model.table("switched_off").to_dict("records")
    [{'Id': 'stock_Her', 'Time-range': '1990:1992'}]
    """
    return _switched(model, id, years, on=False)


def switch_on(model: Model, id: str, years: Years = None) -> Model:
    """Switch a constraint on again, in some years or in all of its time range.

    Parameters
    ----------
    model : Model
        The food web. It is not changed.
    id : str
        The exact id of one of your constraints, or of a built-in limit, as for ``switch_off``.
    years : int, str or iterable of int, optional
        A year, a time range such as ``"1990-1992"``, or several years. The other years stay as they were. By
        default, all.

    Returns
    -------
    Model
        A new model, in which the constraint holds in those years.

    Raises
    ------
    InputError
        If there is no such constraint, or it has no row in any of those years.
    """
    return _switched(model, id, years, on=True)


def chosen_years(years: Years, model: Model, where: str) -> set[int] | None:
    """Read years that are given as a number, a time range or a collection. None stands for all."""
    if years is None:
        return None
    if isinstance(years, str):
        try:
            return None if is_missing(years) else set(parse_years(years))
        except FormulaError as error:
            raise InputError(*located(error, model, where)) from None
    return set(map(int, years)) if isinstance(years, Iterable) else {int(years)}


def _switched(model: Model, name: str, years: Years, on: bool) -> Model:
    """A whole written constraint has its Active flag. Years and built-in limits go in ``switched_off``."""
    where = f"constraint '{name}'"
    written = table_of(model, "constraints")
    built_in = _built_in_ids(model)
    known = [*written.texts("Id"), *built_in]
    if name not in known:
        raise bad_input(where, f"there is no such constraint that can be switched.{suggestion(name, known)}")
    wanted = chosen_years(years, model, where)
    if wanted is None and not on and name not in built_in:
        return _with_active(model, name, False)
    fully_on = _with_years_off(model if name in built_in else _with_active(model, name, True), name, set())
    if wanted is None:
        return fully_on if on else _with_years_off(model, name, set(model.years))

    row_years = _years_with_rows(fully_on, name)
    if not wanted & row_years:
        advice = "Switch it as a whole, without years."
        if row_years:
            advice = f"Its years are {format_years(row_years)}."
        raise bad_input(where, f"it has no row in {format_years(wanted) or 'those years'}. {advice}")
    if not on:
        return _with_years_off(model, name, _years_off(model, name) | (wanted & row_years))
    inactive = (name, False) in zip(written.texts("Id"), written.column("Active"), strict=True)
    off_before = row_years if inactive else _years_off(model, name)
    return _with_years_off(fully_on, name, off_before - wanted)


def _built_in_ids(model: Model) -> list[str]:
    """Those of soft observations, and of the limits, which a model with a table of dynamics lacks."""
    limits = [] if table_of(model, "dynamics").rows else life_history_limits(Web(model))
    written = table_of(model, "constraints").texts("Id")
    return [limit.id for limit in limits] + [name for name in observation_ids(model) if name not in written]


def _years_with_rows(model: Model, name: str) -> set[int]:
    return {year for year in build_constraints(model).row_years()[name] if year is not None}


def _with_active(model: Model, name: str, active: bool) -> Model:
    table = model.table("constraints")
    if "Active" not in table:
        table["Active"] = 1.0
    table.loc[table["Id"] == name, "Active"] = float(active)
    return model.with_tables(constraints=table)


def _years_off(model: Model, name: str) -> set[int]:
    table = table_of(model, "switched_off")
    years = set()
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
