"""The end of a search: from near a minimum to the minimum itself, with its Hessian."""

from dataclasses import replace
from functools import partial

import numpy as np

from can_ecostate.dynamics.step_size import LADDER, TOLERANCE
from can_ecostate.fitting.ages.outer_hessian import FEW_PROBES, PROBES, outer_hessian, with_exact_curvature
from can_ecostate.fitting.objective import KNEE, ROUGH_TOLERANCE, Objective
from can_ecostate.fitting.optimum import Optimum
from can_ecostate.jobs.executors import Progress
from can_ecostate.numerics.bfgs import GRADIENT_LIMIT, Trial, hessian, minimise

# Gradients: that aimed at, that which ends a first phase, and that of a point far from any minimum.
AIM, ROUGH, FAR = 1e-4, 0.05, 0.5
# A difference in the objective that counts as none.
NO_LOSS = 1e-3
_MOST_HESSIANS = 3
_AIM_WITH_AGES = 0.8 * GRADIENT_LIMIT  # Each further step costs seconds.
_CLEAR_CURVATURE = 0.05


def converge_from_a_draft(
    objective: Objective, best: Trial, free: np.ndarray, inverse: np.ndarray, report: Progress
) -> Optimum:
    """As ``converge``, but with the Hessian taken at coarser steps, if it is clearly positive there."""
    draft = converge(objective, best, free, inverse.copy(), report, ROUGH_TOLERANCE)
    if draft.hessian is None:  # It is far from any minimum, which finer steps would not change.
        return draft
    point = draft.point
    at_draft = Trial(point.estimates, point.value, point.gradient, point)
    objective = replace(objective, likelihood=draft.likelihood)
    finer, start = replace(objective, floors=0 * objective.floors).refined(at_draft)
    if start is at_draft:
        return draft
    if draft.converged and (np.linalg.eigvalsh(draft.covariance) < 1 / _CLEAR_CURVATURE).all():
        polished, _ = minimise(finer, start, draft.free, AIM, draft.full_covariance(missing=0.0))
        optimum = replace(draft, likelihood=finer.likelihood, point=polished.state, draft=draft)
        if optimum.converged:
            return optimum
    return converge(objective, objective.at(point.estimates, at_draft) or best, free, inverse, report)


def converge(
    objective: Objective,
    best: Trial,
    free: np.ndarray,
    inverse: np.ndarray,
    report: Progress,
    tolerance: float = TOLERANCE,
) -> Optimum:
    """Refine the steps, pin the variances that are no worse at zero, and take the Hessian.

    ``inverse`` is the search's own guess at the inverse Hessian. ``tolerance`` is the integrator's.
    """
    if not objective.likelihood.system.ageing:
        # A search carries its mode along, and may have kept one that is no longer the best.
        afresh = objective(best.position, None)
        if afresh and afresh.state.mode.path.cost < best.state.mode.path.cost - NO_LOSS:
            best = afresh
    aim = _AIM_WITH_AGES if objective.likelihood.system.ageing else AIM
    at_zero, last_round = np.zeros_like(free), None
    for _ in LADDER:
        report("Fitting", 0.5)
        objective, best = objective.refined(best, tolerance)
        this_round = (at_zero.sum(), objective.likelihood.stepping)
        if this_round == last_round:
            break
        last_round = this_round
        best, inverse = minimise(objective, best, free & ~at_zero, aim, inverse)
        if _is_far(best, free):
            break
        best, at_zero = _pinned_at_zero(objective, best, free, at_zero)
    return _with_hessian(objective, best, free & ~at_zero, at_zero, inverse, report)


def _is_far(trial: Trial, free: np.ndarray) -> bool:
    return bool(np.abs(trial.gradient[free]).max(initial=0) > FAR)


def _pinned_at_zero(
    objective: Objective, best: Trial, free: np.ndarray, at_zero: np.ndarray
) -> tuple[Trial, np.ndarray]:
    """Set each small standard deviation to zero, if that costs nothing."""
    at_zero = at_zero.copy()
    small = (objective.floors > 0) & (best.state.estimates < np.log(KNEE))
    for position in np.flatnonzero(small & free & ~at_zero):
        without = best.position.copy()
        without[position] = 0
        trial = objective(without, best)
        if trial and trial.value < best.value + NO_LOSS:
            best, at_zero[position] = trial, True
    return best, at_zero


def _with_hessian(
    objective: Objective,
    best: Trial,
    free: np.ndarray,
    at_zero: np.ndarray,
    inverse: np.ndarray,
    report: Progress,
) -> Optimum:
    """The Hessian is on the estimates' own scales. If the slope is still steep, it guides a last search."""
    unbent = replace(objective, floors=0 * objective.floors)
    best = best._replace(position=best.state.estimates, gradient=best.state.gradient)
    if _is_far(best, free):
        return Optimum(unbent.likelihood, best.state, free, at_zero, None, [])
    for _ in range(_MOST_HESSIANS):
        progress = partial(report, "Standard errors")
        if unbent.likelihood.system.ageing:
            best = with_exact_curvature(unbent.likelihood, best)
            # Catches tie fishing rates to their own years, so few probes serve where nothing else is random.
            probes = PROBES if unbent.likelihood.layout.deviation_count else FEW_PROBES
            matrix, neighbours = outer_hessian(unbent.likelihood, best, free, progress, probes)
        else:
            matrix, pairs = hessian(unbent, best, free, progress)
            neighbours = [(ahead.state, behind.state) for ahead, behind in pairs]
        optimum = Optimum(unbent.likelihood, best.state, free, at_zero, matrix, neighbours)
        if optimum.flat.any() or not optimum.steep.any():
            break
        inverse[np.ix_(free, free)] = optimum.covariance
        polished, _ = minimise(unbent, best, free, AIM, inverse)
        if polished is best:
            break
        best = polished
    return optimum
