"""One attempt at the best estimates of a web with age structure."""

from types import SimpleNamespace

import numpy as np

from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.fitting.ages.curvature import convex_inverse
from can_ecostate.fitting.ages.mode import CohortMode, joint_descent
from can_ecostate.fitting.ages.outer_hessian import FEW_PROBES, outer_hessian
from can_ecostate.fitting.convergence import AIM, FAR, ROUGH, converge
from can_ecostate.fitting.laplace import CURVATURE_SHARES
from can_ecostate.fitting.objective import Objective, first_objective, rows_of
from can_ecostate.fitting.optimum import Optimum
from can_ecostate.jobs.executors import Progress
from can_ecostate.numerics.bfgs import Trial, minimise
from can_ecostate.parameters.kinds import DEVIATIONS

_STEPS_BETWEEN_HESSIANS, _MOST_HESSIANS = 3, 8


def attempt_with_ages(
    system: DynamicSystem, estimates: np.ndarray, free: np.ndarray, report: Progress
) -> Optimum | None:
    """A penalised fit of everything at once comes first, with the deviations' sizes at their starts."""
    settings, moving = system.specification.settings, free & ~rows_of(system, DEVIATIONS)
    share = CURVATURE_SHARES[settings.estimation]
    objective = first_objective(system, settings.integrator, settings.steps, share, estimates, None)
    is_laplace = bool(share and objective.likelihood.random.any())
    descended = joint_descent(objective.likelihood, estimates, moving, None, FAR if is_laplace else AIM / 20)
    if descended is None:
        return None
    estimates, mode, inverse = descended
    report("Fitting", 0.25)
    best = _from_mode(objective, estimates, mode)
    if best is None:
        return None
    if is_laplace and free.any():
        best, inverse = _approached(objective, best, free, report)
    else:
        is_plain = objective.floors == 0
        inverse = np.where(np.outer(is_plain, is_plain), inverse, np.diag(~is_plain) / 30)
    return converge(objective, best, free, inverse, report)


def _from_mode(objective: Objective, estimates: np.ndarray, mode: CohortMode) -> Trial | None:
    return objective.at(estimates, Trial(estimates, 0, estimates, SimpleNamespace(mode=mode)))


def _approached(
    objective: Objective, best: Trial, free: np.ndarray, report: Progress
) -> tuple[Trial, np.ndarray]:
    """Near the minimum, by Newton's steps: a rough Hessian costs less than one value of the objective."""
    inverse = np.zeros((len(free), len(free)))
    for done in range(_MOST_HESSIANS):
        report("Fitting", 0.25 + 0.25 * done / _MOST_HESSIANS)
        hessian, _ = outer_hessian(objective.likelihood, best, free, lambda _: None, FEW_PROBES)
        inverse[np.ix_(free, free)] = convex_inverse(hessian)
        before = best
        best, inverse = minimise(objective, best, free, ROUGH, inverse, _STEPS_BETWEEN_HESSIANS)
        if np.abs(best.gradient[free]).max() < ROUGH or best is before:
            break
    return best, inverse
