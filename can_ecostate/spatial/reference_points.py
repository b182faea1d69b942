"""Biomass, reference points and stock status, with their uncertainty.

Arrays by year here have one more in front: the unfished year, whose fields have no data and the stationary
variance.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_discrete_lyapunov

from can_ecostate.spatial.block_cholesky import Factor, summed
from can_ecostate.spatial.design import Design
from can_ecostate.spatial.fixed_effects import Effects, Named, accumulated_fishing
from can_ecostate.spatial.laplace import Point, find_mode, skew

TARGET, _KG_A_TONNE, _DIFFERENCE = 0.4, 1000.0, 1e-4


class Years(NamedTuple):
    """How the fields' values at one knot give each year's log density there.

    ``weights`` is (years, species, surveys + 1, 2, species). ``unexplained`` (2, years * species, years *
    species) is the covariance of each part that the surveys' fields leave open.
    """

    weights: np.ndarray
    unexplained: np.ndarray


def spectral_radius(interactions: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(interactions)).max())


def target_rates(interactions: np.ndarray) -> np.ndarray:
    """``F40 = -log(0.4) (I - B) 1``, which takes every species to 40% of its unfished biomass at once."""
    return -np.log(TARGET) * (1 - interactions.sum(axis=-1))


def are_stable(interactions: np.ndarray) -> np.ndarray:
    """By species. Where they interact, one that is unstable counts for all."""
    own = np.diagonal(interactions)
    apart = not (interactions - np.diag(own)).any()
    return np.abs(own) < 1 if apart else np.full(len(own), spectral_radius(interactions) < 1)


def stationary(interactions: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """The covariance ``V' = B V' B' + V``; 0 for species that are unstable, and have none."""
    kept = np.outer(stable := are_stable(interactions), stable)
    return solve_discrete_lyapunov(interactions * kept, shocks * kept)


def years_of(design: Design, named: Named) -> Years:
    """By Gaussian conditioning of every year's field on those of the surveys."""
    count, years, step = len(design.species), len(design.years), named.interactions[0]
    seen = (design.surveys[:, None] * count + np.arange(count)).ravel()
    lag = np.linalg.inv(np.eye(years * count) - np.kron(np.eye(years, k=-1), step))
    weights, unexplained = np.zeros((years + 1, count, len(design.surveys) + 1, 2, count)), []
    for part, shocks in enumerate(named.temporal[0]):
        prior = lag @ np.kron(np.eye(years), shocks) @ lag.T
        gain = np.linalg.solve(prior[np.ix_(seen, seen)], prior[seen]).T
        weights[1:, :, :-1, part], weights[:, :, -1, part] = (
            gain.reshape(years, count, -1, count),
            np.eye(count),
        )
        unexplained.append(block_diag(stationary(step, shocks), prior - gain @ prior[seen]))
    return Years(weights, np.array(unexplained))


