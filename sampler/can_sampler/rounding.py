"""A Gaussian with nearly the mean and covariance of the uniform distribution on the polytope."""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx

from can_sampler.dissection import RANK_TOLERANCE, Dissection, Factor
from can_sampler.frame import Frame
from can_sampler.interior import Interior, settled
from can_sampler.programme import NumericalError

_DAMPING = 0.6
# A centre this far from a frame's origin, in its units, shows that its scales do not fit.
_FAR = 1e3
_MOST_RESCALINGS = 40


@dataclass(frozen=True)
class Rounding:
    """A Gaussian with precision ``G' diag(weights) G``, in a frame made to its measure.

    The frame's origin is strictly inside the polytope and near its mean, each variable's unit is its
    standard deviation, and a variable that the equalities fix is left out.
    """

    frame: Frame
    weights: np.ndarray
    factor: Factor


def round_polytope(interior: Interior, tree: Dissection) -> Rounding:
    """Fit the Gaussian, and move the frame to it.

    The first scales may be far off either way, so the equalities are solved again on better ones.
    """
    rough, dimension = interior.frame, tree.dimension
    centre = analytic_centre(rough, tree)
    for _ in range(_MOST_RESCALINGS):
        if np.abs(centre).max() < _FAR:
            break
        rough = _moved(interior, rough, centre, np.maximum(1.0, np.abs(centre)))
        tree = Dissection(rough.G, rough.E, rough.stages)
        centre = analytic_centre(rough, tree)
    centre, spread, weights = _expectation_propagation(rough, tree, centre)
    relative = np.zeros(len(interior.polytope.b))
    relative[rough.rows] = weights * (rough.h - rough.G @ centre) ** 2
    frame = _moved(interior, rough, centre, spread)
    weights = relative[frame.rows] / frame.h**2
    tree = Dissection(frame.G, frame.E, frame.stages)
    if tree.dimension != dimension:
        raise NumericalError(
            f"Floating point cannot tell whether the dimension is {dimension} or {tree.dimension}."
        )
    return Rounding(frame, weights, tree.factor(weights, 0 * weights))


def _moved(interior: Interior, frame: Frame, centre: np.ndarray, factors: np.ndarray) -> Frame:
    scales = np.zeros(len(frame.origin))
    scales[frame.free] = frame.scale * factors
    moved = settled(interior.polytope, frame.rows, frame.point(centre), scales)
    if not (moved.h > 0).all():
        raise NumericalError(
            "Rounding errors put the sampler's starting point outside the constraints. Look for limits that "
            "let the values span many orders of magnitude."
        )
    return moved


def _expectation_propagation(
    frame: Frame, tree: Dissection, centre: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Expectation propagation with one site for each inequality (Cunningham, Hennig and Lacoste-Julien 2011).

    Site i is ``exp(pull * z - weight * z^2 / 2)`` in ``z = G[i] u``. Without it, z has a normal
    *cavity* distribution; cutting that off at ``h[i]`` gives new moments, and the site is set to
    reproduce them. All sites move at once, part of the way, from the barrier's Hessian at the
    analytic centre. The Gaussian only chooses directions, so a poor fit costs time, never accuracy.
    Returns an inner point near its mean, its standard deviations, and the weights.
    """
    slack = frame.h - frame.G @ centre
    weights, pulls = slack**-2.0, -1 / slack
    floor = 1e-12 * weights
    previous = np.zeros(len(centre))
    for remaining in reversed(range(40)):
        gaussian = tree.factor(weights, pulls).moments()
        spread = np.sqrt(gaussian.variance)
        spread[spread < RANK_TOLERANCE * spread.max()] = 0.0
        mean, variance = frame.G @ gaussian.mean, np.maximum(gaussian.row_variance, 1e-24 * slack**2)
        if not remaining or (np.abs(spread - previous) <= 0.02 * spread).all():
            break
        previous = spread
        cavity_variance = variance / np.maximum(1 - weights * variance, 1e-4)
        cavity_mean = mean + cavity_variance * (weights * mean - pulls)
        new_weights, new_pulls = _truncation_sites(cavity_mean, cavity_variance, slack)
        weights = np.maximum(weights + _DAMPING * (new_weights - weights), floor)
        pulls = pulls + _DAMPING * (new_pulls - pulls)
    inward = centre + min(1.0, 0.9 * _reach(slack, -mean)) * gaussian.mean
    return np.where(spread > 0, inward, 0.0), spread, weights


def _truncation_sites(
    mean: np.ndarray, variance: np.ndarray, limit: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The sites that give N(mean, variance) the moments that it has when cut off above ``limit``.

    With a = (limit - mean) / sd and r = pdf(a) / cdf(a), the mean falls by r sd and the variance
    by the share r (r + a).
    """
    sd = np.sqrt(variance)
    distance = np.clip((limit - mean) / sd, -30.0, 20.0)
    ratio = np.sqrt(2 / np.pi) / erfcx(-distance / np.sqrt(2))
    share = ratio * (ratio + distance)
    weights = share / (variance * (1 - share))
    return weights, weights * mean - ratio / (sd * (1 - share))


def analytic_centre(frame: Frame, tree: Dissection) -> np.ndarray:
    """Roughly maximise ``sum(log(h - G u))``, by primal-dual Newton steps on ``slack * dual = 1``.

    Stops early at a point so far out that the frame's scales no longer fit.
    """
    u, slack = np.zeros(len(frame.free)), frame.h
    dual = 1 / np.maximum(slack, np.median(slack))
    for _ in range(100):
        step = tree.factor(dual / slack, -1 / slack).moments(spread=False).mean
        change = -(frame.G @ step)
        dual_change = (1 - dual * (slack + change)) / slack
        length = min(1.0, 0.9 * _reach(slack, change))
        close = np.abs(change / slack).max() < 0.3 and np.abs(dual * slack - 1).max() < 0.5
        u, slack = u + length * step, slack + length * change
        dual = dual + min(1.0, 0.9 * _reach(dual, dual_change)) * dual_change
        if close or np.abs(u).max() >= _FAR:
            break
    return u


def _reach(values: np.ndarray, change: np.ndarray) -> float:
    """How many times the change can be added before one of the positive values falls to zero."""
    return 1 / max(float((-change / values).max()), 1e-30)
