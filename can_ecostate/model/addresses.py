"""Places in a sheet. Rows and columns count from 0, so that A1 is (0, 0)."""

import re
from typing import NamedTuple

Position = tuple[int, int]


class Area(NamedTuple):
    """A rectangle of cells, with its last row and column included."""

    top: int
    left: int
    bottom: int
    right: int

    def __str__(self) -> str:
        return f"{address((self.top, self.left))}:{address((self.bottom, self.right))}"


def address(position: Position) -> str:
    row, column = position
    return f"{column_letters(column)}{row + 1}"


def position_at(text: str) -> Position:
    """The position of an address such as B3."""
    parts = re.fullmatch(r"\$?([A-Z]{1,3})\$?([1-9][0-9]{0,8})", text.upper())
    if not parts:
        raise ValueError(f"'{text}' is not a cell's address")
    column = 0
    for letter in parts[1]:
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(parts[2]) - 1, column - 1


def area_at(text: str) -> Area:
    """The area of a range such as B3:C5, or of one cell."""
    first, _, last = text.partition(":")
    return Area(*position_at(first), *position_at(last or first))


def listed(places: list[str], most: int = 10, separator: str = ", ") -> str:
    rest = f" and {len(places) - most} more" if len(places) > most else ""
    return separator.join(places[:most]) + rest


def column_letters(column: int) -> str:
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
