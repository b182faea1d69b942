"""What makes each biomass rise or fall in a year."""

import numpy as np

from can_ecostate.dynamics.environment_kernels import derived
from can_ecostate.dynamics.state_layout import values_at
from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.massbalance.equilibrium import Equilibrium


def growth_causes(
    system: DynamicSystem,
    state: Equilibrium,
    coefficients: np.ndarray,
    inputs: np.ndarray,
    account: dict[str, np.ndarray],
) -> dict[str, np.ndarray]:
    """Rates (cases, taxa) that add up to the year's change in log biomass. From the year's ``accounts``.

    With the mean biomass M, and the growth G = efficiency * flow / M that each of a taxon's meals or its
    production gives:

        predators   = -(what is eaten of it) / M
        fishing     = -(what is caught of it) / M
        environment = the effects on its growth + sum(G (1 - exp(-effects on that flow)))
        unexplained = its process error + sum(G (exp(-effects) - exp(-effects - deviations)))

    Food is the rest: what it gains at average conditions, less its constant other mortality.
    """
    taxa, environment, biomass = system.specification.taxa, system.environment, system.layout.log_biomass
    values = derived(system.wiring.derivation, coefficients, inputs)
    outputs, flows, mean_biomass = (account[name] for name in ("outputs", "links", "mean_biomass"))
    eaten, caught, produced = np.split(flows, [len(taxa.meals), len(taxa.fluxes)], axis=1)
    eaters = np.eye(system.count)[np.append(taxa.predator, taxa.producers)]
    gains = np.hstack([eaten, produced]) * ((state.values["growth_efficiency"] / mean_biomass) @ eaters.T)
    by_total, by_effects = (
        values_at(values, on_growth) - (gains * np.expm1(-values_at(values, on_flows))) @ eaters
        for on_growth, on_flows in zip(environment.growth, environment.flows, strict=True)
    )
    causes = {
        "predators": -taxa.by_prey(eaten) / mean_biomass,
        "fishing": -taxa.by_caught(caught) / mean_biomass,
        "environment": by_effects,
        "unexplained": by_total - by_effects,
    }
    causes["food"] = outputs[:, biomass] - inputs[:, biomass] - sum(causes.values())
    return {f"growth_from_{cause}": rates for cause, rates in causes.items()}
