"""Give a parsed formula its meaning over the years.

Terms made of data alone are worked out at once with NumPy. Terms that hold unknowns become
expressions of an ``Algebra``. When ``points`` gives the unknowns values, everything is data.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from typing import TypeVar

import numpy as np

from can_constraints.algebra import Algebra, Expression, NeedsSymbols, NotLinear, PlainAlgebra, SignNotKnown
from can_constraints.errors import Span, refusal
from can_constraints.limits import MAX_DENOMINATORS
from can_constraints.linear import Linear
from can_constraints.scope import TIME_PREFIXES, Scope, Unusable
from can_constraints.syntax import Node, parse
from can_constraints.years import format_years

_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_COMPARISONS = {"<=": np.less_equal, ">=": np.greater_equal, "=": np.equal}
_ELEMENTWISE = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt}
NOT_LINEAR = "this is not linear"
_MOST_TERMS = 50  # The time for each further term grows with those before it.
Outcome = TypeVar("Outcome")


@dataclass(frozen=True, eq=False)
class Value:
    """Data of shape (..., years), or an expression in unknowns. ``years`` is None for a single number."""

    content: np.ndarray | Expression
    years: tuple[int, ...] | None

    @property
    def is_data(self) -> bool:
        return isinstance(self.content, np.ndarray)

    def __len__(self) -> int:
        return 1 if self.years is None else len(self.years)


def later_years(left: Value, right: Value) -> tuple[int, ...] | None:
    """Two picks that pair up take the years of the later one, whichever side it is on."""
    return max(left.years or (), right.years or ()) or None


def _number(number: float) -> Value:
    return Value(np.full(1, number), None)


class Interpreter:
    """Evaluates one formula, whose names have been checked, and keeps notes on what it met."""

    def __init__(
        self, scope: Scope, points: np.ndarray | None = None, algebra: Algebra | None = None
    ) -> None:
        self.scope = scope
        self.algebra: Algebra = algebra or PlainAlgebra(scope.unknowns)
        self.undefined: dict[Span, set[int]] = {}  # terms with no finite value, and in which years
        self.data_skipped: dict[Span, set[int]] = {}  # missing years that a sum or mean of data left out
        self.draws_skipped: dict[Span, set[int]] = {}  # the same for one of unknowns, at given points
        self.unknowns_covered: dict[Span, set[int]] = {}  # years that a sum or mean of unknowns took in
        self.left_out: Collection[int] = ()  # years that sums and means of a whole series of numbers skip
        self._points = points
        self._named: dict[tuple[int, str], Value] = {}

    def value(self, node: Node) -> Value:
        """Evaluate a term, by the method that is named after its kind: ``_sum``, ``_pick`` and so on."""
        with np.errstate(all="ignore"):
            return getattr(self, f"_{node.kind}")(node)

    def operate(self, sign: str, left: Value, right: Value, span: Span) -> Value:
        """Combine two values by one of the signs + - * / ^."""
        left, right = self.aligned(left, right, span)
        years = later_years(left, right)
        length = max(len(left), len(right))
        if left.is_data and right.is_data:
            return self._calculate(_ARITHMETIC[sign], span, years, left, right)
        if sign == "/":
            sign, right = "*", self._reciprocal(right, span)
        if not left.is_data and self.algebra.term_count(left.content) > _MOST_TERMS:
            left = self._simplified(left, span)
        first, second = self.expression(left), self.expression(right)
        if sign != "*":
            return Value(first + second if sign == "+" else first - second, years)
        with self.linearity(span, "multiplies unknowns together. One of the factors must be data."):
            return Value(self.algebra.product(first, second, length), years)

    def _simplified(self, value: Value, span: Span) -> Value:
        with self.linearity(span, "multiplies unknowns together once denominators are cleared."):
            return replace(value, content=self.algebra.simplified(value.content, len(value)))

    def expression(self, value: Value) -> Expression:
        return self.algebra.symbol(value.content) if value.is_data else value.content

    @contextmanager
    def linearity(self, span: Span, complaint: str) -> Iterator[None]:
        try:
            yield
        except NotLinear:
            raise refusal(span, f"{NOT_LINEAR}: it {complaint}") from None

    def _number(self, node: Node) -> Value:
        return _number(node.number)

    def _name(self, node: Node) -> Value:
        prefix, name = self.scope.split(node.name) or ("", node.name)
        value = self._lookup(name)
        if prefix:
            sign, later, earlier = TIME_PREFIXES[prefix]
            unshifted = value
            value = self.shifted(unshifted, later, node.span)
            if sign:
                value = self.operate(sign, value, self.shifted(unshifted, earlier, node.span), node.span)
        if value.is_data:
            return value
        # Were SymPy to see that A - A is 0, a missing factor beside it would vanish too.
        one = self.algebra.symbol(np.ones(1))
        return Value(self.algebra.product(one, value.content, len(value)), value.years)

    def _lookup(self, name: str) -> Value:
        key = (id(self.scope), name)
        if key not in self._named:
            self._named[key] = self._defined(name)
        return self._named[key]

    def _defined(self, name: str) -> Value:
        """The value of an alias, of data or of unknowns, from its definition in the scope."""
        definition = self.scope.names[name]
        assert not isinstance(definition, Unusable)
        if isinstance(definition, str):
            tree = parse(definition, name)
            value = self.value(tree)
            return value if value.is_data else self._simplified(value, tree.span)
        content = definition() if callable(definition) else definition
        if not isinstance(content, Linear):
            return Value(np.asarray(content, float), self.scope.years)
        if self._points is not None:
            return Value(content.at(self._points), self.scope.years)
        return Value(self.algebra.symbol(content), self.scope.years)

    def shifted(self, value: Value, offset: int, span: Span) -> Value:
        if value.years is None:
            raise refusal(span, "this is a single number, so it has no year before or after.")
        if offset == 0:
            return value
        return replace(self._in_years(value, tuple(y + offset for y in value.years)), years=value.years)

    def _in_years(self, value: Value, years: tuple[int, ...]) -> Value:
        position_of = {year: position for position, year in enumerate(value.years or ())}
        positions = np.array([position_of.get(year, -1) for year in years])
        if value.is_data:
            return Value(np.where(positions < 0, np.nan, value.content[..., positions]), years)
        return Value(self.algebra.take(value.content, positions, len(value)), years)

    def aligned(self, left: Value, right: Value, span: Span) -> tuple[Value, Value]:
        """Picks of equal length pair up in order, as in R. A whole series follows the years of a pick."""
        if left.years is None or right.years is None or len(left) == len(right):
            return left, right
        if left.years == self.scope.years:
            return self._in_years(left, right.years), right
        if right.years == self.scope.years:
            return left, self._in_years(right, left.years)
        raise refusal(
            span, f"this pairs {len(left)} years with {len(right)}. Pick as many years on both sides."
        )

    def _pick(self, node: Node) -> Value:
        return self.picked(self.value(node.parts[0]), node)

    def picked(self, value: Value, node: Node) -> Value:
        """The years of a value that this pick names."""
        if value.years is None or not node.years:
            raise refusal(node.span, "there are no years to pick here. Remove the square brackets.")
        absent = set(node.years) - set(value.years)
        if absent:
            raise refusal(
                node.span,
                f"there is no year {format_years(absent)} to pick. "
                f"Pick from the years {format_years(value.years)}.",
            )
        picked = self._in_years(value, node.years)
        return replace(picked, years=None) if node.single else picked

    def _negative(self, node: Node) -> Value:
        value = self.value(node.parts[0])
        return replace(value, content=-value.content)

    def _sum(self, node: Node) -> Value:
        value = self.value(node.parts[0])
        for sign, part in zip(node.signs, node.parts[1:], strict=True):
            value = self.operate(sign, value, self.value(part), node.parts[0].span.through(part.span))
        return value

    def _product(self, node: Node) -> Value:
        factors = list(zip(("*", *node.signs), node.parts, strict=True))
        value = None
        while factors:
            sign, part = factors.pop(0)
            factor = self._exponential_average(part, factors) if sign == "*" else None
            factor = self.value(part) if factor is None else factor
            span = node.parts[0].span.through(part.span)
            value = factor if value is None else self.operate(sign, value, factor, span)
        assert value is not None
        return value

    def _exponential_average(self, part: Node, later: list[tuple[str, Node]]) -> Value | None:
        """Work out ``(1 - exp(-rate)) / rate`` as one factor, so that it is 1 where the rate is 0."""
        negative = part.kind == "negative"
        difference = part.parts[0] if negative else part
        if difference.signs != ("-",) or difference.parts[1].name != "exp":
            return None
        for position, (sign, divisor) in enumerate(later):
            if sign == "/" and difference == _one_minus_exp(divisor):
                rate = self._data(divisor, "exp")
                del later[position]
                average = np.where(rate.content == 0, 1.0, -np.expm1(-rate.content) / rate.content)
                return Value(-average if negative else average, rate.years)
        return None

    def _reciprocal(self, value: Value, span: Span) -> Value:
        if value.is_data:
            return self._calculate(np.reciprocal, span, value.years, value)
        if self.algebra.denominator_count >= MAX_DENOMINATORS:
            raise refusal(
                span, f"this has more than the limit of {MAX_DENOMINATORS} denominators. Simplify it."
            )
        try:
            with self.linearity(span, "divides by a sum of ratios with different denominators."):
                expression, zero = self.algebra.reciprocal(value.content, len(value))
        except SignNotKnown:
            raise refusal(
                span,
                "this denominator has a negative term. If it can be negative, multiplying it out could "
                "reverse the comparison. Multiply both sides by it yourself, and keep the sign that you "
                "mean.",
            ) from None
        self._note_undefined(span, value.years, zero)
        return Value(expression, value.years)

    def _power(self, node: Node) -> Value:
        base, exponent = (self._data(part, "a power") for part in node.parts)
        return self.operate("^", base, exponent, node.span)

    def _comparison(self, node: Node) -> Value:
        raise refusal(node.span, "a comparison cannot stand here, where a quantity is expected.")

    def _call(self, node: Node) -> Value:
        argument = node.parts[0]
        if node.name == "ifelse":
            return self._choice(node)
        if node.name in _ELEMENTWISE:
            value = self._data(argument, node.name)
            return self._calculate(_ELEMENTWISE[node.name], node.span, value.years, value)
        if node.name == "geomean":
            return self._over_years(node, self._data(argument, node.name))
        if node.name == "sum" and self.scope.members is not None:
            return self._over_members(node)
        return self._over_years(node, self.value(argument))

    def _over_members(self, node: Node) -> Value:
        outer, terms = self.scope, []
        for member in outer.members or ():
            self.scope = member
            terms.append(self.value(node.parts[0]))
        self.scope = outer
        return reduce(lambda left, right: self.operate("+", left, right, node.span), terms, _number(0.0))

    def _over_years(self, node: Node, value: Value) -> Value:
        years = np.array(value.years or ())
        if not value.is_data:
            self.unknowns_covered[node.span] = set(years.tolist())
            weight = 1.0 if node.name == "sum" else 1 / len(value)
            with self.linearity(node.span, "adds ratios whose denominators differ. Divide two sums instead."):
                return Value(self.algebra.total(value.content, len(value), weight), None)
        present = ~np.isnan(value.content)
        if value.years is not None:
            skipped = self.data_skipped if present.ndim == 1 else self.draws_skipped
            skipped[node.span] = set(years[~np.atleast_2d(present).any(axis=0)].tolist())
        if value.years == self.scope.years and node.parts[0].kind != "pick":
            present &= ~np.isin(years, list(self.left_out))
        if node.name == "geomean" and (value.content < 0).any():
            raise refusal(node.span, "these values include a negative one, so they have no geometric mean.")
        terms = np.log(value.content) if node.name == "geomean" else value.content
        count = present.sum(axis=-1, keepdims=True)
        total = np.where(count > 0, np.where(present, terms, 0.0).sum(axis=-1, keepdims=True), np.nan)
        if node.name == "sum":
            return Value(total, None)
        mean = total / count
        return Value(np.exp(mean) if node.name == "geomean" else mean, None)

    def _choice(self, node: Node) -> Value:
        """``ifelse``. What is not chosen may be missing."""
        condition, if_true, if_false = node.parts
        test = self.condition(condition)
        if (test.content == 1).all():
            return self.value(if_true)
        if (test.content == 0).all():
            return self.value(if_false)
        chosen, other = self.value(if_true), self.value(if_false)
        test, chosen = self.aligned(test, chosen, node.span)
        test, other = self.aligned(test, other, node.span)
        chosen, other = self.aligned(chosen, other, node.span)
        test, chosen = self.aligned(test, chosen, node.span)
        years = test.years or chosen.years or other.years
        if chosen.is_data and other.is_data:
            # Adding 0 times the test leaves a year missing where the test is.
            return Value(np.where(test.content == 1, chosen.content, other.content) + 0 * test.content, years)
        terms = []
        for branch, wanted in ((chosen, test.content), (other, 1 - test.content)):
            with self.linearity(node.span, "chooses between ratios. Write a constraint for each."):
                vector = self.algebra.linear(self.expression(branch), len(test))
            vector = Linear(vector.matrix, np.where(wanted == 0, 0.0, vector.constant))
            terms.append(
                self.algebra.product(self.algebra.symbol(wanted), self.algebra.symbol(vector), len(test))
            )
        return Value(terms[0] + terms[1], years)

    def condition(self, node: Node) -> Value:
        """1 where a condition on data holds, 0 where not, NaN where it is missing."""
        if node.kind != "comparison":
            value = self._data(node, "a condition")
            return replace(value, content=np.abs(np.sign(value.content)))
        sides = [self._data(part, "a condition") for part in node.parts]
        result = _number(1.0)
        for sign, strict, pair in zip(node.signs, node.strict, pairwise(sides), strict=True):
            left, right = self.aligned(*pair, node.span)
            holds = _COMPARISONS[sign](left.content, right.content)
            if strict:
                holds &= left.content != right.content
            missing = ~(np.isfinite(left.content) & np.isfinite(right.content))
            link = Value(np.where(missing, np.nan, holds), left.years or right.years)
            result = self.operate("*", result, link, node.span)
        return result

    def _data(self, node: Node, use: str) -> Value:
        value = self.value(node)
        if not value.is_data:
            raise refusal(node.span, f"{NOT_LINEAR}: {use} takes numbers and series, not unknowns.")
        return value

    def _calculate(
        self, function: Callable[..., np.ndarray], span: Span, years: tuple[int, ...] | None, *inputs: Value
    ) -> Value:
        """Apply a NumPy function. A result that is not finite counts as missing, and is noted."""
        result = function(*(value.content for value in inputs))
        missing = reduce(np.logical_or, (np.isnan(value.content) for value in inputs))
        undefined = ~np.isfinite(result) & ~missing
        if result.ndim == 1:
            self._note_undefined(span, years, undefined)
        return Value(np.where(missing | undefined, np.nan, result), years)

    def _note_undefined(self, span: Span, years: tuple[int, ...] | None, undefined: np.ndarray) -> None:
        if not undefined.any():
            return
        if years is None:
            raise refusal(span, "this has no finite value: it divides by zero, or is out of range.")
        self.undefined.setdefault(span, set()).update(np.array(years)[undefined].tolist())


def interpreted(scope: Scope, work: Callable[[Interpreter], Outcome]) -> Outcome:
    """Do some work with a new interpreter; and if the formula turns out to need SymPy, again with that."""
    try:
        return work(Interpreter(scope))
    except NeedsSymbols:
        pass
    from can_constraints.symbolic import SymbolicAlgebra

    return work(Interpreter(scope, algebra=SymbolicAlgebra(scope.unknowns)))


def _one_minus_exp(rate: Node) -> Node:
    """The tree of ``1 - exp(-rate)``."""
    here = rate.span
    decay = Node("call", here, (Node("negative", here, (rate,)),), name="exp")
    return Node("sum", here, (Node("number", here, number=1.0), decay), signs=("-",), strict=(False,))
