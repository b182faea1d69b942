"""What calamine leaves out of an .ods workbook: errors, the state of formulas, merges and white space."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from can_ecostate.model.addresses import Area, Position
from can_ecostate.model.flaws import Corrections, Flaw
from can_ecostate.model.limits import require_shape

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)
_LIBREOFFICE_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
# The attributes of most cells, which calamine reads rightly.
_PLAIN_NUMBER = {f"{_OFFICE}value-type", f"{_OFFICE}value", _LIBREOFFICE_TYPE, f"{_TABLE}style-name"}
_MANUAL = re.compile(rb'"AutoCalculate"[^<>]*>false<')
_ERROR = re.compile(r"#[^\s]+[!?]|#N/A|#NV|[^\W\d]{3,} ?:5[0-9]{2}")
_DURATION = re.compile(r"PT([0-9]+)H([0-9]{2})M([0-9]{2})S")
_MOST_SPACES = 1000


@dataclass(frozen=True)
class _Origin:
    """What a workbook says of how its results came about. odfpy computes none."""

    source: str
    is_manual: bool
    is_from_odfpy: bool


def ods_corrections(parts: Mapping[str, bytes], source: str) -> dict[str, Corrections]:
    """By the name of the sheet. ``parts`` are the files within the workbook, already within the limits."""
    from lxml import etree

    is_manual = bool(_MANUAL.search(parts.get("settings.xml", b"")))
    origin = _Origin(source, is_manual, b"generator>ODFPY" in parts.get("meta.xml", b""))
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
            _note_row(corrections, element, rows, origin)
            row = rows.stop
        element.clear()
    return sheets


def _note_row(corrections: Corrections, element: Any, rows: range, origin: _Origin) -> None:
    columns = range(0)
    for cell in element.iterchildren(f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell"):
        if cell.get(f"{_OFFICE}value") and _PLAIN_NUMBER.issuperset(cell.keys()):
            columns = range(columns.stop, columns.stop + 1)
            continue
        columns = range(columns.stop, columns.stop + _count(cell, "columns-repeated"))
        height, width = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
        if not cell.get(f"{_TABLE}formula") and not cell.get(f"{_OFFICE}value-type"):
            if not _text_of(cell):
                continue
            # Text that states no type was not measured with the rest.
            name = element.xpath("string(ancestor::*[local-name()='table'][1]/@*[local-name()='name'])")
            require_shape(f"{origin.source}, sheet '{name}'", rows.stop, columns.stop, stored=0)
        for row, column in product(rows, columns):
            _note_cell(corrections, cell, (row, column), origin)
            if height > 1 or width > 1:
                corrections.merges.append(Area(row, column, row + height - 1, column + width - 1))


def _note_cell(corrections: Corrections, cell: Any, position: Position, origin: _Origin) -> None:
    formula, kind = cell.get(f"{_TABLE}formula"), cell.get(f"{_OFFICE}value-type")
    if formula and origin.is_manual:
        corrections.flaws[position] = Flaw.MANUAL
    if formula and origin.is_from_odfpy and cell.get(f"{_OFFICE}value") in ("0", "0.0"):
        corrections.flaws[position] = Flaw.DOUBTFUL_ZERO
    shown = _text_of(cell) if formula or kind in (None, "string") else ""
    stored = cell.get(f"{_OFFICE}string-value")
    # Only LibreOffice marks an error, and not in every version of the format. The cell always shows it.
    if cell.get(_LIBREOFFICE_TYPE) == "error" or (formula and not stored and _ERROR.fullmatch(shown)):
        corrections.put_error(position, shown or "#VALUE!", is_formula=formula not in (None, "of:=#N/A"))
    elif formula and _lacks_result(cell, kind):
        corrections.put(position, "=" + formula.split("=", 1)[-1], Flaw.UNCOMPUTED)
    elif kind in (None, "string"):
        corrections.cells[position] = stored or shown or None
    elif kind == "time":
        duration = _DURATION.fullmatch(cell.get(f"{_OFFICE}time-value", ""))
        if duration:  # As the other formats give it.
            corrections.cells[position] = ":".join(duration.groups())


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
