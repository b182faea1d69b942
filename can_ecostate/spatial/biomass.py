"""Density and biomass in every year, with their covariance and their correction for bias.

Arrays by year here have one more in front: the unfished year, whose fields have no data and the stationary
variance. A *total* is one species' biomass in one year, and totals are ordered by year and then species.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from can_ecostate.spatial.block_cholesky import Factor
from can_ecostate.spatial.design import Design
from can_ecostate.spatial.fixed_effects import Effects, NamedEffects, accumulated_fishing
from can_ecostate.spatial.inner_problem import Mode, Point, find_mode
from can_ecostate.spatial.laplace import skew
from can_ecostate.spatial.reference_points import stationary

KG_PER_TONNE = 1000.0
_DIFFERENCE_STEP = 1e-4


class Interpolation(NamedTuple):
    """How the fields' values at one knot give each year's log density there.

    ``weights`` is (years, species, surveys + 1, 2, species). ``unexplained`` (2, totals, totals) is the
    covariance of each part that the surveys' fields leave open.
    """

    weights: np.ndarray
    unexplained: np.ndarray


@dataclass(frozen=True, eq=False)
class Quantities:
    """What follows from the best effects.

    ``density`` (years, species, knots), in t/km2, and the ``uncorrected_biomass`` (years, species), in t, are
    those at the mode. ``correction`` and ``ratio_correction`` are the factors that correct the bias of
    biomass, and of biomass over unfished. ``interactions`` is B. ``covariance`` is that of the log totals and
    then the entries of B, in one row.
    """

    density: np.ndarray
    uncorrected_biomass: np.ndarray
    correction: np.ndarray
    ratio_correction: np.ndarray
    interactions: np.ndarray
    covariance: np.ndarray


def interpolation_of(design: Design, named: NamedEffects) -> Interpolation:
    """By Gaussian conditioning of every year's field on those of the surveys."""
    species, years = len(design.species), len(design.years)
    interactions = named.interactions[0]
    surveyed = (design.surveys[:, None] * species + np.arange(species)).ravel()
    response_to_shocks = np.linalg.inv(np.eye(years * species) - np.kron(np.eye(years, k=-1), interactions))
    weights = np.zeros((years + 1, species, len(design.surveys) + 1, 2, species))
    unexplained = []
    for part, shocks in enumerate(named.temporal[0]):
        prior = response_to_shocks @ np.kron(np.eye(years), shocks) @ response_to_shocks.T
        regression = np.linalg.solve(prior[np.ix_(surveyed, surveyed)], prior[surveyed]).T
        weights[1:, :, :-1, part] = regression.reshape(years, species, -1, species)
        weights[:, :, -1, part] = np.eye(species)  # Every year has all of the lasting field.
        unexplained.append(block_diag(stationary(interactions, shocks), prior - regression @ prior[surveyed]))
    return Interpolation(weights, np.array(unexplained))