def log_densities(effects: Effects, estimates: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """(years, species, knots), of kilograms a square kilometre."""
    design, named = effects.design, effects.named(estimates[None])
    levels = np.repeat(named.intercepts[0, :1].sum(axis=1), len(design.years) + 1, axis=0)
    levels[1 + design.surveys] = named.intercepts[0].sum(axis=1)
    levels[1:] += accumulated_fishing(named.interactions, design.fishing)[0]
    return levels[..., None] + np.tensordot(years_of(design, named).weights, fields, 3)


@dataclass(frozen=True, eq=False)
class Quantities:
    """``density`` (tonnes a square kilometre) and the ``plug_in`` biomass (tonnes) are those at the mode.

    ``correction`` and ``ratio_correction`` are the factors that correct the bias of biomass, and of biomass
    over unfished. ``covariance`` is that of the log biomasses and then the entries of B, in one row; and
    ``interactions`` is B.
    """

    density: np.ndarray
    plug_in: np.ndarray
    correction: np.ndarray
    ratio_correction: np.ndarray
    interactions: np.ndarray
    covariance: np.ndarray


def quantities(effects: Effects, point: Point, free: np.ndarray, covariance: np.ndarray | None) -> Quantities:
    """For a quantity g of the fields u and the ``free`` effects e (Kass and Steffey 1989):

        var g = g_u' Sigma g_u + D' cov(e) D,     where D is the derivative by e that lets the mode follow

    The correction is the epsilon method's (Thorson and Kristensen 2016), in closed form with the ``skew`` y:

        g + tr(Sigma g_uu) / 2 - g_u' y
    """
    design, estimates = effects.design, point.estimates
    found = find_mode(effects, estimates, point)
    assert found is not None
    (fields, terms, hessian), named = found, effects.named(estimates[None])
    factor = hessian.factorise()
    assert factor is not None
    years, density = years_of(design, named), np.exp(log_densities(effects, estimates, fields)) / _KG_A_TONNE
    plug_in = density @ design.areas
    shares, size = density * design.areas / plug_in[..., None], plug_in.size

    correlations, weights = np.linalg.inv(hessian.knots), years.weights.reshape(size, -1)
    flat = shares.reshape(size, -1)
    slopes = (weights[:, :, None] * flat[:, None]).reshape(size, -1).T
    inner = slopes.T @ factor.solve(slopes) + (years.unexplained * (flat @ correlations @ flat.T)).sum(axis=0)

    at_knots = _covariances_at_knots(factor, len(design.mesh.knots))
    variances = ((weights @ at_knots) * weights).sum(axis=-1).T
    variances += np.einsum("kqq,kxx->qx", years.unexplained, correlations)
    catches = design.catches.slopes(
        terms.offset[..., None] + summed(fields), terms.log_sigma, all_orders=True
    )
    shift = skew(factor, _cells(at_knots, *catches.first.shape[1:3]), catches)[1]
    gain = (
        (flat * (variances / 2 - weights @ shift.reshape(-1, flat.shape[1])))
        .sum(axis=1)
        .reshape(plug_in.shape)
    )
    first = np.arange(size) % plug_in.shape[1]
    ratio_gain = gain - gain[0] + (inner[first, first] - inner[np.arange(size), first]).reshape(plug_in.shape)

    def logs(at: np.ndarray, own: np.ndarray) -> np.ndarray:
        biomass = np.exp(log_densities(effects, at, own)) @ design.areas
        return np.append(np.log(biomass), effects.named(at[None]).interactions)

    total = block_diag(inner, np.zeros((named.interactions.size,) * 2)) * (
        np.nan if covariance is None else 1
    )
    if covariance is not None:
        near, centre, moves = (
            Point(estimates, 0, estimates, fields, factor.rough()),
            logs(estimates, fields),
            [],
        )
        for moved in estimates + _DIFFERENCE * np.eye(len(estimates))[free]:
            mode = find_mode(effects, moved, near)
            moves.append((logs(moved, mode[0]) - centre) / _DIFFERENCE if mode else np.nan * centre)
        total += np.transpose(moves) @ covariance @ np.array(moves)
    return Quantities(density, plug_in, 1 + gain, 1 + ratio_gain, named.interactions[0], total)


def _covariances_at_knots(factor: Factor, knots: int) -> np.ndarray:
    """(knots, values, values) among the fields' values at one knot; 0 for surveys that are not neighbours."""
    blocks, width = len(factor.inverses), factor.inverses.shape[1] // knots
    found = np.zeros((knots, blocks, width, blocks, width))
    for row, column, block in factor.covariances():
        own = np.einsum("axbx->xab", block.reshape(width, knots, width, knots))
        found[:, row, :, column], found[:, column, :, row] = own, own.swapaxes(1, 2)
    return found.reshape(knots, blocks * width, -1)


def _cells(at_knots: np.ndarray, surveys: int, count: int) -> np.ndarray:
    """The covariances that ``skew`` takes."""
    own = np.einsum("xakcblc->abklcx", at_knots.reshape(-1, *(surveys + 1, 2, count) * 2))
    each = np.arange(surveys)
    pairs = own[each, each] + own[each, -1] + own[-1, each] + own[-1, -1]
    return np.stack([pairs[:, 0, 0], pairs[:, 0, 1], pairs[:, 1, 1]])
