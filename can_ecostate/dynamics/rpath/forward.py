"""Run cases forward by the month, under stated fishing and without deviations."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.annual_rates import rates_at
from can_ecostate.dynamics.forward import Fishing, most_fishing
from can_ecostate.dynamics.integrate import blank_year
from can_ecostate.dynamics.integrators import month_of
from can_ecostate.dynamics.rates import BLOCK, Network, Year
from can_ecostate.dynamics.rpath.kernels import TRAITS, Cohorts, Control, Record, run_months
from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.numerics.simd import rows
from can_sampler.simd import LANES

# A relative swing beyond which a scheme counts as unstable.
UNSTABLE = 0.1


class Months(NamedTuple):
    """As in ``Record``, but each leads with the cases; and ``strain`` is not squared."""

    ends: np.ndarray
    means: np.ndarray
    flows: np.ndarray
    multipliers: np.ndarray
    aged: np.ndarray
    failed: np.ndarray
    strain: np.ndarray


def months(
    system: DynamicSystem,
    state: Equilibrium,
    coefficients: np.ndarray,
    fishing: Fishing,
    steps: int,
    limits: tuple[float, float] | None = None,
) -> Months:
    """Up to 16 cases, with so many Runge-Kutta ``steps`` a month, or with 0, Adams-Bashforth.

    Stanzas and the start are those of the first set of ``state``. A run with ``limits`` on y only tests
    them, and does not sum every flow.
    """
    network, count, cases = (
        (system.wiring if limits else system.watching).network,
        system.count,
        len(coefficients),
    )
    stanzas, years, fleet = (
        network.stanzas,
        len(fishing.rates),
        system.wiring.multiplier - system.layout.fishing.start,
    )
    drive = network.eater.copy()
    for position, taxon in enumerate(stanzas):
        drive[network.eater == taxon] = count + 1 + len(network.sated) + position
    network, scheme = network._replace(drive=drive), month_of(steps, len(stanzas) > 0)
    year = blank_year(network, scheme)
    year.coefficients[:] = coefficients[np.arange(LANES) % cases, : len(year.coefficients)].T
    if len(network.returned):
        network = _with_rounded_fates(system, network, year)
    year.tape[:count] = state.values["initial_ratio"][0, :, None]

    rates, quotas = np.ones((years, len(fleet))), np.full((years, len(fleet)), np.nan)
    rates[:, fleet >= 0], quotas[:, fleet >= 0] = (own[:, fleet[fleet >= 0]] for own in fishing[:2])
    most = np.ones(len(fleet))
    most[fleet >= 0] = most_fishing(system, state)[0, fleet[fleet >= 0]]
    sizes = (count, count, len(fleet))
    record = Record(
        *(rows(years * size).reshape(years, size, LANES) for size in sizes),  # type: ignore[call-arg, misc]
        np.zeros((0 if limits else cases, years, len(network.prey))),
        np.zeros((years, len(stanzas))),
        np.full(LANES, -1),
        rows(count),
        rows(2 * count),
    )
    run_months(
        network,
        scheme,
        year,
        Control(not steps, rates, quotas, most, *(limits or (-np.inf, 1e14))),
        _cohorts(system, state),
        record,
    )
    ends, means, multipliers = (np.moveaxis(own[..., :cases], -1, 0) for own in record[:3])
    strain = np.sqrt(record.strain[:, :cases].T)
    return Months(
        ends,
        means,
        np.zeros((cases, 0, 0)) if limits else record.flows,
        multipliers,
        np.repeat(record.aged[None], cases, axis=0),
        record.failed[:cases],
        strain,
    )


def _with_rounded_fates(system: DynamicSystem, network: Network, year: Year) -> Network:
    """Rpath leaves alive the discards that reach no pool. That is followed only where it comes from rounding,
    as with fates that sum to 0.9999999, so that old results match to the last digits.
    """
    taxa, spared = system.specification.taxa, np.zeros(len(network.prey))
    budget = taxa.budget
    lost = budget.discards / np.maximum(budget.removals, 1e-300) - budget.returned.sum(axis=1)
    rounding = np.abs(lost) * budget.removals < 1e-6 * budget.discards
    spared[len(taxa.meals) : len(taxa.fluxes)] = lost * rounding * bool(system.specification.settings.monthly)
    taken = 1 - spared[system.order, None]
    year.coefficients[BLOCK * system.count :][: len(taken)] *= taken
    return network._replace(returned=network.returned / taken)


def _cohorts(system: DynamicSystem, state: Equilibrium) -> Cohorts:
    """As in Rpath, the oldest cell takes its growth from the last cell but one of the stanza before."""
    populations, cells, values = system.specification.taxa.populations, state.cells, state.values
    first_stanza, first_cell = (
        own.astype(np.int64) for own in (populations.first_stanza, populations.first_cell)
    )
    if cells is None:
        return Cohorts(
            first_stanza, first_cell, np.zeros((0, len(TRAITS))), np.zeros((5, 0)), np.zeros((2, 0))
        )
    numbers, weights, growth = cells.numbers[0], cells.weights[0], cells.growth[0].copy()
    ends = first_stanza[1:][np.diff(first_stanza) > 1]
    growth[first_cell[ends] - 1] = growth[first_cell[ends - 1] - 2]
    excess = numbers * np.maximum(weights - cells.maturity[0, populations.population_of], 0)
    traits = {
        "retained": 1 - 3 * values["growth_k"] / populations.steps,
        "exponent": values["growth_d"],
        "maturity": cells.maturity,
        "compensation": 0.8 * values["steepness"] / (values["steepness"] - 0.2),
        "power": values["recruitment_power"],
        "recruits": cells.recruits,
        "spawning": np.bincount(populations.population_of, excess)[None],
    }
    appetites = populations.by_stanza(numbers * weights ** values["growth_d"][0, populations.population_of])
    ratios = values["initial_ratio"][0, populations.taxon[populations.stanza_of]]
    return Cohorts(
        first_stanza,
        first_cell,
        np.column_stack([traits[name][0] for name in TRAITS]),
        np.stack([numbers * ratios, weights, growth, 0 * growth, 0 * growth]),
        np.stack([appetites, appetites]),
    )


def yearly(
    system: DynamicSystem, state: Equilibrium, coefficients: np.ndarray, run: Months
) -> dict[str, np.ndarray]:
    """What ``projection.project`` gives, for the cases of a run, which are the sets of ``state``."""
    taxa, (cases, years) = system.specification.taxa, run.ends.shape[:2]
    transfers = run.aged[..., list(taxa.transfers.values())]
    inputs, column = np.zeros((cases, years, system.layout.size)), system.wiring.multiplier
    with np.errstate(all="ignore"):
        inputs[..., column[column >= 0]] = np.log(run.multipliers[..., column >= 0])
        rates = [
            rates_at(system, state.of_sets([case]), coefficients[case, None], run.means[case], inputs[case])
            | system.controls(inputs[case])
            for case in range(cases)
        ]
    return {name: np.stack([own[name] for own in rates]) for name in rates[0]} | {
        "biomass": run.ends * state.values["biomass"][:, None],
        "flux": np.dstack([system.unsorted(run.flows)[..., : len(taxa.fluxes)], transfers]),
        "strain": run.strain,
        "error": np.where(run.failed < 0, 0, np.inf).reshape(cases, 1, 1),
    }


def instabilities(system: DynamicSystem, strain: np.ndarray) -> Iterator[str]:
    """A sentence if any run (runs, taxa) is unstable."""
    if (shaky := (strain > UNSTABLE).any(axis=0)).any():
        advice = "Set integrator to rk4, whose steps are checked."
        if system.ageing:
            advice = "Set integrator to rk4-rpath, and steps_per_year to more than its usual 48."
        yield (
            f"The integrator {system.specification.settings.monthly} is unstable for "
            f"{', '.join(np.array(system.specification.taxa.names)[shaky])}, so this run is not a solution "
            f"of the model. {advice}"
        )
