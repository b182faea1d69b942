"""Simulate histories of a food web, and observations of them."""

import time
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from can_constraints.years import format_years
from can_ecostate.description.rows import DEVIATIONS
from can_ecostate.description.whole import describe
from can_ecostate.dynamics.projection import KEPT, MOST_FISHING, Fishing, collapses, project
from can_ecostate.dynamics.system import System, build_system
from can_ecostate.errors import Diverged, bad_input, warn_all
from can_ecostate.fitting.age_samples import AgeSamples, sampling_terms
from can_ecostate.fitting.labelling import posterior_of
from can_ecostate.fitting.starts import first_estimates
from can_ecostate.fitting.verdict import COARSE
from can_ecostate.jobs import Progress, run_all, spawn_seeds, threads_for
from can_ecostate.massbalance.equilibrium import doubts
from can_ecostate.model.model import Model
from can_ecostate.results.fitted import Fit
from can_ecostate.results.projected import Simulation

BLOCK = 64


@dataclass(frozen=True, eq=False)
class Truth:
    """What to simulate from. ``rates`` are the fishing rates (years but the first, fleets)."""

    system: System
    estimates: np.ndarray
    spreads: np.ndarray
    rates: np.ndarray
    fill_blank_series: bool
    notes: tuple[str, ...]


