"""The joint likelihood of the data and the deviations, given a vector of estimates.

Each year is a map from its inputs, as ``StateLayout`` lays them out, to its outputs: the log biomasses a
year on, and then the rest. Arrays by year leave out the first, which is only a start,
unless they say "years". An *adjoint* is the derivative of the whole cost by one of a year's outputs.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.annual_step import output_count, pull_back, roll_out
from can_ecostate.dynamics.integrators import Scheme
from can_ecostate.dynamics.state_layout import StateLayout
from can_ecostate.dynamics.step_size import Stepping
from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.fitting.ages.observations import AgeSamples, sampling_terms
from can_ecostate.fitting.default_priors import DefaultPriors, default_priors
from can_ecostate.numerics.complex_step import probes, slopes_of
from can_ecostate.parameters.priors import normal


class Terms(NamedTuple):
    """All that depends on the estimates; or the gradient of some function by it.

    ``start`` is the first year's state. A series' log prediction is its ``offset`` plus an output.
    ``prior`` is minus the log density of the priors, and ``sampling`` is for the data at age.
    """

    coefficients: np.ndarray
    start: np.ndarray
    offset: np.ndarray
    log_observation_sd: np.ndarray
    log_deviation_sd: np.ndarray
    prior: np.ndarray
    sampling: np.ndarray = np.zeros(0)


class Linearised(NamedTuple):
    """The ``terms``, and their exact ``jacobian`` (estimates, all terms in a row)."""

    terms: Terms
    jacobian: np.ndarray


class Path(NamedTuple):
    """The ``inputs`` and ``outputs`` of each year's map, and their joint cost."""

    inputs: np.ndarray
    outputs: np.ndarray
    cost: float


