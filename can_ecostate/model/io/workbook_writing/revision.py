"""The bytes of a workbook that holds a model: a new one, or a user's own with as little changed as can be."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from can_ecostate.errors import InputError, bad_input
from can_ecostate.model.addresses import address, listed
from can_ecostate.model.io.differences import Differences, differences, holds_table
from can_ecostate.model.io.workbook_reading.workbook import parse_workbook
from can_ecostate.model.io.workbook_writing import attachments, formulas
from can_ecostate.model.io.workbook_writing.book import Book
from can_ecostate.model.io.workbook_writing.excel_tables import excel_tables
from can_ecostate.model.io.workbook_writing.references import Moves
from can_ecostate.model.io.workbook_writing.worksheet import escaped
from can_ecostate.model.schema import LAYOUTS
from can_ecostate.model.sheet import Sheet
from can_ecostate.model.sheet_keys import OTHER, sheet_keys

_LONGEST_TEXT, _LONGEST_NAME = 32_767, 31
_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# One round changes the cells, a second fills those that a merge had filled, and the last finds nothing.
_MOST_ROUNDS = 4


class NotRevisable(Exception):
    """The workbook cannot be made to hold the model cell by cell."""


@dataclass
class Revision:
    """``losses`` names what could not be kept, and ``outdated`` the model's cells with a stale formula."""

    content: bytes
    losses: list[str] = field(default_factory=list)
    outdated: list[str] = field(default_factory=list)


def new_workbook(sheets: Sequence[Sheet]) -> Revision:
    """In RCaN's layout."""
    book = Book(None)
    for sheet in sheets:
        _require_storable(sheet)
        _add_sheet(book, sheet)
    return Revision(book.package.zipped())


def revised_workbook(sheets: Sequence[Sheet], content: bytes, path: Path) -> Revision:
    """The workbook ``content``, changed until it reads back as these sheets.

    Of its other sheets, those that hold a table of a model are removed, and the rest stay.
    Raises ``NotRevisable``.
    """
    for sheet in sheets:
        _require_storable(sheet)
    revision = Revision(content)
    for _ in range(_MOST_ROUNDS):
        try:
            is_changed = _revise(revision, sheets, _saved_sheets(revision.content, path))
        except (InputError, MemoryError, NotRevisable):
            raise
        except Exception as error:  # A damaged or unusual file can fail in any way.
            raise NotRevisable("its parts are not laid out as expected of an .xlsx file") from error
        if not is_changed:
            return revision
    raise NotRevisable("its cells could not be changed one by one")


def _saved_sheets(content: bytes, path: Path) -> list[Sheet]:
    try:
        return parse_workbook(content, path)
    except InputError as error:
        raise NotRevisable("it cannot be read") from error


def _revise(revision: Revision, wanted: Sequence[Sheet], saved: list[Sheet]) -> bool:
    """One round of changes. False if there was none to make."""
    book = Book(revision.content)
    values = {sheet.name: sheet for sheet in saved if sheet.name in book.worksheets}
    keys = dict(zip(values, sheet_keys(list(values.values())), strict=True))
    homes = _homes(wanted, keys)
    changes: dict[str, Differences | None] = {
        name: None
        for name, key in keys.items()
        if key in LAYOUTS and name not in homes.values() and holds_table(values[name], key)
    }
    for sheet in wanted:
        if sheet.name in homes:
            name = homes[sheet.name]
            changes[name] = differences(values[name], sheet, book.worksheets[name].formula_cells())
    changes = {name: change for name, change in changes.items() if change is None or change}
    # A sheet that is one chart is read as an empty one.
    added = [
        sheet
        for sheet in wanted
        if sheet.name not in homes and (sheet.name not in book.sheet_names or sheet.plain("").cells)
    ]
    if changes:
        stale = _apply(book, changes, values, revision.losses)
        revision.outdated += [where for name, where in stale if keys[name] in LAYOUTS]
    for sheet in added:
        _add_sheet(book, sheet)
    if changes or added:
        revision.content = book.package.zipped()
    return bool(changes or added)


