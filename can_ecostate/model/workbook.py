"""A model as a workbook in RCaN's layout."""

import io
import re
from collections.abc import Iterable
from math import isfinite
from pathlib import Path
from typing import Any

from can_ecostate.atomic import replacing
from can_ecostate.errors import InputError, bad_input
from can_ecostate.model.cells import Cell, as_cell, to_text
from can_ecostate.model.limits import require_shape
from can_ecostate.model.schema import LAYOUTS
from can_ecostate.model.table import Sheet
from can_ecostate.model.unpacking import file_bytes, workbook_parts

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_LONGEST_TEXT = 32_767
_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FORMULA_OR_ERROR = re.compile(rb'<(\w+:)?f[ >/]| t="e"')


def read_workbook(path: Path) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    content = file_bytes(path)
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


def write_workbook(sheets: Iterable[Sheet], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    book = Workbook()
    book.remove(book.active)
    for sheet in sheets:
        title = LAYOUTS[sheet.name].sheet if sheet.name in LAYOUTS else sheet.name
        if len(title) > 31 or re.search(r"[\[\]:*?/\\]", title):
            raise bad_input(
                sheet.source, "a sheet's name has at most 31 characters and none of []:*?/\\. Rename it."
            )
        page, widths = book.create_sheet(title), dict[int, int]()
        for row, cells in enumerate(sheet.cells, start=1):
            for column, cell in enumerate(cells, start=1):
                text = _escaped(to_text(cell))
                if len(text) > _LONGEST_TEXT or _FORBIDDEN.search(text):
                    raise bad_input(
                        f"{sheet.source}, row {row}, column {column}",
                        f"a workbook cannot hold a control character or over {_LONGEST_TEXT} characters in a "
                        "cell. Edit the cell, or save the model as a folder.",
                    )
                if cell is not None:
                    _fill(page.cell(row, column), cell)
                    widths[column] = max(widths.get(column, 8), len(text) if isinstance(cell, str) else 0)
        for column, width in widths.items():
            page.column_dimensions[get_column_letter(column)].width = min(width + 2, 70)
    with replacing(path) as temporary:
        book.save(temporary)


def _escaped(text: str) -> str:
    """What XML would lose, as the escapes that spreadsheets read; and text that only looks like those."""
    fragile = r"\r|_(?=x[0-9a-fA-F]{4})" if text.strip() else r"[ \t\r\n]"
    return re.sub(fragile, lambda found: f"_x{ord(found[0]):04X}_", text)


def _fill(target: Any, cell: Cell) -> None:
    """Text is marked as text, never as a formula, and a number keeps the 17th digit that openpyxl drops."""
    if isinstance(cell, bool):
        target.value = cell
        return
    target.value = _escaped(to_text(cell))
    target.data_type = "n" if isinstance(cell, float) and isfinite(cell) else "s"
    if (
        target.data_type == "s" and len(target.value) < 255
    ):  # Excel shows longer cells of this format as ####.
        target.number_format = "@"
