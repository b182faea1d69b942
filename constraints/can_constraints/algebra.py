"""Sums of linear vectors over at most one denominator, which is all that nearly every formula needs.

Each vector runs over the years, so a formula is worked out once whatever their number. Any other formula
raises ``NeedsSymbols``, and is read again with ``symbolic.SymbolicAlgebra``. Both give the same rows.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from can_constraints.linear import Linear, combine

Term = tuple[np.ndarray, Linear | None]
# A ``Fraction`` or an expression of SymPy, as its algebra has it. Either can be added, subtracted or negated.
Expression = Any


class NotLinear(Exception):
    """An expression multiplies unknowns together."""


class SignNotKnown(Exception):
    """A denominator has a negative term, so it may be negative."""


class NeedsSymbols(Exception):
    """A formula is more than a sum over one denominator."""


class Algebra(Protocol):
    """What can be done with the expressions of one formula. ``length`` is their number of years."""

    @property
    def denominator_count(self) -> int: ...

    def term_count(self, expression: Expression) -> int: ...

    def symbol(self, content: np.ndarray | Linear) -> Expression:
        """The expression that stands for these data, or for this vector."""

    def linear(self, expression: Expression, length: int) -> Linear:
        """Evaluate the coefficients of an expression that is linear in the unknowns."""

    def cleared(self, expression: Expression, length: int) -> Linear:
        """The expression times its denominators: a linear vector of the same sign."""

    def factors(self, expression: Expression, length: int) -> list[tuple[Linear, int]]:
        """The linear numerator and each denominator, with their powers."""

    def product(self, left: Expression, right: Expression, length: int) -> Expression:
        """A numerator that is a multiple of a denominator cancels against it."""

    def reciprocal(self, expression: Expression, length: int) -> tuple[Expression, np.ndarray]:
        """One over the expression, and where that divides by zero whatever the unknowns are."""

    def take(self, expression: Expression, positions: np.ndarray, length: int) -> Expression:
        """The entries at these positions, where -1 gives a missing one."""

    def total(self, expression: Expression, length: int, weight: float) -> Expression:
        """The weighted sum over years. A denominator must be the same in all of them."""

    def simplified(self, expression: Expression, length: int) -> Expression:
        """One term over any denominators, so that long formulas and aliases of aliases stay small."""


@dataclass(frozen=True, eq=False)
class Fraction:
    """The sum of ``weights * vector`` over the terms, divided by ``over``. None stands for 1 in both."""

    terms: tuple[Term, ...]
    over: Linear | None = None

    @property
    def has_data_above(self) -> bool:
        """Whether the numerator holds no unknown."""
        return all(vector is None for _, vector in self.terms)

    def times(self, weights: np.ndarray) -> "Fraction":
        return Fraction(tuple((own * weights, vector) for own, vector in self.terms), self.over)

    def __neg__(self) -> "Fraction":
        return self.times(-np.ones(1))

    def __add__(self, other: "Fraction") -> "Fraction":
        over = other.over if self.over is None else self.over
        return Fraction(self._terms_over(over) + other._terms_over(over), over)

    def __sub__(self, other: "Fraction") -> "Fraction":
        return self + -other

    def _terms_over(self, denominator: Linear | None) -> tuple[Term, ...]:
        if self.over is denominator:
            return self.terms
        if self.over is not None or not self.has_data_above:
            raise NeedsSymbols
        return tuple((weights, denominator) for weights, _ in self.terms)


class PlainAlgebra:
    """An ``Algebra`` of fractions that all have the same denominator, or none."""

    def __init__(self, unknowns: int) -> None:
        self._unknowns = unknowns
        self._denominator: Linear | None = None

    @property
    def denominator_count(self) -> int:
        return int(self._denominator is not None)

    def term_count(self, expression: Fraction) -> int:
        return len(expression.terms)

    def symbol(self, content: np.ndarray | Linear) -> Fraction:
        return Fraction(((np.ones(1), content) if isinstance(content, Linear) else (content, None),))

    def linear(self, expression: Fraction, length: int) -> Linear:
        if expression.over is not None:
            raise NeedsSymbols
        return combine(expression.terms, length, self._unknowns)

    def cleared(self, expression: Fraction, length: int) -> Linear:
        # A year that is missing from the denominator stays missing once that has cancelled out.
        gaps = () if expression.over is None else ((0 * expression.over.constant, None),)
        return combine(expression.terms + gaps, length, self._unknowns)

    def factors(self, expression: Fraction, length: int) -> list[tuple[Linear, int]]:
        below = [] if expression.over is None else [(self.linear(self.symbol(expression.over), length), -1)]
        return [(self.cleared(expression, length), 1), *below]

    def product(self, left: Fraction, right: Fraction, length: int) -> Fraction:
        for data, other in ((left, right), (right, left)):
            if data.has_data_above and data.over is None:
                return other.times(sum(weights for weights, _ in data.terms))  # type: ignore[arg-type]
        above, below = (left, right) if left.over is None else (right, left)
        if below.over is None or not below.has_data_above or len(below.terms) > 1:
            raise NeedsSymbols
        ((weights, _),) = below.terms
        factor = multiple(self.linear(above, length), below.over)
        if factor is not None:
            return self.simplified(self.symbol(factor * weights), length)
        return self.simplified(Fraction(above.times(weights).terms, below.over), length)

    def reciprocal(self, expression: Fraction, length: int) -> tuple[Fraction, np.ndarray]:
        vector, zero = as_divisor(self.linear(expression, length))
        if ((np.diff(vector.matrix.indptr) == 0) & ~np.isnan(vector.constant)).any():
            raise NeedsSymbols  # In some year it is a number, against which data may cancel.
        if self._denominator is None:
            self._denominator = vector
        factor = np.ones(1) if vector is self._denominator else multiple(vector, self._denominator)
        if factor is None:
            raise NeedsSymbols
        return Fraction(((1 / factor, None),), self._denominator), zero

    def take(self, expression: Fraction, positions: np.ndarray, length: int) -> Fraction:
        if expression.over is not None:
            raise NeedsSymbols
        return Fraction(
            tuple(
                (
                    np.where(positions < 0, np.nan, weights[positions])
                    if len(weights) == length
                    else weights,
                    vector.take(positions) if vector is not None and len(vector) == length else vector,
                )
                for weights, vector in expression.terms
            )
        )

    def total(self, expression: Fraction, length: int, weight: float) -> Fraction:
        return self.symbol(self.linear(expression, length).total(weight))

    def simplified(self, expression: Fraction, length: int) -> Fraction:
        return Fraction(((np.ones(1), combine(expression.terms, length, self._unknowns)),), expression.over)


def as_divisor(vector: Linear) -> tuple[Linear, np.ndarray]:
    """The vector with its entries missing where they are 0 whatever the unknowns are, and where that is."""
    if (vector.matrix.data < 0).any() or (vector.constant < 0).any():
        raise SignNotKnown
    zero = (np.diff(vector.matrix.indptr) == 0) & (vector.constant == 0)
    return Linear(vector.matrix, np.where(zero, np.nan, vector.constant)), zero


def multiple(vector: Linear, other: Linear) -> np.ndarray | None:
    """The factors, if the vector is a positive multiple of the other in each year that both have."""
    if len(other) not in (1, len(vector)):
        return None
    counts_differ = np.diff(vector.matrix.indptr) != np.diff(other.matrix.indptr)
    if (counts_differ & ~np.isnan(vector.constant + other.constant)).any():
        return None
    factor = (vector.matrix.sum(axis=1) + vector.constant) / (other.matrix.sum(axis=1) + other.constant)
    rest = combine([(np.ones(1), vector), (-factor, other)], len(vector), vector.matrix.shape[1])
    present = ~np.isnan(factor)
    same = rest.matrix.nnz == 0 and not rest.constant[present].any()
    return factor if same and present.any() and (factor[present] > 0).all() else None
