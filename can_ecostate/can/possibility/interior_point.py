"""The least of a ratio over a large region, by Clarabel's interior-point method.

The simplex method takes a step for each flux of each year, and each step costs more as the web grows. This
takes a few dozen steps at any size. It finds the rows that matter, and leaves exactness to the simplex.
"""

from collections import defaultdict
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from can_sampler.frame import times_columns, times_rows

# The precision that is asked of the solver, and the share by which its point may break a row.
_SOUGHT, _ACCEPTED = 1e-10, 1e-9
# With a denominator beyond this many times its typical size, or this share of it, the least may be a limit.
_FAR = 1e6
_FEWEST_TERMS, _FEWEST_ROWS = 4, 3


class Optimum(NamedTuple):
    """A ``point`` of nearly least ratio, and each row's ``tightness``: its multiplier over its slack.

    That is infinite for all but the limits on shares. The others are few, and keep the region bounded.
    The ``multipliers`` are those of the cost N - q D, for rows whose terms have a typical size of 1 in all.
    """

    point: np.ndarray
    tightness: np.ndarray
    multipliers: np.ndarray


class InteriorPoint:
    """The x >= 0 with ``matrix @ x <= sides``, or ``= sides`` in the last rows, which are ``equalities``."""

    def __init__(self, matrix: sparse.csr_array, sides: np.ndarray, equalities: int, scales: np.ndarray):
        rest, factors, sums = _without_shared_sums(matrix)
        self._count, self._sums = len(sides) - equalities, sums.shape[0]
        self._is_spare = (np.diff(factors.indptr) > 0) & (np.arange(len(sides)) < self._count)
        self._scales = np.concatenate([scales, sums @ scales, [1.0]])
        # The columns are x, the sums, and the t of ``least_ratio``.
        blocks = [[rest, factors, -sides[:, None]], [sums, -sparse.eye_array(self._sums), None]]
        rows = times_columns(sparse.block_array(blocks, format="csr"), self._scales)
        sizes = np.append(abs(matrix) @ scales, sums @ scales)
        self._rows = times_rows(rows, 1 / np.where(sizes > 0, sizes, 1.0))

    def least_ratio(self, forms: np.ndarray) -> Optimum | None:
        """None if no point was found. Whether it is the least is for the caller to prove.

        ``forms`` (2, unknowns + 1) has the coefficients and the constant of N, and of D. In t = 1 / D and
        y = t x, the least of N / D is a linear programme (Charnes and Cooper 1962).
        """
        above, below = np.insert(forms, [-1] * self._sums, 0.0, axis=1) * self._scales
        unit = np.abs(above).max() or 1.0
        above, below = above / unit, below / np.abs(below).sum()
        size, count, unknowns = len(above), self._count, forms.shape[1] - 1
        signs = -sparse.eye_array(size, format="csr")[np.append(np.arange(unknowns), size - 1)]
        rows = sparse.csc_matrix(sparse.vstack([self._rows, below[None], signs]))
        sides = np.eye(1, rows.shape[0], self._rows.shape[0])[0]
        cones = [
            clarabel.NonnegativeConeT(count),
            clarabel.ZeroConeT(self._rows.shape[0] - count + 1),
            clarabel.NonnegativeConeT(unknowns + 1),
        ]
        found = clarabel.DefaultSolver(
            sparse.csc_matrix((size, size)), above, rows, sides, cones, _settings()
        ).solve()
        y, t = np.array(found.x), found.x[-1]
        if not 1 / _FAR < t < _FAR:
            return None
        excess = self._rows @ y / t
        if not np.max(np.append(excess[:count], np.abs(excess[count:])), initial=0) <= _ACCEPTED:
            return None
        multipliers, slacks = np.array([found.z, found.s])[:, : len(self._is_spare)]
        tightness = multipliers / np.maximum(slacks, 1e-300)
        point = np.maximum(y / t * self._scales, 0)[:unknowns]
        return Optimum(point, np.where(self._is_spare, tightness, np.inf), unit * multipliers)


def _settings() -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter, settings.direct_solve_method = False, 100, "qdldl"
    settings.tol_feas, settings.tol_gap_rel, settings.tol_gap_abs = _SOUGHT, _SOUGHT, _SOUGHT / 100
    return settings


def _without_shared_sums(matrix: sparse.csr_array) -> tuple[sparse.csr_array, ...]:
    """``rest``, ``factors`` and ``sums``, of far fewer entries, with ``matrix = rest + factors @ sums``.

    Limits on the n shares of a diet are 2n rows of n entries, in each of which all but one are the same.
    """
    rows_with = defaultdict(list)
    for row in np.flatnonzero(np.diff(matrix.indptr) >= _FEWEST_TERMS).tolist():
        rows_with[matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]].tobytes()].append(row)
    factor_of, sum_of = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[0], int)
    terms = [np.zeros(0, int)]
    for columns, rows in rows_with.items():
        indices = np.frombuffer(columns, matrix.indices.dtype)
        coefficients = matrix.data[matrix.indptr[rows][:, None] + np.arange(len(indices))]
        usual = np.sort(coefficients, axis=1)[:, len(indices) // 2]
        fits = (coefficients != usual[:, None]).sum(axis=1) <= 1
        if fits.sum() >= _FEWEST_ROWS:
            factor_of[rows], sum_of[rows] = usual * fits, len(terms) - 1
            terms.append(indices)
    starts, chosen = np.cumsum(list(map(len, terms))), np.flatnonzero(factor_of)
    sums = sparse.csr_array(
        (np.ones(starts[-1]), np.concatenate(terms), starts), (len(terms) - 1, matrix.shape[1])
    )
    factors = sparse.csr_array(
        (factor_of[chosen], (chosen, sum_of[chosen])), (matrix.shape[0], sums.shape[0])
    )
    return matrix - factors @ sums, factors, sums
