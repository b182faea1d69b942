"""What must change in a saved sheet to make it hold a table: rows and columns to add or delete, and cells.

A model holds its tables tidied, so the saved sheet may differ from it and yet mean the same: other spellings
of headings and flags, NA for a blank, empty rows, a title. None of that counts as a difference.
"""

from collections import Counter
from collections.abc import Collection, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from can_ecostate.model.addresses import Position
from can_ecostate.model.cells import BadCell, Cell, is_missing, to_flag, to_name, to_number, to_plain, to_text
from can_ecostate.model.io.matching import Line, Shift, match, placed
from can_ecostate.model.merges import lowest_header, title_of
from can_ecostate.model.schema import LAYOUTS, Layout
from can_ecostate.model.sheet import Sheet
from can_ecostate.model.table import headings_of

# What a table's further columns are, where they can be.
_FURTHER_COLUMNS = {"series": "number", "fluxes": "flag"}


@dataclass(frozen=True)
class Differences:
    """First shift the ``rows`` and ``columns``; then write the ``cells``, which have their new positions.

    ``header`` is the row of the headings, after the shift. ``lost`` are the old positions of values that go
    though no one asked for it: notes beside deleted rows, and cells of a sheet that is only carried along.
    """

    rows: Shift = field(default_factory=Shift)
    columns: Shift = field(default_factory=Shift)
    cells: dict[Position, Cell] = field(default_factory=dict)
    header: int = 0
    lost: tuple[Position, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.rows or self.columns or self.cells)

    def in_the_old_order(self) -> "Differences":
        """For what stays in place when a table is sorted, such as a rule for a column's look."""
        return replace(self, rows=self.rows.in_the_old_order(), columns=self.columns.in_the_old_order())

    def moved(self, position: Position) -> Position | None:
        """Where a cell goes; None if it is deleted."""
        row, column = self.rows.moved(position[0]), self.columns.moved(position[1])
        return None if row is None or column is None else (row, column)


class _Grid:
    """A sheet's header, and the numbers of the rows and columns that its table fills."""

    def __init__(self, sheet: Sheet, key: str, layout: Layout | None) -> None:
        self.sheet, self.is_table = sheet, layout is not None
        width = max(map(len, sheet.cells), default=0)
        self._filled = {
            number: tuple(cell if to_name(cell) else None for cell in row) + (None,) * (width - len(row))
            for number, row in enumerate(sheet.cells, start=1)
            if any(map(to_name, row))
        }
        upper = _header_row(sheet, layout) if layout else None
        self.header = 0 if upper is None else lowest_header(self._filled, upper + 1, sheet.merges) - 1
        top = tuple(self.cell(self.header, column) for column in range(width))
        self.headings = headings_of(top, layout) if layout else list(map(to_name, top))
        self.kinds = [_kind(key, layout, heading) for heading in self.headings]
        self.rows, self.columns = list(range(self.header + 1, len(sheet.cells))), list(range(width))
        if layout:
            self.rows = [row for row in self.rows if not self._is_empty(row)]
            self.columns = [column for column in self.columns if self.headings[column] or self.values(column)]

    def cell(self, row: int, column: int) -> Cell:
        cells = self.sheet.cells[row] if row < len(self.sheet.cells) else ()
        return cells[column] if column < len(cells) else None

    def meaning(self, row: int, column: int, kind: str | None = None) -> Cell:
        """The cell as a model would hold it."""
        cell, decimal_comma = self.cell(row, column), self.sheet.decimal_comma
        kind = kind or self.kinds[column]
        if self.is_table and not to_name(cell):
            return None
        if self.is_table and row == self.header:
            return self.headings[column]
        try:
            if kind == "number":
                return to_number(cell, decimal_comma)
            if kind == "flag":
                return to_flag(cell)
        except BadCell:
            pass
        if kind in ("name", "text"):
            return to_name(cell) if kind == "name" else to_text(cell)
        return to_plain(cell, decimal_comma)

    def values(self, column: int) -> Counter[Hashable]:
        cells = (self.cell(row, column) for row in self.rows)
        return Counter(to_plain(cell, self.sheet.decimal_comma) for cell in cells if to_name(cell))

    def title(self) -> dict[Position, Cell]:
        return {
            (row, column): to_plain(cell, self.sheet.decimal_comma)
            for row, cells in enumerate(self.sheet.cells[: self.header])
            for column, cell in enumerate(cells)
            if to_name(cell)
        }

    def title_words(self) -> list[Cell]:
        """The title as a model holds it, wherever its cells stand."""
        rows = title_of(self._filled, self.header + 1, self.sheet.merges)
        return [to_plain(cell, self.sheet.decimal_comma) for row in rows for cell in row if cell is not None]

    def _is_empty(self, row: int) -> bool:
        """R numbers even an empty row, in a first column with no heading."""
        cells = self.sheet.cells[row]
        is_numbered = bool(cells) and not self.headings[0] and to_name(cells[0]).isdigit()
        return all(map(is_missing, cells[1:] if is_numbered else cells))


