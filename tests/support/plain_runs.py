"""A model in the plain rates' terms, and its run by SciPy's Radau. Neither uses the kernels."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import approx_fprime

from can_ecostate.dynamics.plain_rates import FoodWeb, rates_of_change
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.parameters.specification import specify


def food_web(specification, state):
    """From the balance and the parameters by name, with none of the kernel's layout."""
    taxa, fleets, budget = specification.taxa, specification.fleets, specification.taxa.budget
    values = {kind: by_set[0] for kind, by_set in state.values.items()}
    count, meals = len(taxa.names), len(taxa.meals)

    def by_pair(by_meal, elsewhere):
        matrix = np.full((count + 1, count), float(elsewhere))
        matrix[taxa.prey, taxa.predator] = by_meal[:meals]
        return matrix

    shares = values["diet"] / taxa.by_predator(values["diet"])[taxa.predator]
    producer_vulnerability = np.ones(count)
    producer_vulnerability[taxa.producers] = values["vulnerability"][meals:]
    selectivity = np.zeros((len(fleets.names), count))
    np.add.at(selectivity, (fleets.of_catch, taxa.caught), values["selectivity"])
    into_pools = np.eye(count)[taxa.pools]
    discard_fates = np.zeros((len(fleets.names), count, count))
    discard_fates[fleets.of_catch, taxa.caught] = budget.returned @ into_pools
    production = np.where(
        taxa.consumers, taxa.produced_share * values["qb"], budget.autotrophy * values["pb"]
    )
    return FoodWeb(
        balanced_biomass=values["biomass"],
        consumption_ratio=values["qb"],
        diet=by_pair(shares * taxa.eaten_share[taxa.predator], 0),
        vulnerability=by_pair(values["vulnerability"], 2),
        handling=by_pair(values["handling"], np.inf),
        switching=by_pair(values["switching"], 1),
        primary_production=production * values["biomass"],
        producer_vulnerability=producer_vulnerability,
        growth_efficiency=values["growth_efficiency"],
        unassimilated=values["unassimilated"],
        residual_mortality=state.residual[0],
        loss_rate=state.loss[0],
        immigration=budget.immigration,
        selectivity=selectivity,
        fates=budget.fates @ into_pools,
        discard_fates=discard_fates,
        detritus_supply=budget.supply,
    )


def plain_slopes(model, effort):
    """The plain web of an Ecopath model, and its dy/dt as a function of time, y and foraging times."""
    specification = specify(model)
    web = food_web(specification, stated_equilibrium(specification))
    balanced = web.balanced_biomass
    efforts, none = np.full(len(web.selectivity), effort), np.zeros(len(balanced))

    def slopes(_, y, times=1.0):
        return rates_of_change(web, y * balanced, efforts, none, none, times).change / balanced

    return web, slopes


def radau_run(model, effort, years):
    """Biomass (taxa, years and 1) from the balance, with every fleet at this effort."""
    web, slopes = plain_slopes(model, effort)
    start = np.ones(len(web.balanced_biomass))

    def jacobian(time, y):  # SciPy's own overflows for a pool that has no bearing on anything.
        return approx_fprime(y, lambda at: slopes(time, at), 1e-7 * np.abs(y) + 1e-30).reshape(len(y), -1)

    times = np.arange(years + 1)
    run = solve_ivp(slopes, (0, years), start, "Radau", times, jac=jacobian, rtol=1e-7, atol=1e-13)
    return run.y * web.balanced_biomass[:, None]
