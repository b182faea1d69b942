"""The draft's table of questions: reading it, checking a formula for it, and changing it."""

from itertools import count
from typing import Any, NamedTuple

from can_constraints import FormulaError, Scope
from can_constraints.names import checked_tree
from can_constraints.questions import read_claim, read_quantity
from can_constraints.syntax import parse
from can_ecostate.editor.checking import fault_shown
from can_ecostate.editor.draft import Draft, grid_of
from can_ecostate.editor.vocabulary import Vocabulary
from can_ecostate.errors import bad_input
from can_ecostate.model.cells import is_missing, to_text


class Row(NamedTuple):
    number: int
    id: str
    formula: str


def questions_in(draft: Draft) -> list[Row]:
    """A row with no Question holds only a comment."""
    grid = grid_of(draft, "questions")
    cells = enumerate(zip(grid.names("Id"), grid.cells("Question"), strict=True))
    return [
        Row(number, name, to_text(cell).strip()) for number, (name, cell) in cells if not is_missing(cell)
    ]


def add_question(draft: Draft, formula: str, comment: str = "") -> tuple[Draft, str]:
    grid, formula = grid_of(draft, "questions"), formula.strip()
    if not formula:
        raise bad_input("The question", "it is blank. Fill in a form, or type a formula.")
    if grid.rows and "Question" not in grid.columns:
        raise bad_input("The table of questions", "it has no column Question. Add one in the tab Tables.")
    for row in questions_in(draft):
        if row.formula == formula:
            raise bad_input("The question", f"it is asked already, as {row.id or 'a row with no id'}.")
    ids = grid.names("Id")
    name = next(f"Q{number}" for number in count(len(ids) + 1) if f"Q{number}" not in ids)
    grid = grid.with_row({"Id": name, "Question": formula, "Comment": comment.strip() or None})
    return draft | {"questions": grid}, f"Asked {name}: {formula}"


def without_questions_on(draft: Draft, gone: set[str], vocabulary: Vocabulary) -> tuple[Draft, list[Row]]:
    """The draft without the questions that use these names of the ``vocabulary``, and those questions."""
    rows = [row for row in questions_in(draft) if gone & set(vocabulary.subjects(row.formula))]
    if not rows:
        return draft, []
    return draft | {"questions": draft["questions"].without_rows(row.number for row in rows)}, rows


def fault_in(formula: str, scope: Scope | None) -> dict[str, Any] | None:
    """The first fault's ``message``; and its ``parts``: the text before it, at it, and after it."""
    try:
        if scope is None:
            parse(formula)
        elif checked_tree(formula, scope).kind == "comparison":
            read_claim(formula, scope)
        else:
            read_quantity(formula, scope)
    except FormulaError as error:
        return fault_shown(error.faults[0].message, error.faults[0].span)
    return None