def differences(saved: Sheet, wanted: Sheet, formulas: Collection[Position] = ()) -> Differences:
    """From the ``saved`` sheet to the ``wanted`` one, whose name is its table's key.

    ``formulas`` are the saved cells that hold one. With no result, such a cell is read as the formula's text,
    which must never take the formula's place.
    """
    saved = _with_formula_texts(saved, wanted, formulas)
    layout = LAYOUTS.get(wanted.name)
    if layout and None in (_header_row(saved, layout), _header_row(wanted, layout)):
        layout = None
    if layout is None:
        if saved.plain("") == wanted.plain(""):
            return Differences()
        saved, wanted = _trimmed(saved), _trimmed(wanted)
    if layout and _has_the_same_top(saved, wanted, layout):
        wanted = replace(wanted, merges=saved.merges)
    old, new = _Grid(saved, wanted.name, layout), _Grid(wanted, wanted.name, layout)
    column_pairs = _matching_columns(old, new)
    row_pairs = _matching_rows(old, new, column_pairs)
    columns, column_of = placed(old.columns, new.columns, column_pairs, start=0)
    rows, row_of = placed(old.rows, new.rows, row_pairs, start=old.header + 1)

    cells: dict[Position, Cell] = {}
    header = old.header
    if new.title_words() not in ([], old.title_words()):
        added = max(new.header - old.header, 0)
        rows, header = rows.with_inserted(old.header, added), header + added
        row_of = {row: position + added for row, position in row_of.items()}
        cleared = ((row, columns.moved(column)) for row, column in old.title())
        cells = {(row, column): None for row, column in cleared if column is not None} | new.title()
    row_of[new.header], row_pairs[new.header] = header, old.header

    for row, target_row in row_of.items():
        for column, target_column in column_of.items():
            cell, meaning = new.cell(row, column), new.meaning(row, column)
            if row in row_pairs and column in column_pairs:
                position = (row_pairs[row], column_pairs[column])
                is_same = meaning == old.meaning(*position, new.kinds[column]) or (
                    position in formulas and _is_formula_text(cell) and _is_formula_text(old.cell(*position))
                )
            else:  # An added row may take the place of one that held nothing but NA.
                is_same = cell is None
            if not is_same:
                cells[target_row, target_column] = cell
    changes = Differences(rows, columns, cells, header)
    return replace(changes, lost=tuple(_lost_values(old, wanted, changes)))


def holds_table(sheet: Sheet, key: str) -> bool:
    """False for a sheet of the user's that only has the name of a table which few models have."""
    layout = LAYOUTS[key]
    headings = (set(headings_of(row, layout)) for row in sheet.cells)
    return not layout.on_demand or any(row >= set(layout.required) for row in headings)


