"""Problems with the cell that the page can jump to."""

import re
from collections.abc import Iterable
from typing import Any

from can_ecostate.editor.draft import Draft
from can_ecostate.errors import Problem

_MOST_PROBLEMS = 100
_PLACE = re.compile(r"(\w+), row (\d+)(?:, column (.+?))?(?: \(cell \w+\).*|, constraint .*)?", re.DOTALL)


def located(problems: Iterable[Problem], draft: Draft) -> list[dict[str, Any]]:
    """Each problem with the cell that the page can jump to, where its place names one."""
    entries = []
    for problem in problems:
        entry: dict[str, Any] = {"where": problem.where, "message": problem.message}
        entries.append(entry | _cell_at(problem.where, draft))
    return entries[:_MOST_PROBLEMS]


def _cell_at(where: str, draft: Draft) -> dict[str, Any]:
    place = _PLACE.fullmatch(where)
    if not place:
        return {}
    table, sheet_row, column = place.groups()
    if table not in draft:
        return {}
    grid = draft[table]
    row = int(sheet_row) - len(grid.title) - 2  # A sheet counts from 1, and counts its header.
    if not 0 <= row < len(grid.rows):
        return {}
    label = grid.names(grid.columns[0])[row] or f"row {row + 1}"
    where = ", ".join(filter(None, (table.capitalize(), label, column)))
    return {"table": table, "row": row, "column": column, "where": where}
