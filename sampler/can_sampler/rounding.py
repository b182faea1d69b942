"""A Gaussian with nearly the mean and covariance of the uniform distribution on the polytope."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erfcx

from can_sampler.dissection import RANK_TOLERANCE, Dissection
from can_sampler.frame import Frame
from can_sampler.interior import Interior, settled
from can_sampler.large.saddle import Saddle
from can_sampler.large.sums import without_idle_rows
from can_sampler.programme import NumericalError

_DAMPING, _LEAST_DAMPING = 0.6, 0.1
_MOST_UPDATES = 40
# The share by which an undamped update may still change any standard deviation; and any of very many.
_CONVERGED, _CONVERGED_IF_MANY, _MANY = 0.035, 0.1, 5000
_PROBES, _PARALLEL = 6, 1e-5
# A centre this far from a frame's origin, in its units, shows that its scales do not fit.
_FAR = 1e3
_MOST_RESCALINGS = 40
_FEWEST_FOR_SPARSE = 200  # Variables.


@dataclass(frozen=True)
class Rounding:
    """A Gaussian with precision ``G' diag(weights) G``, in a frame made to its measure.

    The frame's origin is strictly inside the polytope and near its mean, each variable's unit is its
    standard deviation, and a variable that the equalities fix is left out. Its rows are in order of time, to
    suit the cache. It ``is_sparse`` if sparse algebra was up to fitting it.
    """

    frame: Frame
    weights: np.ndarray
    dimension: int
    is_sparse: bool


def round_polytope(interior: Interior, dimension: int) -> Rounding:
    """Fit the Gaussian, and move the frame to it: by sparse algebra if that suits, and else by dense."""
    if len(interior.frame.free) >= _FEWEST_FOR_SPARSE:
        with suppress(NumericalError):
            lean = replace(interior, frame=without_idle_rows(interior.frame))
            return Rounding(*_fitted(lean, Saddle), dimension, is_sparse=True)
    fitted = _fitted(interior, lambda frame: Dissection(frame.G, frame.E, frame.stages))
    return Rounding(*fitted, dimension, is_sparse=False)


def _fitted(interior: Interior, algebra: Callable[[Frame], Dissection | Saddle]) -> tuple[Frame, np.ndarray]:
    """The frame and the weights. Where the first scales are far too small, they are widened on the way."""
    rough = interior.frame
    tree = algebra(rough)
    centre = analytic_centre(rough, tree)
    for _ in range(_MOST_RESCALINGS):
        if np.abs(centre).max() < _FAR:
            break
        rough = _moved(interior, rough, centre, np.maximum(1.0, np.abs(centre)))
        tree = algebra(rough)
        centre = analytic_centre(rough, tree)
    centre, spread, weights = _expectation_propagation(rough, tree, centre)
    relative = np.zeros(len(interior.polytope.b))
    relative[rough.rows] = weights * (rough.h - rough.G @ centre) ** 2
    frame = _moved(interior, rough, centre, spread)
    return frame, relative[frame.rows] / frame.h**2


def _moved(interior: Interior, frame: Frame, centre: np.ndarray, factors: np.ndarray) -> Frame:
    scales = np.zeros(len(frame.origin))
    scales[frame.free] = frame.scale * factors
    middles = abs(frame.G) @ np.arange(len(frame.free)) / abs(frame.G).sum(axis=1)
    moved = settled(
        interior.polytope, frame.rows[np.argsort(middles, kind="stable")], frame.point(centre), scales
    )
    if not (moved.h > 0).all():
        raise NumericalError(
            "Rounding errors put the sampler's starting point outside the constraints. Look for limits that "
            "let the values span many orders of magnitude."
        )
    return moved


def _expectation_propagation(
    frame: Frame, tree: Dissection | Saddle, centre: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Expectation propagation with one site for each inequality (Cunningham, Hennig and Lacoste-Julien 2011).

    Site i is ``exp(pull * z - weight * z^2 / 2)`` in ``z = G[i] u``. Without it, z has a normal
    *cavity* distribution; cutting that off at ``h[i]`` gives new moments, and the site is set to
    reproduce them. All sites move at once, part of the way, from the barrier's Hessian at the
    analytic centre. A move that takes the mean well outside is shortened. The Gaussian only chooses
    directions, so a poor fit costs time, never accuracy.
    Of the last fit whose mean is inside, returns a point near that, the standard deviations and the weights.
    """
    slack = frame.h - frame.G @ centre
    weights, pulls = slack**-2.0, -1 / slack
    floor = 1e-12 * weights
    counted = _are_distinct(frame, tree, slack)
    previous, fit = np.zeros(len(centre)), None
    tolerance = _CONVERGED if len(centre) < _MANY else _CONVERGED_IF_MANY
    gaussian, damping = tree.gaussian(weights, pulls), _DAMPING
    for remaining in reversed(range(_MOST_UPDATES)):
        spread = np.sqrt(gaussian.variance)
        spread[spread < RANK_TOLERANCE * spread.max()] = 0.0
        mean, variance = frame.G @ gaussian.mean, np.maximum(gaussian.row_variance, 1e-24 * slack**2)
        if fit is None or (mean < slack).all():
            inward = centre + min(1.0, 0.9 * _reach(slack, -mean)) * gaussian.mean
            fit = np.where(spread > 0, inward, 0.0), spread, weights
        if not remaining or (np.abs(spread - previous) <= tolerance * damping * spread).all():
            break
        previous = spread
        cavity_variance = variance / np.maximum(1 - weights * variance, 1e-4)
        cavity_mean = mean + cavity_variance * (weights * mean - pulls)
        new_weights, new_pulls = _truncation_sites(cavity_mean, cavity_variance, slack)
        new_weights, new_pulls = counted * new_weights, counted * new_pulls
        damping = min(_DAMPING, 1.5 * damping)
        while True:
            sites = (
                np.maximum(weights + damping * (new_weights - weights), floor),
                pulls + damping * (new_pulls - pulls),
            )
            gaussian = tree.gaussian(*sites)
            if damping < _LEAST_DAMPING or (frame.G @ gaussian.mean - slack < np.sqrt(variance)).all():
                break
            damping /= 2
        weights, pulls = sites
    assert fit is not None
    return fit


