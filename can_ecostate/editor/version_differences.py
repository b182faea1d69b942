"""What differs between two versions, as the page and the minutes show it."""

from collections.abc import Mapping
from typing import Any

from can_ecostate.comparison.model_changes import Rows, cell_changes, constraint_changes
from can_ecostate.editor import sureness
from can_ecostate.editor.draft import Draft, grid_of
from can_ecostate.editor.reading import reading
from can_ecostate.editor.version_sheet import held_tables, versions_in
from can_ecostate.editor.vocabulary import Vocabulary

_MOST_CELLS = 200
_IN_THE_CLAIM = ("Id", "Constraint", "Time-range", "Active", "Proposer", "Comment")


def is_alike(first: Draft, second: Draft) -> bool:
    tables = _rows(first), _rows(second)
    if tables[0].get("constraints") != tables[1].get("constraints") and constraint_changes(*tables):
        return False
    return next(cell_changes(*tables), None) is None


def name_of(draft: Draft) -> str:
    """That of the version in use, until the draft departs from it."""
    in_use = (version for version in versions_in(draft) if version.in_use)
    return next((version.name for version in in_use if is_alike(version.tables, draft)), "The draft")


def differences(first: Draft, second: Draft) -> dict[str, Any]:
    """The ``constraints`` that the second has changed, some of its other ``cells``, and how many ``more``."""
    tables, readers = (_rows(first), _rows(second)), (Reader(first), Reader(second))
    constraints = [
        {
            "id": change.id,
            "change": change.change,
            "columns": change.columns if change.first and change.second else [],
            "first": readers[0].claim(change.first) if change.first else None,
            "second": readers[1].claim(change.second) if change.second else None,
        }
        for change in constraint_changes(*tables)
    ]
    cells = [change._asdict() for change in cell_changes(*tables)]
    return {"constraints": constraints, "cells": cells[:_MOST_CELLS], "more": len(cells[_MOST_CELLS:])}


class Reader:
    """Reads out the constraints of one draft."""

    def __init__(self, draft: Draft) -> None:
        self._vocabulary = Vocabulary(draft)
        ids = grid_of(draft, "constraints").names("Id")
        self._tolerances = dict(zip(ids, sureness.tolerances(draft), strict=True))
        self._read_out = (*_IN_THE_CLAIM, sureness.heading_in(draft))

    def claim(self, record: Mapping[str, str]) -> dict[str, Any]:
        """A constraint's row, with its reading. ``others`` has the cells of any columns of the user's own."""
        name, formula, years = (record.get(column, "") for column in ("Id", "Constraint", "Time-range"))
        return {
            "id": name,
            "formula": formula,
            "years": years,
            "words": reading(formula, years, self._vocabulary),
            "sureness": sureness.sentence(self._tolerances.get(name, 0.0)).strip(),
            "active": record.get("Active") != "0",
            "proposer": record.get("Proposer", ""),
            "reason": record.get("Comment", ""),
            "others": [f"{column} {text}" for column, text in record.items() if column not in self._read_out],
        }


def _rows(draft: Draft) -> dict[str, Rows]:
    return {key: (grid.header, grid.rows) for key, grid in held_tables(draft).items()}
