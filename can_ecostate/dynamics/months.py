"""A year that stops at the start of each month, so that cohorts and foraging times can act on it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.annual_kernels import Wiring, load_cases, read_outputs
from can_ecostate.dynamics.annual_step import balanced_year, output_count
from can_ecostate.dynamics.environment_kernels import derived
from can_ecostate.dynamics.foraging import Foraging, next_times
from can_ecostate.dynamics.integrate import advance
from can_ecostate.dynamics.integrators import Scheme
from can_ecostate.dynamics.rates import Network
from can_ecostate.numerics.simd import rows
from can_sampler.simd import LANES


class Advanced(NamedTuple):
    """By case: the ``outputs`` of a year's map, its total ``flows`` by link, and the ``means`` of each y."""

    outputs: np.ndarray
    flows: np.ndarray
    means: np.ndarray


def driven_by_appetites(network: Network) -> Network:
    """In Ecosim a stanza hunts by its sum of N W^d, not its biomass. Those sums are the last stocks."""
    drive = np.arange(network.count + 1)
    drive[network.stanzas] = network.count + 1 + len(network.handled_prey) + np.arange(len(network.stanzas))
    return network._replace(drive=np.where(network.eater < 0, network.eater, drive[network.eater]))


def blocks_of(coefficients: np.ndarray, cases: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Each block of cases that fills the lanes, with its ``coefficients``: a row for each, or one for all."""
    for first in range(0, cases, LANES):
        block = slice(first, first + LANES)
        yield block, coefficients[block] if len(coefficients) > 1 else coefficients


class YearInMonths:
    """Up to 16 cases on their way through a year. Its months are the parts between the scheme's stops."""

    def __init__(
        self,
        wiring: Wiring,
        scheme: Scheme,
        coefficients: np.ndarray,
        inputs: np.ndarray,
        foraging: Foraging | None,
    ) -> None:
        self.wiring, self.scheme, self.foraging, self.cases = wiring, scheme, foraging, len(inputs)
        self.network = driven_by_appetites(wiring.network)
        self.year = balanced_year(self.network, scheme, coefficients[0])
        if len(coefficients) > 1:
            self.year.coefficients[:, : self.cases] = coefficients[:, : len(self.year.coefficients)].T
        self.appetites(self.year.stocks, LANES)[:] = 1
        self.values = derived(wiring.derivation, coefficients, inputs)
        load_cases(wiring, self.year, self.values)

    def levels(self, tape: np.ndarray, month: int) -> np.ndarray:
        """A view (cases, taxa) of the y at a month's start on a ``tape``, or of the gradient by them."""
        first_row = 2 * self.scheme.stops[month] * (self.network.count + 1)
        return tape[first_row : first_row + self.network.count, : self.cases].T

    def appetites(self, stocks: np.ndarray, lanes: int | None = None) -> np.ndarray:
        """A view (cases, stanzas) of the relative appetites among the ``stocks``, or of their gradient."""
        return stocks[len(stocks) - len(self.network.stanzas) :, : lanes or self.cases].T

    def budgets(self, budgets: np.ndarray, month: int) -> np.ndarray:
        """A view (3, cases, stanzas) of the intake, outflow and y at mid-month, or of their gradient."""
        by_slot = budgets.reshape(-1, 3, len(self.network.stanzas), LANES)
        return by_slot[self.scheme.slot_of_step[month], :, :, : self.cases].swapaxes(1, 2)

    def run(self, month: int) -> None:
        first, last = self.scheme.stops[month : month + 2]
        if self.foraging is None:
            advance(self.network, self.scheme, self.year, first, last)
            return
        times = rows(self.network.count + 1)
        advance(self.network, self.scheme, self.year, first, first + 1)
        next_times(self.network, self.year, self.foraging, times)
        advance(self.network, self.scheme, self.year, first + 1, last)
        self.year.foraging[:] = times

    def outcome(self) -> Advanced:
        """Once every month has run. The means are by the trapezoidal rule, on the grid of steps."""
        count, cases = self.network.count, self.cases
        outputs = np.empty((cases, output_count(self.wiring)))
        read_outputs(self.wiring, self.year, self.values, outputs)
        adjusting = np.flatnonzero(self.wiring.foraging >= 0)
        outputs[:, self.wiring.foraging[adjusting]] = np.log(self.year.foraging[adjusting, :cases].T)
        on_grid = self.year.tape.reshape(-1, 2, count + 1, LANES)[self.scheme.grid, 0, :count, :cases]
        means = np.trapezoid(on_grid, axis=0) / (len(on_grid) - 1)
        return Advanced(outputs, self.year.flows[:, :cases].T.copy(), means.T)


def run_by_month(
    wiring: Wiring, scheme: Scheme, coefficients: np.ndarray, inputs: np.ndarray, foraging: Foraging
) -> Advanced:
    """A year of a web that has foraging times, and no stanzas."""
    outcomes = []
    for block, of_block in blocks_of(coefficients, len(inputs)):
        year = YearInMonths(wiring, scheme, of_block, inputs[block], foraging)
        for month in range(len(scheme.stops) - 1):
            year.run(month)
        outcomes.append(year.outcome())
    return Advanced(*map(np.concatenate, zip(*outcomes, strict=True)))
