"""Formulas as numbers: at given values of the unknowns, and the data that they hold."""

import numpy as np

from can_constraints.interpreter import Interpreter, Value, later_years
from can_constraints.names import checked_tree
from can_constraints.scope import Scope
from can_constraints.syntax import OVER_YEARS, Node, parse


def evaluate(formula: str, scope: Scope, points: np.ndarray) -> tuple[np.ndarray, tuple[int, ...] | None]:
    """Values (count, years) at ``points`` (count, unknowns), and their years; None for a single number.

    The formula need not be linear. A comparison is 1 where it holds and 0 where it does not.
    """
    tree, interpreter = checked_tree(formula, scope), Interpreter(scope, points)
    value = interpreter.condition(tree) if tree.kind == "comparison" else interpreter.value(tree)
    return np.broadcast_to(value.content, (len(points), len(value))), value.years


def sides_at(
    formula: str, scope: Scope, point: np.ndarray, link: int, year: int | None
) -> tuple[float, float]:
    """Both sides of one comparison of a constraint, in the row of that year."""
    tree, interpreter = parse(formula), Interpreter(scope, point[None])
    left, right = map(interpreter.value, tree.parts[link : link + 2])
    left, right = interpreter.aligned(left, right, tree.span)
    years = later_years(left, right)
    position = years.index(year) if years and year is not None else 0
    first, second = (float(side.content.flat[position if side.years else 0]) for side in (left, right))
    return first, second


def limit_sides(formula: str, scope: Scope) -> list[Node]:
    """The sides of a constraint that are data; or its last side, if all of them hold unknowns."""
    tree, interpreter = checked_tree(formula, scope), Interpreter(scope)
    return [side for side in tree.parts if interpreter.value(side).is_data] or [tree.parts[-1]]


def with_limits_scaled(formula: str, scope: Scope, factor: float) -> str:
    sides = limit_sides(formula, scope)
    text = sides[0].span.text
    for side in reversed(sides):
        text = f"{text[: side.span.start]}{float(factor)!r} * ({side.span}){text[side.span.end :]}"
    return text


def data_in(formula: str, scope: Scope, link: int, year: int | None) -> dict[str, float]:
    """The series, parameters and sums of data in one row of a constraint, by their text."""
    interpreter, found = Interpreter(scope), {}
    waiting, seen = list(parse(formula).parts[link : link + 2]), set()
    while waiting:
        node = waiting.pop(0)
        if node.kind not in ("name", "pick") and node.name not in OVER_YEARS:
            waiting += node.parts
            continue
        value = interpreter.value(node)
        if value.is_data and not np.isnan(number := _in_year(value, year)):
            found[str(node.span)] = number
        definition = scope.names.get(node.name) if node.kind == "name" else None
        if isinstance(definition, str) and node.name not in seen:
            seen.add(node.name)
            waiting.append(parse(definition, node.name))
    return found


def _in_year(value: Value, year: int | None) -> float:
    if value.years is None:
        return float(value.content[0])
    return float(value.content[value.years.index(year)]) if year in value.years else np.nan
