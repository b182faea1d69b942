"""A file's bytes, and the parts of a workbook, measured against the limits before they are expanded."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from html import unescape
from pathlib import Path

from can_ecostate.errors import bad_input
from can_ecostate.model.limits import require_shape, require_size

_CHUNK = 2**22
# In .xlsx, a cell with something in it. Where it has no address, it follows the last one in its row.
_ROW_OR_CELL = re.compile(rb"<(?:\w+:)?(row|c)(?=[\s>])([^<>]*)(?<!/)>(?!</)")
_ADDRESS = re.compile(rb"""\sr\s*=\s*["'](?P<column>[A-Za-z]{0,9})(?P<row>[0-9]{1,18})""")
# In .ods, rows and cells have no address, but may be repeated.
_OPEN_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^<>]*)>")
_REPEATS = re.compile(rb"""-repeated\s*=\s*["']([0-9]{1,18})""")


def file_bytes(path: Path) -> bytes:
    """What the file holds, unpacked if it is gzipped."""
    try:
        require_size(path, path.stat().st_size)
        content = path.read_bytes()
        if not content.startswith(b"\x1f\x8b"):
            return content
        with gzip.open(io.BytesIO(content)) as stream:
            while stream.read(_CHUNK):
                require_size(path, stream.tell(), unpacked=True)
        return gzip.decompress(content)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise bad_input(path, f"this gzipped file is damaged ({error}). Copy it again.") from error
    except OSError as error:
        raise bad_input(
            path, f"cannot be read ({error.strerror}). Check its permissions, or close it in other programs."
        ) from error


def workbook_parts(content: bytes, path: Path) -> Iterator[tuple[str, bytes]]:
    """Each part of a zipped workbook, with its name. One far cell would make a sheet a huge grid."""
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        require_size(path, sum(entry.file_size for entry in archive.infolist()), unpacked=True)
        for entry in archive.infolist():
            with archive.open(entry) as stream:
                part = stream.read(entry.file_size + 1)  # One that understates its size fails its checksum.
            if entry.filename == "content.xml":
                _measure_open_document(part, path)
            elif b"sheetData" in part:
                number = re.search(r"sheet([0-9]+)\.xml$", entry.filename)
                require_shape(f"{path}, sheet {number[1] if number else entry.filename}", *_extent(part))
            yield entry.filename, part


def _extent(sheet: bytes) -> tuple[int, int, int]:
    """The last row and column in use, and the number of cells."""
    row = column = last_row = last_column = stored = 0
    for tag in _ROW_OR_CELL.finditer(sheet):
        kind, attributes = tag.groups()
        address = _ADDRESS.search(attributes)
        if kind == b"row":
            row = int(address["row"]) if address else row + 1
            column = 0
            continue
        column += 1
        if address:
            row = int(address["row"])
            column = 0
            for letter in address["column"].upper():
                column = 26 * column + letter - ord("A") + 1
        last_row = max(last_row, row)
        last_column = max(last_column, column)
        stored += 1
    return last_row, last_column, stored


def _measure_open_document(content: bytes, path: Path) -> None:
    name = ""
    row = column = last_row = last_column = stored = 0
    for tag in _OPEN_TAG.finditer(content):
        kind, attributes = tag.groups()
        repeats = _REPEATS.search(attributes)
        count = int(repeats[1]) if repeats else 1
        if kind == b"table":
            require_shape(f"{path}, sheet '{name}'", last_row, last_column, stored)
            named = re.search(rb'table:name="([^"]*)', attributes)
            name = unescape(named[1].decode(errors="replace")) if named else ""
            row = last_row = last_column = stored = 0
        elif kind == b"table-row":
            row += count
            column = 0
        else:
            column += count
            if b"value" in attributes or b"formula" in attributes:
                last_row = row
                last_column = max(last_column, column)
                stored += count
    require_shape(f"{path}, sheet '{name}'", last_row, last_column, stored)
