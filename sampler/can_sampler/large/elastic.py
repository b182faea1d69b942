"""The least that the rows of a large, empty polytope must give way, by Clarabel's interior-point method."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from can_sampler.frame import make_frame, times_rows
from can_sampler.large.sums import lift
from can_sampler.polytope import Polytope

# From so many variables on, this is quicker than the simplex method.
_LARGE = 4000
_SOUGHT, _ACCEPTED = 1e-10, 1e-8


class Breach(NamedTuple):
    """The ``point``; which amounts are above 0; and for each row of A, its multiplier over its slack.

    Unless it ``is_solved``, the ``tightness`` is no more than a hint of the rows that contradict each other.
    """

    point: np.ndarray
    is_given: np.ndarray
    tightness: np.ndarray
    is_solved: bool


def is_large(polytope: Polytope) -> bool:
    """Whether ``least_breach`` is worth its while."""
    return polytope.size >= _LARGE


def least_breach(polytope: Polytope, scales: np.ndarray, gives: sparse.csr_array) -> Breach:
    """Minimise the sum of the amounts a >= 0, such that ``A x - gives @ a <= b`` and ``C x = v``.

    ``scales`` are positive, typical sizes of x. Rows with no terms are passed over.
    """
    import clarabel

    frame = make_frame(polytope, np.arange(len(polytope.b)), np.zeros(polytope.size), scales)
    G, E = lift(frame)
    (count, size), amounts = G.shape, gives.shape[1]
    gives = times_rows(gives[frame.rows], 1 / (abs(polytope.A) @ scales)[frame.rows])
    rows = sparse.block_array([[G, -gives], [None, -sparse.eye_array(amounts)], [E, None]], format="csc")
    sides = np.concatenate([frame.h, np.zeros(amounts), frame.e, np.zeros(E.shape[0] - len(frame.e))])
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter, settings.direct_solve_method = False, 150, "qdldl"
    settings.tol_feas = settings.tol_gap_rel = settings.tol_gap_abs = _SOUGHT
    found = clarabel.DefaultSolver(
        sparse.csc_matrix((size + amounts, size + amounts)),
        np.append(np.zeros(size), np.ones(amounts)),
        sparse.csc_matrix(rows),
        sides,
        [clarabel.NonnegativeConeT(count + amounts), clarabel.ZeroConeT(E.shape[0])],
        settings,
    ).solve()
    of_all = np.array(found.z) / np.maximum(found.s, 1e-300)
    tightness = np.zeros(len(polytope.b))
    tightness[frame.rows] = of_all[:count]
    point = frame.point(np.array(found.x[: len(frame.free)]))
    is_solved = str(found.status).endswith("Solved") and found.r_prim < _ACCEPTED
    return Breach(point, of_all[count : count + amounts] < 1, tightness, is_solved)
