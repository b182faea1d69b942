"""The weak priors that a fit gives to estimates that have none of their own."""

from dataclasses import dataclass

import numpy as np

from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.parameters.kinds import EFFECT, KINDS
from can_ecostate.parameters.priors import Prior, normal
from can_ecostate.parameters.specification import Specification
from can_ecostate.parameters.table import Row

# Minus the log density of an integrated log fishing rate is this times the rate F. The log of a catch grows
# with log F by F / (exp(F) - 1), which is about exp(-F / 2). So this density is flat in the log of the catch,
# where one that is flat in log F would favour rates so high that the catch no longer depends on them.
_FISHING_COST = 0.5
_BIOMASS_SD = 1.5


@dataclass(frozen=True, eq=False)
class DefaultPriors:
    """``priors`` has an entry for each estimate: None if it has a prior of its own, or its kind has none.

    ``fishing_cost`` is by fleet, for each unit of its rate or effort.
    """

    priors: tuple[Prior | None, ...]
    fishing_cost: np.ndarray

    def costs(self, estimates: np.ndarray) -> np.ndarray:
        """Minus the log density of each of the ``estimates`` (..., estimates), which may be complex.

        Each prior is normal on its parameter's scale of estimation.
        """
        costs = np.zeros_like(estimates)
        for position, prior in enumerate(self.priors):
            if prior:
                centre = np.log(prior.centre) if prior.logged else prior.centre
                costs[..., position] = normal(estimates[..., position] - centre, prior.sd)
        return costs


def default_priors(specification: Specification) -> DefaultPriors:
    settings, rows = specification.settings, specification.parameters.estimated
    if not settings.default_priors:
        return DefaultPriors((None,) * len(rows), np.zeros(len(specification.fleets.names)))
    return DefaultPriors(
        tuple(None if row.prior else _prior_for(row, specification) for row in rows),
        _FISHING_COST * (settings.fishing_rates == "integrated") * mortality_per_unit(specification),
    )


def mortality_per_unit(specification: Specification) -> np.ndarray:
    """By fleet: 1; or for one that goes by effort, its highest fishing mortality in the tables' balance."""
    fleets = specification.fleets
    if not fleets.by_effort.any():
        return np.ones(len(fleets.names))
    return fleets.mortality_per_unit(stated_equilibrium(specification).values["selectivity"])[0]


def _prior_for(row: Row, specification: Specification) -> Prior | None:
    """A biomass that no survey measures can grow without limit, so it is held near that in the tables."""
    if row.kind == EFFECT:
        return None
    if row.kind != "biomass":
        return KINDS[row.kind].default_prior
    stated = specification.parameters.stated["biomass"][list(row.slots)]
    if np.isnan(stated).any() or _is_measured(row.slots, specification):
        return None
    return Prior(logged=True, centre=float(np.exp(np.log(stated).mean())), sd=_BIOMASS_SD, origin=0.0)


def _is_measured(taxa: tuple[int, ...], specification: Specification) -> bool:
    """Whether one of these taxa, or another stanza of its population, has an index of known catchability."""
    populations = specification.taxa.populations
    of_these = populations.population[np.isin(populations.taxon, taxa)]
    relatives = {*taxa, *populations.taxon[np.isin(populations.population, of_these)]}
    rows = specification.parameters.of_kind("catchability")
    relative = {slot for row in rows if row.estimated and not row.prior for slot in row.slots}
    return any(
        series.kind == "index" and series.parts[0] in relatives and series.used.any() and slot not in relative
        for slot, series in enumerate(specification.series)
    )
