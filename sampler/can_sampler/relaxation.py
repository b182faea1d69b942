"""The least that some rows must give way for an empty polytope to hold a point."""

import numpy as np
from scipy import sparse

from can_sampler.conflict import typical_sizes
from can_sampler.frame import times_columns, times_rows
from can_sampler.polytope import Polytope
from can_sampler.programme import OPTIONS


def least_relaxation(polytope: Polytope, adjustable: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """A point, and the rows (A's, then C's) that it breaks; None if the ``adjustable`` rows cannot do it.

    Minimises the sum over those rows of ``excess / size``. A row's size is ``|b|``. Where that is 0,
    as for a ratio, it is the smaller of the sums of its positive and of its negative terms, first at
    typical values and then at the first solution.
    """
    import cvxpy as cp

    scales = typical_sizes(polytope)[0]
    matrix = times_columns(sparse.vstack([polytope.A, polytope.C], format="csr"), scales)
    side = np.concatenate([polytope.b, polytope.v])
    norms = np.maximum(abs(matrix).sum(axis=1) + np.abs(side), 1e-300)
    matrix, side, count = times_rows(matrix, 1 / norms), side / norms, len(polytope.b)

    x, give = cp.Variable(polytope.size), cp.Variable(int(adjustable.sum()), nonneg=True)
    allowance = sparse.eye_array(len(side), format="csc")[:, np.flatnonzero(adjustable)].tocsr()
    rows = [matrix @ x - side <= allowance @ give]
    if len(polytope.v):
        rows.append(side[count:] - matrix[count:] @ x <= allowance[count:] @ give)

    point, sizes = np.ones(polytope.size), np.ones(len(side))
    for _ in range(2):
        total, net = abs(matrix) @ np.abs(point), matrix @ point
        smaller = (total - np.abs(net)) / 2
        sizes = np.where(side != 0, np.abs(side), np.where(smaller > 1e-6 * sizes, smaller, sizes))
        problem = cp.Problem(cp.Minimize((1 / np.maximum(sizes[adjustable], 1e-9)) @ give), rows)
        try:
            problem.solve(cp.HIGHS, **OPTIONS)
        except (cp.SolverError, ValueError):  # cvxpy raises the second for a status that it does not know.
            return None
        if x.value is None or give.value is None:
            return None
        point = x.value
        broken = np.flatnonzero(adjustable)[give.value > 1e-10]
        if side[broken].all():
            break
    return scales * point, broken
