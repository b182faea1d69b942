"""The cells of one sheet, in its XML."""

import re
from bisect import bisect_left
from collections.abc import Mapping
from functools import cached_property
from math import isfinite

from can_ecostate.model.addresses import Position, address
from can_ecostate.model.cells import Cell, to_text
from can_ecostate.model.io.differences import Differences
from can_ecostate.model.io.matching import Shift
from can_ecostate.model.io.workbook_writing.package import Element, Package, add_child, name_of, remove
from can_ecostate.model.io.workbook_writing.ranges import LAST_COLUMN, CellRange
from can_ecostate.model.io.workbook_writing.styles import Styles

_XML_SPACE = "{http://www.w3.org/XML/1998/namespace}space"
_LONG_TEXT = 255
_LEAST_WIDTH, _MOST_WIDTH = 10, 70


def escaped(text: str) -> str:
    """What XML would lose, as the escapes that spreadsheets read; and text that only looks like those."""
    fragile = r"\r|_(?=x[0-9a-fA-F]{4})" if text.strip() else r"[ \t\r\n]"
    return re.sub(fragile, lambda character: f"_x{ord(character[0]):04X}_", text)


class Worksheet:
    """``rows`` and ``cells`` hold the elements that the file stores, by their numbers from 0."""

    def __init__(self, package: Package, name: str, part: str) -> None:
        self.package, self.name, self.part = package, name, part
        self.root = package.xml(part)
        self._data = self.root.find("{*}sheetData")
        self.rows: dict[int, Element] = {}
        self.cells: dict[Position, Element] = {}
        row = -1
        for row_element in self._data.iterfind("{*}row"):  # What has no address follows the one before.
            row, column = int(row_element.get("r", row + 2)) - 1, -1
            self.rows[row] = row_element
            for cell in row_element.iterfind("{*}c"):
                column = CellRange.parsed(cell.get("r")).columns[0] if cell.get("r") else column + 1
                self.cells[row, column] = cell

    @cached_property
    def key(self) -> str:
        """The name as formulas know it, whatever its case."""
        return self.name.casefold()

    def where(self, position: Position) -> str:
        return f"cell {address(position)} of sheet '{self.name}'"

    def formula_cells(self) -> dict[Position, Element]:
        return {position: cell for position, cell in self.cells.items() if cell.find("{*}f") is not None}

    def shift(self, changes: Differences) -> None:
        """Delete and insert rows and columns. Every row and cell then has an address."""
        rows, cells = {}, {}
        for position, cell in self.cells.items():
            target = changes.moved(position)
            if target is None:
                remove(cell)
            else:
                cell.set("r", address(target))
                cells[target] = cell
        for row, element in self.rows.items():
            target_row = changes.rows.moved(row)
            if target_row is None:
                remove(element)
            else:
                element.set("r", str(target_row + 1))
                element.attrib.pop("spans", None)  # Only a hint, which new cells would make wrong.
                rows[target_row] = element
        self.rows, self.cells = rows, cells
        if changes.rows.reordered or changes.columns.reordered:
            self._data[:] = [rows[row] for row in sorted(rows)]
            for position in sorted(cells):
                rows[position[0]].append(cells[position])
        self._shift_widths(changes.columns)

    def _shift_widths(self, shift: Shift) -> None:
        """A width follows its column to a new place, unless one of the two is set for several columns."""
        spans = {(entry.get("min"), entry.get("max")) for entry in self.root.iterfind("{*}cols/{*}col")}
        shared = [range(int(first) - 1, int(last)) for first, last in spans if first != last]
        if any(column in span for column in shift.reordered for span in shared):
            shift = shift.in_the_old_order()
        for widths in self.root.findall("{*}cols/{*}col"):
            span = shift.span(int(widths.get("min")) - 1, int(widths.get("max")) - 1)
            if span is None or span[0] > LAST_COLUMN:
                remove_with_empty_parent(widths)
            else:
                widths.attrib.update({"min": str(span[0] + 1), "max": str(min(span[1], LAST_COLUMN) + 1)})
        for listed in self.root.iterfind("{*}cols"):
            listed[:] = sorted(listed.iterfind("{*}col"), key=lambda widths: int(widths.get("min")))

    def write(self, changes: Differences, styles: Styles) -> None:
        """Write the changed cells, after ``shift``. One that is new looks like its neighbour."""
        row_numbers = sorted(self.rows)
        for position, value in sorted(changes.cells.items()):
            is_new = position not in self.cells
            if is_new and value is None:
                continue
            if is_new:
                style = self._style_beside(position, changes.header)
                self._add_cell(position, row_numbers)
            else:
                style = int(self.cells[position].get("s", 0))
            if isinstance(value, str) and len(value) >= _LONG_TEXT:
                style = styles.for_long_text(style)
            elif isinstance(value, str) and is_new:
                style = styles.for_text(style)
            elif isinstance(value, float):
                style = styles.for_number(style)
            fill(self.cells[position], value, style)
        self._state_extent()

    def fill_anew(self, cells: Mapping[Position, Cell], styles: Styles) -> None:
        """Write the cells of a new sheet, and make each column as wide as its text."""
        widths: dict[int, int] = {}
        row_numbers: list[int] = []
        for (row, column), value in sorted(cells.items()):
            self._add_cell((row, column), row_numbers)
            is_short_text = isinstance(value, str) and len(value) < _LONG_TEXT
            fill(self.cells[row, column], value, styles.for_text(0) if is_short_text else 0)
            length = len(value) + 2 if isinstance(value, str) else 0
            widths[column] = min(max(widths.get(column, _LEAST_WIDTH), length), _MOST_WIDTH)
        if widths:
            listed = add_child(self.root, "cols", at=self.root.index(self._data))
            for column, width in sorted(widths.items()):
                number = str(column + 1)
                add_child(listed, "col", min=number, max=number, width=str(width), customWidth="1")
        self._state_extent()

    def _style_beside(self, position: Position, header: int) -> int:
        row, column = position
        neighbour = self.cells.get((row, column - 1) if row == header else (row - 1, column))
        if neighbour is not None and row != header + 1:
            return int(neighbour.get("s", 0))
        for widths in self.root.iterfind("{*}cols/{*}col"):
            if int(widths.get("min")) <= column + 1 <= int(widths.get("max")):
                return int(widths.get("style", 0))
        return 0

    def _add_cell(self, position: Position, row_numbers: list[int]) -> None:
        row, column = position
        if row not in self.rows:
            self.rows[row] = add_child(self._data, "row", r=str(row + 1))
            at = bisect_left(row_numbers, row)
            if at < len(row_numbers):
                self.rows[row_numbers[at]].addprevious(self.rows[row])
            row_numbers.insert(at, row)
        cell = self.cells[position] = add_child(self.rows[row], "c", r=address(position))
        while cell.getprevious() not in (None, self.cells.get((row, column - 1))):
            earlier = cell.getprevious()
            if name_of(earlier) == "c" and CellRange.parsed(earlier.get("r")).columns[0] < column:
                break
            earlier.addprevious(cell)

    def _state_extent(self) -> None:
        stated = self.root.find("{*}dimension")
        if stated is not None and self.cells:
            rows, columns = zip(*self.cells, strict=True)
            stated.set("ref", f"A1:{address((max(rows), max(columns)))}")


def fill(cell: Element, value: Cell, style: int | None = None) -> None:
    """Put a value in the place of all that a cell holds. Text is marked as text, so is never a formula."""
    del cell[:]
    for attribute in ("t", "cm", "vm"):  # The type, and what the old value or formula had attached.
        cell.attrib.pop(attribute, None)
    if style is not None and style != int(cell.get("s", 0)):
        cell.set("s", str(style))
    if isinstance(value, bool):
        cell.set("t", "b")
        add_child(cell, "v").text = str(int(value))
    elif isinstance(value, float) and isfinite(value):
        add_child(cell, "v").text = to_text(value)
    elif value is not None:
        cell.set("t", "inlineStr")
        text = add_child(add_child(cell, "is"), "t")
        text.text = escaped(to_text(value))
        text.set(_XML_SPACE, "preserve")


def remove_with_empty_parent(element: Element) -> None:
    """Excel calls a file damaged if one of its lists has no entry, or a wrong count."""
    parent = element.getparent()
    remove(element)
    if parent.get("count"):
        parent.set("count", str(len(parent)))
    if len(parent) == 0 and parent.getparent() is not None:
        remove_with_empty_parent(parent)
