"""One attempt at the best estimates of a web with age structure."""

from types import SimpleNamespace

import numpy as np

from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.fitting.ages.laplace import joint_descent
from can_ecostate.fitting.convergence import AIM, ROUGH, converge
from can_ecostate.fitting.laplace import CURVATURE_SHARES
from can_ecostate.fitting.objective import first_objective, rows_of
from can_ecostate.fitting.optimum import Optimum
from can_ecostate.jobs.executors import Progress
from can_ecostate.numerics.bfgs import Trial
from can_ecostate.parameters.kinds import DEVIATIONS


def attempt_with_ages(
    system: DynamicSystem, estimates: np.ndarray, free: np.ndarray, report: Progress
) -> Optimum | None:
    """A penalised fit of everything at once comes first, with the deviations' sizes at their starts."""
    settings, moving = system.specification.settings, free & ~rows_of(system, DEVIATIONS)
    share = CURVATURE_SHARES[settings.estimation]
    objective = first_objective(system, settings.integrator, settings.steps, share, estimates, None)
    tolerance = ROUGH if share and objective.likelihood.random.any() else AIM / 20
    if (found := joint_descent(objective.likelihood, estimates, moving, None, tolerance)) is None:
        return None
    estimates, mode, inverse = found
    report("Fitting", 0.25)
    if (best := objective.at(estimates, Trial(estimates, 0, estimates, SimpleNamespace(mode=mode)))) is None:
        return None
    inverse = np.where(
        np.outer(objective.floors == 0, objective.floors == 0), inverse, np.diag(objective.floors > 0) / 30
    )
    return converge(objective, best, free, inverse, report)
