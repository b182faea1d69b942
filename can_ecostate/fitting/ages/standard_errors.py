"""The uncertainty that the deviations and fishing rates add, in a web with age structure."""

import numpy as np

from can_ecostate.fitting.ages.curvature import convex_inverse, in_blocks
from can_ecostate.fitting.ages.likelihood import free_controls, planned_with
from can_ecostate.fitting.ages.outer_hessian import hessian_at
from can_ecostate.fitting.laplace import Point
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.fitting.quantities import Arrays, yearly_quantities

_DIFFERENCE = 1e-5


def add_uncertainty_with_ages(
    likelihood: Likelihood,
    point: Point,
    values: Arrays,
    variances: Arrays,
    departures: Arrays,
    random: np.random.Generator,
) -> None:
    """The controls' part of the variances and the draws: a run along each column of their covariance's root.

    A column moves no control of an earlier year, so its run begins at its own.
    """
    layout, inputs, steps = likelihood.layout, point.mode.path.inputs, np.nonzero(likelihood.free)[0]
    state = likelihood.system.equilibrium(point.estimates[None])
    _, hessian = hessian_at(likelihood, point)
    root = np.linalg.cholesky(convex_inverse(hessian))
    moved = free_controls(likelihood, inputs) + _DIFFERENCE * root.T

    def slopes(block: slice) -> Arrays:
        controls, first = planned_with(likelihood, inputs, moved[block]), steps[block][0]
        cases = np.repeat(inputs[None, first], len(controls), axis=0)
        by_name = dict[str, np.ndarray]()
        for step in range(first, len(inputs)):
            cases[:, layout.controls] = controls[:, step]
            year = yearly_quantities(likelihood, point, state, cases)
            cases[:, layout.log_biomass] = np.log(year["biomass"] / state.values["biomass"])
            cases[:, layout.memory] = year["memory"]
            cases[:, layout.ages] = year.pop("last_cells")
            for name, around in year.items():
                slope = by_name.setdefault(name, np.zeros((*values[name].shape, len(cases)), np.float32))
                slope[step + 1] = (around - values[name][step + 1]).T / _DIFFERENCE
        return by_name | {"last_cells": (cases[:, layout.ages] - values["last_cells"]).T / _DIFFERENCE}

    blocks = in_blocks(slopes, len(root))
    normals = random.normal(size=(len(root), departures["flux"].shape[-1]))
    for name in blocks[0] if blocks else ():
        slope = np.concatenate([block[name] for block in blocks], axis=-1)
        variances[name] += np.square(slope, dtype=float).sum(axis=-1)
        if name in departures:
            departures[name] += slope @ normals
