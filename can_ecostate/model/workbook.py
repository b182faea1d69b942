"""Read the cells of a workbook."""

import io
import re
from pathlib import Path
from typing import Any

from can_ecostate.errors import InputError, bad_input
from can_ecostate.model.cells import as_cell
from can_ecostate.model.limits import require_shape
from can_ecostate.model.table import Sheet
from can_ecostate.model.unpacking import file_bytes, workbook_parts

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_FORMULA_OR_ERROR = re.compile(rb'<(\w+:)?f[ >/]| t="e"')


def read_workbook(path: Path) -> list[Sheet]:
    return parse_workbook(file_bytes(path), path)


def parse_workbook(content: bytes, path: Path) -> list[Sheet]:
    """The sheets in a workbook's bytes, each from its cell A1. ``path`` names the file in messages."""
    from python_calamine import CalamineWorkbook

    try:
        has_formulas = False
        for name, part in workbook_parts(content, path):
            has_formulas |= name.startswith("xl/worksheets/") and bool(_FORMULA_OR_ERROR.search(part))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        grids = {name: _grid(book.get_sheet_by_name(name), path) for name in book.sheet_names}
        if has_formulas:
            _restore_valueless_cells(content, grids)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A damaged file raises many kinds of error, and even a panic of Rust's.
        raise bad_input(
            path, f"this cannot be opened as a workbook ({error}). Save it again as .xlsx, with no password."
        ) from error
    return [
        Sheet(name, tuple(tuple(map(as_cell, row)) for row in grid), f"{path}, sheet '{name}'")
        for name, grid in grids.items()
    ]


def _grid(sheet: Any, path: Path) -> list[list]:
    last_row, last_column = sheet.end or (0, 0)
    require_shape(f"{path}, sheet '{sheet.name}'", last_row + 1, last_column + 1)
    return [row if row.count("") < len(row) else [] for row in sheet.to_python(skip_empty_area=False)]


def _restore_valueless_cells(content: bytes, grids: dict[str, list[list]]) -> None:
    """Put back the text of errors and of formulas with no saved value, which would pass for blanks."""
    from openpyxl import load_workbook

    typed, saved = (
        load_workbook(io.BytesIO(content), read_only=True, data_only=only) for only in (False, True)
    )
    for sheet in typed.worksheets:
        grid, values = grids[sheet.title], saved[sheet.title]
        sheet.reset_dimensions()
        values.reset_dimensions()
        for row, results in zip(sheet.iter_rows(), values.iter_rows(), strict=True):
            for cell, result in zip(row, results, strict=True):
                unsaved = cell.data_type == "f" and result.value is None and result.data_type == "n"
                if unsaved or result.data_type == "e":
                    grid.extend([] for _ in range(cell.row - len(grid)))
                    cells = grid[cell.row - 1]
                    cells.extend([None] * (cell.column - len(cells)))
                    cells[cell.column - 1] = (
                        getattr(cell.value, "text", cell.value) if unsaved else result.value
                    )
