"""The least that some rows must give way for an empty polytope to hold a point."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from can_sampler.box import implied_box
from can_sampler.conflict import spans, typical_sizes
from can_sampler.frame import times_columns, times_rows
from can_sampler.interior import by_newton
from can_sampler.large.elastic import is_large, least_breach
from can_sampler.polytope import Polytope
from can_sampler.programme import OPTIONS
from can_sampler.zeros import all_rows

_MOST_ROUNDS = 6
_MOST_STAGES = 4
# The share of itself by which a relaxation is lengthened, to leave room for a point strictly inside.
_FURTHER = 1e-6


class _Giving(NamedTuple):
    """``rows @ (x, 1) <= give``, where the sum of ``give / sizes`` is least, and ``give >= -returnable``."""

    rows: sparse.csr_array
    sizes: np.ndarray
    returnable: np.ndarray


def least_relaxation(
    polytope: Polytope, adjustable: np.ndarray, limits: sparse.csr_array, conflict: Sequence[int] = ()
) -> tuple[np.ndarray, np.ndarray] | None:
    """A point, and the rows (A's, then C's) that it breaks; None if the ``adjustable`` rows cannot do it.

    Row i may be broken by a share s[i] of its limit ``L[i] = |limits[i] @ (x, 1)|``, and the sum of the
    shares is minimised. That is one linear programme if the limits are constants. Where they hold variables,
    as a ratio's does, ``s L`` is linearised about the last solution until that gains nothing: a local
    minimum. A limit of 0 is measured against the typical size of its row.

    A large polytope is first mended within the stages of a ``conflict``. If that will do for the whole,
    the point is 0 in the other stages.
    """
    for margin in (0, 1) if is_large(polytope) and len(conflict) else ():
        stages = polytope.stages[all_rows(polytope)[list(conflict)].indices]
        if len(stages) and np.ptp(stages) < _MOST_STAGES:
            found = _within(polytope, adjustable, limits, stages.min() - margin, stages.max() + margin)
            if found and _mends_the_whole(polytope, limits, *found):
                return found
    return _by_rounds(polytope, adjustable, limits, is_large(polytope))


def _within(
    polytope: Polytope, adjustable: np.ndarray, limits: sparse.csr_array, start: int, end: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """The least relaxation of the rows within these stages, which the whole cannot do with less than."""
    first, last = spans(polytope)
    is_inside = (first >= start) & (last <= end)
    is_used = (polytope.stages >= start) & (polytope.stages <= end)
    inequalities, equalities = np.split(is_inside, [len(polytope.b)])
    A, C = polytope.A[inequalities][:, is_used], polytope.C[equalities][:, is_used]
    part = Polytope(A, polytope.b[inequalities], C, polytope.v[equalities])
    limits = limits[is_inside][:, np.append(is_used, True)]
    found = _by_rounds(part, adjustable[is_inside], limits, is_whole_large=True)
    if found is None:
        return None
    point = np.zeros(polytope.size)
    point[is_used] = found[0]
    return point, np.flatnonzero(is_inside)[found[1]]


def _mends_the_whole(
    polytope: Polytope, limits: sparse.csr_array, point: np.ndarray, broken: np.ndarray
) -> bool:
    """Whether there is room once these rows' limits are moved to the point, and very slightly further."""
    count = len(polytope.b)
    if not len(broken) or broken.max() >= count:
        return False
    excess, values = (polytope.A @ point - polytope.b)[broken], limits[broken] @ np.append(point, 1)
    if (np.abs(values) < _FURTHER * excess).any():
        return False
    shares = np.zeros(count)
    shares[broken] = (1 + _FURTHER) * excess / values
    change = times_rows(limits[:count], shares)
    b = polytope.b + change[:, [-1]].toarray()[:, 0]
    eased = Polytope(polytope.A - change[:, :-1], b, polytope.C, polytope.v, stages=polytope.stages)
    return by_newton(eased, implied_box(eased)) is not None


