"""What can be said of a formula while it is typed."""

from contextlib import suppress
from functools import lru_cache
from typing import Any

from can_constraints import FormulaError, Scope, constraint_rows, parse_years
from can_constraints.names import checked_tree
from can_constraints.syntax import parse
from can_ecostate.can.dynamics import Dynamics
from can_ecostate.can.polytope import scope_of
from can_ecostate.can.variables import Web
from can_ecostate.editor.draft import Draft, Grid, grid_of, model_of
from can_ecostate.editor.reading import reading
from can_ecostate.editor.vocabulary import Vocabulary
from can_ecostate.errors import InputError
from can_ecostate.model.cells import is_missing

_NAMING = ("components", "fluxes", "series", "aliases")


@lru_cache(maxsize=4)
def _scope(*grids: Grid) -> Scope | None:
    with suppress(InputError):
        web = Web(model_of(dict(zip(_NAMING, grids, strict=True))))
        return scope_of(web, Dynamics(web))
    return None


def check_formula(draft: Draft, formula: str, years: str = "", alias: bool = False) -> dict[str, Any]:
    """Its ``faults``, with their place if they lie in the formula itself; its ``reading``; ``notes``."""
    scope, faults, notes = _scope(*(grid_of(draft, key) for key in _NAMING)), [], list[str]()
    try:
        chosen = None if is_missing(years or None) else parse_years(years)
        if scope is None:
            parse(formula)
            notes.append("The names are not checked until the food web is whole.")
        elif alias:
            checked_tree(formula, scope)
        else:
            notes += constraint_rows(formula, scope, chosen).warnings
    except FormulaError as error:
        for fault in error.faults:
            span, message = fault.span, fault.message
            elsewhere = (
                f"In the alias {span.alias}: "
                if span.alias
                else "In the years: " * (span.text == years != formula)
            )
            faults.append(
                {"message": elsewhere + message if elsewhere else message[:1].upper() + message[1:]}
                | (
                    {}
                    if elsewhere
                    else {"parts": [span.text[: span.start], str(span), span.text[span.end :]]}
                )
            )
    words = "" if faults else reading(formula, years, Vocabulary(draft))
    return {"faults": faults, "reading": words, "notes": notes}
