"""Formula text to labelled sparse linear rows. Knows names and years; no ecology, no solver."""

from can_constraints.errors import FormulaError
from can_constraints.linear import Linear
from can_constraints.rows import Rows, constraint_rows
from can_constraints.scope import Scope
from can_constraints.years import parse_years

__all__ = ["FormulaError", "Linear", "Rows", "Scope", "constraint_rows", "parse_years"]
