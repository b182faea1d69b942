"""From the cells of a sheet to a table with known columns, remembering where each cell came from."""

import re
from collections.abc import Iterator
from difflib import SequenceMatcher

from can_ecostate.errors import Problem, bad_input, raise_all, warn_all
from can_ecostate.model.addresses import address
from can_ecostate.model.cells import Cell, folded, is_missing, to_name
from can_ecostate.model.columns import converted, flaws_in_use, is_flag, kind_of_column
from can_ecostate.model.flaws import REFUSALS, doubts
from can_ecostate.model.merges import lowest_header, merge_problems, merged_years, title_of
from can_ecostate.model.schema import LAYOUTS, OTHER_HEADINGS, Layout
from can_ecostate.model.sheet import Cells as Cells
from can_ecostate.model.sheet import Sheet as Sheet
from can_ecostate.model.sheet import Table as Table


def read_table(key: str, sheet: Sheet, layout: Layout | None = None) -> Table:
    """Find the header, drop empty rows and columns, and convert the cells. Raises ``InputError``.

    A table that is not one of a model's needs its ``layout``.
    """
    layout = layout or LAYOUTS[key]
    filled = _filled_rows(sheet)
    if not filled and key == "constraints":
        raise bad_input(
            sheet.source, "this is quite empty. If there are no constraints, remove it or add a header."
        )
    if not filled:
        filled = {1: layout.required}
    top = lowest_header(filled, _header_row(filled, layout, sheet.source), sheet.merges)
    header = headings_of(filled[top], layout)
    if layout.by_position and any(re.search(r"[+*/\[]", to_name(cell)) for cell in filled[top][:2]):
        raise bad_input(
            f"{sheet.source}, row {top}", "this looks like an alias, not a header. Add a header above it."
        )
    numbers = [number for number in filled if number > top and not _is_empty(filled[number], header)]
    used = [
        column
        for column, name in enumerate(header)
        if name or any(filled[number][column] is not None for number in numbers)
    ]
    located = Table(
        key,
        tuple(header[column] for column in used),
        tuple(tuple(filled[number][column] for column in used) for number in numbers),
        Sheet("", title_of(filled, top, sheet.merges)).plain("").cells,
        sheet.source,
        tuple(numbers),
        tuple(used),
    )
    kinds = [kind_of_column(located, column, layout, sheet) for column in range(len(used))]
    raise_all(_valueless_headings(sheet, top))
    raise_all(merge_problems(located, sheet, kinds, top))
    raise_all(_header_problems(located, layout, top))
    table = converted(located, kinds, sheet)
    warn_all([*doubts(sheet.source, flaws_in_use(table, kinds, sheet)), *merged_years(table, sheet, kinds)])
    return table


def _filled_rows(sheet: Sheet) -> dict[int, tuple[Cell, ...]]:
    """The rows that hold something, by their numbers from 1, and all as wide as the widest."""
    width = max(map(len, sheet.cells), default=0)
    filled = {}
    for number, row in enumerate(sheet.cells, start=1):
        if any(map(to_name, row)):
            cells = tuple(cell if to_name(cell) else None for cell in row)
            filled[number] = cells + (None,) * (width - len(row))
    return filled


def _is_empty(row: tuple[Cell, ...], header: list[str]) -> bool:
    """R numbers even an empty row, in a first column with no heading."""
    numbered = not header[0] and to_name(row[0]).isdigit()
    return all(map(is_missing, row[1:] if numbered else row))


def headings_of(row: tuple[Cell, ...], layout: Layout) -> list[str]:
    """A row's cells as headings, with each known column in the layout's spelling."""
    known = {folded(name): name for name in layout.columns}
    # R puts an X before a heading that starts with a digit.
    known = {f"x{spelling}": name for spelling, name in known.items() if spelling[:1].isdigit()} | known
    known |= {other: name for other, name in OTHER_HEADINGS.items() if name in layout.columns}
    for name, pattern in layout.spellings.items():
        known = {other: name for other in map(folded, row) if re.fullmatch(pattern, other)} | known
    headings = [
        name if name in layout.columns else known.get(folded(name), name) for name in map(to_name, row)
    ]
    if layout.by_position and not set(layout.required) <= set(headings):
        named = [position for position, name in enumerate(headings) if name]
        for position, name in zip(named, layout.required, strict=False):
            headings[position] = name
    return headings


