"""Linear programmes over a polytope's own rows, so that their multipliers name constraints."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from can_sampler import Polytope
from can_sampler.frame import times_columns, times_rows
from can_sampler.programme import Programme


class Solution(NamedTuple):
    """A ``point`` of least cost, and that ``value``."""

    point: np.ndarray
    value: float


class Region:
    """The points that are not negative, and meet these ``rows`` of a polytope, numbered A's then C's.

    ``scales`` are typical sizes of the variables. Each programme starts from the last one's solution.
    """

    def __init__(self, polytope: Polytope, scales: np.ndarray, rows: np.ndarray) -> None:
        self.polytope, self.scales, self.rows = polytope, scales, np.sort(rows)
        matrix = times_columns(sparse.vstack([polytope.A, polytope.C], format="csr")[self.rows], scales)
        sizes = abs(matrix).sum(axis=1)
        sizes = np.where(sizes > 0, sizes, 1.0)
        matrix, self._sides = (
            times_rows(matrix, 1 / sizes),
            np.append(polytope.b, polytope.v)[self.rows] / sizes,
        )
        self._is_equality = self.rows >= len(polytope.b)
        count = int((~self._is_equality).sum())
        self._programme = Programme(
            matrix[:count],
            self._sides[:count],
            matrix[count:],
            self._sides[count:],
            np.zeros(polytope.size),
            np.full(polytope.size, np.inf),
        )
        self._cost_size = 1.0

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
