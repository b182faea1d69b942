"""What calamine leaves out of an .xlsx or .xlsm workbook: errors, the state of formulas, and merges."""

import io
import posixpath
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any
from urllib.parse import unquote

from can_ecostate.model.addresses import Position, area_at, position_at
from can_ecostate.model.cells import Cell
from can_ecostate.model.flaws import SOME_FORMULA, Corrections, Flaw
from can_ecostate.model.limits import require_shape

_FORMULA_TAG = re.compile(rb"f(?<=[<:]f)[\s>/]")  # Starting at the rare letter makes the search fast.
# Saving leaves this comment in place of a result that it has made out of date.
_FORMER_RESULT = re.compile(r"former result: ([nbs]) (\S*)")
# XlsxWriter, and the libraries and R packages made after it, give this as their calculation engine.
_XLSXWRITER_ENGINE = "124519"
_TRUE, _FALSE = ("1", "true"), ("0", "false")


@dataclass
class _Scan:
    """One sheet's corrections, and the formulas that have a result: all, and the text of those that are 0."""

    corrections: Corrections = field(default_factory=Corrections)
    results: list[Position] = field(default_factory=list)
    zeros: dict[Position, str] = field(default_factory=dict)


def xlsx_corrections(parts: Mapping[str, bytes], source: str) -> dict[str, Corrections]:
    """By the name of the sheet. ``parts`` are the files within the workbook."""
    parts = {name.replace("\\", "/").casefold(): part for name, part in parts.items()}
    if not any(b"sheetData" in part and not _is_plain(part) for part in parts.values()):
        return {}
    book = next(target for kind, target in _links(parts, "").values() if kind.endswith("/officeDocument"))
    links, scans, settings = _links(parts, book), {}, {}
    for element in _elements(parts[book], "sheet", "calcPr"):
        if element.tag.endswith("calcPr"):
            settings = dict(element.attrib)
            continue
        _, target = links[next(value for key, value in element.items() if key.endswith("}id"))]
        if not _is_plain(parts.get(target, b"")):
            scans[element.get("name")] = _scanned(parts[target], f"{source}, sheet '{element.get('name')}'")
    _judge_results(list(scans.values()), settings)
    return {name: scan.corrections for name, scan in scans.items()}


def _is_plain(sheet: bytes) -> bool:
    """Whether it surely has no formula, merge, former result or cell of type "e", an error."""
    signs = (b"mergeCell", b"<!--", b'"e"', b"'e'")
    return not any(sign in sheet for sign in signs) and not _FORMULA_TAG.search(sheet)


def _judge_results(scans: list[_Scan], settings: Mapping[str, str]) -> None:
    """Flag the results that the workbook's settings for calculation put in doubt."""
    is_manual = settings.get("calcMode") == "manual" and settings.get("calcOnSave") in _FALSE
    is_pending = is_manual or settings.get("fullCalcOnLoad") in _TRUE
    has_placeholders = is_pending and settings.get("calcId") == _XLSXWRITER_ENGINE
    has_results = any(len(scan.results) > len(scan.zeros) for scan in scans)
    for scan in scans:
        if is_manual:
            scan.corrections.flaws |= dict.fromkeys(scan.results, Flaw.MANUAL)
        if has_placeholders and has_results:
            scan.corrections.flaws |= dict.fromkeys(scan.zeros, Flaw.DOUBTFUL_ZERO)
        elif has_placeholders:
            for position, formula in scan.zeros.items():
                scan.corrections.put(position, formula, Flaw.PLACEHOLDER)


def _scanned(part: bytes, source: str) -> _Scan:
    scan = _Scan()
    # The cells that an array formula fills have no formula of their own, and may not be stored at all.
    awaited: dict[Position, str] = {}
    row = -1
    for element in _elements(part, "row", "mergeCell"):
        if element.tag.endswith("mergeCell"):
            scan.corrections.merges.append(area_at(element.get("ref")))
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element.iterchildren("{*}c"):
            position = position_at(cell.get("r")) if cell.get("r") else (row, column + 1)
            _, column = position
            formula = next(cell.iterchildren("{*}f"), None)
            if formula is not None:
                text = f"={formula.text}" if formula.text else SOME_FORMULA
                awaited[position] = text
                if formula.get("t") == "array" and formula.get("ref"):
                    area = area_at(formula.get("ref"))
                    require_shape(source, area.bottom + 1, area.right + 1, stored=0)
                    filled = product(range(area.top, area.bottom + 1), range(area.left, area.right + 1))
                    awaited |= dict.fromkeys(filled, text)
            _note_cell(scan, cell, position, awaited.pop(position, None))
    for position, text in awaited.items():
        scan.corrections.put(position, text, Flaw.UNCOMPUTED)
    return scan


def _note_cell(scan: _Scan, cell: Any, position: Position, formula: str | None) -> None:
    kind = cell.get("t", "n")
    if formula is None and kind != "e" and (len(cell) == 0 or isinstance(cell[-1].tag, str)):
        return
    saved = cell.findtext("{*}v")
    comments = (child.text or "" for child in cell if not isinstance(child.tag, str))
    former = next(filter(None, map(_FORMER_RESULT.fullmatch, comments)), None)
    if former and not saved:
        scan.corrections.put(position, _former_value(former[1], unquote(former[2])), Flaw.OUTDATED)
    elif kind == "e" and (saved or formula is None):
        scan.corrections.put_error(position, saved or "#VALUE!", is_formula=formula is not None)
    elif formula is None:
        return
    elif saved or (saved == "" and kind == "str") or cell.find("{*}is") is not None:
        scan.results.append(position)
        if saved == "0" and kind == "n":
            scan.zeros[position] = formula
    else:
        scan.corrections.put(position, formula, Flaw.UNCOMPUTED)


def _former_value(kind: str, text: str) -> Cell:
    if kind == "n":
        return float(text)
    return text == "1" if kind == "b" else text or None


def _links(parts: Mapping[str, bytes], part: str) -> dict[str, tuple[str, str]]:
    """The type and the name of each part that this one refers to, by the id of the reference."""
    folder, name = posixpath.split(part)
    links = {}
    for link in _elements(parts[posixpath.join(folder, "_rels", f"{name}.rels")], "Relationship"):
        target = posixpath.normpath(posixpath.join(folder, link.get("Target"))).lstrip("/")
        links[link.get("Id")] = link.get("Type", ""), target.casefold()
    return links


def _elements(part: bytes, *names: str) -> Iterator[Any]:
    """In any namespace, as strict workbooks have their own. Each is emptied once it has been used."""
    from lxml import etree

    tags = [f"{{*}}{name}" for name in names]
    for _, element in etree.iterparse(io.BytesIO(part), tag=tags, resolve_entities=False):
        yield element
        element.clear()
