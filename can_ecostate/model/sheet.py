"""A sheet of raw cells, and the table that is found in one."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from can_ecostate.model.addresses import Area, Position, address
from can_ecostate.model.cells import Cell, to_plain, to_text
from can_ecostate.model.flaws import Flaw

Cells = tuple[tuple[Cell, ...], ...]


@dataclass(frozen=True)
class Sheet:
    """The cells of one sheet, CSV file or DataFrame, from the top left corner. ``source`` names it.

    A workbook's sheet also knows its ``flaws`` and ``merges``, which matter only where a table is read.
    One that ``is_edited`` was given by the user, and not merely carried along from a file.
    """

    name: str
    cells: Cells
    source: str = field(default="", compare=False)
    decimal_comma: bool = field(default=False, compare=False)
    flaws: Mapping[Position, Flaw] = field(default_factory=dict, compare=False, repr=False)
    merges: tuple[Area, ...] = field(default=(), compare=False, repr=False)
    is_edited: bool = field(default=False, compare=False, repr=False)

    def plain(self, name: str) -> "Sheet":
        """The sheet without its trailing blanks, and with numbers as numbers."""
        rows = [[to_plain(cell, self.decimal_comma) for cell in row] for row in self.cells]
        for row in rows:
            while row and row[-1] is None:
                row.pop()
        while rows and not rows[-1]:
            rows.pop()
        return replace(self, name=name, cells=tuple(map(tuple, rows)), decimal_comma=False)


@dataclass(frozen=True)
class Table:
    """Rows under a header, with the known columns converted to their types. ``title`` stood above it."""

    key: str
    columns: tuple[str, ...]
    rows: Cells
    title: Cells
    source: str = field(compare=False)
    row_numbers: tuple[int, ...] = field(compare=False)
    column_numbers: tuple[int, ...] = field(compare=False)

    def column(self, name: str) -> tuple[Cell, ...]:
        """A column's cells; all blank if the table does not have it."""
        if name not in self.columns:
            return (None,) * len(self.rows)
        position = self.columns.index(name)
        return tuple(row[position] for row in self.rows)

    def texts(self, name: str) -> tuple[str, ...]:
        return tuple(map(to_text, self.column(name)))

    def where(self, row: int, column: str) -> str:
        place = f"{self.source}, row {self.row_numbers[row]}, column {column}"
        if column not in self.columns:
            return place
        return f"{place} (cell {address(self.position(row, self.columns.index(column)))})"

    def position(self, row: int, column: int) -> Position:
        """Where a cell of the table lies in its sheet."""
        return self.row_numbers[row] - 1, self.column_numbers[column]

    def sheet(self) -> Sheet:
        """The table as it is saved, with flags as 0 and 1."""
        rows = (tuple(float(cell) if isinstance(cell, bool) else cell for cell in row) for row in self.rows)
        return Sheet(
            self.key, (*self.title, tuple(name or None for name in self.columns), *rows), self.source
        )
