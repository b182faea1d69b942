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
_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,9})([0-9]{1,18})""")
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
        raise bad_input(path, f"cannot be read ({error.strerror}). Close it in other programs.") from error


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
    row = column = rows = columns = stored = 0
    for tag in _ROW_OR_CELL.finditer(sheet):
        address = _ADDRESS.search(tag[2])
        if tag[1] == b"row":
            row, column = int(address[2]) if address else row + 1, 0
            continue
        column += 1
        if address:
            row, column = int(address[2]), 0
            for letter in address[1].upper():
                column = 26 * column + letter - ord("A") + 1
        rows, columns, stored = max(rows, row), max(columns, column), stored + 1
    return rows, columns, stored


def _measure_open_document(content: bytes, path: Path) -> None:
    name, row, column, rows, columns, stored = "", 0, 0, 0, 0, 0
    for tag in _OPEN_TAG.finditer(content):
        count = int(repeats[1]) if (repeats := _REPEATS.search(tag[2])) else 1
        if tag[1] == b"table":
            require_shape(f"{path}, sheet '{name}'", rows, columns, stored)
            named = re.search(rb'table:name="([^"]*)', tag[2])
            name = unescape(named[1].decode(errors="replace")) if named else ""
            row = rows = columns = stored = 0
        elif tag[1] == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value" in tag[2] or b"formula" in tag[2]:
                rows, columns, stored = row, max(columns, column), stored + count
    require_shape(f"{path}, sheet '{name}'", rows, columns, stored)