def _by_rounds(
    polytope: Polytope, adjustable: np.ndarray, limits: sparse.csr_array, is_whole_large: bool
) -> tuple[np.ndarray, np.ndarray] | None:
    scales = np.append(typical_sizes(polytope)[0], 1.0)
    numbers, rows, limits = _scaled_inequalities(polytope, limits, scales)
    soft = adjustable[numbers]
    hard = rows[~soft]
    rows, limits = rows[soft], limits[soft]
    varying = np.diff(limits[:, :-1].indptr) > 0

    sizes = abs(limits).sum(axis=1)
    sizes = np.where(sizes > 0, sizes, 1.0)
    shares, signs = np.zeros(len(sizes)), np.zeros(len(sizes))
    best, least = None, np.inf
    for _ in range(_MOST_ROUNDS):
        eased = rows - times_rows(limits, shares * signs)
        giving = _Giving(eased, sizes, shares * sizes)
        found = _by_interior_point(polytope, ~adjustable, scales, giving) if is_whole_large else None
        point, may_be_broken = found or (_by_simplex(hard, giving), True)
        if point is None:
            break
        excess, values = rows @ point, limits @ point
        # A row that was eased can stay broken with no new give, as its limit may have grown.
        broken = (may_be_broken | (shares > 0)) & (
            excess > np.maximum(1e-9 * (abs(rows) @ np.abs(point)), 1e-14)
        )
        sizes = np.where(varying & (np.abs(values) > 1e-6 * sizes), np.abs(values), sizes)
        total = (excess / sizes)[broken].sum()
        if total > 0.999 * least:
            break
        best = (scales * point)[:-1], np.unique(numbers[soft][broken])
        least = total
        if not (broken & varying).any():
            break
        shares, signs = np.where(broken & varying, excess / sizes, 0.0), np.sign(values)
    return best


def _by_simplex(hard: sparse.csr_array, giving: _Giving) -> np.ndarray | None:
    """The scaled (x, 1) of least breach; None if there is none."""
    import cvxpy as cp

    x, give = cp.Variable(hard.shape[1]), cp.Variable(len(giving.sizes))
    conditions = [x[-1] == 1, hard @ x <= 0, giving.rows @ x <= give, give >= -giving.returnable]
    try:
        cp.Problem(cp.Minimize((1 / np.maximum(giving.sizes, 1e-9)) @ give), conditions).solve(
            cp.HIGHS, **OPTIONS
        )
    except (cp.SolverError, ValueError):  # cvxpy raises the second for a status that it does not know.
        return None
    return x.value


def _by_interior_point(
    polytope: Polytope, is_hard: np.ndarray, scales: np.ndarray, giving: _Giving
) -> tuple[np.ndarray, np.ndarray] | None:
    """As ``_by_simplex``, with the mask of the rows that give way by more than the solver's error."""
    inequalities, equalities = np.split(is_hard, [len(polytope.b)])
    A = sparse.vstack([times_columns(giving.rows[:, :-1], 1 / scales[:-1]), polytope.A[inequalities]])
    b = np.append(-giving.rows[:, [-1]].toarray()[:, 0] - giving.returnable, polytope.b[inequalities])
    gives = sparse.diags_array(
        np.maximum(giving.sizes, 1e-9), shape=(len(b), len(giving.sizes)), format="csr"
    )
    breach = least_breach(Polytope(A, b, polytope.C[equalities], polytope.v[equalities]), scales[:-1], gives)
    if not breach.is_solved:
        return None
    has_no_terms = np.diff(giving.rows[:, :-1].indptr) == 0
    return np.append(breach.point, 1) / scales, breach.is_given | has_no_terms


def _scaled_inequalities(
    polytope: Polytope, limits: sparse.csr_array, scales: np.ndarray
) -> tuple[np.ndarray, sparse.csr_array, sparse.csr_array]:
    """The polytope as ``rows @ (x, 1) / scales <= 0``, with each equality as two rows, and each of size 1.

    Returns each row's number in the polytope, the rows, and their limits on the same scale.
    """
    count = len(polytope.b) + len(polytope.v)
    numbers = np.append(np.arange(count), np.arange(len(polytope.b), count))
    sides = np.concatenate([polytope.b, polytope.v, -polytope.v])[:, None]
    rows = sparse.hstack([sparse.vstack([polytope.A, polytope.C, -polytope.C]), -sides], format="csr")
    rows, limits = times_columns(rows, scales), times_columns(limits[numbers], scales)
    norms = 1 / np.maximum(abs(rows).sum(axis=1), 1e-300)
    return numbers, times_rows(rows, norms), times_rows(limits, norms)
