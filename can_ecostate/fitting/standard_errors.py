"""Standard errors and Gaussian draws for everything that a fit reports."""

from typing import NamedTuple

import numpy as np

from can_ecostate.fitting.ages.standard_errors import add_uncertainty_with_ages
from can_ecostate.fitting.laplace import Point
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.fitting.objective import rows_of
from can_ecostate.fitting.optimum import Optimum
from can_ecostate.fitting.quantities import Arrays, quantities_at, yearly_quantities
from can_ecostate.fitting.uncertain_sds import points_either_side, with_raised_sds
from can_ecostate.numerics.riccati import covariances, roots
from can_ecostate.parameters.kinds import SPREADS
from can_ecostate.results.fitted import DEVIATION_QUANTITIES, GROWTH_PARTS

_DIFFERENCE = 1e-5
_SIGNED = (*DEVIATION_QUANTITIES, "memory")
_DRAWN = ("biomass", "flux", "last_cells", "memory", *GROWTH_PARTS)


class Uncertain(NamedTuple):
    """The ``values`` of ``quantities_at``, with their standard ``errors``.

    ``draws`` has ``biomass``, ``flux``, ``memory``, the parts of growth, ``estimates`` and any
    ``last_cells``, with the draws first.
    ``covariance`` is that of the estimates, with NaN for those that are not free.
    """

    values: Arrays
    errors: Arrays
    draws: Arrays
    covariance: np.ndarray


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
        errors = {name: np.nan * value for name, value in values.items()}
        return Uncertain(values, errors, best, optimum.full_covariance(missing=np.nan))

    spread = _spread_with_raised_sds(optimum, values) or _plain_spread(optimum, values)
    variances = {name: (slope**2).sum(axis=-1) for name, slope in spread.slopes.items()}
    normals = random.normal(size=(spread.root.shape[1], draws))
    departures = {name: spread.slopes[name] @ normals for name in drawn_names}
    if likelihood.system.ageing:
        add_uncertainty_with_ages(likelihood, point, values, variances, departures, random)
    else:
        _add_uncertainty_of_controls(optimum.rough.likelihood, spread, variances, departures, random)

    drawn = {
        name: (_normal_around if name in _SIGNED else _lognormal_around)(values[name], departure)
        for name, departure in departures.items()
    }
    drawn["estimates"] = point.estimates + (spread.root @ normals).T
    errors = {name: np.sqrt(np.maximum(variance, 0)) for name, variance in variances.items()}
    covariance = np.where(np.outer(optimum.free, optimum.free), spread.covariance, np.nan)
    return Uncertain(values, errors, drawn, covariance)


class _Spread(NamedTuple):
    """How the estimates (``root``) and each quantity (``slopes``) follow some independent standard normals.

    The controls' uncertainty is to be taken at ``point``, and each quantity's multiplied by its ``scales``.
    """

    root: np.ndarray
    covariance: np.ndarray
    slopes: Arrays
    point: Point
    scales: Arrays


def _plain_spread(optimum: Optimum, values: Arrays) -> _Spread:
    root = np.zeros((len(optimum.free), optimum.free.sum()))
    root[optimum.free] = np.linalg.cholesky(optimum.covariance)
    slopes = {
        name: slope @ root[optimum.free] for name, slope in _slopes_by_estimates(optimum, values).items()
    }
    scales = {name: np.ones_like(value) for name, value in values.items()}
    return _Spread(root, optimum.full_covariance(missing=0.0), slopes, optimum.rough.point, scales)


