"""Formulas that are products of powers of linear forms, such as one ratio over another.

Whatever the interpreter can put over one denominator is left to it. Only what it refuses is taken apart here.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from can_constraints.algebra import NotLinear
from can_constraints.errors import FormulaError, Span, refusal
from can_constraints.interpreter import NOT_LINEAR, Interpreter, Value, later_years
from can_constraints.linear import Linear
from can_constraints.scope import TIME_PREFIXES
from can_constraints.syntax import Node, parse

_MOST_FACTORS = 200
_NOT_A_PRODUCT = (
    "this is not linear, nor a ratio, nor a product of powers of those. To compare two ratios, divide one by "
    "the other; and for a mean of ratios, divide two means."
)


@dataclass(frozen=True, eq=False)
class Product:
    """One number: ``offset + scale * prod(forms ** powers)``, where each of the ``forms`` is linear.

    No form can be negative, except the numerator of a plain ratio, which comes first.
    """

    forms: Linear
    powers: np.ndarray
    scale: float = 1.0
    offset: float = 0.0

    @property
    def is_ratio(self) -> bool:
        """Whether it is linear, or one linear form over another, but for a scale and an offset."""
        return self.powers.tolist() in ([1], [1, -1])

    @property
    def is_signed(self) -> bool:
        """Whether a form has a negative term."""
        return bool((self.forms.matrix.data < 0).any() or (self.forms.constant < 0).any())

    def forms_at(self, point: np.ndarray) -> np.ndarray:
        return self.forms.matrix @ point + self.forms.constant

    def at(self, point: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            return float(self.offset + self.scale * np.prod(self.forms_at(point) ** self.powers))

    def gradient(self, point: np.ndarray) -> np.ndarray:
        values = self.forms_at(point)
        if not self.is_ratio:
            slopes = np.prod(values**self.powers) * self.powers / values
        elif len(values) == 1:
            slopes = np.ones(1)
        else:
            slopes = np.array([1 / values[1], -values[0] / values[1] ** 2])
        return self.scale * (slopes @ self.forms.matrix)

    def __neg__(self) -> "Product":
        return replace(self, scale=-self.scale, offset=-self.offset)


class Factors(NamedTuple):
    """A product over the years: ``offset + scale * prod(value ** power)``. ``scale`` has its years."""

    values: list[tuple[Value, float]]
    scale: Value
    offset: Value


class Factoriser:
    """Takes the terms of one formula apart, with the interpreter that reads the rest of it."""

    def __init__(self, interpreter: Interpreter) -> None:
        self.interpreter = interpreter
        self._aliases: dict[str, Factors] = {}

    def factors(self, node: Node) -> Factors:
        try:
            return self.of_value(self.interpreter.value(node))
        except NotLinear:
            pass
        except FormulaError as error:
            if not error.faults[0].message.startswith(NOT_LINEAR):
                raise
        take_apart = getattr(self, f"_{node.kind}")
        with np.errstate(all="ignore"):
            return take_apart(node)

    def of_value(self, value: Value) -> Factors:
        """Raises ``NotLinear`` if it cannot be put over its denominators."""
        ones = Value(np.ones(len(value)), value.years)
        zeros = Value(np.zeros(len(value)), value.years)
        if value.is_data:
            return Factors([], value, zeros)
        algebra = self.interpreter.algebra
        with np.errstate(all="ignore"):
            vectors = algebra.factors(value.content, len(value))
        values = [(Value(algebra.symbol(vector), value.years), float(power)) for vector, power in vectors]
        return Factors(values, ones, zeros)

    def products(self, factors: Factors) -> list[Product | None]:
        """One for each year, or a single one. None stands for a missing value."""
        algebra, length = self.interpreter.algebra, len(factors.scale)
        vectors = [algebra.linear(value.content, length) for value, _ in factors.values]
        powers = np.array([power for _, power in factors.values])
        matrix = sparse.vstack(
            [vector.matrix for vector in vectors] or [sparse.csr_array((0, self.interpreter.scope.unknowns))],
            format="csr",
        )
        stacked = Linear(matrix, np.concatenate([np.zeros(0), *(vector.constant for vector in vectors)]))
        stacked = stacked.take(np.arange(len(stacked)).reshape(len(vectors), length).T.ravel())
        products: list[Product | None] = []
        for entry in range(length):
            forms = _block(stacked, entry * len(vectors), (entry + 1) * len(vectors))
            scale, offset = float(factors.scale.content[entry]), float(factors.offset.content[entry])
            is_missing = np.isnan([*forms.constant, scale, offset]).any()
            products.append(None if is_missing else simplest(Product(forms, powers, scale, offset)))
        return products

    def quotient(self, left: Factors, right: Factors, span: Span) -> Factors:
        return self._times(left, self._raised(right, -1.0, span), span)

    def difference(self, left: Factors, right: Factors, span: Span) -> Factors:
        """One of the two must be data."""
        return self._plus(left, _negated(right), span)

    def less_one(self, factors: Factors, span: Span) -> Factors:
        return self.difference(factors, self.of_value(Value(np.ones(1), None)), span)

    def _each(self, factors: Factors, change: Callable[[Value], Value]) -> Factors:
        values = [(change(value), power) for value, power in factors.values]
        return Factors(values, change(factors.scale), change(factors.offset))

    def _over_the_years_of(self, factors: Factors, other: Value, span: Span) -> Factors:
        """With an entry for each of the years that it has once it is combined with the other."""
        interpreter = self.interpreter
        years = later_years(*interpreter.aligned(factors.scale, other, span))
        length = len(years or (0,))

        def spread(value: Value) -> Value:
            content = interpreter.aligned(value, other, span)[0].content
            if value.is_data:
                return Value(np.broadcast_to(content, length), years)
            return Value(interpreter.algebra.symbol(interpreter.algebra.linear(content, length)), years)

        return self._each(factors, spread)

    def paired(self, left: Factors, right: Factors, span: Span) -> tuple[Factors, Factors]:
        return (
            self._over_the_years_of(left, right.scale, span),
            self._over_the_years_of(right, left.scale, span),
        )

    def _times(self, left: Factors, right: Factors, span: Span) -> Factors:
        left, right = self.paired(left, right, span)
        if not left.values:
            left, right = right, left
        if right.values and (_has_offset(left) or _has_offset(right)):
            raise refusal(span, _NOT_A_PRODUCT)
        if len(left.values) + len(right.values) > _MOST_FACTORS:
            raise refusal(span, f"this has more than {_MOST_FACTORS} factors. Simplify it.")
        scale, offset = (self.interpreter.operate("*", part, right.scale, span) for part in left[1:])
        return Factors(left.values + right.values, scale, offset)

    def _raised(self, factors: Factors, exponent: float, span: Span) -> Factors:
        if _has_offset(factors):
            raise refusal(span, _NOT_A_PRODUCT)
        scale = self.interpreter.operate("^", factors.scale, Value(np.full(1, exponent), None), span)
        return Factors([(value, power * exponent) for value, power in factors.values], scale, factors.offset)

    def _plus(self, left: Factors, right: Factors, span: Span) -> Factors:
        left, right = self.paired(left, right, span)
        if not left.values:
            left, right = right, left
        if right.values:
            raise refusal(span, _NOT_A_PRODUCT)
        if not left.values:
            return left._replace(scale=self.interpreter.operate("+", left.scale, right.scale, span))
        return left._replace(offset=self.interpreter.operate("+", left.offset, right.scale, span))

    def _product(self, node: Node) -> Factors:
        result = self.factors(node.parts[0])
        for sign, part in zip(node.signs, node.parts[1:], strict=True):
            combine = self._times if sign == "*" else self.quotient
            result = combine(result, self.factors(part), node.parts[0].span.through(part.span))
        return result

    def _sum(self, node: Node) -> Factors:
        result = self.factors(node.parts[0])
        for sign, part in zip(node.signs, node.parts[1:], strict=True):
            term = self.factors(part)
            span = node.parts[0].span.through(part.span)
            result = self._plus(result, term if sign == "+" else _negated(term), span)
        return result

    def _negative(self, node: Node) -> Factors:
        return _negated(self.factors(node.parts[0]))

    def _power(self, node: Node) -> Factors:
        base, exponent = map(self.factors, node.parts)
        if exponent.values or exponent.scale.years is not None:
            raise refusal(node.parts[1].span, "the power of an unknown must be a single number.")
        return self._raised(base, float(exponent.scale.content[0]), node.span)

    def _pick(self, node: Node) -> Factors:
        return self._each(self.factors(node.parts[0]), partial(self.interpreter.picked, node=node))

    def _call(self, node: Node) -> Factors:
        if node.name not in ("sqrt", "geomean"):
            raise refusal(node.span, _NOT_A_PRODUCT)
        argument = self.factors(node.parts[0])
        if node.name == "sqrt":
            return self._raised(argument, 0.5, node.span)
        years = argument.scale.years
        if years is None:
            return argument
        result = self.of_value(Value(np.ones(1), None))
        for year in years:
            pick = Node("pick", node.span, years=(year,), single=True)
            entry = self._each(argument, partial(self.interpreter.picked, node=pick))
            result = self._times(result, self._raised(entry, 1 / len(years), node.span), node.span)
        return result

    def _name(self, node: Node) -> Factors:
        """An alias, or the ratio of one from year to year."""
        interpreter = self.interpreter
        prefix, name = interpreter.scope.split(node.name) or ("", node.name)
        definition = interpreter.scope.names[name]
        if not isinstance(definition, str):
            raise refusal(node.span, _NOT_A_PRODUCT)
        if name not in self._aliases:
            self._aliases[name] = self.factors(parse(definition, name))
        if not prefix:
            return self._aliases[name]

        def shifted(offset: int) -> Factors:
            return self._each(
                self._aliases[name], lambda value: interpreter.shifted(value, offset, node.span)
            )

        sign, later, earlier = TIME_PREFIXES[prefix]
        if sign == "-":
            raise refusal(node.span, _NOT_A_PRODUCT)
        return self.quotient(shifted(later), shifted(earlier), node.span) if sign else shifted(later)


def _block(vector: Linear, first: int, end: int) -> Linear:
    """Some entries in a row. SciPy's own indexing takes several times as long."""
    matrix = vector.matrix
    starts = matrix.indptr[first : end + 1]
    terms = slice(starts[0], starts[-1])
    block = (matrix.data[terms], matrix.indices[terms], starts - starts[0])
    return Linear(sparse.csr_array(block, shape=(end - first, matrix.shape[1])), vector.constant[first:end])


