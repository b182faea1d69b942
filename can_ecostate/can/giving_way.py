"""How far one constraint of a conflict would have to give, if no other did."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse

from can_constraints import FormulaError, constraint_rows
from can_constraints.syntax import parse
from can_constraints.values import limit_sides
from can_ecostate.can.polytope import Constraint, ConstraintSystem
from can_sampler import Check, Polytope
from can_sampler.box import implied_box
from can_sampler.conflict import typical_sizes
from can_sampler.large.elastic import is_large
from can_sampler.loosening import least_loosening
from can_sampler.status import by_newton, interior_or_verdict

# The share of itself by which an amount is lengthened, to leave room for a point strictly inside.
_FURTHER = 1e-3


class End(NamedTuple):
    """The limit of one comparison (``link``), which stands at position ``side`` of the formula.

    An equality has two ends: one ``is_upper``. An amount s multiplies the limit by ``1 + direction * s``,
    or if it ``is_shifted``, adds ``direction * s`` to it.
    """

    link: int
    side: int
    is_upper: bool
    is_shifted: bool
    direction: int


class Concession(NamedTuple):
    """These ``ends`` all give by the same ``amount``, in each of the constraint's years."""

    ends: tuple[End, ...]
    amount: float


class _Lever(NamedTuple):
    """An end's rows, ``rows @ (x, 1) <= amount * slack @ (x, 1)``, and their ``numbers`` in the polytope."""

    end: End
    numbers: np.ndarray
    rows: sparse.csr_array
    slack: sparse.csr_array


