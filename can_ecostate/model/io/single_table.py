"""One table that is no part of a model, from a CSV file, a workbook or a DataFrame."""

from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from can_ecostate.errors import Problem, bad_input
from can_ecostate.model.cells import folded
from can_ecostate.model.io.csv_files import read_csv
from can_ecostate.model.io.workbook_reading.workbook import WORKBOOKS, read_workbook
from can_ecostate.model.model import sheets_from
from can_ecostate.model.schema import Layout
from can_ecostate.model.sheet import Sheet, Table
from can_ecostate.model.table import headings_of, read_table

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | PathLike[str] | pd.DataFrame"
_MOST_SHOWN = 10


def read_records(source: Source, name: str, layout: Layout) -> Table:
    """Of a workbook, this reads the sheet called ``name``, or else the only one with the required headings.

    Raises ``InputError`` with every fault found.
    """
    sheets = sheets_at(source, name, layout.required)
    is_workbook = isinstance(source, str | PathLike) and Path(source).suffix.lower() in WORKBOOKS
    return read_table(name, _chosen_sheet(sheets, source, name, layout) if is_workbook else sheets[0], layout)


def sheets_at(source: Source, name: str, headings: Sequence[str]) -> list[Sheet]:
    """The one sheet of a DataFrame or CSV file that should have these ``headings``, or all of a workbook."""
    if not isinstance(source, str | PathLike):
        if source is None:
            raise bad_input(f"table {name}", "this is missing. Give a file or a DataFrame.")
        return sheets_from({name: source})
    path = Path(source)
    try:
        is_folder, exists = path.is_dir(), path.exists()
    except OSError as error:
        raise bad_input(
            path, f"cannot be read ({error.strerror}). Check its name and permissions."
        ) from error
    if is_folder:
        raise bad_input(path, f"this is a folder. Give the CSV file or workbook that holds the {name}.")
    if not exists:
        raise bad_input(path, "there is no such file. Check its spelling.")
    if path.suffix.lower() in WORKBOOKS:
        return read_workbook(path)
    return [read_csv(path, name, headings, strict=True)]


def at_rows(table: Table, column: str, wrong: "pd.Series | np.ndarray", message: str) -> Iterator[Problem]:
    """A problem for each of the first few wrong rows. The ``message`` follows the cell's text."""
    rows = np.flatnonzero(wrong).tolist()
    if not rows:
        return
    cells = table.texts(column)
    shown = rows[:_MOST_SHOWN]
    for row in shown:
        cell = f"'{cells[row]}'" if cells[row] else "a blank"
        text = f"{cell} {message}"
        if row == shown[-1] and len(rows) > len(shown):
            text += f" So it is in {len(rows) - len(shown)} more rows."
        yield Problem(table.where(row, column), text)


def _chosen_sheet(sheets: list[Sheet], path: object, name: str, layout: Layout) -> Sheet:
    named = [sheet for sheet in sheets if folded(sheet.name) in (folded(name), folded(layout.sheet))]
    candidates = named or [sheet for sheet in sheets if sheet.plain("").cells]
    if len(candidates) > 1:
        wanted = set(layout.required)
        candidates = [
            sheet
            for sheet in candidates
            if any(wanted <= set(headings_of(row, layout)) for row in sheet.cells)
        ]
    if len(candidates) != 1:
        subject = (
            f"the sheets {', '.join(sheet.name for sheet in candidates)} all have"
            if candidates
            else "no sheet has"
        )
        raise bad_input(
            path, f"{subject} the headings {', '.join(layout.required)}. Call the sheet to read '{name}'."
        )
    return candidates[0]
