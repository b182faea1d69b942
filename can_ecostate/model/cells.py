"""Cells as people type them: text, numbers, flags and missing values."""

import re
import unicodedata
from datetime import date, time, timedelta
from functools import lru_cache
from math import isfinite, isnan
from numbers import Real

Cell = str | float | bool | None

_MISSING = {"", "na", "nan", "n/a", "#n/a", "<na>", "null"}
_FLAGS = dict.fromkeys(["true", "t", "yes", "y", "in", "inside", "on", "vrai", "wahr", "sann"], True)
_FLAGS |= dict.fromkeys(["false", "f", "no", "n", "out", "outside", "off", "faux", "falsch", "usann"], False)
NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_DATE_OR_TIME = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(T[0-9:.]+)?|-?[0-9]+:[0-9]{2}:[0-9.]+")


class BadCell(ValueError):
    """A cell does not hold what its column needs."""


def as_cell(value: object) -> Cell:
    """A spreadsheet's or DataFrame's value as a cell. Dates and durations become their text."""
    if isinstance(value, str):
        return str(value) or None
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, Real):
        return None if isnan(value) else float(value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return value.isoformat() if isinstance(value, date | time) else str(value)


def to_text(cell: Cell) -> str:
    """The cell as it would be typed. A number keeps all its digits."""
    if isinstance(cell, bool):
        return "TRUE" if cell else "FALSE"
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return cell or ""


@lru_cache(maxsize=2**14, typed=True)
def to_name(cell: Cell) -> str:
    """The cell's text with its spaces tidied and its accents in one form."""
    text = re.sub("[\u200b\ufeff]", "", to_text(cell))
    return " ".join(unicodedata.normalize("NFC", text).split())


@lru_cache(maxsize=2**14, typed=True)
def folded(cell: Cell) -> str:
    """A heading without its case, spaces and punctuation."""
    return "".join(character for character in to_name(cell).casefold() if character.isalnum())


def is_missing(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and to_name(cell).casefold() in _MISSING)


def to_number(cell: Cell, decimal_comma: bool = False) -> float | None:
    if is_missing(cell):
        return None
    if isinstance(cell, float) and isfinite(cell):
        return cell
    text = to_name(cell).replace("\u2212", "-")
    if decimal_comma and "." not in text:
        text = text.replace(",", ".")
    if NUMBER.fullmatch(text) and isfinite(float(text)):
        return float(text)
    advice = "Write a number, or leave the cell blank if the value is missing."
    if _DATE_OR_TIME.fullmatch(text):
        advice = "This is a date or a time. Give the cell the format General, and check the number in it."
    elif re.fullmatch(r"[-+]?[0-9][0-9,. ']*", text):
        advice = "Write decimals with a point, as in 1234.5, and no separator between thousands."
    elif text.endswith("%") and NUMBER.fullmatch(text[:-1].strip()):
        advice = f"If that is a share, write it as {float(text[:-1]) / 100:g}."
    elif text.startswith("="):
        advice = "This looks like a formula with no saved value: recalculate and save the file, or type it."
    raise BadCell(f"expected a number, but found '{to_name(cell)}'. {advice}")


def to_flag(cell: Cell) -> bool | None:
    if is_missing(cell):
        return None
    text = to_name(cell).casefold()
    if re.fullmatch(r"[01]([.,]0*)?(e[-+]?0+)?", text):
        return text[0] == "1"
    if text in _FLAGS:
        return _FLAGS[text]
    raise BadCell(f"expected 1 or 0, but found '{to_name(cell)}'. Write 1 for yes and 0 for no.")


def to_plain(cell: Cell, decimal_comma: bool) -> Cell:
    """A cell of a column that has no known type: a number if it plainly is one, otherwise unchanged."""
    if not isinstance(cell, str) or re.match(r"\+|0[0-9]|[0-9]{16,}$", cell):
        return cell
    if cell in ("TRUE", "FALSE"):
        return cell == "TRUE"
    try:
        number = to_number(cell, decimal_comma)
    except BadCell:
        return cell
    return cell if number is None else number
