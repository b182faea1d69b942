"""Simulate histories of a food web, and observations of them."""

import time
from concurrent.futures import Executor
from functools import partial

import numpy as np
import xarray as xr

from can_ecostate.dynamics.forward import KEPT, collapses, project, shortfalls
from can_ecostate.dynamics.rpath.forward import instabilities, months, yearly
from can_ecostate.errors import bad_input, warn_all
from can_ecostate.fitting.ages.observations import AgeSamples, sampling_terms
from can_ecostate.fitting.diagnostics import COARSE
from can_ecostate.fitting.to_xarray import numbers_in_a_draw, posterior_of
from can_ecostate.jobs.executors import Folder, Progress, resumable, run_all, spawn_seeds, threads_for
from can_ecostate.massbalance.diagnostics import doubts
from can_ecostate.model.io.single_table import Source
from can_ecostate.model.model import Model, required
from can_ecostate.results.fitted import Fit
from can_ecostate.results.projected import Simulation
from can_ecostate.simulation.operating_model import Truth, diverged, truth_of
from can_ecostate.simulation.scenarios import Plan, Scenario, read_scenario, with_years
from can_ecostate.support.resource_limits import require_draws

BLOCK = 64


@resumable
def simulate(
    source: Model | Fit,
    replicates: int = 1,
    *,
    years: int | None = None,
    efforts: Plan | None = None,
    rates: Plan | None = None,
    catches: Plan | None = None,
    scenario: "Source | None" = None,
    process_errors: bool = True,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: Folder = None,
    progress: Progress | None = None,
) -> Simulation:
    """Run the dynamics with new deviations, and draw a new value for each observation.

    The parameters and fishing rates are a fit's estimates, or a model's own values. Where a model has a
    catch and no rate, the rate is that which takes the catch in a run without deviations.

    ``efforts`` multiply a fleet's own fishing, or with the name ``*`` every fleet's. ``rates`` and
    ``catches`` replace a fleet's, or fish a component on top of its fleets. Each is one number, or one for
    each year but the first, with None for no change. A ``scenario`` is a table of the same. A model runs
    through its own years, or for so many ``years`` from its first.
    """
    source, plans = planned(source, years, Scenario(efforts or {}, rates or {}, catches or {}), scenario)
    truth = truth_of(source, plans)
    require_draws("replicates", replicates, 2 * numbers_in_a_draw(truth.system.specification.model, 10))
    specification, sizes = truth.system.specification, np.diff([*range(0, replicates, BLOCK), replicates])
    seed, seeds = spawn_seeds(seed, len(sizes))
    task = partial(
        histories, truth, process_errors, specification.settings.integrator, specification.settings.steps
    )
    with threads_for(executor, workers) as pool:
        blocks = run_all(pool, task, list(zip(seeds, sizes.tolist(), strict=True)), progress, "Simulating")
    found = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    errors, seconds = found.pop("error").max(axis=(1, 2)), found.pop("seconds").sum()
    if not (kept := errors < np.inf).any():
        raise diverged(truth.system)
    found, error = {name: own[kept] for name, own in found.items()}, errors[kept].max()
    notes = [*truth.notes, *doubts(specification.taxa, truth.system.equilibrium(truth.estimates[None]))]
    notes += collapses(specification.taxa, found["biomass"])
    notes += shortfalls(truth.system, truth.fishing, found["flux"][:, 1:])
    if lost := (1 + np.flatnonzero(~kept)).tolist():
        notes.append(
            f"{len(lost)} of {replicates} replicates diverged, and are left out; the first is number "
            f"{lost[0]}."
        )
    if truth.monthly:
        notes += instabilities(truth.system, found.pop("strain"))
    if error > COARSE:
        notes.append(f"The integrator errs by up to {error:.0%} in a year. Raise or remove steps_per_year.")
    warn_all(notes)
    return Simulation(
        specification.model,
        posterior_of(specification, found, seconds),
        xr.Dataset(attrs={"integration_error": np.nan if truth.monthly else error}),
        {"replicates": int(replicates), "process_errors": bool(process_errors), "seed": seed}
        | plans.as_options(),
        tuple(notes),
        engine="simulation",
        estimates=source.estimates if isinstance(source, Fit) else None,
    )


def planned(
    source: Model | Fit, years: int | None, plans: Scenario, table: "Source | None"
) -> tuple[Model | Fit, Scenario]:
    """The source with the years to run, and the plans with those of a table."""
    if years is not None:
        if isinstance(source, Fit):
            raise bad_input("years", "a fit is simulated through its own years. To go on, use 'forecast'.")
        source = with_years(required(source), years)
    model = source.model if isinstance(source, Fit) else required(source)
    if len(model.years) < 2:
        raise bad_input(model.name, "a run needs two or more years. Add rows to the series, or give years.")
    return source, plans if table is None else read_scenario(table, model.years, plans)


def histories(
    truth: Truth, process_errors: bool, integrator: str, steps: int | None, block: tuple[int, int]
) -> dict[str, np.ndarray]:
    """Arrays (replicates, years, entries) for a block, which is a seed and a number of replicates."""
    system, (seed, count) = truth.system, block
    state, series = system.equilibrium(truth.estimates[None]), system.specification.series
    values, years = state.values, len(truth.fishing.rates)
    process, noise = np.random.default_rng(seed).spawn(2)
    deviations = process_errors * truth.spreads * process.normal(size=(count, years, len(truth.spreads)))
    start = np.repeat(system.start(state), count, axis=0)
    begun = time.thread_time()
    if truth.monthly:
        coefficients = system.coefficients(state)
        single = months(
            system, state, coefficients, truth.fishing, system.specification.settings.steps_a_month
        )
        run = {
            name: np.repeat(own, count, axis=0)
            for name, own in yearly(system, state, coefficients, single).items()
        }
    else:
        run = project(system, state, start, deviations, truth.fishing, integrator, steps)
    found = {name: np.insert(run[name], 0, np.nan, axis=1) for name in KEPT if name in run}
    found["biomass"][:, 0] = values["biomass"] * values["initial_ratio"]
    if truth.monthly:
        found["strain"] = run["strain"]
    elif system.ageing:
        samples, terms = (
            AgeSamples(system.specification.ages, system.specification.settings.composition),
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
