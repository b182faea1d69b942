"""The inner problem: the deviations and fishing rates of least joint cost, for given estimates."""

from typing import NamedTuple

import numpy as np

from can_ecostate.fitting.likelihood import Likelihood, Path, Terms
from can_ecostate.numerics.riccati import Factor, Step, factorise, solve

_DIFFERENCE = 2e-5
_MOST_HESSIANS, _MOST_WHEN_NEAR, _MOST_WHEN_LOOSE = 80, 30, 10
_LONGEST_MOVE = 1.5
_MOST_DAMPING = 1e8
# Newton decrements, which are squared distances from the mode in its standard deviations.
_CONVERGED, _CONVERGED_IF_FRESH, _ROUNDING, _NEAR = 1e-16, 1e-13, 1e-11, 1e-7


class Mode(NamedTuple):
    """The best ``path``, and the derivatives there.

    ``curvature`` is the Hessian of ``adjoints . map`` by each year's inputs, and ``factor`` that of the whole
    cost by the free controls.
    """

    path: Path
    adjoints: np.ndarray
    curvature: np.ndarray
    factor: Factor


def find_mode(likelihood: Likelihood, terms: Terms, path: Path, near: Mode | None = None) -> Mode | None:
    """Newton's method from ``path``, or None if it finds no minimum with a positive-definite Hessian.

    A Hessian, even that of a mode ``near`` this one, serves for as long as its steps shrink fast. Where the
    exact Hessian is indefinite, each year's curvature loses its negative part. Each step is run with feedback
    on the state, as in differential dynamic programming (Jacobson and Mayne 1970).
    """
    if not np.isfinite(path.cost):
        return None
    by_output, _ = likelihood.precisions(terms)
    adjoints = near.adjoints if near else likelihood.data_gradient(terms, path.outputs)
    factor = near.factor if near else None
    hessians_left = _MOST_HESSIANS
    if near:
        hessians_left = _MOST_WHEN_LOOSE if likelihood.looseness else _MOST_WHEN_NEAR
    curvature, last_decrement, damping = np.zeros(0), np.inf, 0.0
    is_fresh = is_exact = False  # Whether the factor was taken on this very path, and without damping.
    while True:
        if factor is None:
            if not hessians_left:
                return None
            hessians_left -= 1
            jacobian, curvature = _derivatives(likelihood, terms, path.inputs, adjoints)
            total_curvature = likelihood.with_fishing_cost(curvature, path.inputs)
            factor, is_exact = _factor(likelihood, terms, jacobian, total_curvature, damping)
            if factor is None:
                return None
            is_fresh, last_decrement = True, np.inf

        step = _newton_step(likelihood, terms, path, adjoints, factor)
        is_near_enough = step.decrement < likelihood.looseness * (10 if is_fresh else 1)
        if is_near_enough or _has_arrived(step, adjoints, last_decrement, is_fresh):
            if is_fresh and is_exact:
                return Mode(path, adjoints + step.adjoints, curvature, factor)
            factor, adjoints, damping = None, adjoints + step.adjoints, 0.0
            continue
        if not is_fresh and not step.decrement <= last_decrement / 8:
            factor = None
            continue

        better, length = _line_search(likelihood, terms, path, factor, step, tries=12 if is_fresh else 1)
        if better is None:
            if is_fresh:
                damping = 10 * damping + 1
            if damping > _MOST_DAMPING:
                return None
            factor = None
            continue
        # Far from the mode a step's adjoints are a poor guide, so they follow the data's new gradient.
        adjoints = adjoints + length * step.adjoints - length * by_output * step.outputs
        adjoints += by_output * (better.outputs - path.outputs)
        path, last_decrement, is_fresh = better, step.decrement, False
        damping = damping / 10 if damping > 0.1 else 0.0
        if length < 1:
            factor = None


