"""The cells that a spreadsheet formula refers to. Formulas are only scanned and reworded, never evaluated."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from can_ecostate.model.io.differences import Differences
from can_ecostate.model.io.workbook_writing.ranges import LAST_COLUMN, LAST_ROW, CellRange

DELETED = "#REF!"
_CELL = r"\$?[A-Za-z]{1,3}\$?[0-9]{1,7}"
_AREA = rf"{_CELL}(?::{_CELL})?|\$?[A-Za-z]{{1,3}}:\$?[A-Za-z]{{1,3}}|\$?[0-9]{{1,7}}:\$?[0-9]{{1,7}}"
_BRACKETED = r"\[(?:'.|[^][']|\[(?:'.|[^]['])*+\])*+\]"
_TOKEN = re.compile(
    rf"""
      "(?:[^"]|"")*+"
    | \#[A-Z/0]+[!?]?
    | (?P<prefix>(?P<sheet>'(?:[^']|'')++'|(?:\[[0-9]+\])?[\w.]+(?::[\w.]+)?|\[[0-9]+\])!)?
      (?: (?P<area>{_AREA})(?![\w.(\[!]) | (?P<name>[\w.\\?]+)(?P<columns>{_BRACKETED})? )
    """,
    re.VERBOSE,
)
_TABLE_COLUMN = re.compile(r"\[((?:'.|[^]['#])(?:'.|[^]['])*+)\]")


@dataclass(frozen=True)
class Reference:
    """An ``area``, or else the ``name`` of a range, table or function. Names are in lower case.

    A ``sheet`` with a colon in it stands for several.
    """

    sheet: str
    area: CellRange | None = None
    name: str = ""


@dataclass(frozen=True)
class Moves:
    """How a whole workbook changes. All names are in lower case.

    ``sheets`` has None for one that is removed. ``table_columns`` has, for each of Excel's tables, the new
    name of a column that is renamed, and None for one that is deleted. A removed table is None itself.
    """

    sheets: Mapping[str, Differences | None]
    table_columns: Mapping[str, Mapping[str, str | None] | None]

    @cached_property
    def in_the_old_order(self) -> "Moves":
        sheets = {name: changes and changes.in_the_old_order() for name, changes in self.sheets.items()}
        return Moves(sheets, self.table_columns)

    @cached_property
    def alter_references(self) -> bool:
        """False if only values change."""
        shifts = (changes is None or changes.rows or changes.columns for changes in self.sheets.values())
        return any(shifts) or bool(self.table_columns)


def references(formula: str, sheet: str) -> Iterator[Reference]:
    """Those within this workbook, of a formula that stands on this ``sheet``."""
    for token in _TOKEN.finditer(formula):
        its_sheet, area = _sheet_of(token, sheet), _area_of(token)
        if "[" not in its_sheet and (token["area"] or token["name"]):
            name = "" if area else (token["name"] or token["area"]).casefold()
            yield Reference(its_sheet, area, name)


def copied(formula: str, down: int, right: int) -> str:
    """The formula as it reads when it is copied so far."""

    def copy(token: re.Match[str]) -> str:
        area = _area_of(token)
        return f"{token['prefix'] or ''}{area.copied(down, right)}" if area else token[0]

    return _TOKEN.sub(copy, formula)


def moved(formula: str, sheet: str, moves: Moves) -> str:
    """The formula with each reference following its cells. One that cannot becomes #REF!."""

    def move(token: re.Match[str]) -> str:
        area, its_sheet = _area_of(token), _sheet_of(token, sheet)
        if area and its_sheet in moves.sheets:
            changes = moves.sheets[its_sheet]
            area = None if changes is None else area.moved(changes)
            return f"{token['prefix'] or ''}{area}" if area else DELETED
        table = (token["name"] or "").casefold()
        if table in moves.table_columns and "[" not in its_sheet:
            return _with_table_columns(token[0], moves.table_columns[table])
        return token[0]

    return _TOKEN.sub(move, formula)


def loses_a_reference(before: str, after: str) -> bool:
    return after.count(DELETED) > before.count(DELETED)


def _sheet_of(token: re.Match[str], default: str) -> str:
    sheet = token["sheet"] or default
    return (sheet[1:-1].replace("''", "'") if sheet.startswith("'") else sheet).casefold()


def _area_of(token: re.Match[str]) -> CellRange | None:
    """A name such as ZZZ1 lies beyond the sheet, and so is no address."""
    if not token["area"]:
        return None
    area = CellRange.parsed(token["area"])
    return area if 0 <= area.rows[0] <= area.rows[1] <= LAST_ROW and area.columns[1] <= LAST_COLUMN else None


def _with_table_columns(reference: str, new_names: Mapping[str, str | None] | None) -> str:
    """For a reference such as Catches[Cod]. There an apostrophe guards the brackets, # and itself."""
    if new_names is None:
        return DELETED

    def renamed(column: re.Match[str]) -> str:
        name = re.sub("'(.)", r"\1", column[1]).casefold()
        if name not in new_names:
            return column[0]
        new_name = new_names[name]
        return DELETED if new_name is None else "[" + re.sub(r"([][#'])", r"'\1", new_name) + "]"

    reference = _TABLE_COLUMN.sub(renamed, reference)
    return DELETED if DELETED in reference else reference
