"""A year with age structure: the biomass dynamics drive the age bins, which then set the stanzas' biomass.

The map's inputs end with the bins' numbers and weights, and its coefficients with those of ``Ageing``.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.ages.kernels import (
    OUTGOING,
    RECRUITED,
    SPAWNED,
    TRAITS,
    BinLayout,
    Forcing,
    Maturity,
    age,
    age_back,
)
from can_ecostate.dynamics.annual_kernels import Wiring
from can_ecostate.dynamics.annual_step import pull_back, run
from can_ecostate.dynamics.environment_kernels import derive_back, derived
from can_ecostate.dynamics.integrators import Scheme
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.parameters.stanzas import Populations

# The rows of an array (cases, 2, age bins).
NUMBERS, WEIGHTS = 0, 1


class Aged(NamedTuple):
    """A year's ``outputs``, flows and mean y as from ``annual_step.run``, and what became of its age bins.

    ``cells`` (cases, 2, age bins) are the numbers and weights at the year's end, and ``totals``, ``forcing``
    and ``maturity`` those of ``kernels.age``. ``ratios`` (cases, steps, stanzas) is y in each step of age.
    """

    outputs: np.ndarray
    flows: np.ndarray
    means: np.ndarray
    cells: np.ndarray
    totals: np.ndarray
    maturity: Maturity
    forcing: Forcing | None = None
    ratios: np.ndarray = np.zeros(0)


class AgeCoefficients(NamedTuple):
    """By stanza its biomass, appetite and residual mortality; by catch its selectivity; the kernels' own."""

    biomass: np.ndarray
    appetite: np.ndarray
    residual: np.ndarray
    selectivity: np.ndarray
    traits: np.ndarray
    growth: np.ndarray


