"""Formula text to labelled sparse linear rows. Knows names and years; no ecology, no solver."""

from typing import TYPE_CHECKING, Any

from can_constraints.errors import FormulaError
from can_constraints.linear import Linear
from can_constraints.scope import Scope
from can_constraints.years import parse_years

if TYPE_CHECKING:
    from can_constraints.rows import Rows, constraint_rows

__all__ = ["FormulaError", "Linear", "Rows", "Scope", "constraint_rows", "parse_years"]


def __getattr__(name: str) -> Any:
    """Import SymPy only when a formula is read."""
    if name in ("Rows", "constraint_rows"):
        from can_constraints import rows

        return getattr(rows, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
