"""The objective as the optimiser sees it, with steps of integration that are fine enough."""

from dataclasses import dataclass, replace

import numpy as np

from can_ecostate.dynamics.step_size import LADDER, TOLERANCE, Stepping, enough_steps, integrator_for
from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.fitting.laplace import CURVATURE_SHARES, evaluate, is_near_a_fold
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.fitting.starts import first_inputs
from can_ecostate.numerics.bfgs import Trial
from can_ecostate.parameters.kinds import DEVIATIONS, SPREADS

# Below this, a standard deviation is searched for on its own scale, and above it on the log scale.
KNEE = 0.05
# What stands for a standard deviation of 0: of deviations, and of a series' errors.
NO_DEVIATION, _NO_ERROR = 1e-5, 1e-3
# The integrator's error that a search, a curvature or the end of an interval can bear.
ROUGH_TOLERANCE = 3e-3


@dataclass(frozen=True, eq=False)
class Objective:
    """The objective, by positions that are the estimates except for standard deviations.

    On the log scale a deviation of 0 is an endless flat, which traps a search. So one with a ``floor``
    above 0 is ``sqrt((knee sinh z)^2 + floor^2)``: like exp(z) when large, and smooth through 0.
    ``share`` is that of ``evaluate``. The state of each trial is its ``Point``.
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
        point = evaluate(self.likelihood, estimates, near.state if near else None, self.share)
        if point is None:
            return None
        unsound = self.share == CURVATURE_SHARES["laplace"] and is_near_a_fold(point)
        return Trial(position, point.value, point.gradient * slopes, point, unsound)

    def at(self, estimates: np.ndarray, near: Trial | None) -> Trial | None:
        """From ``near`` if that works, and else from cold."""
        position, bent = estimates.copy(), self.floors > 0
        excess = np.maximum(np.exp(2 * estimates[bent]) - self.floors[bent] ** 2, 0)
        position[bent] = np.arcsinh(np.sqrt(excess) / KNEE)
        return (near and self(position, near)) or self(position, None)

    def loosened(self, looseness: float) -> "Objective":
        return replace(self, likelihood=replace(self.likelihood, looseness=looseness))

    def refined(self, best: Trial, tolerance: float = TOLERANCE) -> tuple["Objective", Trial]:
        """With steps that meet the tolerance at this point, unless the model fixes them."""
        coarse, point = self.likelihood, best.state
        if coarse.system.specification.settings.steps is not None:
            return self, best
        coefficients, inputs = point.terms.coefficients, point.mode.path.inputs
        needed = enough_steps(coarse.system, coarse.stepping, coefficients, inputs, tolerance)
        finer = replace(self, likelihood=replace(coarse, integrator=needed.integrator, steps=needed.steps))
        trial = None if needed == coarse.stepping else finer.at(point.estimates, best)
        return (finer, trial) if trial else (self, best)


def rows_of(system: DynamicSystem, kinds: tuple[str, ...]) -> np.ndarray:
    """Which estimates are of these kinds."""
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
    linearised = likelihood.terms(estimates) if steps is None else None
    if linearised:
        terms, biomass = linearised.terms, system.layout.log_biomass
        likelihood = replace(
            likelihood, integrator=integrator_for(system, integrator, terms.coefficients[None])
        )
        inputs = near.state.mode.path.inputs if near else first_inputs(likelihood, terms, 0.3)
        from_the_start = inputs[0].copy()
        from_the_start[biomass] = terms.start[biomass]
        cases = np.vstack([from_the_start, inputs])
        needed = enough_steps(system, Stepping(integrator, 0), terms.coefficients, cases, ROUGH_TOLERANCE)
        likelihood = replace(likelihood, integrator=needed.integrator, steps=needed.steps)
    # A lognormal prior keeps a standard deviation from 0 by itself.
    rows = zip(system.specification.parameters.estimated, likelihood.default_priors.priors, strict=True)
    priors = [row.prior or default for row, default in rows]
    can_vanish = rows_of(system, SPREADS) & np.array([not (prior and prior.logged) for prior in priors], bool)
    floors = np.where(rows_of(system, DEVIATIONS), NO_DEVIATION, _NO_ERROR)
    return Objective(likelihood, share, np.where(can_vanish, floors, 0.0))