def _homes(wanted: Sequence[Sheet], keys: dict[str, str]) -> dict[str, str]:
    """For each wanted sheet that the workbook has, its name there. ``keys`` are those of the saved sheets."""
    homes: dict[str, str] = {}
    for sheet in sorted(wanted, key=lambda sheet: sheet.name not in LAYOUTS):
        spellings = {sheet.name.casefold(), sheet.name.removesuffix(OTHER).casefold()}
        free = [name for name in keys if name not in homes.values()]
        names = [name for name in free if keys[name] == sheet.name]
        if sheet.name not in LAYOUTS:
            names += [name for name in free if name.casefold() in spellings]
        if names:
            homes[sheet.name] = names[0]
    return homes


def _apply(
    book: Book, changes: dict[str, Differences | None], values: dict[str, Sheet], losses: list[str]
) -> list[tuple[str, str]]:
    """Change these sheets, or remove those with None. Gives the sheet and place of each outdated formula."""
    tables = [table for sheet in book.worksheets.values() for table in excel_tables(sheet)]
    renamed = {
        table.name: table.new_column_names(changes.get(table.sheet.name, Differences())) for table in tables
    }
    moves = Moves(
        {name.casefold(): change for name, change in changes.items()},
        {name: columns for name, columns in renamed.items() if columns != {}},
    )
    named = defaultdict[str, list[str]](list, {table.name: [table.reference] for table in tables})
    for defined in book.defined_names():
        named[defined.get("name").casefold()].append(defined.text or "")

    all_formulas = formulas.formulas_in(book, values)
    losses += formulas.reword(all_formulas, moves)
    kept = [formula for formula in all_formulas if formula.element.getparent() is not None]
    stale = formulas.outdated(kept, moves, named)
    places = list(_withdraw_results([formula for formula in kept if formula in stale], changes))
    losses += attachments.follow_names_and_charts(book, moves)
    for name, sheet in list(book.worksheets.items()):
        change = changes.get(name, Differences())
        if change is None:
            losses += [
                f"the {what} of sheet '{name}', which is removed" for what in attachments.belongings(sheet)
            ]
            book.remove_sheet(name)
            continue
        if change.lost:
            cells = listed([address(position) for position in change.lost])
            noun = "value in cell" if len(change.lost) == 1 else "values in cells"
            losses.append(f"the {noun} {cells} of sheet '{name}'")
        losses += attachments.follow_cells(sheet, change, moves)
        for table in tables:
            if table.sheet is sheet:
                table.follow(change, moves)
        if change:
            sheet.shift(change)
            sheet.write(change, book.styles)
    book.forget_order_of_calculation()
    if stale:
        book.ask_for_recalculation()
    return places


def _withdraw_results(
    stale: list[formulas.Formula], changes: dict[str, Differences | None]
) -> Iterator[tuple[str, str]]:
    for formula in stale:
        change = changes.get(formula.sheet.name, Differences())
        target = None if change is None else change.moved(formula.position)
        if change is not None and target is not None and target not in change.cells:
            formulas.withdraw_result(formula)
            where = formula.sheet.where(target)
            yield (
                formula.sheet.name,
                where if formula.area.is_one_cell else f"the array that starts in {where}",
            )


def _add_sheet(book: Book, sheet: Sheet) -> None:
    name = _title(sheet)
    while name.casefold() in map(str.casefold, book.sheet_names):
        name += "_"  # As for Settings beside a user's own sheet of that name. The reader ignores the mark.
    cells = {
        (row, column): cell
        for row, row_cells in enumerate(sheet.cells)
        for column, cell in enumerate(row_cells)
        if cell is not None
    }
    book.add_sheet(name).fill_anew(cells, book.styles)


def _title(sheet: Sheet) -> str:
    title = LAYOUTS[sheet.name].sheet if sheet.name in LAYOUTS else sheet.name
    if len(title) > _LONGEST_NAME or re.search(r"[\[\]:*?/\\\x00-\x1f]", title):
        raise bad_input(
            sheet.source,
            f"a sheet's name has at most {_LONGEST_NAME} characters and none of []:*?/\\. Rename it.",
        )
    return title


def _require_storable(sheet: Sheet) -> None:
    for row, cells in enumerate(sheet.cells, start=1):
        for column, cell in enumerate(cells, start=1):
            if isinstance(cell, str) and (len(escaped(cell)) > _LONGEST_TEXT or _FORBIDDEN.search(cell)):
                raise bad_input(
                    f"{sheet.source}, row {row}, column {column}",
                    f"a workbook cannot hold a control character or over {_LONGEST_TEXT} characters in a "
                    "cell. Edit the cell, or save the model as a folder.",
                )
