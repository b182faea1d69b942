"""Formulas as numbers: at given values of the unknowns, and the data that they hold."""

from collections.abc import Collection

import numpy as np

from can_constraints.interpreter import Interpreter, Value, interpreted, later_years
from can_constraints.names import checked_tree
from can_constraints.scope import Scope
from can_constraints.syntax import OVER_YEARS, Node, parse


def evaluate(
    formula: str, scope: Scope, points: np.ndarray, years: Collection[int]
) -> tuple[np.ndarray, tuple[int, ...] | None]:
    """Values (count, years) at ``points`` (count, unknowns), and their years; None for a single number.

    The formula need not be linear. A comparison is 1 where it holds and 0 where it does not. Sums and means
    that pick no years of their own cover ``years``. If one of unknowns lacks the last year, all leave it out.
    """
    tree = checked_tree(formula, scope)
    last = scope.years[-1]
    unwanted = set(scope.years) - set(years)
    for left_out in (unwanted, unwanted | {last}):
        interpreter = Interpreter(scope, points)
        interpreter.left_out = left_out
        value = interpreter.condition(tree) if tree.kind == "comparison" else interpreter.value(tree)
        if not any(last in skipped for skipped in interpreter.draws_skipped.values()):
            break
    return np.broadcast_to(value.content, (len(points), len(value))), value.years


def sides_at(
    formula: str, scope: Scope, point: np.ndarray, link: int, year: int | None
) -> tuple[float, float]:
    """Both sides of one comparison of a constraint, in the row of that year."""
    tree = parse(formula)
    interpreter = Interpreter(scope, point[None])
    left, right = map(interpreter.value, tree.parts[link : link + 2])
    left, right = interpreter.aligned(left, right, tree.span)
    years = later_years(left, right)
    position = years.index(year) if years and year is not None else 0
    first, second = (float(side.content.flat[position if side.years else 0]) for side in (left, right))
    return first, second


def limit_sides(formula: str, scope: Scope) -> list[int]:
    """For each comparison of a constraint, the position of the side that is its limit.

    That is the side that is data. Failing that, it is the first side of a chain, or else the right-hand one.
    """
    tree = checked_tree(formula, scope)
    is_data = interpreted(scope, lambda interpreter: [interpreter.value(side).is_data for side in tree.parts])
    is_chain = len(tree.signs) > 1
    sides = []
    for left in range(len(tree.signs)):
        right = left + 1
        if is_data[left] != is_data[right]:
            sides.append(left if is_data[left] else right)
        else:
            sides.append(left if is_chain and left == 0 else right)
    return sides


def with_sides_scaled(formula: str, sides: Collection[int], factor: float) -> str:
    """The constraint's text with the sides at these positions multiplied by a factor."""
    tree = parse(formula)
    text = tree.span.text
    for span in (tree.parts[side].span for side in sorted(set(sides), reverse=True)):
        text = f"{text[: span.start]}{float(factor)!r} * ({span}){text[span.end :]}"
    return text


def data_in(formula: str, scope: Scope, link: int, year: int | None) -> dict[str, float]:
    """The series, parameters and sums of data in one row of a constraint, by their text."""
    sides = parse(formula).parts[link : link + 2]
    return interpreted(scope, lambda interpreter: _data_in(interpreter, list(sides), year))


def _data_in(interpreter: Interpreter, waiting: list[Node], year: int | None) -> dict[str, float]:
    numbers = {}
    seen = set()
    while waiting:
        node = waiting.pop(0)
        if node.kind not in ("name", "pick") and node.name not in OVER_YEARS:
            waiting += node.parts
            continue
        value = interpreter.value(node)
        number = _in_year(value, year) if value.is_data else np.nan
        if not np.isnan(number):
            numbers[str(node.span)] = number
        definition = interpreter.scope.names.get(node.name) if node.kind == "name" else None
        if isinstance(definition, str) and node.name not in seen:
            seen.add(node.name)
            waiting.append(parse(definition, node.name))
    return numbers


def _in_year(value: Value, year: int | None) -> float:
    if value.years is None:
        return float(value.content[0])
    return float(value.content[value.years.index(year)]) if year in value.years else np.nan
