"""CSV files, read however they were saved, and written so that a spreadsheet leaves text alone."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from can_ecostate.atomic import replacing
from can_ecostate.errors import bad_input
from can_ecostate.model.cells import NUMBER, Cell, as_cell, folded, to_text
from can_ecostate.model.table import Sheet

if TYPE_CHECKING:
    import pandas as pd

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A spreadsheet would run such text as a formula. An apostrophe in front stops that, and is not read back.
_FORMULA_START = re.compile(r"'*\s*[=+\-@]")


def read_csv(path: Path, name: str, headings: Sequence[str] = (), strict: bool = False) -> Sheet:
    """Read a file's cells as text. The ``headings`` that it should have help to find its separator.

    Only a ``strict`` reading refuses a file. One that holds no table of the model must not stop a command.
    """
    text = _decode(path, strict)
    if declared := re.match(r'"?sep=(.)"?\r?\n', text):
        separator, text = declared[1], "\n" + text[declared.end() :]
    else:
        separator = max(",;\t|", key=lambda candidate: _fit(text, candidate, headings))
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True
    )
    rows: list[tuple[Cell, ...]] = []
    try:
        for row in reader:
            rows.append(tuple(map(_unguarded, row)))
    except csv.Error as error:
        if strict:
            raise bad_input(
                f"{path}, row {len(rows) + 1}",
                f"this row cannot be read ({error}). Look for a quotation mark that is not closed, or has "
                "text after it.",
            ) from None
        rows = [(line or None,) for line in text.splitlines()]
    return Sheet(name, tuple(rows), str(path), _has_decimal_commas(rows, separator))


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    """Write a table of results, to 12 digits and without its index. A missing value is a blank."""
    columns = []
    for _, column in table.items():
        if column.dtype.kind == "f":
            columns.append([f"{value:.12g}" if value == value else "" for value in column.tolist()])
        else:
            codes, distinct = column.factorize()
            texts = [*(_guarded(as_cell(value)) for value in distinct.tolist()), ""]
            columns.append([texts[code] for code in codes.tolist()])
    buffer = io.StringIO()
    csv.writer(buffer).writerows([map(_guarded, table.columns), *zip(*columns, strict=True)])
    with replacing(path) as temporary:
        temporary.write_bytes(_encoded(buffer.getvalue()))


def csv_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    """A model's cells, which read back unchanged."""
    buffer = io.StringIO()
    plain, quoting = csv.writer(buffer), csv.writer(buffer, quoting=csv.QUOTE_ALL)
    for row in rows:
        texts = [_guarded(as_cell(value)) for value in row]
        (quoting if any(text.startswith(" ") for text in texts) else plain).writerow(texts)
    return _encoded(buffer.getvalue())


def _encoded(text: str) -> bytes:
    """UTF-8, with the byte-order mark that Excel needs only if there are letters beyond ASCII."""
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _guarded(cell: Cell) -> str:
    text = to_text(cell)
    return f"'{text}" if isinstance(cell, str) and _FORMULA_START.match(text) else text


def _unguarded(text: str) -> Cell:
    return text[1:] if text.startswith("'") and _FORMULA_START.match(text) else text or None


def _decode(path: Path, strict: bool) -> str:
    try:
        content = path.read_bytes()
        content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise bad_input(path, f"this gzipped file is damaged ({error}). Copy it again.") from error
    except OSError as error:
        raise bad_input(path, f"cannot be read ({error.strerror}). Close it in other programs.") from error
    encodings = [name for mark, name in _MARKS.items() if content.startswith(mark)][:1]
    if not encodings and content[:200].count(0) > len(content[:200]) / 4:
        encodings = ["utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8-sig", "cp1252"]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.removesuffix("\x1a")
    if not strict:
        return content.decode("latin-1").replace("\0", "")
    raise bad_input(path, "this is not text in a known encoding. Save it as 'CSV UTF-8'.")


def _fit(text: str, separator: str, headings: Sequence[str]) -> tuple[int, int]:
    """How well a separator splits the first lines: the headings that it finds, then the fields it makes."""
    rows = list(csv.reader((line[:10_000] for line in text.splitlines()[:30]), delimiter=separator))
    wanted = set(map(folded, headings))
    found = max((len(wanted & set(map(folded, row))) for row in rows), default=0)
    widths = sorted(len(row) for row in rows if row)
    # A decimal comma also splits rows evenly, but not their header.
    header = next((len(row) for row in rows if wanted & set(map(folded, row))), widths[0] if widths else 0)
    return found, header


def _has_decimal_commas(rows: list[tuple[Cell, ...]], separator: str) -> bool:
    """Only when the file leaves no doubt: 1,234 alone could as well be a thousand and more."""
    texts = [cell.strip() for row in rows for cell in row if isinstance(cell, str)]
    commas = [text for text in texts if "," in text and NUMBER.fullmatch(text.replace(",", "."))]
    if not commas or any("." in text and NUMBER.fullmatch(text) for text in texts):
        return False
    return separator == ";" or not all(
        re.fullmatch(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}", text) for text in commas
    )
