"""The layouts in which other programs write a trajectory."""

import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from can_ecostate.can.variables import Web
from can_ecostate.errors import bad_input
from can_ecostate.model.cells import Cell, folded, is_missing, to_name
from can_ecostate.model.table import Sheet

YEARS = ("year", "time", "yeargroup")
_HEADINGS = {
    "name": ("name", "component", "taxon", "group", "groupname", "species"),
    "kind": ("variable", "type", "quantity"),
    "flux": ("flux", "link"),
    "source": ("from", "prey"),
    "sink": ("to", "predator"),
    "value": ("value", "estimate"),
    "biomass": ("biomass", "mass"),
    "consumption": ("consumption",),
    "catch": ("catch",),
}
_AMOUNTS = ("value", "biomass", "consumption", "catch")
# A table with any of these columns is tidy, or long. Any other is wide, with a column for each name.
_SUBJECTS = {"name", "flux", "source"}
ADVICE = "Give the columns Year, Name and Value; or Year, and a column for each component or flux."


class Entry(NamedTuple):
    """A ``name`` that is not the model's says what the value is of, for a warning."""

    where: str
    name: str
    year: Cell
    value: Cell


def entries(sheet: Sheet, web: Web) -> Iterator[Entry]:
    """Each filled cell of values, from a tidy table or a wide one."""
    header, rows = _table(sheet)
    year_column = next(column for column, heading in enumerate(header) if folded(heading) in YEARS)
    column_of = _columns_by_role(header, web, sheet.source)
    is_tidy = bool(column_of.keys() & _SUBJECTS)
    amount_in = {column_of[role]: role for role in _AMOUNTS if role in column_of}
    for where, row in rows:
        if not all(is_missing(cell) or not to_name(cell) for cell in row[len(header) :]):
            raise bad_input(where, "it has more cells than the header. Write decimals with a point.")
        row = (*row, *[None] * len(header))
        cells = {
            role: "" if is_missing(row[column]) else to_name(row[column])
            for role, column in column_of.items()
        }
        for column, heading in enumerate(header):
            if not heading or column == year_column or is_missing(row[column]):
                continue
            if not is_tidy:
                name = _model_spelling(heading, web)
            elif column in amount_in:
                name = _subject(amount_in[column], cells, web, where)
            else:
                continue
            yield Entry(f"{where}, column {heading}", name, row[year_column], row[column])


def _columns_by_role(header: list[str], web: Web, where: str) -> dict[str, int]:
    """The position of the column for each role of ``_HEADINGS`` that the table has."""
    model_names = web.model.components + web.model.fluxes
    column_of: dict[str, int] = {}
    for role, spellings in _HEADINGS.items():
        matches = [
            heading for heading in header if folded(heading) in spellings and heading not in model_names
        ]
        if len(matches) > 1:
            raise bad_input(where, f"the columns {' and '.join(matches)} would mean the same. Keep one.")
        if matches:
            column_of[role] = header.index(matches[0])
    if "kind" in column_of and not column_of.keys() & _SUBJECTS:
        column_of["name"] = column_of.pop("kind")  # As R's melt calls its column of names.
    if column_of.keys() & _SUBJECTS:
        if "Catch" in header:  # In a tidy table it is a column of values, even if a flux has that name.
            column_of["catch"] = header.index("Catch")
        if not column_of.keys() & set(_AMOUNTS):
            raise bad_input(where, f"there is no column of values. {ADVICE}")
    return column_of


def unused_columns(sheet: Sheet) -> list[str]:
    """Those of a tidy table that have no meaning here."""
    header, _ = _table(sheet)
    if not any(folded(heading) in _HEADINGS[role] for heading in header for role in _AMOUNTS):
        return []
    known = set(YEARS).union(*_HEADINGS.values())
    return [heading for heading in header if heading and folded(heading) not in known]


class _Row(NamedTuple):
    where: str
    cells: tuple[Cell, ...]


def _table(sheet: Sheet) -> tuple[list[str], list[_Row]]:
    """The header, and the rows under it. A matrix from R has its years as row or column names."""
    rows = [
        _Row(f"{sheet.source}, row {number}", cells)
        for number, cells in enumerate(sheet.cells, 1)
        if any(map(to_name, cells))
    ]
    for top, row in enumerate(rows):
        if set(map(folded, row.cells)) & set(YEARS):
            return list(map(to_name, row.cells)), rows[top + 1 :]
    if rows and not to_name(rows[0].cells[0]) and _starts_with_years(rows):
        return _matrix(rows)
    transposed = [
        _Row(f"{sheet.source}, year {to_name(cells[0])}", cells)
        for cells in zip_longest(*(row.cells for row in rows))
    ]
    if _starts_with_years(transposed):
        return _matrix(transposed)
    raise bad_input(sheet.source, f"no header with a column Year was found. {ADVICE}")


def _starts_with_years(rows: list[_Row]) -> bool:
    """Whether each row under the first begins with a year, to which R may have put an X."""
    return len(rows) > 1 and all(re.fullmatch(r"X?[0-9]{4}", to_name(row.cells[0])) for row in rows[1:])


def _matrix(rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    """The header and rows of a matrix whose row names are years."""
    top, *body = rows
    header = ["Year", *map(to_name, top.cells[1:])]
    return header, [_Row(where, (to_name(cells[0]).removeprefix("X"), *cells[1:])) for where, cells in body]


def _subject(role: str, cells: dict[str, str], web: Web, where: str) -> str:
    """What a tidy row's value in the column of this ``role`` is of: a name of the model, or a description."""
    name, flux, source, sink = (
        _model_spelling(cells.get(key, ""), web) for key in ("name", "flux", "source", "sink")
    )
    kind = (folded(cells.get("kind")) or "value") if role == "value" else role
    if not (name or flux or source or sink):
        raise bad_input(where, "this value has no name. Say what it is a value of.")
    if kind in ("biomass", "mass", "b"):
        return name or f"the biomass of {flux or source}"
    if flux or source or sink:
        return flux or _flux(web, source, sink, where)
    if kind == "value" or name in web.model.fluxes:
        return name
    return _flux(web, name, None, where) if kind == "catch" else f"the {kind} of {name}"


def _model_spelling(name: str, web: Web) -> str:
    """The model's spelling, as R turns spaces and signs into points, and puts X before a digit."""
    names = (*web.model.components, *web.model.fluxes)
    spellings = (folded(name), re.sub(r"^x(?=[0-9])", "", folded(name)))
    alike = [known for known in names if folded(known) in spellings] if name and name not in names else []
    return alike[0] if len(alike) == 1 else name


def _flux(web: Web, source: str, sink: str | None, where: str) -> str:
    """The flux between two components; with no ``sink``, the source's catch."""
    leaving = ~web.classes["Trophic"] & ~np.isin(web.sinks, web.model.inside)
    fluxes = np.array(web.model.fluxes)[
        (web.sources == source) & (leaving if sink is None else web.sinks == sink)
    ]
    if len(fluxes) > 1:
        raise bad_input(where, f"this could be {' or '.join(fluxes)}. Give each flux by its name.")
    if len(fluxes):
        return str(fluxes[0])
    return f"the catch of {source}" if sink is None else f"{source} to {sink}"
