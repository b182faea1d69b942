"""Write a new workbook in RCaN's layout."""

import re
from collections.abc import Iterable
from math import isfinite
from pathlib import Path
from typing import Any

from can_ecostate.atomic import replacing
from can_ecostate.errors import bad_input
from can_ecostate.model.cells import Cell, to_text
from can_ecostate.model.schema import LAYOUTS
from can_ecostate.model.table import Sheet

_LONGEST_TEXT = 32_767
_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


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
