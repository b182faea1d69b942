"""What happened in a year: its flows, and the rates of growth and mortality with their parts."""

import numpy as np

from can_ecostate.dynamics.schemes import Scheme, instant
from can_ecostate.dynamics.system import System
from can_ecostate.dynamics.years import run
from can_ecostate.massbalance.equilibrium import Equilibrium

_INSTANT = instant()


def accounts(system: System, scheme: Scheme, state: Equilibrium, inputs: np.ndarray) -> dict[str, np.ndarray]:
    """Arrays (cases, ...) for years with these ``inputs``. ``state`` has a set for each case, or one for all.

    ``biomass`` is that at the end, and ``flux`` the year's total for each of ``Taxa.fluxes`` and then the
    transfers. The rates are a year, and leave out fishing and process errors.
    As in Thorson et al. (2025), they come from the flows C at one point, the mean M of the biomasses
    on the grid of steps:

        growth_part = (p_j / w_j) C_ij / M_j       growth_rate = its sum, or production or waste over M
        mortality_part = C_ij / M_i                natural_mortality = predation_mortality + residual
    """
    taxa, values, count = system.description.taxa, state.values, system.count
    coefficients, meals, fluxes = system.coefficients(state), len(taxa.meals), len(taxa.fluxes)
    ages, transfers = {}, np.zeros((len(inputs), 0))
    if system.ageing:
        aged = system.ageing.advance(system.watching, scheme, coefficients, inputs)
        (outputs, flows, means), ages = aged[:3], system.ageing.summary(aged) | {"cells": aged.cells}
        transfers = ages.pop("ageing")[:, list(taxa.transfers.values())]
        ages["recruitment"] = ages["recruitment"] / values["asymptotic_weight"]
    else:
        outputs, flows, means, _ = run(system.watching, scheme, coefficients, inputs)
    at_mean = np.hstack([np.log(means), inputs[:, count:]])
    typical = system.unsorted(run(system.watching, _INSTANT, coefficients, at_mean)[1])
    eaten, mean, one_hot = typical[:, :meals], means * values["biomass"], np.eye(count)

    growth_part = eaten * (values["pb"] / mean)[:, taxa.predator] / values["qb"][:, taxa.predator]
    growth = growth_part @ one_hot[taxa.predator]
    growth[:, taxa.producers] = typical[:, fluxes:] / mean[:, taxa.producers]
    if taxa.pool >= 0:
        waste = (eaten * values["unassimilated"][:, taxa.predator]).sum(1) + (state.residual * mean).sum(1)
        growth[:, taxa.pool] = waste / mean[:, taxa.pool]
    mortality_part = eaten / mean[:, taxa.prey]
    predation = mortality_part @ one_hot[taxa.prey]
    return ages | {
        "outputs": outputs,
        "biomass": np.exp(outputs[:, :count]) * values["biomass"],
        "flux": np.hstack([system.unsorted(flows)[:, :fluxes], transfers]),
        "mean_biomass": mean,
        "consumption": eaten,
        "growth_rate": growth,
        "natural_mortality": predation + state.loss,
        "predation_mortality": predation,
        "fishing_mortality": (typical[:, meals:fluxes] / mean[:, taxa.caught]) @ one_hot[taxa.caught],
        "growth_part": growth_part,
        "mortality_part": mortality_part,
    }
