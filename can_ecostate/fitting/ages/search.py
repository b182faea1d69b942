"""One attempt at the best estimates of a web with age structure."""

from functools import partial
from types import SimpleNamespace

import numpy as np

from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.fitting.ages.descent import Pace, descend
from can_ecostate.fitting.ages.mode import CohortMode, is_on_the_true_cost, joint_descent
from can_ecostate.fitting.ages.outer_hessian import FEW_PROBES, outer_hessian
from can_ecostate.fitting.convergence import AIM, FAR, converge
from can_ecostate.fitting.laplace import CURVATURE_SHARES
from can_ecostate.fitting.objective import KNEE, Objective, first_objective, rows_of
from can_ecostate.fitting.optimum import Optimum
from can_ecostate.jobs.executors import Progress
from can_ecostate.numerics.bfgs import Trial
from can_ecostate.parameters.kinds import DEVIATIONS

# A value of the Laplace approximation costs more than its rough Hessian, so that is renewed often.
_OF_THE_LAPLACE = Pace(near=0.02, still_good=0.03, longest_move=1.0, most_newton_steps=15, bfgs_steps=5)


def attempt_with_ages(
    system: DynamicSystem, estimates: np.ndarray, free: np.ndarray, report: Progress
) -> Optimum | None:
    """A penalised fit of everything at once comes first, with the deviations' sizes at their starts."""
    settings, moving = system.specification.settings, free & ~rows_of(system, DEVIATIONS)
    share = CURVATURE_SHARES[settings.estimation]
    objective = first_objective(system, settings.integrator, settings.steps, share, estimates, None)
    is_laplace = bool(share and objective.likelihood.random.any())
    # Integrating out fishing rates alone hardly moves the estimates, or changes their curvature.
    has_far_to_go = is_laplace and system.layout.deviation_count > 0
    descended = joint_descent(
        objective.likelihood, estimates, moving, None, FAR if has_far_to_go else AIM / 20
    )
    if descended is None:
        return None
    estimates, mode, inverse = descended
    report("Fitting", 0.25)
    best = _from_mode(objective, estimates, mode)
    if best is None:
        return None
    if has_far_to_go and free.any():
        curvature = partial(_rough_hessian, objective, free, report)
        best, inverse = descend(objective, best, free, np.inf, curvature, pace=_OF_THE_LAPLACE)
        best = _on_a_new_piece(objective, best)
    else:
        is_plain = objective.floors == 0
        inverse = np.where(np.outer(is_plain, is_plain), inverse, np.diag(~is_plain) / 30)
    return converge(objective, best, free, inverse, report)


def _from_mode(objective: Objective, estimates: np.ndarray, mode: CohortMode) -> Trial | None:
    return objective.at(estimates, Trial(estimates, 0, estimates, SimpleNamespace(mode=mode)))


def _on_a_new_piece(objective: Objective, best: Trial) -> Trial:
    """With a hinged fecundity, on the smooth piece that suits these estimates best."""
    point = best.state
    if is_on_the_true_cost(objective.likelihood, point.terms, point.mode):
        return best
    return _from_mode(objective, point.estimates, point.mode._replace(past_hinge=None)) or best


def _rough_hessian(objective: Objective, free: np.ndarray, report: Progress, trial: Trial) -> np.ndarray:
    """By the objective's positions z. It costs less than one value of the objective.

    For an SD with a floor, the estimate e is ``log((knee sinh z)^2 + floor^2) / 2``, so the chain rule gives
    ``e' H e' + gradient e''``.
    """
    report("Fitting", 0.35)
    hessian = np.eye(len(free))
    hessian[np.ix_(free, free)], _ = outer_hessian(
        objective.likelihood, trial, free, lambda _: None, FEW_PROBES
    )
    bent, slopes, bends = objective.floors > 0, np.ones(len(free)), np.zeros(len(free))
    ratios, doubled = KNEE**2 * np.exp(-2 * trial.state.estimates[bent]), 2 * trial.position[bent]
    slopes[bent] = ratios * np.sinh(doubled) / 2
    bends[bent] = ratios * np.cosh(doubled) - 2 * slopes[bent] ** 2
    return hessian * np.outer(slopes, slopes) + np.diag(trial.state.gradient * bends)
