"""The Laplace approximation of the spatial model, and its exact gradient."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from can_ecostate.numerics.complex_step import probes, slopes_of
from can_ecostate.spatial.block_cholesky import Factor, Hessian, spread_back, summed
from can_ecostate.spatial.delta_model import Slopes
from can_ecostate.spatial.design import Design
from can_ecostate.spatial.fixed_effects import SPATIAL, Effects, accumulated_fishing

_AIM, _MOST_STEPS, _MOST_PRODUCTS = 1e-13, 60, 25


class Terms(NamedTuple):
    """All that depends on the effects, but for the knots' precision; or the gradient by it.

    ``diagonal`` and ``below`` are those of ``Hessian``, ``offset`` (surveys, 2, species) adds to the fields,
    and ``constant`` is the cost that the fields do not change.
    """

    diagonal: np.ndarray
    below: np.ndarray
    offset: np.ndarray
    log_sigma: np.ndarray
    constant: np.ndarray


@dataclass(frozen=True, eq=False)
class Point:
    """``fields`` is the mode at the ``estimates``. ``factor`` is a preconditioner for points nearby."""

    estimates: np.ndarray
    value: float
    gradient: np.ndarray
    fields: np.ndarray
    factor: Factor | None


def terms_of(effects: Effects, estimates: np.ndarray) -> Terms:
    """For real or complex (sets, effects). Years with no survey integrate out: across a gap of m years,

        field_later = B^m field_earlier + noise,   with the covariance sum_(j < m) B^j V B^j'

    The first survey's field has the covariance V of one year's shocks.
    """
    design, named = effects.design, effects.named(estimates)
    step, gaps = named.interactions[:, None], np.diff(design.surveys)
    powers, noises = [step], [named.temporal]
    for _ in range(gaps.max(initial=1) - 1):
        powers.append(step @ powers[-1])
        noises.append(named.temporal + step @ noises[-1] @ step.swapaxes(-1, -2))
    carry = np.stack(powers, axis=1)[:, gaps - 1]
    covariances, order = np.stack([*noises, named.spatial], axis=1), [0, *(gaps - 1), -1]
    diagonal = np.linalg.inv(covariances)[:, order]
    below = -diagonal[:, 1:-1] @ carry
    diagonal[:, :-2] -= carry.swapaxes(-1, -2) @ below
    offset = named.intercepts.copy()
    offset[:, :, 0] += accumulated_fishing(named.interactions, design.fishing)[:, design.surveys]
    volumes = np.log(np.linalg.det(covariances))[:, order].sum(axis=(1, 2))
    return Terms(
        diagonal, below, offset, named.log_sigma, len(design.mesh.knots) * volumes / 2 + named.penalty
    )


def knot_precisions(effects: Effects, estimates: np.ndarray) -> np.ndarray:
    """(2, knots, knots), for one set."""
    named = effects.named(estimates[None])
    return np.array(
        [effects.design.mesh.knot_precision(named.anisotropy[0], own) for own in named.log_kappa[0]]
    )


def find_mode(
    effects: Effects, estimates: np.ndarray, near: Point | None
) -> tuple[np.ndarray, Terms, Hessian] | None:
    """The fields of least cost, by Newton's method, with the terms and the Hessian there.

    Each step is solved by conjugate gradients on the last factor, which is renewed only when that is slow.
    """
    design, terms = effects.design, Terms(*(own[0] for own in terms_of(effects, estimates[None])))
    surveys, count, knots = design.catches.shape
    fields, factor = (near.fields, near.factor) if near else (np.zeros((surveys + 1, 2, count, knots)), None)
    hessian = Hessian(terms.diagonal, terms.below, knot_precisions(effects, estimates), np.zeros(0))

    def cost_at(fields: np.ndarray) -> tuple[float, np.ndarray, Slopes]:
        slopes = design.catches.slopes(terms.offset[..., None] + summed(fields), terms.log_sigma)
        pull = hessian.prior_times(fields)
        return (
            slopes.cost + np.vdot(fields, pull) / 2,
            pull + spread_back(slopes.first.swapaxes(0, 1)),
            slopes,
        )

    cost, gradient, slopes = cost_at(fields)
    for _ in range(_MOST_STEPS if np.isfinite(cost) else 0):
        hessian = replace(hessian, data=slopes.second)
        step = _conjugate_gradients(hessian, factor, gradient) if factor else None
        if step is None:
            nn, nw, ww = slopes.second  # Raised where the data's own curvature is not positive.
            convex = replace(hessian, data=np.stack([np.maximum(nn, nw**2 / np.maximum(ww, 1e-300)), nw, ww]))
            if (factor := convex.factorise()) is None:
                return None
            step = -factor.solve(gradient)
        gain = -np.vdot(gradient, step)
        for length in 0.5 ** np.arange(20) * min(1, 3 / max(np.abs(step).max(), 1e-300)):
            trial = cost_at(fields + length * step)
            if trial[0] < cost - 1e-4 * length * gain + 1e-13 * abs(cost):
                break
        else:
            return None
        fields, (cost, gradient, slopes) = fields + length * step, trial
        if gain < _AIM:
            return fields, terms, replace(hessian, data=slopes.second)
    return None


def _conjugate_gradients(hessian: Hessian, factor: Factor, gradient: np.ndarray) -> np.ndarray | None:
    """Newton's step to three digits; None if that is slow, or the Hessian is not positive."""
    step, residual = np.zeros_like(gradient), -gradient
    direction = factor.solve(residual)
    first = size = np.vdot(residual, direction)
    for _ in range(_MOST_PRODUCTS):
        if size <= 1e-6 * first:
            return step
        product = hessian.times(direction)
        if not (bend := np.vdot(direction, product)) > 0:
            return None
        step, residual = step + size / bend * direction, residual - size / bend * product
        improved = factor.solve(residual)
        size, last = np.vdot(residual, improved), size
        direction = improved + size / last * direction
    return None


