"""Run many cases forward, under stated fishing rates or catches."""

from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.annual_rates import accounts
from can_ecostate.dynamics.annual_step import run
from can_ecostate.dynamics.breakdown import breakdown
from can_ecostate.dynamics.integrators import Scheme
from can_ecostate.dynamics.step_control import StepControl
from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.parameters.taxa import Taxa

MOST_FISHING = 5.0
# What a result keeps of a run, if the run has it.
KEPT = (
    "biomass", "flux", "growth_rate", "natural_mortality", "predation_mortality", "fishing_mortality",
    "process_error", "consumption_deviation", "recruitment", "spawning_biomass", "recruitment_deviation",
    "link_deviation",
)  # fmt: skip
# A collapsed stock starts each year from at least this share of its equilibrium, lest it underflow.
_LEAST = 1e-60
# The search for the fishing rate that takes a catch starts here.
_FIRST_RATE = 0.01
_MOST_SECANTS = 60


class Fishing(NamedTuple):
    """Each is (years, fleets). Where a catch is not NaN, the rate is solved for, up to ``most_fishing``.

    ``counted`` (years, fleets, fluxes) is the weight of each flux in that catch.
    """

    rates: np.ndarray
    catches: np.ndarray
    counted: np.ndarray


def most_fishing(system: DynamicSystem, state: Equilibrium) -> np.ndarray:
    """(sets, fleets): ``MOST_FISHING``, or the effort that fishes the fleet's main target at that rate."""
    return MOST_FISHING / system.specification.fleets.mortality_per_unit(state.values["selectivity"])


def project(
    system: DynamicSystem,
    state: Equilibrium,
    start: np.ndarray,
    deviations: np.ndarray,
    fishing: Fishing,
    integrator: str = "rk4",
    steps: int | None = None,
    forcing: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """The ``accounts`` and controls as (cases, years, entries), from each case's ``DynamicSystem.start``.

    ``deviations`` is (cases, years, deviations), and ``forcing`` likewise, unless it is the model's own.
    Steps that are not given are checked and refined year by year.
    ``error`` is the integrator's, and is inf from the year in which a case fails. That year has its
    ``breakdown``.
    """
    layout = system.layout
    forcing = system.environment.forcing[None] if forcing is None else forcing
    coefficients, most = system.coefficients(state), most_fishing(system, state)
    control = StepControl(system, coefficients, integrator, steps)
    years = []
    for year, (rates, catches, counted) in enumerate(zip(*fishing, strict=True)):
        with np.errstate(all="ignore"):
            log_rates = np.log(np.where(catches > 0, _FIRST_RATE, np.where(catches == 0, 0, rates)))
            inputs = layout.joined(
                start, layout.controls_from(deviations[:, year], log_rates, forcing[:, year])
            )
            alive = np.isfinite(start).all(axis=1)
            trials = control.trials(inputs)
            for stepping in trials:
                scheme = system.scheme(*stepping)
                solved = _taking_catches(system, scheme, coefficients, inputs, catches, counted, most)
                error, is_accurate = control.check(stepping, solved, alive)
                if not is_accurate and stepping != trials[-1]:
                    continue
                account = accounts(system, scheme, state, solved)
                # That check leaves out what cohorts and foraging times do within the year.
                has_failed = ~(account["outputs"][:, layout.log_biomass] < np.inf).all(axis=1)
                if not (has_failed & alive).any():
                    break
            account |= system.controls(coefficients, solved)
            error = np.where(has_failed, np.inf, error)
            fates = np.zeros((len(start), system.count), np.int8)
            for case in np.flatnonzero(alive & np.isinf(error)):
                fates[case] = breakdown(
                    system, stepping, coefficients[case % len(coefficients)], solved[case]
                )
        years.append(account | {"error": error[:, None], "breakdown": fates})
        start = _next_start(system, account)
    return {name: np.stack([account[name] for account in years], axis=1) for name in years[0]}


def _next_start(system: DynamicSystem, account: dict[str, np.ndarray]) -> np.ndarray:
    layout, carried = system.layout, account["outputs"][:, system.layout.carried].copy()
    carried[:, layout.log_biomass] = np.maximum(carried[:, layout.log_biomass], np.log(_LEAST))
    if not system.ageing:
        return carried
    cells = account["cells"].reshape(len(carried), -1)
    return layout.state_from(carried, np.maximum(cells, np.where(cells > 0, _LEAST, 0.0)))


def from_first_year(run: dict[str, np.ndarray], state: Equilibrium) -> dict[str, np.ndarray]:
    """What a result keeps of a run, with the first year put in front. That has a biomass, and no rates."""
    kept = {name: np.insert(run[name], 0, np.nan, axis=1) for name in KEPT if name in run}
    kept["biomass"][:, 0] = state.values["biomass"] * state.values["initial_ratio"]
    return kept


def shortfalls(system: DynamicSystem, fishing: Fishing, flux: np.ndarray) -> list[str]:
    """A sentence for each fleet that misses its catch in some of the runs (runs, years, fluxes)."""
    counted = fishing.counted
    short = np.einsum("ryx,yfx->ryf", flux[..., : counted.shape[2]], counted) < 0.99 * fishing.catches
    return [
        f"In {count} of {len(flux)} draws the catch of {name} cannot be taken in some year: under 99% of it "
        f"is caught. Fishing rates are limited to {MOST_FISHING:g} a year."
        for name, count in zip(system.specification.fleets.names, short.any(axis=1).sum(axis=0), strict=True)
        if count
    ]


def collapses(taxa: Taxa, biomass: np.ndarray) -> list[str]:
    """A sentence if some runs (runs, years, taxa) lose a stock."""
    lost = (biomass.min(axis=1) < 1e-6 * biomass[:, 0]).sum(axis=0)
    listed = ", ".join(f"{name} in {count}" for name, count in zip(taxa.names, lost, strict=True) if count)
    return [f"Of {len(biomass)} runs, a stock collapses to under a millionth: {listed}."] if listed else []


def _taking_catches(
    system: DynamicSystem,
    scheme: Scheme,
    coefficients: np.ndarray,
    inputs: np.ndarray,
    catches: np.ndarray,
    counted: np.ndarray,
    most: np.ndarray,
) -> np.ndarray:
    """The inputs with the fishing rates that take these catches, by secants on the log scale."""
    fleets = np.flatnonzero(catches > 0)
    inputs = inputs.copy()
    if not len(fleets):
        return inputs
    columns = system.layout.fleet_columns[fleets]
    move, last_shortfall = np.zeros((2, len(inputs), len(fleets)))
    for _ in range(_MOST_SECANTS):
        if system.goes_by_month:
            flows = system.advance(scheme, coefficients, inputs).flows
        else:  # Any cohorts have no bearing on the year's catch.
            _, flows, _, _ = run(system.watching, scheme, coefficients, inputs)
        taken = system.unsorted(flows)[:, : counted.shape[1]] @ counted[fleets].T
        shortfall = np.log(catches[fleets] / taken)
        slope = np.clip(np.where(np.abs(move) > 1e-12, (last_shortfall - shortfall) / move, 1), 0.1, 1)
        largest_move = np.minimum(np.log(most[:, fleets]) - inputs[:, columns], 2)
        move = np.nan_to_num(np.minimum(shortfall / slope, largest_move))
        inputs[:, columns] += move
        last_shortfall = shortfall
        if np.abs(move).max() < 1e-9:
            break
    return inputs
