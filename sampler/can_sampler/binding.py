"""Which inequalities touch the polytope."""

import numpy as np

from can_sampler.interior import FLAT, Interior
from can_sampler.ranges import programme_over


def can_bind(interior: Interior) -> np.ndarray:
    """For each row of A, whether some point of the polytope leaves it no slack.

    Each programme pushes against one row, and clears all the others that are tight at its solution.
    """
    frame, polytope = interior.frame, interior.polytope
    # A row outside the frame is constant on the polytope, or has room all over the box.
    terms = abs(polytope.A) @ np.abs(frame.origin) + np.abs(polytope.b)
    binds = polytope.b - polytope.A @ frame.origin <= 1e-11 * terms
    binds[interior.hidden] = True
    if not len(frame.rows):
        return binds
    programme, _ = programme_over(interior)
    tight = np.zeros(len(frame.rows), bool)
    for row in range(len(tight)):
        if not tight[row]:
            cost, entries = np.zeros(len(frame.free)), slice(*frame.G.indptr[row : row + 2])
            cost[frame.G.indices[entries]] = -frame.G.data[entries] / np.abs(frame.G.data[entries]).max()
            u = programme.minimise(cost)
            tight |= u is not None and frame.h - frame.G @ u <= FLAT
    binds[frame.rows] = tight
    return binds
