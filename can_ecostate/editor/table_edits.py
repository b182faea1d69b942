"""Edits of any table's cells, rows and columns. Each gives the new draft, and a line for the log."""

from dataclasses import replace

from can_ecostate.editor.draft import HEADINGS, Draft, Grid, grid_of, typed
from can_ecostate.editor.renaming import (
    NAMING,
    new_name,
    rename,
    rename_class,
    rename_constraint,
    rename_population,
)
from can_ecostate.editor.series_edits import pasted_sheet
from can_ecostate.editor.vocabulary import Vocabulary
from can_ecostate.editor.web_edits import delete
from can_ecostate.errors import bad_input
from can_ecostate.model.cells import folded, to_name, to_text

_BALANCE_COLUMNS = {"components": ("Type", "Biomass", "PB", "QB", "EE", "Unassimilated"), "fluxes": ("Diet",)}


def set_cell(draft: Draft, table: str, row: int, column: str, text: str) -> tuple[Draft, str]:
    """A change of a name is a rename, unless that name stood twice."""
    grid = _existing(draft, table, row)
    old, names = grid.cells(column)[row], grid.names(column)
    if to_text(old) == text.strip():
        return draft, ""
    if (table, column) in NAMING:
        if names[row] and names.count(names[row]) == 1:
            return rename(draft, names[row], text)
        text = new_name(draft, text)
    elif (table, column) == ("constraints", "Id"):
        return rename_constraint(draft, row, text)
    elif (table, column) == ("stanzas", "Population") and names[row] and to_name(text) not in ("", *names):
        # The name of another population is no rename: it moves this stanza there.
        return rename_population(draft, names[row], to_name(text))
    changed = draft | {table: grid.with_cells(column, {row: typed(table, column, text)})}
    if (table, column) == ("constraints", "Active"):
        state = "on" if changed[table].flags("Active", True)[row] else "off"
        return changed, f"Switched {state} {grid.names('Id')[row]}"
    label = to_name(grid.rows[row][0]) or f"row {row + 1}"
    return changed, f"Changed {column} of {label} in the {table}, from '{to_text(old)}' to '{text.strip()}'"


def paste_cells(
    draft: Draft, table: str, row: int, column: str, text: str, columns: list[str] | None = None
) -> tuple[Draft, str]:
    """A block from a spreadsheet, with its corner here. It adds rows as needed, and renames nothing.

    A page that shows the ``columns`` in an order of its own lists them, from the corner on.
    """
    grid, block = _existing(draft, table, row), pasted_sheet(text.encode(), "pasted.tsv", tabs=True).cells
    columns = columns or grid.columns[grid.columns.index(column) :]
    if max(map(len, block), default=0) > len(columns):
        raise bad_input("The pasted cells", f"they are wider than the {len(columns)} columns from here on.")
    for _ in range(row + len(block) - len(grid.rows)):
        grid = grid.with_row({})
    for position, name in enumerate(columns[: max(map(len, block), default=0)]):
        cells = {
            row + n: typed(table, name, to_text(pasted[position]) if position < len(pasted) else "")
            for n, pasted in enumerate(block)
        }
        grid = grid.with_cells(name, cells)
    return draft | {table: grid}, f"Pasted {len(block)} rows into the {table}, from row {row + 1} of {column}"


def add_row(draft: Draft, table: str) -> tuple[Draft, str]:
    _require(table in draft or table in HEADINGS)
    return draft | {table: grid_of(draft, table).with_row({})}, f"Added a row to the {table}"


def delete_row(draft: Draft, table: str, row: int) -> tuple[Draft, str]:
    grid = _existing(draft, table, row)
    for key, column in NAMING:
        names = grid.names(column)
        if key == table and names[row] and names.count(names[row]) == 1:
            return delete(draft, names[row])
    changed = draft | {table: grid.without_rows([row])}
    ids = grid.names("Id")
    if table == "constraints" and "switched_off" in draft and ids.count(ids[row]) == 1:
        off = draft["switched_off"]
        changed["switched_off"] = off.without_rows(
            number for number, name in enumerate(off.names("Id")) if name == ids[row]
        )
    content = ", ".join(filter(None, map(to_text, grid.rows[row]))) or "a blank row"
    return changed, f"Deleted from the {table}: {content}"


def add_column(draft: Draft, table: str, name: str) -> tuple[Draft, str]:
    _require(table in draft or table in HEADINGS)
    grid, name = grid_of(draft, table), new_name(draft, name) if table == "series" else to_name(name)
    if not name or (table != "series" and folded(name) in map(folded, grid.columns)):
        raise bad_input("The column", "give it a name that this table does not have yet.")
    return draft | {table: grid.with_columns(name)}, f"Added the column {name} to the {table}"


def rename_column(draft: Draft, table: str, position: int, text: str) -> tuple[Draft, str]:
    grid = grid_of(draft, table)
    _require(0 <= position < len(grid.header))
    old, new = grid.columns[position], to_name(text)
    if new == old:
        return draft, ""
    if table == "series" and old not in ("", "Year") and grid.columns.count(old) == 1 and new != "Year":
        return rename(draft, old, new)
    if not new or new in grid.columns:
        raise bad_input("The column", "give it a name that this table does not have yet.")
    # Every model needs Trophic, so the formulas keep that word while its heading is wrong.
    is_class = (
        table == "fluxes" and old not in ("", "Trophic") and f"{old}Allflows" in Vocabulary(draft).words
    )
    if is_class and grid.columns.count(old) == 1:
        return rename_class(draft, old, new)
    header = (*grid.header[:position], new, *grid.header[position + 1 :])
    return draft | {table: replace(grid, header=header)}, f"Renamed the column {old} of the {table} to {new}"


def delete_column(draft: Draft, table: str, position: int) -> tuple[Draft, str]:
    grid = grid_of(draft, table)
    _require(0 <= position < len(grid.header))
    name = grid.columns[position]
    if table == "series" and name not in ("", "Year") and grid.columns.count(name) == 1:
        return delete(draft, name)
    return draft | {table: grid.without_column(position)}, f"Deleted the column {name} of the {table}"


def add_fit_tables(draft: Draft) -> tuple[Draft, str]:
    for key, columns in _BALANCE_COLUMNS.items():
        grid = grid_of(draft, key)
        lacking = [column for column in columns if folded(column) not in map(folded, grid.columns)]
        draft = draft | {key: grid.with_columns(*lacking)}
    fit_tables = {key: grid_of(draft, key) for key in ("observations", "parameters")}
    return draft | fit_tables, "Added the columns for a fit"


def _existing(draft: Draft, table: str, row: int) -> Grid:
    _require(table in draft and 0 <= row < len(draft[table].rows))
    return draft[table]


def _require(condition: bool) -> None:
    if not condition:
        raise bad_input("The edit", "what it was for is no longer there. Look again, and repeat it.")


# What a page may ask for.
ADDITIONS = (add_column, add_fit_tables, add_row)
CHANGES = (delete_column, delete_row, paste_cells, rename_column, set_cell)
