"""What a simulation starts from: a fit's estimates, or a model's own values."""

from dataclasses import dataclass

import numpy as np

from can_constraints.years import format_years
from can_ecostate.dynamics.forward import MOST_FISHING, Fishing, most_fishing, project
from can_ecostate.dynamics.integrators import MONTHS
from can_ecostate.dynamics.system import DynamicSystem, build_dynamics
from can_ecostate.errors import bad_input
from can_ecostate.fitting.starts import first_estimates
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.model.model import Model
from can_ecostate.parameters.kinds import DEVIATIONS
from can_ecostate.parameters.specification import specify
from can_ecostate.results.fitted import Fit
from can_ecostate.simulation.failures import diverged
from can_ecostate.simulation.scenarios import Scenario, fishing_under, with_extra_fishing


@dataclass(frozen=True, eq=False)
class Truth:
    """The operating model: the dynamics and values that a simulation takes to be true.

    ``spreads`` is the SD of each deviation, and ``fishing`` has the years but the first. With
    ``fill_blank_series``, a series that has no value is simulated in every year. A ``monthly`` scheme is
    that of the settings, if it can serve.
    """

    system: DynamicSystem
    estimates: np.ndarray
    spreads: np.ndarray
    fishing: Fishing
    fill_blank_series: bool
    notes: tuple[str, ...]
    monthly: str | None = None


def truth_of(
    source: Model | Fit, scenario: Scenario | None = None, apart: tuple[str, ...] = (), foraging: bool = True
) -> Truth:
    """The operating model of a fit or a model, under a scenario. The rest is as in ``build_dynamics``.

    A fit was made without foraging times, and so is run without them.
    """
    specification = specify(source.model if isinstance(source, Fit) else source)
    scenario = scenario or Scenario({}, {}, {})
    fished = with_extra_fishing(specification, scenario)
    if fished is not specification.model:
        specification = specify(fished)
    has_months = specification.settings.ages_monthly and specification.settings.age_steps == MONTHS
    can_forage = not isinstance(source, Fit) and (has_months or not specification.taxa.populations.names)
    system = build_dynamics(specification, apart, foraging and can_forage)
    if len(specification.model.years) < 2:
        raise bad_input(specification.model.name, "a run needs two or more years. Add rows to the series.")
    if isinstance(source, Fit):
        return _from_fit(system, source, scenario)
    return _from_model(system, scenario)


def _from_fit(system: DynamicSystem, fitted: Fit, scenario: Scenario) -> Truth:
    specification = system.specification
    notes = [*specification.notes, *specification.without_foraging("A run of a fit")]
    estimates = fitted.estimates["scaled_estimate"].values
    rates = fitted.estimates["fishing_rate"].reindex(fleet=list(specification.fleets.names), fill_value=0)
    if not fitted.converged:
        notes.append("The fit did not converge, so its estimates may be poor.")
    state = system.equilibrium(estimates[None])
    for row, at_zero in zip(
        specification.parameters.estimated, fitted.diagnostics["at_zero"].values, strict=True
    ):
        if at_zero and row.kind in DEVIATIONS:
            state.values[row.kind][0, row.slots] = 0
    fishing = fishing_under(specification, rates.values.T[1:], scenario)
    return Truth(
        system, estimates, system.spreads(state)[0], fishing, fill_blank_series=False, notes=tuple(notes)
    )


def _from_model(system: DynamicSystem, scenario: Scenario) -> Truth:
    specification = system.specification
    notes = list(specification.notes)
    if not system.foraging:
        notes += specification.without_foraging("A run whose stanzas are not set every month")
    estimates = first_estimates(system, from_data=())
    rows = specification.parameters.estimated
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
    fishing = fishing_under(specification, _rates(system, estimates, notes), scenario)
    spreads = system.spreads(state)[0]
    monthly = specification.settings.monthly
    has_age_data = specification.ages.has("counts").any() or specification.ages.has("weights").any()
    if monthly and (spreads.any() or has_age_data or specification.effects):
        notes.append(
            f"The integrator {monthly} takes no deviations, effects or data at age, so this run uses rk4."
        )
        monthly = None
    if not monthly:
        notes += specification.yearly_notes
    return Truth(
        system, estimates, spreads, fishing, fill_blank_series=True, notes=tuple(notes), monthly=monthly
    )


def observed_fishing(system: DynamicSystem, state: Equilibrium) -> Fishing:
    """The tables' own rates; and where there is none, the observed catch."""
    specification, fleets, taxa = system.specification, system.specification.fleets, system.specification.taxa
    wanted = (fleets.free & np.isnan(fleets.stated))[1:]
    catches, counted = np.zeros(wanted.shape), np.zeros((*wanted.shape, len(taxa.fluxes)))
    for series, catchability in zip(specification.series, state.values["catchability"][0], strict=True):
        if series.kind != "catch":
            continue
        for fleet in np.unique(fleets.of_catch[np.array(series.parts) - len(taxa.meals)]):
            catches[series.used[1:], fleet] += series.values[series.used] / catchability
            counted[np.ix_(series.used[1:], [fleet], np.array(series.parts))] += 1
    return Fishing(np.nan_to_num(fleets.stated[1:]), np.where(wanted, catches, np.nan), counted)


def _rates(system: DynamicSystem, estimates: np.ndarray, notes: list[str]) -> np.ndarray:
    """The fishing rates (years, fleets) of the tables, or those that take the catches with no deviations."""
    specification, settings = system.specification, system.specification.settings
    state = system.equilibrium(estimates[None])
    fishing = observed_fishing(system, state)
    wanted = ~np.isnan(fishing.catches)
    if not wanted.any():
        return fishing.rates
    no_deviations = np.zeros((1, len(wanted), system.layout.deviation_count))
    run = project(
        system, state, system.start(state), no_deviations, fishing, settings.integrator, settings.steps
    )
    if not run["error"].max() < np.inf:
        raise diverged(system, state, run["breakdown"])
    rates = run["fishing_rate"][0]
    years = np.array(specification.model.years[1:])
    at_limit = wanted & (rates > 0.999 * most_fishing(system, state))
    for name, short in zip(specification.fleets.names, at_limit.T, strict=True):
        if short.any():
            notes.append(
                f"The catch of {name} cannot be taken in {format_years(years[short].tolist())}, even at the "
                f"fishing rate of {MOST_FISHING:g} a year that is used there."
            )
    return rates
