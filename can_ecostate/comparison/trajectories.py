"""A trajectory from another program, as a tidy table."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from can_constraints.errors import suggestion
from can_constraints.years import format_years
from can_ecostate.can.web import Web
from can_ecostate.errors import Problem, bad_input, raise_all
from can_ecostate.model.cells import BadCell, Cell, folded, is_missing, to_name, to_number
from can_ecostate.model.csv_files import read_csv
from can_ecostate.model.model import sheets_from
from can_ecostate.model.table import Sheet
from can_ecostate.model.workbook import read_workbook

_HEADINGS = {
    "year": ("year", "time"),
    "name": ("name", "component", "taxon", "group", "groupname", "species", "variable"),
    "flux": ("flux", "link"),
    "source": ("from", "prey"),
    "sink": ("to", "predator"),
    "value": ("value", "biomass", "mass", "estimate", "consumption"),
    "catch": ("catch",),
}
_ADVICE = "Give the columns Year, Name and Value; or Year, and a column for each component or flux."
Source: TypeAlias = pd.DataFrame | str | PathLike[str]


def read_trajectory(source: Source, web: Web, fluxes_lead: str | None) -> tuple[np.ndarray, list[str]]:
    """The values (years, the web's names), with NaN for what is not given; and warnings."""
    if fluxes_lead not in (None, "to", "from"):
        raise bad_input("fluxes_lead", f"it is '{fluxes_lead}'. Give 'to' or 'from'.")
    sheet, model = _sheet(source), web.model
    values = np.full((len(model.years), len(web.names)), np.nan)
    seen, unknown, outside = dict[tuple[str, int], str](), dict[str, None](), dict[str, None]()
    beyond, problems = set[int](), []
    for where, name, year, cell in _entries(sheet, web):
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
            if seen.setdefault((name, int(when)), where) != where:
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
    if np.isnan(values).all():
        raise bad_input(
            sheet.source,
            " ".join(["it has no value for the model's names and years.", *(notes or [_ADVICE])]),
        )
    if absent := [name for n, name in enumerate(model.inside) if np.isnan(values[:, n]).all()]:
        notes.append(f"The table has no biomass of {', '.join(absent)}, which may then be anything possible.")
    return values, notes


def _sheet(source: Source) -> Sheet:
    if isinstance(source, pd.DataFrame):
        return sheets_from({"trajectory": source})[0]
    if not (path := Path(source)).is_file():
        raise bad_input(path, "there is no such file. Give a CSV file or a workbook.")
    if path.suffix.lower() not in (".xlsx", ".xlsm", ".xls", ".ods"):
        return read_csv(path, "trajectory", _HEADINGS["year"], strict=True)
    sheets = [sheet for sheet in read_workbook(path) if any(map(any, sheet.cells))]
    if len(sheets) != 1:
        raise bad_input(path, f"it has {len(sheets)} sheets. Save the trajectory in a file of its own.")
    return sheets[0]


def _entries(sheet: Sheet, web: Web) -> Iterator[tuple[str, str, Cell, Cell]]:
    """Each value's place, name, year and cell."""
    top = next(
        (n for n, row in enumerate(sheet.cells) if set(map(folded, row)) & set(_HEADINGS["year"])), None
    )
    if top is None:
        raise bad_input(sheet.source, f"no header with a column Year was found. {_ADVICE}")
    header, columns = list(map(to_name, sheet.cells[top])), dict[str, int]()
    for role, spellings in _HEADINGS.items():
        found = [n for n, heading in enumerate(header) if folded(heading) in spellings]
        if len(found) > 1:
            twice = " and ".join(header[n] for n in found)
            raise bad_input(
                f"{sheet.source}, row {top + 1}", f"the columns {twice} would mean the same. Keep one."
            )
        columns |= {role: found[0]} if found else {}
    tidy = columns.keys() & {"name", "flux", "source"}
    if tidy and not columns.keys() & {"value", "catch"}:
        raise bad_input(f"{sheet.source}, row {top + 1}", f"there is no column of values. {_ADVICE}")
    for number, row in enumerate(sheet.cells[top + 1 :], top + 2):
        if all(map(is_missing, row)) or not any(map(to_name, row)):
            continue
        where = f"{sheet.source}, row {number}"
        if not all(is_missing(cell) or not to_name(cell) for cell in row[len(header) :]):
            raise bad_input(where, "it has more cells than the header. Write decimals with a point.")
        row = (*row, *[None] * len(header))
        cells = {role: None if is_missing(row[n]) else row[n] for role, n in columns.items()}
        if not tidy:
            for n, heading in enumerate(header):
                if heading and n != columns["year"]:
                    yield f"{where}, column {heading}", _known(heading, web), cells["year"], row[n]
            continue
        name, source, sink = (_known(to_name(cells.get(role)), web) for role in ("name", "source", "sink"))
        if cells.get("value") is not None:
            named = to_name(cells.get("flux")) or (
                _flux(web, source, sink, where) if source or sink else name
            )
            if not named:
                raise bad_input(where, "this value has no name. Say what it is a value of.")
            yield f"{where}, column {header[columns['value']]}", named, cells["year"], cells["value"]
        if cells.get("catch") is not None:
            yield (
                f"{where}, column {header[columns['catch']]}",
                _flux(web, name, None, where),
                cells["year"],
                cells["catch"],
            )


def _known(name: str, web: Web) -> str:
    """The model's spelling, as R turns spaces and signs into points."""
    names = (*web.model.components, *web.model.fluxes)
    alike = [own for own in names if folded(own) == folded(name)] if name not in names else []
    return alike[0] if len(alike) == 1 else name


def _flux(web: Web, source: str, sink: str | None, where: str) -> str:
    """The flux between two components; with no ``sink``, the source's catch."""
    ends = (
        web.sinks == sink
        if sink is not None
        else ~web.classes["Trophic"] & ~np.isin(web.sinks, web.model.inside)
    )
    found = np.array(web.model.fluxes)[(web.sources == source) & ends]
    if len(found) > 1:
        raise bad_input(where, f"this could be {' or '.join(found)}. Give each flux by its name.")
    return (
        str(found[0])
        if len(found)
        else f"{source} to {sink}"
        if sink is not None
        else f"the catch of {source}"
    )