def _header_row(filled: dict[int, tuple[Cell, ...]], layout: Layout, source: str) -> int:
    """The first row that has the most of the required headings."""
    matches = {}
    for number, row in filled.items():
        matches[number] = len(set(headings_of(row, layout)) & set(layout.required))
        if matches[number] == len(layout.required):
            break
    top = max(matches, key=lambda number: matches[number])
    if matches[top] == 0:
        first = ", ".join(to_name(cell) for cell in filled[top] if cell is not None)
        raise bad_input(
            source,
            f"no header was found; the first row reads '{first[:80]}'. "
            f"Add a row with the headings {', '.join(layout.required)}.",
        )
    return top


def _header_problems(table: Table, layout: Layout, top: int) -> Iterator[Problem]:
    where = f"{table.source}, row {top}"
    for name in layout.required:
        if name not in table.columns and not layout.partial:
            header = ", ".join(filter(None, table.columns))
            yield Problem(where, f"the column {name} is missing; the header has {header}. Add or rename it.")
    for heading, name in _misnamed_columns(table, layout):
        yield Problem(
            where,
            f"the column '{heading}' is not known. If it means {name}, rename it so; "
            "if not, add that column.",
        )
    for position, name in enumerate(table.columns):
        if name and name in table.columns[:position] and (name in layout.columns or not layout.others):
            yield Problem(where, f"the column {name} appears twice. Rename or remove one of them.")
        elif not any(table.columns[position:]):
            yield from _spilled_numbers(table, position)


def _misnamed_columns(table: Table, layout: Layout) -> Iterator[tuple[str, str]]:
    """Each unknown heading that may stand for an absent optional column, with that column's name.

    Left unread, it would silently switch its constraints, priors, lags or estimates on or off.
    """
    unknown = [heading for heading in table.columns if heading and heading not in layout.columns]
    optional = ("Time-range", "Active", "Inertia", "Satiation", "RefugeBiomass", "Prior", "Count", "Weight")
    for name in (*optional, *(("Lag", "Value", "Estimate") if table.key == "effects" else ())):
        if name not in layout.columns or name in table.columns:
            continue
        for heading in unknown:
            overlaps = len(folded(heading)) > 3 and (
                folded(name).startswith(folded(heading)) or folded(name) in folded(heading)
            )
            if overlaps or is_near(heading, name) or _holds(name, table.column(heading)):
                yield heading, name


def is_near(heading: str, name: str) -> bool:
    """Whether a heading looks like a slip for this name."""
    return SequenceMatcher(None, folded(heading), folded(name)).ratio() >= 0.82


def _holds(name: str, cells: tuple[Cell, ...]) -> bool:
    """Whether a column is filled as the constraints' column of this name would be."""
    texts = [to_name(cell) for cell in cells if not is_missing(cell)]
    if name == "Active":
        return bool(texts) and all(map(is_flag, texts))
    return (
        name == "Time-range"
        and bool(texts)
        and all(re.match(r"(c\()?\d{4}\s*([-:,.]|$)", text) for text in texts)
    )


def _spilled_numbers(table: Table, position: int) -> Iterator[Problem]:
    """Numbers past the last heading mean that a row has slipped, as a decimal comma can make it."""
    for number, row in zip(table.row_numbers, table.rows, strict=True):
        if re.fullmatch(r"[-+]?[0-9][-+0-9.,:eE)]*", to_name(row[position])):
            cell = address((number - 1, table.column_numbers[position]))
            yield Problem(
                f"{table.source}, row {number} (cell {cell})",
                f"the value '{to_name(row[position])}' has no heading. Give its column one; or, if a "
                "comma has split a cell in two, write decimals with a point and put lists in quotes.",
            )
            return


def _valueless_headings(sheet: Sheet, top: int) -> Iterator[Problem]:
    """A column whose heading is lost would go unread."""
    for (row, column), flaw in sheet.flaws.items():
        if row == top - 1 and flaw in REFUSALS:
            where = f"{sheet.source}, row {top} (cell {address((row, column))})"
            yield Problem(
                where, f"expected a heading, but found '{sheet.cells[row][column]}'. {REFUSALS[flaw]}"
            )
