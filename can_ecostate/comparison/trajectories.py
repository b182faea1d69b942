"""A trajectory from another program, as a tidy table."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from can_constraints.years import format_years
from can_ecostate.can.variables import Web
from can_ecostate.comparison.trajectory_formats import ADVICE, YEARS, entries, unused_columns
from can_ecostate.errors import Problem, bad_input, raise_all
from can_ecostate.model.cells import BadCell, to_name, to_number
from can_ecostate.model.io.single_table import Source, sheets_at
from can_ecostate.model.table import Sheet
from can_ecostate.support.messages import suggestion

_MOST_LISTED = 12  # Unknown names in a warning.


@dataclass
class _Skipped:
    """What the table has that cannot be checked."""

    unknown_names: list[str] = field(default_factory=list)
    outside_components: list[str] = field(default_factory=list)
    other_years: set[int] = field(default_factory=set)
    years_of_loose_fluxes: set[int] = field(default_factory=set)

    def notes(self, web: Web) -> Iterator[str]:
        unknown = list(dict.fromkeys(self.unknown_names))
        if unknown:
            listed = ", ".join(unknown[:_MOST_LISTED])
            if len(unknown) > _MOST_LISTED:
                listed += ", ..."
            advice = suggestion(unknown[0], web.names)
            yield f"These are not in the model, and are not checked: {listed}.{advice}"
        if self.outside_components:
            listed = ", ".join(dict.fromkeys(self.outside_components))
            yield f"These are outside the model, so they are not checked: {listed}."
        if self.other_years:
            listed = format_years(self.other_years)
            yield f"These years are not the model's, {format_years(web.model.years)}: {listed}."
        if self.years_of_loose_fluxes:
            listed = format_years(self.years_of_loose_fluxes)
            yield f"The fluxes of {listed} join no two of the model's years, and are not checked."


def read_trajectory(source: Source, web: Web, fluxes_lead: str | None) -> tuple[np.ndarray, list[str]]:
    """The values (years, the web's names), with NaN for what is not given; and warnings."""
    if fluxes_lead not in (None, "to", "from"):
        raise bad_input("fluxes_lead", f"it is '{fluxes_lead}'. Give 'to' or 'from'.")
    sheet = _sheet(source)
    model = web.model
    values = np.full((len(model.years), len(web.names)), np.nan)
    skipped = _Skipped()
    for where, name, year, number in _checked_entries(sheet, web):
        is_flux = name in model.fluxes
        if is_flux and fluxes_lead is None:
            raise bad_input(
                where,
                "the table has fluxes, so say how their years are labelled (--fluxes-lead): 'to' if those of "
                "a year lead up to that year's biomass, as in ecostate; 'from' if they lead away from it.",
            )
        # Here a flux has the year that it leads away from.
        model_year = year - 1 if is_flux and fluxes_lead == "to" else year
        if name not in web.names:
            if name in model.components:
                skipped.outside_components.append(name)
            else:
                skipped.unknown_names.append(name)
        elif not model.years[0] <= year <= model.years[-1]:
            skipped.other_years.add(year)
        elif is_flux and not model.years[0] <= model_year < model.years[-1]:
            skipped.years_of_loose_fluxes.add(year)
        else:
            values[model_year - model.years[0], web.names.index(name)] = number

    notes = list(skipped.notes(web))
    unused = unused_columns(sheet)
    if unused:
        notes.append(f"These columns are not used: {', '.join(unused)}.")
    if np.isnan(values).all():
        raise bad_input(
            sheet.source,
            " ".join(["it has no value for the model's names and years.", *(notes or [ADVICE])]),
        )
    absent = [name for column, name in enumerate(model.inside) if np.isnan(values[:, column]).all()]
    if absent:
        notes.append(f"The table has no biomass of {', '.join(absent)}, which may then be anything possible.")
    return values, notes


def _checked_entries(sheet: Sheet, web: Web) -> Iterator[tuple[str, str, int, float]]:
    """Each value's place, name, year and number. The bad cells are raised together, at the end."""
    first_place: dict[tuple[str, int], str] = {}
    problems = []
    for where, name, year_cell, value_cell in entries(sheet, web):
        try:
            number = to_number(value_cell, sheet.decimal_comma)
            year = to_number(year_cell, sheet.decimal_comma)
            if number is None:
                continue
            if year is None or not year.is_integer():
                raise BadCell(f"'{to_name(year_cell)}' is not a whole year. Give one value a year.")
            if number < 0:
                raise BadCell(
                    f"{name} is {number:g}. Give biomasses and fluxes of 0 or more, not their logs."
                )
            if first_place.setdefault((name, int(year)), where) != where and name in web.names:
                raise BadCell(f"{name} has a value for {year:g} already. Keep one for each name and year.")
        except BadCell as error:
            problems.append(Problem(where, str(error)))
        else:
            yield where, name, int(year), number
    raise_all(problems)


def _sheet(source: Source) -> Sheet:
    sheets = sheets_at(source, "trajectory", YEARS)
    filled = [sheet for sheet in sheets if any(map(any, sheet.cells))] or sheets[:1]
    if len(filled) != 1:
        raise bad_input(source, f"it has {len(filled)} sheets. Save the trajectory in a file of its own.")
    return filled[0]
