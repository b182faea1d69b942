"""Everything that a fit reports year by year, with standard errors and Gaussian draws."""

from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.annual_rates import accounts
from can_ecostate.fitting.ages.laplace import convex_inverse
from can_ecostate.fitting.ages.likelihood import control_hessian, in_blocks, planned_with, sweep
from can_ecostate.fitting.laplace import Point
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.fitting.optimum import Optimum
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.massbalance.tracers import tracer
from can_ecostate.numerics.riccati import covariances, roots

Arrays = dict[str, np.ndarray]
_DIFFERENCE = 1e-5
_BALANCED = {"equilibrium_biomass": "biomass", "pb": "pb", "qb": "qb", "ee": "ee"}


class Quantities(NamedTuple):
    """``values`` and ``errors`` are (years, entries), with NaN in the first year for what is a flow.

    Those of the balance have no years, nor have the ``last_cells`` of populations. ``draws`` has those,
    ``biomass``, ``flux`` and ``estimates``, with the draws first.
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
    drawn_names: list[str] = [name for name in ("biomass", "flux", "last_cells") if name in values]
    if not optimum.converged:
        only = {name: values[name][None] for name in drawn_names} | {"estimates": point.estimates[None]}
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
    changes = {name: slopes[name] @ normals for name in drawn_names}

    if likelihood.system.ageing:
        _add_dense(likelihood, point, values, variances, changes, random)
    else:
        _add_by_year(likelihood, point, variances, changes, random)

    drawn = {"estimates": np.repeat(point.estimates[None], draws, axis=0)}
    drawn["estimates"][:, optimum.free] += (root @ normals).T
    for name, change in changes.items():
        centre = values[name][..., None]
        change /= np.where(centre > 0, centre, 1)  # In place, as these are by far the largest arrays.
        np.exp(np.clip(change, -200, 200, out=change), out=change)
        change *= centre
        drawn[name] = np.moveaxis(change, -1, 0)
    return Quantities(values, {name: np.sqrt(np.maximum(own, 0)) for name, own in variances.items()}, drawn)


def _add_by_year(
    likelihood: Likelihood, point: Point, variances: Arrays, changes: Arrays, random: np.random.Generator
) -> None:
    """The controls' part of the variances and of the draws' changes, from each year's own covariance."""
    factor, inputs, count = point.mode.factor, point.mode.path.inputs, likelihood.system.count
    state, size, draws = (
        likelihood.system.equilibrium(point.estimates[None]),
        inputs.shape[1],
        changes["flux"].shape[-1],
    )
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


def _add_dense(
    likelihood: Likelihood,
    point: Point,
    values: Arrays,
    variances: Arrays,
    changes: Arrays,
    random: np.random.Generator,
) -> None:
    """The same with age structure: a run along each column of a triangular root of the controls' covariance.

    A column moves no control of an earlier year, so its run begins at its own.
    """
    system, inputs, steps = likelihood.system, point.mode.path.inputs, np.nonzero(likelihood.free)[0]
    count, size, state = system.count, system.layout.size, system.equilibrium(point.estimates[None])
    at = sweep(likelihood, point.terms, inputs[None, :, count:size])
    root = np.linalg.cholesky(convex_inverse(control_hessian(likelihood, point.terms, at, central=False)))
    moved = inputs[:, count:size][likelihood.free] + _DIFFERENCE * root.T

    def slopes(block: slice) -> Arrays:
        controls, first = planned_with(likelihood, inputs, moved[block]), steps[block][0]
        own, found = np.repeat(inputs[None, first], len(controls), axis=0), dict[str, np.ndarray]()
        for step in range(first, len(inputs)):
            own[:, count:size] = controls[:, step]
            year = _yearly(likelihood, point, state, own)
            own[:, :count] = np.log(year["biomass"] / state.values["biomass"])
            own[:, size:] = year.pop("last_cells")
            for name, around in year.items():
                slope = found.setdefault(name, np.zeros((*values[name].shape, len(own)), np.float32))
                slope[step + 1] = (around - values[name][step + 1]).T / _DIFFERENCE
        return found | {"last_cells": (own[:, size:] - values["last_cells"]).T / _DIFFERENCE}

    blocks = in_blocks(slopes, len(root))
    normals = random.normal(size=(len(root), changes["flux"].shape[-1]))
    for name in blocks[0] if blocks else ():
        slope = np.concatenate([block[name] for block in blocks], axis=-1)
        variances[name] += np.square(slope, dtype=float).sum(axis=-1)
        if name in changes:
            changes[name] += slope @ normals


def _at(likelihood: Likelihood, point: Point) -> Arrays:
    system, terms = likelihood.system, point.terms
    state = system.equilibrium(point.estimates[None])
    found = {
        name: np.vstack([np.full(own.shape[1], np.nan), own])
        for name, own in _yearly(likelihood, point, state, point.mode.path.inputs).items()
    }
    found["biomass"][0] = state.values["biomass"][0] * np.exp(terms.start[: system.count])
    indices = np.flatnonzero(system.outputs < system.count)
    found["predicted"][0, indices] = np.exp(terms.offset[indices] + terms.start[system.outputs[indices]])
    if system.ageing:
        found["last_cells"] = found["last_cells"][-1]
        for name, own in likelihood.samples.predictions(
            terms.sampling, terms.start[system.count :].reshape(1, 2, -1)
        ).items():
            found[name][0] = own[0]
    return found | {name: state.values[kind][0] for name, kind in _BALANCED.items()}


def _yearly(likelihood: Likelihood, point: Point, state: Equilibrium, inputs: np.ndarray) -> Arrays:
    system = likelihood.system
    found = accounts(system, likelihood.scheme, state, inputs) | system.controls(inputs)
    del found["mean_biomass"]
    found["trophic_level"] = tracer(
        system.specification.taxa, found.pop("consumption"), np.ones(system.count)
    )
    found["predicted"] = np.exp(found.pop("outputs")[:, system.outputs] + point.terms.offset)
    if system.ageing:
        found |= likelihood.samples.predictions(point.terms.sampling, found["cells"])
        found["last_cells"] = found.pop("cells").reshape(len(inputs), -1)
    return found
