"""SymPy's part: formulas with several denominators or with products, kept symbolic until they become rows.

Every symbol stands for a whole vector over years, either of data or linear in the unknowns, so a
formula is expanded once whatever the number of years. Symbols are anonymous: no user's text
reaches SymPy. A denominator is always one symbol, for a vector that was shown to be non-negative.
"""

import numpy as np
import sympy

from can_constraints.algebra import NotLinear, as_divisor, multiple
from can_constraints.linear import Linear, combine


class SymbolicAlgebra:
    """An ``Algebra`` of the symbols of one formula, and the vectors that they stand for."""

    def __init__(self, unknowns: int) -> None:
        self._unknowns = unknowns
        self._data: dict[sympy.Symbol, np.ndarray] = {}
        self._vectors: dict[sympy.Symbol, Linear] = {}
        self._denominators: list[sympy.Symbol] = []

    @property
    def denominator_count(self) -> int:
        return len(self._denominators)

    def term_count(self, expression: sympy.Expr) -> int:
        return len(expression.args)

    def symbol(self, content: np.ndarray | Linear) -> sympy.Symbol:
        symbol = sympy.Symbol(f"v{len(self._data) + len(self._vectors)}")
        if isinstance(content, Linear):
            self._vectors[symbol] = content
        else:
            self._data[symbol] = content
        return symbol

    def linear(self, expression: sympy.Expr, length: int) -> Linear:
        terms: list[tuple[np.ndarray, Linear | None]] = []
        for term in self._terms(expression):
            number, product = term.as_coeff_Mul()
            weights = np.full(1, float(number))
            vector = None
            for symbol, power in product.as_powers_dict().items():
                if symbol in self._data:
                    weights = weights * self._data[symbol] ** int(power)
                elif symbol in self._vectors:
                    if vector is not None or power != 1:
                        raise NotLinear
                    vector = self._vectors[symbol]
            terms.append((weights, vector))
        return combine(terms, length, self._unknowns)

    def cleared(self, expression: sympy.Expr, length: int) -> Linear:
        numerator, denominator = self._fraction(expression)
        # A year that is missing from a denominator stays missing once that has cancelled out.
        gaps = [self.symbol(0 * self._vectors[symbol].constant) for symbol in denominator.free_symbols]
        return self.linear(sympy.Add(numerator, *gaps), length)

    def factors(self, expression: sympy.Expr, length: int) -> list[tuple[Linear, int]]:
        _, denominator = self._fraction(expression)
        below = [
            (self.linear(symbol, length), -int(power))
            for symbol, power in sorted(denominator.as_powers_dict().items(), key=str)
            if symbol in self._vectors
        ]
        return [(self.cleared(expression, length), 1), *below]

    def product(self, left: sympy.Expr, right: sympy.Expr, length: int) -> sympy.Expr:
        if self._holds_unknowns(left) and self._holds_unknowns(right):
            return self.simplified(self._factored(left, length) * self._factored(right, length), length)
        return left * right

    def reciprocal(self, expression: sympy.Expr, length: int) -> tuple[sympy.Expr, np.ndarray]:
        numerator, denominator = self._fraction(expression)
        vector, zero = as_divisor(self.linear(numerator, length))
        return denominator / self._as_denominator(vector), zero

    def take(self, expression: sympy.Expr, positions: np.ndarray, length: int) -> sympy.Expr:
        replacements = {}
        for symbol in sorted(expression.free_symbols, key=str):
            if symbol in self._data and len(self._data[symbol]) == length:
                values = np.where(positions < 0, np.nan, self._data[symbol][positions])
                replacements[symbol] = self.symbol(values)
            elif symbol in self._vectors and len(self._vectors[symbol]) == length:
                register = self._as_denominator if symbol in self._denominators else self.symbol
                replacements[symbol] = register(self._vectors[symbol].take(positions))
        return expression.xreplace(replacements)

    def total(self, expression: sympy.Expr, length: int, weight: float) -> sympy.Expr:
        numerator, denominator = self._fraction(expression)
        if any(len(self._vectors[symbol]) > 1 for symbol in denominator.free_symbols):
            raise NotLinear
        return self.symbol(self.linear(numerator, length).total(weight)) / denominator

    def simplified(self, expression: sympy.Expr, length: int) -> sympy.Expr:
        numerator, denominator = self._fraction(expression)
        return self.symbol(self.linear(numerator, length)) / denominator

    def _factored(self, expression: sympy.Expr, length: int) -> sympy.Expr:
        """The expression with its numerator in a form that cancels against an equal denominator."""
        numerator, denominator = self._fraction(expression)
        vector = self.linear(numerator, length)
        known = self._multiple_of_denominator(vector)
        return expression if known is None else known / denominator

    def _holds_unknowns(self, expression: sympy.Expr) -> bool:
        return any(symbol in self._vectors for symbol in expression.free_symbols)

    @staticmethod
    def _terms(expression: sympy.Expr) -> tuple[sympy.Expr, ...]:
        return sympy.Add.make_args(sympy.expand_mul(expression))

    def _fraction(self, expression: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        """The expression as a numerator over the product of its denominators that hold unknowns."""
        terms = self._terms(expression)
        powers: dict[sympy.Symbol, int] = {}
        for term in terms:
            for symbol, power in term.as_powers_dict().items():
                if symbol in self._vectors and power < 0:
                    powers[symbol] = max(powers.get(symbol, 0), -int(power))
        denominator = sympy.Mul(*(symbol**power for symbol, power in powers.items()))
        return sympy.Add(*(term * denominator for term in terms)), denominator

    def _as_denominator(self, vector: Linear) -> sympy.Expr:
        known = self._multiple_of_denominator(vector)
        if known is not None:
            return known
        self._denominators.append(self.symbol(vector))
        return self._denominators[-1]

    def _multiple_of_denominator(self, vector: Linear) -> sympy.Expr | None:
        """``factor * denominator`` if the vector is, year by year, a positive multiple of an earlier one."""
        for symbol in self._denominators:
            factor = multiple(vector, self._vectors[symbol])
            if factor is not None:
                return self.symbol(factor) * symbol
        return None
