"""Keep a workbook's formulas right when its cells change, and withdraw the results that no longer are."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from urllib.parse import quote

import numpy as np
from lxml import etree

from can_ecostate.model.addresses import Position, address
from can_ecostate.model.cells import Cell
from can_ecostate.model.io.differences import Differences
from can_ecostate.model.io.workbook_writing import references
from can_ecostate.model.io.workbook_writing.book import Book
from can_ecostate.model.io.workbook_writing.package import Element, remove
from can_ecostate.model.io.workbook_writing.ranges import CellRange
from can_ecostate.model.io.workbook_writing.references import Moves
from can_ecostate.model.io.workbook_writing.worksheet import Worksheet, fill
from can_ecostate.model.sheet import Sheet

# These functions reach cells that their text does not name; and these depend on where cells stand.
_REACHING = {"indirect", "offset"}
_PLACED = {"row", "column", "cell"}


@dataclass(eq=False)
class Formula:
    """A formula, and the ``area`` that it fills, at their positions before anything has moved."""

    sheet: Worksheet
    position: Position
    element: Element
    text: str
    area: CellRange
    values: Sheet

    @property
    def result(self) -> Cell:
        return self.value_at(self.position)

    def value_at(self, position: Position) -> Cell:
        row = self.values.cells[position[0]] if position[0] < len(self.values.cells) else ()
        return row[position[1]] if position[1] < len(row) else None

    @property
    def has_result(self) -> bool:
        """The reader gives the text of a formula that has none."""
        return not (isinstance(self.result, str) and self.result.startswith("="))


def formulas_in(book: Book, values: Mapping[str, Sheet]) -> list[Formula]:
    """A formula that was filled down is stored once, and shared; here each cell has its own text."""
    formulas = []
    for sheet in book.worksheets.values():
        elements = {position: cell.find("{*}f") for position, cell in sheet.formula_cells().items()}
        shared = {f.get("si"): (at, f.text) for at, f in elements.items() if _is_shared(f) and f.text}
        its_values = values.get(sheet.name) or Sheet(sheet.name, ())
        for (row, column), element in elements.items():
            text, filled = element.text or "", element.get("ref")
            if _is_shared(element):
                (first_row, first_column), first = shared.get(element.get("si"), ((row, column), text))
                text, filled = references.copied(first, row - first_row, column - first_column), None
            area = CellRange.parsed(filled or address((row, column)))
            formulas.append(Formula(sheet, (row, column), element, text, area, its_values))
    return formulas


def outdated(formulas: list[Formula], moves: Moves, named: Mapping[str, list[str]]) -> set[Formula]:
    """The formulas that depend, directly or not, on a cell that changes. In doubt, one counts as such.

    ``named`` gives the formulas or ranges for which each name of a range or table stands.
    """
    stale, uses = set(), defaultdict[str, list[tuple[Formula, CellRange]]](list)
    sheets = {formula.sheet.key for formula in formulas} | set(moves.sheets)
    for formula in formulas:
        for reference in _resolved(formula.text, formula.sheet.key, named, set()):
            if reference.name in _REACHING or (reference.name in _PLACED and moves.alter_references):
                stale.add(formula)
            elif reference.area:
                for sheet in sheets if ":" in reference.sheet else [reference.sheet]:
                    uses[sheet].append((formula, reference.area))

    users = {sheet: _Users(its_uses) for sheet, its_uses in uses.items()}
    for sheet, changes in moves.sheets.items():
        stale.update(_directly_outdated(uses[sheet], changes))
    waiting = list(stale)
    while waiting:
        formula = waiting.pop()
        if formula.sheet.key in users:
            further = users[formula.sheet.key].of(formula.area) - stale
            stale |= further
            waiting += further
    return stale


def reword(formulas: list[Formula], moves: Moves) -> Iterator[str]:
    """Make the formulas follow their cells, before those move. Tells of each one that cannot be kept."""
    _unshare(formulas, moves)
    for formula in formulas:
        changes = moves.sheets.get(formula.sheet.key, Differences())
        where = f"the formula in {formula.sheet.where(formula.position)}"
        target = None if changes is None else changes.moved(formula.position)
        if changes is None or target is None:
            yield f"{where}, which is deleted"
            continue
        text, area = references.moved(formula.text, formula.sheet.key, moves), formula.area.moved(changes)
        if target in changes.cells:
            yield f"{where}, which a new value replaces"
        elif area is None or formula.area.is_resized(changes) or _is_written_to(area, changes):
            yield f"{where}, as some of the cells that it fills change (their values stay)"
            fill(formula.element.getparent(), formula.result)
        elif references.loses_a_reference(formula.text, text) and formula.has_result:
            yield f"{where}, as cells that it uses are deleted or scattered (its value stays)"
            _freeze(formula)
        else:
            if references.loses_a_reference(formula.text, text):
                yield f"part of {where}, as cells that it uses are deleted or scattered"
            if not _is_shared(formula.element):
                formula.element.text = text or None
                if formula.element.get("ref"):
                    formula.element.set("ref", str(area))


def withdraw_result(formula: Formula) -> None:
    """With no result stored, every spreadsheet program computes one.

    Until then our reader takes the former result from a comment, which such a program does not write back.
    """
    if not formula.has_result:
        return
    cells = formula.sheet.cells
    filled = [formula.position] if formula.area.is_one_cell else [at for at in cells if at in formula.area]
    for position in filled:
        _withdraw(cells[position], formula.value_at(position))


def _withdraw(cell: Element, result: Cell) -> None:
    stored = cell.findall("{*}v") + cell.findall("{*}is")
    if not stored:
        return
    for element in stored:
        remove(element)
    cell.attrib.pop("t", None)
    if isinstance(result, bool):
        kind, text = "b", str(int(result))
    elif isinstance(result, float):
        kind, text = "n", repr(result)
    else:
        kind, text = "s", result or ""
    cell.append(etree.Comment(f"former result: {kind} {quote(text, safe='').replace('-', '%2D')}"))


class _Users:
    """The formulas that refer to a sheet, searched by the cells that they refer to."""

    def __init__(self, uses: list[tuple[Formula, CellRange]]) -> None:
        self._formulas = [formula for formula, _ in uses]
        edges = np.array([(*area.rows, *area.columns) for _, area in uses], int).reshape(-1, 4)
        self._top, self._bottom, self._left, self._right = edges.T.copy()

    def of(self, area: CellRange) -> set[Formula]:
        (top, bottom), (left, right) = area.rows, area.columns
        overlap = (
            (self._top <= bottom) & (top <= self._bottom) & (self._left <= right) & (left <= self._right)
        )
        return {self._formulas[use] for use in np.flatnonzero(overlap)}


def _directly_outdated(uses: list[tuple[Formula, CellRange]], changes: Differences | None) -> set[Formula]:
    if changes is None:
        return {formula for formula, _ in uses}
    if not uses:
        return set()
    stale = {formula for formula, area in uses if area.is_resized(changes)}
    moved = [(formula, area.moved(changes)) for formula, area in uses]
    users = _Users([(formula, area) for formula, area in moved if area])
    for position in changes.cells:
        stale |= users.of(CellRange.parsed(address(position)))
    return stale


def _resolved(
    text: str, sheet: str, named: Mapping[str, list[str]], seen: set[str]
) -> Iterator[references.Reference]:
    for reference in references.references(text, sheet):
        yield reference
        if reference.name in named and reference.name not in seen:
            seen.add(reference.name)
            for meaning in named[reference.name]:
                yield from _resolved(meaning, sheet, named, seen)


def _unshare(formulas: list[Formula], moves: Moves) -> None:
    """Give each cell its own formula, where cells move or one of those that share it is overwritten."""
    shared = [formula for formula in formulas if _is_shared(formula.element)]
    broken = {
        (formula.sheet.key, formula.element.get("si"))
        for formula in shared
        if formula.position in (moves.sheets.get(formula.sheet.key) or Differences()).cells
    }
    for formula in shared:
        if moves.alter_references or (formula.sheet.key, formula.element.get("si")) in broken:
            for attribute in ("t", "si", "ref"):
                formula.element.attrib.pop(attribute, None)


def _freeze(formula: Formula) -> None:
    """Leave the result alone in the cell. A number or date is left exactly as it is stored."""
    cell = formula.element.getparent()
    if cell.get("t", "n") == "n" and cell.findtext("{*}v"):
        remove(formula.element)
        cell.attrib.pop("cm", None)
    else:
        fill(cell, formula.result)


def _is_written_to(area: CellRange, changes: Differences) -> bool:
    return not area.is_one_cell and any(position in area for position in changes.cells)


def _is_shared(element: Element) -> bool:
    return element.get("t") == "shared"
