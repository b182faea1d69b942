"""A model while it is edited: its tables as cells, which need not be valid yet."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

from can_ecostate.errors import InputError
from can_ecostate.model.cells import BadCell, Cell, to_flag, to_name, to_plain, to_text
from can_ecostate.model.model import Model, assemble, sheets_of
from can_ecostate.model.schema import CAN_PARAMETERS, LAYOUTS, NEEDED
from can_ecostate.model.sheet_keys import OTHER, sheet_keys
from can_ecostate.model.table import Cells, Sheet, headings_of

# RCaN's sheet for a dated log.
LOG = "TimeLines"
HEADINGS = {key: tuple(layout.columns) for key, layout in LAYOUTS.items() if layout.columns} | {
    "components": ("Component", "Inside", *CAN_PARAMETERS, "X", "Y"),
    "fluxes": ("Flux", "From", "To", "Trophic"),
    "constraints": ("Id", "Constraint", "Time-range", "Active", "Comment", "Proposer"),
    LOG: ("Date", "Task", "Annotation"),
}


@dataclass(frozen=True)
class Grid:
    """Rows as wide as their ``header``, which stands under any ``title``."""

    header: tuple[Cell, ...]
    rows: Cells = ()
    title: Cells = ()

    @property
    def columns(self) -> list[str]:
        return list(map(to_name, self.header))

    def cells(self, column: str) -> list[Cell]:
        """All blank if there is no such column."""
        if column not in self.columns:
            return [None] * len(self.rows)
        position = self.columns.index(column)
        return [row[position] for row in self.rows]

    def names(self, column: str) -> list[str]:
        return list(map(to_name, self.cells(column)))

    def flags(self, column: str, blank: bool = False) -> list[bool]:
        return [flag_of(cell, blank) for cell in self.cells(column)]

    def with_columns(self, *columns: str) -> "Grid":
        new = tuple(column for column in dict.fromkeys(columns) if column not in self.columns)
        return replace(
            self, header=self.header + new, rows=tuple(row + (None,) * len(new) for row in self.rows)
        )

    def with_cells(self, column: str, cells: Mapping[int, Cell]) -> "Grid":
        """``cells`` are by row number."""
        if not cells:
            return self
        grid = self.with_columns(column)
        at = grid.columns.index(column)
        rows = (
            (*row[:at], cells[number], *row[at + 1 :]) if number in cells else row
            for number, row in enumerate(grid.rows)
        )
        return replace(grid, rows=tuple(rows))

    def with_row(self, values: Mapping[str, Cell], at: int | None = None) -> "Grid":
        grid = self.with_columns(*values)
        at = len(self.rows) if at is None else at
        row = tuple(values.get(column) for column in grid.columns)
        return replace(grid, rows=(*grid.rows[:at], row, *grid.rows[at:]))

    def without_column(self, position: int) -> "Grid":
        header, *rows = (row[:position] + row[position + 1 :] for row in (self.header, *self.rows))
        return replace(self, header=header, rows=tuple(rows))

    def without_rows(self, numbers: Iterable[int]) -> "Grid":
        gone = set(numbers)
        return replace(self, rows=tuple(row for n, row in enumerate(self.rows) if n not in gone))


# Never changed in place: an edit makes a new one, which shares the grids that it leaves alone.
Draft = dict[str, Grid]


def grid_of(draft: Draft, key: str) -> Grid:
    return draft.get(key) or Grid(HEADINGS.get(key, ()))


def flag_of(cell: Cell, blank: bool = False) -> bool:
    with suppress(BadCell):
        flag = to_flag(cell)
        return blank if flag is None else flag
    return blank


def kind_of(key: str, column: str) -> str:
    if (key, column) in (("parameters", "Value"), ("settings", "Value")):
        return "other"
    return LAYOUTS[key].columns.get(column, "other") if key in LAYOUTS else "other"


def typed(key: str, column: str, text: str) -> Cell:
    """What someone typed, as a cell: a number if it is one and its column may hold one."""
    text = text.strip()
    if not text:
        return None
    return text if kind_of(key, column) in ("name", "text") else to_plain(text, False)


def blank_draft() -> Draft:
    draft = {key: grid_of({}, key) for key in (*NEEDED, "constraints")}
    this_year = date.today().year
    return draft | {
        "series": Grid(("Year",), tuple((float(year),) for year in range(this_year - 10, this_year)))
    }


def draft_of(sheets: list[Sheet]) -> Draft:
    """Sheets with faults open too, so that those can be mended."""
    try:
        sheets = sheets_of(assemble(sheets, "", ""))
    except InputError:
        sheets = [sheet.plain(key) for sheet, key in zip(sheets, sheet_keys(sheets), strict=True)]
    draft: Draft = {}
    for sheet in sheets:
        key = sheet.name + OTHER if sheet.name in draft else sheet.name
        draft[key] = _grid(key, sheet.cells)
    return draft | {key: grid for key, grid in blank_draft().items() if key in NEEDED and key not in draft}


def _grid(key: str, cells: Cells) -> Grid:
    if not cells:
        return grid_of({}, key)
    width, header_row = max(map(len, cells)), 0
    rows = [row + (None,) * (width - len(row)) for row in cells]
    layout = LAYOUTS.get(key)
    if layout and layout.required:
        matches = [len(set(headings_of(row, layout)) & set(layout.required)) for row in rows]
        header_row = matches.index(max(matches))
        if matches[header_row]:
            rows[header_row] = tuple(name or None for name in headings_of(rows[header_row], layout))
    return Grid(rows[header_row], tuple(rows[header_row + 1 :]), cells[:header_row])


def sheets_in(draft: Draft) -> list[Sheet]:
    """Each has its key for a source, so that a problem's place names its table."""
    return [
        Sheet(key, (*grid.title, grid.header, *grid.rows), key, is_edited=True) for key, grid in draft.items()
    ]


def model_of(draft: Draft, name: str = "food web") -> Model:
    """Raises ``InputError``."""
    return assemble(sheets_in(draft), "the model", name)


def substance(draft: Draft) -> Draft:
    """The draft without what cannot change a verdict, a draw or the answer to a question."""
    idle = {"components": ("X", "Y"), "constraints": ("Comment", "Proposer"), "aliases": ("Comment",)}
    grids = {}
    for key, grid in draft.items():
        if key in LAYOUTS and key != "questions":
            kept = [n for n, column in enumerate(grid.columns) if column not in idle.get(key, ())]
            header, *rows = (tuple(to_text(row[n]) for n in kept) for row in (grid.header, *grid.rows))
            grids[key] = Grid(header, tuple(rows))
    return grids