class Pulled(NamedTuple):
    """Some cases' ``outputs``, and the gradient of ``adjoints . outputs``; by the coefficients, summed."""

    outputs: np.ndarray
    by_input: np.ndarray
    by_coefficient: np.ndarray


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A system with its data and its integrator.

    A mode may be off by the ``looseness``, a squared distance in its own SDs, where speed matters more.
    """

    system: DynamicSystem
    integrator: str
    steps: int
    looseness: float = 0.0

    @property
    def layout(self) -> StateLayout:
        return self.system.layout

    @property
    def stepping(self) -> Stepping:
        return Stepping(self.integrator, self.steps)

    @cached_property
    def scheme(self) -> Scheme:
        return self.system.scheme(*self.stepping)

    @cached_property
    def samples(self) -> AgeSamples:
        return AgeSamples(self.system.specification.ages, self.system.specification.settings.composition)

    @cached_property
    def default_priors(self) -> DefaultPriors:
        return default_priors(self.system.specification)

    @cached_property
    def used(self) -> np.ndarray:
        """Where there are data (years, series)."""
        return self._by_year([series.used for series in self.system.specification.series]) > 0

    @cached_property
    def logged(self) -> np.ndarray:
        """The logs of the data (years, series), with 0 where there are none."""
        values = self._by_year([series.values for series in self.system.specification.series])
        return np.log(np.where(self.used, values, 1))

    def _by_year(self, series: list[np.ndarray]) -> np.ndarray:
        return np.reshape(series, (len(series), len(self.system.specification.model.years))).T

    @cached_property
    def observes(self) -> np.ndarray:
        """(series, outputs): 1 for the output that a series observes."""
        return np.eye(output_count(self.system.wiring))[self.system.outputs]

    @cached_property
    def surveys(self) -> np.ndarray:
        """(series, carried): 1 for the taxon that an index follows."""
        surveys = np.zeros((len(self.system.outputs), self.layout.carried.stop))
        for position, series in enumerate(self.system.specification.series):
            if series.kind == "index":
                surveys[position, series.parts[0]] = 1
        return surveys

    @cached_property
    def free(self) -> np.ndarray:
        """The controls, by year, over which the joint cost is minimised: deviations, and unknown fishing."""
        fishing = self.system.specification.fleets.free[1:]
        free = np.ones((len(fishing), self.layout.control_count), bool)
        free[:, self.layout.among_controls(self.layout.fishing)] = fishing
        free[:, self.layout.among_controls(self.layout.forcing)] = False
        return free

    @cached_property
    def random(self) -> np.ndarray:
        """Those of the ``free`` controls that are integrated out."""
        random = self.free.copy()
        if self.system.specification.settings.fishing_rates == "profiled":
            random[:, self.layout.among_controls(self.layout.fishing)] = False
        return random

    def terms(self, estimates: np.ndarray) -> Linearised | None:
        """None where there is no equilibrium. The Jacobian comes from complex steps."""
        system = self.system
        with np.errstate(all="ignore"):
            probed = probes(estimates)
            state = system.equilibrium(probed)
            prior = system.specification.parameters.penalty(state.values)
            prior = prior + self.default_priors.costs(probed).sum(axis=1)
            observed_biomass = np.log(state.values["biomass"]) @ self.surveys[:, self.layout.log_biomass].T
            first_effects, first_variance = system.environment.first_catchability(state.values)
            terms = Terms(
                coefficients=system.coefficients(state),
                start=system.start(state),
                offset=np.log(state.values["catchability"]) + observed_biomass + first_effects,
                log_observation_sd=np.log(state.values["observation_sd"]),
                log_deviation_sd=np.log(system.spreads(state)),
                prior=prior[:, None],
                sampling=sampling_terms(state.values),
            )
            if first_variance.any():
                terms = self._with_a_vague_first_year(terms, first_variance)
        stacked = np.hstack(terms)
        if not (state.exists[0] and np.isfinite(stacked).all() and not stacked[0].imag.any()):
            return None
        return Linearised(Terms(*(term[0].real.copy() for term in terms)), slopes_of(stacked))

    def _with_a_vague_first_year(self, terms: Terms, variance: np.ndarray) -> Terms:
        """Where a catchability follows a covariate that is unknown then, its first datum varies the more."""
        residuals = terms.start[:, self.layout.carried] @ self.surveys.T + terms.offset - self.logged[0]
        sd = np.exp(terms.log_observation_sd)
        change = self.used[0] * (normal(residuals, np.sqrt(sd**2 + variance)) - normal(residuals, sd))
        return terms._replace(prior=terms.prior + change.sum(axis=1, keepdims=True))

    def path(self, terms: Terms, planned: np.ndarray, feedback: np.ndarray | None = None) -> Path:
        """Run the years under the controls of ``planned``. The cost is inf if the integrator fails."""
        if feedback is None:
            feedback = np.zeros((*self.free.shape, self.layout.carried.stop))
        inputs, outputs = roll_out(
            self.system.wiring, self.scheme, terms.coefficients, terms.start, planned, feedback
        )
        if not np.isfinite(outputs).all():
            return Path(inputs, outputs, np.inf)
        with np.errstate(over="ignore"):
            data, deviations = self.costs(terms, inputs, outputs)
            fishing = self.fishing_cost(inputs)
        return Path(inputs, outputs, float(data.sum() + deviations.sum() + terms.prior[0] + fishing.sum()))

    def fishing_cost(self, inputs: np.ndarray) -> np.ndarray:
        """Minus the log density of each estimated log fishing rate, up to a constant: (..., by year, fleets).

        It is a multiple of the rate, and so is its own first, second and third derivative by the log rate.
        """
        is_free = self.free[:, self.layout.among_controls(self.layout.fishing)]
        rates = np.exp(inputs[..., self.layout.fishing])
        return np.where(is_free, self.default_priors.fishing_cost * rates, 0.0)

    def with_fishing_cost(self, curvature: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """Each year's Hessian by its inputs, with that of the ``fishing_cost`` added."""
        total, fleets = curvature.copy(), np.arange(self.layout.size)[self.layout.fishing]
        total[:, fleets, fleets] += self.fishing_cost(inputs)
        return total

    def costs(self, terms: Terms, inputs: np.ndarray, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Minus the log density of each datum (years, series) and each deviation (years, deviations).

        Both are normal, the data on the log scale, with no bias correction. The first year's deviations
        move nothing, and count at their mode of 0.
        """
        deviations = np.vstack([np.zeros_like(terms.log_deviation_sd), inputs[:, self.layout.deviations]])
        return (
            self.used * normal(self.residuals(terms, outputs), np.exp(terms.log_observation_sd)),
            normal(deviations, np.exp(terms.log_deviation_sd)),
        )

    def residuals(self, terms: Terms, outputs: np.ndarray) -> np.ndarray:
        """Log prediction minus log observation (years, series), with 0 where there is no observation."""
        first_year = self.surveys @ terms.start[self.layout.carried]
        logs = np.insert(outputs[..., self.system.outputs], 0, first_year, axis=-2)
        return self.used * (logs + terms.offset - self.logged)

    def precisions(self, terms: Terms) -> tuple[np.ndarray, np.ndarray]:
        """The cost's second derivatives by each output (by year), and by each input."""
        by_input = self.layout.blank()
        by_input[self.layout.deviations] = np.exp(-2 * terms.log_deviation_sd)
        return (self.used[1:] * np.exp(-2 * terms.log_observation_sd)) @ self.observes, by_input

    def data_gradient(self, terms: Terms, outputs: np.ndarray) -> np.ndarray:
        """The gradient of the data's cost by each output, by year."""
        return (self.residuals(terms, outputs)[1:] * np.exp(-2 * terms.log_observation_sd)) @ self.observes

    def pull_back(
        self, terms: Terms, inputs: np.ndarray, adjoints: np.ndarray, by_coefficients: bool = False
    ) -> Pulled:
        """``annual_step.pull_back`` for cases of any shape."""
        no_stanza_budgets = np.zeros((0, 0, 3, 0))
        outputs, by_input, by_coefficient = pull_back(
            self.system.wiring,
            self.scheme,
            terms.coefficients,
            np.ascontiguousarray(inputs).reshape(-1, inputs.shape[-1]),
            np.ascontiguousarray(adjoints).reshape(-1, adjoints.shape[-1]),
            no_stanza_budgets,
            by_coefficients,
        )
        return Pulled(outputs.reshape(adjoints.shape), by_input.reshape(inputs.shape), by_coefficient)

    def gradient(self, terms: Terms, inputs: np.ndarray, outputs: np.ndarray, adjoints: np.ndarray) -> Terms:
        """The exact gradient, by the terms, of the Lagrangian ``cost + adjoints . (map(inputs) - outputs)``.

        With the true adjoints, it is that of the joint cost.
        """
        pulled = self.pull_back(terms, inputs, adjoints, by_coefficients=True)
        residuals = self.residuals(terms, outputs)
        by_residual = residuals * np.exp(-2 * terms.log_observation_sd)
        squared_deviations = (inputs[:, self.layout.deviations] ** 2).sum(axis=0)
        return Terms(
            coefficients=pulled.by_coefficient,
            start=pulled.by_input[0, self.layout.carried] + by_residual[0] @ self.surveys,
            offset=by_residual.sum(axis=0),
            log_observation_sd=(self.used - by_residual * residuals).sum(axis=0),
            log_deviation_sd=len(residuals) - squared_deviations * np.exp(-2 * terms.log_deviation_sd),
            prior=np.ones(1),
        )
