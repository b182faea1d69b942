"""Linear programmes over a polytope's own rows, so that their multipliers name constraints."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from can_ecostate.can.possibility.interior_point import InteriorPoint, Optimum
from can_sampler import NumericalError, Polytope
from can_sampler.frame import times_columns, times_rows
from can_sampler.programme import Programme

# From so many unknowns on, the interior-point method is the quicker.
_LARGE = 4000
# Multiplier over slack, above which a row is taken to hold a least value. Each is tried in turn.
_TIGHT = (1e-6, 1e-9)
# With more limits on shares than this that hold it, the simplex method would take long even without the rest.
_MANY_TIGHT = 3000
_IDLE = 1e-13
# A window of more years than this is no quicker than the interior-point method.
_LONGEST_WINDOW = 7


class Solution(NamedTuple):
    """A ``point`` of least cost, and that ``value``."""

    point: np.ndarray
    value: float


class Shortcut(NamedTuple):
    """A ``point`` that is nearly best, and a ``relaxed`` region with only the rows that seem to hold it.

    The least over those few rows is quick to find exactly. If the point agrees with it, it is the true least.
    If the rows are many, a ``certificate`` may give the bound in its place.
    """

    point: np.ndarray
    relaxed: "Region"
    certificate: "Certificate | None"


class Certificate(NamedTuple):
    """Rows ``matrix @ u <= sides``, or equalities, in ``u = x / scales``; and a multiplier for each.

    By weak duality, ``c @ u >= r @ u - multipliers @ sides`` on them, where ``r = c + multipliers @ matrix``.
    Only the solver's error makes any of r negative. That is counted with u at its ``reach``.
    """

    rows: np.ndarray
    matrix: sparse.csr_array
    sides: np.ndarray
    multipliers: np.ndarray
    scales: np.ndarray
    reach: np.ndarray

    def bound(self, cost: np.ndarray) -> float:
        """What ``cost @ x`` cannot be below."""
        reduced = cost * self.scales + self.multipliers @ self.matrix
        return float(np.minimum(reduced, 0) @ self.reach - self.multipliers @ self.sides)


class Region:
    """The points that are not negative, and meet these ``rows`` of a polytope, numbered A's then C's.

    ``scales`` are typical sizes of the variables. Each programme starts from the last one's solution.
    A region that ``is_window`` has the rows of a few years alone, so its points are not trajectories.
    """

    def __init__(
        self, polytope: Polytope, scales: np.ndarray, rows: np.ndarray, *, is_window: bool = False
    ) -> None:
        self.polytope, self.scales, self.rows, self.is_window = polytope, scales, np.sort(rows), is_window
        self._is_equality = self.rows >= len(polytope.b)
        matrix = times_columns(self._given_rows(), scales)
        sizes = abs(matrix).sum(axis=1)
        sizes = np.where(sizes > 0, sizes, 1.0)
        self._matrix, self._sides = (
            times_rows(matrix, 1 / sizes),
            np.append(polytope.b, polytope.v)[self.rows] / sizes,
        )
        self._is_used = np.full(polytope.size, not is_window)
        self._is_used[matrix.indices] = self._is_used[0] = True
        self._cost_size = 1.0
        self._last_relaxed: tuple[np.ndarray, Region] | None = None
        self.last_certificate: Certificate | None = None

    def _given_rows(self) -> sparse.csr_array:
        polytope, rows, is_equality = self.polytope, self.rows, self._is_equality
        blocks = polytope.A[rows[~is_equality]], polytope.C[rows[is_equality] - len(polytope.b)]
        return sparse.vstack(blocks, format="csr")

    @cached_property
    def _programme(self) -> Programme:
        matrix, count = self._matrix[:, self._is_used], int((~self._is_equality).sum())
        return Programme(
            matrix[:count],
            self._sides[:count],
            matrix[count:],
            self._sides[count:],
            np.zeros(matrix.shape[1]),
            np.full(matrix.shape[1], np.inf),
        )

    @cached_property
    def _interior_point(self) -> InteriorPoint:
        sides = np.append(self.polytope.b, self.polytope.v)[self.rows]
        return InteriorPoint(self._given_rows(), sides, int(self._is_equality.sum()), self.scales)

    @cached_property
    def spans(self) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last stage in each of ``rows``."""
        stages, entries = self.polytope.stages, self._matrix.tocoo()
        first, last = np.full(len(self.rows), stages.max()), np.full(len(self.rows), stages.min())
        np.minimum.at(first, entries.row, stages[entries.col])
        np.maximum.at(last, entries.row, stages[entries.col])
        return first, last

    def window(self, forms: np.ndarray, before: int, after: int) -> "Region | None":
        """The rows within the years of these forms and so many more. What holds there holds on all rows.

        None if the region is small, or the years are too many.
        """
        stages = self.polytope.stages[forms[:, :-1].any(axis=0)]
        if not is_large(self.polytope) or not len(stages):
            return None
        start, end = stages.min() - before, stages.max() + after
        if end - start >= _LONGEST_WINDOW:
            return None
        first, last = self.spans
        return Region(self.polytope, self.scales, self.rows[(first >= start) & (last <= end)], is_window=True)

    def nearly_least(self, cost: np.ndarray) -> np.ndarray | None:
        """A point of the region, by the interior-point method. Nothing proves that its cost is the least."""
        found = self._interior_point.least_ratio(_over_one(cost))
        return None if found is None else found.point

    def shortcuts(self, forms: np.ndarray) -> Iterator[Shortcut]:
        """Ways to the least of one form over another, as in ``InteriorPoint``. A small region has none."""
        has_shortcuts = is_large(self.polytope) and not self.is_window
        found = self._interior_point.least_ratio(forms) if has_shortcuts else None
        if found is None:
            return
        above, below = forms @ np.append(found.point, 1)
        direction = self._direction(forms[0, :-1] - above / below * forms[1, :-1])
        for least in _TIGHT:
            is_kept = found.tightness > least
            relaxed = Region(self.polytope, self.scales, self.rows[is_kept])
            self._last_relaxed, self.last_certificate = (direction, relaxed), None
            if np.isfinite(found.tightness[is_kept]).sum() > _MANY_TIGHT:
                self.last_certificate = self._certificate(found, is_kept)
            yield Shortcut(found.point, relaxed, self.last_certificate)

    def _certificate(self, found: Optimum, is_kept: np.ndarray) -> Certificate:
        """Without the multipliers that are too small to matter, so that their rows are not named."""
        multipliers = np.where(self._is_equality, found.multipliers, np.maximum(found.multipliers, 0))
        is_kept = is_kept & (np.abs(multipliers) > _IDLE * np.abs(multipliers).max())
        reach = np.maximum(found.point / self.scales, 1)
        rows, matrix, sides = self.rows[is_kept], self._matrix[is_kept], self._sides[is_kept]
        return Certificate(rows, matrix, sides, multipliers[is_kept], self.scales, reach)

    def fewer_rows_for(self, cost: np.ndarray) -> Iterator["Region"]:
        """Regions of fewer rows, in which this cost probably has the same least."""
        if self._last_relaxed and np.abs(self._last_relaxed[0] - self._direction(cost)).max() < 1e-5:
            yield self._last_relaxed[1]
        yield from (shortcut.relaxed for shortcut in self.shortcuts(_over_one(cost)))

    def _direction(self, cost: np.ndarray) -> np.ndarray:
        return cost * self.scales / (np.abs(cost * self.scales).max() or 1.0)

    def least(self, cost: np.ndarray) -> Solution | None:
        """As ``minimise``, by a shortcut if there is one. It leaves no multipliers."""
        size = np.abs(cost) @ self.scales
        for point, relaxed, certificate in self.shortcuts(_over_one(cost)):
            if certificate and agree(cost @ point, certificate.bound(cost), size):
                return Solution(point, certificate.bound(cost))
            with suppress(NumericalError):
                bound = relaxed.minimise(cost)
                if bound and agree(cost @ point, bound.value, size):
                    return Solution(point, bound.value)
        return self.minimise(cost)

    def minimise(self, cost: np.ndarray) -> Solution | None:
        """None if the cost has no lower limit."""
        self._cost_size = np.abs(cost * self.scales).max() or 1.0
        if (cost[~self._is_used] < 0).any():
            return None
        scaled = self._programme.minimise((cost * self.scales / self._cost_size)[self._is_used])
        if scaled is None:
            return None
        point = np.zeros(len(cost))
        point[self._is_used] = np.maximum(scaled, 0) * self.scales[self._is_used]
        return Solution(point, float(cost @ point))

    def multipliers(self) -> np.ndarray:
        """For each of ``rows``: how fast the last cost falls as that row is ``eased``."""
        multipliers = np.abs(self._programme.multipliers())
        return np.where(multipliers > 1e-13, multipliers * self._cost_size, 0.0)

    def ease(self, positions: np.ndarray, amount: float) -> None:
        """Let these of ``rows`` be broken by a share of their terms' typical size. 0 puts them back."""
        sides = self._sides[positions]
        lower = np.where(self._is_equality[positions], sides - amount, -np.inf)
        self._programme.change_sides(positions, lower, sides + amount)

    def with_rows(self, matrix: sparse.csr_array, limits: np.ndarray) -> "Region":
        """With the rows ``matrix @ x <= limits`` first, and a last variable by which they may be broken."""
        polytope, count = self.polytope, len(limits)
        added = sparse.hstack([matrix, -np.ones((count, 1))])
        A, C = (
            sparse.hstack([rows, sparse.csr_array((rows.shape[0], 1))]) for rows in (polytope.A, polytope.C)
        )
        larger = Polytope(sparse.vstack([added, A]), np.append(limits, polytope.b), C, polytope.v)
        return Region(larger, np.append(self.scales, 1.0), np.append(np.arange(count), self.rows + count))


def is_large(polytope: Polytope) -> bool:
    """Whether its regions have shortcuts."""
    return polytope.size >= _LARGE


def agree(found: float, bound: float, size: float) -> bool:
    """Whether a shortcut's point reaches the bound from its relaxed region. ``size`` is the typical one."""
    return bool(abs(found - bound) <= 1e-7 * abs(found) + 1e-10 * size)


def _over_one(cost: np.ndarray) -> np.ndarray:
    """The forms of this cost over 1."""
    return np.array([np.append(cost, 0.0), np.append(0 * cost, 1.0)])
