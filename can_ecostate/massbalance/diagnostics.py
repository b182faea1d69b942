"""Why a model has no mass balance, or an implausible one, in words."""

from collections.abc import Iterator

import numpy as np

from can_ecostate.errors import Problem
from can_ecostate.massbalance.equilibrium import Equilibrium, by_pair
from can_ecostate.parameters.taxa import Taxa
from can_ecostate.parameters.unknowns import Unknowns


def faults(taxa: Taxa, unknowns: Unknowns, state: Equilibrium) -> Iterator[Problem]:
    """Why the first set has no equilibrium."""
    is_anchored = _anchored(taxa, unknowns)
    for taxon in np.flatnonzero(~is_anchored).tolist():
        yield Problem(
            taxa.where(taxon, "Biomass"),
            f"nothing with a known biomass feeds on {taxa.names[taxon]}, even indirectly, so its EE cannot "
            "set its biomass. Give its Biomass.",
        )
    never_matures = np.zeros(0, bool) if state.cells is None else ~(state.cells.spawning[0] > 0)
    if never_matures.any():
        names = ", ".join(np.array(taxa.populations.names)[never_matures])
        yield Problem(
            taxa.model.name, f"no fish of {names} lives to mature. Lower its maturity, or raise MaxAge."
        )
    elif is_anchored.all() and not state.exists[0]:
        yield _impossible(taxa, unknowns, state.first_values)


def _ecopath_pools(taxa: Taxa) -> np.ndarray:
    """A mask of the detritus that follows from its inflow. EcoState's is solved for like any taxon."""
    return taxa.ecopath & (taxa.types == "detritus")


def _anchored(taxa: Taxa, unknowns: Unknowns) -> np.ndarray:
    """The taxa whose biomass has a scale: it is known, or a known demand reaches it down the web."""
    budget = taxa.budget
    has_fixed_demand = taxa.by_caught(budget.removals) + budget.accumulation + budget.emigration > 0
    # The last place is for imported food.
    anchored = np.append(~unknowns.biomass | _ecopath_pools(taxa) | has_fixed_demand, True)
    for _ in taxa.names:
        anchored[taxa.prey[anchored[taxa.predator]]] = True
    return anchored[:-1]


def _impossible(taxa: Taxa, unknowns: Unknowns, values: dict[str, np.ndarray]) -> Problem:
    """The first of the known ways to fail that these values show."""
    pools = _ecopath_pools(taxa)
    diets = by_pair(taxa, values["diet"][None])[0]
    cannibalism = np.diagonal(diets) / np.maximum(taxa.by_predator(values["diet"]), 1e-300)
    cannibals = unknowns.biomass & ~pools & (cannibalism * values["qb"] >= values["pb"] * values["ee"])
    failures = (
        (
            cannibals,
            "EE",
            "no positive biomass balances {}: through cannibalism, more is eaten than PB times EE supplies. "
            "Lower that diet share, raise PB or EE, or give a Biomass.",
        ),
        (
            unknowns.qb & ~(values["qb"] > 0),
            "QB",
            "no positive QB of {} balances its prey. Give that QB, or see whether the prey's EE is too low.",
        ),
        (
            unknowns.pb & ~(values["pb"] > 0),
            "PB",
            "no positive PB balances {}. Give that PB, or see whether any of it is eaten or caught.",
        ),
        (
            unknowns.biomass & (values["biomass"] <= 0) & (taxa.budget.accumulation < 0),
            "BioAcc",
            "no positive biomass balances {}, which declines by more than is eaten and caught. Give a "
            "Biomass.",
        ),
        (
            unknowns.biomass & (values["biomass"] <= 0) & (taxa.budget.immigration > 0),
            "Immigration",
            "no positive biomass balances {}, of which more immigrates than is taken. Give a Biomass.",
        ),
        (
            unknowns.biomass & ~pools & (taxa.budget.demand_rate >= values["pb"] * values["ee"]),
            "EE",
            "no positive biomass balances {}: its BioAccRate and EmigrationRate take all of PB times EE. "
            "Lower those, or give a Biomass.",
        ),
        (
            ~pools & ~(values["biomass"] > 0),
            "EE",
            "no positive biomass balances {}. Look for a loop of feeding, in which more is eaten than PB "
            "times EE supplies. Lower such diet shares, raise PB or EE, or give a Biomass.",
        ),
    )
    for failed, column, message in failures:
        if failed.any():
            names = ", ".join(np.array(taxa.names)[failed])
            return Problem(taxa.where(int(np.argmax(failed)), column), message.format(names))
    return Problem(taxa.where(0, "EE"), "these values have no balance. Look for a negative or a huge one.")


