"""Allow, in a fit's intervals, for the standard deviations themselves being uncertain.

For a quantity g and the estimated SDs s, the law of total variance is

    var g = var_s E(g | s) + E_s var(g | s)

The delta method takes the last term at the estimate of s. But var(g | s) grows like s^2, and with short
series the estimate is both uncertain and too low, since the other parameters absorb some of the deviations.
So here that term is taken one standard error above each log SD. docs/evidence/simulation_studies.md gives
the coverage of the resulting intervals.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from can_ecostate.fitting.laplace import Point, evaluate
from can_ecostate.fitting.objective import Objective, rows_of
from can_ecostate.fitting.optimum import Optimum
from can_ecostate.numerics.bfgs import Trial, minimise, undetermined
from can_ecostate.parameters.kinds import SPREADS
from can_ecostate.results.fitted import Z_95

_MOST_RAISE = 1.0
_TOLERANCE, _HESSIAN_STEP = 0.05, 1e-3
# How far off a mode may be: for a difference of gradients, and for a secant.
_TIGHT, _LOOSE = 1e-11, 1e-3


class Raised(NamedTuple):
    """The best ``point`` with the SDs raised, and a ``root`` (estimates, others) of the rest's covariance."""

    point: Point
    root: np.ndarray


def with_raised_sds(optimum: Optimum) -> Raised | None:
    """None in plain maximum likelihood, with ages, or if no minimum is found there."""
    likelihood, point = optimum.likelihood, optimum.point
    system = likelihood.system
    sds = rows_of(system, SPREADS) & optimum.free
    if not system.specification.settings.default_priors or system.ageing:
        return None
    others, covariance = optimum.free & ~sds, optimum.full_covariance(missing=0.0)
    raises = np.minimum(np.sqrt(np.diagonal(covariance)[sds]), _MOST_RAISE)
    regression = covariance[:, sds] @ np.linalg.inv(covariance[np.ix_(sds, sds)])
    # Larger deviations lie nearer to a fold, which Gauss-Newton does not have.
    share = 0.0 if sds.any() and optimum.share else optimum.share
    objective = Objective(likelihood, share, floors=np.zeros(len(sds))).loosened(_TIGHT)
    best = objective(
        point.estimates + regression @ raises, Trial(point.estimates, point.value, point.gradient, point)
    )
    if best is None:
        return None
    best, _ = minimise(objective, best, others, _TOLERANCE, covariance - regression @ covariance[sds])

    columns = []
    for unit in np.eye(len(others))[others]:
        ahead = objective(best.position + _HESSIAN_STEP * unit, best)
        if ahead is None:
            return None
        columns.append((ahead.gradient - best.gradient)[others] / _HESSIAN_STEP)
    hessian = np.reshape(columns, (others.sum(), others.sum()))
    if others.any() and undetermined(hessian).any():
        return None
    conditional = np.linalg.inv((hessian + hessian.T) / 2)
    order = np.argsort(-np.diagonal(conditional))  # The least certain estimate gets a column of its own.
    root = np.zeros((len(others), others.sum()))
    root[np.flatnonzero(others)[order]] = np.linalg.cholesky(conditional[np.ix_(order, order)])
    return Raised(best.state, root)


def points_either_side(optimum: Optimum, raised: Raised, direction: np.ndarray) -> list[tuple[float, Point]]:
    """The modes 1.96 standard errors either way, each with its signed distance.

    A side with no mode is left out. If neither has one, they are sought nearer.
    """
    likelihood, centre = replace(optimum.likelihood, looseness=_LOOSE), raised.point
    for distance in Z_95 / 3 ** np.arange(5):
        sides = [
            (step, evaluate(likelihood, centre.estimates + step * direction, centre, share=None))
            for step in (distance, -distance)
        ]
        found = [(step, point) for step, point in sides if point]
        if found:
            break
    return found
