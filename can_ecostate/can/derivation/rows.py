"""The constraints that follow from a mass-balance model's own inputs."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from can_constraints.tokens import quoted
from can_constraints.years import format_years, years_for_r
from can_ecostate.can.derivation.widths import Widths
from can_ecostate.can.variables import Web
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.parameters.observations import Series
from can_ecostate.parameters.priors import Prior
from can_ecostate.parameters.specification import Specification


class Derived(NamedTuple):
    """A row of the constraints."""

    id: str
    formula: str
    years: str | None
    comment: str


@dataclass(frozen=True, eq=False)
class Deriver:
    """Writes the rows. ``state`` is the balance of the stated values, and ``web`` has its CaN parameters.

    ``constrained_years`` has the years in which the user's constraints use a name, and ``catchabilities``
    those that count as known, by series.
    """

    specification: Specification
    state: Equilibrium
    web: Web
    widths: Widths
    constrained_years: Mapping[str, Collection[int]]
    catchabilities: Mapping[str, float]

    def rows(self) -> Iterator[Derived]:
        for position, series in enumerate(self.specification.series):
            yield from self._observed(series, self.state.values["observation_sd"][0, position])
            if self.widths.slack:
                yield from self._scale_from_a_prior(position)
        yield from self._fishing()
        for taxon in range(len(self.specification.taxa.names)):
            yield from self._biomass(taxon)
            if self.specification.taxa.consumers[taxon]:
                yield from self._intake(taxon)
                yield from self._diet(taxon)
        yield from self._ageing()
        yield from self._unmodelled()

    def _given(self, name: str, parameter: str) -> bool:
        return name in self.web.model.inside and not np.isnan(self.web.parameter(name, parameter)).all()

    def _sum(self, fluxes: Collection[int]) -> str:
        names = [quoted(self.specification.taxa.fluxes[flux]) for flux in fluxes]
        return names[0] if len(names) == 1 else f"({' + '.join(names)})"

    def _biomass(self, taxon: int) -> Iterator[Derived]:
        name, factor = self.specification.taxa.names[taxon], self.widths.biomass_factor
        if name in self.web.model.inside and factor < inf:
            level, centre = self._balanced_biomass(taxon), "the biomass that balances the inputs"
            surveyed = self._surveyed_levels(taxon) if self.widths.slack else []
            if surveyed:
                level, centre = f"{np.exp(np.mean(np.log(surveyed))):.6g}", "the level that the surveys give"
            floor = "" if self._given(name, "RefugeBiomass") else f"{level} / {factor:g} <= "
            comment = f"An assumption: within a factor of {factor:g} of {centre}"
            yield Derived(f"band_{name}", f"{floor}{quoted(name)} <= {level} * {factor:g}", None, comment)

    def _surveyed_levels(self, taxon: int) -> list[float]:
        """Its biomasses by each index whose catchability is known or has a prior; any stanza's serves."""
        populations, balanced = self.specification.taxa.populations, self.state.values["biomass"][0]
        population = populations.population[populations.taxon == taxon]
        relatives = {taxon, *populations.taxon[np.isin(populations.population, population)].tolist()}
        levels: list[float] = []
        for position, series in enumerate(self.specification.series):
            prior = self._prior_on_catchability(position)
            catchability = prior.centre if prior else self.catchabilities.get(series.name)
            if series.kind == "index" and series.parts[0] in relatives and catchability:
                share = balanced[taxon] / balanced[series.parts[0]]
                levels += (series.values[series.used] * share / catchability).tolist()
        return levels

    def _prior_on_catchability(self, position: int) -> Prior | None:
        """That of a series whose catchability is not known."""
        if self.specification.series[position].name in self.catchabilities:
            return None
        rows = self.specification.parameters.of_kind("catchability")
        prior = next((row.prior for row in rows if position in row.slots), None)
        return prior if prior and prior.centre > 0 else None

    def _scale_from_a_prior(self, position: int) -> Iterator[Derived]:
        """A prior on an index's catchability limits the mean biomass, by its SD and the mean index's."""
        series, prior = self.specification.series[position], self._prior_on_catchability(position)
        if not prior or series.kind != "index" or not series.used.any():
            return
        taxon = self.specification.taxa.names[series.parts[0]]
        if taxon not in self.web.model.inside or series.name in self.constrained_years:
            return
        values = series.values[series.used]
        of_mean = self.state.values["observation_sd"][0, position] * np.linalg.norm(values) / values.sum()
        sd = np.hypot(prior.sd if prior.logged else prior.sd / prior.centre, of_mean)
        years = years_for_r(np.array(self.web.model.years)[series.used].tolist())
        level, factor = f"mean({quoted(series.name)}[{years}]) / {prior.centre:g}", f"exp(3 * {sd:.3g})"
        yield Derived(
            f"catchability_{series.name}",
            f"{level} / {factor} <= mean({quoted(taxon)}[{years}]) <= {level} * {factor}",
            None,
            f"Within 3 SD of the mean of {series.name}, over its catchability's prior",
        )

    def _intake(self, taxon: int) -> Iterator[Derived]:
        taxa, factor = self.specification.taxa, self.widths.intake_factor
        name, food = taxa.names[taxon], self._food(taxon)
        qb = f"{self.state.values['qb'][0, taxon] * taxa.eaten_share[taxon]:.6g}"
        if name in self.web.model.inside:
            stock = quoted(name)
            comment = "It eats {} its QB"
        else:
            factor *= self.widths.biomass_factor
            stock = self._balanced_biomass(taxon)
            comment = "It is outside, so it eats {} QB times its input biomass"
        least = factor * (self.widths.intake_factor if self.widths.slack else 1)
        within = (
            f"within a factor of {factor:g} of" if least == factor else f"1/{least:g} to {factor:g} times"
        )
        if factor < inf:
            top = "" if self._given(name, "Satiation") else f" <= {qb} * {factor:g} * {stock}"
            formula = f"{qb} / {least:g} * {stock} <= {food}{top}"
            yield Derived(f"intake_{name}", formula, None, comment.format(within))

    def _balanced_biomass(self, taxon: int) -> str:
        return f"{self.state.values['biomass'][0, taxon]:.6g}"

    def _food(self, taxon: int) -> str:
        return quoted(f"TrophicInflows{self.specification.taxa.names[taxon]}")

    def _diet(self, taxon: int) -> Iterator[Derived]:
        taxa, factor = self.specification.taxa, self.widths.diet_factor
        eaten = self.state.consumption[0]
        meals = np.flatnonzero(taxa.predator == taxon)
        if len(meals) < 2 or factor == inf:
            return
        for meal in meals:
            name = taxa.meals[meal]
            share = eaten[meal] / eaten[meals].sum()
            top = f" <= {share:.6g} * {factor:g}" if share * factor < 1 else ""
            in_diet = f"{quoted(name)} / {self._food(taxon)}{top}"
            if not self.widths.slack:
                comment = f"Within a factor of {factor:g} of its share of the diet"
                yield Derived(f"diet_{name}", f"{share:.6g} / {factor:g} <= {in_diet}", None, comment)
            elif top:
                yield Derived(
                    f"diet_{name}", in_diet, None, f"At most {factor:g} times its share of the diet"
                )

    def _observed(self, series: Series, sd: float) -> Iterator[Derived]:
        """The flow that is observed in a year is the flux of the year before, which leads up to it."""
        is_index = series.kind == "index"
        sds = self.widths.catch_sds if series.kind == "catch" else self.widths.index_sds
        if sds == inf or not series.used.any():
            return
        observed_years = np.array(self.web.model.years)[series.used].tolist()
        if is_index:
            taxon = self.specification.taxa.names[series.parts[0]]
            if taxon not in self.web.model.inside:
                return
            subject, value = quoted(taxon), quoted(series.name)
            row_years = observed_years
        else:
            subject, value = self._sum(series.parts), quoted(f"After{series.name}")
            row_years = [year - 1 for year in observed_years]
        free_years = [year for year in row_years if year not in self.constrained_years.get(series.name, ())]
        if not free_years:
            return

        comment = f"Within {sds:g} SD of {series.name}"
        catchability = self.catchabilities.get(series.name)
        if catchability is None:
            if len(observed_years) < 2:
                return
            subject += f" / mean({subject}[{years_for_r(row_years)}])"
            value += f" / mean({quoted(series.name)}[{years_for_r(observed_years)}])"
            comment += ", each over its mean in the observed years"
        elif catchability != 1:
            value += f" / {catchability:.6g}"
            comment += ", over its catchability"
        if not is_index:
            comment += ". The flux of a year is observed as the next year's"
        factor = f"exp({sds:g} * {sd:g})"
        formula = f"{value} / {factor} <= {subject} <= {value} * {factor}"
        time_range = format_years(free_years) if free_years != row_years else None
        yield Derived(f"{series.kind}_{series.name}", formula, time_range, comment)

    def _fishing(self) -> Iterator[Derived]:
        """No catch in the years without fishing, and a catch near its rate where that is stated."""
        taxa, fleets = self.specification.taxa, self.specification.fleets
        years = np.array(self.web.model.years)
        for catch, (name, fleet) in enumerate(zip(taxa.catches, fleets.of_catch, strict=True)):
            is_selected = self.state.values["selectivity"][0, catch] > 0
            # A flux leads away from its year, so it goes by the fishing of the next. The last has none.
            estimated = np.append(fleets.free[1:, fleet], 0)
            rates = np.append(np.nan_to_num(fleets.stated)[1:, fleet], 0)
            fished = ((estimated > 0) | (rates > 0)) & is_selected
            fished[:-1] |= np.isin(years[:-1], self._years_with_a_written_catch(catch))
            if not fished.all():
                unfished = format_years(years[~fished].tolist())
                comment = "No catch leads away from these years"
                yield Derived(f"unfished_{name}", f"{quoted(name)} = 0", unfished, comment)
            yield from self._catch_at_stated_rates(catch, rates, (estimated == 0) & (rates > 0) & is_selected)

    def _years_with_a_written_catch(self, catch: int) -> list[int]:
        """Those in which the user's constraints use this catch, or a series that observes it."""
        taxa = self.specification.taxa
        flux = len(taxa.meals) + catch
        names = [taxa.catches[catch]]
        for series in self.specification.series:
            if series.kind == "catch" and flux in series.parts:
                names.append(series.name)
        return [year for name in names for year in self.constrained_years.get(name, ())]

    def _catch_at_stated_rates(self, catch: int, rates: np.ndarray, stated: np.ndarray) -> Iterator[Derived]:
        taxa, years = self.specification.taxa, np.array(self.web.model.years)
        flux, stock = quoted(taxa.catches[catch]), taxa.names[taxa.caught[catch]]
        factor = self.widths.intake_factor
        if stock in self.web.model.inside:
            level = f"({quoted(stock)} + {quoted(f'After{stock}')}) / 2"
        else:
            level = self._balanced_biomass(taxa.caught[catch])
            factor *= self.widths.biomass_factor
        if factor == inf:
            return
        for label, rate, when in self._stated_rates(catch, rates, stated):
            formula = f"{rate} / {factor:g} * {level} <= {flux} <= {rate} * {factor:g} * {level}"
            comment = f"Within a factor of {factor:g} of the stated fishing rate"
            yield Derived(label, formula, format_years(years[when].tolist()), comment)

    def _stated_rates(
        self, catch: int, rates: np.ndarray, stated: np.ndarray
    ) -> Iterator[tuple[str, str, np.ndarray]]:
        """The id, the text of the rate, and the years of each row. Each effort has a row of its own."""
        specification, selectivity = self.specification, self.state.values["selectivity"][0, catch]
        label = f"rate_{specification.taxa.catches[catch]}"
        if specification.parameters.stated["by_effort"][catch]:
            for count, effort in enumerate(dict.fromkeys(rates[stated].tolist())):
                yield (
                    f"{label}_{count + 1}" if count else label,
                    f"{effort * selectivity:.6g}",
                    stated & (rates == effort),
                )
        elif stated.any():
            row = next(row for row in specification.parameters.of_kind("fishing_rate") if catch in row.slots)
            text = row.table.texts("Value")[row.number]
            rate = quoted(f"After{text}") if text in self.web.series else text
            if selectivity != 1:
                rate += f" * {selectivity:.6g}"
            yield label, rate, stated

    def _ageing(self) -> Iterator[Derived]:
        """Its rate swings with the cohorts, so it gets the width of a biomass; or of a wide one, the root."""
        taxa, cells = self.specification.taxa, self.state.cells
        factor = self.widths.biomass_factor ** (0.5 if self.widths.slack else 1)
        if factor == inf:
            return
        for name, stanza in taxa.transfers.items():
            assert cells is not None
            rate = f"{cells.ageing[0, stanza] / cells.biomass[0, stanza]:.6g}"
            young = taxa.names[taxa.populations.taxon[stanza]]
            stock = quoted(young) if young in self.web.model.inside else f"{cells.biomass[0, stanza]:.6g}"
            formula = f"{rate} / {factor:g} * {stock} <= {quoted(name)} <= {rate} * {factor:g} * {stock}"
            yield Derived(
                f"ageing_{name}",
                formula,
                None,
                f"Within a factor of {factor:g} of the rate of a stable age distribution",
            )

    def _unmodelled(self) -> Iterator[Derived]:
        taxa, model = self.specification.taxa, self.web.model
        # What flows into a producer or detritus that is inside has to be the user's to say.
        fed = {name for name, kind in zip(taxa.names, taxa.types, strict=True) if kind != "consumer"} & set(
            model.inside
        )
        for name, sink in zip(model.fluxes, self.web.sinks, strict=True):
            if (
                name not in (*taxa.fluxes, *taxa.transfers)
                and name not in self.constrained_years
                and sink not in fed
            ):
                yield Derived(
                    f"none_{name}", f"{quoted(name)} = 0", None, "The mass balance has no such flow"
                )
