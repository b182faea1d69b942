"""EwE's tables, which are the same in each of its kinds of file."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import nan
from pathlib import Path

import numpy as np

from can_ecostate.errors import InputError, bad_input
from can_ecostate.model.cells import NUMBER, to_name

# What EwE stores for an input that was left blank.
_BLANK = -9999
_LARGEST = 3.4e38  # In single precision.
_REMEDY = "Open the model in EwE, and save or export it again."

# A table's headings, and its rows.
RawTable = tuple[Sequence[str], Iterable[Sequence[object]]]


def damaged(where: object, fault: str) -> InputError:
    """Make the error for a file that EwE cannot have written."""
    return bad_input(where, f"{fault}. The file may be damaged. {_REMEDY}")


@dataclass(frozen=True)
class Record:
    """One row. Headings are matched without their case, and a column that an older file lacks is blank."""

    cells: Mapping[str, object]
    where: str

    def text(self, column: str) -> str:
        """Read a cell as one line, without the characters that a workbook cannot hold."""
        cell = self.cells.get(column.lower())
        text = "" if cell is None else str(cell)
        if not text.isprintable():
            text = "".join(letter if letter.isprintable() else " " for letter in text)
        return to_name(text)

    def number(self, column: str, blank: float = nan) -> float:
        """Read a number. EwE's are of single precision, so a stored 0.4000000059604645 is 0.4."""
        cell = self.cells.get(column.lower())
        is_single = isinstance(cell, float) and abs(cell) < _LARGEST
        text = str(np.float32(cell) if is_single else cell).strip()  # type: ignore[arg-type]
        if cell is None or text.lower() in ("", "nan"):
            return blank
        if not (NUMBER.fullmatch(text) and abs(float(text)) < _LARGEST):
            raise damaged(f"{self.where}, column {column}", f"'{self.text(column)[:40]}' is not a number")
        return blank if float(text) == _BLANK else float(text)

    def positive(self, column: str) -> float:
        """Read a number for which 0 or less means that it is not given."""
        value = self.number(column)
        return value if value > 0 else nan

    def flag(self, column: str) -> bool:
        """Read a yes or no."""
        return self.text(column).lower() in ("true", "1", "-1")

    def key(self, column: str) -> int:
        """Read an id or a place in a sequence. A blank is -1, which refers to nothing."""
        return int(self.number(column, -1))


@dataclass(eq=False)
class Database:
    """A file's tables. ``loaders`` has each name in lower case, so that only those in use are parsed."""

    path: Path
    loaders: Mapping[str, Callable[[], RawTable]]
    _parsed: dict[str, list[Record]] = field(default_factory=dict)

    def rows(self, table: str) -> list[Record]:
        """Give a table's rows, or none if the file lacks it."""
        name = table.lower()
        if name not in self._parsed:
            headings, rows = self.loaders[name]() if name in self.loaders else ((), ())
            headings = [heading.lower() for heading in headings]
            self._parsed[name] = [
                Record(dict(zip(headings, row, strict=True)), f"{self.path}, table {table}, row {number}")
                for number, row in enumerate(rows, start=1)
            ]
        return self._parsed[name]

    def holds(self, table: str, column: str = "") -> bool:
        """Tell whether a table that is not needed has any row, or any text in this column."""
        try:
            return any(row.text(column) or not column for row in self.rows(table))
        except InputError:
            return True

    def in_sequence(self, table: str) -> list[Record]:
        """Give the rows in the order in which EwE shows them."""
        return sorted(self.rows(table), key=lambda row: row.key("Sequence"))
