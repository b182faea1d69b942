"""From a formula's text to labelled sparse rows."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from can_constraints.errors import refusal
from can_constraints.interpreter import Interpreter
from can_constraints.linear import Linear
from can_constraints.names import checked_tree
from can_constraints.scope import Scope
from can_constraints.syntax import Node
from can_constraints.years import format_years


@dataclass(frozen=True, eq=False)
class Rows:
    """``matrix @ x <= bound``, or ``= bound`` in the rows where ``equal`` is true.

    ``years`` labels each row. A constraint on a single number has the year that it picks, or None
    if it spans several. ``links`` says which comparison of a chain each row comes from.
    ``lost`` counts the rows that a missing value removed.
    """

    matrix: sparse.csr_array
    bound: np.ndarray
    equal: np.ndarray
    years: tuple[int | None, ...]
    links: np.ndarray
    lost: int
    warnings: tuple[str, ...]

    def without(self, years: Collection[int | None]) -> "Rows":
        kept = np.array([year not in years for year in self.years], bool)
        labels = tuple(year for year in self.years if year not in years)
        return Rows(
            self.matrix[kept],
            self.bound[kept],
            self.equal[kept],
            labels,
            self.links[kept],
            self.lost,
            self.warnings,
        )


def constraint_rows(formula: str, scope: Scope, years: Collection[int] | None = None) -> Rows:
    """The rows of a constraint in these years (all, by default). Raises ``FormulaError``.

    Every unknown is taken to be non-negative, which is what lets a denominator be multiplied out.
    """
    tree = checked_tree(formula, scope)
    if tree.kind != "comparison":
        raise refusal(tree.span, "a constraint must compare two things. Add <=, >= or =.")
    interpreter = Interpreter(scope)
    sides = [interpreter.value(part) for part in tree.parts]
    if all(side.is_data for side in sides):
        raise refusal(tree.span, "this compares data with data, so it constrains nothing. Name an unknown.")
    wanted = set(scope.years if years is None else years)
    vectors, links, lost = [], [], 0
    labels: list[int | None] = []
    for link, sign in enumerate(tree.signs):
        span = tree.parts[link].span.through(tree.parts[link + 1].span)
        with np.errstate(all="ignore"):
            excess = interpreter.operate("-", sides[link], sides[link + 1], span)
            expression = interpreter.expression(excess) * (-1 if sign == ">=" else 1)
            with interpreter.linearity(span, "multiplies unknowns together once denominators are cleared."):
                vector = interpreter.algebra.cleared(expression, len(excess))
        own = excess.years or (_only_year(tree),)
        asked = np.array([excess.years is None or year in wanted for year in own])
        kept = np.flatnonzero(asked & ~np.isnan(vector.constant))
        lost += int(asked.sum()) - len(kept)
        vectors.append(vector if len(kept) == len(vector) else vector.take(kept))
        labels += [own[position] for position in kept]
        links += [link] * len(kept)
    warnings = _warnings(interpreter, wanted)
    if not labels:
        cause = (
            "a value is missing in each of its years" if lost else "its time range holds none of its years"
        )
        if lost and interpreter.unknowns_covered:
            cause = "a sum or mean of unknowns takes in a missing value; pick its years with [...]"
        warnings.append(f"it has no effect, because {cause}.")
    return Rows(
        vectors[0].matrix if len(vectors) == 1 else sparse.vstack([v.matrix for v in vectors], format="csr"),
        -np.concatenate([vector.constant for vector in vectors]) + 0.0,
        np.array([tree.signs[link] == "=" for link in links], bool),
        tuple(labels),
        np.array(links, int),
        lost,
        tuple(warnings),
    )


def linear_vector(formula: str, scope: Scope, single: bool = False) -> Linear:
    """A formula that is linear and has no comparison, as a vector over all years or a ``single`` number."""
    tree = checked_tree(formula, scope)
    interpreter = Interpreter(scope)
    value = interpreter.value(tree)
    for span, years in interpreter.undefined.items():
        raise refusal(span, f"this has no finite value in {format_years(years)}. Does it divide by zero?")
    if single and value.years is not None:
        raise refusal(tree.span, f"this has a value in each year. Pick one, as in [{scope.years[0]}].")
    if value.years not in (None, scope.years):
        raise refusal(tree.span, "this formula must have a value in every year. Remove the square brackets.")
    with np.errstate(all="ignore"), interpreter.linearity(tree.span, "divides by an unknown."):
        return interpreter.algebra.linear(interpreter.expression(value), 1 if single else len(scope.years))


def _only_year(tree: Node) -> int | None:
    picked = {year for node in tree.walk() for year in node.years}
    spans_years = any(node.name in ("sum", "mean") and node.kind == "call" for node in tree.walk())
    return picked.pop() if len(picked) == 1 and not spans_years else None


def _warnings(interpreter: Interpreter, wanted: set[int]) -> list[str]:
    warnings = [
        f"'{span}' has no finite value in {format_years(years & wanted)} (a division by zero?), "
        "and counts as missing there."
        for span, years in interpreter.undefined.items()
        if years & wanted
    ]
    for unknowns, covered in interpreter.unknowns_covered.items():
        for data, skipped in interpreter.data_skipped.items():
            if covered & skipped:
                warnings.append(
                    f"'{unknowns}' covers {format_years(covered & skipped)}, which '{data}' skips as "
                    "missing. To compare like with like, pick the observed years in both with [...]."
                )
    return warnings
