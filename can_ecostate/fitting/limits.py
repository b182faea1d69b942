"""Estimates that run to a limit of their range, such as a vulnerability that grows without end."""

from dataclasses import replace

import numpy as np

from can_ecostate.fitting.convergence import NO_LOSS
from can_ecostate.fitting.laplace import evaluate
from can_ecostate.fitting.optimum import Optimum

# On the scale of estimation: the curvature of an estimate that is flat all by itself, and distances to try.
_FLAT, _DISTANCES = 0.01, (3.0, 8.0, 16.0)


def with_limits_held(optimum: Optimum) -> Optimum:
    """Hold each estimate beyond which the objective is level for ever, so that the others get their errors.

    That is one which costs nothing further out, and something further in. One that costs nothing either
    way, or that is flat only together with others, is not at a limit: the data do not determine it.
    """
    if optimum.hessian is None or optimum.steep.any() or not optimum.flat.any():
        return optimum
    curvatures = np.full(len(optimum.free), np.inf)
    curvatures[optimum.free] = np.diagonal(optimum.hessian)
    candidates = np.flatnonzero(optimum.flat & (np.abs(curvatures) < _FLAT)).tolist()
    ways = {position: _way_out(optimum, position) for position in candidates}
    limits = {position: way for position, way in ways.items() if way}
    free = optimum.free.copy()
    free[list(limits)] = False
    kept = free[optimum.free]
    return replace(
        optimum,
        free=free,
        hessian=optimum.hessian[np.ix_(kept, kept)],
        neighbours=[pair for pair, is_kept in zip(optimum.neighbours, kept, strict=False) if is_kept],
        other_limits=limits,
    )


def _way_out(optimum: Optimum, position: int) -> int:
    """-1 or 1 for the side on which the objective is level; 0 if that is neither or both."""
    if optimum.rows[position].scale.lowest == -np.inf:
        return 0

    def rise(step: float) -> float:
        estimates = optimum.point.estimates.copy()
        estimates[position] += step
        point = evaluate(optimum.likelihood, estimates, optimum.point, optimum.share)
        return point.value - optimum.point.value if point else np.inf

    level = [way for way in (-1, 1) if all(abs(rise(way * step)) < 10 * NO_LOSS for step in _DISTANCES)]
    return level[0] if len(level) == 1 else 0
