"""A year with age structure: the biomass dynamics drive the cells, which then set the stanzas' biomass.

The map's inputs end with the cells' numbers and weights, and its coefficients with those of ``Ageing``.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.ages.kernels import TRAITS, Forcing, Layout, age, age_back
from can_ecostate.dynamics.annual_step import Wiring, pull_back, run
from can_ecostate.dynamics.integrators import Scheme
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.parameters.stanzas import Populations


class Aged(NamedTuple):
    """A year's ``outputs``, flows and mean y as from ``years.run``, its last ``cells``, and their causes."""

    outputs: np.ndarray
    flows: np.ndarray
    means: np.ndarray
    cells: np.ndarray
    totals: np.ndarray
    forcing: Forcing
    ratios: np.ndarray


@dataclass(frozen=True, eq=False)
class Ageing:
    """``errors`` (inputs, stanzas) and ``deviations`` (inputs, populations) pick those controls.

    ``efforts`` is the input of each catch's fleet, and ``caught`` (catches, stanzas) marks what it takes.
    """

    populations: Populations
    errors: np.ndarray
    deviations: np.ndarray
    efforts: np.ndarray
    caught: np.ndarray
    jumps: bool

    @cached_property
    def _layout(self) -> Layout:
        return Layout(
            self.populations.first_stanza.astype(np.int64), self.populations.first_cell.astype(np.int64)
        )

    @cached_property
    def _sizes(self) -> list[int]:
        stanzas, populations = len(self.populations.taxon), self.populations
        return [
            stanzas,
            stanzas,
            len(self.efforts),
            len(populations.names) * len(TRAITS),
            len(populations.ages),
        ]

    def coefficients(self, state: Equilibrium) -> np.ndarray:
        """By stanza its biomass and residual mortality, then selectivities, traits and growth."""
        values, cells, taxon = state.values, state.cells, self.populations.taxon
        assert cells is not None
        traits = {
            "retained": 1 - 3 * values["growth_k"] / self.populations.steps,
            "exponent": values["growth_d"],
            "maturity": cells.maturity,
            "slope": values["maturity_slope"],
            "compensation": 0.8 * values["steepness"] / (values["steepness"] - 0.2),
            "recruits": cells.recruits,
            "spawning": cells.spawning,
        }
        stacked = np.stack([traits[name] for name in TRAITS], axis=-1).reshape(len(cells.growth), -1)
        return np.hstack([cells.biomass, state.loss[:, taxon], values["selectivity"], stacked, cells.growth])

    def first_cells(self, state: Equilibrium) -> np.ndarray:
        """(sets, 2 cells): the stable ones, with each stanza's numbers times its initial ratio."""
        assert state.cells is not None
        ratios = state.values["initial_ratio"][:, self.populations.taxon[self.populations.stanza_of]]
        return np.hstack([state.cells.numbers * ratios, state.cells.weights])

    def _parts(self, coefficients: np.ndarray) -> list[np.ndarray]:
        edges = np.cumsum([coefficients.shape[1] - sum(self._sizes), *self._sizes])
        return [coefficients[:, start:end] for start, end in pairwise(edges)]

    def advance(self, wiring: Wiring, scheme: Scheme, coefficients: np.ndarray, inputs: np.ndarray) -> Aged:
        """``coefficients`` has a row for each case, or one. A stanza's process error acts on survival."""
        populations, size = self.populations, len(self.errors)
        biomass, residual, selectivity, traits, growth = self._parts(coefficients)
        outputs, flows, means, budgets = run(wiring, scheme, coefficients, inputs)
        intake, outflow, ratios = (budgets[:, scheme.slot_of_step, part] for part in range(3))
        deviations = np.where(np.isfinite(inputs[:, :size]), inputs[:, :size], 0)
        fishing, errors = (
            (selectivity * np.exp(inputs[:, self.efforts])) @ self.caught,
            deviations @ self.errors,
        )
        forcing = Forcing(
            *map(
                np.ascontiguousarray,
                (
                    intake,
                    outflow + ((residual - fishing) * biomass)[:, None] * ratios,
                    fishing if self.jumps else fishing - errors,
                    deviations @ self.deviations,
                    traits.reshape(len(traits), -1, len(TRAITS)),
                    growth,
                ),
            )
        )
        cells, totals = age(self._layout, forcing, self._cells(inputs))
        if self.jumps:
            cells[:, 0] *= np.exp(errors)[:, populations.stanza_of]
        outputs[:, populations.taxon] = np.log(populations.by_stanza(cells[:, 0] * cells[:, 1]) / biomass)
        return Aged(outputs, flows, means, cells, totals, forcing, ratios)

    def _cells(self, inputs: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(inputs[:, len(self.errors) :]).reshape(len(inputs), 2, -1)

    def pull_back(
        self,
        wiring: Wiring,
        scheme: Scheme,
        coefficients: np.ndarray,
        inputs: np.ndarray,
        aged: Aged,
        seeds: np.ndarray,
        by_cells: np.ndarray,
        by_coefficients: bool,
    ) -> tuple[np.ndarray, np.ndarray]:
        """From the gradient by the outputs and last cells, that by the inputs and coefficients."""
        populations, size, cells = self.populations, len(self.errors), aged.cells
        biomass, residual, selectivity, _, _ = self._parts(coefficients)
        by_log = seeds[:, populations.taxon]
        by_mass = (by_log / (np.exp(aged.outputs[:, populations.taxon]) * biomass))[:, populations.stanza_of]
        by_cells, by_errors = by_cells + by_mass[:, None] * cells[:, ::-1], np.zeros_like(by_log)
        if self.jumps:
            by_errors = populations.by_stanza(by_cells[:, 0] * cells[:, 0])
            errors = np.where(np.isfinite(inputs[:, :size]), inputs[:, :size], 0) @ self.errors
            by_cells[:, 0] *= np.exp(errors)[:, populations.stanza_of]
        by = Forcing(*map(np.zeros_like, aged.forcing))
        by_first = age_back(self._layout, aged.forcing, self._cells(inputs), by_cells, by)

        rates = np.exp(inputs[:, self.efforts])
        net, exposure = residual - (selectivity * rates) @ self.caught, (by.loss * aged.ratios).sum(axis=1)
        by_steps = np.stack([by.intake, by.loss, by.loss * (net * biomass)[:, None]], axis=2)
        by_budgets = np.add.reduceat(
            by_steps, np.flatnonzero(np.diff(scheme.slot_of_step, prepend=-1)), axis=1
        )
        seeds = seeds.copy()
        seeds[:, populations.taxon] = 0
        _, gradient, total = pull_back(
            wiring, scheme, coefficients[0], inputs, seeds, by_budgets, by_coefficients
        )

        by_selectivity = (by.rate - exposure * biomass) @ self.caught.T * rates
        by_errors = by_errors if self.jumps else -by.rate
        gradient[:, :size] += by_errors @ self.errors.T + by.deviation @ self.deviations.T
        gradient[:, :size] += (by_selectivity * selectivity) @ np.eye(size)[self.efforts]
        gradient[:, size:] = by_first.reshape(len(inputs), -1)
        own = [exposure * net - by_log / biomass, exposure * biomass, by_selectivity, by.traits, by.growth]
        total[len(total) - sum(self._sizes) :] = np.concatenate([part.sum(axis=0).ravel() for part in own])
        return gradient, total

    def summary(self, aged: Aged) -> dict[str, np.ndarray]:
        """``recruitment`` and mean ``spawning_biomass`` by population, and ``ageing`` by stanza."""
        sums, youngest = aged.totals.sum(axis=1), self.populations.first_stanza[:-1]
        return {
            "recruitment": sums[:, youngest, 4],
            "spawning_biomass": np.add.reduceat(sums[..., 2], youngest, axis=1) / self.populations.steps,
            "ageing": sums[..., 3],
        }
