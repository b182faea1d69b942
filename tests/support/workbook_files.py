"""The pond as a workbook in each format, with the cells and merges that a test asks for."""

import re
import zipfile
from dataclasses import dataclass
from xml.sax.saxutils import escape

import openpyxl
import xlwt
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

POND = {
    "Components": [
        ["Component", "Inside", "AssimilationE", "Digestibility", "OtherLosses"],
        ["Algae", 0, None, 0.5],
        ["Fish", 1, 1, 1, 0],
    ],
    "Fluxes": [["Flux", "From", "To", "Trophic"], ["Food", "Algae", "Fish", 1]],
    "Series": [["Year", "Survey", "Index"], [2000, 10, 1], [2001, 11, 2], [2002, 12, 3]],
    "Constraints": [
        ["Id", "Constraint", "Time-range", "Active", "Comment"],
        ["C1", "Fish <= 20", None, 1],
        ["C2", "Food <= 8", None, 1],
        ["C3", "Food >= 1", None, 1],
    ],
}


@dataclass(frozen=True)
class Error:
    text: str = "#DIV/0!"


@dataclass(frozen=True)
class Formula:
    """One without a result."""

    text: str = "1+1"


@dataclass(frozen=True)
class Xml:
    """A cell's attributes and content, as they stand in an .xlsx or .ods file."""

    attributes: str
    content: str = ""


def pond_cells(cells=None, **sheets):
    """For each sheet, its cells by row and column from 0. ``cells`` changes some, as {"Series!B2": 1}."""
    book = {
        name: {(row, column): cell for row, line in enumerate(rows) for column, cell in enumerate(line)}
        for name, rows in (POND | sheets).items()
    }
    for place, cell in (cells or {}).items():
        name, address = place.split("!")
        row, column = coordinate_to_tuple(address)
        book.setdefault(name, {})[row - 1, column - 1] = cell
    return book


def save_pond(path, cells=None, merges=(), **sheets):
    book = pond_cells(cells, **sheets)
    areas = {name: [] for name in book}
    for name, area in (merge.split("!") for merge in merges):
        left, top, right, bottom = (number - 1 for number in range_boundaries(area))
        areas[name].append((top, bottom, left, right))
    {".xlsx": _save_xlsx, ".xls": _save_xls, ".ods": _save_ods}[path.suffix](path, book, areas)
    return path


def rewrite(path, pattern, replacement):
    """Replace a regular expression in all the parts of a zipped workbook. It must occur."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    assert any(re.search(pattern, part) for part in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, re.sub(pattern, replacement, part))


def _save_xlsx(path, book, areas):
    workbook, raw = openpyxl.Workbook(), []
    workbook.remove(workbook.active)
    for name, cells in book.items():
        sheet = workbook.create_sheet(name)
        for (row, column), cell in cells.items():
            if isinstance(cell, Xml):
                raw.append(cell)
                cell = 987654000 + len(raw)
            elif isinstance(cell, Error | Formula):
                cell = cell.text if isinstance(cell, Error) else f"={cell.text}"
            sheet.cell(row + 1, column + 1, cell)
        for top, bottom, left, right in areas[name]:
            sheet.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    workbook.save(path)
    for number, cell in enumerate(raw, start=987654001):
        rewrite(path, f't="n"><v>{number}</v>', f"{cell.attributes}>{cell.content}")
    rewrite(path, "<calcPr[^>]*>", '<calcPr calcId="191029"/>')  # As Excel leaves it.


def _save_xls(path, book, areas):
    workbook = xlwt.Workbook()
    for name, cells in book.items():
        sheet = workbook.add_sheet(name, cell_overwrite_ok=True)
        for (row, column), cell in cells.items():
            if isinstance(cell, Error):
                sheet.row(row).set_cell_error(column, cell.text)
            else:
                sheet.write(row, column, xlwt.Formula(cell.text) if isinstance(cell, Formula) else cell)
        sheet.merged_ranges.extend(areas[name])
    workbook.save(path)


def _save_ods(path, book, areas):
    tables = ""
    for name, cells in book.items():
        height, width = (max(numbers) + 1 for numbers in zip(*cells, strict=True))
        tables += f'<table:table table:name="{name}">'
        for row in range(height):
            line = (_ods_cell(cells.get((row, column)), row, column, areas[name]) for column in range(width))
            tables += f"<table:table-row>{''.join(line)}</table:table-row>"
        tables += "</table:table>"
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("meta.xml", "<generator>A spreadsheet</generator>")
        archive.writestr("settings.xml", '<item name="AutoCalculate" type="boolean">true</item>')
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>{tables}"
            "</office:spreadsheet></office:body></office:document-content>",
        )


def _ods_cell(cell, row, column, areas):
    if isinstance(cell, Error):
        attributes = f'table:formula="of:={cell.text}" office:value-type="string" office:string-value=""'
        cell = Xml(attributes, f"<text:p>{cell.text}</text:p>")
    elif isinstance(cell, Formula):
        cell = Xml(f'table:formula="of:={cell.text}"')
    elif isinstance(cell, bool):
        cell = Xml(f'office:value-type="boolean" office:boolean-value="{str(cell).lower()}"')
    elif isinstance(cell, str):
        cell = Xml('office:value-type="string"', f"<text:p>{escape(cell)}</text:p>")
    elif not isinstance(cell, Xml):
        cell = Xml("" if cell is None else f'office:value-type="float" office:value="{cell}"')
    tag, span = "table:table-cell", ""
    for top, bottom, left, right in areas:
        if (row, column) == (top, left):
            span = f'table:number-rows-spanned="{bottom - top + 1}" '
            span += f'table:number-columns-spanned="{right - left + 1}"'
        elif top <= row <= bottom and left <= column <= right:
            tag = "table:covered-table-cell"
    return f"<{tag} {span} {cell.attributes}>{cell.content}</{tag}>"
