"""CSV files, read however they were saved, and written so that a spreadsheet leaves text alone."""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from can_ecostate.errors import InputError, ModelWarning, bad_input
from can_ecostate.model.cells import NUMBER, Cell, as_cell, folded, to_text
from can_ecostate.model.io.archives import file_bytes
from can_ecostate.model.io.encodings import decoded
from can_ecostate.model.limits import require_shape
from can_ecostate.model.sheet import Sheet
from can_ecostate.support.atomic_write import replacing

if TYPE_CHECKING:
    import pandas as pd

# A comma that may as well separate thousands, or two years, as decimals.
_DOUBTFUL_COMMA = r"[-+]?[1-9][0-9]{0,2},[0-9]{3}|[12][0-9]{3},[12][0-9]{3}"
# Text that a spreadsheet would run as a formula, or that would be read back as a number with a decimal comma.
# An apostrophe in front stops that, and is not read back.
_NEEDS_GUARD = re.compile(
    rf"'*\s*(?:[=+\-@]|(?!(?:{_DOUBTFUL_COMMA})\s*$)(?:[0-9]+,[0-9]*|,[0-9]+)(?:[eE][-+]?[0-9]+)?\s*$)"
)
# Text that is read back unchanged only from a row in which every cell is quoted.
_NEEDS_QUOTES = re.compile(r"^[ \ufeff]|[;\t|]|^NA$")
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")


def read_csv(path: Path, name: str, headings: Sequence[str] = (), strict: bool = False) -> Sheet:
    """Read a file's cells as text. The ``headings`` that it should have help to find its separator.

    Only a ``strict`` reading refuses a file that is within the limits. One that holds no table of the model
    must not stop a command.
    """
    text = _text(path, strict)
    declared = re.match(r'"?sep=([^"\r\n])"?\r?\n', text)
    if declared:
        separator = declared[1]
        text = "\n" + text[declared.end() :]  # The blank line keeps the rows' numbers.
    else:
        separator = max(",;\t|", key=lambda candidate: _separator_score(text, candidate, headings))
    require_shape(path, max(text.count("\n"), text.count("\r")), 1)
    rows: list[tuple[Cell, ...]] = []
    try:
        _split(_without_missing_of_r(text, separator), separator, rows, path)
    except csv.Error as error:
        if strict:
            raise bad_input(
                f"{path}, row {len(rows) + 1}",
                f"this row cannot be read ({error}). Look for a quotation mark that is not closed, or has "
                "text after it.",
            ) from None
        rows = [(line or None,) for line in text.splitlines()]
    number = _doubtful_point(rows) if strict and separator == ";" else ""
    if number:
        warnings.warn(
            f"{path}: the point in {number} is taken for a decimal one. If it marks thousands, remove it.",
            ModelWarning,
            stacklevel=2,
        )
    decimal_comma = _has_decimal_commas(rows, separator)
    if "'" in text:
        rows = [tuple(map(_unguarded, row)) for row in rows]
    return Sheet(name, tuple(rows), str(path), decimal_comma)


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    """Write a table of results, to 12 digits and without its index. A missing value is a blank."""
    columns = []
    for _, column in table.items():
        if column.dtype.kind == "f":
            columns.append([f"{value:.12g}" if value == value else "" for value in column.tolist()])
        else:
            codes, distinct = column.factorize()
            # A missing value has the code -1, and so takes the last text.
            texts = [*(_guarded(as_cell(value)) for value in distinct.tolist()), ""]
            columns.append([texts[code] for code in codes.tolist()])
    buffer = io.StringIO()
    csv.writer(buffer).writerows([map(_guarded, table.columns), *zip(*columns, strict=True)])
    with replacing(path) as temporary:
        temporary.write_bytes(_encoded(buffer.getvalue()))


def csv_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    """A model's cells, which read back unchanged."""
    buffer = io.StringIO()
    plain = csv.writer(buffer)
    quoting = csv.writer(buffer, quoting=csv.QUOTE_ALL)
    for row in rows:
        # Sixteen digits with no point would be read back as a label.
        texts = [
            repr(cell) if isinstance(cell, float) and abs(cell) >= 1e15 else _guarded(cell)
            for cell in map(as_cell, row)
        ]
        writer = quoting if any(map(_NEEDS_QUOTES.search, texts)) else plain
        writer.writerow(texts)
    return _encoded(buffer.getvalue())


