"""Merged cells. A value merged down applies to each row; one merged across stays in its column."""

from collections.abc import Iterator, Mapping, Sequence

from can_ecostate.errors import Problem
from can_ecostate.model.addresses import Area, listed
from can_ecostate.model.cells import Cell, is_missing, to_name, to_plain
from can_ecostate.model.columns import is_flag
from can_ecostate.model.flaws import Corrections
from can_ecostate.model.sheet import Cells, Sheet, Table

# The rows of a sheet that are not empty, by their numbers from 1, and all as wide as the widest.
Filled = Mapping[int, tuple[Cell, ...]]


def spread_down(grid: list[list[Cell]], corrections: Corrections) -> None:
    """Copy each merged value, and its flaw, to the rows below that hold something of their own.

    The other rows only make a title, a header or a record taller. What a merge covers is not read,
    since the user cannot see it.
    """
    for area in corrections.merges:
        for row in range(area.top, min(area.bottom + 1, len(grid))):
            first = area.left + 1 if row == area.top else area.left
            for column in range(first, min(area.right + 1, len(grid[row]))):
                grid[row][column] = None
                corrections.flaws.pop((row, column), None)
    is_filled = [any(map(to_name, row)) for row in grid] if corrections.merges else []
    for area in corrections.merges:
        cell = _value(grid, area)
        for row in range(area.top + 1, min(area.bottom + 1, len(grid))):
            if is_filled[row] and cell is not None:
                grid[row].extend([None] * (area.left + 1 - len(grid[row])))
                grid[row][area.left] = cell
                if (area.top, area.left) in corrections.flaws:
                    corrections.flaws[row, area.left] = corrections.flaws[area.top, area.left]


def lowest_header(filled: Filled, top: int, merges: Sequence[Area]) -> int:
    """The header's row number. Where headings of groups stand over those of the columns, it is the lower.

    The two are one header if a heading is merged down through both, and the lower contradicts no
    heading of a single column.
    """
    reaching = [area for area in merges if area.top < top <= area.bottom + 1]
    grouped = {area.left for area in reaching if area.right > area.left}
    last = max((area.bottom + 1 for area in reaching), default=top)
    for number in filled:
        if not top < number <= last:
            continue
        pairs = enumerate(zip(filled[top], filled[number], strict=True))
        if all(upper in (None, lower) or column in grouped for column, (upper, lower) in pairs):
            return lowest_header(filled, number, merges)
    return top


def title_of(filled: Filled, top: int, merges: Sequence[Area]) -> Cells:
    """The rows above the header, without the headings that are merged into it, lest they pass for one."""
    title = {number: list(row) for number, row in filled.items() if number < top}
    for area in merges:
        for number, row in title.items():
            if area.top < number and top <= area.bottom + 1 and area.left < len(row):
                row[area.left] = None
    return tuple(tuple(row) for row in title.values() if any(cell is not None for cell in row))


def merge_problems(table: Table, sheet: Sheet, kinds: list[str], top: int) -> Iterator[Problem]:
    """Merges that leave it unclear which column or row a value belongs to."""
    rows = set(table.row_numbers)
    for area in sheet.merges:
        cell = _value(sheet.cells, area)
        where = f"{table.source}, cells {area}"
        columns = [
            index for index, column in enumerate(table.column_numbers) if area.left <= column <= area.right
        ]
        if is_missing(cell) or all(kinds[column] in ("other", "comment") for column in columns):
            continue
        named = [table.columns[column] for column in columns if table.columns[column]]
        # Long text, such as a formula or the title of some rows, is merged across only to give it room.
        is_text = isinstance(to_plain(cell, decimal_comma=True), str) and not is_flag(cell)
        if area.top < top <= area.bottom + 1:
            if len(columns) > 1 or any(area.top < number <= area.bottom + 1 for number in rows):
                yield Problem(
                    where,
                    f"the heading '{to_name(cell)}' is merged over more than its own place. "
                    "Unmerge it, and give each column one heading, all in one row.",
                )
        elif area.top + 1 in rows and len(columns) > 1 and not is_text:
            yield Problem(
                where,
                f"'{to_name(cell)}' is merged across columns ({', '.join(named)}), so it is not clear which "
                "it belongs to. Unmerge the cells, and write it in each column where it applies.",
            )


def merged_years(table: Table, sheet: Sheet, kinds: list[str]) -> Iterator[str]:
    """A number merged over the years of a series could also be their total, or one survey in that time."""
    if table.key != "series":
        return
    series = {column for column, kind in zip(table.column_numbers, kinds, strict=True) if kind == "number"}
    areas = [
        str(area)
        for area in sheet.merges
        if area.left in series
        and not is_missing(_value(sheet.cells, area))
        and sum(area.top < number <= area.bottom + 1 for number in table.row_numbers) > 1
    ]
    if areas:
        yield (
            f"{table.source}: a value that is merged over several years is read as that of each year "
            f"(cells {listed(areas)}). Unmerge the cells, and write each year's own value."
        )


def _value(cells: Sequence[Sequence[Cell]], area: Area) -> Cell:
    row = cells[area.top] if area.top < len(cells) else ()
    return row[area.left] if area.left < len(row) else None