def _lost_values(old: _Grid, wanted: Sheet, changes: Differences) -> Iterator[Position]:
    if old.is_table:
        for column in (column for column in old.columns if not old.headings[column]):
            for row in (row for row in old.rows if changes.moved((row, column)) is None):
                text = to_name(old.cell(row, column))
                if text and not (column == 0 and text.isdigit()):  # R numbers its rows.
                    yield row, column
    elif wanted.name in LAYOUTS or not wanted.is_edited:
        for row, cells in enumerate(old.sheet.cells):
            for column in (column for column, cell in enumerate(cells) if to_name(cell)):
                target = changes.moved((row, column))
                if target is None or target in changes.cells:
                    yield row, column


def _header_row(sheet: Sheet, layout: Layout) -> int | None:
    """The first row that has the most of the required headings; None if none has any."""
    best, most = None, 0
    for number, row in enumerate(sheet.cells):
        count = len(set(headings_of(row, layout)) & set(layout.required))
        if count > most:
            best, most = number, count
        if most == len(layout.required):
            break
    return best


def _has_the_same_top(saved: Sheet, wanted: Sheet, layout: Layout) -> bool:
    """So it is for a table with faults, which the editor holds untidied: its header may be in two rows."""
    rows = (_header_row(saved, layout) or 0) + 2
    tops = [Sheet("", sheet.cells[:rows]).plain("") for sheet in (saved, wanted)]
    return tops[0] == tops[1]


def _with_formula_texts(saved: Sheet, wanted: Sheet, formulas: Collection[Position]) -> Sheet:
    """A formula's text changes as the cells that it uses move, but the model keeps what it read."""
    cells = [list(row) for row in saved.cells]
    for row, column in formulas:
        with suppress(IndexError):
            if _is_formula_text(cells[row][column]) and _is_formula_text(wanted.cells[row][column]):
                cells[row][column] = wanted.cells[row][column]
    return replace(saved, cells=tuple(map(tuple, cells)))


def _trimmed(sheet: Sheet) -> Sheet:
    """Without the blanks at its end, but with its text as it is."""
    lengths = map(len, sheet.plain("").cells)
    cells = tuple(row[:length] for row, length in zip(sheet.cells, lengths, strict=False))
    return replace(sheet, cells=cells)


def _kind(key: str, layout: Layout | None, heading: str) -> str:
    if layout is None or not heading:
        return "other"
    return layout.columns.get(heading) or _FURTHER_COLUMNS.get(key, "other")


def _is_formula_text(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.startswith("=")


def _matching_columns(old: _Grid, new: _Grid) -> dict[int, int]:
    """For each column that stays, its old number. One that is renamed is known by its values."""

    def described(grid: _Grid) -> list[Line]:
        return [(grid.headings[column], grid.values(column)) for column in grid.columns]

    return _numbered(match(described(old), described(new)), old.columns, new.columns)


def _matching_rows(old: _Grid, new: _Grid, column_pairs: dict[int, int]) -> dict[int, int]:
    """For each row that stays, its old number. A row is known by its id, name or year, or by its values."""
    labelled = [column for column in column_pairs if new.headings[column]] or list(column_pairs)
    layout = LAYOUTS.get(new.sheet.name)
    required = [column for column in labelled if layout and new.headings[column] == layout.required[0]]
    label = next(iter(required or labelled), None)

    def described(grid: _Grid, column_in: dict[int, int]) -> list[Line]:
        rows: list[Line] = []
        for row in grid.rows:
            values = {column: grid.meaning(row, at, new.kinds[column]) for column, at in column_in.items()}
            filled = Counter[Hashable](item for item in values.items() if item[1] is not None)
            rows.append((None if label is None else values[label], filled))
        return rows

    unmoved = {column: column for column in column_pairs}
    return _numbered(match(described(old, column_pairs), described(new, unmoved)), old.rows, new.rows)


def _numbered(pairs: list[tuple[int, int]], old: Sequence[int], new: Sequence[int]) -> dict[int, int]:
    return {new[after]: old[before] for before, after in pairs}
