"""Addresses such as B2, $B$2:C9, B:B and 2:9, and where they go when rows and columns move."""

import re
from dataclasses import dataclass, replace

from can_ecostate.model.addresses import Position, column_letters
from can_ecostate.model.io.differences import Differences

LAST_ROW, LAST_COLUMN = 2**20 - 1, 2**14 - 1
_END = re.compile(r"(?:(\$?)([A-Za-z]+))?(?:(\$?)([0-9]+))?")


@dataclass(frozen=True)
class _Corner:
    """One end of a range. Whole columns have no ``row``, and whole rows no ``column``."""

    row: int | None
    column: int | None
    row_is_fixed: bool
    column_is_fixed: bool

    @classmethod
    def parsed(cls, text: str) -> "_Corner":
        parts = _END.fullmatch(text)
        if parts is None:
            raise ValueError(f"'{text}' is no address of a cell")
        column_mark, letters, row_mark, digits = parts.groups()
        column = 0
        for letter in (letters or "").upper():
            column = 26 * column + ord(letter) - ord("A") + 1
        return cls(
            int(digits) - 1 if digits else None,
            column - 1 if letters else None,
            bool(row_mark),
            bool(column_mark),
        )

    def __str__(self) -> str:
        text = ""
        if self.column is not None:
            text += ("$" if self.column_is_fixed else "") + column_letters(self.column)
        if self.row is not None:
            text += ("$" if self.row_is_fixed else "") + str(self.row + 1)
        return text

    def at(self, row: int, column: int) -> "_Corner":
        return replace(
            self,
            row=None if self.row is None else min(row, LAST_ROW),
            column=None if self.column is None else min(column, LAST_COLUMN),
        )

    def copied(self, down: int, right: int) -> "_Corner":
        row = (self.row or 0) + (0 if self.row_is_fixed else down)
        column = (self.column or 0) + (0 if self.column_is_fixed else right)
        return self.at(row % (LAST_ROW + 1), column % (LAST_COLUMN + 1))


@dataclass(frozen=True)
class CellRange:
    """A cell, or a rectangle of them, which remembers how it was written."""

    _corners: tuple[_Corner, ...]

    @classmethod
    def parsed(cls, text: str) -> "CellRange":
        return cls(tuple(map(_Corner.parsed, text.split(":"))))

    def __str__(self) -> str:
        return ":".join(map(str, self._corners))

    def __contains__(self, position: Position) -> bool:
        (top, bottom), (left, right) = self.rows, self.columns
        return top <= position[0] <= bottom and left <= position[1] <= right

    @property
    def rows(self) -> tuple[int, int]:
        rows = [corner.row for corner in self._corners if corner.row is not None] or [0, LAST_ROW]
        return min(rows), max(rows)

    @property
    def columns(self) -> tuple[int, int]:
        columns = [corner.column for corner in self._corners if corner.column is not None] or [0, LAST_COLUMN]
        return min(columns), max(columns)

    @property
    def top_left(self) -> Position:
        return self.rows[0], self.columns[0]

    @property
    def is_one_cell(self) -> bool:
        return self.top_left == (self.rows[1], self.columns[1])

    def copied(self, down: int, right: int) -> "CellRange":
        """As it reads in a formula that is copied so far."""
        return CellRange(tuple(corner.copied(down, right) for corner in self._corners))

    def moved(self, changes: Differences) -> "CellRange | None":
        """None if all its cells are deleted."""
        rows, columns = changes.rows.span(*self.rows), changes.columns.span(*self.columns)
        if rows is None or columns is None:
            return None
        ends = zip(self._corners, rows, columns, strict=False)
        return CellRange(tuple(corner.at(row, column) for corner, row, column in ends))

    def is_resized(self, changes: Differences) -> bool:
        return changes.rows.alters(*self.rows) or changes.columns.alters(*self.columns)
