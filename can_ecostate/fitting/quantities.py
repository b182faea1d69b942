"""Everything that a fit reports year by year, with standard errors and Gaussian draws."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.accounts import accounts
from can_ecostate.fitting.laplace import Point
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.fitting.optimum import Optimum
from can_ecostate.fitting.riccati import covariances, roots
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.massbalance.tracers import tracer

_DIFFERENCE = 1e-5
_BALANCED = {"equilibrium_biomass": "biomass", "pb": "pb", "qb": "qb", "ee": "ee"}


class Quantities(NamedTuple):
    """``values`` and ``errors`` are (years, entries), with NaN in the first year for what is a flow.

    Those of the balance have no years. ``draws`` has ``biomass``, ``flux`` and ``estimates``, draws first.
    """

    values: dict[str, np.ndarray]
    errors: dict[str, np.ndarray]
    draws: dict[str, np.ndarray]


def quantities(optimum: Optimum, draws: int, random: np.random.Generator) -> Quantities:
    """The delta method of Kass and Steffey (1989). For a quantity g of the estimates e and controls u:

        var g = (dg/de)' cov(e) (dg/de) + (dg/du)' inv(d2J / du2) (dg/du)

    The first derivative lets the mode follow e. A draw is linear in e and u, on the log scale.
    """
    likelihood, point = optimum.likelihood, optimum.point
    values = _at(likelihood, point)
    if not optimum.converged:
        only = {name: values[name][None] for name in ("biomass", "flux")} | {
            "estimates": point.estimates[None]
        }
        return Quantities(values, {name: np.nan * own for name, own in values.items()}, only)

    root = np.linalg.cholesky(optimum.covariance)
    slopes = {name: np.zeros((*own.shape, len(root))) for name, own in values.items()}
    for position, (ahead, behind) in enumerate(optimum.neighbours):
        high, low, width = _at(likelihood, ahead), _at(likelihood, behind), ahead.estimates - behind.estimates
        for name, slope in slopes.items():
            slope[..., position] = (high[name] - low[name]) / width.sum()
    slopes = {name: slope @ root for name, slope in slopes.items()}
    variances = {name: (slope**2).sum(axis=-1) for name, slope in slopes.items()}
    normals = random.normal(size=(len(root), draws))
    changes = {name: slopes[name] @ normals for name in ("biomass", "flux")}

    factor, inputs, count = point.mode.factor, point.mode.path.inputs, likelihood.system.count
    state, size = likelihood.system.equilibrium(point.estimates[None]), inputs.shape[1]
    offsets = _DIFFERENCE * np.vstack([np.eye(size), -np.eye(size)])
    shocks, moved = roots(factor.spread), np.zeros((count, draws))
    for year, covariance in enumerate(covariances(factor)):
        controls = factor.feedback[year] @ moved + shocks[year] @ random.normal(size=(size - count, draws))
        move = np.vstack([moved, controls])
        moved = factor.jacobian[year, :count] @ move
        for name, around in _yearly(likelihood, point, state, inputs[year] + offsets).items():
            slope = (around[:size] - around[size:]).T / (2 * _DIFFERENCE)
            variances[name][year + 1] += ((slope @ covariance) * slope).sum(axis=1)
            if name in changes:
                changes[name][year + 1] += slope @ move

    drawn = {"estimates": np.repeat(point.estimates[None], draws, axis=0)}
    drawn["estimates"][:, optimum.free] += (root @ normals).T
    for name, change in changes.items():
        centre = values[name][..., None]
        change /= np.where(centre > 0, centre, 1)  # In place, as these are by far the largest arrays.
        np.exp(np.clip(change, -200, 200, out=change), out=change)
        change *= centre
        drawn[name] = np.moveaxis(change, -1, 0)
    return Quantities(values, {name: np.sqrt(np.maximum(own, 0)) for name, own in variances.items()}, drawn)


def _at(likelihood: Likelihood, point: Point) -> dict[str, np.ndarray]:
    system, terms = likelihood.system, point.terms
    state = system.equilibrium(point.estimates[None])
    found = {
        name: np.vstack([np.full(own.shape[1], np.nan), own])
        for name, own in _yearly(likelihood, point, state, point.mode.path.inputs).items()
    }
    found["biomass"][0] = state.values["biomass"][0] * np.exp(terms.start)
    indices = np.flatnonzero(system.outputs < system.count)
    found["predicted"][0, indices] = np.exp(terms.offset[indices] + terms.start[system.outputs[indices]])
    return found | {name: state.values[kind][0] for name, kind in _BALANCED.items()}


def _yearly(
    likelihood: Likelihood, point: Point, state: Equilibrium, inputs: np.ndarray
) -> Mapping[str, np.ndarray]:
    system = likelihood.system
    found = accounts(system, likelihood.scheme, state, inputs)
    outputs, consumption = found.pop("outputs"), found.pop("consumption")
    del found["mean_biomass"]
    return (
        found
        | system.controls(inputs)
        | {
            "trophic_level": tracer(system.description.taxa, consumption, np.ones(system.count)),
            "predicted": np.exp(outputs[:, system.outputs] + point.terms.offset),
        }
    )
