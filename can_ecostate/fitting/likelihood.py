"""The joint likelihood of the data and the deviations, given a vector of estimates."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.annual_step import pull_back, roll_out
from can_ecostate.dynamics.integrators import Scheme, scheme_of
from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.fitting.ages.observations import AgeSamples, sampling_terms
from can_ecostate.numerics.complex_step import probes, slopes_of
from can_ecostate.parameters.priors import normal


class Terms(NamedTuple):
    """All that depends on the estimates; or the gradient of some function by it.

    ``start`` is the first year's log y, and any cells. A series' log prediction is its ``offset`` plus an
    output. ``sampling`` is for the data at age.
    """

    coefficients: np.ndarray
    start: np.ndarray
    offset: np.ndarray
    log_observation_sd: np.ndarray
    log_deviation_sd: np.ndarray
    prior: np.ndarray
    sampling: np.ndarray = np.zeros(0)


class Path(NamedTuple):
    """The ``inputs`` and ``outputs`` of the map for each year but the first, and their joint cost."""

    inputs: np.ndarray
    outputs: np.ndarray
    cost: float


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A system with its data and its integrator."""

    system: DynamicSystem
    integrator: str
    steps: int

    @cached_property
    def scheme(self) -> Scheme:
        return scheme_of(self.integrator, self.steps, self.system.age_steps)

    @cached_property
    def samples(self) -> AgeSamples:
        return AgeSamples(self.system.specification.ages, self.system.specification.settings.composition)

    @cached_property
    def used(self) -> np.ndarray:
        """(years, series)."""
        return self._by_year([one.used for one in self.system.specification.series]) > 0

    @cached_property
    def logged(self) -> np.ndarray:
        """The data (years, series), with 0 where there are none."""
        values = self._by_year([one.values for one in self.system.specification.series])
        return np.log(np.where(self.used, values, 1))

    def _by_year(self, series: list[np.ndarray]) -> np.ndarray:
        return np.reshape(series, (len(series), len(self.system.specification.model.years))).T

    @cached_property
    def observes(self) -> np.ndarray:
        """(series, outputs)."""
        return np.eye(self.system.count + len(self.system.wiring.sums))[self.system.outputs]

    @cached_property
    def free(self) -> np.ndarray:
        """The controls (years but the first, controls) over which the joint cost is minimised."""
        fleets = self.system.specification.fleets.free[1:]
        return np.hstack(
            [np.ones((len(fleets), self.system.layout.deviations.stop - self.system.count), bool), fleets]
        )

    @cached_property
    def random(self) -> np.ndarray:
        """Those of them that are integrated out."""
        if self.system.specification.settings.fishing_rates == "integrated":
            return self.free
        return self.free & (
            np.arange(self.free.shape[1]) < self.system.layout.deviations.stop - self.system.count
        )

    def terms(self, estimates: np.ndarray) -> tuple[Terms, np.ndarray] | None:
        """The terms, and the exact Jacobian (estimates, all terms in a row); None with no equilibrium."""
        system = self.system
        with np.errstate(all="ignore"):
            state = system.equilibrium(probes(estimates))
            terms = Terms(
                system.coefficients(state),
                system.start(state),
                np.log(state.values["catchability"])
                + np.log(state.values["biomass"]) @ self.observes[:, : system.count].T,
                np.log(state.values["observation_sd"]),
                np.log(system.spreads(state)),
                system.specification.parameters.penalty(state.values)[:, None],
                sampling_terms(state.values),
            )
        stacked = np.hstack(terms)
        if not (state.exists[0] and np.isfinite(stacked).all() and not stacked[0].imag.any()):
            return None
        return Terms(*(term[0].real.copy() for term in terms)), slopes_of(stacked)

    def path(self, terms: Terms, planned: np.ndarray, feedback: np.ndarray | None = None) -> Path:
        """Run the years under the controls of ``planned``. The cost is inf if the integrator fails."""
        system = self.system
        if feedback is None:
            feedback = np.zeros((*self.free.shape, system.count))
        inputs, outputs = roll_out(
            system.wiring, self.scheme, terms.coefficients, terms.start, planned, feedback
        )
        if not np.isfinite(outputs).all():
            return Path(inputs, outputs, np.inf)
        with np.errstate(over="ignore"):
            data, deviations = self.costs(terms, inputs, outputs)
        return Path(inputs, outputs, float(data.sum() + deviations.sum() + terms.prior[0]))

    def costs(self, terms: Terms, inputs: np.ndarray, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Minus the log density of each datum (years, series) and each deviation (years, deviations).

        Both are normal, the data on the log scale, with no bias correction. The first year's deviations
        move nothing, and count at their mode of 0.
        """
        deviations = np.vstack(
            [np.zeros_like(terms.log_deviation_sd), inputs[:, self.system.layout.deviations]]
        )
        return (
            self.used * normal(self.residuals(terms, outputs), np.exp(terms.log_observation_sd)),
            normal(deviations, np.exp(terms.log_deviation_sd)),
        )

    def residuals(self, terms: Terms, outputs: np.ndarray) -> np.ndarray:
        """Log prediction minus log observation (years, series), with 0 where there is no observation."""
        first = self.observes[:, : self.system.count] @ terms.start[: self.system.count]
        logs = np.insert(outputs[..., self.system.outputs], 0, first, axis=-2)
        return self.used * (logs + terms.offset - self.logged)

    def precisions(self, terms: Terms) -> tuple[np.ndarray, np.ndarray]:
        """The cost's second derivatives by each output (years but the first, outputs) and by each input."""
        by_input = np.zeros(self.system.layout.size)
        by_input[self.system.layout.deviations] = np.exp(-2 * terms.log_deviation_sd)
        return (self.used[1:] * np.exp(-2 * terms.log_observation_sd)) @ self.observes, by_input

    def pull(self, terms: Terms, outputs: np.ndarray) -> np.ndarray:
        """The gradient of the data's cost by each output (years but the first, outputs)."""
        return (self.residuals(terms, outputs)[1:] * np.exp(-2 * terms.log_observation_sd)) @ self.observes

    def pull_back(
        self, terms: Terms, inputs: np.ndarray, seeds: np.ndarray, by_coefficients: bool = False
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """``years.pull_back`` for cases of any shape."""
        outputs, gradient, total = pull_back(
            self.system.wiring,
            self.scheme,
            terms.coefficients,
            np.ascontiguousarray(inputs).reshape(-1, inputs.shape[-1]),
            np.ascontiguousarray(seeds).reshape(-1, seeds.shape[-1]),
            np.zeros((0, 0, 3, 0)),
            by_coefficients,
        )
        return outputs.reshape(seeds.shape), gradient.reshape(inputs.shape), total

    def gradient(self, terms: Terms, inputs: np.ndarray, outputs: np.ndarray, seeds: np.ndarray) -> Terms:
        """The exact gradient of the Lagrangian ``cost + sum seeds . (map(inputs) - outputs)``.

        Where the seeds are the cost's total derivatives by the outputs, it is that of the joint cost.
        """
        _, by_input, by_coefficient = self.pull_back(terms, inputs, seeds, by_coefficients=True)
        residuals, count = self.residuals(terms, outputs), self.system.count
        pulls = residuals * np.exp(-2 * terms.log_observation_sd)
        squares = (inputs[:, self.system.layout.deviations] ** 2).sum(axis=0)
        return Terms(
            by_coefficient,
            by_input[0, :count] + pulls[0] @ self.observes[:, :count],
            pulls.sum(axis=0),
            (self.used - pulls * residuals).sum(axis=0),
            len(residuals) - squares * np.exp(-2 * terms.log_deviation_sd),
            np.ones(1),
        )
