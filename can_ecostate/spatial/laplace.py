"""The Laplace approximation of the spatial model, and its exact gradient."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from can_ecostate.numerics.complex_step import probes, slopes_of
from can_ecostate.spatial.block_cholesky import Factor, Hessian, spread_back, summed
from can_ecostate.spatial.delta_model import Slopes
from can_ecostate.spatial.fixed_effects import SPATIAL, Effects
from can_ecostate.spatial.inner_problem import Mode, Point, Terms, find_mode, knot_precisions, terms_of


class Skew(NamedTuple):
    """``slope`` s is how half the log determinant changes with each predictor, (surveys, 2, species, knots).

    ``shift`` is ``y = Sigma Z' s``, shaped like the fields, where Z is ``summed``. To first order, the
    fields' mean is their mode less y.
    """

    slope: np.ndarray
    shift: np.ndarray


def evaluate(effects: Effects, estimates: np.ndarray, near: Point | None = None) -> Point | None:
    """``cost(mode) + log|Hessian| / 2 - log|prior precision| / 2``, and its gradient. None where it fails.

    The search for the mode begins from that of ``near``.
    """
    with np.errstate(all="ignore"):
        try:
            if near is None:
                mode = find_mode(effects, estimates)
            else:
                mode = find_mode(effects, estimates, near.fields, near.factor)
        except np.linalg.LinAlgError:
            return None
        if mode is None:
            return None
        fields, terms, hessian = mode
        factor = hessian.factorise()
        if factor is None:
            return None
        slopes = effects.design.catches.slopes(terms.predictors(fields), terms.log_sigma, all_orders=True)
        _, knots_log_determinants = np.linalg.slogdet(hessian.knots)
        value = slopes.cost + np.vdot(fields, hessian.prior_times(fields)) / 2 + terms.constant
        value += (factor.log_determinant - _fields_per_part(fields) * knots_log_determinants.sum()) / 2
        gradient = _gradient(effects, estimates, mode, factor, slopes)
    if not np.isfinite(value + gradient.sum()):
        return None
    return Point(estimates, float(value), gradient, fields, factor.in_single_precision())


def _fields_per_part(fields: np.ndarray) -> int:
    """How many times each part's precision in space comes into the prior."""
    blocks, _, species, _ = fields.shape
    return blocks * species


def _gradient(
    effects: Effects, estimates: np.ndarray, mode: Mode, factor: Factor, slopes: Slopes
) -> np.ndarray:
    """The gradient by the terms and the knots' precision, carried back to the effects by complex steps."""
    by_terms, by_knots = _gradient_by_terms(mode, factor, slopes)
    sets = probes(estimates)
    terms = np.hstack([term.reshape(len(sets), -1) for term in terms_of(effects, sets)])
    gradient = slopes_of(terms) @ np.concatenate([by_term.ravel() for by_term in by_terms])
    precisions = np.array([knot_precisions(effects, probe) for probe in sets[: 1 + SPATIAL]])
    gradient[:SPATIAL] += np.tensordot(slopes_of(precisions), by_knots, 3)
    return gradient


def skew(factor: Factor, variances: np.ndarray, slopes: Slopes) -> Skew:
    """From the ``variances`` (3, surveys, species, knots) of each cell's predictors: nn, nw and ww."""
    weighted = variances * np.reshape([1, 2, 1], (3, 1, 1, 1))  # The covariance nw counts twice.
    by_numbers = (weighted * slopes.third[:3]).sum(axis=0) / 2
    by_weight = (weighted * slopes.third[1:]).sum(axis=0) / 2
    slope = np.stack([by_numbers, by_weight], axis=1)
    return Skew(slope, factor.solve(spread_back(slope)))


def _gradient_by_terms(mode: Mode, factor: Factor, slopes: Slopes) -> tuple[Terms, np.ndarray]:
    """The gradient by the terms, and by the knots' precision.

    With the mode u, the inverse Hessian Sigma and the ``Skew`` y, a change of the prior's precision Pi
    changes the objective by ``tr((Sigma + u (u - 2 y)' - inv(Pi)) dPi) / 2``. The part of inv(Pi) among
    species is in ``Terms.constant``.
    """
    fields, _, hessian = mode
    by_diagonal, by_below, by_knots, variances = _covariance_traces(hessian, factor)
    determinant_slope, shift = skew(factor, variances, slopes)

    shifted = fields - 2 * shift
    smoothed = (fields @ hessian.knots).swapaxes(-1, -2)
    shifted_smoothed = (shifted @ hessian.knots).swapaxes(-1, -2)
    by_diagonal += fields @ shifted_smoothed / 2
    by_below += (fields[1:-1] @ shifted_smoothed[:-2] + shifted[1:-1] @ smoothed[:-2]) / 2
    mixed = replace(hessian, knots=np.eye(fields.shape[-1])).prior_times(shifted)
    by_knots += (fields.swapaxes(-1, -2) @ mixed).sum(axis=0) / 2
    by_knots -= _fields_per_part(fields) * np.linalg.inv(hessian.knots) / 2

    predictor_shift = summed(shift)
    by_offset = slopes.first.swapaxes(0, 1) + determinant_slope - hessian.data_times(predictor_shift)
    of_cost, of_first, of_second = slopes.by_sigma[0], slopes.by_sigma[1:3], slopes.by_sigma[3:]
    by_sigma = of_cost - (predictor_shift.swapaxes(0, 1) * of_first).sum(axis=0)
    by_sigma += np.tensordot([0.5, 1, 0.5], variances * of_second, 1)
    by_terms = Terms(by_diagonal, by_below, by_offset.sum(axis=-1), by_sigma.sum(axis=(0, 2)), np.ones(1))
    return by_terms, by_knots


def _covariance_traces(
    hessian: Hessian, factor: Factor
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """``tr(Sigma dPi) / 2`` by the prior's ``diagonal``, ``below`` and ``knots``; and the cells' variances.

    All come from one pass over the blocks of Sigma, which are too large to keep.
    """
    _, surveys, species, knots = hessian.data.shape
    lasting = surveys
    part_size = species * knots
    by_diagonal = np.zeros_like(hessian.diagonal)
    by_below = np.zeros_like(hessian.below)
    by_knots = np.zeros_like(hessian.knots)
    variances = np.zeros((3, surveys, part_size))
    for row, column, block in factor.covariances():
        nn, ww = np.split(block.diagonal(), 2)
        nw = (block.diagonal(part_size) + block.diagonal(-part_size)) / 2
        at_cells = np.stack([nn, nw, ww])
        # A predictor is the sum of its survey's field and the lasting one.
        if row == lasting:
            variances += at_cells[:, None]
        elif column == row:
            variances[:, row] += at_cells
        elif column == lasting:
            variances[:, row] += 2 * at_cells
            continue  # The prior does not tie a survey to the lasting field.
        for part in range(2):
            span = slice(part * part_size, (part + 1) * part_size)
            by_species = block[span, span].reshape(species, knots, species, knots).swapaxes(1, 2)
            pairs = by_species.reshape(species**2, knots**2)
            traces = (pairs @ hessian.knots[part].ravel()).reshape(species, species)
            if column == row:
                by_diagonal[row, part] = traces / 2
                weights = hessian.diagonal[row, part] / 2
            else:
                by_below[row, part] = traces.T
                weights = hessian.below[row, part].T
            by_knots[part] += (weights.ravel() @ pairs).reshape(knots, knots)
    return by_diagonal, by_below, by_knots, variances.reshape(3, surveys, species, knots)