def _has_arrived(step: Step, adjoints: np.ndarray, last_decrement: float, is_fresh: bool) -> bool:
    is_lost_in_rounding = last_decrement / 4 < step.decrement < _ROUNDING
    is_small = step.decrement < (_CONVERGED_IF_FRESH if is_fresh else _CONVERGED)
    adjoints_have_settled = np.abs(step.adjoints).max() <= 1e-6 * (1 + np.abs(adjoints).max())
    return (is_small or is_lost_in_rounding) and adjoints_have_settled


def _factor(
    likelihood: Likelihood, terms: Terms, jacobian: np.ndarray, curvature: np.ndarray, damping: float
) -> tuple[Factor | None, bool]:
    """The factor, and whether it is that of the exact Hessian."""
    if not np.isfinite(curvature).all():
        return None, False
    by_output, by_input = likelihood.precisions(terms)
    metric = np.maximum(by_input, 1.0)
    metric[likelihood.layout.carried] = 0
    factor = factorise(jacobian, curvature, by_output, by_input + damping * metric, likelihood.free)
    if not np.isnan(factor.log_determinant):
        return factor, not damping
    values, vectors = np.linalg.eigh(curvature)
    convex = (vectors * np.maximum(values, 0)[:, None]) @ vectors.swapaxes(1, 2)
    factor = factorise(jacobian, convex, by_output, by_input + (damping + 1e-6) * metric, likelihood.free)
    return None if np.isnan(factor.log_determinant) else factor, False


def _newton_step(
    likelihood: Likelihood, terms: Terms, path: Path, adjoints: np.ndarray, factor: Factor
) -> Step:
    """From the exact gradient of the Lagrangian, whatever the age of the factor."""
    deviations = likelihood.layout.deviations
    by_input = likelihood.pull_back(terms, path.inputs, adjoints).by_input
    by_input[:, deviations] += np.exp(-2 * terms.log_deviation_sd) * path.inputs[:, deviations]
    by_input[:, likelihood.layout.fishing] += likelihood.fishing_cost(path.inputs)
    by_output = likelihood.data_gradient(terms, path.outputs) - adjoints
    return solve(factor, by_input, by_output, np.zeros_like(adjoints))


def _line_search(
    likelihood: Likelihood, terms: Terms, path: Path, factor: Factor, step: Step, tries: int
) -> tuple[Path | None, float]:
    """A better path, and the share of the step that leads there."""
    length = min(1.0, _LONGEST_MOVE / max(np.abs(step.inputs).max(), 1e-300))
    for _ in range(tries):
        planned = path.inputs.copy()
        planned[:, likelihood.layout.controls] += length * step.open_loop
        trial = likelihood.path(terms, planned, factor.feedback)
        # Near the mode the gain is lost in rounding, and a full step is safe.
        slack = _NEAR if step.decrement < _NEAR else -1e-3 * length * step.decrement
        if trial.cost <= path.cost + slack:
            return trial, length
        length /= 3
    return None, 0.0


def _derivatives(
    likelihood: Likelihood, terms: Terms, inputs: np.ndarray, adjoints: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each year's Jacobian, and Hessian of ``adjoints . map``: central differences of the exact gradient."""
    layout = likelihood.layout
    unit_steps, fixed = np.eye(layout.size)[: layout.forcing.start], (0, layout.forcing_count)
    shifted = inputs[:, None, None] + _DIFFERENCE * np.stack([unit_steps, -unit_steps])
    repeated = np.broadcast_to(adjoints[:, None, None], (*shifted.shape[:3], adjoints.shape[1]))
    pulled = likelihood.pull_back(terms, shifted, repeated)
    with np.errstate(all="ignore"):
        jacobian = (pulled.outputs[:, 0] - pulled.outputs[:, 1]) / (2 * _DIFFERENCE)
        hessian = (pulled.by_input[:, 0] - pulled.by_input[:, 1]) / (2 * _DIFFERENCE)
        if layout.forcing_count:
            jacobian = np.pad(jacobian, [(0, 0), fixed, (0, 0)])
            hessian = np.pad(hessian[..., : layout.forcing.start], [(0, 0), fixed, fixed])
        return np.ascontiguousarray(jacobian.swapaxes(1, 2)), (hessian + hessian.swapaxes(1, 2)) / 2
