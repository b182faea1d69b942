"""Which integrator a year needs, and how many steps."""

import math
from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.annual_step import run
from can_ecostate.dynamics.integrators import EXPONENTIAL, instant
from can_ecostate.dynamics.rates import BLOCK, INVERSE, LOSS
from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.parameters.settings import MOST_STEPS

# The largest relative error of a biomass or flow after one year.
TOLERANCE = 1e-4
LADDER = (6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, MOST_STEPS)
# Beyond this turnover a year, exponential steps cost less than the short ones that keep RK4 stable.
STIFF = 250.0
# The error of a biomass or flow that is below the first share of its balance counts for the second.
_NEGLIGIBLE, _ITS_WEIGHT = 1e-9, 1e-3
# How far the log biomasses of a case's neighbour are from its own.
NUDGE = 0.02


class Stepping(NamedTuple):
    integrator: str
    steps: int


def integrator_for(
    system: DynamicSystem, integrator: str, coefficients: np.ndarray, inputs: np.ndarray | None = None
) -> str:
    """``rk4`` gives way to exponential steps if any of these cases is stiff, or by default the balance."""
    inputs = system.layout.blank(len(coefficients)) if inputs is None else inputs
    is_stiff = integrator == "rk4" and (turnover(system, coefficients, inputs) > STIFF).any()
    return EXPONENTIAL if is_stiff else integrator


def ladder(
    system: DynamicSystem, integrator: str, coefficients: np.ndarray, inputs: np.ndarray
) -> list[Stepping]:
    """What to try in turn for these cases. Each step of age must have a grid state at its middle."""
    unit = max(2 * system.age_steps, 1)
    counts = sorted({math.ceil(steps / unit) * unit for steps in LADDER})
    integrator = integrator_for(system, integrator, coefficients, inputs)
    rungs = [Stepping(integrator, steps) for steps in counts]
    # A web can also become stiff within the year.
    return [*rungs, Stepping(EXPONENTIAL, counts[-1])] if integrator == "rk4" else rungs


def turnover(system: DynamicSystem, coefficients: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """(cases, taxa): the losses a year over the biomass, at the year's start."""
    count = system.count
    _, flows, _, _ = run(system.watching, instant(), coefficients, inputs)
    by_taxon = coefficients[:, : BLOCK * count].reshape(-1, count, BLOCK)
    with np.errstate(all="ignore"):
        taken = flows @ (system.wiring.network.prey[:, None] == np.arange(count))
        levels = np.exp(inputs[:, system.layout.log_biomass])
        return taken * by_taxon[..., INVERSE] / levels + by_taxon[..., LOSS]


def errors(
    system: DynamicSystem, stepping: Stepping, coefficients: np.ndarray, inputs: np.ndarray
) -> np.ndarray:
    """Each case's largest difference from a run at half the step, in a log biomass or flow; or inf."""
    finer = Stepping(EXPONENTIAL if stepping.integrator == EXPONENTIAL else "rk4", 2 * stepping.steps)
    balanced_flows = np.abs(coefficients[:, BLOCK * system.count :][:, : len(system.order)])
    logs = []
    with np.errstate(all="ignore"):
        for trial in (stepping, finer):
            outputs, flows, _, _ = run(system.watching, system.scheme(*trial), coefficients, inputs)
            relative_flows = flows / np.maximum(balanced_flows, 1e-300)
            logs.append(np.hstack([outputs[:, system.layout.log_biomass], np.log(relative_flows + 1e-300)]))
        weights = np.where(np.maximum(*logs) < np.log(_NEGLIGIBLE), _ITS_WEIGHT, 1)
        return np.nan_to_num((weights * np.abs(logs[0] - logs[1])).max(axis=1), nan=np.inf, posinf=np.inf)


def with_neighbours(system: DynamicSystem, inputs: np.ndarray) -> np.ndarray:
    """The cases, and each a little disturbed: at an equilibrium even an unstable step makes no error."""
    nudged = inputs.copy()
    nudged[:, system.layout.log_biomass] += NUDGE * np.cos(
        2.4 * np.arange(system.count) + np.arange(len(inputs))[:, None]
    )
    return np.vstack([inputs, nudged])


def enough_steps(
    system: DynamicSystem, least: Stepping, coefficients: np.ndarray, inputs: np.ndarray, tolerance: float
) -> Stepping:
    """The first rung from the ``least`` that meets the tolerance in and near every case; or else the last."""
    cases = with_neighbours(system, inputs)
    *rungs, last = ladder(system, least.integrator, coefficients[None], inputs)
    for rung in rungs:
        is_too_few = rung.integrator == least.integrator and rung.steps < least.steps
        if not is_too_few and errors(system, rung, coefficients[None], cases).max() <= tolerance:
            return rung
    return last