def doubts(taxa: Taxa, state: Equilibrium) -> Iterator[str]:
    """What is implausible in the first set, but allowed, because published models have it."""
    values = state.first_values
    for taxon, name in enumerate(taxa.names):
        if values["ee"][taxon] > 1 + 1e-9:
            if not taxa.ecopath:
                excess = "more of it is eaten than it produces"
            elif taxon in taxa.pools:
                excess = "more is taken than flows in"
            else:
                excess = "more is taken than it produces"
            yield (
                f"The EE of {name} is {values['ee'][taxon]:.4g}: {excess}, so its residual mortality is "
                f"negative. {_takers(taxa, state, taxon)}"
            )
        elif values["ee"][taxon] < -1e-9 and not taxa.budget.immigration[taxon]:
            yield f"The EE of {name} is below 0: its BioAcc is a decline of more than is eaten and caught."
        elif values["ee"][taxon] < -1e-9 and taxon not in taxa.pools:
            yield f"The EE of {name} is below 0: more of it immigrates than is eaten, caught or leaves."
        intake = values["qb"][taxon] * max(1, taxa.intake_share[taxon])
        assimilated = intake * (1 - values["unassimilated"][taxon])
        if taxa.consumers[taxon] and values["pb"][taxon] > assimilated * (1 + 1e-9):
            yield f"{name} produces more than it assimilates: its PB is above QB times (1 - Unassimilated)."
        if not taxa.ecopath and taxon in taxa.pools and state.loss[0, taxon] < -1e-9:
            yield (
                f"The turnover of {name} is {state.loss[0, taxon]:.3g} a year: more is "
                "eaten than flows in, so the pool must feed its own growth."
            )
    yield from _dry_pools(taxa, state)


def _dry_pools(taxa: Taxa, state: Equilibrium) -> Iterator[str]:
    is_dry = state.may_be_dry & (state.values["pb"][0] <= 0) & (taxa.budget.immigration == 0)
    is_drawn_on = state.residual[0] < 0
    if (is_dry & ~is_drawn_on).any():
        names = ", ".join(np.array(taxa.names)[is_dry & ~is_drawn_on])
        yield f"Nothing flows into {names}, and nothing is taken, so this detritus plays no part."
    if (is_dry & is_drawn_on).any():
        yield (
            f"On balance nothing flows into {', '.join(np.array(taxa.names)[is_dry & is_drawn_on])}, so in a "
            "run this detritus must feed its own growth. Give it a share in the table of fates, or a "
            "DetInput; and look for a group that is eaten far beyond its production."
        )


def _takers(taxa: Taxa, state: Equilibrium, taxon: int) -> str:
    """The largest users of a taxon's production, until the rest would fit within it."""
    emigrants = state.emigration[0, taxon] * state.values["biomass"][0, taxon]
    taken = {
        "its own accumulation": float(state.accumulation[0, taxon]),
        "emigration": float(emigrants - taxa.budget.immigration[taxon]),
    }
    users = [taxa.names[predator] for predator in taxa.predator]
    users += [f"the fleet {name}" for name in taxa.fishery]
    amounts = np.append(state.consumption[0], taxa.budget.removals)
    for link in np.flatnonzero(np.append(taxa.prey, taxa.caught) == taxon):
        taken[users[link]] = taken.get(users[link], 0) + amounts[link]
    production = state.values["biomass"][0, taxon] * state.values["pb"][0, taxon]
    listed: list[str] = []
    unlisted_share = sum(taken.values()) / production
    for name, amount in sorted(taken.items(), key=lambda item: -item[1]):
        is_notable = len(listed) < 3 and amount > 0.05 * production
        if amount > 0 and (unlisted_share > 1 or is_notable):
            listed.append(f"{name} {amount / production:.0%}")
            unlisted_share -= amount / production
    return (
        f"As shares of that, the main takers are: {'; '.join(listed)}. Lower those, or raise its Biomass "
        "or PB."
    )
