"""The sheet in which a model keeps its named versions.

Each version holds its tables in full, a row to a row, so that no later change to the model or to another
version can alter it. To every command, this is one more sheet to carry along.

    Saved version | Table       | Row      | Cells
    Cautious      |             | saved    | 2024-05-02 10:15
    Cautious      |             | in use
    Cautious      | constraints | headings | Id  | Constraint
    Cautious      | constraints | 1        | cap | Cod <= 90
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count

from can_ecostate.editor.draft import Draft, Grid, grid_of
from can_ecostate.model.cells import Cell, folded, to_name, to_plain
from can_ecostate.model.schema import LAYOUTS, NEEDED, table_key

# The questions, the log and the user's own sheets are shared by all versions.
HELD = tuple(key for key in LAYOUTS if key != "questions")
_HEADER = ("Saved version", "Table", "Row", "Cells")
_SAVED, _IN_USE, _TITLE, _HEADINGS = "saved", "in use", "title", "headings"

Row = tuple[Cell, ...]


@dataclass(frozen=True)
class Version:
    """The one that is ``in_use`` was saved or opened last, so the draft grew from it."""

    name: str
    saved: str
    tables: Draft
    in_use: bool = False


def held_tables(draft: Draft) -> Draft:
    return {key: grid for key, grid in draft.items() if key in HELD}


def versions_key(draft: Draft) -> str:
    """The sheet is known by its headings. A new one takes a name that none of the user's has."""
    for key, grid in draft.items():
        if tuple(map(folded, grid.header[:3])) == tuple(map(folded, _HEADER[:3])):
            return key
    taken = set(map(folded, draft))
    names = ("Versions" if number == 1 else f"Versions {number}" for number in count(1))
    return next(name for name in names if folded(name) not in taken)


def versions_in(draft: Draft) -> list[Version]:
    rows: dict[str, list[Row]] = {}
    for row in grid_of(draft, versions_key(draft)).rows:
        name = to_name(_unquoted(row[0]))
        if name:
            rows.setdefault(name, []).append(row[1:])
    return [_version(name, its_rows) for name, its_rows in rows.items()]


def with_versions(draft: Draft, versions: Sequence[Version]) -> Draft:
    """The draft with these versions in place of its own. Rows that name none, such as remarks, stay."""
    key = versions_key(draft)
    rows = [_trimmed(row) for row in grid_of(draft, key).rows if not to_name(row[0]) and any(row)]
    rows += [tuple(map(_quoted, row)) for version in versions for row in _rows_of(version)]
    header, *rows = _padded([_HEADER, *rows])
    return draft | {key: Grid(header, tuple(rows))}


def _rows_of(version: Version) -> Iterator[Row]:
    yield version.name, None, _SAVED, version.saved or None
    if version.in_use:
        yield version.name, None, _IN_USE
    for key, grid in version.tables.items():
        for row in grid.title:
            yield version.name, key, _TITLE, *row
        yield version.name, key, _HEADINGS, *grid.header
        for number, row in enumerate(grid.rows, 1):
            yield version.name, key, float(number), *row


def _version(name: str, rows: list[Row]) -> Version:
    facts: dict[str, str] = {}
    labelled: dict[str, list[tuple[str, Row]]] = {}
    for table, label, *cells in rows:
        key = table_key(to_name(table))
        if key:
            labelled.setdefault(key, []).append((to_name(label), tuple(map(_unquoted, _trimmed(cells)))))
        else:
            facts[to_name(label)] = to_name(cells[0]) if cells else ""
    tables = {key: _grid(its_rows) for key, its_rows in labelled.items()}
    tables |= {key: grid_of({}, key) for key in NEEDED if key not in tables}
    return Version(name, facts.get(_SAVED, ""), tables, _IN_USE in facts)


def _grid(labelled: list[tuple[str, Row]]) -> Grid:
    title = [row for label, row in labelled if label == _TITLE]
    header = next((row for label, row in labelled if label == _HEADINGS), ())
    header, *rows = _padded([header, *(row for label, row in labelled if label not in (_TITLE, _HEADINGS))])
    return Grid(header, tuple(rows), tuple(title))


def _trimmed(row: Sequence[Cell]) -> Row:
    end = len(row)
    while end and row[end - 1] is None:
        end -= 1
    return tuple(row[:end])


def _padded(rows: list[Row]) -> list[Row]:
    width = max(map(len, rows))
    return [row + (None,) * (width - len(row)) for row in rows]


def _quoted(cell: Cell) -> Cell:
    """Text that would be read back as a number, such as the id 1.10, gets an apostrophe, as in Excel."""
    if isinstance(cell, str) and (cell.startswith("'") or not isinstance(to_plain(cell, True), str)):
        return f"'{cell}"
    return cell


def _unquoted(cell: Cell) -> Cell:
    return cell.removeprefix("'") if isinstance(cell, str) else cell
