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
ADVICE = "Give the columns Year, Name and Value; or Year, and a column for each component or flux."


class Entry(NamedTuple):
    """A ``name`` that is not the model's says what the value is of, for a warning."""

    where: str
    name: str
    year: Cell
    value: Cell


def entries(sheet: Sheet, web: Web) -> Iterator[Entry]:
    header, rows = _table(sheet)
    year = next(n for n, heading in enumerate(header) if folded(heading) in YEARS)
    columns: dict[str, int] = {}
    for role, spellings in _HEADINGS.items():
        found = [
            n
            for n, own in enumerate(header)
            if folded(own) in spellings and own not in web.model.components + web.model.fluxes
        ]
        if len(found) > 1:
            raise bad_input(
                sheet.source,
                f"the columns {' and '.join(header[n] for n in found)} would mean the same. Keep one.",
            )
        columns |= {role: found[0]} if found else {}
    if "kind" in columns and not columns.keys() & {"name", "flux", "source"}:
        columns["name"] = columns.pop("kind")  # As R's melt calls its column of names.
    tidy = bool(columns.keys() & {"name", "flux", "source"})
    if tidy:
        columns |= {"catch": header.index("Catch")} if "Catch" in header else {}
        if not columns.keys() & set(_AMOUNTS):
            raise bad_input(sheet.source, f"there is no column of values. {ADVICE}")
    for where, row in rows:
        if not all(is_missing(cell) or not to_name(cell) for cell in row[len(header) :]):
            raise bad_input(where, "it has more cells than the header. Write decimals with a point.")
        row = (*row, *[None] * len(header))
        cells = {role: "" if is_missing(row[n]) else to_name(row[n]) for role, n in columns.items()}
        for n, heading in enumerate(header):
            role = next((role for role in _AMOUNTS if columns.get(role) == n), "")
            if not heading or n == year or is_missing(row[n]):
                continue
            if not tidy:
                yield Entry(f"{where}, column {heading}", _known(heading, web), row[year], row[n])
            elif role:
                yield Entry(
                    f"{where}, column {heading}", _subject(role, cells, web, where), row[year], row[n]
                )


def unused_columns(sheet: Sheet) -> list[str]:
    """Those of a tidy table that have no meaning here."""
    header, known = (
        _table(sheet)[0],
        {*YEARS, *(own for spellings in _HEADINGS.values() for own in spellings)},
    )
    tidy = any(folded(own) in _HEADINGS[role] for own in header for role in _AMOUNTS)
    return [own for own in header if own and folded(own) not in known] if tidy else []


def _table(sheet: Sheet) -> tuple[list[str], list[tuple[str, tuple[Cell, ...]]]]:
    """The header, and each row with its place. A matrix from R has its years as row or column names."""
    filled = [
        (f"{sheet.source}, row {n}", row) for n, row in enumerate(sheet.cells, 1) if any(map(to_name, row))
    ]
    for top, (_, row) in enumerate(filled):
        if set(map(folded, row)) & set(YEARS):
            return list(map(to_name, row)), filled[top + 1 :]
    across = [
        (f"{sheet.source}, year {to_name(own[0])}", own) for own in zip_longest(*(row for _, row in filled))
    ]
    for table in (filled, across):
        years = [re.fullmatch(r"X?([0-9]{4})", to_name(row[0])) for _, row in table[1:]]
        if years and all(years) and (table is across or not to_name(table[0][1][0])):
            rows = [
                (where, (year and year[1], *row[1:]))
                for year, (where, row) in zip(years, table[1:], strict=True)
            ]
            return ["Year", *map(to_name, table[0][1][1:])], rows
    raise bad_input(sheet.source, f"no header with a column Year was found. {ADVICE}")


def _subject(role: str, cells: dict[str, str], web: Web, where: str) -> str:
    name, flux, source, sink = (_known(cells.get(own, ""), web) for own in ("name", "flux", "source", "sink"))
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


def _known(name: str, web: Web) -> str:
    """The model's spelling, as R turns spaces and signs into points, and puts X before a digit."""
    names = (*web.model.components, *web.model.fluxes)
    spellings = (folded(name), re.sub(r"^x(?=[0-9])", "", folded(name)))
    alike = [own for own in names if folded(own) in spellings] if name and name not in names else []
    return alike[0] if len(alike) == 1 else name


def _flux(web: Web, source: str, sink: str | None, where: str) -> str:
    """The flux between two components; with no ``sink``, the source's catch."""
    leaving = ~web.classes["Trophic"] & ~np.isin(web.sinks, web.model.inside)
    found = np.array(web.model.fluxes)[
        (web.sources == source) & (leaving if sink is None else web.sinks == sink)
    ]
    if len(found) > 1:
        raise bad_input(where, f"this could be {' or '.join(found)}. Give each flux by its name.")
    if len(found):
        return str(found[0])
    return f"the catch of {source}" if sink is None else f"{source} to {sink}"
