"""Minimise the residuals of the fit in Aydin's appendix, over the sets that persist."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from can_ecostate.calibration.residuals import YearAheadErrors
from can_ecostate.dynamics.step_size import TOLERANCE, Stepping, enough_steps
from can_ecostate.errors import Diverged
from can_ecostate.jobs.executors import Progress

# The step of the finite differences.
DIFFERENCE = 1e-6
_SETS_A_TASK = 32


@dataclass
class Search:
    """Trust-region least squares. A rejected set has no residuals, which shrinks the region."""

    year_ahead: YearAheadErrors
    estimates: np.ndarray
    free: np.ndarray
    pool: Executor
    progress: Progress
    rejected: int = 0
    rounds: int = 0

    def sets(self, position: np.ndarray) -> np.ndarray:
        """The estimates at this position, and then with each free one a little larger."""
        sets = np.tile(self.estimates, (len(position) + 1, 1))
        sets[:, self.free] = position + DIFFERENCE * np.eye(len(sets), len(position), -1)
        return sets

    def residuals(self, position: np.ndarray) -> np.ndarray:
        estimates = self.sets(position)[0]
        residuals = self.year_ahead.residuals(estimates[None])[0]
        if np.isfinite(residuals).all() and not self.year_ahead.persists(estimates):
            self.rejected += 1
            return np.nan * residuals
        return residuals

    def jacobian(self, position: np.ndarray) -> np.ndarray:
        self.progress("Calibrating", 1 - 0.9**self.rounds)
        self.rounds += 1
        sets = self.sets(position)
        tasks = [sets[first : first + _SETS_A_TASK] for first in range(0, len(sets), _SETS_A_TASK)]
        residuals = np.vstack(list(self.pool.map(self.year_ahead.residuals, tasks)))
        return np.nan_to_num((residuals[1:] - residuals[0]).T / DIFFERENCE)

    def _needed_steps(self, least: Stepping) -> Stepping:
        system = self.year_ahead.system
        if system.specification.settings.steps:
            return Stepping("rk4", system.specification.settings.steps)
        with np.errstate(all="ignore"):
            state = system.equilibrium(self.estimates[None])
            _, (inputs,) = self.year_ahead.predictions(state)
        inputs = inputs[np.isfinite(inputs[:, system.layout.log_biomass]).all(axis=1)]
        return enough_steps(system, least, system.coefficients(state)[0], inputs, TOLERANCE)

    def run(self) -> np.ndarray:
        """Move the estimates to the optimum, and give the Jacobian there.

        Steps that are not given are refined.
        """
        used = Stepping("rk4", 0)
        needed = self._needed_steps(used)
        while needed != used:
            used = needed
            self.year_ahead = replace(self.year_ahead, stepping=used)
            if not np.isfinite(self.residuals(self.estimates[self.free])).all():
                name = self.year_ahead.system.specification.model.name
                raise Diverged(
                    f"{name} does not persist for 50 years from its starting values, or cannot be followed. "
                    "Run 'balance' and 'simulate' to see which group fails."
                )
            solution = least_squares(
                self.residuals,
                self.estimates[self.free],
                self.jacobian,
                ftol=1e-6,
                x_scale=self._scales(),
                max_nfev=150,
            )
            self.estimates[self.free] = solution.x
            needed = self._needed_steps(used)
        return solution.jac

    def _scales(self) -> np.ndarray:
        rows = self.year_ahead.system.specification.parameters.estimated
        return np.array([row.prior.sd if row.prior else 1.0 for row in rows])[self.free]