def _are_distinct(frame: Frame, tree: Dissection | Saddle, slack: np.ndarray) -> np.ndarray:
    """False for each row that the equalities make parallel to a nearer one, as random moves show.

    A wall that is counted many times over would narrow the Gaussian, and make its updates swing.
    """
    probes = tree.random_vectors(slack**-2.0, np.random.default_rng(0), _PROBES)
    slopes = frame.G @ probes / slack[:, None]
    nearness = np.linalg.norm(slopes, axis=1) + 1e-300
    bearings = slopes / nearness[:, None]
    order = np.argsort(bearings[:, 0])
    walls = np.cumsum(np.append(0, np.abs(np.diff(bearings[order], axis=0)).max(axis=1) > _PARALLEL))
    nearest_first = np.lexsort((-nearness[order], walls))
    distinct = np.zeros(len(slack), bool)
    distinct[order[nearest_first[np.diff(walls, prepend=-1) > 0]]] = True
    return distinct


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


def analytic_centre(frame: Frame, tree: Dissection | Saddle) -> np.ndarray:
    """Roughly maximise ``sum(log(h - G u))``, by primal-dual Newton steps on ``slack * dual = 1``.

    Stops early at a point so far out that the frame's scales no longer fit.
    """
    u, slack = np.zeros(len(frame.free)), frame.h
    dual = 1 / np.maximum(slack, np.median(slack))
    for _ in range(100):
        step = tree.gaussian(dual / slack, -1 / slack, spread=False).mean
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
