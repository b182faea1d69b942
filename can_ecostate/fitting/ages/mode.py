"""The controls at which the joint cost of a web with age structure is least.

A hinged fecundity gives the cost a small kink for every age bin in every step, and its least value may lie
on one. So a search ends on a smooth piece: with the bins held on their side of the hinge.
"""

from typing import NamedTuple

import numpy as np

from can_ecostate.fitting.ages.curvature import control_hessian, convex_inverse
from can_ecostate.fitting.ages.descent import descend
from can_ecostate.fitting.ages.information import control_information, joint_information
from can_ecostate.fitting.ages.likelihood import Sweep, free_controls, planned_with, sweep
from can_ecostate.fitting.likelihood import Likelihood, Path, Terms
from can_ecostate.fitting.starts import first_inputs
from can_ecostate.numerics.bfgs import Trial

# Gradients: that aimed at, that accepted, and that at which the bins are first held.
_AT_THE_MODE, _CLOSE_ENOUGH, _NEAR_THE_MODE = 5e-6, 5e-5, 0.01
# A smooth piece is kept from one estimate to the next while its cost is this close to the true one.
_SAME_COST = 1e-3
_MOST_PIECES = 4


class CohortMode(NamedTuple):
    """``curvature`` is the Hessian by the free controls, less the deviations' own precisions.

    It is near enough to search with; and exact, if the Laplace correction was taken here. Then
    ``correction_gradient`` is that by the free controls.
    """

    path: Path
    curvature: np.ndarray
    past_hinge: list[np.ndarray] | None
    correction_gradient: np.ndarray | None = None


def prior_precisions(likelihood: Likelihood, terms: Terms) -> np.ndarray:
    """The diagonal matrix that the deviations' densities add to the Hessian by the free controls."""
    layout, precisions = likelihood.layout, np.zeros(likelihood.free.shape)
    precisions[:, layout.among_controls(layout.deviations)] = np.exp(-2 * terms.log_deviation_sd)
    return np.diag(precisions[likelihood.free])


def find_mode(
    likelihood: Likelihood, terms: Terms, near: CohortMode | None
) -> tuple[Sweep, np.ndarray] | None:
    """The sweep at the mode, and a matrix near the inverse Hessian there."""
    at = _first_sweep(likelihood, terms, near)
    if at is None:
        return None
    inverse = convex_inverse(near.curvature + prior_precisions(likelihood, terms)) if near else None
    if not _is_hinged(likelihood):
        return _settled(likelihood, terms, at, inverse, None)

    past_hinge = near.past_hinge if near else None
    for _ in range(_MOST_PIECES):
        if past_hinge is None:
            at, inverse = _descended(likelihood, terms, at, inverse, None, _NEAR_THE_MODE)
        past_hinge = past_hinge or at.past_hinge
        settled = _settled(likelihood, terms, _again(likelihood, terms, at, past_hinge), inverse, past_hinge)
        if settled:
            at, inverse = _again(likelihood, terms, settled[0], None), settled[1]
            if abs(at.cost[0] - settled[0].cost[0]) < _SAME_COST:
                return settled
        past_hinge = None
    return None


def _is_hinged(likelihood: Likelihood) -> bool:
    parameters = likelihood.system.specification.parameters
    slopes = parameters.values(np.zeros((1, len(parameters.estimated))))["maturity_slope"]
    return not (slopes > 0).all()


def _again(likelihood: Likelihood, terms: Terms, at: Sweep, past_hinge: list[np.ndarray] | None) -> Sweep:
    return sweep(likelihood, terms, at.path.inputs[None, :, likelihood.layout.controls], True, past_hinge)


def _first_sweep(likelihood: Likelihood, terms: Terms, near: CohortMode | None) -> Sweep | None:
    plans = [near.path.inputs] if near else (first_inputs(likelihood, terms, most) for most in (0.1, 0.001))
    sweeps = (sweep(likelihood, terms, plan[None, :, likelihood.layout.controls], True) for plan in plans)
    return next((swept for swept in sweeps if swept.cost[0] < np.inf), None)


def _settled(
    likelihood: Likelihood,
    terms: Terms,
    at: Sweep,
    inverse: np.ndarray | None,
    past_hinge: list[np.ndarray] | None,
) -> tuple[Sweep, np.ndarray] | None:
    """Descend to the mode; if need be, in the end with the true Hessian."""
    if at.cost[0] == np.inf:
        return None
    at, inverse = _descended(likelihood, terms, at, inverse, past_hinge, _AT_THE_MODE)
    if np.abs(at.gradient).max(initial=0) > _CLOSE_ENOUGH:
        inverse = convex_inverse(control_hessian(likelihood, terms, at))
        at, inverse = _descended(likelihood, terms, at, inverse, past_hinge, _AT_THE_MODE)
    return (at, inverse) if np.abs(at.gradient).max(initial=0) <= _CLOSE_ENOUGH else None


def _descended(
    likelihood: Likelihood,
    terms: Terms,
    at: Sweep,
    inverse: np.ndarray | None,
    past_hinge: list[np.ndarray] | None,
    tolerance: float,
) -> tuple[Sweep, np.ndarray]:
    planned = at.path.inputs

    def function(free: np.ndarray, _: Trial) -> Trial | None:
        swept = sweep(likelihood, terms, planned_with(likelihood, planned, free[None]), True, past_hinge)
        return Trial(free, swept.cost[0], swept.gradient[0], swept) if swept.cost[0] < np.inf else None

    def information(trial: Trial) -> np.ndarray:
        return control_information(likelihood, terms, trial.state)

    start = Trial(free_controls(likelihood, planned), at.cost[0], at.gradient[0], at)
    best, inverse = descend(function, start, np.ones(at.gradient.size, bool), tolerance, information, inverse)
    return best.state, inverse


def joint_descent(
    likelihood: Likelihood,
    estimates: np.ndarray,
    moving: np.ndarray,
    near: CohortMode | None,
    tolerance: float,
) -> tuple[np.ndarray, CohortMode, np.ndarray] | None:
    """Minimise the joint cost over the ``moving`` estimates and the controls together.

    That is far cheaper than finding a mode for each trial. It gives the estimates, the mode, and the
    estimates' part of the inverse Hessian.
    """
    count, linearised = len(estimates), likelihood.terms(estimates)
    first = linearised and _first_sweep(likelihood, linearised.terms, near)
    if not first:
        return None
    planned = first.path.inputs

    def function(position: np.ndarray, _: Trial | None = None) -> Trial | None:
        linearised = likelihood.terms(position[:count])
        if linearised is None:
            return None
        terms, jacobian = linearised
        swept = sweep(likelihood, terms, planned_with(likelihood, planned, position[None, count:]), True)
        gradient = np.append(jacobian @ swept.by_terms, swept.gradient)
        is_finite = np.isfinite(swept.cost + gradient).all()
        return Trial(position, swept.cost[0], gradient, (linearised, swept)) if is_finite else None

    def information(trial: Trial) -> np.ndarray:
        return joint_information(likelihood, trial.position[:count], moving, *trial.state)

    best = function(np.append(estimates, free_controls(likelihood, planned)))
    if best is None:
        return None
    free = np.append(moving, np.ones(len(best.position) - count, bool))
    best, inverse = descend(function, best, free, tolerance, information)
    (terms, _), swept = best.state
    hessian = np.linalg.inv(inverse[np.ix_(free, free)])[moving.sum() :, moving.sum() :]
    mode = CohortMode(swept.path, hessian - prior_precisions(likelihood, terms), None)
    return best.position[:count], mode, inverse[:count, :count] + np.diag(~moving / 30)
