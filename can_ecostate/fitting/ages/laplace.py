"""The Laplace approximation of a web with age structure, on its dense Hessian."""

import numpy as np

from can_ecostate.fitting import laplace_correction
from can_ecostate.fitting.ages.curvature import bends, control_hessian, convex_inverse
from can_ecostate.fitting.ages.likelihood import Sweep, free_controls, planned_with, sweep
from can_ecostate.fitting.ages.mode import CohortMode, find_mode, prior_precisions
from can_ecostate.fitting.likelihood import Likelihood, Terms


def cohort_objective(
    likelihood: Likelihood, terms: Terms, near: CohortMode | None, laplace: bool
) -> tuple[float, np.ndarray, CohortMode] | None:
    """The objective, its gradient by the terms, and the mode; as ``laplace.evaluate`` defines them."""
    try:
        settled = find_mode(likelihood, terms, near)
        if settled is None:
            return None
        at, hessian = settled.at, np.linalg.inv(settled.inverse)
        if laplace:
            return _corrected(likelihood, terms, at, convex_inverse(hessian))
    except np.linalg.LinAlgError:
        return None
    mode = CohortMode(at.path, hessian - prior_precisions(likelihood, terms), at.past_hinge)
    return at.cost[0], at.by_terms, mode


def random_root(likelihood: Likelihood, hessian: np.ndarray) -> np.ndarray:
    """(free controls, random ones): the lower triangular root of the inverse of the random ones' Hessian."""
    random = likelihood.random[likelihood.free]
    backwards = hessian[np.ix_(random, random)][::-1, ::-1]
    root = np.zeros((len(hessian), random.sum()))
    root[random] = np.tril(np.linalg.inv(np.linalg.cholesky(backwards)).T[::-1, ::-1])
    return root


def _corrected(
    likelihood: Likelihood, terms: Terms, at: Sweep, near_inverse: np.ndarray
) -> tuple[float, np.ndarray, CohortMode] | None:
    """With the correction of ``laplace_correction``. The rest of the way to the mode is taken linearly."""
    hessian = control_hessian(likelihood, terms, at, near_inverse)
    root = random_root(likelihood, hessian)
    bent = bends(likelihood, terms, at, root)
    root_diagonal = np.diagonal(root[likelihood.random[likelihood.free]])
    log_determinant = 2 * np.log(np.diagonal(np.linalg.cholesky(bent.whitened)) / root_diagonal).sum()

    free = free_controls(likelihood, at.path.inputs)
    shift = -np.linalg.solve(hessian, bent.by_control + at.gradient[0])

    def gradient_at(length: float) -> np.ndarray:
        controls = planned_with(likelihood, at.path.inputs, free + length * shift[None])
        return sweep(likelihood, terms, controls, True, at.past_hinge).by_terms

    value = laplace_correction.corrected(at.cost[0], likelihood, terms, log_determinant)
    value += shift @ at.gradient[0]
    by_terms = at.by_terms + bent.by_terms + laplace_correction.first_year_gradient(terms)
    by_terms += laplace_correction.through_the_mode(gradient_at, shift)
    if not np.isfinite(value + by_terms).all():
        return None
    curvature = hessian - prior_precisions(likelihood, terms)
    layout, variances = likelihood.layout, np.zeros(likelihood.free.shape)
    variances[likelihood.free] = (root**2).sum(axis=1)
    inflation = variances[:, layout.among_controls(layout.deviations)] * np.exp(-2 * terms.log_deviation_sd)
    return value, by_terms, CohortMode(at.path, curvature, at.past_hinge, bent.by_control, inflation, True)
