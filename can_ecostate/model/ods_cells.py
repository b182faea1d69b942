"""What calamine leaves out of an .ods workbook: errors, the state of formulas, merges and white space."""

import io
import re
from collections.abc import Mapping
from itertools import product
from typing import Any

from can_ecostate.model.addresses import Area, Position
from can_ecostate.model.flaws import Corrections, Flaw

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)
_LIBREOFFICE_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_MANUAL = re.compile(rb'"AutoCalculate"[^<>]*>false<')
_ERROR = re.compile(r"#[^\s]+[!?]|#N/A|#NV|\w+:[0-9]{3}")
_MOST_SPACES = 1000


def ods_corrections(parts: Mapping[str, bytes]) -> dict[str, Corrections]:
    """By the name of the sheet. ``parts`` are the files within the workbook, already within the limits."""
    from lxml import etree

    is_manual = bool(_MANUAL.search(parts.get("settings.xml", b"")))
    sheets, corrections, row = {}, Corrections(), 0
    tags = (f"{_TABLE}table", f"{_TABLE}table-row")
    content = io.BytesIO(parts["content.xml"])
    # Whether the file is too damaged to read is left to calamine.
    for _, element in etree.iterparse(content, tag=tags, resolve_entities=False, recover=True):
        if element.tag == f"{_TABLE}table":
            sheets[element.get(f"{_TABLE}name")] = corrections
            corrections, row = Corrections(), 0
        else:
            rows = range(row, row + _count(element, "rows-repeated"))
            _note_row(corrections, element, rows, is_manual)
            row = rows.stop
        element.clear()
    return sheets


def _note_row(corrections: Corrections, element: Any, rows: range, is_manual: bool) -> None:
    columns = range(0)
    for cell in element.iterchildren(f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell"):
        columns = range(columns.stop, columns.stop + _count(cell, "columns-repeated"))
        height, width = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
        has_content = cell.get(f"{_TABLE}formula") or cell.get(f"{_OFFICE}value-type") or _text_of(cell)
        for row, column in product(rows, columns) if has_content else ():
            _note_cell(corrections, cell, (row, column), is_manual)
            if height > 1 or width > 1:
                corrections.merges.append(Area(row, column, row + height - 1, column + width - 1))


def _note_cell(corrections: Corrections, cell: Any, position: Position, is_manual: bool) -> None:
    formula, kind = cell.get(f"{_TABLE}formula"), cell.get(f"{_OFFICE}value-type")
    if formula and is_manual:
        corrections.flaws[position] = Flaw.MANUAL
    shown = _text_of(cell) if formula or kind in (None, "string") else ""
    stored = cell.get(f"{_OFFICE}string-value")
    # Only LibreOffice marks an error, and not in every version of the format. The cell always shows it.
    if cell.get(_LIBREOFFICE_TYPE) == "error" or (formula and not stored and _ERROR.fullmatch(shown)):
        corrections.put_error(position, shown or "#VALUE!", is_formula=formula not in (None, "of:=#N/A"))
    elif formula and _lacks_result(cell, kind):
        corrections.put(position, "=" + formula.split("=", 1)[-1], Flaw.UNCOMPUTED)
    elif kind in (None, "string"):
        corrections.cells[position] = stored or shown or None


def _lacks_result(cell: Any, kind: str | None) -> bool:
    """A result of empty text has no type either, but it has an empty paragraph."""
    if kind in ("float", "percentage", "currency"):
        return not cell.get(f"{_OFFICE}value")
    return cell.find(f"{_TEXT}p") is None and not any(name.endswith("-value") for name in cell.attrib)


def _text_of(cell: Any) -> str:
    """Its paragraphs, without those of a comment or a drawing."""
    return "\n".join(map(_inner_text, cell.iterchildren(f"{_TEXT}p")))


def _inner_text(element: Any) -> str:
    if element.tag == f"{_TEXT}s":
        return " " * min(int(element.get(f"{_TEXT}c", 1)), _MOST_SPACES)
    if element.tag in (f"{_TEXT}tab", f"{_TEXT}line-break"):
        return "\t" if element.tag == f"{_TEXT}tab" else "\n"
    if not str(element.tag).startswith(_TEXT):
        return ""
    return (element.text or "") + "".join(_inner_text(child) + (child.tail or "") for child in element)


def _count(element: Any, name: str) -> int:
    return int(element.get(f"{_TABLE}number-{name}", 1))
