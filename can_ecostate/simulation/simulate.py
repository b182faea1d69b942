"""Simulate histories of a food web, and observations of them."""

import time
from concurrent.futures import Executor
from functools import partial

import numpy as np
import xarray as xr

from can_ecostate.dynamics.forward import collapses, from_first_year, project, shortfalls
from can_ecostate.dynamics.rpath.forward import UNSTABLE, instabilities, monthly_ladder, months, yearly
from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.errors import bad_input, warn_all
from can_ecostate.fitting.ages.observations import AgeSamples, sampling_terms
from can_ecostate.fitting.diagnostics import COARSE
from can_ecostate.fitting.to_xarray import numbers_in_a_draw, posterior_of
from can_ecostate.jobs.executors import Folder, Progress, resumable, run_all, spawn_seeds, threads_for
from can_ecostate.massbalance.diagnostics import doubts
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.model.io.single_table import Source
from can_ecostate.model.model import Model, required
from can_ecostate.results.fitted import Fit
from can_ecostate.results.projected import Simulation
from can_ecostate.simulation.blocks import BLOCK, block_sizes, concatenated
from can_ecostate.simulation.failures import diverged
from can_ecostate.simulation.operating_model import Truth, truth_of
from can_ecostate.simulation.scenarios import Plan, Scenario, read_scenario, with_years
from can_ecostate.support.resource_limits import require_draws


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

    Use it to see how the web answers a change in fishing, or to make data whose truth is known.

    Parameters
    ----------
    source : Model or Fit
        The parameters and fishing rates are a fit's estimates, or a model's values. Where a model has a
        catch and no rate, the rate is that which takes the catch in a run without deviations.
    replicates : int, default 1
        The number of histories.
    years : int, optional
        How many years to run after the model's first. By default, the years of its series. Not for a fit.
    efforts : dict, optional
        Factors, from 0 to 100, on the fishing that each named fleet already has. The name ``"*"`` stands for
        every fleet. Each value is one number, or one for each year but the first, with None for no change.
    rates : dict, optional
        Fishing rates a year, in the same form. A fleet's rate replaces its fishing, unless it goes by
        effort, when a rate is refused. A component's rate fishes it on top of its fleets.
    catches : dict, optional
        Yearly catches in the model's unit of biomass, by fleet or component as for ``rates``. The rate that
        takes each is solved for, up to 5 a year.
    scenario : str, Path or DataFrame, optional
        A table of further efforts, rates and catches, with the columns Control, Target, Time-range and Value.
    process_errors : bool, default True
        False sets the process errors and all other deviations to 0, and a covariate's unknown values to
        those expected. Observations still have their errors.
    seed : int, optional
        The same seed gives the same result, on any number of workers. By default one is drawn, and recorded
        in the result's ``options``.
    workers : int, optional
        The number of threads. By default, one for each core.
    executor : concurrent.futures.Executor, optional
        Runs the tasks in place of those threads, for instance on a cluster.
    checkpoint : str or Path, optional
        A folder that keeps finished tasks. After an interruption, the same call goes on from there.
    progress : callable, optional
        Called with the name of the stage and the share of it that is done, from 0 to 1.

    Returns
    -------
    Simulation
        Each draw of its ``posterior`` is a replicate, with ``biomass`` (chain, draw, component, year),
        ``flux`` (chain, draw, link, year), rates of growth and mortality, and the simulated ``observation``
        of each series. ``as_model`` gives a model with one replicate's observations.

    Raises
    ------
    InputError
        If the model has no balance or under two years, or the fishing asked for is not valid.
    Diverged
        If every replicate diverges.

    Warns
    -----
    ModelWarning
        If a stock collapses, a catch is not taken, replicates diverge, or the steps are too long.

    See Also
    --------
    forecast : Carry a fit on beyond its last year.

    References
    ----------
    The dynamics are those of Thorson et al. (2025), with the handling and switching of Aydin's appendix.

    Examples
    --------
    >>> from can_ecostate import get_case, read_model, simulate
    >>> _ = get_case("fjord", "web")

    Close the trawl fishery of the invented fjord for ten years:

    >>> closed = simulate(read_model("web"), years=10, efforts={"Trawl": 0}, seed=1)
    >>> cod = closed.posterior["biomass"].sel(component="Cod").squeeze()
    >>> round(float(cod.sel(year=1980)), 1)
    1.6
    >>> bool(cod.sel(year=1990) > cod.sel(year=1980))
    True
    """
    source, plans = planned(source, years, Scenario(efforts or {}, rates or {}, catches or {}), scenario)
    truth = truth_of(source, plans)
    require_draws("replicates", replicates, 2 * numbers_in_a_draw(truth.system.specification.model, 10))
    specification = truth.system.specification
    sizes = block_sizes(replicates, BLOCK)
    seed, seeds = spawn_seeds(seed, len(sizes))
    task = partial(
        histories, truth, process_errors, specification.settings.integrator, specification.settings.steps
    )
    with threads_for(executor, workers) as pool:
        blocks = run_all(pool, task, list(zip(seeds, sizes.tolist(), strict=True)), progress, "Simulating")
    runs = concatenated(blocks)
    seconds = runs.pop("seconds").sum()
    errors = runs.pop("error").max(axis=(1, 2))
    kept, breakdowns = errors < np.inf, runs.pop("breakdown")
    if not kept.any():
        raise diverged(truth.system, truth.system.equilibrium(truth.estimates[None]), breakdowns)
    runs = {name: by_replicate[kept] for name, by_replicate in runs.items()}
    error = errors[kept].max()
    notes = _notes(truth, runs, kept, error)
    runs.pop("strain", None)
    warn_all(notes)
    return Simulation(
        specification.model,
        posterior_of(specification, runs, seconds),
        xr.Dataset(attrs={"integration_error": np.nan if truth.monthly else error}),
        {"replicates": int(replicates), "process_errors": bool(process_errors), "seed": seed}
        | plans.as_options(),
        tuple(notes),
        engine="simulation",
        estimates=source.estimates if isinstance(source, Fit) else None,
    )


def _notes(truth: Truth, runs: dict[str, np.ndarray], kept: np.ndarray, error: float) -> list[str]:
    system, taxa = truth.system, truth.system.specification.taxa
    notes = [*truth.notes, *doubts(taxa, system.equilibrium(truth.estimates[None]))]
    inaccuracies = list(instabilities(system, runs["strain"])) if truth.monthly else []
    if error > COARSE:
        advice = " Raise or remove steps_per_year." if system.specification.settings.steps else ""
        inaccuracies.append(f"The integrator errs by up to {error:.0%} in a year.{advice}")
    # What an inaccurate run shows of the stocks may be the integrator's doing.
    notes += inaccuracies or collapses(taxa, runs["biomass"])
    notes += shortfalls(system, truth.fishing, runs["flux"][:, 1:])
    lost = np.flatnonzero(~kept)
    if len(lost):
        notes.append(
            f"{len(lost)} of {len(kept)} replicates diverged, and are left out; the first is number "
            f"{lost[0] + 1}."
        )
    return notes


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
    seed, count = block
    system = truth.system
    state = system.equilibrium(truth.estimates[None])
    process, noise = np.random.default_rng(seed).spawn(2)
    spreads = truth.spreads if process_errors else np.zeros_like(truth.spreads)
    deviations = spreads * process.normal(size=(count, len(truth.fishing.rates), len(spreads)))
    start = np.repeat(system.start(state), count, axis=0)
    begun = time.thread_time()
    if truth.monthly:
        run = _monthly_run(truth, state, count)
    else:
        run = project(system, state, start, deviations, truth.fishing, integrator, steps)
    history = from_first_year(run, state)
    if truth.monthly:
        history["strain"] = run["strain"]
    elif system.ageing:
        history |= _observed_ages(system, state, start, run["cells"], noise)
    return history | {
        "observation": _observed_series(truth, state, history, noise)
        * _catchability_factors(system, state, run, noise),
        "error": run["error"],
        "breakdown": run["breakdown"],
        "seconds": np.array([time.thread_time() - begun]),
    }


def _monthly_run(truth: Truth, state: Equilibrium, count: int) -> dict[str, np.ndarray]:
    """Rpath's schemes have no deviations, so one run serves for every replicate."""
    system = truth.system
    coefficients = system.coefficients(state)
    for stepping in monthly_ladder(system):
        by_month = months(system, state, coefficients, truth.fishing, stepping)
        if by_month.strain.max() <= UNSTABLE:
            break
    by_year = yearly(system, state, coefficients, by_month)
    return {name: np.repeat(values, count, axis=0) for name, values in by_year.items()}


