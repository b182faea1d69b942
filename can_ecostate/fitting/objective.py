"""The objective as the optimiser sees it, with steps of integration that are fine enough."""

from dataclasses import dataclass, replace

import numpy as np

from can_ecostate.dynamics.step_size import LADDER, TOLERANCE, enough_steps
from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.fitting.laplace import evaluate
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.fitting.starts import first_inputs
from can_ecostate.numerics.bfgs import Trial
from can_ecostate.parameters.kinds import DEVIATIONS, SPREADS

KNEE = 0.05
MOST_INFLATION = 15.0
_ROUGH_TOLERANCE = 3e-3
# What stands for a standard deviation of 0.
_NO_DEVIATION, _NO_ERROR = 1e-5, 1e-3


@dataclass(frozen=True, eq=False)
class Objective:
    """The objective, by positions that are the estimates except for standard deviations.

    On the log scale a deviation of 0 is an endless flat, which traps a search. So one with a ``floor``
    above 0 is ``sqrt((knee sinh z)^2 + floor^2)``: like exp(z) when large, and smooth through 0.
    """

    likelihood: Likelihood
    share: float | None
    floors: np.ndarray

    def __call__(self, position: np.ndarray, near: Trial | None) -> Trial | None:
        bent = self.floors > 0
        estimates, slopes = position.copy(), np.ones(len(position))
        variances = (KNEE * np.sinh(position[bent])) ** 2 + self.floors[bent] ** 2
        estimates[bent] = np.log(variances) / 2
        slopes[bent] = KNEE**2 * np.sinh(2 * position[bent]) / (2 * variances)
        if (point := evaluate(self.likelihood, estimates, near.state if near else None, self.share)) is None:
            return None
        unsound = self.share == 1 and point.inflation.max(initial=0) > MOST_INFLATION
        return Trial(position, point.value, point.gradient * slopes, point, bool(unsound))

    def at(self, estimates: np.ndarray, near: Trial | None) -> Trial | None:
        """From ``near`` if that works, and else from cold."""
        position, bent = estimates.copy(), self.floors > 0
        excess = np.maximum(np.exp(2 * estimates[bent]) - self.floors[bent] ** 2, 0)
        position[bent] = np.arcsinh(np.sqrt(excess) / KNEE)
        return (near and self(position, near)) or self(position, None)

    def refined(self, best: Trial) -> tuple["Objective", Trial]:
        """With steps that meet the tolerance at this point, unless the model fixes them."""
        old, point = self.likelihood, best.state
        if old.system.specification.settings.steps is not None:
            return self, best
        coefficients, inputs = point.terms.coefficients, point.mode.path.inputs
        steps = enough_steps(old.system, old.integrator, coefficients, inputs, TOLERANCE, old.steps)
        finer = replace(self, likelihood=replace(old, steps=steps))
        trial = None if steps == old.steps else finer.at(point.estimates, best)
        return (finer, trial) if trial else (self, best)


def rows_of(system: DynamicSystem, kinds: tuple[str, ...]) -> np.ndarray:
    return np.array([row.kind in kinds for row in system.specification.parameters.estimated], bool)


def first_objective(
    system: DynamicSystem,
    integrator: str,
    steps: int | None,
    share: float | None,
    estimates: np.ndarray,
    near: Trial | None,
) -> Objective:
    """Steps that are not given are only as fine as a search from these estimates needs."""
    likelihood = Likelihood(system, integrator, steps or LADDER[-1])
    if steps is None and (found := likelihood.terms(estimates)):
        terms = found[0]
        inputs = near.state.mode.path.inputs if near else first_inputs(likelihood, terms, 0.3)
        inputs = np.vstack([np.concatenate([terms.start[: system.count], inputs[0, system.count :]]), inputs])
        steps = enough_steps(system, integrator, terms.coefficients, inputs, _ROUGH_TOLERANCE)
        likelihood = replace(likelihood, steps=steps)
    unbounded = np.array(
        [not (r.prior and r.prior.logged) for r in system.specification.parameters.estimated], bool
    )
    floors = np.where(rows_of(system, DEVIATIONS), _NO_DEVIATION, _NO_ERROR)
    return Objective(likelihood, share, floors * (rows_of(system, SPREADS) & unbounded))
