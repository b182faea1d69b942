"""Standard errors and Gaussian draws for everything that a fit reports."""

from typing import NamedTuple

import numpy as np

from can_ecostate.fitting.ages.standard_errors import add_uncertainty_with_ages
from can_ecostate.fitting.laplace import Point
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.fitting.optimum import Optimum
from can_ecostate.fitting.quantities import Arrays, quantities_at, yearly_quantities
from can_ecostate.numerics.riccati import covariances, roots

_DIFFERENCE = 1e-5
_DRAWN = ("biomass", "flux", "last_cells")


class Uncertain(NamedTuple):
    """The ``values`` of ``quantities_at``, with their standard ``errors``.

    ``draws`` has ``biomass``, ``flux``, ``estimates`` and any ``last_cells``, with the draws first.
    """

    values: Arrays
    errors: Arrays
    draws: Arrays


def with_uncertainty(optimum: Optimum, draws: int, random: np.random.Generator) -> Uncertain:
    """The delta method of Kass and Steffey (1989). For a quantity g of the estimates e and controls u:

        var g = (dg/de)' cov(e) (dg/de) + (dg/du)' inv(d2J / du2) (dg/du)

    The first derivative lets the mode follow e. A draw is linear in e and u, on the log scale.
    A fit that has not converged has no errors, and its best point for its only draw.
    """
    likelihood, point = optimum.likelihood, optimum.point
    values = quantities_at(likelihood, point)
    drawn_names = [name for name in _DRAWN if name in values]
    if not optimum.converged:
        best = {name: values[name][None] for name in drawn_names} | {"estimates": point.estimates[None]}
        return Uncertain(values, {name: np.nan * value for name, value in values.items()}, best)

    root = np.linalg.cholesky(optimum.covariance)
    slopes = {name: slope @ root for name, slope in _slopes_by_estimates(optimum, values).items()}
    variances = {name: (slope**2).sum(axis=-1) for name, slope in slopes.items()}
    normals = random.normal(size=(len(root), draws))
    departures = {name: slopes[name] @ normals for name in drawn_names}
    if likelihood.system.ageing:
        add_uncertainty_with_ages(likelihood, point, values, variances, departures, random)
    else:
        _add_uncertainty_of_controls(likelihood, point, variances, departures, random)

    drawn = {name: _lognormal_around(values[name], departure) for name, departure in departures.items()}
    drawn["estimates"] = np.repeat(point.estimates[None], draws, axis=0)
    drawn["estimates"][:, optimum.free] += (root @ normals).T
    errors = {name: np.sqrt(np.maximum(variance, 0)) for name, variance in variances.items()}
    return Uncertain(values, errors, drawn)


def _slopes_by_estimates(optimum: Optimum, values: Arrays) -> Arrays:
    """(..., free estimates), from the points on either side at which the Hessian was taken."""
    slopes = {name: np.zeros((*value.shape, len(optimum.neighbours))) for name, value in values.items()}
    for position, (ahead, behind) in enumerate(optimum.neighbours):
        high, low = quantities_at(optimum.likelihood, ahead), quantities_at(optimum.likelihood, behind)
        width = (ahead.estimates - behind.estimates).sum()
        for name, slope in slopes.items():
            slope[..., position] = (high[name] - low[name]) / width
    return slopes


def _lognormal_around(values: np.ndarray, departures: np.ndarray) -> np.ndarray:
    """``values exp(departures / values)``, draws first. In place, as these are by far the largest arrays."""
    centre = values[..., None]
    departures /= np.where(centre > 0, centre, 1)
    np.exp(np.clip(departures, -200, 200, out=departures), out=departures)
    departures *= centre
    return np.moveaxis(departures, -1, 0)


def _add_uncertainty_of_controls(
    likelihood: Likelihood, point: Point, variances: Arrays, departures: Arrays, random: np.random.Generator
) -> None:
    """The controls' part of the variances and of the draws' departures, from each year's own covariance."""
    layout, factor, inputs = likelihood.layout, point.mode.factor, point.mode.path.inputs
    state = likelihood.system.equilibrium(point.estimates[None])
    draws = departures["flux"].shape[-1]
    offsets = _DIFFERENCE * np.vstack([np.eye(layout.size), -np.eye(layout.size)])
    control_roots = roots(factor.spread)
    biomass_shift = np.zeros((layout.taxon_count, draws))
    for year, covariance in enumerate(covariances(factor)):
        noise = control_roots[year] @ random.normal(size=(layout.control_count, draws))
        input_shift = np.vstack([biomass_shift, factor.feedback[year] @ biomass_shift + noise])
        biomass_shift = factor.jacobian[year, layout.log_biomass] @ input_shift
        for name, around in yearly_quantities(likelihood, point, state, inputs[year] + offsets).items():
            ahead, behind = np.split(around, 2)
            slope = (ahead - behind).T / (2 * _DIFFERENCE)
            variances[name][year + 1] += ((slope @ covariance) * slope).sum(axis=1)
            if name in departures:
                departures[name][year + 1] += slope @ input_shift
