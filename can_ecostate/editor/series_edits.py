"""Bring series into a draft, and change its years."""

from base64 import b64decode
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from can_constraints.years import format_years
from can_ecostate.editor.draft import Draft, Grid, blank_draft, grid_of
from can_ecostate.editor.log_lines import Loss
from can_ecostate.editor.renaming import new_name
from can_ecostate.errors import InputError, bad_input
from can_ecostate.model.cells import BadCell, Cell, folded, is_missing, to_name, to_number
from can_ecostate.model.io.single_table import sheets_at
from can_ecostate.model.io.workbook_reading.workbook import WORKBOOKS
from can_ecostate.model.limits import LAST_YEAR
from can_ecostate.model.table import Sheet

_MOST_YEARS = 2000


def pasted_sheet(content: bytes, file_name: str, tabs: bool = False) -> Sheet:
    """Text, or a workbook's first sheet with a Year. With ``tabs``, a comma splits nothing."""
    suffix = Path(file_name).suffix.lower()
    with TemporaryDirectory() as folder:
        path = Path(folder) / f"data{suffix if suffix in WORKBOOKS else ''}"
        path.write_bytes(b"sep=\t\n" + content if tabs else content)
        try:
            sheets = sheets_at(path, "series", ["Year"]) or [Sheet("series", ())]
        except InputError as error:
            where = file_name if tabs else error.problems[0].where.replace(str(path), file_name)
            raise bad_input(where, error.problems[0].message) from None
    sheet = next((sheet for sheet in sheets if _header_row(sheet) is not None), sheets[0])
    cells = sheet.cells[1:] if tabs else sheet.cells  # Without the line that named the separator.
    return replace(sheet, cells=cells, source=file_name).plain("series")


def _header_row(sheet: Sheet) -> int | None:
    return next((n for n, row in enumerate(sheet.cells) if "year" in map(folded, row)), None)


def import_series(
    draft: Draft, text: str = "", file: str = "", file_name: str = "", name: str = "", extend: bool = False
) -> tuple[Draft, str]:
    """From pasted ``text``, or a ``file`` in base 64. A series replaces any of its name, by year.

    Without a header there is one series, called ``name``: years and values, or a value for every year.
    """
    if file or file_name:
        sheet = pasted_sheet(b64decode(file), file_name)
    else:
        tabs = "\t" in text or not (";" in text or "year" in text.casefold())
        sheet = pasted_sheet(text.encode(), "The pasted text", tabs)
    columns = _columns(sheet, name, _years(draft))
    seen = {year for values in columns.values() for year in values}
    if not seen:
        raise bad_input(sheet.source, "it has no values. Give years, and a number beside each.")
    if extend or grid_of(draft, "series") == blank_draft()["series"]:  # Nobody chose a new model's years.
        wanted = seen | set(_years(draft) if len(grid_of(draft, "series").header) > 1 else ())
        draft = set_years(draft, min(wanted), max(wanted))[0]
    grid, years = grid_of(draft, "series"), _years(draft)
    if not seen & set(years):
        raise bad_input(
            sheet.source,
            f"it has no value in the model's years, {format_years(years)}. Tick the box to add its years.",
        )
    replaced = [heading for heading in columns if heading in grid.columns]
    lost = _loss(
        year for heading in replaced for year in _with_values(grid, heading) if year not in columns[heading]
    )
    row_years = {row: int(year) for row, year in enumerate(grid.cells("Year")) if isinstance(year, float)}
    for heading, values in columns.items():
        column = heading if heading in replaced else new_name(draft, heading)
        grid = grid.with_cells(column, {row: values.get(year) for row, year in row_years.items()})
    line = f"Read the series {', '.join(columns)} from {file_name or 'the clipboard'}"
    if replaced:
        line += f", replacing {', '.join(replaced)}{lost}"
    left_out = seen - set(years)
    if left_out:
        line += (
            f". Left out {format_years(left_out)}, which the model does not have. To keep those, undo this, "
            "tick 'add its years' and add the series again"
        )
    return draft | {"series": grid}, Loss(line) if left_out or lost else line


