"""From starting values to the best estimates."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np

from can_ecostate.dynamics.step_size import LADDER
from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.fitting.ages.laplace import joint_descent
from can_ecostate.fitting.objective import KNEE, Objective, first_objective, rows_of
from can_ecostate.fitting.optimum import Optimum
from can_ecostate.fitting.starts import first_estimates
from can_ecostate.jobs.executors import Progress, silent
from can_ecostate.numerics.bfgs import Trial, hessian, minimise
from can_ecostate.parameters.kinds import DEVIATIONS, SPREADS

# Gradients: that aimed at, that which ends a first phase, and that of a point far from any minimum.
_AIM, _ROUGH, _FAR = 1e-4, 0.05, 0.5
# A difference in the objective that counts as none.
_NO_LOSS = 1e-3
# The determinant's share of the curvature: in each phase of an attempt.
_SHARES: dict[str, tuple[float | None, ...]] = {
    "laplace": (0.0, 1.0),
    "gauss-newton": (0.0,),
    "penalized": (None,),
}


def search(
    system: DynamicSystem,
    start: np.ndarray | None = None,
    held: np.ndarray | None = None,
    progress: Progress | None = None,
) -> Optimum | None:
    """The first optimum that converges, or else the best; None if no start has a value at all.

    Later attempts are eased. They begin with a penalised fit with wide deviations and an accurate
    integrator, whose mode is easy to find.
    """
    report = progress or silent
    start = first_estimates(system) if start is None else start
    free = np.ones(len(start), bool) if held is None else ~held
    best, ends = None, 0
    for attempt, estimates in enumerate(_starts(system, start, free)):
        report(f"Fitting again, from start {attempt + 1}" if attempt else "Fitting", 0.0)
        if (found := _attempt(system, estimates, free, attempt > 0, report)) is None:
            continue
        if found.converged and (
            not best or best.steep.any() or found.point.value < best.point.value + _NO_LOSS
        ):
            return found
        repeated = best and abs(found.point.value - best.point.value) < _NO_LOSS
        best = min(best or found, found, key=lambda optimum: (optimum.steep.any(), optimum.point.value))
        if repeated or (ends := ends + 1) == 3:
            break
    return best


def _starts(system: DynamicSystem, start: np.ndarray, free: np.ndarray) -> Iterator[np.ndarray]:
    cold = np.where(free, first_estimates(system, cold=True), start)
    yield from (start, cold)
    if not np.allclose(other := np.where(free, first_estimates(system, ("catchability",)), start), cold):
        yield other
    random = np.random.default_rng(0)
    for _ in range(3 if free.any() else 0):
        yield start + 0.5 * free * random.normal(size=len(start))


def _attempt(
    system: DynamicSystem, estimates: np.ndarray, free: np.ndarray, eased: bool, report: Progress
) -> Optimum | None:
    settings, deviations = system.specification.settings, rows_of(system, DEVIATIONS)
    best, inverse = None, None
    if system.ageing:
        return _attempt_with_ages(system, estimates, free, report)
    if eased:
        wide = np.where(deviations, np.log(0.4), estimates)
        objective = first_objective(system, "rk4", None, None, wide, None)
        if best := objective.at(wide, None):
            best = minimise(objective, best, free & ~rows_of(system, SPREADS), 2 * _ROUGH)[0]
            estimates = np.where(deviations, estimates, best.state.estimates)
    shares = _SHARES[settings.estimation]
    for share in shares if system.layout.deviations.stop > system.count else shares[-1:]:
        objective = first_objective(system, settings.integrator, settings.steps, share, estimates, best)
        if (best := objective.at(estimates, best)) is None:
            return None
        best, inverse = minimise(objective, best, free, _ROUGH if share == shares[-1] else _FAR, inverse)
        estimates = best.state.estimates
    assert best is not None and inverse is not None
    return _finish(objective, best, free, inverse, report)


def _attempt_with_ages(
    system: DynamicSystem, estimates: np.ndarray, free: np.ndarray, report: Progress
) -> Optimum | None:
    """A penalised fit of everything at once comes first, with the deviations' sizes at their starts."""
    settings, moving = system.specification.settings, free & ~rows_of(system, DEVIATIONS)
    share = _SHARES[settings.estimation][-1]
    objective = first_objective(system, settings.integrator, settings.steps, share, estimates, None)
    tolerance = _ROUGH if share and objective.likelihood.random.any() else _AIM / 20
    if (found := joint_descent(objective.likelihood, estimates, moving, None, tolerance)) is None:
        return None
    estimates, mode, inverse = found
    report("Fitting", 0.25)
    if (best := objective.at(estimates, Trial(estimates, 0, estimates, SimpleNamespace(mode=mode)))) is None:
        return None
    inverse = np.where(
        np.outer(objective.floors == 0, objective.floors == 0), inverse, np.diag(objective.floors > 0) / 30
    )
    return _finish(objective, best, free, inverse, report)


def _finish(
    objective: Objective, best: Trial, free: np.ndarray, inverse: np.ndarray, report: Progress
) -> Optimum:
    """Refine the steps, pin the variances that are no worse at zero, and take the Hessian."""
    at_zero, before = np.zeros_like(free), None
    # A search carries its mode along, and may have kept one that is no longer the best.
    afresh = None if objective.likelihood.system.ageing else objective(best.position, None)
    if afresh and afresh.state.mode.path.cost < best.state.mode.path.cost - _NO_LOSS:
        best = afresh
    for _ in LADDER:
        report("Fitting", 0.5)
        objective, best = objective.refined(best)
        if before == (before := (at_zero.sum(), objective.likelihood.steps)):
            break
        best, inverse = minimise(objective, best, free & ~at_zero, _AIM, inverse)
        if np.abs(best.gradient[free]).max(initial=0) > _FAR:
            break
        small = (objective.floors > 0) & (best.state.estimates < np.log(KNEE))
        for position in np.flatnonzero(small & free & ~at_zero):
            trial = objective(best.position * (np.arange(len(free)) != position), best)
            if trial and trial.value < best.value + _NO_LOSS:
                best, at_zero[position] = trial, True

    plain, free = replace(objective, floors=0 * objective.floors), free & ~at_zero
    best = best._replace(position=best.state.estimates, gradient=best.state.gradient)
    if np.abs(best.gradient[free]).max(initial=0) > _FAR:
        return Optimum(plain.likelihood, best.state, free, at_zero, None, [])
    for _ in range(3):
        matrix, pairs = hessian(plain, best, free, partial(report, "Standard errors"))
        neighbours = [(ahead.state, behind.state) for ahead, behind in pairs]
        optimum = Optimum(plain.likelihood, best.state, free, at_zero, matrix, neighbours)
        if optimum.flat.any() or not optimum.steep.any():
            break
        inverse[np.ix_(free, free)] = optimum.covariance
        if (polished := minimise(plain, best, free, _AIM, inverse)[0]) is best:
            break
        best = polished
    return optimum
