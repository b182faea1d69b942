"""Why a model is infeasible, and the least that would mend it, in the model's own terms."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite
from typing import TypeVar

import numpy as np
from scipy import sparse

from can_constraints import constraint_rows
from can_constraints.syntax import parse
from can_constraints.values import data_in, limit_sides, sides_at, with_sides_scaled
from can_constraints.years import format_years
from can_ecostate.can.polytope import ConstraintSystem, Label
from can_sampler.relaxation import least_relaxation

_ROWS_SHOWN = 4


@dataclass(frozen=True)
class ConflictRow:
    """One year of one constraint; ``year`` is None for a constraint on several years at once.

    ``values`` holds the data in the formula that year, and ``row`` is the constraint with them filled in.
    """

    id: str
    year: int | None
    formula: str
    meaning: str
    values: dict[str, float]
    row: str


@dataclass(frozen=True)
class Relaxation:
    """In this year, the limit ``side`` of one ``comparison`` must go from ``value`` to ``needed``.

    The comparison is the whole formula, unless that is a chain.
    ``relative`` is the size of that change as a share of the value; None if the value is 0.
    """

    id: str
    year: int | None
    formula: str
    comparison: str
    side: str
    value: float
    needed: float
    relative: float | None
    built_in: bool


Row = TypeVar("Row", ConflictRow, Relaxation)


def conflict_rows(system: ConstraintSystem, rows: Sequence[int]) -> tuple[ConflictRow, ...]:
    """Describe these rows of the polytope, with the user's constraints first."""
    conflict = []
    for row in sorted(rows, key=lambda row: system.labels[row].constraint.built_in):
        constraint, year, link = system.labels[row]
        values = {} if constraint.essential else data_in(constraint.formula, system.scope, link, year)
        conflict.append(
            ConflictRow(
                constraint.id, year, constraint.formula, constraint.meaning, values, system.in_numbers(row)
            )
        )
    return tuple(conflict)


def smallest_relaxation(system: ConstraintSystem, conflict: Sequence[int] = ()) -> tuple[Relaxation, ...]:
    """The least change to the user's constraints that makes the model feasible.

    If none is found, the built-in limits may change too. If none is found then, it is empty.
    """
    written = np.array([not label.constraint.built_in for label in system.labels])
    optional = np.array([not label.constraint.essential for label in system.labels])
    limits = _limits(system)
    for adjustable in (written, optional):
        solution = (
            least_relaxation(system.polytope, adjustable, limits, conflict) if adjustable.any() else None
        )
        if solution is None:
            continue
        point, rows = solution
        # A ratio has no value where its denominator is 0, but has one arbitrarily close by.
        point = np.maximum(point, 1e-30 * point.max() or 1e-100)
        changes = (_relaxation(system, system.labels[row], point) for row in rows)
        finite = [change for change in changes if isfinite(change.value + change.needed)]
        # Beside a real change, one of a ten-millionth is the solver's noise.
        real = [change for change in finite if change.relative is None or change.relative > 1e-7]
        return tuple(real or finite)
    return ()


def _limits(system: ConstraintSystem) -> sparse.csr_array:
    """Each row's limit, times any denominators, over the unknowns and 1: what doubling it adds to the row."""
    blocks = []
    for constraint in system.constraints:
        rows = constraint.rows
        if constraint.essential or not rows.years:
            blocks.append((rows.matrix, rows.bound))
            continue
        years = {year for year in rows.years if year is not None}
        for link, side in enumerate(limit_sides(constraint.formula, system.scope)):
            if link not in rows.links:
                continue
            doubled = constraint_rows(with_sides_scaled(constraint.formula, [side], 2), system.scope, years)
            kept = doubled.links == link
            blocks.append((doubled.matrix[kept], doubled.bound[kept]))
    matrices, bounds = zip(*blocks, strict=True)
    matrix, bound = sparse.vstack(matrices, format="csr"), np.concatenate(bounds)
    # The polytope has the inequalities first.
    equal = np.concatenate([constraint.rows.equal for constraint in system.constraints])
    order = np.argsort(equal, kind="stable")
    polytope = system.polytope
    change = matrix[order] - sparse.vstack([polytope.A, polytope.C])
    return sparse.hstack([change, (np.append(polytope.b, polytope.v) - bound[order])[:, None]], format="csr")


