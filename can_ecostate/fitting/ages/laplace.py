"""The mode and the Laplace approximation of a web with age structure, on its dense Hessian."""

from typing import NamedTuple

import numpy as np

from can_ecostate.fitting import laplace_correction
from can_ecostate.fitting.ages.likelihood import (
    Sweep,
    control_hessian,
    free_controls,
    in_blocks,
    planned_with,
    sweep,
)
from can_ecostate.fitting.likelihood import Likelihood, Path, Terms
from can_ecostate.fitting.starts import first_inputs
from can_ecostate.numerics.bfgs import Trial, minimise

_AT_THE_MODE = 2e-6
_STEPS_BETWEEN_HESSIANS, _MOST_HESSIANS = 50, 8


class CohortMode(NamedTuple):
    """``inverse`` is near the inverse Hessian by the free controls; near enough to search with."""

    path: Path
    inverse: np.ndarray


def convex_inverse(hessian: np.ndarray) -> np.ndarray:
    """The inverse, with each curvature taken by its size, and as at least 0.01."""
    values, vectors = np.linalg.eigh(np.nan_to_num(hessian + hessian.T) / 2)
    return (vectors / np.maximum(np.abs(values), 0.01)) @ vectors.T


def _first_sweep(likelihood: Likelihood, terms: Terms, near: CohortMode | None) -> Sweep | None:
    plans = [near.path.inputs] if near else (first_inputs(likelihood, terms, most) for most in (0.1, 0.001))
    sweeps = (
        sweep(likelihood, terms, planned_with(likelihood, plan, free_controls(likelihood, plan)[None]), True)
        for plan in plans
    )
    return next((swept for swept in sweeps if swept.cost[0] < np.inf), None)


def cohort_objective(
    likelihood: Likelihood, terms: Terms, near: CohortMode | None, laplace: bool
) -> tuple[float, np.ndarray, CohortMode] | None:
    """The objective, its gradient by the terms, and the mode; as ``laplace.evaluate`` defines them."""
    if (found := _first_sweep(likelihood, terms, near)) is None:
        return None
    planned, inverse = found.path.inputs, near and near.inverse

    def function(free: np.ndarray, _: Trial) -> Trial | None:
        swept = sweep(likelihood, terms, planned_with(likelihood, planned, free[None]), True)
        return Trial(free, swept.cost[0], swept.gradient[0], swept) if swept.cost[0] < np.inf else None

    best = Trial(free_controls(likelihood, planned), found.cost[0], found.gradient[0], found)
    for _ in range(_MOST_HESSIANS):
        if inverse is None:
            inverse = convex_inverse(control_hessian(likelihood, terms, best.state, central=False))
        best, updated = minimise(
            function, best, np.ones(len(inverse), bool), _AT_THE_MODE, inverse, _STEPS_BETWEEN_HESSIANS
        )
        if np.abs(best.gradient).max(initial=0) < 10 * _AT_THE_MODE:
            break
        inverse = None
    else:
        return None
    if not laplace:
        return best.value, best.state.by_terms, CohortMode(best.state.path, updated)
    return _corrected(likelihood, terms, best.state)


def _corrected(
    likelihood: Likelihood, terms: Terms, mode: Sweep
) -> tuple[float, np.ndarray, CohortMode] | None:
    """Half the log determinant changes by half the sum of the gradient's second differences along the columns
    of the covariance's root. One solve carries the part that acts through the mode over to the terms.
    """
    hessian, random = (
        control_hessian(likelihood, terms, mode, central=True),
        likelihood.random[likelihood.free],
    )
    try:
        root, inverse = np.linalg.cholesky(hessian[np.ix_(random, random)]), np.linalg.inv(hessian)
    except np.linalg.LinAlgError:
        return None
    free, directions = free_controls(likelihood, mode.path.inputs), np.zeros((random.sum(), len(hessian)))
    directions[:, random] = np.linalg.inv(root)
    reach = laplace_correction.second_difference_step(directions)

    def moved(shifts: np.ndarray) -> Sweep:
        return sweep(likelihood, terms, planned_with(likelihood, mode.path.inputs, free + shifts), True)

    def bends(block: slice) -> np.ndarray:
        swept = moved(reach * np.vstack([directions[block], -directions[block]]))
        return np.append(swept.gradient.sum(axis=0), swept.by_terms) - len(swept.cost) * np.append(
            mode.gradient, mode.by_terms
        )

    by_free, by_terms = np.split(
        np.sum(in_blocks(bends, len(directions)), axis=0) / (2 * reach**2), [len(free)]
    )
    step = -inverse @ by_free
    through_mode = laplace_correction.through_the_mode(
        lambda length: moved(length * step[None]).by_terms, step
    )
    value = laplace_correction.corrected(mode.cost[0], likelihood, terms, 2 * np.log(np.diagonal(root)).sum())
    by_terms += through_mode + laplace_correction.first_year_gradient(terms)
    return value, mode.by_terms + by_terms, CohortMode(mode.path, inverse)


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
    count, found = len(estimates), likelihood.terms(estimates)
    if not found or (first := _first_sweep(likelihood, found[0], near)) is None:
        return None

    def function(position: np.ndarray, _: Trial | None = None) -> Trial | None:
        if (terms := likelihood.terms(position[:count])) is None:
            return None
        swept = sweep(
            likelihood, terms[0], planned_with(likelihood, first.path.inputs, position[None, count:]), True
        )
        gradient = np.append(terms[1] @ swept.by_terms, swept.gradient)
        return (
            Trial(position, swept.cost[0], gradient, (terms[0], swept))
            if np.isfinite(swept.cost + gradient).all()
            else None
        )

    best, inverse = function(np.append(estimates, free_controls(likelihood, first.path.inputs))), None
    if best is None:
        return None
    free = np.append(moving, np.ones(len(best.position) - count, bool))
    for _ in range(_MOST_HESSIANS):
        hessian, (terms, swept) = np.eye(len(free)), best.state
        hessian[count:, count:] = control_hessian(likelihood, terms, swept, central=False)
        for position in np.flatnonzero(moving):
            if ahead := function(best.position + 1e-6 * (np.arange(len(free)) == position)):
                hessian[position] = hessian[:, position] = free * (ahead.gradient - best.gradient) / 1e-6
        best, inverse = minimise(
            function, best, free, tolerance, convex_inverse(hessian), _STEPS_BETWEEN_HESSIANS
        )
        if np.abs(best.gradient[free]).max(initial=0) < tolerance:
            break
    assert inverse is not None
    terms, swept = best.state
    mode = CohortMode(swept.path, convex_inverse(control_hessian(likelihood, terms, swept, central=False)))
    return best.position[:count], mode, inverse[:count, :count] + np.diag(~moving / 30)
