"""The objective of a fit and its gradient: the joint cost at its mode, and the Laplace correction."""

from typing import Any, NamedTuple

import numpy as np

from can_ecostate.fitting import laplace_correction
from can_ecostate.fitting.ages.laplace import cohort_objective
from can_ecostate.fitting.inner_problem import Mode, find_mode
from can_ecostate.fitting.likelihood import Likelihood, Terms
from can_ecostate.fitting.starts import first_paths
from can_ecostate.numerics.riccati import Factor, covariances, factorise, roots, solve

_MOST_INFLATION = 15.0
# The share of the dynamics' own curvature that the determinant counts, for each method of estimation.
CURVATURE_SHARES: dict[str, float | None] = {"laplace": 1.0, "gauss-newton": 0.0, "penalized": None}


class Point(NamedTuple):
    """The objective at some estimates.

    ``inflation`` (years but the first, deviations) is each deviation's variance given the data, over that
    without them. It is about 1 at most, unless the mode is about to split in two: a *fold*. There the
    determinant goes to 0, and the objective falls without end though the likelihood does not.
    """

    estimates: np.ndarray
    value: float
    gradient: np.ndarray
    terms: Terms
    mode: Any  # A Mode; or with age structure, a CohortMode.
    inflation: np.ndarray


def is_near_a_fold(point: Point, has_failed: bool = False) -> bool:
    """Where a search ``has_failed``, a smaller inflation is evidence enough."""
    return bool(point.inflation.max(initial=0) > (_MOST_INFLATION / 4 if has_failed else _MOST_INFLATION))


def evaluate(
    likelihood: Likelihood, estimates: np.ndarray, near: Point | None, share: float | None = 1.0
) -> Point | None:
    """The objective that ``laplace_correction`` defines; None where there is no equilibrium or no mode.

    ``near`` is an earlier point to start from. Profiled fishing rates are held at their best, outside the
    determinant; integrated ones are part of it. The determinant counts this ``share`` of the dynamics' own
    curvature: with 0 it can never vanish, which makes a safer objective. With None there is no determinant,
    and the objective is the joint cost alone, as in a penalised fit.
    """
    linearised = likelihood.terms(estimates)
    if linearised is None:
        return None
    terms, jacobian = linearised
    is_integrated = share is not None and bool(likelihood.random.any())
    inflation = np.zeros((0, 0))
    if likelihood.system.ageing:
        with_ages = cohort_objective(likelihood, terms, near.mode if near else None, is_integrated)
        if with_ages is None:
            return None
        value, by_terms, cohort_mode = with_ages
        return Point(estimates, float(value), jacobian @ by_terms, terms, cohort_mode, cohort_mode.inflation)

    mode = _mode(likelihood, terms, near)
    if mode is None:
        return None
    value = mode.path.cost
    by_terms = np.hstack(likelihood.gradient(terms, mode.path.inputs, mode.path.outputs, mode.adjoints))
    if share is not None and is_integrated:
        curvature = likelihood.with_fishing_cost(share * mode.curvature, mode.path.inputs)
        factor = factorise(mode.factor.jacobian, curvature, *likelihood.precisions(terms), likelihood.random)
        if np.isnan(factor.log_determinant):
            return None
        try:
            by_correction, inflation = _correction_gradient(likelihood, terms, mode, factor, share)
        except np.linalg.LinAlgError:
            return None
        value = laplace_correction.corrected(value, likelihood, terms, factor.log_determinant)
        by_terms += by_correction
    if not np.isfinite(by_terms).all():
        return None
    return Point(estimates, float(value), jacobian @ by_terms, terms, mode, inflation)


def _mode(likelihood: Likelihood, terms: Terms, near: Point | None) -> Mode | None:
    if near is None:
        modes = (find_mode(likelihood, terms, path) for path in first_paths(likelihood, terms))
        return next(filter(None, modes), None)
    steered = likelihood.path(terms, near.mode.path.inputs, near.mode.factor.feedback)
    unsteered = likelihood.path(terms, near.mode.path.inputs)
    return find_mode(likelihood, terms, min(steered, unsteered, key=lambda path: path.cost), near.mode)


def _correction_gradient(
    likelihood: Likelihood, terms: Terms, mode: Mode, factor: Factor, share: float
) -> tuple[np.ndarray, np.ndarray]:
    """The correction's gradient by all the terms in a row; and the inflation.

    The determinant is that of K, the Hessian of the Lagrangian by each year's inputs, outputs and adjoints.
    Each year's block of ``inv(K)`` is a covariance, so the second differences can be taken year by year.
    """
    layout, inputs, outputs, adjoints = likelihood.layout, mode.path.inputs, mode.path.outputs, mode.adjoints
    # Profiled fishing rates come last among the inputs, and have no variance.
    varying = layout.controls.start + np.flatnonzero(likelihood.random.any(axis=0))[-1] + 1
    covariance = covariances(factor)[:, :varying, :varying]
    directions = layout.blank(len(inputs), varying)
    directions[..., :varying] = roots(covariance).swapaxes(1, 2)
    responses = directions @ factor.jacobian.swapaxes(1, 2)

    step = laplace_correction.second_difference_step(directions, responses)
    both_ways = np.array([step, -step])[:, None, None, None]
    around = likelihood.pull_back(
        terms,
        inputs[:, None] + both_ways * directions,
        share * adjoints[:, None] + both_ways * (responses @ factor.future),
        by_coefficients=True,
    )
    centre = likelihood.pull_back(terms, inputs, share * adjoints, by_coefficients=True)
    by_adjoint = (around.outputs - centre.outputs[:, None]).sum(axis=(0, 2)) / (2 * step**2)
    by_input = (around.by_input - centre.by_input[:, None]).sum(axis=(0, 2)) / (2 * step**2)
    prediction_variances = (responses**2).sum(axis=1)[:, likelihood.system.outputs] * likelihood.used[1:]
    variances = layout.blank(len(inputs))
    variances[:, :varying] = np.einsum("tii->ti", covariance)
    by_input[:, layout.fishing] += variances[:, layout.fishing] * likelihood.fishing_cost(inputs) / 2
    inflation = variances[:, layout.deviations] * np.exp(-2 * terms.log_deviation_sd)
    direct = Terms(
        coefficients=(around.by_coefficient - 2 * varying * centre.by_coefficient) / (2 * step**2),
        start=by_input[0, layout.carried],
        offset=np.zeros_like(terms.offset),
        log_observation_sd=-prediction_variances.sum(axis=0) * np.exp(-2 * terms.log_observation_sd),
        log_deviation_sd=-inflation.sum(axis=0),
        prior=np.zeros(1),
    )

    shift = solve(mode.factor, by_input, np.zeros_like(adjoints), share * by_adjoint)

    def gradient_at(length: float) -> np.ndarray:
        moved = inputs + length * shift.inputs, outputs + length * shift.outputs
        return np.hstack(likelihood.gradient(terms, *moved, adjoints + length * shift.adjoints))

    through_mode = laplace_correction.through_the_mode(gradient_at, shift.inputs, shift.outputs)
    return np.hstack(direct) + laplace_correction.first_year_gradient(terms) + through_mode, inflation
