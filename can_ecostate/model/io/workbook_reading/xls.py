"""What calamine leaves out of an .xls workbook, and the size of its sheets before calamine expands them.

The records are those of Microsoft's specification [MS-XLS], section 2.4.
"""

import io
from collections.abc import Iterator
from struct import iter_unpack, unpack_from

from can_ecostate.model.addresses import Area, Position
from can_ecostate.model.flaws import SOME_FORMULA, Corrections, Flaw
from can_ecostate.model.limits import require_shape

XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"

_BEGIN, _END, _SHEET, _PASSWORD, _AUTHOR = 0x809, 0x0A, 0x85, 0x2F, 0x5C
_CALCULATION_MODE, _CALCULATE_ON_SAVE, _MERGES = 0x0D, 0x5F, 0xE5
_FORMULA, _FLAG_OR_ERROR, _NUMBERS = 0x06, 0x205, 0xBD
_NUMBER, _SHORT_NUMBER, _TEXT, _RICH_TEXT, _SHARED_TEXT = 0x203, 0x27E, 0x204, 0xD6, 0xFD
_CELLS = {_FORMULA, _FLAG_OR_ERROR, _NUMBERS, _NUMBER, _SHORT_NUMBER, _TEXT, _RICH_TEXT, _SHARED_TEXT}
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_NOT_A_NUMBER, _ERROR_RESULT, _EMPTY_RESULT = 0xFFFF, 2, 3
_EXCEL_97 = 0x600


def xls_corrections(content: bytes, source: str) -> dict[int, Corrections]:
    """By the number of the sheet, from 0. Raises ``InputError`` if a sheet is past the limits."""
    stream = _workbook_stream(content)
    sheets, is_from_xlwt, version = [], False, _EXCEL_97
    for kind, data in _records(stream, 0):
        if kind == _PASSWORD:
            raise ValueError("it is encrypted")
        if kind == _BEGIN:
            (version,) = unpack_from("<H", data)
        elif kind == _AUTHOR and version == _EXCEL_97:
            # xlwt alone leaves out the length of the author's name, so that its letters pass for one.
            is_from_xlwt = unpack_from("<H", data)[0] > len(data)
        elif kind == _SHEET:
            sheets.append(_start_and_name(data, version))
    return {
        number: _scanned(_records(stream, start), f"{source}, sheet '{name}'", is_from_xlwt)
        for number, (start, name) in enumerate(sheets)
    }


def _workbook_stream(content: bytes) -> bytes:
    from xlrd.compdoc import CompDoc

    container = CompDoc(content, logfile=io.StringIO(), ignore_workbook_corruption=True)
    stream = container.get_named_stream("Workbook") or container.get_named_stream("Book")
    if not stream:
        is_encrypted = any(entry.name == "EncryptedPackage" for entry in container.dirlist)
        raise ValueError("it is encrypted" if is_encrypted else "it holds no sheets")
    return stream


def _records(stream: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    """The type and data of each record of one sheet, without those of the charts within it."""
    depth = 0
    while start + 4 <= len(stream):
        kind, size = unpack_from("<HH", stream, start)
        if kind == _BEGIN:
            depth += 1
        if depth <= 1:
            yield kind, stream[start + 4 : start + 4 + size]
        if kind == _END:
            depth -= 1
            if depth <= 0:
                return
        start += 4 + size


def _start_and_name(data: bytes, version: int) -> tuple[int, str]:
    start, name = unpack_from("<I", data)[0], data[7:]
    if version != _EXCEL_97:
        return start, name.decode("latin-1")
    is_wide, letters = name[0] & 1, name[1:]
    return start, letters.decode("utf-16-le" if is_wide else "latin-1", errors="replace")


def _scanned(records: Iterator[tuple[int, bytes]], source: str, is_from_xlwt: bool) -> Corrections:
    corrections, formulas, switched_off = Corrections(), [], set()
    rows = columns = stored = 0
    for kind, data in records:
        if kind in _CELLS:
            row, column = unpack_from("<HH", data)
            last = unpack_from("<H", data, len(data) - 2)[0] if kind == _NUMBERS else column
            rows, columns, stored = max(rows, row + 1), max(columns, last + 1), stored + last - column + 1
            if kind == _FORMULA:
                formulas.append((row, column))
                _note_formula(corrections, (row, column), data, is_from_xlwt)
            elif kind == _FLAG_OR_ERROR:
                code, is_error = unpack_from("<6xBB", data)
                if is_error:
                    corrections.put_error((row, column), _ERRORS.get(code, "#VALUE!"), is_formula=False)
        elif kind == _MERGES:
            areas = iter_unpack("<4H", data[2:])
            corrections.merges += [Area(top, left, bottom, right) for top, bottom, left, right in areas]
        elif kind in (_CALCULATION_MODE, _CALCULATE_ON_SAVE) and not any(data):
            switched_off.add(kind)
    require_shape(source, rows, columns, stored)
    if switched_off == {_CALCULATION_MODE, _CALCULATE_ON_SAVE}:
        corrections.flaws = dict.fromkeys(formulas, Flaw.MANUAL) | corrections.flaws
    return corrections


def _note_formula(corrections: Corrections, position: Position, data: bytes, is_from_xlwt: bool) -> None:
    """xlwt computes nothing, and stores empty text as the result of every formula."""
    result, code, marker = unpack_from("<6xBxB3xH", data)
    if marker == _NOT_A_NUMBER and result == _ERROR_RESULT:
        corrections.put_error(position, _ERRORS.get(code, "#VALUE!"), is_formula=True)
    elif marker == _NOT_A_NUMBER and result == _EMPTY_RESULT and is_from_xlwt:
        corrections.put(position, SOME_FORMULA, Flaw.UNCOMPUTED)