def log_densities(effects: Effects, estimates: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """(years, species, knots), of kilograms a square kilometre."""
    design = effects.design
    named = effects.named(estimates[None])
    intercepts = named.intercepts[0].sum(axis=1)  # Numbers times weight, (surveys, species).
    levels = np.repeat(intercepts[:1], len(design.years) + 1, axis=0)
    levels[1 + design.surveys] = intercepts
    levels[1:] += accumulated_fishing(named.interactions, design.fishing)[0]
    return levels[..., None] + np.tensordot(interpolation_of(design, named).weights, fields, 3)


def quantities(effects: Effects, point: Point, free: np.ndarray, covariance: np.ndarray | None) -> Quantities:
    """From the ``covariance`` of the ``free`` effects. Without one, that of the result is NaN.

    For a quantity g of the fields u and the effects e (Kass and Steffey 1989):

        var g = g_u' Sigma g_u + D' cov(e) D,     where D is the derivative by e that lets the mode follow
    """
    design, estimates = effects.design, point.estimates
    mode = find_mode(effects, estimates, point.fields, point.factor)
    assert mode is not None
    factor = mode.hessian.factorise()
    assert factor is not None
    named = effects.named(estimates[None])
    interpolation = interpolation_of(design, named)
    density = np.exp(log_densities(effects, estimates, mode.fields)) / KG_PER_TONNE
    biomass = density @ design.areas
    knot_shares = (density * design.areas / biomass[..., None]).reshape(biomass.size, -1)

    from_fields = _covariance_from_fields(mode, factor, interpolation, knot_shares)
    bias = _relative_bias(design, mode, factor, interpolation, knot_shares).reshape(biomass.shape)
    totals = np.arange(biomass.size)
    unfished = totals % len(design.species)  # For each total, the position of its species' unfished one.
    bias_of_dividing = (from_fields[unfished, unfished] - from_fields[totals, unfished]).reshape(bias.shape)
    ratio_bias = bias - bias[0] + bias_of_dividing

    entries = named.interactions.size
    total_covariance = block_diag(from_fields, np.zeros((entries, entries)))
    if covariance is None:
        total_covariance[:] = np.nan
    else:
        slopes = _slopes_by_effects(effects, estimates, free, mode.fields, factor.in_single_precision())
        total_covariance += np.transpose(slopes) @ covariance @ np.array(slopes)
    return Quantities(density, biomass, 1 + bias, 1 + ratio_bias, named.interactions[0], total_covariance)


def _covariance_from_fields(
    mode: Mode, factor: Factor, interpolation: Interpolation, knot_shares: np.ndarray
) -> np.ndarray:
    """``g_u' Sigma g_u`` for the log totals g, from each total's shares by knot (totals, knots)."""
    totals = len(knot_shares)
    weights = interpolation.weights.reshape(totals, -1)
    by_fields = (weights[:, :, None] * knot_shares[:, None]).reshape(totals, -1).T
    in_space = knot_shares @ np.linalg.inv(mode.hessian.knots) @ knot_shares.T
    return by_fields.T @ factor.solve(by_fields) + (interpolation.unexplained * in_space).sum(axis=0)


def _relative_bias(
    design: Design, mode: Mode, factor: Factor, interpolation: Interpolation, knot_shares: np.ndarray
) -> np.ndarray:
    """The share by which each total's mean exceeds its value g at the mode.

    This is the epsilon method (Thorson and Kristensen 2016), in closed form with the ``Skew`` y:

        mean = g + tr(Sigma g_uu) / 2 - g_u' y
    """
    surveys, species, knots = design.catches.shape
    weights = interpolation.weights.reshape(len(knot_shares), -1)
    at_knots = _covariances_at_knots(factor, knots)
    log_density_variances = ((weights @ at_knots) * weights).sum(axis=-1).T
    correlations = np.linalg.inv(mode.hessian.knots)
    log_density_variances += np.einsum("kqq,kxx->qx", interpolation.unexplained, correlations)
    slopes = design.catches.slopes(mode.terms.predictors(mode.fields), mode.terms.log_sigma, all_orders=True)
    shift = skew(factor, _predictor_variances(at_knots, surveys, species), slopes).shift
    return (knot_shares * (log_density_variances / 2 - weights @ shift.reshape(-1, knots))).sum(axis=1)


def _slopes_by_effects(
    effects: Effects, estimates: np.ndarray, free: np.ndarray, fields: np.ndarray, factor: Factor
) -> list[np.ndarray]:
    """D: for each free effect, the forward differences of the log totals and B, with the mode found anew."""

    def values_at(estimates: np.ndarray, fields: np.ndarray) -> np.ndarray:
        biomass = np.exp(log_densities(effects, estimates, fields)) @ effects.design.areas
        return np.append(np.log(biomass), effects.interactions_at(estimates))

    centre = values_at(estimates, fields)
    slopes = []
    for moved in estimates + _DIFFERENCE_STEP * np.eye(len(estimates))[free]:
        mode = find_mode(effects, moved, fields, factor)
        if mode is None:
            slopes.append(np.full_like(centre, np.nan))
        else:
            slopes.append((values_at(moved, mode.fields) - centre) / _DIFFERENCE_STEP)
    return slopes


def _covariances_at_knots(factor: Factor, knots: int) -> np.ndarray:
    """(knots, values, values) among the fields' values at one knot; 0 for surveys that are not neighbours."""
    blocks = len(factor.inverses)
    width = factor.inverses.shape[1] // knots
    covariances = np.zeros((knots, blocks, width, blocks, width))
    for row, column, block in factor.covariances():
        at_same_knot = np.einsum("axbx->xab", block.reshape(width, knots, width, knots))
        covariances[:, row, :, column] = at_same_knot
        covariances[:, column, :, row] = at_same_knot.swapaxes(1, 2)
    return covariances.reshape(knots, blocks * width, -1)


def _predictor_variances(at_knots: np.ndarray, surveys: int, species: int) -> np.ndarray:
    """(3, surveys, species, knots): nn, nw and ww of the sum of a survey's field and the lasting one."""
    at_knots = at_knots.reshape(-1, surveys + 1, 2, species, surveys + 1, 2, species)
    blocks = np.einsum("xakcblc->abklcx", at_knots)  # (field, field, part, part, species, knots)
    yearly, lasting = np.arange(surveys), -1
    sums = (
        blocks[yearly, yearly] + blocks[yearly, lasting] + blocks[lasting, yearly] + blocks[lasting, lasting]
    )
    return np.stack([sums[:, 0, 0], sums[:, 0, 1], sums[:, 1, 1]])
