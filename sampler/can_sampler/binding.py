"""Which inequalities touch the polytope."""

import numpy as np

from can_sampler.interior import FLAT, Interior
from can_sampler.programme import NumericalError
from can_sampler.ranges import programme_over


def can_bind(interior: Interior, groups: np.ndarray) -> np.ndarray:
    """For each group of A's rows, whether some point of the polytope leaves one of them no slack.

    ``groups`` numbers each row's group from 0, or is -1 for a row of no interest. Each programme pushes
    against one row, and settles all the others that are tight at its solution. If one fails, its row is
    taken to bind.
    """
    frame, polytope = interior.frame, interior.polytope
    # A row outside the frame is constant on the polytope, or has slack all over the box.
    terms = abs(polytope.A) @ np.abs(frame.origin) + np.abs(polytope.b)
    tight = polytope.b - polytope.A @ frame.origin <= 1e-11 * terms
    tight[interior.hidden] = True
    tight[frame.rows] = False
    # A spare last entry stands for the group -1. It starts as settled, so its rows get no programme.
    binds = np.zeros(groups.max(initial=-1) + 2, bool)
    binds[-1] = True
    binds[groups[tight]] = True
    row_groups = groups[frame.rows]
    if not len(row_groups):
        return binds[:-1]
    programme, _ = programme_over(interior)
    for row, group in enumerate(row_groups):
        if binds[group]:
            continue
        entries = slice(frame.G.indptr[row], frame.G.indptr[row + 1])
        cost = np.zeros(len(frame.free))
        cost[frame.G.indices[entries]] = -frame.G.data[entries] / np.abs(frame.G.data[entries]).max()
        try:
            u = programme.minimise(cost)
        except NumericalError:
            u = None
        if u is None:
            binds[group] = True
        else:
            binds[row_groups[frame.h - frame.G @ u <= FLAT]] = True
    return binds[:-1]
