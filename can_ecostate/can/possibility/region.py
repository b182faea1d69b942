"""Linear programmes over a polytope's own rows, so that their multipliers name constraints."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from can_ecostate.can.possibility.interior_point import InteriorPoint
from can_sampler import NumericalError, Polytope
from can_sampler.frame import times_columns, times_rows
from can_sampler.programme import Programme

# From so many unknowns on, the interior-point method is the quicker.
_LARGE = 4000
# Multiplier over slack, above which a row is taken to hold a least value. Each is tried in turn.
_TIGHT = (1e-6, 1e-9)


class Solution(NamedTuple):
    """A ``point`` of least cost, and that ``value``."""

    point: np.ndarray
    value: float


class Shortcut(NamedTuple):
    """A ``point`` that is nearly best, and a ``relaxed`` region with only the rows that seem to hold it.

    The least over those few rows is quick to find exactly. If the point agrees with it, it is the true least.
    """

    point: np.ndarray
    relaxed: "Region"


class Region:
    """The points that are not negative, and meet these ``rows`` of a polytope, numbered A's then C's.

    ``scales`` are typical sizes of the variables. Each programme starts from the last one's solution.
    """

    def __init__(self, polytope: Polytope, scales: np.ndarray, rows: np.ndarray) -> None:
        self.polytope, self.scales, self.rows = polytope, scales, np.sort(rows)
        matrix = times_columns(sparse.vstack([polytope.A, polytope.C], format="csr")[self.rows], scales)
        sizes = abs(matrix).sum(axis=1)
        sizes = np.where(sizes > 0, sizes, 1.0)
        self._matrix, self._sides = (
            times_rows(matrix, 1 / sizes),
            np.append(polytope.b, polytope.v)[self.rows] / sizes,
        )
        self._is_equality = self.rows >= len(polytope.b)
        self._cost_size = 1.0
        self._last_relaxed: tuple[np.ndarray, Region] | None = None

    @cached_property
    def _programme(self) -> Programme:
        matrix, count = self._matrix, int((~self._is_equality).sum())
        return Programme(
            matrix[:count],
            self._sides[:count],
            matrix[count:],
            self._sides[count:],
            np.zeros(self.polytope.size),
            np.full(self.polytope.size, np.inf),
        )

    @cached_property
    def _interior_point(self) -> InteriorPoint:
        polytope = self.polytope
        matrix = sparse.vstack([polytope.A, polytope.C], format="csr")[self.rows]
        sides = np.append(polytope.b, polytope.v)[self.rows]
        return InteriorPoint(matrix, sides, int(self._is_equality.sum()), self.scales)

    def shortcuts(self, forms: np.ndarray) -> Iterator[Shortcut]:
        """Ways to the least of one form over another, as in ``InteriorPoint``. A small region has none."""
        found = self._interior_point.least_ratio(forms) if is_large(self.polytope) else None
        if found is None:
            return
        above, below = forms @ np.append(found.point, 1)
        direction = self._direction(forms[0, :-1] - above / below * forms[1, :-1])
        for least in _TIGHT:
            relaxed = Region(self.polytope, self.scales, self.rows[found.tightness > least])
            self._last_relaxed = direction, relaxed
            yield Shortcut(found.point, relaxed)

    def fewer_rows_for(self, cost: np.ndarray) -> Iterator["Region"]:
        """Regions of fewer rows, in which this cost probably has the same least."""
        if self._last_relaxed and np.abs(self._last_relaxed[0] - self._direction(cost)).max() < 1e-5:
            yield self._last_relaxed[1]
        yield from (shortcut.relaxed for shortcut in self.shortcuts(_over_one(cost)))

    def _direction(self, cost: np.ndarray) -> np.ndarray:
        return cost * self.scales / (np.abs(cost * self.scales).max() or 1.0)

    def least(self, cost: np.ndarray) -> Solution | None:
        """As ``minimise``, by a shortcut if there is one. It leaves no multipliers."""
        for point, relaxed in self.shortcuts(_over_one(cost)):
            with suppress(NumericalError):
                bound = relaxed.minimise(cost)
                if bound and agree(cost @ point, bound.value, np.abs(cost) @ self.scales):
                    return Solution(point, bound.value)
        return self.minimise(cost)

    def minimise(self, cost: np.ndarray) -> Solution | None:
        """None if the cost has no lower limit."""
        self._cost_size = np.abs(cost * self.scales).max() or 1.0
        scaled = self._programme.minimise(cost * self.scales / self._cost_size)
        if scaled is None:
            return None
        point = np.maximum(scaled, 0) * self.scales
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
