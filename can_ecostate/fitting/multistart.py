"""From starting values to the best estimates."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.fitting.ages.search import attempt_with_ages
from can_ecostate.fitting.convergence import FAR, NO_LOSS, ROUGH, converge, converge_from_a_draft
from can_ecostate.fitting.laplace import CURVATURE_SHARES, is_near_a_fold
from can_ecostate.fitting.limits import with_limits_held
from can_ecostate.fitting.objective import Objective, first_objective, rows_of
from can_ecostate.fitting.optimum import Optimum
from can_ecostate.fitting.starts import first_estimates
from can_ecostate.jobs.executors import Progress, silent
from can_ecostate.numerics.bfgs import Trial, minimise
from can_ecostate.parameters.kinds import DEVIATIONS, SPREADS

_MOST_ENDS = 3
_SAME_START = 0.05
_WIDE_DEVIATIONS = 0.4
# How far off a mode may be in a descent, over the square of the gradient that the descent aims at.
_LOOSENESS = 1e-6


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
    for number, (estimates, near) in enumerate(_distinct_starts(system, start, free), start=1):
        report("Fitting" if number == 1 else f"Fitting again, from start {number}", 0.0)
        if system.ageing:
            end = attempt_with_ages(system, estimates, free, report)
        else:
            end = _attempt(system, estimates, near, free, report)
        if end is None:
            continue
        end, best = with_limits_held(end), _best_of(ends)
        is_no_worse = best is None or best.steep.any() or end.point.value < best.point.value + NO_LOSS
        if end.converged and is_no_worse and not _may_be_local(end):
            return end
        ends.append(end)
        is_same_failure = best and not end.converged and abs(end.point.value - best.point.value) < NO_LOSS
        if len(ends) == _MOST_ENDS or is_same_failure:
            break
    return _best_of(ends)


def _may_be_local(end: Optimum) -> bool:
    """Whether an index is badly fitted although its taxon's biomass is estimated.

    A stock can have a second minimum, at which it is too large for its catch to matter. Plain maximum
    likelihood keeps its first minimum, as published fits did; and with ages another start is too dear.
    """
    system = end.likelihood.system
    if system.ageing or not system.specification.settings.default_priors:
        return False
    scaled = {slot for row in end.rows if row.kind == "biomass" for slot in row.slots}
    misfits = (system.specification.series[position] for position in end.misfits)
    return any(series.kind == "index" and series.parts[0] in scaled for series in misfits)


def _best_of(ends: list[Optimum]) -> Optimum | None:
    """Of those that are as good as the lowest, one that has converged."""
    level = [end for end in ends if not end.steep.any()] or ends
    lowest = min((end.point.value for end in level), default=np.inf)
    tied = [end for end in level if end.point.value < lowest + NO_LOSS]
    return min(tied, key=lambda end: (not end.converged, end.point.value), default=None)


def _starts(system: DynamicSystem, start: np.ndarray, free: np.ndarray) -> Iterator[np.ndarray]:
    cold = np.where(free, first_estimates(system, cold=True), start)
    yield from (start, cold)
    yield np.where(free, first_estimates(system, ("catchability",)), start)
    if free.any():
        random = np.random.default_rng(0)
        for _ in range(3):
            yield start + 0.5 * free * random.normal(size=len(start))


def _distinct_starts(
    system: DynamicSystem, start: np.ndarray, free: np.ndarray
) -> Iterator[tuple[np.ndarray, Trial | None]]:
    """Each with a mode near it, if one is known. All but the first are eased, unless that repeats another."""
    tried: list[np.ndarray] = []
    for estimates in _starts(system, start, free):
        choices: list[tuple[np.ndarray, Trial | None]] = [(estimates, None)]
        if tried and not system.ageing:
            choices.insert(0, _eased(system, estimates, free))
        for choice, near in choices:
            if not any(np.allclose(choice, earlier, rtol=0, atol=_SAME_START) for earlier in tried):
                tried.append(choice)
                yield choice, near
                break


def _attempt(
    system: DynamicSystem, estimates: np.ndarray, near: Trial | None, free: np.ndarray, report: Progress
) -> Optimum | None:
    """A Laplace fit with deviations begins on the Gauss-Newton objective, which has no folds.

    If the Laplace approximation then has no minimum, the search goes back there.
    """
    settings = system.specification.settings
    estimation = settings.estimation
    finish = converge_from_a_draft if settings.default_priors else converge
    if estimation != "laplace" or not system.layout.deviation_count:
        descent = _descend(system, estimation, estimates, near, free, ROUGH)
        return finish(descent.objective, descent.best, free, descent.inverse, report) if descent else None

    safe = _descend(system, "gauss-newton", estimates, near, free, FAR)
    if safe is None:
        return None
    full = _descend(system, "laplace", safe.best.state.estimates, safe.best, free, ROUGH, safe.inverse)
    failure = full or safe
    end = None
    if full and not _is_at_a_fold(full.best, free):
        end = finish(full.objective, full.best, free, full.inverse.copy(), report)
        if not end.steep.any() and not end.is_near_a_fold:
            return end
    fallback = converge_from_a_draft(safe.objective, safe.best, free, safe.inverse, report)
    if end and fallback.steep.any():
        return end
    return replace(fallback, abandoned=end.point if end else failure.best.state)


def _is_at_a_fold(best: Trial, free: np.ndarray) -> bool:
    is_stuck = np.abs(best.gradient[free]).max(initial=0) > FAR
    return is_near_a_fold(best.state, has_failed=bool(is_stuck))


class _Descent(NamedTuple):
    objective: Objective
    best: Trial
    inverse: np.ndarray


def _descend(
    system: DynamicSystem,
    estimation: str,
    estimates: np.ndarray,
    near: Trial | None,
    free: np.ndarray,
    tolerance: float,
    inverse: np.ndarray | None = None,
) -> _Descent | None:
    settings, share = system.specification.settings, CURVATURE_SHARES[estimation]
    objective = first_objective(system, settings.integrator, settings.steps, share, estimates, near)
    loose = objective.loosened(_LOOSENESS * tolerance**2)
    first = loose.at(estimates, near)
    if first is None:
        return None
    best, inverse = minimise(loose, first, free, tolerance, inverse)
    return _Descent(objective, objective(best.position, best) or best, inverse)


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
