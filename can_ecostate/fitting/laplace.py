"""The objective of a fit and its gradient: the joint cost at its mode, and the Laplace correction."""

from typing import Any, NamedTuple

import numpy as np

from can_ecostate.fitting.ages.laplace import cohort_objective
from can_ecostate.fitting.inner_problem import Mode, find_mode
from can_ecostate.fitting.likelihood import Likelihood, Terms
from can_ecostate.fitting.starts import first_paths
from can_ecostate.numerics.riccati import Factor, covariances, factorise, roots, solve

_SECOND_DIFFERENCE = 4e-3
_DIFFERENCE = 1e-5


class Point(NamedTuple):
    """The objective at some estimates.

    ``inflation`` (years but the first, deviations) is each deviation's variance given the data, over that
    without them. It is about 1 at most, unless the mode is about to split in two. There the determinant
    goes to 0, and the objective falls without end though the likelihood does not.
    """

    estimates: np.ndarray
    value: float
    gradient: np.ndarray
    terms: Terms
    mode: Any  # A Mode; or with age structure, a CohortMode.
    inflation: np.ndarray


def evaluate(
    likelihood: Likelihood, estimates: np.ndarray, near: Point | None, share: float | None = 1.0
) -> Point | None:
    """None where there is no equilibrium or no mode. ``near`` is an earlier point to start from.

    With J the joint cost at its least over the deviations U and the fishing rates, the objective is

        J + log det(d2J / dU2) / 2 - dim(U) log(2 pi) / 2

    Profiled fishing rates are held at their best, outside the determinant; integrated ones are part of U,
    with a flat density on their logs. The determinant counts this ``share`` of the dynamics' own curvature:
    with 0 it can never vanish, which makes a safer objective. With None there is no determinant, and the
    objective is J alone, as in a penalised fit.
    """
    if (found := likelihood.terms(estimates)) is None:
        return None
    terms, jacobian = found
    if likelihood.system.ageing:
        laplace = share is not None and bool(likelihood.random.any())
        if (own := cohort_objective(likelihood, terms, near.mode if near else None, laplace)) is None:
            return None
        return Point(estimates, float(own[0]), jacobian @ own[1], terms, own[2], np.zeros((0, 0)))
    if (mode := _mode(likelihood, terms, near)) is None:
        return None
    path, inflation = mode.path, np.zeros((0, 0))
    value, gradient = path.cost, np.hstack(likelihood.gradient(terms, path.inputs, path.outputs, mode.seeds))
    if share is not None and likelihood.random.any():
        factor = factorise(
            mode.factor.jacobian, share * mode.curvature, *likelihood.precisions(terms), likelihood.random
        )
        if np.isnan(factor.log_determinant):
            return None
        # The first year's deviations add their own precisions to the determinant.
        value += factor.log_determinant / 2 - terms.log_deviation_sd.sum()
        value -= (likelihood.random.sum() + len(terms.log_deviation_sd)) * np.log(2 * np.pi) / 2
        try:
            correction, inflation = _determinant_gradient(likelihood, terms, mode, factor, share)
        except np.linalg.LinAlgError:
            return None
        gradient += correction
    if not np.isfinite(gradient).all():
        return None
    return Point(estimates, float(value), jacobian @ gradient, terms, mode, inflation)


def _mode(likelihood: Likelihood, terms: Terms, near: Point | None) -> Mode | None:
    if near is None:
        modes = (find_mode(likelihood, terms, path) for path in first_paths(likelihood, terms))
        return next(filter(None, modes), None)
    paths = [likelihood.path(terms, near.mode.path.inputs, own) for own in (near.mode.factor.feedback, None)]
    return find_mode(likelihood, terms, min(paths, key=lambda path: path.cost), near.mode)


def _determinant_gradient(
    likelihood: Likelihood, terms: Terms, mode: Mode, factor: Factor, share: float
) -> tuple[np.ndarray, np.ndarray]:
    """Half the log determinant's gradient by the terms, with the mode following them; and the inflation.

    The determinant is that of K, the Hessian of the Lagrangian by each year's inputs, outputs and seeds.
    Its log changes by ``trace(inv(K) dK)``, and each year's block of ``inv(K)`` is a covariance. So the
    trace is a sum of second differences of the exact gradient, along the columns of that covariance's
    root. One more solve carries the part that acts through the mode over to the terms, as in TMB
    (Kristensen et al. 2016). The price does not grow with the number of estimates.
    """
    system, (inputs, outputs, _), seeds = likelihood.system, mode.path, mode.seeds
    size = system.count + np.flatnonzero(likelihood.random.any(axis=0))[-1] + 1
    directions = np.zeros((len(inputs), size, inputs.shape[1]))
    covariance = covariances(factor)[:, :size, :size]
    directions[..., :size] = roots(covariance).swapaxes(1, 2)
    responses = directions @ factor.jacobian.swapaxes(1, 2)
    reach = _SECOND_DIFFERENCE / max(1.0, np.abs(directions).max(), np.abs(responses).max())
    signs = np.array([reach, -reach])[:, None, None, None]
    around = likelihood.pull_back(
        terms,
        inputs[:, None] + signs * directions,
        share * seeds[:, None] + signs * (responses @ factor.future),
        True,
    )
    centre = likelihood.pull_back(terms, inputs, share * seeds, True)
    by_seed, by_input = ((around[n] - centre[n][:, None]).sum(axis=(0, 2)) / (2 * reach**2) for n in (0, 1))
    variances = (responses**2).sum(axis=1)[:, system.outputs] * likelihood.used[1:]
    inflation = np.einsum("tii->ti", covariance)[:, system.layout.deviations] * np.exp(
        -2 * terms.log_deviation_sd
    )
    direct = Terms(
        (around[2] - 2 * size * centre[2]) / (2 * reach**2),
        by_input[0, : system.count],
        np.zeros_like(terms.offset),
        -variances.sum(axis=0) * np.exp(-2 * terms.log_observation_sd),
        -1 - inflation.sum(axis=0),
        np.zeros(1),
    )

    step = solve(mode.factor, by_input, np.zeros_like(seeds), share * by_seed)
    length = _DIFFERENCE / max(np.abs(step.inputs).max(), np.abs(step.outputs).max(), 1e-8)
    ahead, behind = (
        np.hstack(
            likelihood.gradient(
                terms, inputs + h * step.inputs, outputs + h * step.outputs, seeds + h * step.seeds
            )
        )
        for h in (length, -length)
    )
    return np.hstack(direct) + (ahead - behind) / (2 * length), inflation
