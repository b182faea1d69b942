"""A year with Ecosim's age structure, where the cohorts set their stanzas' biomass after every step of age.

A month begins with each stanza's y and relative appetite, summed from the age bins. The biomass dynamics run
through it. With a stanza's intake I, outflow O and y at the month's middle, the bins then take one step, at

    Z = O / (b y) + residual - process error            ration = I / sum N W^d

The step of age is that of ``kernels``.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.ages.annual_step import NUMBERS, AgeCoefficients, Aged, Ageing
from can_ecostate.dynamics.ages.kernels import TRAITS, Forcing, Maturity, age, age_back
from can_ecostate.dynamics.ages.stanza_totals import stanza_totals, stanza_totals_back
from can_ecostate.dynamics.annual_kernels import Wiring, load_cases_back, read_outputs_back
from can_ecostate.dynamics.environment_kernels import derive_back
from can_ecostate.dynamics.foraging import Foraging
from can_ecostate.dynamics.integrate import blank_year, complete_gradient, retreat
from can_ecostate.dynamics.integrators import Scheme
from can_ecostate.dynamics.months import YearInMonths, blocks_of
from can_ecostate.dynamics.rpath.kernels import FEWEST_RECRUITS

_EXPONENT = TRAITS.index("exponent")


class _Month(NamedTuple):
    """The ``bins`` at its start, their ``sums`` of biomass and appetite, and what drove their step."""

    bins: np.ndarray
    sums: np.ndarray
    forcing: Forcing
    maturity: Maturity


class _Block(NamedTuple):
    """The year of up to 16 cases. ``bins`` and ``sums`` are those at its end, before any jump."""

    year: YearInMonths
    months: list[_Month]
    bins: np.ndarray
    sums: np.ndarray
    totals: np.ndarray
    errors: np.ndarray
    exponents: np.ndarray


@dataclass(frozen=True, eq=False)
class MonthlyAgeing(Ageing):
    """Its ``Aged`` has no forcing or ratios: the way back runs the year again."""

    def advance(
        self,
        wiring: Wiring,
        scheme: Scheme,
        coefficients: np.ndarray,
        inputs: np.ndarray,
        past_hinge: np.ndarray | None = None,
        foraging: Foraging | None = None,
    ) -> Aged:
        maturity, parts = self._maturity(past_hinge), []
        for cases, of_block in blocks_of(coefficients, len(inputs)):
            year = YearInMonths(wiring, scheme, of_block, inputs[cases], foraging)
            block = self._run(year, of_block, inputs[cases], maturity)
            if self.jumps:
                block.bins[:, NUMBERS] *= np.exp(block.errors)[:, self.populations.stanza_of]
            parts.append((*year.outcome(), block.bins, block.totals))
        outputs, flows, means, bins, totals = map(np.concatenate, zip(*parts, strict=True))
        return Aged(outputs, flows, means, bins, totals, maturity)

    def year_of(
        self,
        wiring: Wiring,
        scheme: Scheme,
        coefficients: np.ndarray,
        inputs: np.ndarray,
        foraging: Foraging | None,
    ) -> YearInMonths:
        """The year of up to 16 cases, once it has run."""
        year = YearInMonths(wiring, scheme, coefficients, inputs, foraging)
        return self._run(year, coefficients, inputs, self._maturity(None)).year

    def _run(
        self, year: YearInMonths, coefficients: np.ndarray, inputs: np.ndarray, maturity: Maturity
    ) -> _Block:
        populations, first_bin = self.populations, self.bin_layout.first_bin
        biomass, appetite, residual, _, traits, growth = self._split(coefficients)
        traits = np.ascontiguousarray(traits).reshape(len(traits), -1, len(TRAITS))
        growth = np.ascontiguousarray(growth)
        exponents = np.empty((year.cases, len(populations.taxon)))
        exponents[:] = traits[:, populations.population, _EXPONENT]
        finite = np.where(np.isfinite(year.values), year.values, 0)
        errors, deviations = finite @ self.errors, finite @ self.deviations
        other_deaths = residual if self.jumps else residual - errors

        bins, months, totals = self._bins(inputs), [], []
        sums = stanza_totals(first_bin, exponents, bins)
        newborn = first_bin[populations.first_stanza[:-1]]
        fewest = FEWEST_RECRUITS * traits[..., TRAITS.index("recruits")]
        for month in range(populations.steps):
            year.appetites(year.year.stocks)[:] = sums[1] / appetite
            year.run(month)
            intake, outflow, level = year.budgets(year.year.budgets, month)
            deaths = np.ascontiguousarray(outflow / (biomass * level) + other_deaths) / populations.steps
            intake = np.ascontiguousarray(intake[:, None])
            forcing = Forcing(intake, np.zeros_like(intake), deaths, deviations, traits, growth)
            months.append(
                _Month(bins, sums, forcing, maturity._replace(past=maturity.past[month : month + 1]))
            )
            bins, of_month = age(self.bin_layout, forcing, months[-1].maturity, bins)
            bins[:, NUMBERS, newborn] = np.maximum(bins[:, NUMBERS, newborn], fewest)
            totals.append(of_month)
            sums = stanza_totals(first_bin, exponents, bins)
            year.levels(year.year.tape, month + 1)[:, populations.taxon] = sums[0] / biomass
        return _Block(year, months, bins, sums, np.hstack(totals), errors, exponents)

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
        size = wiring.derivation.input_count
        by_input, by_coefficient = np.zeros(inputs.shape), np.zeros(coefficients.shape[1])
        maturity = self._maturity(aged.maturity.past if aged.maturity.is_held else None)
        for cases, _ in blocks_of(coefficients, len(inputs)):
            year = YearInMonths(wiring, scheme, coefficients, inputs[cases], None)
            block = self._run(year, coefficients, inputs[cases], maturity)
            way_back = _WayBack(self, block, self._split(coefficients), by_coefficients)
            way_back.from_the_end(aged.outputs[cases], adjoints[cases], by_bins[cases])
            for month in reversed(range(len(block.months))):
                way_back.through(month)
            way_back.to_the_start(coefficients[0], by_coefficient)
            by_input[cases, :size] = way_back.by_values[:, :size]
            by_input[cases, size:] = way_back.by_bins.reshape(year.cases, -1)
        return by_input, by_coefficient


class _WayBack:
    """The gradients of one block, as they are carried back from the year's end."""

    def __init__(
        self, ageing: MonthlyAgeing, block: _Block, coefficients: AgeCoefficients, by_coefficients: bool
    ) -> None:
        self.ageing, self.block, self.year, self.coefficients = ageing, block, block.year, coefficients
        self.by_coefficients = by_coefficients
        self.by = blank_year(self.year.network, self.year.scheme)
        self.by_values, self.by_bins = np.zeros(self.year.values.shape), np.zeros(block.bins.shape)
        self.by_age = AgeCoefficients(*(np.zeros(part.shape) for part in coefficients))
        is_wanted = by_coefficients and ageing.is_exponent_estimated
        self.by_exponents = np.zeros(block.exponents.shape[1] if is_wanted else 0)

    def from_the_end(self, outputs: np.ndarray, adjoints: np.ndarray, by_bins: np.ndarray) -> None:
        ageing, block, year = self.ageing, self.block, self.year
        adjoints = np.ascontiguousarray(adjoints)
        read_outputs_back(year.wiring, year.year, outputs, adjoints, self.by, self.by_values)
        self.by_bins[:] = by_bins
        if ageing.jumps:
            self.by_bins[:, NUMBERS] *= np.exp(block.errors)[:, ageing.populations.stanza_of]
            by_jumps = ageing.populations.by_stanza(self.by_bins[:, NUMBERS] * block.bins[:, NUMBERS])
            self.by_values += by_jumps @ ageing.errors.T
        self._through_sums(len(block.months), block.bins, block.sums, np.zeros(block.exponents.shape))

    def through(self, month: int) -> None:
        ageing, year, by = self.ageing, self.year, self.by
        bins, sums, forcing, maturity = self.block.months[month]
        biomass, appetite = self.coefficients.biomass, self.coefficients.appetite

        by_forcing = Forcing(*(np.zeros(part.shape) for part in forcing))._replace(
            traits=self.by_age.traits.reshape(forcing.traits.shape), growth=self.by_age.growth
        )
        self.by_bins = age_back(
            ageing.bin_layout, forcing, maturity, bins, self.by_bins, by_forcing, len(self.by_exponents) > 0
        )
        by_deaths = by_forcing.rate / len(self.block.months)
        _, outflow, level = year.budgets(year.year.budgets, month)
        by_outflow = by_deaths / (biomass * level)
        year.budgets(by.budgets, month)[:] = (
            by_forcing.intake[:, 0],
            by_outflow,
            -by_outflow * outflow / level,
        )
        self.by_age.biomass[:] -= (by_outflow * outflow / biomass).sum(axis=0)
        self.by_age.residual[:] += by_deaths.sum(axis=0)
        self.by_values += by_forcing.deviation @ ageing.deviations.T
        if not ageing.jumps:
            self.by_values -= by_deaths @ ageing.errors.T

        year.appetites(year.year.stocks)[:] = sums[1] / appetite
        year.appetites(by.stocks)[:] = 0
        first, last = year.scheme.stops[month : month + 2]
        retreat(year.network, year.scheme, year.year, by, self.by_coefficients, first, last)
        self._through_sums(month, bins, sums, year.appetites(by.stocks))

    def _through_sums(self, month: int, bins: np.ndarray, sums: np.ndarray, by_appetites: np.ndarray) -> None:
        """From the gradient by a month's relative appetites, and by its y unless those are the inputs'."""
        taxon, by_levels = self.ageing.populations.taxon, self.year.levels(self.by.tape, month)
        by_sums = np.zeros(sums.shape)
        by_sums[1] = by_appetites / self.coefficients.appetite
        if month:
            by_sums[0] = by_levels[:, taxon] / self.coefficients.biomass
            by_levels[:, taxon] = 0
        of_biomass, of_appetite = (by_sums * sums).sum(axis=1)
        self.by_age.biomass[:] -= of_biomass / self.coefficients.biomass
        self.by_age.appetite[:] -= of_appetite / self.coefficients.appetite
        first_bin = self.ageing.bin_layout.first_bin
        stanza_totals_back(first_bin, self.block.exponents, bins, by_sums, self.by_bins, self.by_exponents)

    def to_the_start(self, coefficients: np.ndarray, by_coefficient: np.ndarray) -> None:
        """Complete ``by_values``, and add to the gradient by all the ``coefficients``."""
        year, by = self.year, self.by
        complete_gradient(year.year.coefficients, by.errors, by.coefficients)
        load_cases_back(year.wiring, year.year, by, self.by_values)
        finite = np.where(np.isfinite(year.values), year.values, 0)
        derive_back(year.wiring.derivation, coefficients, finite, self.by_values, by_coefficient)
        if not self.by_coefficients:
            return
        if len(self.by_exponents):
            by_traits = self.by_age.traits.reshape(-1, len(TRAITS))
            by_traits[:, _EXPONENT] += np.bincount(self.ageing.populations.population, self.by_exponents)
        by_coefficient[: len(by.coefficients)] += by.coefficients[:, : year.cases].sum(axis=1)
        of_ages = np.hstack(self.by_age)[0]
        by_coefficient[-len(of_ages) :] += of_ages
