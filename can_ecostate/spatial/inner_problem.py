"""The mode of the fields, for given fixed effects."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from can_ecostate.spatial.block_cholesky import Factor, Hessian, spread_back, summed
from can_ecostate.spatial.delta_model import Slopes
from can_ecostate.spatial.fixed_effects import Effects, accumulated_fishing

# Newton's method ends when a step would lower the cost by less than this.
_TOLERANCE = 1e-13
_MOST_NEWTON_STEPS = 60
_MOST_HALVINGS = 20
_LONGEST_STEP = 3
_MOST_CONJUGATE_STEPS = 25


class Terms(NamedTuple):
    """All of the cost that depends on the effects, but for the knots' precision; or the gradient by that.

    ``diagonal`` and ``below`` are those of ``Hessian``, ``offset`` (surveys, 2, species) adds to the fields,
    and ``constant`` is the cost that the fields do not change.
    """

    diagonal: np.ndarray
    below: np.ndarray
    offset: np.ndarray
    log_sigma: np.ndarray
    constant: np.ndarray

    def predictors(self, fields: np.ndarray) -> np.ndarray:
        """Log numbers and log weight, (surveys, 2, species, knots)."""
        return self.offset[..., None] + summed(fields)


class Mode(NamedTuple):
    """The fields of least cost, with the terms and the Hessian there."""

    fields: np.ndarray
    terms: Terms
    hessian: Hessian


@dataclass(frozen=True, eq=False)
class Point:
    """The objective's ``value`` and ``gradient`` at the fixed effects ``estimates``.

    ``fields`` is the mode there, and ``factor`` a preconditioner. Both speed the search at points nearby.
    """

    estimates: np.ndarray
    value: float
    gradient: np.ndarray
    fields: np.ndarray
    factor: Factor | None

    def without_factor(self) -> "Point":
        """For keeping, as the factor takes most of the memory."""
        return replace(self, factor=None)


def terms_of(effects: Effects, estimates: np.ndarray) -> Terms:
    """For real or complex (sets, effects). Years with no survey integrate out: across a gap of m years,

        field_later = B^m field_earlier + noise,   with the covariance sum_(j < m) B^j V B^j'

    The first survey's field has the covariance V of one year's shocks.
    """
    design = effects.design
    named = effects.named(estimates)
    step = named.interactions[:, None]
    gaps = np.diff(design.surveys)
    powers, noises = [step], [named.temporal]
    for _ in range(gaps.max(initial=1) - 1):
        powers.append(step @ powers[-1])
        noises.append(named.temporal + step @ noises[-1] @ step.swapaxes(-1, -2))
    transitions = np.stack(powers, axis=1)[:, gaps - 1]
    covariances = np.stack([*noises, named.spatial], axis=1)
    of_each_field = [0, *(gaps - 1), -1]  # The first survey, the later ones, and the lasting field.

    diagonal = np.linalg.inv(covariances)[:, of_each_field]
    below = -diagonal[:, 1:-1] @ transitions
    diagonal[:, :-2] -= transitions.swapaxes(-1, -2) @ below
    offset = named.intercepts.copy()
    offset[:, :, 0] += accumulated_fishing(named.interactions, design.fishing)[:, design.surveys]
    log_determinant = np.log(np.linalg.det(covariances))[:, of_each_field].sum(axis=(1, 2))
    constant = len(design.mesh.knots) * log_determinant / 2 + named.penalty
    return Terms(diagonal, below, offset, named.log_sigma, constant)


def knot_precisions(effects: Effects, estimates: np.ndarray) -> np.ndarray:
    """Each part's precision in space, (2, knots, knots), for one vector of effects."""
    named = effects.named(estimates[None])
    mesh = effects.design.mesh
    return np.array([mesh.knot_precision(named.anisotropy[0], log_kappa) for log_kappa in named.log_kappa[0]])


def find_mode(
    effects: Effects, estimates: np.ndarray, fields: np.ndarray | None = None, factor: Factor | None = None
) -> Mode | None:
    """By Newton's method, from the ``fields`` and ``factor`` of a point nearby, if any. None if it fails.

    Each step is solved by conjugate gradients on the last factor, which is renewed only when that is slow.
    """
    catches = effects.design.catches
    terms = Terms(*(by_set[0] for by_set in terms_of(effects, estimates[None])))
    hessian = Hessian(terms.diagonal, terms.below, knot_precisions(effects, estimates), data=np.zeros(0))
    if fields is None:
        surveys, species, knots = catches.shape
        fields = np.zeros((surveys + 1, 2, species, knots))

    def cost_at(fields: np.ndarray) -> tuple[float, np.ndarray, Slopes]:
        slopes = catches.slopes(terms.predictors(fields), terms.log_sigma)
        prior_gradient = hessian.prior_times(fields)
        cost = slopes.cost + np.vdot(fields, prior_gradient) / 2
        return cost, prior_gradient + spread_back(slopes.first.swapaxes(0, 1)), slopes

    cost, gradient, slopes = cost_at(fields)
    if not np.isfinite(cost):
        return None
    for _ in range(_MOST_NEWTON_STEPS):
        hessian = replace(hessian, data=slopes.second)
        step = _conjugate_gradients(hessian, factor, gradient) if factor else None
        if step is None:
            factor = _made_convex(hessian).factorise()
            if factor is None:
                return None
            step = -factor.solve(gradient)
        decrement = -np.vdot(gradient, step)
        longest = min(1, _LONGEST_STEP / max(np.abs(step).max(), 1e-300))
        for length in 0.5 ** np.arange(_MOST_HALVINGS) * longest:
            new_cost, gradient, slopes = cost_at(fields + length * step)
            if new_cost < cost - 1e-4 * length * decrement + 1e-13 * abs(cost):  # Armijo's, within rounding.
                break
        else:
            return None
        fields = fields + length * step
        cost = new_cost
        if decrement < _TOLERANCE:
            return Mode(fields, terms, replace(hessian, data=slopes.second))
    return None


def _made_convex(hessian: Hessian) -> Hessian:
    """With the data's curvature raised where it is not positive."""
    nn, nw, ww = hessian.data
    return replace(hessian, data=np.stack([np.maximum(nn, nw**2 / np.maximum(ww, 1e-300)), nw, ww]))


def _conjugate_gradients(hessian: Hessian, factor: Factor, gradient: np.ndarray) -> np.ndarray | None:
    """Newton's step to three digits; None if that is slow, or the Hessian is not positive."""
    step = np.zeros_like(gradient)
    residual = -gradient
    direction = factor.solve(residual)
    first_square = square = np.vdot(residual, direction)
    for _ in range(_MOST_CONJUGATE_STEPS):
        if square <= 1e-6 * first_square:
            return step
        product = hessian.times(direction)
        curvature = np.vdot(direction, product)
        if not curvature > 0:
            return None
        length = square / curvature
        step = step + length * direction
        residual = residual - length * product
        preconditioned = factor.solve(residual)
        last_square = square
        square = np.vdot(residual, preconditioned)
        direction = preconditioned + square / last_square * direction
    return None
