"""From a formula's text to labelled sparse rows."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from can_constraints.errors import refusal
from can_constraints.interpreter import Interpreter, interpreted
from can_constraints.linear import Linear
from can_constraints.names import checked_tree
from can_constraints.scope import Scope
from can_constraints.syntax import Node
from can_constraints.years import format_years


@dataclass(frozen=True, eq=False)
class Rows:
    """The linear rows of one constraint: ``matrix @ x <= bound``, or ``= bound`` where ``equal`` is true.

    ``constraint_rows`` makes it.

    Attributes
    ----------
    matrix : scipy.sparse.csr_array
        The coefficients, of shape (rows, unknowns).
    bound : numpy.ndarray
        Each row's right-hand side.
    equal : numpy.ndarray
        True for each row that is an equality.
    years : tuple of int or None
        Each row's year. A constraint on a single number has the year that it picks, or None if it spans
        several.
    links : numpy.ndarray
        Which comparison each row comes from, counted from 0. The chain ``a <= b <= c`` has two.
    lost : int
        The number of rows that a missing value removed.
    warnings : tuple of str
        What the author may not have meant, such as a constraint that is left with no row.
    """

    matrix: sparse.csr_array
    bound: np.ndarray
    equal: np.ndarray
    years: tuple[int | None, ...]
    links: np.ndarray
    lost: int
    warnings: tuple[str, ...]

    def without(self, years: Collection[int | None]) -> "Rows":
        """Leave out the rows of some years.

        Parameters
        ----------
        years : collection of int or None
            The years to leave out. None among them stands for a row that spans several years.

        Returns
        -------
        Rows
            The other rows, with the same ``lost`` and ``warnings``.
        """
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
    """Turn the text of a constraint into linear rows, one for each year and comparison.

    A year in which a value is missing gives no row. Every unknown is taken to be non-negative, which is what
    lets a denominator be multiplied out. The text is parsed, and never run as code.

    Parameters
    ----------
    formula : str
        A comparison, or a chain of them, such as ``0.5 * Survey <= Stock <= 2 * Survey``.
    scope : Scope
        The years, and what each name stands for.
    years : collection of int, optional
        The years in which the constraint holds; all, by default. A constraint on a single number, such as a
        sum over years, has its row whatever they are.

    Returns
    -------
    Rows
        The rows, with their years and any warnings.

    Raises
    ------
    FormulaError
        If the formula cannot be parsed, has a name that is not known, compares nothing, holds no unknown, or
        is not linear.

    Examples
    --------
    >>> import numpy as np
    >>> from can_constraints import Linear, Scope, constraint_rows
    >>> stock = Linear.sum_of(np.array([[0], [1]]), unknowns=2)
    >>> scope = Scope((2000, 2001), 2, {"Stock": stock, "Survey": np.array([5.0, np.nan])})
    >>> rows = constraint_rows("Stock <= 2 * Survey", scope)
    >>> rows.years, rows.bound.tolist(), rows.lost
    ((2000,), [10.0], 1)
    """
    tree = checked_tree(formula, scope)
    if tree.kind != "comparison":
        raise refusal(tree.span, "a constraint must compare two things. Add <=, >= or =.")
    wanted = set(scope.years if years is None else years)
    return interpreted(scope, lambda interpreter: _rows(interpreter, tree, wanted))


def _rows(interpreter: Interpreter, tree: Node, wanted: set[int]) -> Rows:
    sides = [interpreter.value(part) for part in tree.parts]
    if all(side.is_data for side in sides):
        raise refusal(tree.span, "this compares data with data, so it constrains nothing. Name an unknown.")
    vectors, links, lost = [], [], 0
    labels: list[int | None] = []
    for link, sign in enumerate(tree.signs):
        span = tree.parts[link].span.through(tree.parts[link + 1].span)
        with np.errstate(all="ignore"):
            excess = interpreter.operate("-", sides[link], sides[link + 1], span)
            expression = interpreter.expression(excess)
            expression = -expression if sign == ">=" else expression
            with interpreter.linearity(span, "multiplies unknowns together once denominators are cleared."):
                vector = interpreter.algebra.cleared(expression, len(excess))
        row_years = excess.years or (only_year(tree),)
        asked = np.array([excess.years is None or year in wanted for year in row_years])
        kept = np.flatnonzero(asked & ~np.isnan(vector.constant))
        lost += int(asked.sum()) - len(kept)
        vectors.append(vector if len(kept) == len(vector) else vector.take(kept))
        labels += [row_years[position] for position in kept]
        links += [link] * len(kept)
    warnings = warnings_of(interpreter, wanted)
    if not labels:
        warnings.append(no_effect(interpreter, lost))
    matrices = [vector.matrix for vector in vectors]
    return Rows(
        matrix=matrices[0] if len(matrices) == 1 else sparse.vstack(matrices, format="csr"),
        bound=-np.concatenate([vector.constant for vector in vectors]) + 0.0,  # Adding 0 turns -0 into 0.
        equal=np.array([tree.signs[link] == "=" for link in links], bool),
        years=tuple(labels),
        links=np.array(links, int),
        lost=lost,
        warnings=tuple(warnings),
    )


def no_effect(interpreter: Interpreter, lost: int) -> str:
    """The warning for a constraint that is left with no row."""
    if not lost:
        return "it has no effect, because its time range holds none of its years."
    warning = "it has no effect, because a value is missing in each of its years."
    if interpreter.unknowns_covered:
        warning += " If a sum or mean of unknowns takes in a missing value, pick its years with [...]."
    return warning


def linear_vector(formula: str, scope: Scope, single: bool = False) -> Linear:
    """A formula that is linear and has no comparison, as a vector over all years or a ``single`` number."""
    tree = checked_tree(formula, scope)
    return interpreted(scope, lambda interpreter: _vector(interpreter, tree, single))


def _vector(interpreter: Interpreter, tree: Node, single: bool) -> Linear:
    scope = interpreter.scope
    value = interpreter.value(tree)
    if interpreter.undefined:
        span, years = next(iter(interpreter.undefined.items()))
        raise refusal(span, f"this has no finite value in {format_years(years)}. Does it divide by zero?")
    if single and value.years is not None:
        raise refusal(tree.span, f"this has a value in each year. Pick one, as in [{scope.years[0]}].")
    if value.years not in (None, scope.years):
        raise refusal(tree.span, "this formula must have a value in every year. Remove the square brackets.")
    with np.errstate(all="ignore"), interpreter.linearity(tree.span, "divides by an unknown."):
        return interpreter.algebra.linear(interpreter.expression(value), 1 if single else len(scope.years))


def only_year(tree: Node) -> int | None:
    """The year of a constraint on a single number, if it picks just one and has no sum or mean."""
    picked = {year for node in tree.walk() for year in node.years}
    spans_years = any(node.name in ("sum", "mean") and node.kind == "call" for node in tree.walk())
    return picked.pop() if len(picked) == 1 and not spans_years else None


def warnings_of(interpreter: Interpreter, wanted: set[int]) -> list[str]:
    """What the interpreter met in these years that the author may not have meant."""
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
