"""From the cells of a sheet to a table with known columns, remembering where each cell came from."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher

from can_ecostate.errors import Problem, bad_input, raise_all
from can_ecostate.model.cells import (
    BadCell,
    Cell,
    folded,
    is_missing,
    to_flag,
    to_name,
    to_number,
    to_plain,
    to_text,
)
from can_ecostate.model.schema import LAYOUTS, OTHER_HEADINGS, Layout

Cells = tuple[tuple[Cell, ...], ...]


@dataclass(frozen=True)
class Sheet:
    """The cells of one sheet, CSV file or DataFrame, from the top left corner. ``source`` names it."""

    name: str
    cells: Cells
    source: str = field(default="", compare=False)
    decimal_comma: bool = field(default=False, compare=False)

    def plain(self, name: str) -> "Sheet":
        """The sheet without its trailing blanks, and with numbers as numbers."""
        rows = [[to_plain(cell, self.decimal_comma) for cell in row] for row in self.cells]
        for row in rows:
            while row and row[-1] is None:
                row.pop()
        while rows and not rows[-1]:
            rows.pop()
        return Sheet(name, tuple(map(tuple, rows)), self.source)


@dataclass(frozen=True)
class Table:
    """Rows under a header, with the known columns converted to their types. ``title`` stood above it."""

    key: str
    columns: tuple[str, ...]
    rows: Cells
    title: Cells
    source: str = field(compare=False)
    row_numbers: tuple[int, ...] = field(compare=False)
    column_numbers: tuple[int, ...] = field(compare=False)

    def column(self, name: str) -> tuple[Cell, ...]:
        """A column's cells; all blank if the table does not have it."""
        if name not in self.columns:
            return (None,) * len(self.rows)
        position = self.columns.index(name)
        return tuple(row[position] for row in self.rows)

    def texts(self, name: str) -> tuple[str, ...]:
        return tuple(map(to_text, self.column(name)))

    def where(self, row: int, column: str) -> str:
        place = f"{self.source}, row {self.row_numbers[row]}, column {column}"
        if column not in self.columns:
            return place
        letters = _letters(self.column_numbers[self.columns.index(column)])
        return f"{place} (cell {letters}{self.row_numbers[row]})"

    def sheet(self) -> Sheet:
        """The table as it is saved, with flags as 0 and 1."""
        rows = (tuple(float(cell) if isinstance(cell, bool) else cell for cell in row) for row in self.rows)
        return Sheet(
            self.key, (*self.title, tuple(name or None for name in self.columns), *rows), self.source
        )


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def read_table(key: str, sheet: Sheet, layout: Layout | None = None) -> Table:
    """Find the header, drop empty rows and columns, and convert the cells. Raises ``InputError``.

    A table that is not one of a model's needs its ``layout``.
    """
    layout = layout or LAYOUTS[key]
    width = max(map(len, sheet.cells), default=0)
    filled = {
        number: tuple(cell if to_name(cell) else None for cell in row) + (None,) * (width - len(row))
        for number, row in enumerate(sheet.cells, start=1)
        if any(map(to_name, row))
    }
    if not filled and key == "constraints":
        raise bad_input(
            sheet.source, "this is quite empty. If there are no constraints, remove it or add a header."
        )
    if not filled:
        filled = {1: layout.required}
    top = _header_row(filled, layout, sheet.source)
    header = headings_of(filled[top], layout)
    if layout.by_position and any(re.search(r"[+*/\[]", to_name(cell)) for cell in filled[top][:2]):
        raise bad_input(
            f"{sheet.source}, row {top}", "this looks like an alias, not a header. Add a header above it."
        )
    numbers = [number for number in filled if number > top and not _is_empty(filled[number], header)]
    used = [i for i, name in enumerate(header) if name or any(filled[n][i] is not None for n in numbers)]
    located = Table(
        key,
        tuple(header[i] for i in used),
        tuple(tuple(filled[number][i] for i in used) for number in numbers),
        Sheet("", tuple(row for number, row in filled.items() if number < top)).plain("").cells,
        sheet.source,
        tuple(numbers),
        tuple(used),
    )
    raise_all(_header_problems(located, layout, top))
    return _converted(located, layout, sheet.decimal_comma)


def _is_empty(row: tuple[Cell, ...], header: list[str]) -> bool:
    """R numbers even an empty row, in a first column with no heading."""
    numbered = not header[0] and to_name(row[0]).isdigit()
    return all(map(is_missing, row[numbered:]))


