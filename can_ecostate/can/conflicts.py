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
    """The user's constraints come first."""
    found = []
    for row in sorted(rows, key=lambda row: system.labels[row].constraint.built_in):
        constraint, year, link = system.labels[row]
        values = {} if constraint.essential else data_in(constraint.formula, system.scope, link, year)
        found.append(
            ConflictRow(
                constraint.id, year, constraint.formula, constraint.meaning, values, system.in_numbers(row)
            )
        )
    return tuple(found)


def smallest_relaxation(system: ConstraintSystem) -> tuple[Relaxation, ...]:
    """Of the user's constraints; or, if those cannot do it, of the built-in limits too."""
    written = np.array([not label.constraint.built_in for label in system.labels])
    optional = np.array([not label.constraint.essential for label in system.labels])
    limits = _limits(system)
    for adjustable in (written, optional):
        if adjustable.any() and (found := least_relaxation(system.polytope, adjustable, limits)):
            point, rows = found
            # A ratio has no value where its denominator is 0, but has one arbitrarily close by.
            point = np.maximum(point, 1e-30 * point.max() or 1e-100)
            changes = (_relaxation(system, system.labels[row], point) for row in rows)
            finite = [change for change in changes if isfinite(change.value + change.needed)]
            # Beside a real change, one of a ten-millionth is the solver's noise.
            return tuple([c for c in finite if c.relative is None or c.relative > 1e-7] or finite)
    return ()


def _limits(system: ConstraintSystem) -> sparse.csr_array:
    """Each row's limit, times any denominators, over the unknowns and 1: what doubling it adds to the row."""
    blocks = []
    for constraint in system.constraints:
        own = constraint.rows
        if constraint.essential or not own.years:
            blocks.append((own.matrix, own.bound))
            continue
        years = {year for year in own.years if year is not None}
        for link, side in enumerate(limit_sides(constraint.formula, system.scope)):
            doubled = constraint_rows(with_sides_scaled(constraint.formula, [side], 2), system.scope, years)
            kept = (doubled.links == link) & bool(link in own.links)
            blocks.append((doubled.matrix[kept], doubled.bound[kept]))
    order = np.argsort(
        np.concatenate([constraint.rows.equal for constraint in system.constraints]), kind="stable"
    )
    matrix, bound = (
        sparse.vstack([m for m, _ in blocks], format="csr"),
        np.concatenate([b for _, b in blocks]),
    )
    polytope = system.polytope
    change = matrix[order] - sparse.vstack([polytope.A, polytope.C])
    return sparse.hstack([change, (np.append(polytope.b, polytope.v) - bound[order])[:, None]], format="csr")


def _relaxation(system: ConstraintSystem, label: Label, point: np.ndarray) -> Relaxation:
    constraint, year, link = label
    side = limit_sides(constraint.formula, system.scope)[link]
    sides = sides_at(constraint.formula, system.scope, point, link, year)
    value, needed = (
        0.0 if abs(number) < 1e-20 * point.max() else number for number in sides[:: 1 if side == link else -1]
    )
    limit, relative = parse(constraint.formula).parts[side], abs(needed / value - 1) if value else None
    return Relaxation(
        constraint.id,
        year,
        constraint.formula,
        label.comparison,
        str(limit.span),
        value,
        needed,
        relative,
        constraint.built_in,
    )


def in_words(conflict: Sequence[ConflictRow], relaxation: Sequence[Relaxation]) -> list[str]:
    lines = ["The model is infeasible. These cannot all hold, though any fewer of them can:"]
    signs = [row for row in conflict if row.id.startswith("nonnegative_")]
    for rows in _by_id([row for row in conflict if row not in signs]):
        meaning = f"({rows[0].meaning})" if rows[0].meaning and rows[0].formula else rows[0].meaning
        lines.append(f"  {_heading(rows)}: {' '.join(filter(None, (rows[0].formula, meaning)))}")
        telling = [row for row in rows if row.values or (row.formula and len(row.row) < 60)]
        for row in telling[:_ROWS_SHOWN]:
            data = ", ".join(f"{name} = {value:.7g}" for name, value in row.values.items())
            lines.append(f"      {row.row}" + (f", from {data}" if data else ""))
        lines += _more(telling)
    if signs:
        names = "; ".join(_heading(rows).removeprefix("nonnegative_") for rows in _by_id(signs))
        lines.append(f"  and these cannot be negative: {names}")
    if not relaxation:
        return [*lines, "Loosen one of them, or switch it off."]
    if any(change.built_in for change in relaxation):
        lines.append("No change to the written constraints is enough: a parameter has to change too.")
    lines.append("The smallest relaxation that mends this and every other conflict (go a little further):")
    for changes in _by_id(relaxation):
        lines.append(f"  {_heading(changes)}: {changes[0].formula}")
        for change in sorted(changes, key=lambda change: -(change.relative or 0))[:_ROWS_SHOWN]:
            verb = "raise" if change.needed > change.value else "lower"
            share = "" if change.relative is None else f" ({100 * change.relative:.3g}%)"
            when = "" if change.year is None else f"in {change.year}, "
            value = f"{change.value:.7g}"
            start = value if change.side == value else f"{change.side} from {value}"
            if not _at_an_end(change):
                share += f", in {change.comparison} alone: write that as a constraint of its own"
            lines.append(f"      {when}{verb} {start} to {change.needed:.7g}{share}")
        lines += _more(changes)
    return lines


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
    return (
        [f"      and {len(rows) - _ROWS_SHOWN} more, which --json lists"] if len(rows) > _ROWS_SHOWN else []
    )