def _relaxation(system: ConstraintSystem, label: Label, point: np.ndarray) -> Relaxation:
    constraint, year, link = label
    side = limit_sides(constraint.formula, system.scope)[link]
    sides = sides_at(constraint.formula, system.scope, point, link, year)
    left, right = (0.0 if abs(number) < 1e-20 * point.max() else number for number in sides)
    value, needed = (left, right) if side == link else (right, left)
    return Relaxation(
        id=constraint.id,
        year=year,
        formula=constraint.formula,
        comparison=label.comparison,
        side=str(parse(constraint.formula).parts[side].span),
        value=value,
        needed=needed,
        relative=abs(needed / value - 1) if value else None,
        built_in=constraint.built_in,
    )


def in_words(conflict: Sequence[ConflictRow], relaxation: Sequence[Relaxation]) -> list[str]:
    """The lines that tell of a conflict, and of how to mend it."""
    return [*_conflict_lines(conflict), *_relaxation_lines(relaxation)]


def _conflict_lines(conflict: Sequence[ConflictRow]) -> list[str]:
    lines = ["The model is infeasible. These cannot all hold, though any fewer of them can:"]
    non_negativity = [row for row in conflict if row.id.startswith("nonnegative_")]
    for rows in _by_id([row for row in conflict if row not in non_negativity]):
        meaning = f"({rows[0].meaning})" if rows[0].meaning and rows[0].formula else rows[0].meaning
        lines.append(f"  {_heading(rows)}: {' '.join(filter(None, (rows[0].formula, meaning)))}")
        worth_showing = [row for row in rows if row.values or (row.formula and len(row.row) < 60)]
        for row in worth_showing[:_ROWS_SHOWN]:
            data = ", ".join(f"{name} = {value:.7g}" for name, value in row.values.items())
            lines.append(f"      {row.row}" + (f", from {data}" if data else ""))
        lines += _more(worth_showing)
    if non_negativity:
        names = "; ".join(_heading(rows).removeprefix("nonnegative_") for rows in _by_id(non_negativity))
        lines.append(f"  and these cannot be negative: {names}")
    return lines


def _relaxation_lines(relaxation: Sequence[Relaxation]) -> list[str]:
    if not relaxation:
        return ["Loosen one of them, or switch it off."]
    lines = []
    if any(change.built_in for change in relaxation):
        lines.append("No way was found by the written constraints alone, so here a parameter has to change.")
    lines.append("The smallest relaxation that mends this and every other conflict (go a little further):")
    for changes in _by_id(relaxation):
        lines.append(f"  {_heading(changes)}: {changes[0].formula}")
        for change in sorted(changes, key=lambda change: -(change.relative or 0))[:_ROWS_SHOWN]:
            lines.append(f"      {_instruction(change)}")
        lines += _more(changes)
    return lines


def _instruction(change: Relaxation) -> str:
    """Such as "in 1990, raise Quota from 5 to 6 (20%)"."""
    when = "" if change.year is None else f"in {change.year}, "
    verb = "raise" if change.needed > change.value else "lower"
    value = f"{change.value:.7g}"
    start = value if change.side == value else f"{change.side} from {value}"
    text = f"{when}{verb} {start} to {change.needed:.7g}"
    if change.relative is not None:
        text += f" ({100 * change.relative:.3g}%)"
    if not _at_an_end(change):
        text += f", in {change.comparison} alone: write that as a constraint of its own"
    return text


def _at_an_end(change: Relaxation) -> bool:
    """A side in the middle of a chain is in two comparisons, and easing one tightens the other."""
    first, *_, last = parse(change.formula).parts
    return change.side in (str(first.span), str(last.span))


def _by_id(rows: Sequence[Row]) -> list[list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row.id].append(row)
    return list(groups.values())


def _heading(rows: Sequence[Row]) -> str:
    years = format_years(row.year for row in rows if row.year is not None)
    return f"{rows[0].id} in {years}" if years else rows[0].id


def _more(rows: Sequence[Row]) -> list[str]:
    hidden = len(rows) - _ROWS_SHOWN
    return [f"      and {hidden} more, which --json lists"] if hidden > 0 else []
