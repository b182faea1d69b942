"""Run cases forward by the month, under stated fishing and without deviations."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.annual_rates import rates_at, rates_from
from can_ecostate.dynamics.breakdown import RUNAWAY
from can_ecostate.dynamics.foraging import Foraging
from can_ecostate.dynamics.forward import Fishing, most_fishing
from can_ecostate.dynamics.integrate import blank_year
from can_ecostate.dynamics.integrators import EXPONENTIAL, MONTHS, month_of
from can_ecostate.dynamics.months import driven_by_appetites
from can_ecostate.dynamics.rates import BLOCK, Network, Year
from can_ecostate.dynamics.rpath.kernels import TRAITS, Cohorts, Control, Record, run_months
from can_ecostate.dynamics.state_layout import values_at
from can_ecostate.dynamics.step_size import Stepping
from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.numerics.simd import rows
from can_ecostate.parameters.settings import RPATH_STEPS
from can_sampler.simd import LANES

# A relative swing beyond which a scheme counts as unstable.
UNSTABLE = 0.1
_EXPONENTIAL_STEPS = (4, 12, 36, 108)


class Months(NamedTuple):
    """As in ``Record``, but each leads with the cases; and ``strain`` is not squared."""

    ends: np.ndarray
    means: np.ndarray
    flows: np.ndarray
    multipliers: np.ndarray
    aged: np.ndarray
    failed: np.ndarray
    strain: np.ndarray


def monthly_ladder(system: DynamicSystem) -> list[Stepping]:
    """What to try in turn while a run is unstable, in steps a month. Rpath's own come first."""
    settings = system.specification.settings
    if settings.monthly == "ab-rpath" or (settings.monthly and settings.steps):
        return [Stepping("rk4", settings.steps_a_month)]
    return [
        Stepping("rk4", RPATH_STEPS // MONTHS),
        *(Stepping(EXPONENTIAL, steps) for steps in _EXPONENTIAL_STEPS),
    ]


def months(
    system: DynamicSystem,
    state: Equilibrium,
    coefficients: np.ndarray,
    fishing: Fishing,
    stepping: Stepping,
    limits: tuple[float, float] | None = None,
) -> Months:
    """Up to 16 cases, with so many steps a month; or with 0, by Adams-Bashforth.

    Stanzas and the start are those of the first set of ``state``. A run with ``limits`` on y only tests
    them: it has no forcing, and does not sum every flow.
    """
    cases, years = len(coefficients), len(fishing.rates)
    wiring = system.wiring if limits else system.watching
    network = driven_by_appetites(wiring.network)
    january, later = (month_of(*stepping, len(network.stanzas) > 0, is_first) for is_first in (True, False))
    year = blank_year(network, january)
    year.coefficients[:] = coefficients[np.arange(LANES) % cases, : len(year.coefficients)].T
    if len(network.returned):
        network = _with_rounded_fates(system, network, year)
    year.tape[: system.count] = state.values["initial_ratio"][0, :, None]

    control = _control(system, state, fishing, stepping.steps == 0, limits)
    record = _blank_record(network, years, 0 if limits else cases)
    run_months(network, (january, later), year, control, _cohorts(system, state), record)

    def by_case(by_lane: np.ndarray) -> np.ndarray:
        return np.moveaxis(by_lane[..., :cases], -1, 0)

    return Months(
        ends=by_case(record.ends),
        means=by_case(record.means),
        flows=np.zeros((cases, 0, 0)) if limits else record.flows,
        multipliers=by_case(record.multipliers),
        aged=np.repeat(record.aged[None], cases, axis=0),
        failed=record.failed[:cases],
        strain=np.sqrt(by_case(record.strain)),
    )


def _control(
    system: DynamicSystem,
    state: Equilibrium,
    fishing: Fishing,
    bashforth: bool,
    limits: tuple[float, float] | None,
) -> Control:
    """The fishing by response. Any response but a fleet's has a rate of 1 and no quota."""
    columns = system.wiring.multiplier
    responses, fleets = np.nonzero(columns[:, None] == system.layout.fleet_columns)
    rates = np.ones((len(fishing.rates), len(columns)))
    rates[:, responses] = fishing.rates[:, fleets]
    quotas = np.full(rates.shape, np.nan)
    quotas[:, responses] = fishing.catches[:, fleets]
    most = np.ones(len(columns))
    most[responses] = most_fishing(system, state)[0, fleets]
    searches = np.ones(rates.shape)
    if not limits:
        searches += values_at(_forced_years(system), system.wiring.search)
    foraging = system.foraging or Foraging(np.zeros(system.count), np.ones(system.count))
    return Control(bashforth, rates, quotas, searches, foraging, most, *(limits or (-np.inf, 1e14)))


def _forced_years(system: DynamicSystem) -> np.ndarray:
    """Inputs (years, inputs) with the forcing of searches, and without any effects."""
    environment = system.environment
    inputs = system.layout.blank(len(environment.forcing))
    inputs[:, system.layout.forcing] = environment.forcing
    return np.where(np.isin(range(system.layout.size), environment.searches), inputs, 0)


def _blank_record(network: Network, years: int, cases_with_flows: int) -> Record:
    def by_year(size: int) -> np.ndarray:
        return rows(years * size).reshape(years, size, LANES)

    return Record(
        ends=by_year(network.count),
        means=by_year(network.count),
        multipliers=by_year(len(network.eater)),
        flows=np.zeros((cases_with_flows, years, len(network.prey))),
        aged=np.zeros((years, len(network.stanzas))),
        failed=np.full(LANES, -1),
        strain=rows(network.count),
        memory=rows(2 * network.count),
        times=rows(network.count + 1),
    )


def _with_rounded_fates(system: DynamicSystem, network: Network, year: Year) -> Network:
    """Rpath leaves alive the discards that reach no pool. That is followed only where it comes from rounding,
    as with fates that sum to 0.9999999, so that old results match to the last digits.
    """
    taxa = system.specification.taxa
    spared = np.zeros(len(network.prey))
    budget = taxa.budget
    lost = budget.discards / np.maximum(budget.removals, 1e-300) - budget.returned.sum(axis=1)
    rounding = np.abs(lost) * budget.removals < 1e-6 * budget.discards
    if system.specification.settings.monthly:
        spared[len(taxa.meals) : len(taxa.fluxes)] = np.where(rounding, lost, 0)
    taken = 1 - spared[system.order, None]
    year.coefficients[BLOCK * system.count :][: len(taken)] *= taken
    return network._replace(returned=network.returned / taken)


def _cohorts(system: DynamicSystem, state: Equilibrium) -> Cohorts:
    """As in Rpath, the oldest cell takes its growth from the last cell but one of the stanza before."""
    populations, cells, values = system.specification.taxa.populations, state.cells, state.values
    first_stanza = populations.first_stanza.astype(np.int64)
    first_cell = populations.first_cell.astype(np.int64)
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
    """What ``forward.project`` gives, for the cases of a run, which are the sets of ``state``."""
    taxa = system.specification.taxa
    cases = len(run.ends)
    transfers = run.aged[..., list(taxa.transfers.values())]
    inputs = np.tile(_forced_years(system), (cases, 1, 1))
    column = system.wiring.multiplier
    is_fleet = np.isin(column, system.layout.fleet_columns)
    with np.errstate(all="ignore"):
        inputs[..., column[is_fleet]] = np.log(run.multipliers[..., is_fleet])
        rates = []
        for case in range(cases):
            of_case, means = state.of_sets([case]), run.means[case]
            if system.foraging:
                by_year = rates_from(system, of_case, means, run.flows[case])
            else:
                by_year = rates_at(system, of_case, coefficients[case, None], means, inputs[case])
            rates.append(by_year | system.controls(coefficients[case, None], inputs[case]))
    return {name: np.stack([of_case[name] for of_case in rates]) for name in rates[0]} | {
        "biomass": run.ends * state.values["biomass"][:, None],
        "flux": np.dstack([system.unsorted(run.flows)[..., : len(taxa.fluxes)], transfers]),
        "strain": run.strain,
        "breakdown": (run.ends > RUNAWAY) & (run.strain.max(axis=1) <= UNSTABLE).reshape(cases, 1, 1),
        "error": np.where(run.failed < 0, 0, np.inf).reshape(cases, 1, 1),
    }


def instabilities(system: DynamicSystem, strain: np.ndarray) -> Iterator[str]:
    """A sentence if any run (runs, taxa) is unstable."""
    unstable = (strain > UNSTABLE).any(axis=0)
    if unstable.any():
        advice = "Remove the settings integrator and steps_per_year, and the steps are chosen and checked."
        yield (
            f"The integrator {system.specification.settings.monthly} is unstable for "
            f"{', '.join(np.array(system.specification.taxa.names)[unstable])}, so this run is not a "
            f"solution of the model. {advice}"
        )
