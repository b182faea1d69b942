"""From a formula's text to a quantity, a claim, or the ratios of a soft constraint."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from can_constraints.algebra import NotLinear
from can_constraints.errors import FormulaError, Span, refusal
from can_constraints.interpreter import interpreted
from can_constraints.linear import Linear
from can_constraints.names import checked_tree
from can_constraints.products import Factoriser, Factors, Product
from can_constraints.rows import no_effect, only_year, warnings_of
from can_constraints.scope import Scope
from can_constraints.syntax import Node
from can_constraints.years import format_years

_SIGNED = "has a negative term, so it may be negative"


class Entry(NamedTuple):
    """One year of a formula, or its single number. ``link`` tells which comparison of a chain it is from.

    In a claim the ``product`` is at most 0: exactly 0 if the ``sign`` is "=", and below 0 if it is "<". In a
    soft constraint it is the ratio of the two sides, which is at most 1 or exactly 1.
    """

    product: Product
    year: int | None
    sign: str = ""
    link: int = 0


class Reading(NamedTuple):
    """The ``entries`` that have a value. ``lost`` counts those that have none."""

    entries: list[Entry]
    is_yearly: bool
    lost: int
    warnings: list[str]


def read_quantity(formula: str, scope: Scope) -> Reading:
    """Raises ``FormulaError`` unless it is linear, a ratio, or a product of powers of those."""
    return _read(_quantity, formula, scope, scope.years)


def read_claim(formula: str, scope: Scope) -> Reading:
    """A comparison that is linear once its denominators are cleared stays so. Others compare two products."""
    return _read(_claim, formula, scope, scope.years)


def read_ratios(formula: str, scope: Scope, years: Collection[int] | None = None) -> Reading:
    """The lesser side of each comparison over the greater. Both must be above 0."""
    return _read(_ratios, formula, scope, scope.years if years is None else years)


def _read(
    how: Callable[[Factoriser, Node, Collection[int]], Reading],
    formula: str,
    scope: Scope,
    wanted: Collection[int],
) -> Reading:
    tree = checked_tree(formula, scope)
    return interpreted(scope, lambda interpreter: how(Factoriser(interpreter), tree, wanted))


def _quantity(factoriser: Factoriser, tree: Node, wanted: Collection[int]) -> Reading:
    factors = factoriser.factors(tree)
    found = list(_entries(factoriser, factors, tree, wanted))
    entries = [Entry(_searchable(product, tree.span), year) for product, year in found if product]
    return _reading(factoriser, entries, len(found), factors.scale.years is not None, wanted)


def _claim(factoriser: Factoriser, tree: Node, wanted: Collection[int]) -> Reading:
    entries, count, is_yearly = [], 0, False
    for link, sign in enumerate(tree.signs):
        left, right = tree.parts[link : link + 2]
        if sign == ">=":
            left, right = right, left
        span = tree.parts[link].span.through(tree.parts[link + 1].span)
        excess = _excess(factoriser, left, right, span)
        found = list(_entries(factoriser, excess, tree, wanted))
        kind = "=" if sign == "=" else "<" if tree.strict[link] else "<="
        entries += [
            Entry(_searchable(_cleared(product), span), year, kind, link)
            for product, year in found
            if product
        ]
        count += len(found)
        is_yearly |= excess.scale.years is not None
    return _reading(factoriser, entries, count, is_yearly, wanted)


def _ratios(factoriser: Factoriser, tree: Node, wanted: Collection[int]) -> Reading:
    if tree.kind != "comparison":
        raise refusal(tree.span, "a constraint must compare two things. Add <=, >= or =.")
    sides = [factoriser.factors(part) for part in tree.parts]
    if not any(side.values for side in sides):
        raise refusal(tree.span, "this compares data with data, so it constrains nothing. Name an unknown.")
    entries, count = [], 0
    for link, sign in enumerate(tree.signs):
        span = tree.parts[link].span.through(tree.parts[link + 1].span)
        pair = factoriser.paired(sides[link], sides[link + 1], span)
        for side, part in zip(pair, tree.parts[link : link + 2], strict=True):
            _require_positive(list(_entries(factoriser, side, tree, wanted)), part.span)
        lesser, greater = pair[::-1] if sign == ">=" else pair
        found = list(_entries(factoriser, factoriser.quotient(lesser, greater, span), tree, wanted))
        kind = "=" if sign == "=" else "<="
        entries += [Entry(product, year, kind, link) for product, year in found if product]
        count += len(found)
    reading = _reading(factoriser, entries, count, True, wanted)
    if not entries:
        reading.warnings.append(no_effect(factoriser.interpreter, reading.lost))
    return reading


def _entries(
    factoriser: Factoriser, factors: Factors, tree: Node, wanted: Collection[int]
) -> Iterator[tuple[Product | None, int | None]]:
    years = factors.scale.years
    for product, year in zip(factoriser.products(factors), years or (only_year(tree),), strict=True):
        if years is None or year in wanted:
            yield product, year


def _reading(
    factoriser: Factoriser, entries: list[Entry], count: int, is_yearly: bool, years: Collection[int]
) -> Reading:
    return Reading(entries, is_yearly, count - len(entries), warnings_of(factoriser.interpreter, set(years)))


def _excess(factoriser: Factoriser, left: Node, right: Node, span: Span) -> Factors:
    """Something that is at most 0 just where the left is at most the right."""
    interpreter = factoriser.interpreter
    try:
        with np.errstate(all="ignore"):
            difference = interpreter.operate("-", interpreter.value(left), interpreter.value(right), span)
        return factoriser.of_value(difference)
    except (NotLinear, FormulaError):
        lesser, greater = factoriser.factors(left), factoriser.factors(right)
    if not (lesser.values and greater.values):
        return factoriser.difference(lesser, greater, span)
    for side, part in ((lesser, left), (greater, right)):
        _require_positive([(product, None) for product in factoriser.products(side)], part.span)
    return factoriser.less_one(factoriser.quotient(lesser, greater, span), span)


def _cleared(excess: Product) -> Product:
    """A linear form over several denominators has the sign of that form over one of them."""
    powers = excess.powers
    if excess.offset or len(powers) < 2 or powers[0] != 1 or (powers[1:] > 0).any():
        return excess
    return replace(excess, forms=excess.forms.take(np.arange(2)), powers=np.array([1.0, -1.0]))


def _searchable(product: Product, span: Span) -> Product:
    """With a numerator of 1 if it has none, so that a number or a reciprocal is a ratio too."""
    if product.powers.tolist() in ([], [-1]):
        forms = product.forms
        matrix = sparse.vstack([sparse.csr_array((1, forms.matrix.shape[1])), forms.matrix], format="csr")
        with_one = Linear(matrix, np.append(1.0, forms.constant))
        product = replace(product, forms=with_one, powers=np.append(1.0, product.powers))
    signed = replace(product, forms=product.forms.take(np.arange(product.is_ratio, len(product.powers))))
    if signed.is_signed:
        raise refusal(span, f"a factor here {_SIGNED}. Only the numerator of a single ratio may have one.")
    return product


def _require_positive(found: list[tuple[Product | None, int | None]], span: Span) -> None:
    for product, _ in found:
        if product and (product.is_signed or product.scale < 0 or product.offset < 0):
            raise refusal(span, f"this side {_SIGNED}. Move that term to the other side.")
        if product and product.offset:
            raise refusal(span, "this side adds a number to a product. Write it as a product alone.")
    zero = [year for product, year in found if product and product.scale == 0]
    if zero:
        when = "" if None in zero else f" in {format_years(year for year in zero if year is not None)}"
        raise refusal(span, f"this side is zero{when}, so the two sides have no ratio. Make that row hard.")
