"""Read the cells of a workbook: their values with calamine, and then what calamine leaves out."""

import io
from pathlib import Path
from typing import Any

from can_ecostate.errors import InputError, bad_input
from can_ecostate.model.cells import Cell, as_cell
from can_ecostate.model.flaws import Corrections
from can_ecostate.model.io.archives import file_bytes, workbook_parts
from can_ecostate.model.io.workbook_reading.ods import ods_corrections
from can_ecostate.model.io.workbook_reading.xls import XLS_SIGNATURE, xls_corrections
from can_ecostate.model.io.workbook_reading.xlsx import xlsx_corrections
from can_ecostate.model.limits import require_shape
from can_ecostate.model.merges import spread_down
from can_ecostate.model.sheet import Sheet

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")


def read_workbook(path: Path) -> list[Sheet]:
    return parse_workbook(file_bytes(path), path)


def parse_workbook(content: bytes, path: Path) -> list[Sheet]:
    """The worksheets in a workbook's bytes, each from its cell A1. ``path`` names the file in messages.

    An error is given as its text, and a formula without a result as its own, from the equals sign.
    A merged value is in each of its rows. Nothing is said of these until a table is read from the sheet.
    """
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    try:
        corrections = _corrections(content, path)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        return [
            _sheet(
                book.get_sheet_by_name(entry.name),
                corrections.get(number) or corrections.get(entry.name) or Corrections(),
                f"{path}, sheet '{entry.name}'",
            )
            for number, entry in enumerate(book.sheets_metadata)
            if entry.typ == SheetTypeEnum.WorkSheet
        ]
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A damaged file raises many kinds of error, and even a panic of Rust's.
        raise bad_input(
            path, f"this cannot be opened as a workbook ({error}). Save it again as .xlsx, with no password."
        ) from error


def _corrections(content: bytes, path: Path) -> dict[Any, Corrections]:
    """By each sheet's name, or its number. The content tells the format, as the ending may be wrong."""
    if content.startswith(XLS_SIGNATURE):
        return xls_corrections(content, str(path))
    parts = dict(workbook_parts(content, path))
    if not parts and content and b"\0" not in content[:1000] and not content.startswith(b"PK"):
        raise ValueError("it is text, such as a CSV file or a web page")
    if "xl/workbook.bin" in parts:
        raise ValueError("it is a binary workbook, .xlsb")
    return (ods_corrections if "content.xml" in parts else xlsx_corrections)(parts, str(path))


def _sheet(worksheet: Any, corrections: Corrections, source: str) -> Sheet:
    last_row, last_column = worksheet.end or (0, 0)
    require_shape(source, last_row + 1, last_column + 1)
    grid: list[list[Cell]] = [
        list(map(as_cell, row)) if row.count("") < len(row) else []
        for row in worksheet.to_python(skip_empty_area=False)
    ]
    for (row, column), cell in corrections.cells.items():
        grid.extend([] for _ in range(row + 1 - len(grid)))
        grid[row].extend([None] * (column + 1 - len(grid[row])))
        grid[row][column] = cell
    spread_down(grid, corrections)
    cells = tuple(map(tuple, grid))
    return Sheet(worksheet.name, cells, source, flaws=corrections.flaws, merges=tuple(corrections.merges))