def evaluate(effects: Effects, estimates: np.ndarray, near: Point | None = None) -> Point | None:
    """``cost(mode) + log|Hessian| / 2 - log|prior precision| / 2``, and its gradient. None where it fails.

    With the inverse Hessian Sigma and the ``skew`` y, a change of the prior's precision Pi changes it by
    ``tr((Sigma + u (u - 2 y)' - inv(Pi)) dPi) / 2``. Complex steps carry that back to the effects.
    """
    design = effects.design
    with np.errstate(all="ignore"):
        try:
            found = find_mode(effects, estimates, near)
        except np.linalg.LinAlgError:
            return None
        if found is None or (factor := found[2].factorise()) is None:
            return None
        (fields, terms, hessian), copies = found, len(found[0]) * len(design.species)
        slopes = design.catches.slopes(
            terms.offset[..., None] + summed(fields), terms.log_sigma, all_orders=True
        )
        value = slopes.cost + np.vdot(fields, hessian.prior_times(fields)) / 2 + terms.constant
        value += (factor.log_determinant - copies * np.linalg.slogdet(hessian.knots)[1].sum()) / 2

        by, by_knots = _by_terms(design, hessian, factor, fields, slopes)
        by_knots -= copies * np.linalg.inv(hessian.knots) / 2
        sets = probes(estimates)
        stacked = np.hstack([term.reshape(len(sets), -1) for term in terms_of(effects, sets)])
        gradient = slopes_of(stacked) @ np.concatenate([own.ravel() for own in by])
        precisions = np.array([knot_precisions(effects, own) for own in sets[: 1 + SPATIAL]])
        gradient[:SPATIAL] += np.tensordot(slopes_of(precisions), by_knots, 3)
    if not np.isfinite(value + gradient.sum()):
        return None
    return Point(estimates, float(value), gradient, fields, factor.rough())


def skew(factor: Factor, cells: np.ndarray, slopes: Slopes) -> tuple[np.ndarray, np.ndarray]:
    """How half the log determinant changes with each predictor, s; and ``y = Sigma Z' s``, where Z is
    ``summed``.

    ``cells`` (3, surveys, species, knots) has the variances and the covariance of each cell's two predictors.
    """
    twice = cells * np.reshape([1, 2, 1], (3, 1, 1, 1))
    pull = np.stack([(twice * slopes.third[part : part + 3]).sum(axis=0) / 2 for part in range(2)], axis=1)
    return pull, factor.solve(spread_back(pull))


def _by_terms(
    design: Design, hessian: Hessian, factor: Factor, fields: np.ndarray, slopes: Slopes
) -> tuple[Terms, np.ndarray]:
    """The gradient by the terms, and by the knots' precision but for its own determinant."""
    surveys, count, knots = design.catches.shape
    by_diagonal, by_below = np.zeros_like(hessian.diagonal), np.zeros_like(hessian.below)
    by_knots, cells, half = np.zeros_like(hessian.knots), np.zeros((3, surveys, count * knots)), count * knots
    for row, column, block in factor.covariances():
        upper, lower = block.diagonal(half), block.diagonal(-half)
        own = np.stack([block.diagonal()[:half], (upper + lower) / 2, block.diagonal()[half:]])
        if row == surveys:
            cells += own[:, None]
        elif column in (row, surveys):
            cells[:, row] += own if column == row else 2 * own
        for part in range(2 if column == row or column < surveys else 0):
            pairs = block[part * half : (part + 1) * half, part * half : (part + 1) * half]
            pairs = pairs.reshape(count, knots, count, knots).swapaxes(1, 2).reshape(count**2, -1)
            traces = (pairs @ hessian.knots[part].ravel()).reshape(count, count)
            if column == row:
                by_diagonal[row, part], weights = traces / 2, hessian.diagonal[row, part] / 2
            else:
                by_below[row, part], weights = traces.T, hessian.below[row, part].T
            by_knots[part] += (weights.ravel() @ pairs).reshape(knots, knots)

    variances = cells.reshape(3, surveys, count, knots)
    pull, shift = skew(factor, variances, slopes)
    other = fields - 2 * shift
    smoothed, other_smoothed = ((own @ hessian.knots).swapaxes(-1, -2) for own in (fields, other))
    by_diagonal += fields @ other_smoothed / 2
    by_below += (fields[1:-1] @ other_smoothed[:-2] + other[1:-1] @ smoothed[:-2]) / 2
    mixed = replace(hessian, knots=np.eye(knots)).prior_times(other)
    by_knots += (fields.swapaxes(-1, -2) @ mixed).sum(axis=0) / 2
    moved = summed(shift)
    by_offset = slopes.first.swapaxes(0, 1) + pull - hessian.data_times(moved)
    by_sigma = slopes.by_sigma[0] - (moved.swapaxes(0, 1) * slopes.by_sigma[1:3]).sum(axis=0)
    by_sigma += np.tensordot([0.5, 1, 0.5], variances * slopes.by_sigma[3:], 1)
    return Terms(
        by_diagonal, by_below, by_offset.sum(axis=-1), by_sigma.sum(axis=(0, 2)), np.ones(1)
    ), by_knots
