"""The inner problem: the deviations and fishing rates of least joint cost, for given estimates."""

from typing import NamedTuple

import numpy as np

from can_ecostate.fitting.likelihood import Likelihood, Path, Terms
from can_ecostate.numerics.riccati import Factor, Step, factorise, solve

_DIFFERENCE = 2e-5
_MOST_HESSIANS, _MOST_WHEN_NEAR = 80, 30
_LONGEST_MOVE = 1.5
# Decrements, which are squared distances from the mode in its standard deviations.
_CONVERGED, _NEAR = 1e-16, 1e-7


class Mode(NamedTuple):
    """``seeds`` are the cost's total derivatives by the outputs; ``curvature`` is the Hessian of
    ``seeds . map`` by each year's inputs, and ``factor`` that of the whole cost by the free controls.
    """

    path: Path
    seeds: np.ndarray
    curvature: np.ndarray
    factor: Factor


def find_mode(likelihood: Likelihood, terms: Terms, path: Path, near: Mode | None = None) -> Mode | None:
    """Newton's method from ``path``, or None if it finds no minimum with a positive-definite Hessian.

    The Hessian of a mode ``near`` this one serves for as long as its steps shrink fast. Where the exact
    Hessian is indefinite, each year's curvature loses its negative part. Each
    step is run with feedback on the state, as in differential dynamic programming (Jacobson and Mayne 1970).
    """
    if not np.isfinite(path.cost):
        return None
    by_output, by_input = likelihood.precisions(terms)
    seeds = likelihood.pull(terms, path.outputs) if near is None else near.seeds
    factor, hessians, previous, damping = near and near.factor, 0, np.inf, 0.0
    curvature, fresh, exact = np.zeros(0), False, False
    while True:
        if factor is None:
            if (hessians := hessians + 1) > (_MOST_WHEN_NEAR if near else _MOST_HESSIANS):
                return None
            jacobian, curvature = _derivatives(likelihood, terms, path.inputs, seeds)
            factor, exact = _factor(likelihood, terms, jacobian, curvature, damping)
            if factor is None:
                return None
            fresh, previous = True, np.inf

        step = _newton_step(likelihood, terms, path, seeds, factor, by_input)
        settled = np.abs(step.seeds).max() <= 1e-6 * (1 + np.abs(seeds).max())
        stalled = step.decrement > previous / 4 and step.decrement < _NEAR**2 * 1e3
        if (step.decrement < _CONVERGED or stalled or (fresh and step.decrement < 1e-13)) and settled:
            if fresh and exact:
                return Mode(path, seeds + step.seeds, curvature, factor)
            factor, seeds, damping = None, seeds + step.seeds, 0.0
            continue
        if not fresh and not step.decrement <= previous / 8:
            factor = None
            continue

        better, length = _search(likelihood, terms, path, factor, step, tries=12 if fresh else 1)
        if better is None:
            if fresh and (damping := 10 * damping + 1) > 1e8:
                return None
            factor = None
            continue
        # Far from the mode a step's seeds are a poor guide, so they follow the data's new pull.
        seeds = seeds + length * step.seeds - length * by_output * step.outputs
        seeds += by_output * (better.outputs - path.outputs)
        path, previous, fresh, damping = better, step.decrement, False, damping / 10 * (damping > 0.1)
        if length < 1:
            factor = None


def _factor(
    likelihood: Likelihood, terms: Terms, jacobian: np.ndarray, curvature: np.ndarray, damping: float
) -> tuple[Factor | None, bool]:
    """The factor, and whether it is that of the exact Hessian."""
    if not np.isfinite(curvature).all():
        return None, False
    by_output, by_input = likelihood.precisions(terms)
    metric = np.maximum(by_input, 1.0) * (np.arange(len(by_input)) >= likelihood.system.count)
    factor = factorise(jacobian, curvature, by_output, by_input + damping * metric, likelihood.free)
    if not np.isnan(factor.log_determinant):
        return factor, not damping
    values, vectors = np.linalg.eigh(curvature)
    convex = (vectors * np.maximum(values, 0)[:, None]) @ vectors.swapaxes(1, 2)
    factor = factorise(jacobian, convex, by_output, by_input + (damping + 1e-6) * metric, likelihood.free)
    return None if np.isnan(factor.log_determinant) else factor, False


def _newton_step(
    likelihood: Likelihood, terms: Terms, path: Path, seeds: np.ndarray, factor: Factor, by_input: np.ndarray
) -> Step:
    """From the exact gradient of the Lagrangian, whatever the age of the factor."""
    deviations = likelihood.system.layout.deviations
    gradient = likelihood.pull_back(terms, path.inputs, seeds)[1]
    gradient[:, deviations] += by_input[deviations] * path.inputs[:, deviations]
    return solve(factor, gradient, likelihood.pull(terms, path.outputs) - seeds, np.zeros_like(seeds))


def _search(
    likelihood: Likelihood, terms: Terms, path: Path, factor: Factor, step: Step, tries: int
) -> tuple[Path | None, float]:
    length = min(1.0, _LONGEST_MOVE / max(np.abs(step.inputs).max(), 1e-300))
    for _ in range(tries):
        planned = path.inputs.copy()
        planned[:, likelihood.system.count :] += length * step.opening
        trial = likelihood.path(terms, planned, factor.feedback)
        # Near the mode the gain is lost in rounding, and a full step is safe.
        slack = _NEAR if step.decrement < _NEAR else -1e-3 * length * step.decrement
        if trial.cost <= path.cost + slack:
            return trial, length
        length /= 3
    return None, 0.0


def _derivatives(
    likelihood: Likelihood, terms: Terms, inputs: np.ndarray, seeds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each year's Jacobian, and Hessian of ``seeds . map``: central differences of the exact gradient."""
    size = inputs.shape[1]
    shifted = inputs[:, None, None] + _DIFFERENCE * np.stack([np.eye(size), -np.eye(size)])
    outputs, gradient, _ = likelihood.pull_back(
        terms, shifted, np.broadcast_to(seeds[:, None, None], (*shifted.shape[:3], seeds.shape[1]))
    )
    with np.errstate(all="ignore"):
        jacobian, hessian = ((both[:, 0] - both[:, 1]) / (2 * _DIFFERENCE) for both in (outputs, gradient))
        return np.ascontiguousarray(jacobian.swapaxes(1, 2)), (hessian + hessian.swapaxes(1, 2)) / 2