def headings_of(row: tuple[Cell, ...], layout: Layout) -> list[str]:
    known = {folded(name): name for name in layout.columns}
    known = {f"x{own}": name for own, name in known.items() if own[:1].isdigit()} | known  # As R spells them.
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
    others = [name for name in table.columns if name and name not in layout.columns]
    for name in () if layout.partial else layout.required:
        if name not in table.columns:
            found = ", ".join(filter(None, table.columns))
            yield Problem(where, f"the column {name} is missing; the header has {found}. Add or rename it.")
    # Left unread, a misnamed column would silently switch its constraints or priors on or off.
    for name in ("Time-range", "Active", "Inertia", "Satiation", "RefugeBiomass", "Prior", "Count", "Weight"):
        for other in others if name in layout.columns and name not in table.columns else ():
            within = len(folded(other)) > 3 and (
                folded(name).startswith(folded(other)) or folded(name) in folded(other)
            )
            if within or is_near(other, name) or _holds(name, table.column(other)):
                yield Problem(
                    where,
                    f"the column '{other}' is not known. If it means {name}, rename it so; "
                    "if not, add that column.",
                )
    for position, name in enumerate(table.columns):
        if name and name in table.columns[:position] and (name in layout.columns or not layout.others):
            yield Problem(where, f"the column {name} appears twice. Rename or remove one of them.")
        elif not any(table.columns[position:]):
            yield from _spilled_numbers(table, position)


def is_near(heading: str, name: str) -> bool:
    """Whether a heading looks like a slip for this name."""
    return SequenceMatcher(None, folded(heading), folded(name)).ratio() >= 0.82


def _holds(name: str, cells: tuple[Cell, ...]) -> bool:
    """Whether a column is filled as the constraints' column of this name would be."""
    texts = [to_name(cell) for cell in cells if not is_missing(cell)]
    if name == "Active":
        return bool(texts) and all(map(_is_flag, texts))
    return (
        name == "Time-range" and bool(texts) and all(re.match(r"(c\()?\d{4}\s*([-:,.]|$)", t) for t in texts)
    )


def _is_flag(cell: Cell) -> bool:
    try:
        to_flag(cell)
    except BadCell:
        return False
    return True


def _spilled_numbers(table: Table, position: int) -> Iterator[Problem]:
    """Numbers past the last heading mean that a row has slipped, as a decimal comma can make it."""
    for number, row in zip(table.row_numbers, table.rows, strict=True):
        if re.fullmatch(r"[-+]?[0-9][-+0-9.,:eE)]*", to_name(row[position])):
            yield Problem(
                f"{table.source}, row {number} (cell {_letters(table.column_numbers[position])}{number})",
                f"the value '{to_name(row[position])}' has no heading. Give its column one; or, if a "
                "comma has split a cell in two, write decimals with a point and put lists in quotes.",
            )
            return


def _converted(table: Table, layout: Layout, decimal_comma: bool) -> Table:
    problems, columns = [], []
    for position, name in enumerate(table.columns):
        cells = [row[position] for row in table.rows]
        kind = layout.columns.get(name) or (name and layout.others) or _implied_kind(table.key, name, cells)
        for row, cell in enumerate(cells):
            try:
                cells[row] = _convert(cell, kind, decimal_comma)
            except BadCell as error:
                problems.append(Problem(table.where(row, name), str(error)))
        columns.append(cells)
    raise_all(problems)
    return replace(table, rows=tuple(zip(*columns, strict=True)))


def _implied_kind(key: str, name: str, cells: list[Cell]) -> str:
    """A series is a column mostly of numbers, and a class of flux one of nothing but flags."""
    present = [cell for cell in cells if not is_missing(cell)]
    if name and key == "series":
        numeric = (re.fullmatch(r"[-+\u2212]?[0-9][-+0-9.,eE ']*|=.*", to_name(cell)) for cell in present)
        return "number" if 2 * sum(map(bool, numeric)) >= len(present) else "other"
    return "flag" if name and key == "fluxes" and present and all(map(_is_flag, present)) else "other"


def _convert(cell: Cell, kind: str, decimal_comma: bool) -> Cell:
    if kind == "number":
        return to_number(cell, decimal_comma)
    if kind == "flag":
        return to_flag(cell)
    if kind == "name":
        return to_name(cell) or None
    if kind == "text":
        return to_text(cell) or None
    return to_plain(cell, decimal_comma)
