"""The type of each column of a table, and its cells as that type."""

import re
from dataclasses import replace

from can_ecostate.errors import Problem, raise_all
from can_ecostate.model.addresses import Position
from can_ecostate.model.cells import BadCell, Cell, is_missing, to_flag, to_name, to_number, to_plain, to_text
from can_ecostate.model.flaws import Flaw, is_valueless, require_value
from can_ecostate.model.schema import Layout
from can_ecostate.model.sheet import Sheet, Table

# A number, however badly written.
_NUMERIC = re.compile(r"[-+\u2212]?[0-9][-+0-9.,eE ']*|=.*")


def converted(table: Table, kinds: list[str], sheet: Sheet) -> Table:
    """The table with each column's cells as its kind. Raises ``InputError``."""
    problems, columns = [], []
    for column, (name, kind) in enumerate(zip(table.columns, kinds, strict=True)):
        cells = [row[column] for row in table.rows]
        for row, cell in enumerate(cells):
            try:
                if isinstance(cell, str) and kind not in ("other", "comment"):
                    require_value(cell, sheet.flaws.get(table.position(row, column)), kind)
                cells[row] = _convert(cell, kind, sheet.decimal_comma)
            except BadCell as error:
                problems.append(Problem(table.where(row, name), str(error)))
        columns.append(cells)
    raise_all(problems)
    return replace(table, rows=tuple(zip(*columns, strict=True)))


def flaws_in_use(table: Table, kinds: list[str], sheet: Sheet) -> dict[Position, Flaw]:
    """Those of the cells that are read. Any further column of the components may be a parameter."""
    rows = {number - 1 for number in table.row_numbers}
    columns = {
        column
        for column, name, kind in zip(table.column_numbers, table.columns, kinds, strict=True)
        if kind not in ("other", "comment") or (name and table.key == "components")
    }
    return {
        (row, column): flaw
        for (row, column), flaw in sheet.flaws.items()
        if row in rows and column in columns
    }


def kind_of_column(table: Table, column: int, layout: Layout, sheet: Sheet) -> str:
    """A type of ``Layout``; or "comment" or "other", for a column that is only carried along.

    A series is a column mostly of numbers, and a class of flux one of nothing but flags. Errors and
    uncomputed formulas have no say, as they would make either pass for a column of notes.
    """
    name = table.columns[column]
    stated = layout.columns.get(name) or (name and layout.others)
    if stated:
        return "comment" if (name, stated) == ("Comment", "text") else stated
    if not name or table.key not in ("series", "fluxes"):
        return "other"
    present = [
        cells[column]
        for row, cells in enumerate(table.rows)
        if not is_missing(cells[column])
        and not is_valueless(cells[column], sheet.flaws.get(table.position(row, column)))
    ]
    if table.key == "fluxes":
        return "flag" if present and all(map(is_flag, present)) else "other"
    numeric = [cell for cell in present if _NUMERIC.fullmatch(to_name(cell))]
    return "number" if 2 * len(numeric) >= len(present) else "other"


def is_flag(cell: Cell) -> bool:
    try:
        to_flag(cell)
    except BadCell:
        return False
    return True


def _convert(cell: Cell, kind: str, decimal_comma: bool) -> Cell:
    if kind == "number":
        return to_number(cell, decimal_comma)
    if kind == "flag":
        return to_flag(cell)
    if kind == "name":
        return to_name(cell) or None
    if kind in ("text", "comment"):
        return to_text(cell) or None
    return to_plain(cell, decimal_comma)
