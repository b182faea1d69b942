"""The residuals of the fit in Aydin's appendix, for many sets of estimates at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from can_ecostate.dynamics.annual_step import roll_out, run
from can_ecostate.dynamics.forward import Fishing, most_fishing
from can_ecostate.dynamics.integrators import Scheme
from can_ecostate.dynamics.step_size import Stepping
from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.simulation.ensemble_draws import PERSISTENCE_YEARS

LEAST_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class YearAheadErrors:
    """How well the dynamics follow the assessed biomasses from each year to the next.

    ``assessed`` and its ``sds`` are (years, taxa), with NaN for none. ``base`` marks the base years.
    """

    system: DynamicSystem
    stepping: Stepping
    fishing: Fishing
    assessed: np.ndarray
    sds: np.ndarray
    base: np.ndarray
    base_sd: float

    @cached_property
    def unassessed(self) -> np.ndarray:
        return np.isnan(self.assessed).all(axis=0)

    @cached_property
    def is_predicted(self) -> np.ndarray:
        """(years, taxa): the assessed values that are predicted. A taxon's first only starts it off."""
        seen = ~np.isnan(self.assessed)
        return seen & (seen.cumsum(axis=0) > 1)

    @property
    def scheme(self) -> Scheme:
        return self.system.scheme(*self.stepping)

    def predictions(self, state: Equilibrium) -> tuple[np.ndarray, np.ndarray]:
        """Biomass (sets, years, taxa), each year's from the one before, once that is reset to the assessed.

        The second array has the inputs of each of those runs (sets, years but the first, inputs).
        """
        system, layout = self.system, self.system.layout
        biomass = state.values["biomass"]
        coefficients = system.coefficients(state)
        most = most_fishing(system, state)
        inputs_by_year = []
        logs = [np.log(state.values["initial_ratio"])]
        by_year = zip(self.assessed[:-1], system.environment.forcing, *self.fishing, strict=True)
        for assessed, forcing, rates, catches, counted in by_year:
            inputs = layout.blank(len(biomass))
            inputs[:, layout.forcing] = forcing
            inputs[:, layout.log_biomass] = np.where(np.isnan(assessed), logs[-1], np.log(assessed / biomass))
            inputs[:, layout.fishing] = np.log(np.where(np.isnan(catches), rates, 0))
            fleets = np.flatnonzero(catches > 0)
            if len(fleets):
                self._take_catches(
                    state, coefficients, inputs, fleets, catches[fleets], counted[fleets], most[:, fleets]
                )
            outputs, _, _, _ = run(system.wiring, self.scheme, coefficients, inputs)
            logs.append(outputs[:, layout.log_biomass])
            inputs_by_year.append(inputs)
        return np.exp(np.stack(logs, axis=1)) * biomass[:, None], np.stack(inputs_by_year, axis=1)

    def _take_catches(
        self,
        state: Equilibrium,
        coefficients: np.ndarray,
        inputs: np.ndarray,
        fleets: np.ndarray,
        catches: np.ndarray,
        counted: np.ndarray,
        most: np.ndarray,
    ) -> None:
        """Set these fleets' rates: the catch over the first biomass, then one step of Newton's method.

        A fixed number of steps keeps the residuals smooth. The log catch grows by about ``1 - F / 2`` for
        each unit of the log rate F.
        """
        system, taxa = self.system, self.system.specification.taxa
        stocks = (np.exp(inputs[:, system.layout.log_biomass]) * state.values["biomass"])[:, taxa.caught]
        weights = counted[:, len(taxa.meals) :].T
        columns = system.layout.fleet_columns[fleets]
        rates = np.minimum(catches / ((stocks * state.values["selectivity"]) @ weights), most)
        inputs[:, columns] = np.log(rates)
        _, flows, _, _ = run(system.wiring, self.scheme, coefficients, inputs)
        short = np.log(catches / (system.unsorted(flows)[:, : counted.shape[1]] @ counted.T))
        slope = 1 / (1 + np.minimum(catches / (stocks @ weights), 2) / 2)
        inputs[:, columns] = np.minimum(np.log(rates) + short / slope, np.log(most))

    def residuals(self, estimates: np.ndarray) -> np.ndarray:
        """(sets, residuals), in standard deviations (Aydin's appendix, section 3). NaN where a set fails.

            log(assessed / predicted) / SD                                for each is_predicted value
            log(mean predicted in the base years / balanced) / base_sd    for each taxon with no assessment

        The departures from the priors follow.
        """
        with np.errstate(all="ignore"):
            state = self.system.equilibrium(estimates)
            predicted, _ = self.predictions(state)
            errors = (np.log(self.assessed / predicted) / self.sds)[:, self.is_predicted]
            base_means = predicted[:, self.base].mean(axis=1)
            levels = np.log(base_means / state.values["biomass"])[:, self.unassessed]
            priors = self.system.specification.parameters.departures(state.values)
        return np.where(state.exists[:, None], np.hstack([errors, levels / self.base_sd, priors]), np.nan)

    def persists(self, estimates: np.ndarray) -> bool:
        """Whether every biomass stays above a thousandth through 50 years of the balance's own fishing."""
        system, layout = self.system, self.system.layout
        planned = layout.blank(PERSISTENCE_YEARS)
        planned[:, layout.fishing] = np.where(system.specification.fleets.by_effort, 0, -np.inf)
        no_feedback = np.zeros((PERSISTENCE_YEARS, layout.control_count, layout.carried.stop))
        coefficients = system.coefficients(system.equilibrium(estimates[None]))[0]
        balanced = np.zeros(layout.carried.stop)
        _, outputs = roll_out(system.wiring, self.scheme, coefficients, balanced, planned, no_feedback)
        logs = outputs[:, layout.log_biomass]
        return bool(((logs > np.log(LEAST_SHARE)) & (logs < np.inf)).all())
