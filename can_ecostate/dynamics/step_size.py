"""How many steps a year needs."""

import math

import numpy as np

from can_ecostate.dynamics.annual_step import run
from can_ecostate.dynamics.integrators import scheme_of
from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.parameters.settings import MOST_STEPS

# The largest relative error of a biomass or flow after one year.
TOLERANCE = 1e-4
LADDER = (6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, MOST_STEPS)


def ladder(system: DynamicSystem) -> list[int]:
    """With age structure, only those that put a grid state in the middle of each step of age."""
    unit = 2 * system.age_steps if system.ageing else 1
    return sorted({math.ceil(steps / unit) * unit for steps in LADDER})


def errors(
    system: DynamicSystem, integrator: str, steps: int, coefficients: np.ndarray, inputs: np.ndarray
) -> np.ndarray:
    """Each case's largest difference from RK4 at half the step, in a log biomass or flow; or inf."""
    logs = []
    for scheme in (scheme_of(integrator, steps), scheme_of("rk4", 2 * steps)):
        outputs, flows, _, _ = run(system.watching, scheme, coefficients, inputs)
        with np.errstate(all="ignore"):
            logs.append(np.hstack([outputs[:, system.layout.log_biomass], np.log(flows + 1e-300)]))
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.abs(logs[0] - logs[1]).max(axis=1), nan=np.inf, posinf=np.inf)


def with_neighbours(system: DynamicSystem, inputs: np.ndarray) -> np.ndarray:
    """The cases, and each a little disturbed: at an equilibrium even an unstable step makes no error."""
    nudged = inputs.copy()
    nudged[:, system.layout.log_biomass] += 0.02 * np.cos(
        2.4 * np.arange(system.count) + np.arange(len(inputs))[:, None]
    )
    return np.vstack([inputs, nudged])


def enough_steps(
    system: DynamicSystem,
    integrator: str,
    coefficients: np.ndarray,
    inputs: np.ndarray,
    tolerance: float,
    least: int = 0,
) -> int:
    """The fewest steps of the ladder that meet the tolerance in and near every case; or else the most."""
    cases = with_neighbours(system, inputs)
    for steps in ladder(system)[:-1]:
        if steps < least:
            continue
        if errors(system, integrator, steps, coefficients[None], cases).max() <= tolerance:
            return steps
    return ladder(system)[-1]
