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
from can_ecostate.parameters.specification import Specification


class Derived(NamedTuple):
    """A row of the constraints."""

    id: str
    formula: str
    years: str | None
    comment: str


@dataclass(frozen=True, eq=False)
class Deriver:
    """``web`` has its CaN parameters. ``spoken`` has the years in which the user's constraints use a name.

    ``catchabilities`` has those that count as known, by series.
    """

    specification: Specification
    state: Equilibrium
    web: Web
    widths: Widths
    spoken: Mapping[str, Collection[int]]
    catchabilities: Mapping[str, float]

    def rows(self) -> Iterator[Derived]:
        for position, one in enumerate(self.specification.series):
            yield from self._observed(one, self.state.values["observation_sd"][0, position])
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
            level = f"{self.state.values['biomass'][0, taxon]:.6g}"
            floor = "" if self._given(name, "RefugeBiomass") else f"{level} / {factor:g} <= "
            comment = f"An assumption: within a factor of {factor:g} of the biomass that balances the inputs"
            yield Derived(f"band_{name}", f"{floor}{quoted(name)} <= {level} * {factor:g}", None, comment)

    def _intake(self, taxon: int) -> Iterator[Derived]:
        taxa, factor = self.specification.taxa, self.widths.intake_factor
        name, qb = taxa.names[taxon], f"{self.state.values['qb'][0, taxon] * taxa.eaten_share[taxon]:.6g}"
        food, stock = self._food(taxon), quoted(name)
        comment = f"It eats within a factor of {factor:g} of its QB"
        if name not in self.web.model.inside:
            factor, stock = (
                factor * self.widths.biomass_factor,
                f"{self.state.values['biomass'][0, taxon]:.6g}",
            )
            comment = f"It is outside, so it eats within a factor of {factor:g} of QB times its input biomass"
        if factor < inf:
            top = "" if self._given(name, "Satiation") else f" <= {qb} * {factor:g} * {stock}"
            yield Derived(f"intake_{name}", f"{qb} / {factor:g} * {stock} <= {food}{top}", None, comment)

    def _food(self, taxon: int) -> str:
        return quoted(f"TrophicInflows{self.specification.taxa.names[taxon]}")

    def _diet(self, taxon: int) -> Iterator[Derived]:
        taxa, factor, eaten = self.specification.taxa, self.widths.diet_factor, self.state.consumption[0]
        meals = np.flatnonzero(taxa.predator == taxon)
        for meal in meals if len(meals) > 1 and factor < inf else ():
            share, name = eaten[meal] / eaten[meals].sum(), taxa.meals[meal]
            top = f" <= {share:.6g} * {factor:g}" if share * factor < 1 else ""
            formula = f"{share:.6g} / {factor:g} <= {quoted(name)} / {self._food(taxon)}{top}"
            yield Derived(
                f"diet_{name}", formula, None, f"Within a factor of {factor:g} of its share of the diet"
            )

    def _observed(self, one: Series, sd: float) -> Iterator[Derived]:
        """The flow that is observed in a year is the flux of the year before, which leads up to it."""
        years, index = np.array(self.web.model.years), one.kind == "index"
        sds = self.widths.catch_sds if one.kind == "catch" else self.widths.index_sds
        taxon = self.specification.taxa.names[one.parts[0]] if index else None
        if sds == inf or not one.used.any() or (index and taxon not in self.web.model.inside):
            return
        seen = years[one.used].tolist()
        own = seen if index else [year - 1 for year in seen]
        if not (left := [year for year in own if year not in self.spoken.get(one.name, ())]):
            return
        subject = quoted(taxon) if taxon else self._sum(one.parts)
        value, comment = quoted(one.name if index else f"After{one.name}"), f"Within {sds:g} SD of {one.name}"
        if one.name not in self.catchabilities:
            if len(seen) < 2:
                return
            subject += f" / mean({subject}[{years_for_r(own)}])"
            value += f" / mean({quoted(one.name)}[{years_for_r(seen)}])"
            comment += ", each over its mean in the observed years"
        elif (scale := self.catchabilities[one.name]) != 1:
            value, comment = f"{value} / {scale:.6g}", f"{comment}, over its catchability"
        if not index:
            comment += ". The flux of a year is observed as the next year's"
        reach = f"exp({sds:g} * {sd:g})"
        formula = f"{value} / {reach} <= {subject} <= {value} * {reach}"
        yield Derived(f"{one.kind}_{one.name}", formula, format_years(left) if left != own else None, comment)

    def _fishing(self) -> Iterator[Derived]:
        specification, years = self.specification, np.array(self.web.model.years)
        taxa, fleets, factor = specification.taxa, specification.fleets, self.widths.intake_factor
        for catch, (name, fleet) in enumerate(zip(taxa.catches, fleets.of_catch, strict=True)):
            own = [
                one
                for one in specification.series
                if one.kind == "catch" and len(taxa.meals) + catch in one.parts
            ]
            selectivity = self.state.values["selectivity"][0, catch]
            free, rates = (
                np.append(table[1:, fleet], 0) for table in (fleets.free, np.nan_to_num(fleets.stated))
            )
            fished = ((free > 0) | (rates > 0)) & (selectivity > 0)
            for spoken in (name, *(one.name for one in own)):
                fished[:-1] |= np.isin(years[:-1], list(self.spoken.get(spoken, ())))
            if not fished.all():
                comment = "No catch leads away from these years"
                yield Derived(
                    f"unfished_{name}", f"{quoted(name)} = 0", format_years(years[~fished].tolist()), comment
                )
            stated = (free == 0) & (rates > 0) & (selectivity > 0)
            for label, rate, when in self._stated_rates(catch, rates, stated):
                stock = taxa.names[taxa.caught[catch]]
                level, width = f"({quoted(stock)} + {quoted(f'After{stock}')}) / 2", factor
                if stock not in self.web.model.inside:
                    level = f"{self.state.values['biomass'][0, taxa.caught[catch]]:.6g}"
                    width *= self.widths.biomass_factor
                if width < inf:
                    formula = (
                        f"{rate} / {width:g} * {level} <= {quoted(name)} <= {rate} * {width:g} * {level}"
                    )
                    comment = f"Within a factor of {width:g} of the stated fishing rate"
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
            yield label, rate + f" * {selectivity:.6g}" * bool(selectivity != 1), stated

    def _ageing(self) -> Iterator[Derived]:
        """Its rate swings with the cohorts, so it gets the width of a biomass."""
        taxa, cells, factor = self.specification.taxa, self.state.cells, self.widths.biomass_factor
        for name, stanza in taxa.transfers.items() if factor < inf else ():
            assert cells is not None
            rate, young = (
                f"{cells.ageing[0, stanza] / cells.biomass[0, stanza]:.6g}",
                taxa.names[taxa.populations.taxon[stanza]],
            )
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
            if name not in (*taxa.fluxes, *taxa.transfers) and name not in self.spoken and sink not in fed:
                yield Derived(
                    f"none_{name}", f"{quoted(name)} = 0", None, "The mass balance has no such flow"
                )