def _encoded(text: str) -> bytes:
    """UTF-8, with the byte-order mark that Excel needs only if there are letters beyond ASCII."""
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _guarded(cell: Cell) -> str:
    text = to_text(cell)
    return f"'{text}" if isinstance(cell, str) and _NEEDS_GUARD.match(text) else text


def _unguarded(cell: Cell) -> Cell:
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") and _NEEDS_GUARD.match(cell) else cell


def _text(path: Path, strict: bool) -> str:
    content = file_bytes(path)
    try:
        return decoded(content, path)
    except InputError as error:
        if strict:
            raise
        warnings.warn(f"{error} Until then, its letters may be wrong.", ModelWarning, stacklevel=3)
    return content.decode("latin-1").replace("\0", "")


def _without_missing_of_r(text: str, separator: str) -> str:
    """R quotes its headings and all text, so in its files a bare NA is a blank even in a column of names."""
    between = re.escape(separator)
    if "NA" not in text or not re.match(rf'"[^"\n]*"(?:{between}"[^"\n]*")++\r?\n', text):
        return text
    return re.sub(rf'(?<![^{between}\n])(?:((?:"[^"]*")++)|NA(?![^{between}\r\n]))', r"\1", text)


def _split(text: str, separator: str, rows: list[tuple[Cell, ...]], path: Path) -> None:
    """Add to ``rows``, which then show how far the reading came if it fails."""

    def lines() -> Iterator[str]:
        for line in map(re.Match.group, _LINE.finditer(text)):
            if len(line) > csv.field_size_limit():
                require_shape(path, 1, line.count(separator))
            yield line

    width = stored = 0
    for row in csv.reader(lines(), delimiter=separator, skipinitialspace=separator != " ", strict=True):
        width = max(width, len(row))
        stored += len(row)
        require_shape(path, len(rows) + 1, width, stored)
        rows.append(tuple([cell or None for cell in row]))


def _separator_score(text: str, separator: str, headings: Sequence[str]) -> tuple[int, bool, int]:
    """How well a separator splits the first lines.

    That is the headings that it finds, then whether it agrees with the quotes, then the fields that it makes.
    """
    lines = [line[0][:4000] for line in islice(_LINE.finditer(text), 30)]
    rows = list(csv.reader((line.rstrip("\r\n") for line in lines), delimiter=separator))
    wanted = set(map(folded, headings))
    headings_matched = max((len(wanted & set(map(folded, row))) for row in rows), default=0)
    widths = sorted(len(row) for row in rows if row)
    # A decimal comma also splits rows evenly, but not their header.
    header_width = next(
        (len(row) for row in rows if wanted & set(map(folded, row))), widths[0] if widths else 0
    )
    try:
        list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error as error:
        return headings_matched, "end of data" in str(error), header_width
    return headings_matched, True, header_width


def _doubtful_point(rows: list[tuple[Cell, ...]]) -> str:
    """A number such as 2.510, if every point in the file's numbers could separate thousands."""
    texts = (cell.strip() for row in rows for cell in row if isinstance(cell, str) and "." in cell)
    points = [text for text in texts if NUMBER.fullmatch(text)]
    doubtful = all(re.fullmatch(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}", text) for text in points)
    return points[0] if points and doubtful else ""


def _has_decimal_commas(rows: list[tuple[Cell, ...]], separator: str) -> bool:
    """Only when the file leaves no doubt: 1,234 alone could as well be a thousand and more."""
    texts = [cell.strip() for row in rows for cell in row if isinstance(cell, str)]
    commas = [text for text in texts if "," in text and NUMBER.fullmatch(text.replace(",", "."))]
    if not commas or any("." in text and NUMBER.fullmatch(text) for text in texts):
        return False
    return separator == ";" or not all(re.fullmatch(_DOUBTFUL_COMMA, text) for text in commas)
