"""Problems told by table, row name and column, with the cell that the page can jump to."""

import re
from collections.abc import Iterable
from typing import Any

from can_ecostate.editor.draft import Draft, Grid
from can_ecostate.errors import Problem

_MOST_PROBLEMS = 100
_PLACE = re.compile(
    r"(?P<table>\w+)(?:, row (?P<row>\d+))?(?:, column (?P<column>.+?))?"
    r"(?: \(cell \w+\).*|, constraint .*)?",
    re.DOTALL,
)
_CELL_IN_A_MESSAGE = re.compile(r"\b\w+, row \d+, column [^()]+? \(cell \w+\)")
# The columns that tell a row from the others, where the first does not, and the word between them.
_LABELS = {
    "parameters": ("Parameter", " of ", "Target"),
    "effects": ("Series", " on ", "Target"),
    "fates": ("Component", " to ", "Pool"),
    "ages": ("Population", " in ", "Year"),
}
_NAMED_BY = {"components": "Component", "fluxes": "Flux", "series": "Year", "constraints": "Id"}


def located(problems: Iterable[Problem], draft: Draft) -> list[dict[str, Any]]:
    """Each problem with its ``table``, and its ``row`` and ``column``, as far as its place names them."""

    def plainly(place: re.Match[str]) -> str:
        return _cell_at(place[0], draft).get("where", place[0])

    entries = []
    for problem in list(problems)[:_MOST_PROBLEMS]:
        entry = {"where": problem.where, "message": _CELL_IN_A_MESSAGE.sub(plainly, problem.message)}
        entries.append(entry | _cell_at(problem.where, draft))
    return entries


def located_warnings(warnings: Iterable[str], draft: Draft) -> list[dict[str, Any]]:
    """The same for warnings, which are text. One that starts with no place has an empty ``where``."""
    problems = []
    for warning in warnings:
        where, _, message = warning.partition(": ")
        problems.append(
            Problem(where, message) if message and _cell_at(where, draft) else Problem("", warning)
        )
    return located(problems, draft)


def _cell_at(where: str, draft: Draft) -> dict[str, Any]:
    place = _PLACE.fullmatch(where)
    if not place or place["table"] not in draft:
        return {}
    table, column = place["table"], place["column"]
    grid, row, label = draft[table], None, ""
    if place["row"]:
        number = int(place["row"]) - len(grid.title) - 2  # A sheet counts from 1, and counts its header.
        if 0 <= number < len(grid.rows):
            row, label = number, _label(table, grid, number)
        elif number < 0:
            label = "the headings"
    where = ", ".join(filter(None, (table.capitalize().replace("_", " "), label, column)))
    if row is None and (place["row"] or not column):  # Neither a cell nor a whole column.
        return {"where": where}
    return {"table": table, "row": row, "column": column, "where": where}


def _label(table: str, grid: Grid, row: int) -> str:
    first, joint, second = _LABELS.get(table, (_NAMED_BY.get(table, grid.columns[0]), "", ""))
    names = [grid.names(column)[row] for column in (first, second) if column]
    return joint.join(filter(None, names)) or f"row {row + 1}"
