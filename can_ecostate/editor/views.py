"""The draft, as the page is sent it."""

from functools import lru_cache
from typing import Any

from can_constraints.tokens import quoted
from can_ecostate.editor.diets import levels_from_links
from can_ecostate.editor.draft import HEADINGS, LOG, Draft, Grid, flag_of, grid_of, kind_of
from can_ecostate.editor.reading import reading
from can_ecostate.editor.version_sheet import versions_key
from can_ecostate.editor.vocabulary import Vocabulary
from can_ecostate.editor.web_edits import has_place, places
from can_ecostate.model.cells import Cell, to_text


def document(draft: Draft) -> dict[str, Any]:
    """The last one is kept, since the page that made an edit and each page that waits all ask for it."""
    return _document(tuple(draft.items()))


@lru_cache(maxsize=1)
def _document(grids: tuple[tuple[str, Grid], ...]) -> dict[str, Any]:
    draft = dict(grids)
    vocabulary, constraints = Vocabulary(draft), grid_of(draft, "constraints")
    formulas, ranges = (
        list(map(to_text, constraints.cells(column))) for column in ("Constraint", "Time-range")
    )
    keys = dict.fromkeys([*(key for key in HEADINGS if key != LOG), *draft])
    keys.pop(versions_key(draft), None)  # It is large, and has a tab of its own.
    return {
        "tables": {key: _table(key, grid_of(draft, key)) for key in keys},
        "places": places(draft),
        "has_place": has_place(draft),
        "levels": levels_from_links(draft),
        "names": [
            {"name": name, "spelt": quoted(name), "kind": word.kind, "meaning": word.meaning}
            for name, word in (vocabulary.user_names | vocabulary.words).items()
        ],
        "readings": [
            reading(formula, years, vocabulary) for formula, years in zip(formulas, ranges, strict=True)
        ],
        "subjects": [vocabulary.subjects(formula) for formula in formulas],
    }


def _table(key: str, grid: Grid) -> dict[str, Any]:
    flag_columns = [column for column in grid.columns if kind_of(key, column) == "flag"]
    return {
        "columns": grid.columns,
        "rows": [list(map(to_text, row)) for row in grid.rows],
        "flags": {column: [_flag(cell, column) for cell in grid.cells(column)] for column in flag_columns},
    }


def _flag(cell: Cell, column: str) -> bool | None:
    """A flag that cannot be read is None, and is shown as text to be mended."""
    is_readable = cell is None or flag_of(cell, blank=False) == flag_of(cell, blank=True)
    return flag_of(cell, blank=column == "Active") if is_readable else None
