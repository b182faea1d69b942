"""Bring series into a draft, and change its years."""

from base64 import b64decode
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from can_constraints.years import format_years
from can_ecostate.editor.draft import Draft, Grid, grid_of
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
        path.write_bytes(b"sep=\t\n" * tabs + content)
        try:
            sheets = sheets_at(path, "series", ["Year"]) or [Sheet("series", ())]
        except InputError as error:
            where = file_name if tabs else error.problems[0].where.replace(str(path), file_name)
            raise bad_input(where, error.problems[0].message) from None
    sheet = next((own for own in sheets if _header_row(own) is not None), sheets[0])
    return replace(sheet, cells=sheet.cells[tabs:], source=file_name).plain("series")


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
    if extend:
        wanted = seen | set(_years(draft) if len(grid_of(draft, "series").header) > 1 else ())
        draft = set_years(draft, min(wanted), max(wanted))[0]
    grid, years = grid_of(draft, "series"), _years(draft)
    if not seen & set(years):
        raise bad_input(
            sheet.source,
            f"it has no value in the model's years, {format_years(years)}. Tick the box to add its years.",
        )
    replaced = [own for own in columns if own in grid.columns]
    lost = _loss(year for own in replaced for year in _with_values(grid, own) if year not in columns[own])
    for own, values in columns.items():
        column = own if own in replaced else new_name(draft, own)
        grid = grid.with_cells(
            column,
            {
                row: values.get(int(year))
                for row, year in enumerate(grid.cells("Year"))
                if isinstance(year, float)
            },
        )
    line = f"Read the series {', '.join(columns)} from {file_name or 'the clipboard'}"
    line += f", replacing {', '.join(replaced)}" * bool(replaced) + lost
    return draft | {"series": grid}, line + f". Left out {format_years(seen - set(years))}" * bool(
        seen - set(years)
    )


def _columns(sheet: Sheet, name: str, years: list[int]) -> dict[str, dict[int, float]]:
    top, rows = _header_row(sheet), list(enumerate(sheet.cells, 1))
    if top is not None:
        header, rows = (
            ["Year" if folded(cell) == "year" else to_name(cell) for cell in sheet.cells[top]],
            rows[top + 1 :],
        )
    else:
        width = max((len(row) for _, row in rows), default=0)
        if (
            rows
            and rows[0][1]
            and isinstance(rows[0][1][-1], str)
            and not is_missing(rows[0][1][-1])
            and not rows[0][1][-1][0].isdigit()
        ):
            name, rows = name or rows[0][1][-1], rows[1:]
        if not to_name(name) or width not in (1, 2) or (width == 1 and len(rows) != len(years)):
            raise bad_input(
                sheet.source,
                "it has no heading Year. Add a row of headings; or name the series, and give either two "
                f"columns (years, then values) or one value for each of the {len(years)} years.",
            )
        header = ["Year", to_name(name)]
        rows = (
            rows
            if width == 2
            else [(n, (float(year), *row)) for year, (n, row) in zip(years, rows, strict=True)]
        )
    if len(set(named := list(filter(None, header)))) < len(named):
        raise bad_input(sheet.source, "two columns have the same heading. Rename one.")
    found: dict[str, dict[int, float]] = {own: {} for own in named if own != "Year"}
    taken = set()
    start = int(header[0] == "")  # Past the names that R gives its rows, even the empty ones.
    for number, row in ((n, row) for n, row in rows if not all(map(is_missing, row[start:]))):
        place = f"{sheet.source}, row {number}"
        try:
            if len(row) > len(header):
                raise BadCell("it has more cells than the headings. Write decimals with a point.")
            cells = {own: _number(cell, place, own) for own, cell in zip(header, row, strict=False) if own}
            year = cells.pop("Year", None)
            if year is None or not year.is_integer() or year in taken:
                raise BadCell("its year is missing, repeated or not whole. Give one row for each year.")
        except BadCell as error:
            raise bad_input(place, str(error)) from None
        taken.add(year)
        for own, value in cells.items():
            if value is not None:
                found[own][int(year)] = value
    return found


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
    line = f"Set the years to {first}-{last}" + _loss(year for year in lost if not first <= year <= last)
    return draft | {"series": replace(grid, rows=tuple(rows))}, line


def _with_values(grid: Grid, name: str) -> list[int]:
    pairs = zip(grid.cells("Year"), grid.cells(name), strict=True)
    return [int(year) for year, value in pairs if isinstance(year, float) and not is_missing(value)]


def _loss(years: Iterable[int]) -> str:
    lost = format_years(set(years))
    return f", which removed the values of {lost} (Undo brings them back)" * bool(lost)
