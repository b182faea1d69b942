"""What can be said of a formula while it is typed."""

from contextlib import suppress
from functools import lru_cache
from typing import Any

from can_constraints import FormulaError, Scope, constraint_rows, parse_years
from can_constraints.errors import Span
from can_constraints.names import checked_tree
from can_constraints.questions import read_ratios
from can_constraints.syntax import parse
from can_ecostate.can.dynamics import Dynamics
from can_ecostate.can.polytope import scope_of
from can_ecostate.can.variables import Web
from can_ecostate.editor import sureness
from can_ecostate.editor.draft import Draft, Grid, grid_of, model_of
from can_ecostate.editor.reading import reading
from can_ecostate.editor.vocabulary import Vocabulary
from can_ecostate.errors import InputError
from can_ecostate.model.cells import is_missing

_NAMING = ("components", "fluxes", "series", "aliases")


def scope_for(draft: Draft) -> Scope | None:
    """None until the food web is whole."""
    return _scope(*(grid_of(draft, key) for key in _NAMING))


@lru_cache(maxsize=4)
def _scope(*grids: Grid) -> Scope | None:
    with suppress(InputError):
        web = Web(model_of(dict(zip(_NAMING, grids, strict=True))))
        return scope_of(web, Dynamics(web))
    return None


def why_not_soft(draft: Draft, formula: str, years: str, scope: Scope | None = None) -> str:
    """Empty if this constraint can be soft, or if that cannot be told until the food web is whole."""
    if sureness.must_stay_certain(draft):
        return (
            "In a model of format 1 every constraint is certain. Under Tables, in Settings, set format to 2 "
            "first. That also changes the defaults of a fit, and brings any Tolerance into force."
        )
    scope = scope or scope_for(draft)
    try:
        if scope:
            read_ratios(formula, scope, None if is_missing(years or None) else parse_years(years))
    except FormulaError as error:
        return f"It cannot be soft as it is written: {error.faults[0].message}"
    return ""


def check_formula(
    draft: Draft, formula: str, years: str = "", alias: bool = False, sure: str = ""
) -> dict[str, Any]:
    """Its ``faults``, with their place if they lie in the formula itself; its ``reading``; ``notes``."""
    scope = scope_for(draft)
    faults: list[dict[str, Any]] = []
    notes: list[str] = []
    tolerance = 0.0
    try:
        tolerance = sureness.tolerance_from(sure)
        chosen = None if is_missing(years or None) else parse_years(years)
        if scope is None:
            parse(formula)
            notes.append("The names are not checked until the food web is whole.")
        elif alias:
            checked_tree(formula, scope)
        elif tolerance and not sureness.must_stay_certain(draft):
            notes += read_ratios(formula, scope, chosen).warnings
        else:
            notes += constraint_rows(formula, scope, chosen).warnings
    except FormulaError as error:
        faults = [fault_shown(fault.message, fault.span, formula, years) for fault in error.faults]
    except InputError as error:
        faults = [{"message": f"How sure: {error.problems[0].message}"}]
    if tolerance and not faults and sureness.must_stay_certain(draft):
        faults = [{"message": why_not_soft(draft, formula, years)}]
    words = "" if faults else reading(formula, years, Vocabulary(draft)) + sureness.sentence(tolerance)
    return {"faults": faults, "reading": words, "notes": notes}


def fault_shown(message: str, span: Span, formula: str = "", years: str = "") -> dict[str, Any]:
    """A fault in the formula itself comes with its ``parts``: the text before it, at it, and after it."""
    if span.alias:
        return {"message": f"In the alias {span.alias}: {message}"}
    if span.text == years and years != formula:
        return {"message": f"In the years: {message}"}
    return {
        "message": message[:1].upper() + message[1:],
        "parts": [span.text[: span.start], str(span), span.text[span.end :]],
    }
