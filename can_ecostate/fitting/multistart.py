"""From starting values to the best estimates."""

from collections.abc import Iterator

import numpy as np

from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.fitting.ages.search import attempt_with_ages
from can_ecostate.fitting.convergence import FAR, NO_LOSS, ROUGH, converge
from can_ecostate.fitting.laplace import CURVATURE_SHARES
from can_ecostate.fitting.objective import first_objective, rows_of
from can_ecostate.fitting.optimum import Optimum
from can_ecostate.fitting.starts import first_estimates
from can_ecostate.jobs.executors import Progress, silent
from can_ecostate.numerics.bfgs import Trial, minimise
from can_ecostate.parameters.kinds import DEVIATIONS, SPREADS

_MOST_ENDS = 3
_WIDE_DEVIATIONS = 0.4


def search(
    system: DynamicSystem,
    start: np.ndarray | None = None,
    held: np.ndarray | None = None,
    progress: Progress | None = None,
) -> Optimum | None:
    """The first optimum that converges, or else the best; None if no start has a value at all."""
    report = progress or silent
    start = first_estimates(system) if start is None else start
    free = np.ones(len(start), bool) if held is None else ~held
    ends: list[Optimum] = []
    for number, estimates in enumerate(_starts(system, start, free), start=1):
        report("Fitting" if number == 1 else f"Fitting again, from start {number}", 0.0)
        if system.ageing:
            end = attempt_with_ages(system, estimates, free, report)
        else:
            end = _attempt(system, estimates, free, report, is_eased=number > 1)
        if end is None:
            continue
        best = _best_of(ends)
        is_no_worse = best is None or best.steep.any() or end.point.value < best.point.value + NO_LOSS
        if end.converged and is_no_worse:
            return end
        ends.append(end)
        if len(ends) == _MOST_ENDS or (best and abs(end.point.value - best.point.value) < NO_LOSS):
            break
    return _best_of(ends)


def _best_of(ends: list[Optimum]) -> Optimum | None:
    return min(ends, key=lambda end: (end.steep.any(), end.point.value), default=None)


def _starts(system: DynamicSystem, start: np.ndarray, free: np.ndarray) -> Iterator[np.ndarray]:
    cold = np.where(free, first_estimates(system, cold=True), start)
    yield from (start, cold)
    from_tables = np.where(free, first_estimates(system, ("catchability",)), start)
    if not np.allclose(from_tables, cold):
        yield from_tables
    if free.any():
        random = np.random.default_rng(0)
        for _ in range(3):
            yield start + 0.5 * free * random.normal(size=len(start))


def _attempt(
    system: DynamicSystem, estimates: np.ndarray, free: np.ndarray, report: Progress, is_eased: bool
) -> Optimum | None:
    """A Laplace fit with deviations begins on the Gauss-Newton objective, which has no folds."""
    settings = system.specification.settings
    best, inverse = None, None
    if is_eased:
        estimates, best = _eased(system, estimates, free)
    phases = [(CURVATURE_SHARES[settings.estimation], ROUGH)]
    if settings.estimation == "laplace" and system.layout.deviation_count:
        phases.insert(0, (CURVATURE_SHARES["gauss-newton"], FAR))
    for share, tolerance in phases:
        objective = first_objective(system, settings.integrator, settings.steps, share, estimates, best)
        best = objective.at(estimates, best)
        if best is None:
            return None
        best, inverse = minimise(objective, best, free, tolerance, inverse)
        estimates = best.state.estimates
    assert best is not None and inverse is not None
    return converge(objective, best, free, inverse, report)


def _eased(system: DynamicSystem, estimates: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, Trial | None]:
    """A better start: a penalised fit with wide deviations and an accurate integrator, whose mode is easy."""
    deviations = rows_of(system, DEVIATIONS)
    wide = np.where(deviations, np.log(_WIDE_DEVIATIONS), estimates)
    objective = first_objective(system, "rk4", None, CURVATURE_SHARES["penalized"], wide, None)
    first = objective.at(wide, None)
    if first is None:
        return estimates, None
    best, _ = minimise(objective, first, free & ~rows_of(system, SPREADS), 2 * ROUGH)
    return np.where(deviations, estimates, best.state.estimates), best
