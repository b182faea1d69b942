"""The controls at which the joint cost of a web with age structure is least.

A hinged fecundity gives the cost a small kink for every age bin in every step, and its least value may lie
on one. So a search ends on a smooth piece: with the bins held on their side of the hinge. The Laplace
approximation jumps from piece to piece, so one piece is kept from one estimate to the next.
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

# Gradients: that aimed at, and that accepted.
_AT_THE_MODE, _CLOSE_ENOUGH = 5e-6, 5e-5
# How near to the true cost a new piece's is to be, and how far it may stray before that piece is left.
_SAME_COST, _MOST_MISMATCH = 1e-3, 0.1
_MOST_PIECES = 8


class CohortMode(NamedTuple):
    """``curvature`` is the Hessian by the free controls, less the deviations' own precisions.

    It is near enough to search with, and may be ``is_exact``. If the Laplace correction was taken here,
    ``correction_gradient`` is that by the free controls, and ``inflation`` is as in a ``Point``.
    """

    path: Path
    curvature: np.ndarray
    past_hinge: list[np.ndarray] | None
    correction_gradient: np.ndarray | None = None
    inflation: np.ndarray = np.zeros((0, 0))
    is_exact: bool = False


class Settled(NamedTuple):
    """The sweep ``at`` a mode, and a matrix near the ``inverse`` Hessian there.

    On a smooth piece, the cost is off the true one by the ``mismatch``.
    """

    at: Sweep
    inverse: np.ndarray
    mismatch: float = 0.0


def prior_precisions(likelihood: Likelihood, terms: Terms) -> np.ndarray:
    """The diagonal matrix that the deviations' densities add to the Hessian by the free controls."""
    layout, precisions = likelihood.layout, np.zeros(likelihood.free.shape)
    precisions[:, layout.among_controls(layout.deviations)] = np.exp(-2 * terms.log_deviation_sd)
    return np.diag(precisions[likelihood.free])


def find_mode(likelihood: Likelihood, terms: Terms, near: CohortMode | None) -> Settled | None:
    """From the controls of a mode ``near`` it, or else from cold."""
    at = _first_sweep(likelihood, terms, near)
    if at is None:
        return None
    inverse = convex_inverse(near.curvature + prior_precisions(likelihood, terms)) if near else None
    if not _is_hinged(likelihood):
        return _settled(likelihood, terms, at, inverse, None)
    if near and near.past_hinge:
        kept = _on_piece(likelihood, terms, at, inverse, near.past_hinge)
        if kept and kept.mismatch < _MOST_MISMATCH:
            return kept
        if kept:
            at, inverse = _again(likelihood, terms, kept.at, None), kept.inverse
    return _on_the_best_piece(likelihood, terms, *_descended(likelihood, terms, at, inverse, None, np.inf))


def _on_the_best_piece(
    likelihood: Likelihood, terms: Terms, at: Sweep, inverse: np.ndarray
) -> Settled | None:
    """That whose cost at its own mode is nearest to the true one.

    Where the true mode is on a kink, each side's mode lies on the other side. So each piece is the mean of
    the sides found so far, which leads to the mixture of slopes that holds the bin on its hinge.
    """
    past_hinge, tried = at.past_hinge, []
    for count in range(1, _MOST_PIECES + 1):
        settled = _on_piece(likelihood, terms, at, inverse, past_hinge)
        if settled is None:
            break
        tried.append(settled)
        if settled.mismatch < _SAME_COST:
            break
        at, inverse = _again(likelihood, terms, settled.at, None), settled.inverse
        past_hinge = [
            held + (found - held) / count for held, found in zip(past_hinge, at.past_hinge, strict=True)
        ]
    best = min(tried, key=lambda settled: settled.mismatch, default=None)
    return best if best and best.mismatch < _MOST_MISMATCH else None


def _on_piece(
    likelihood: Likelihood, terms: Terms, at: Sweep, inverse: np.ndarray | None, past_hinge: list[np.ndarray]
) -> Settled | None:
    settled = _settled(likelihood, terms, _again(likelihood, terms, at, past_hinge), inverse, past_hinge)
    if settled is None:
        return None
    return settled._replace(
        mismatch=abs(_again(likelihood, terms, settled.at, None).cost - settled.at.cost)[0]
    )


def is_on_the_true_cost(likelihood: Likelihood, terms: Terms, mode: CohortMode) -> bool:
    """Whether the mode's smooth piece is as good as a new one."""
    true = sweep(likelihood, terms, mode.path.inputs[None, :, likelihood.layout.controls])
    return bool(abs(true.cost[0] - mode.path.cost) < _SAME_COST)


def _is_hinged(likelihood: Likelihood) -> bool:
    """Whether some population has no ``maturity_slope``."""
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
) -> Settled | None:
    """Descend to the mode; if need be, in the end with the true Hessian."""
    if at.cost[0] == np.inf:
        return None
    at, inverse = _descended(likelihood, terms, at, inverse, past_hinge, _AT_THE_MODE)
    if np.abs(at.gradient).max(initial=0) > _CLOSE_ENOUGH:
        inverse = convex_inverse(control_hessian(likelihood, terms, at))
        at, inverse = _descended(likelihood, terms, at, inverse, past_hinge, _AT_THE_MODE)
    return Settled(at, inverse) if np.abs(at.gradient).max(initial=0) <= _CLOSE_ENOUGH else None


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