def _observed_ages(
    system: DynamicSystem,
    state: Equilibrium,
    start: np.ndarray,
    later_cells: np.ndarray,
    noise: np.random.Generator,
) -> dict[str, np.ndarray]:
    """The true numbers and weights at age, and samples of them."""
    samples = AgeSamples(system.specification.ages, system.specification.settings.composition)
    terms = sampling_terms(state.values)[0]
    first_cells = start[:, system.layout.ages_in_state].reshape(len(start), 1, 2, -1)
    cells = np.concatenate([first_cells, later_cells], axis=1)
    count, years = cells.shape[:2]
    with np.errstate(all="ignore"):
        predicted = samples.predictions(terms, cells.reshape(-1, *cells.shape[2:]))
        predicted = {name: values.reshape(count, years, -1) for name, values in predicted.items()}
        drawn = samples.drawn(terms, predicted, noise)
    return drawn | {name: predicted[name] for name in ("numbers_at_age", "weight_at_age")}


def _catchability_factors(
    system: DynamicSystem, state: Equilibrium, run: dict[str, np.ndarray], noise: np.random.Generator
) -> np.ndarray | float:
    """(replicates, years, series): what the effects on catchability multiply each observation by."""
    indices = list(system.environment.indices)
    if not indices:
        return 1.0
    outputs, (first, variance) = run["outputs"], system.environment.first_catchability(state.values)
    logs = np.tile(first, (len(outputs), outputs.shape[1] + 1, 1))
    logs[:, 0] += np.sqrt(variance) * noise.normal(size=logs[:, 0].shape)
    taxa = system.wiring.derivation.indices[:, 0]
    logs[:, 1:, indices] += outputs[..., system.outputs[indices]] - outputs[..., taxa]
    return np.exp(logs)


def _observed_series(
    truth: Truth, state: Equilibrium, history: dict[str, np.ndarray], noise: np.random.Generator
) -> np.ndarray:
    """(replicates, years, series): the true biomass or flow, times catchability and a lognormal error."""
    every_series = truth.system.specification.series
    count, years = history["biomass"].shape[:2]
    errors = np.exp(state.values["observation_sd"] * noise.normal(size=(count, years, len(every_series))))
    observed = np.empty_like(errors)
    for position, series in enumerate(every_series):
        true = history["biomass" if series.kind == "index" else "flux"][..., series.parts].sum(axis=-1)
        drawn = errors[..., position] * state.values["catchability"][0, position] * true
        # In a model, a series with no value at all is one that is still to be simulated, in every year.
        kept = series.used | (truth.fill_blank_series and np.isnan(series.values).all())
        observed[..., position] = np.where(kept, drawn, np.where(series.values == 0, 0, np.nan))
    return observed