def _spread_with_raised_sds(optimum: Optimum, values: Arrays) -> _Spread | None:
    """The SDs' columns are the delta method's. The others are taken where the SDs are raised.

    A rate can be far from linear in a vague estimate, and level just where that estimate lies. So each of
    those columns is the root mean square of two secants, which reach to the ends of a 95% interval.
    """
    optimum = optimum.rough
    raised = with_raised_sds(optimum)
    if raised is None:
        return None
    likelihood, covariance = optimum.likelihood, optimum.full_covariance(missing=0.0)
    sds = rows_of(likelihood.system, SPREADS) & optimum.free
    by_sds = covariance[:, sds] @ np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(sds, sds)])).T
    columns = {
        name: [slope @ by_sds[optimum.free]] for name, slope in _slopes_by_estimates(optimum, values).items()
    }
    centre = quantities_at(likelihood, raised.point)
    scales = {name: _ratio(name, values[name], centre[name]) for name in values}
    for direction in raised.root.T:
        sides = points_either_side(optimum, raised, direction)
        if not sides:
            return None
        moved = [(step, quantities_at(likelihood, point)) for step, point in sides]
        for name in values:
            secants = np.array([_change(name, centre[name], side[name]) / step for step, side in moved])
            secant = np.where(secants.sum(axis=0) < 0, -1, 1) * np.sqrt((secants**2).mean(axis=0))
            columns[name].append((scales[name] * secant)[..., None])
    root = np.hstack([by_sds, raised.root])
    slopes = {name: np.concatenate(parts, axis=-1) for name, parts in columns.items()}
    return _Spread(root, root @ root.T, slopes, raised.point, scales)


def _ratio(name: str, values: np.ndarray, base: np.ndarray) -> np.ndarray:
    """1 for what is not judged on the log scale."""
    is_logged = (values > 0) & (base > 0) & (name not in _SIGNED)
    return np.divide(values, base, out=np.ones_like(values), where=is_logged)


def _change(name: str, centre: np.ndarray, moved: np.ndarray) -> np.ndarray:
    """On the scale of the intervals, but in the quantity's unit."""
    ratio = _ratio(name, moved, centre)
    return np.where(ratio != 1, centre * np.log(ratio), moved - centre)


def _slopes_by_estimates(optimum: Optimum, values: Arrays) -> Arrays:
    """(..., free estimates), from the points on either side at which the Hessian was taken."""
    likelihood = optimum.rough.likelihood
    slopes = {name: np.zeros((*value.shape, len(optimum.neighbours))) for name, value in values.items()}
    for position, (ahead, behind) in enumerate(optimum.neighbours):
        high, low = quantities_at(likelihood, ahead), quantities_at(likelihood, behind)
        width = (ahead.estimates - behind.estimates).sum()
        for name, slope in slopes.items():
            slope[..., position] = (high[name] - low[name]) / width
    return slopes


def _normal_around(values: np.ndarray, departures: np.ndarray) -> np.ndarray:
    """Draws first, and in place."""
    departures += values[..., None]
    return np.moveaxis(departures, -1, 0)


def _lognormal_around(values: np.ndarray, departures: np.ndarray) -> np.ndarray:
    """``values exp(departures / values)``, draws first. In place, as these are by far the largest arrays."""
    centre = values[..., None]
    departures /= np.where(centre > 0, centre, 1)
    np.exp(np.clip(departures, -200, 200, out=departures), out=departures)
    departures *= centre
    return np.moveaxis(departures, -1, 0)


def _add_uncertainty_of_controls(
    likelihood: Likelihood,
    spread: _Spread,
    variances: Arrays,
    departures: Arrays,
    random: np.random.Generator,
) -> None:
    """The controls' part of the variances and of the draws' departures, from each year's own covariance."""
    point = spread.point
    layout, factor, inputs = likelihood.layout, point.mode.factor, point.mode.path.inputs
    state = likelihood.system.equilibrium(point.estimates[None])
    draws = departures["flux"].shape[-1]
    offsets = _DIFFERENCE * np.vstack([np.eye(layout.size), -np.eye(layout.size)])
    control_roots = roots(factor.spread)
    state_shift = np.zeros((layout.carried.stop, draws))
    for year, covariance in enumerate(covariances(factor)):
        noise = control_roots[year] @ random.normal(size=(layout.control_count, draws))
        input_shift = np.vstack([state_shift, factor.feedback[year] @ state_shift + noise])
        state_shift = factor.jacobian[year, layout.carried] @ input_shift
        for name, around in yearly_quantities(likelihood, point, state, inputs[year] + offsets).items():
            ahead, behind = np.split(around, 2)
            slope = spread.scales[name][year + 1, :, None] * (ahead - behind).T / (2 * _DIFFERENCE)
            variances[name][year + 1] += ((slope @ covariance) * slope).sum(axis=1)
            if name in departures:
                departures[name][year + 1] += slope @ input_shift
