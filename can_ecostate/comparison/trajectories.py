"""A trajectory from another program, as a tidy table."""

import numpy as np

from can_constraints.years import format_years
from can_ecostate.can.variables import Web
from can_ecostate.comparison.trajectory_formats import ADVICE, YEARS, entries, unused_columns
from can_ecostate.errors import Problem, bad_input, raise_all
from can_ecostate.model.cells import BadCell, to_name, to_number
from can_ecostate.model.io.single_table import Source, sheets_at
from can_ecostate.model.table import Sheet
from can_ecostate.support.messages import suggestion


def read_trajectory(source: Source, web: Web, fluxes_lead: str | None) -> tuple[np.ndarray, list[str]]:
    """The values (years, the web's names), with NaN for what is not given; and warnings."""
    if fluxes_lead not in (None, "to", "from"):
        raise bad_input("fluxes_lead", f"it is '{fluxes_lead}'. Give 'to' or 'from'.")
    sheet, model = _sheet(source), web.model
    values = np.full((len(model.years), len(web.names)), np.nan)
    seen, unknown, outside = dict[tuple[str, int], str](), dict[str, None](), dict[str, None]()
    beyond, idle, problems = set[int](), set[int](), []
    for where, name, year, cell in entries(sheet, web):
        try:
            number, when = to_number(cell, sheet.decimal_comma), to_number(year, sheet.decimal_comma)
            if number is None:
                continue
            if when is None or not when.is_integer():
                raise BadCell(f"'{to_name(year)}' is not a whole year. Give one value a year.")
            if number < 0:
                raise BadCell(
                    f"{name} is {number:g}. Give biomasses and fluxes of 0 or more, not their logs."
                )
            if seen.setdefault((name, int(when)), where) != where and name in web.names:
                raise BadCell(f"{name} has a value for {when:g} already. Keep one for each name and year.")
        except BadCell as error:
            problems.append(Problem(where, str(error)))
            continue
        if name in model.fluxes and fluxes_lead is None:
            raise bad_input(
                where,
                "the table has fluxes, so say how their years are labelled (--fluxes-lead): 'to' if those of "
                "a year lead up to that year's biomass, as in ecostate; 'from' if they lead away from it.",
            )
        position = int(when) - model.years[0] - (name in model.fluxes and fluxes_lead == "to")
        if name not in web.names:
            (outside if name in model.components else unknown)[name] = None
        elif not model.years[0] <= when <= model.years[-1]:
            beyond.add(int(when))
        elif 0 <= position < len(model.years) - (name in model.fluxes):
            values[position, web.names.index(name)] = number
        else:
            idle.add(int(when))
    raise_all(problems)

    notes = []
    if unknown:
        first = next(iter(unknown))
        listed = ", ".join(list(unknown)[:12]) + ", ..." * (len(unknown) > 12)
        notes.append(
            f"These are not in the model, and are not checked: {listed}.{suggestion(first, web.names)}"
        )
    if outside:
        notes.append(f"These are outside the model, so they are not checked: {', '.join(outside)}.")
    if beyond:
        notes.append(f"These years are not the model's, {format_years(model.years)}: {format_years(beyond)}.")
    if idle:
        notes.append(
            f"The fluxes of {format_years(idle)} join no two of the model's years, and are not checked."
        )
    if unused := unused_columns(sheet):
        notes.append(f"These columns are not used: {', '.join(unused)}.")
    if np.isnan(values).all():
        raise bad_input(
            sheet.source,
            " ".join(["it has no value for the model's names and years.", *(notes or [ADVICE])]),
        )
    if absent := [name for n, name in enumerate(model.inside) if np.isnan(values[:, n]).all()]:
        notes.append(f"The table has no biomass of {', '.join(absent)}, which may then be anything possible.")
    return values, notes


def _sheet(source: Source) -> Sheet:
    sheets = sheets_at(source, "trajectory", YEARS)
    filled = [sheet for sheet in sheets if any(map(any, sheet.cells))] or sheets[:1]
    if len(filled) != 1:
        raise bad_input(source, f"it has {len(filled)} sheets. Save the trajectory in a file of its own.")
    return filled[0]
