"""What a simulation starts from: a fit's estimates, or a model's own values."""

from dataclasses import dataclass

import numpy as np

from can_constraints.years import format_years
from can_ecostate.dynamics.forward import MOST_FISHING, Fishing, most_fishing, project
from can_ecostate.dynamics.system import DynamicSystem, build_dynamics
from can_ecostate.errors import Diverged, bad_input
from can_ecostate.fitting.starts import first_estimates
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.model.model import Model
from can_ecostate.parameters.kinds import DEVIATIONS
from can_ecostate.parameters.specification import specify
from can_ecostate.results.fitted import Fit
from can_ecostate.simulation.scenarios import Scenario, fishing_under, with_extra_fishing


@dataclass(frozen=True, eq=False)
class Truth:
    """``fishing`` has the years but the first.

    A ``monthly`` scheme is that of the settings, if it can serve.
    """

    system: DynamicSystem
    estimates: np.ndarray
    spreads: np.ndarray
    fishing: Fishing
    fill_blank_series: bool
    notes: tuple[str, ...]
    monthly: str | None = None


def truth_of(source: Model | Fit, scenario: Scenario | None = None, apart: tuple[str, ...] = ()) -> Truth:
    specification = specify(source.model if isinstance(source, Fit) else source)
    scenario = scenario or Scenario({}, {}, {})
    if (fished := with_extra_fishing(specification, scenario)) is not specification.model:
        specification = specify(fished)
    system, notes = build_dynamics(specification, apart), list(specification.notes)
    if len(specification.model.years) < 2:
        raise bad_input(specification.model.name, "a run needs two or more years. Add rows to the series.")
    if isinstance(source, Fit):
        estimates = source.estimates["scaled_estimate"].values
        rates = source.estimates["fishing_rate"].reindex(fleet=list(specification.fleets.names), fill_value=0)
        if not source.converged:
            notes.append("The fit did not converge, so its estimates may be poor.")
        state = system.equilibrium(estimates[None])
        for row, at_zero in zip(
            specification.parameters.estimated, source.diagnostics["at_zero"].values, strict=True
        ):
            if at_zero and row.kind in DEVIATIONS:
                state.values[row.kind][0, row.slots] = 0
        fishing = fishing_under(specification, rates.values.T[1:], scenario)
        return Truth(system, estimates, system.spreads(state)[0], fishing, False, tuple(notes))

    estimates, rows = first_estimates(system, from_data=()), specification.parameters.estimated
    state = system.equilibrium(estimates[None])
    if not state.exists[0]:
        raise bad_input(specification.model.name, "its starting values have no balance. Give each a Value.")
    unknown = [row for row in rows if row.kind in DEVIATIONS and np.isnan(row.value) and not row.prior]
    for row in unknown:
        state.values[row.kind][0, row.slots] = 0
    if unknown:
        notes.append(
            f"There is no Value for {'; '.join(row.label for row in unknown)}, so those deviations are 0. "
            "To use estimates, simulate from a fit."
        )
    fishing, monthly = (
        fishing_under(specification, _rates(system, estimates, notes), scenario),
        specification.settings.monthly,
    )
    if monthly and (
        system.spreads(state).any()
        or specification.ages.has("counts").any()
        or specification.ages.has("weights").any()
    ):
        notes.append(f"The integrator {monthly} takes no deviations or data at age, so this run uses rk4.")
        monthly = None
    notes += () if monthly else specification.yearly_notes
    return Truth(system, estimates, system.spreads(state)[0], fishing, True, tuple(notes), monthly)


def observed_fishing(system: DynamicSystem, state: Equilibrium) -> Fishing:
    """The tables' own rates; and where there is none, the observed catch."""
    specification, fleets, taxa = system.specification, system.specification.fleets, system.specification.taxa
    wanted = (fleets.free & np.isnan(fleets.stated))[1:]
    catches, counted = np.zeros(wanted.shape), np.zeros((*wanted.shape, len(taxa.fluxes)))
    for one, scale in zip(specification.series, state.values["catchability"][0], strict=True):
        own = np.unique(fleets.of_catch[np.array(one.parts) - len(taxa.meals)]) if one.kind == "catch" else ()
        for fleet in own:
            catches[one.used[1:], fleet] += one.values[one.used] / scale
            counted[np.ix_(one.used[1:], [fleet], np.array(one.parts))] += 1
    return Fishing(np.nan_to_num(fleets.stated[1:]), np.where(wanted, catches, np.nan), counted)


def _rates(system: DynamicSystem, estimates: np.ndarray, notes: list[str]) -> np.ndarray:
    specification, state = system.specification, system.equilibrium(estimates[None])
    fishing, fleets = observed_fishing(system, state), specification.fleets
    if not (wanted := ~np.isnan(fishing.catches)).any():
        return fishing.rates
    start, calm = (
        system.start(state),
        np.zeros((1, len(wanted), system.spreads(state).size)),
    )
    run = project(
        system, state, start, calm, fishing, specification.settings.integrator, specification.settings.steps
    )
    if not run["error"].max() < np.inf:
        raise diverged(system)
    rates, years = run["fishing_rate"][0], np.array(specification.model.years[1:])
    for name, short in zip(
        fleets.names, (wanted & (rates > 0.999 * most_fishing(system, state))).T, strict=True
    ):
        if short.any():
            notes.append(
                f"The catch of {name} cannot be taken in {format_years(years[short].tolist())}, even at the "
                f"fishing rate of {MOST_FISHING:g} a year that is used there."
            )
    return rates


def diverged(system: DynamicSystem) -> Diverged:
    steps = system.specification.settings.steps
    if not system.specification.settings.monthly and system.specification.yearly_notes:
        return Diverged(
            f"The run of {system.specification.model.name} diverged. {system.specification.yearly_notes[0]}"
        )
    if monthly := system.specification.settings.monthly:
        return Diverged(
            f"The run of {system.specification.model.name} diverged. The fixed steps of {monthly} may be too "
            "long: set integrator to rk4; or with stanzas, to rk4-rpath with more than 48 steps_per_year."
        )
    advice = (
        f"{steps} steps a year are too few: remove the setting steps_per_year, and they are chosen."
        if steps
        else "a biomass grows without limit. Run 'balance', and look for an EE above 1."
    )
    return Diverged(f"The run of {system.specification.model.name} diverged. It may be that {advice}")