def _has_offset(factors: Factors) -> bool:
    return bool(np.nan_to_num(factors.offset.content).any())


def _negated(factors: Factors) -> Factors:
    scale, offset = (replace(part, content=-part.content) for part in factors[1:])
    return Factors(factors.values, scale, offset)


def simplest(product: Product) -> Product:
    """With proportional forms merged, so that they cancel, and with the numerators first.

    A form with no positive term gives its sign to the scale, and so does one with no unknown its value.
    """
    matrix, constants = product.forms.matrix, product.forms.constant
    scale = product.scale
    merged: dict[tuple, tuple[int, float]] = {}  # By a form's shape: its first position, and its size there.
    powers, signs = np.zeros(len(constants)), np.ones(len(constants))
    for position, power in enumerate(product.powers):
        entries = slice(matrix.indptr[position], matrix.indptr[position + 1])
        terms = np.append(matrix.data[entries], constants[position])
        if len(terms) == 1:
            scale *= terms[0] ** power
            continue
        if (terms <= 0).all() and power == round(power):
            signs[position], terms, scale = -1, -terms, scale * (-1) ** power
        size = np.abs(terms).sum()
        shape = (*matrix.indices[entries].tolist(), *np.round(terms / size, 13).tolist())
        first, first_size = merged.setdefault(shape, (position, size))
        powers[first] += power
        scale *= (size / first_size) ** power
    powers = np.where(np.abs(powers - powers.round()) < 1e-12, powers.round(), powers)
    kept = np.array([position for position in np.argsort(-powers, kind="stable") if powers[position]], int)
    if len(kept) == len(powers) and (np.diff(kept) > 0).all() and (signs > 0).all():
        return Product(product.forms, powers, float(scale), product.offset)
    forms = Linear(sparse.csr_array(sparse.diags_array(signs) @ matrix), signs * constants).take(kept)
    return Product(forms, powers[kept], float(scale), product.offset)