def _columns(sheet: Sheet, name: str, years: list[int]) -> dict[str, dict[int, float]]:
    """Each series' values by year."""
    header, rows = _header_and_rows(sheet, name, years)
    headings = list(filter(None, header))
    if len(set(headings)) < len(headings):
        raise bad_input(sheet.source, "two columns have the same heading. Rename one.")
    columns: dict[str, dict[int, float]] = {heading: {} for heading in headings if heading != "Year"}
    taken_years = set()
    start = 0 if header[0] else 1  # Past the names that R gives its rows, even the empty ones.
    for number, row in rows.items():
        if all(map(is_missing, row[start:])):
            continue
        place = f"{sheet.source}, row {number}"
        if len(row) > len(header):
            raise bad_input(place, "it has more cells than the headings. Write decimals with a point.")
        values = {
            heading: _number(cell, place, heading)
            for heading, cell in zip(header, row, strict=False)
            if heading
        }
        year = values.pop("Year", None)
        if year is None or not year.is_integer() or year in taken_years:
            raise bad_input(place, "its year is missing, repeated or not whole. Give one row for each year.")
        taken_years.add(year)
        for heading, value in values.items():
            if value is not None:
                columns[heading][int(year)] = value
    return columns


def _header_and_rows(
    sheet: Sheet, name: str, years: list[int]
) -> tuple[list[str], dict[int, tuple[Cell, ...]]]:
    """The headings, made up if the sheet has no Year, and the rows below them by their number."""
    rows = dict(enumerate(sheet.cells, 1))
    header_row = _header_row(sheet)
    if header_row is not None:
        header = ["Year" if folded(cell) == "year" else to_name(cell) for cell in sheet.cells[header_row]]
        return header, {number: row for number, row in rows.items() if number > header_row + 1}

    width = max(map(len, sheet.cells), default=0)
    corner = sheet.cells[0][-1] if sheet.cells and sheet.cells[0] else None
    if isinstance(corner, str) and not is_missing(corner) and not corner[0].isdigit():
        name = name or corner  # The values have a heading, though the years have none.
        del rows[1]
    if not to_name(name) or width not in (1, 2) or (width == 1 and len(rows) != len(years)):
        raise bad_input(
            sheet.source,
            "it has no heading Year. Add a row of headings; or name the series, and give either two "
            f"columns (years, then values) or one value for each of the {len(years)} years.",
        )
    if width == 1:
        rows = {number: (float(year), *row) for year, (number, row) in zip(years, rows.items(), strict=True)}
    return ["Year", to_name(name)], rows


def _number(cell: Cell, place: str, column: str) -> float | None:
    try:
        return to_number(cell)
    except BadCell as error:
        raise bad_input(f"{place}, column {column}", str(error)) from None


def _years(draft: Draft) -> list[int]:
    return sorted(int(year) for year in grid_of(draft, "series").cells("Year") if isinstance(year, float))


def set_years(draft: Draft, first: int, last: int) -> tuple[Draft, str]:
    if not 0 <= first <= last <= min(LAST_YEAR, first + _MOST_YEARS):
        raise bad_input("The years", f"give a first year and a later last one, at most {_MOST_YEARS} apart.")
    grid = grid_of(draft, "series").with_columns("Year")
    known = dict(zip(grid.cells("Year"), grid.rows, strict=True))
    rows = (
        known.get(float(year)) or Grid(grid.header).with_row({"Year": float(year)}).rows[0]
        for year in range(first, last + 1)
    )
    lost = [year for name in grid.columns if name != "Year" for year in _with_values(grid, name)]
    line, loss = f"Set the years to {first}-{last}", _loss(year for year in lost if not first <= year <= last)
    return draft | {"series": replace(grid, rows=tuple(rows))}, Loss(line + loss) if loss else line


def _with_values(grid: Grid, name: str) -> list[int]:
    pairs = zip(grid.cells("Year"), grid.cells(name), strict=True)
    return [int(year) for year, value in pairs if isinstance(year, float) and not is_missing(value)]


def _loss(years: Iterable[int]) -> str:
    lost = format_years(set(years))
    return f", which removed the values of {lost} (Undo brings them back)" if lost else ""


# What a page may ask for.
ADDITIONS = ()
CHANGES = (import_series, set_years)
