"""Check a linear programme's claim that rows have no slack, or less than none, against the rows."""

import numpy as np
from scipy import sparse

from can_sampler.box import Box
from can_sampler.frame import Frame
from can_sampler.programme import Programme


def farkas_weights(frame: Frame) -> np.ndarray:
    """Weights on G's rows, then E's, under which they add up to ``0 <= a negative number``, if any do.

    They are the multipliers of: minimise t >= 0 such that ``G u - t <= h`` and ``|E u - e| <= t``. The
    simplex method gives a vertex, whose rows are an irreducible conflict (Gleeson and Ryan 1990).
    """
    count, size = frame.G.shape
    rows = sparse.vstack([frame.G, frame.E, -frame.E])
    rows = sparse.hstack([rows, -np.ones((rows.shape[0], 1))], format="csr")
    cost = np.append(np.zeros(size), 1.0)
    no_limit = np.full(size + 1, np.inf)
    sides = np.concatenate([frame.h, frame.e, -frame.e])
    programme = Programme(rows, sides, rows[:0], np.zeros(0), np.where(cost > 0, 0.0, -no_limit), no_limit)
    programme.minimise(cost)
    inequalities, above, below = np.split(-programme.multipliers(), [count, count + len(frame.e)])
    return np.concatenate([inequalities, above - below])


def proven_slack(frame: Frame, box: Box, weights: np.ndarray) -> float:
    """The most that the weighted sum of the rows' slacks can be, relative to the constants in those rows.

    The variables must cancel out of that sum, or be held by the box. No scale enters, so this judges a
    programme whatever its tolerances hid: 0 proves the rows flat, and less proves them contradictory.
    """
    count = len(frame.h)
    rows = sparse.vstack([frame.G, frame.E], format="csr")
    sides = np.concatenate([frame.h, frame.e])
    lower, upper = (np.stack([box.lower, box.upper]) - frame.origin)[:, frame.free] / frame.scale
    weights = np.concatenate([np.maximum(weights[:count], 0.0), weights[count:]])
    best = np.inf
    for noise in (0.0, 1e-15, 1e-12, 1e-9):
        kept = np.where(np.abs(weights) > noise * np.abs(weights).max(initial=0.0), weights, 0.0)
        remainder = kept @ rows
        worst = np.where(remainder < 0, upper, lower)
        # Where the box can tell what a remainder is worth, only rounding is overlooked.
        overlooked = np.where(np.isfinite(worst), np.finfo(float).eps, 1e-11)
        counted = np.abs(remainder) > overlooked * (np.abs(kept) @ abs(rows))
        most = kept @ sides - remainder[counted] @ worst[counted]
        if kept.any():
            best = min(best, most / max(np.abs(kept) @ frame.constants, 1e-100))
    return float(best)
