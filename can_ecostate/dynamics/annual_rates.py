"""What happened in a year: its flows, and the rates of growth and mortality with their parts."""

import numpy as np

from can_ecostate.dynamics.ages.annual_step import Aged
from can_ecostate.dynamics.annual_step import run
from can_ecostate.dynamics.integrators import Scheme, instant
from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.massbalance.equilibrium import Equilibrium


def accounts(
    system: DynamicSystem, scheme: Scheme, state: Equilibrium, inputs: np.ndarray
) -> dict[str, np.ndarray]:
    """Arrays (cases, ...) for years with these ``inputs``. ``state`` has a set for each case, or one for all.

    ``biomass`` is that at the end, and ``flux`` the year's total for each of ``Taxa.fluxes`` and then the
    transfers. ``links`` has the totals of the meals, the catches and the producers. The rest is from
    ``rates_at`` the mean of the biomasses on the grid of steps; or in a web that goes by the month, from the
    year's own flows.
    """
    taxa, values = system.specification.taxa, state.values
    coefficients = system.coefficients(state)
    year = system.advance(scheme, coefficients, inputs)
    outputs, flows, means = year.outputs, year.flows, year.means
    ages = {}
    transfers = np.zeros((len(inputs), 0))
    if system.ageing and isinstance(year, Aged):
        ages = system.ageing.summary(year) | {"cells": year.cells}
        transfers = ages.pop("ageing")[:, list(taxa.transfers.values())]
        ages["recruitment"] = ages["recruitment"] / values["asymptotic_weight"]
    if system.goes_by_month:
        rates = rates_from(system, state, means, flows)
    else:
        rates = rates_at(system, state, coefficients, means, inputs)
    return (
        ages
        | rates
        | {
            "outputs": outputs,
            "links": system.unsorted(flows),
            "biomass": np.exp(outputs[:, system.layout.log_biomass]) * values["biomass"],
            "flux": np.hstack([system.unsorted(flows)[:, : len(taxa.fluxes)], transfers]),
        }
    )


def rates_at(
    system: DynamicSystem, state: Equilibrium, coefficients: np.ndarray, means: np.ndarray, inputs: np.ndarray
) -> dict[str, np.ndarray]:
    """As in Thorson et al. (2025): ``rates_from`` the flows at the mean y, under these controls."""
    at_mean = inputs.copy()
    at_mean[:, system.layout.log_biomass] = np.log(means)
    _, flows, _, _ = run(system.watching, instant(), coefficients, at_mean)
    return rates_from(system, state, means, flows)


def rates_from(
    system: DynamicSystem, state: Equilibrium, means: np.ndarray, flows: np.ndarray
) -> dict[str, np.ndarray]:
    """Rates a year, without process errors, from the flows C (cases, links) and the mean biomasses M:

    growth_part = (p_j / w_j) C_ij / M_j       growth_rate = its sum, and production or waste, over M
    mortality_part = C_ij / M_i                natural_mortality = predation_mortality + residual
    """
    taxa, values = system.specification.taxa, state.values
    meals, fluxes = len(taxa.meals), len(taxa.fluxes)
    budget = taxa.budget
    efficiency = values["growth_efficiency"]
    eaten, caught, produced = np.split(system.unsorted(flows), [meals, fluxes], axis=1)
    mean = means * values["biomass"]
    intake = taxa.by_predator(eaten)
    intake[:, taxa.producers] += produced
    waste = (values["unassimilated"] * intake + state.residual * mean) @ budget.fates
    intake[:, taxa.pools] = waste + caught @ budget.returned + budget.supply[taxa.pools]
    predation = taxa.by_prey(eaten) / mean
    return {
        "mean_biomass": mean,
        "consumption": eaten,
        "growth_rate": efficiency * intake / mean,
        "natural_mortality": predation + state.loss - state.emigration,
        "predation_mortality": predation,
        "fishing_mortality": taxa.by_caught(caught) / mean,
        "growth_part": eaten * (efficiency / mean)[:, taxa.predator],
        "mortality_part": eaten / np.pad(mean, ((0, 0), (0, 1)), constant_values=np.inf)[:, taxa.prey],
    }