class Dispute:
    """A system with no solution, and the rows of one of its conflicts."""

    def __init__(self, system: ConstraintSystem, conflict: Sequence[int]) -> None:
        self._system = system
        self._labels = [system.labels[row] for row in conflict]
        self._ids = np.array([label.constraint.id for label in system.labels])
        self._links = np.array([label.link for label in system.labels])
        self._is_equality = np.arange(len(self._ids)) >= len(system.polytope.b)

    @cached_property
    def _rows(self) -> sparse.csr_array:
        """All the polytope's rows, over (x, 1)."""
        polytope = self._system.polytope
        constants = -np.append(polytope.b, polytope.v)[:, None]
        return sparse.hstack([sparse.vstack([polytope.A, polytope.C]), constants], format="csr")

    @cached_property
    def claims(self) -> list[Constraint]:
        """The constraints of the conflict that can give way."""
        by_id = {label.constraint.id: label.constraint for label in self._labels}
        return [constraint for constraint in by_id.values() if not constraint.essential]

    @cached_property
    def _scales(self) -> np.ndarray:
        return typical_sizes(self._system.polytope)[0]

    def among_the_claims(self, claim: Constraint) -> Concession | None:
        """The least that reconciles it with the conflict's other constraints, in all their years.

        The whole model needs no less. None if no amount will do.
        """
        is_party = np.isin(self._ids, [label.constraint.id for label in self._labels])
        return self._least(claim, is_party | np.char.startswith(self._ids, "nonnegative_"))

    def in_the_whole(self, claim: Constraint) -> Concession | tuple[str, ...] | None:
        """The least that makes the whole model feasible.

        If none is found: the ids of a conflict that remains without this claim, or no ids if there is none.
        None if a large model allows no quick answer to that.
        """
        others, everything = self._ids != claim.id, np.ones(len(self._ids), bool)
        rest = self._polytope(others)
        if is_large(rest) and not implied_box(rest).empty:
            # The search for a conflict can take minutes here, and the programme itself takes seconds.
            return self._least(claim, everything, most_ways=2)
        verdict = interior_or_verdict(rest)
        if not isinstance(verdict, Check):
            return self._least(claim, everything) or ()
        rivals = [
            self._system.labels[row].constraint for row in np.flatnonzero(others)[list(verdict.conflict)]
        ]
        ids = [rival.id for rival in rivals if not rival.essential] or [rival.id for rival in rivals]
        return tuple(dict.fromkeys(ids))

    def leaves_room(self, claim: Constraint, concession: Concession) -> bool:
        """A quick proof that this much, or very slightly more, is enough for the whole model.

        False proves nothing.
        """
        levers = [
            lever
            for lever in self._levers(claim, concession.ends[0].is_shifted)
            if lever.end in concession.ends
        ]
        held, rows, slack = self._parts(levers, np.ones(len(self._ids), bool))
        eased = rows - (1 + _FURTHER) * concession.amount * slack
        A, b = sparse.vstack([held.A, eased[:, :-1]]), np.append(held.b, -eased[:, [-1]].toarray())
        polytope = Polytope(A, b, held.C, held.v, stages=held.stages)
        return by_newton(polytope, implied_box(polytope)) is not None

    def _least(
        self, claim: Constraint, is_counted: np.ndarray, most_ways: int | None = None
    ) -> Concession | None:
        for levers in islice(self._ways(claim), most_ways):
            amount = least_loosening(*self._parts(levers, is_counted), self._scales)
            if amount is not None:
                return Concession(tuple(lever.end for lever in levers), amount)
        return None

    def _ways(self, claim: Constraint) -> Iterator[list[_Lever]]:
        """One end in the conflict, and then all ends. A limit is shifted only if no factor will do."""
        links = {label.link for label in self._labels if label.constraint is claim}
        for is_shifted in (False, True):
            levers = list(self._levers(claim, is_shifted))
            yield from ([lever] for lever in levers if lever.end.link in links)
            if len(levers) > 1:
                yield levers

    def _levers(self, claim: Constraint, is_shifted: bool) -> Iterator[_Lever]:
        """Rows are linear in their limit, so the slack is what doubling it, or adding 1, does to them."""
        tree, scope = parse(claim.formula), self._system.scope
        for link, side in enumerate(limit_sides(claim.formula, scope)):
            numbers = np.flatnonzero((self._ids == claim.id) & (self._links == link))
            years = {self._system.labels[row].year for row in numbers}
            span, sign = tree.parts[side].span, tree.signs[link]
            limit = f"(({span}) + 1)" if is_shifted else f"2 * ({span})"
            formula = span.text[: span.start] + limit + span.text[span.end :]
            try:
                moved = constraint_rows(formula, scope, {year for year in years if year is not None})
            except FormulaError:
                continue
            kept = moved.links == link
            if not len(numbers) or kept.sum() != len(numbers):
                continue
            rows = self._rows[numbers]
            change = sparse.hstack([moved.matrix[kept], -moved.bound[kept, None]], format="csr") - rows
            change = change.multiply(abs(change) > 1e-12 * abs(rows)).tocsr()  # Drop the rounding errors.
            change.eliminate_zeros()
            if len(np.unique(np.sign(change.data))) != 1:
                continue
            is_upper = (side > link) != (sign == ">=")
            for turn in (1, -1) if sign == "=" else (1,):
                direction = -turn * int(np.sign(change.data[0]))
                end = End(link, side, is_upper == (turn == 1), is_shifted, direction)
                yield _Lever(end, numbers, turn * rows, abs(change))

    def _parts(
        self, levers: list[_Lever], is_counted: np.ndarray
    ) -> tuple[Polytope, sparse.csr_array, sparse.csr_array]:
        """What must hold as it is; the rows that give; and their slack."""
        is_held = is_counted.copy()
        links = [lever.end.link for lever in levers]
        other_ends = []
        for lever in levers:
            is_held[lever.numbers] = False
            if self._is_equality[lever.numbers[0]] and links.count(lever.end.link) == 1:
                other_ends.append(-lever.rows)
        return (
            self._polytope(is_held, other_ends),
            sparse.vstack([lever.rows for lever in levers], format="csr"),
            sparse.vstack([lever.slack for lever in levers], format="csr"),
        )

    def _polytope(self, is_kept: np.ndarray, further: Sequence[sparse.csr_array] = ()) -> Polytope:
        A = sparse.vstack([self._rows[is_kept & ~self._is_equality], *further], format="csr")
        C = self._rows[is_kept & self._is_equality]
        b, v = (-matrix[:, [-1]].toarray()[:, 0] for matrix in (A, C))
        return Polytope(A[:, :-1], b, C[:, :-1], v, stages=self._system.polytope.stages)
