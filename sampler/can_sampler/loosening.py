"""The least amount by which some rows, all alike, must be loosened to meet a polytope."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from can_sampler.frame import times_columns, times_rows
from can_sampler.large.elastic import is_large, least_breach
from can_sampler.polytope import Polytope

_PRECISION = 1e-5
_NO_BREACH = 1e-8
_MOST_TRIALS = 60
_LARGEST = 1e6
_MOST_SECONDS = 20


def least_loosening(
    held: Polytope, rows: sparse.csr_array, slack: sparse.csr_array, scales: np.ndarray
) -> float | None:
    """The least s >= 0 such that some x in ``held`` has ``rows @ (x, 1) <= s * slack @ (x, 1)``.

    None if none is found. Neither x nor ``slack`` may be negative. ``scales`` are typical sizes of x.

    A constant slack makes this one linear programme. Otherwise s is bracketed, which is valid since a
    larger s only adds room. The point of least breach at one trial shows an s that is enough, and that is
    very often the least.
    """
    weights = slack @ np.append(scales, 1)
    is_constant = slack[:, :-1].nnz == 0
    too_little, enough, trial = 0.0, np.inf, 0.0
    for _ in range(_MOST_TRIALS):
        found = _least_breach(held, rows - trial * slack, weights, scales)
        if found is None:
            return None
        point, breach = found
        if is_constant:
            return breach
        shown = np.inf
        if breach <= _NO_BREACH:
            enough = trial
        else:
            too_little, shown = trial, _amount_at(np.append(point, 1), rows, slack)
        is_better = too_little < shown < (1 - _PRECISION) * enough
        enough = shown if is_better else enough
        if too_little >= (1 - 2 * _PRECISION) * enough or too_little > _LARGEST:
            break
        halfway = min((too_little + enough) / 2, 4 * too_little + 1)
        trial = (1 - _PRECISION) * enough if is_better else halfway
    return float(enough) if enough <= _LARGEST else None


def _amount_at(point: np.ndarray, rows: sparse.csr_array, slack: sparse.csr_array) -> float:
    excess, room = rows @ point, slack @ point
    is_broken = excess > 0
    if (room[is_broken] <= 0).any():
        return np.inf
    return float((excess[is_broken] / room[is_broken]).max(initial=0))


def _least_breach(
    held: Polytope, rows: sparse.csr_array, weights: np.ndarray, scales: np.ndarray
) -> tuple[np.ndarray, float] | None:
    """The x in ``held``, and the least t >= 0, such that ``rows @ (x, 1) <= t * weights``."""
    A = sparse.vstack([held.A, rows[:, :-1]], format="csr")
    b = np.append(held.b, -rows[:, [-1]].toarray())
    gives = sparse.csr_array(np.append(np.zeros(len(held.b)), weights)[:, None])
    polytope = Polytope(A, b, held.C, held.v)
    linked = sparse.vstack([A[np.diff(A.indptr) > 1], held.C], format="csr")
    if is_large(polytope) and len(np.unique(linked.indices)) > polytope.size / 2:
        breach = least_breach(polytope, scales, gives)
        if not breach.is_solved:
            return None
        excess = (rows @ np.append(breach.point, 1))[weights > 0] / weights[weights > 0]
        return breach.point, float(excess.max(initial=0)) if breach.is_given.any() else 0.0
    return _by_simplex(polytope, gives, scales)


def _by_simplex(
    polytope: Polytope, gives: sparse.csr_array, scales: np.ndarray
) -> tuple[np.ndarray, float] | None:
    def of_size_one(
        matrix: sparse.csr_array, last: sparse.csr_array, sides: np.ndarray
    ) -> tuple[sparse.csr_array, np.ndarray]:
        matrix = sparse.hstack([times_columns(matrix, scales), last], format="csr")
        sizes = abs(matrix).sum(axis=1)
        sizes = np.where(sizes > 0, sizes, 1.0)
        return times_rows(matrix, 1 / sizes), sides / sizes

    A, b = of_size_one(polytope.A, -gives, polytope.b)
    C, v = of_size_one(polytope.C, sparse.csr_array((len(polytope.v), 1)), polytope.v)
    tolerances = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    found = linprog(
        np.append(np.zeros(polytope.size), 1), A, b, C, v, options=tolerances | {"time_limit": _MOST_SECONDS}
    )
    return (found.x[:-1] * scales, float(found.x[-1])) if found.success else None