@dataclass(frozen=True, eq=False)
class Ageing:
    """``errors`` (values, stanzas) and ``deviations`` (values, populations) pick what acts on those.

    ``efforts`` is the input of each catch's fleet, and ``caught`` (catches, stanzas) marks what it takes.
    ``indexed`` (indices, stanzas) marks the stanza of each of the map's last outputs. The gradient by
    ``growth_d`` is dear, and is taken only if ``is_exponent_estimated``.
    """

    populations: Populations
    errors: np.ndarray
    deviations: np.ndarray
    efforts: np.ndarray
    caught: np.ndarray
    indexed: np.ndarray
    jumps: bool
    is_exponent_estimated: bool

    @cached_property
    def bin_layout(self) -> BinLayout:
        return BinLayout(
            self.populations.first_stanza.astype(np.int64), self.populations.first_cell.astype(np.int64)
        )

    @cached_property
    def _coefficient_columns(self) -> list[slice]:
        """Of each of the ``AgeCoefficients``, counted from the end."""
        populations = self.populations
        stanzas = len(populations.taxon)
        traits = len(populations.names) * len(TRAITS)
        edges = np.cumsum([0, stanzas, stanzas, stanzas, len(self.efforts), traits, len(populations.ages)])
        return [slice(start, end or None) for start, end in pairwise((edges - edges[-1]).tolist())]

    def coefficients(self, state: Equilibrium) -> np.ndarray:
        """(sets, coefficients): the ``AgeCoefficients``, side by side."""
        values, stable, taxon = state.values, state.cells, self.populations.taxon
        assert stable is not None
        traits = {
            "retained": 1 - 3 * values["growth_k"] / self.populations.steps,
            "exponent": values["growth_d"],
            "maturity": stable.maturity,
            "slope": values["maturity_slope"],
            "compensation": 0.8 * values["steepness"] / (values["steepness"] - 0.2),
            "power": values["recruitment_power"],
            "recruits": stable.recruits,
            "spawning": stable.spawning,
        }
        stacked = np.stack([traits[name] for name in TRAITS], axis=-1).reshape(len(stable.growth), -1)
        has_weight = self.populations.ages > 0  # A power of 0 has no derivative.
        powers = (
            np.where(has_weight, stable.weights, 1) ** values["growth_d"][:, self.populations.population_of]
        )
        appetite = self.populations.by_stanza(stable.numbers * has_weight * powers)
        residual, selectivity = state.loss[:, taxon], values["selectivity"]
        return np.hstack(
            AgeCoefficients(stable.biomass, appetite, residual, selectivity, stacked, stable.growth)
        )

    def first_cells(self, state: Equilibrium) -> np.ndarray:
        """(sets, 2 age bins): the stable ones, with each stanza's numbers times its initial ratio."""
        assert state.cells is not None
        ratios = state.values["initial_ratio"][:, self.populations.taxon[self.populations.stanza_of]]
        return np.hstack([state.cells.numbers * ratios, state.cells.weights])

    def _split(self, coefficients: np.ndarray) -> AgeCoefficients:
        return AgeCoefficients(*[coefficients[:, columns] for columns in self._coefficient_columns])

    def _bins(self, inputs: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(inputs[:, -2 * len(self.populations.ages) :]).reshape(len(inputs), 2, -1)

    def _maturity(self, past_hinge: np.ndarray | None) -> Maturity:
        if past_hinge is None:
            return Maturity(np.zeros((self.populations.steps, len(self.populations.ages))), is_held=False)
        return Maturity(past_hinge, is_held=True)

    @staticmethod
    def _finite(wiring: Wiring, coefficients: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """The ``derived`` values, with 0 for the log of a fishing rate of 0."""
        values = derived(wiring.derivation, coefficients, inputs)
        values[~np.isfinite(values)] = 0
        return values

    def advance(
        self,
        wiring: Wiring,
        scheme: Scheme,
        coefficients: np.ndarray,
        inputs: np.ndarray,
        past_hinge: np.ndarray | None = None,
    ) -> Aged:
        """``coefficients`` has a row for each case, or one. A stanza's process error acts on survival.

        ``past_hinge`` holds the bins' maturity as in another run, which makes the map smooth near that run.
        """
        populations = self.populations
        biomass, _, residual, selectivity, traits, growth = self._split(coefficients)
        outputs, flows, means, budgets = run(wiring, scheme, coefficients, inputs)
        intake, outflow, ratios = budgets[:, scheme.slot_of_step].transpose(2, 0, 1, 3)
        finite = self._finite(wiring, coefficients, inputs)
        fishing = (selectivity * np.exp(inputs[:, self.efforts])) @ self.caught
        errors = finite @ self.errors
        forcing = Forcing(
            intake=intake,
            loss=outflow + ((residual - fishing) * biomass)[:, None] * ratios,
            rate=fishing if self.jumps else fishing - errors,
            deviation=finite @ self.deviations,
            traits=traits.reshape(len(traits), -1, len(TRAITS)),
            growth=growth,
        )
        forcing = Forcing(*map(np.ascontiguousarray, forcing))
        maturity = self._maturity(past_hinge)
        bins, totals = age(self.bin_layout, forcing, maturity, self._bins(inputs))
        if self.jumps:
            bins[:, NUMBERS] *= np.exp(errors)[:, populations.stanza_of]
        masses = populations.by_stanza(bins[:, NUMBERS] * bins[:, WEIGHTS])
        logs = np.log(masses / biomass)
        if len(self.indexed):
            outputs[:, -len(self.indexed) :] += (logs - outputs[:, populations.taxon]) @ self.indexed.T
        outputs[:, populations.taxon] = logs
        return Aged(outputs, flows, means, bins, totals, maturity, forcing, ratios)

    def pull_back(
        self,
        wiring: Wiring,
        scheme: Scheme,
        coefficients: np.ndarray,
        inputs: np.ndarray,
        aged: Aged,
        adjoints: np.ndarray,
        by_bins: np.ndarray,
        by_coefficients: bool,
    ) -> tuple[np.ndarray, np.ndarray]:
        """From the gradient by the outputs and the last age bins, that by the inputs and coefficients."""
        assert aged.forcing is not None
        populations, size = self.populations, wiring.derivation.input_count
        finite = self._finite(wiring, coefficients, inputs)
        biomass, _, residual, selectivity, _, _ = self._split(coefficients)

        # Back through the age bins.
        through_indices = adjoints[:, adjoints.shape[1] - len(self.indexed) :] @ self.indexed
        by_log = adjoints[:, populations.taxon] + through_indices
        by_mass = (by_log / (np.exp(aged.outputs[:, populations.taxon]) * biomass))[:, populations.stanza_of]
        by_bins = by_bins + by_mass[:, None] * aged.cells[:, ::-1]
        if self.jumps:
            by_jumps = populations.by_stanza(by_bins[:, NUMBERS] * aged.cells[:, NUMBERS])
            by_bins[:, NUMBERS] *= np.exp(finite @ self.errors)[:, populations.stanza_of]
        by = Forcing(*[np.zeros(part.shape) for part in aged.forcing])
        by_exponents = by_coefficients and self.is_exponent_estimated
        by_first_bins = age_back(
            self.bin_layout, aged.forcing, aged.maturity, self._bins(inputs), by_bins, by, by_exponents
        )

        # Back through the biomass dynamics, whose own outputs for the stanzas were replaced.
        rates = np.exp(inputs[:, self.efforts])
        net_mortality = residual - (selectivity * rates) @ self.caught
        by_steps = np.stack([by.intake, by.loss, by.loss * (net_mortality * biomass)[:, None]], axis=2)
        first_steps = scheme.slot_of_step.searchsorted(np.arange(scheme.slot_of_step[-1] + 1))
        by_budgets = np.add.reduceat(by_steps, first_steps, axis=1)
        adjoints = adjoints.copy()
        adjoints[:, populations.taxon] = -through_indices
        _, by_input, by_coefficient = pull_back(
            wiring, scheme, coefficients[0], inputs, adjoints, by_budgets, by_coefficients
        )

        # What acts on the age bins directly.
        exposure = (by.loss * aged.ratios).sum(axis=1)
        by_selectivity = (by.rate - exposure * biomass) @ self.caught.T * rates
        by_errors = by_jumps if self.jumps else -by.rate
        by_values = by_errors @ self.errors.T + by.deviation @ self.deviations.T
        derive_back(wiring.derivation, coefficients[0], finite, by_values, by_coefficient)
        by_input[:, :size] += by_values[:, :size]
        by_input[:, :size] += (by_selectivity * selectivity) @ np.eye(size)[self.efforts]
        by_input[:, size:] = by_first_bins.reshape(len(inputs), -1)
        by_case = AgeCoefficients(
            biomass=exposure * net_mortality - by_log / biomass,
            appetite=np.zeros_like(exposure),
            residual=exposure * biomass,
            selectivity=by_selectivity,
            traits=by.traits,
            growth=by.growth,
        )
        summed = np.concatenate([part.sum(axis=0).ravel() for part in by_case])
        by_coefficient[-len(summed) :] = summed
        return by_input, by_coefficient

    def summary(self, aged: Aged) -> dict[str, np.ndarray]:
        """``recruitment`` and mean ``spawning_biomass`` by population, and ``ageing`` by stanza."""
        sums = aged.totals.sum(axis=1)
        youngest = self.populations.first_stanza[:-1]
        spawned = np.add.reduceat(sums[..., SPAWNED], youngest, axis=1)
        return {
            "recruitment": sums[:, youngest, RECRUITED],
            "spawning_biomass": spawned / self.populations.steps,
            "ageing": sums[..., OUTGOING],
        }