def simulate(
    source: Model | Fit,
    replicates: int = 1,
    *,
    process_errors: bool = True,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Run the dynamics with new deviations, and draw a new value for each observation.

    The parameters and fishing rates are a fit's estimates, or a model's own values. Where a model has a
    catch and no rate, the rate is that which takes the catch in a run without deviations.
    """
    if replicates < 1:
        raise bad_input("replicates", f"it is {replicates}. Give 1 or more.")
    truth = truth_of(source)
    description, sizes = truth.system.description, np.diff([*range(0, replicates, BLOCK), replicates])
    seed, seeds = spawn_seeds(seed, len(sizes))
    task = partial(
        histories, truth, process_errors, description.settings.integrator, description.settings.steps
    )
    with threads_for(executor, workers) as pool:
        blocks = run_all(pool, task, list(zip(seeds, sizes.tolist(), strict=True)), progress, "Simulating")
    found = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    error, seconds = found.pop("error").max(), found.pop("seconds").sum()
    if not error < np.inf:
        raise _lost(truth.system)
    notes = [*truth.notes, *doubts(description.taxa, truth.system.equilibrium(truth.estimates[None]))]
    notes += collapses(description.taxa, found["biomass"])
    if error > COARSE:
        notes.append(f"The integrator errs by up to {error:.0%} in a year. Raise or remove steps_per_year.")
    warn_all(notes)
    return Simulation(
        description.model,
        posterior_of(description, found, seconds),
        xr.Dataset(attrs={"integration_error": error}),
        {"replicates": int(replicates), "process_errors": bool(process_errors), "seed": seed},
        tuple(notes),
        engine="simulation",
        estimates=source.estimates if isinstance(source, Fit) else None,
    )


def truth_of(source: Model | Fit) -> Truth:
    system = build_system(describe(source.model if isinstance(source, Fit) else source))
    description, notes = system.description, list(system.description.notes)
    if len(description.model.years) < 2:
        raise bad_input(description.model.name, "a run needs two or more years. Add rows to the series.")
    if isinstance(source, Fit):
        estimates, rates = source.estimates["scaled_estimate"].values, source.estimates["fishing_rate"].values
        if not source.converged:
            notes.append("The fit did not converge, so its estimates may be poor.")
        state = system.equilibrium(estimates[None])
        for row, at_zero in zip(
            description.parameters.estimated, source.diagnostics["at_zero"].values, strict=True
        ):
            if at_zero and row.kind in DEVIATIONS:
                state.values[row.kind][0, row.slots] = 0
        return Truth(system, estimates, system.spreads(state)[0], rates.T[1:], False, tuple(notes))

    estimates, rows = first_estimates(system, from_data=()), description.parameters.estimated
    state = system.equilibrium(estimates[None])
    if not state.exists[0]:
        raise bad_input(description.model.name, "its starting values have no balance. Give each a Value.")
    unknown = [row for row in rows if row.kind in DEVIATIONS and np.isnan(row.value) and not row.prior]
    for row in unknown:
        state.values[row.kind][0, row.slots] = 0
    if unknown:
        notes.append(
            f"There is no Value for {'; '.join(row.label for row in unknown)}, so those deviations are 0. "
            "To use estimates, simulate from a fit."
        )
    return Truth(
        system, estimates, system.spreads(state)[0], _rates(system, estimates, notes), True, tuple(notes)
    )


def _rates(system: System, estimates: np.ndarray, notes: list[str]) -> np.ndarray:
    description, state = system.description, system.equilibrium(estimates[None])
    fleets, taxa = description.fleets, description.taxa
    wanted = (fleets.free & np.isnan(fleets.stated))[1:]
    if not wanted.any():
        return np.nan_to_num(fleets.stated[1:])
    catches, counted = np.zeros(wanted.shape), np.zeros((*wanted.shape, len(taxa.fluxes)))
    for one, scale in zip(description.series, state.values["catchability"][0], strict=True):
        own = np.unique(fleets.of_catch[np.array(one.parts) - len(taxa.meals)]) if one.kind == "catch" else ()
        for fleet in own:
            catches[one.used[1:], fleet] += one.values[one.used] / scale
            counted[np.ix_(one.used[1:], [fleet], np.array(one.parts))] += 1
    fishing = Fishing(np.nan_to_num(fleets.stated[1:]), np.where(wanted, catches, np.nan), counted)
    start, calm = (
        system.start(state),
        np.zeros((1, len(wanted), system.spreads(state).size)),
    )
    run = project(
        system, state, start, calm, fishing, description.settings.integrator, description.settings.steps
    )
    if not run["error"].max() < np.inf:
        raise _lost(system)
    rates, years = run["fishing_rate"][0], np.array(description.model.years[1:])
    for name, short in zip(fleets.names, (wanted & (rates > 0.999 * MOST_FISHING)).T, strict=True):
        if short.any():
            notes.append(
                f"The catch of {name} cannot be taken in {format_years(years[short].tolist())}, even at the "
                f"fishing rate of {MOST_FISHING:g} a year that is used there."
            )
    return rates


def histories(
    truth: Truth, process_errors: bool, integrator: str, steps: int | None, block: tuple[int, int]
) -> dict[str, np.ndarray]:
    """Arrays (replicates, years, entries) for a block, which is a seed and a number of replicates."""
    system, (seed, count), begun = truth.system, block, time.thread_time()
    state, series = system.equilibrium(truth.estimates[None]), system.description.series
    values, years = state.values, len(truth.rates)
    process, noise = np.random.default_rng(seed).spawn(2)
    deviations = process_errors * truth.spreads * process.normal(size=(count, years, len(truth.spreads)))
    fishing = Fishing(truth.rates, np.nan * truth.rates, np.zeros((*truth.rates.shape, 0)))
    start = np.repeat(system.start(state), count, axis=0)
    run = project(system, state, start, deviations, fishing, integrator, steps)
    found = {name: np.insert(run[name], 0, np.nan, axis=1) for name in KEPT if name in run}
    found["biomass"][:, 0] = values["biomass"] * values["initial_ratio"]
    if system.ageing:
        samples, terms = (
            AgeSamples(system.description.ages, system.description.settings.composition),
            sampling_terms(values)[0],
        )
        cells = np.concatenate(
            [start[:, None, system.count :].reshape(count, 1, 2, -1), run["cells"]], axis=1
        )
        with np.errstate(all="ignore"):
            predicted = samples.predictions(terms, cells.reshape(-1, *cells.shape[2:]))
            predicted = {name: own.reshape(count, years + 1, -1) for name, own in predicted.items()}
            found |= samples.drawn(terms, predicted, noise) | {
                name: predicted[name] for name in ("numbers_at_age", "weight_at_age")
            }

    observed = np.exp(values["observation_sd"] * noise.normal(size=(count, years + 1, len(series))))
    for position, one in enumerate(series):
        true = found["biomass" if one.kind == "index" else "flux"][..., one.parts].sum(axis=-1)
        drawn = observed[..., position] * values["catchability"][0, position] * true
        # In a model, a series with no value at all is one that is still to be simulated, in every year.
        kept = one.used | (truth.fill_blank_series and np.isnan(one.values).all())
        observed[..., position] = np.where(kept, drawn, np.where(one.values == 0, 0, np.nan))
    return found | {
        "observation": observed,
        "error": run["error"],
        "seconds": np.array([time.thread_time() - begun]),
    }


def _lost(system: System) -> Diverged:
    steps = system.description.settings.steps
    advice = (
        f"{steps} steps a year are too few: remove the setting steps_per_year, and they are chosen."
        if steps
        else "a biomass grows without limit. Run 'balance', and look for an EE above 1."
    )
    return Diverged(f"The run of {system.description.model.name} diverged. It may be that {advice}")
