"""Trajectories pooled over uncertain parameters."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np
import xarray as xr

from can_ecostate.can.derivation.on_demand import build_or_derive
from can_ecostate.can.feasibility import NoAnswer, explain
from can_ecostate.can.perturbations import parameter_targets, with_parameters
from can_ecostate.can.polytope import build_constraints
from can_ecostate.can.sampling import measure_option, sample_system
from can_ecostate.can.variables import Web
from can_ecostate.can.weighing import sampling_verdict
from can_ecostate.errors import bad_input, warn_all
from can_ecostate.jobs.executors import (
    Failure,
    Folder,
    Progress,
    executor_for,
    resumable,
    run_all,
    spawn_seeds,
    try_all,
)
from can_ecostate.model.model import Model
from can_ecostate.results.result import Result
from can_ecostate.support.messages import suggestion
from can_ecostate.support.resource_limits import require_draws

# Each set is sampled at least this long, so that its mixing can be judged; then thinned to what is kept.
_DRAWS_TO_JUDGE = 1000


@resumable
def sample_uncertain(
    model: Model,
    ranges: Mapping[str, Sequence[float]] | None = None,
    spreads: Mapping[str, float] | None = None,
    *,
    sets: int = 40,
    draws: int = 2000,
    measure: str = "uniform",
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: Folder = None,
    progress: Progress | None = None,
) -> Result:
    """Sample trajectories while the life-history parameters are uncertain too.

    ``sample`` takes inertia, satiation and the like as known. This draws sets of them, uniformly and
    independently, samples the trajectories that each set allows, and pools those.

    Parameters
    ----------
    model : Model
        A CaN model; or a mass-balance model, which first gets the constraints that ``derive`` would give it.
    ranges : mapping of str to (float, float), optional
        The lowest and highest value of one component's parameter, as in ``{"CodInertia": (0.2, 0.4)}``.
        A range overrides a spread.
    spreads : mapping of str to float, optional
        A share, above 0 and up to 1, either side of the table's value. ``{"Inertia": 0.2}`` is 20% for every
        component, and "CodInertia" names one.
    sets : int, default 40
        How many sets of parameters to draw.
    draws : int, default 2000
        The least number of trajectories in all.
    measure : {"uniform", "neutral"}, default "uniform"
        As in ``sample``.
    seed : int, optional
        The same seed gives the same result, with any number of workers. By default one is drawn.
    workers : int, optional
        How many processes work at once. By default, one for each core.
    executor : concurrent.futures.Executor, optional
        Runs the sets in place of local processes, as on a cluster. See ``cluster_executor``.
    checkpoint : str or path-like, optional
        A folder that keeps finished work, so that the same call goes on from there after an interruption.
    progress : callable, optional
        Called as the work advances, with the name of the stage and the share of it that is done.

    Returns
    -------
    Result
        Each set that can be sampled is one chain, with the same weight whatever its polytope's volume, or
        how well it lets soft constraints be met.
        ``parameter_sets`` has the values and status of every set, those left out too.

    Raises
    ------
    InputError
        If no parameter is given, a name is unknown, or a range or spread is out of bounds.
    NoAnswer
        If no set can be sampled.

    Warns
    -----
    ModelWarning
        If the constraints were derived; if under 20 sets could be sampled; or if some were unbounded, failed
        or gave warnings.
    """
    system = build_or_derive(model)
    model = system.web.model
    measure_options = measure_option(measure)
    warn_all(system.warnings)
    limits = _limits(system.web, ranges or {}, spreads or {})
    if sets < 1 or draws < 1:
        raise bad_input("sets and draws", "both must be 1 or more.")
    require_draws("draws", draws, 2 * system.web.size)
    seed, (parameter_seed, *seeds) = spawn_seeds(seed, 1 + sets)
    low, high = np.array(list(limits.values())).T
    values = np.random.default_rng(parameter_seed).uniform(low, high, (sets, len(limits)))
    settings = [dict(zip(limits, row.tolist(), strict=True)) for row in values]
    with executor_for(executor, workers) as pool:
        status = run_all(pool, partial(_status, model), settings, progress, "Checking parameter sets")
        kept = [number for number in range(sets) if status[number] == "feasible"]
        if not kept:
            first = build_constraints(with_parameters(model, settings[0]))
            warn_all([f"None of the {sets} parameter sets can be sampled. The first one is explained."])
            raise NoAnswer(explain(first, sampling_verdict(first)))
        task = partial(_sample_set, model, measure_options, ceil(draws / len(kept)))
        tasks = [(settings[number], seeds[number]) for number in kept]
        outcomes = try_all(pool, task, tasks, progress, "Sampling parameter sets")

    runs: dict[int, Result] = {}
    failures = []
    for number, outcome in zip(kept, outcomes, strict=True):
        if isinstance(outcome, Failure):
            status[number] = "failed"
            failures.append(f"Parameter set {number} is left out. {outcome}")
        else:
            runs[number] = outcome

    table = xr.Dataset(
        {"value": (("set", "parameter"), values), "status": ("set", np.array(status, object))},
        coords={"set": np.arange(sets), "parameter": list(limits)},
    )
    doubts = _doubts(status, runs, system.warnings) + failures
    warn_all(doubts)
    options = {
        "ranges": {name: list(pair) for name, pair in limits.items()},
        "sets": int(sets),
        "draws": int(draws),
        "seed": seed,
        **measure_options,
    }
    return Result(
        model, _pooled(runs), _worst(list(runs.values())), options, (*doubts, *system.warnings), table
    )


def _limits(
    web: Web, ranges: Mapping[str, Sequence[float]], spreads: Mapping[str, float]
) -> dict[str, tuple[float, float]]:
    """The lowest and highest value of each uncertain parameter, by a name such as ``CodInertia``."""
    targets = parameter_targets(web)
    if not ranges and not spreads:
        raise bad_input("uncertain parameters", "none is given. Give a range or a spread for at least one.")
    for name in (*spreads, *ranges):
        if name not in targets and name in web.series:
            raise bad_input(
                f"'{name}'", "this is a series, so it has no single value. Scale it in a sensitivity run."
            )
        if name not in targets:
            advice = suggestion(name, targets) or " Name one as component + parameter."
            raise bad_input(f"'{name}'", f"this is not a parameter with a value in the components.{advice}")
    limits: dict[str, tuple[float, float]] = {}
    # A spread for one component comes last, so that it overrides one for all.
    for name in sorted(spreads, key=lambda name: name != targets[name].name):
        if not 0 < spreads[name] <= 1:
            raise bad_input(f"'{name}'", f"its spread is {spreads[name]}. Give a share above 0 and up to 1.")
        parameter = targets[name].name
        for component in targets[name].components:
            if component + parameter not in targets:
                continue
            value = float(web.parameter(component, parameter)[0])
            if value:
                limits[component + parameter] = _range_about(value, spreads[name], parameter)
    for name, pair in ranges.items():
        if len(pair) != 2 or not 0 <= pair[0] <= pair[1] < np.inf:
            raise bad_input(f"'{name}'", f"its range is {pair}. Give a low and a high value, from 0 up.")
        if name == targets[name].name:
            raise bad_input(
                f"'{name}'", f"a range is for one component, as in {targets[name].components[0]}{name}."
            )
        limits[name] = (float(pair[0]), float(pair[1]))
    if not limits:
        raise bad_input("uncertain parameters", "those given are 0 or vary by year, so a spread moves none.")
    return limits


def _range_about(value: float, spread: float, parameter: str) -> tuple[float, float]:
    low, high = sorted((value * (1 - spread), value * (1 + spread)))
    is_share = parameter in ("AssimilationE", "Digestibility") and value <= 1
    return low, min(high, 1.0) if is_share else high


def _status(model: Model, setting: dict[str, float]) -> str:
    return sampling_verdict(build_constraints(with_parameters(model, setting))).status


def _sample_set(
    model: Model, measure_options: dict[str, str], draws: int, task: tuple[dict[str, float], int]
) -> Result:
    """So many draws of one set, taken evenly from its chains and joined into one."""
    setting, seed = task
    options = {"draws": max(draws, _DRAWS_TO_JUDGE), "seed": seed, **measure_options}
    result = sample_system(build_constraints(with_parameters(model, setting)), options, workers=1)
    chains, length = (result.posterior.sizes[name] for name in ("chain", "draw"))
    chain, draw = np.divmod(np.linspace(0, chains * length - 1, draws).astype(int), length)
    picked = result.posterior.drop_vars(["chain", "draw"]).isel(
        chain=xr.Variable("kept", chain), draw=xr.Variable("kept", draw)
    )
    return replace(result, posterior=picked.rename(kept="draw").assign_coords(draw=np.arange(draws)))


def _pooled(runs: dict[int, Result]) -> xr.Dataset:
    """The sets' draws, each as the chain of its number."""
    posterior = xr.concat([run.posterior for run in runs.values()], "chain").assign_coords(chain=list(runs))
    return posterior.assign_attrs(
        sampling_cpu_seconds=sum(run.posterior.attrs["sampling_cpu_seconds"] for run in runs.values())
    )


def _worst(runs: list[Result]) -> xr.Dataset:
    """The worst of the diagnostics within each set. Between sets, disagreement is expected."""
    first = runs[0].diagnostics
    by_name = {name: np.array([run.diagnostics[name].values for run in runs]) for name in first.data_vars}
    worst = first.copy(
        data={
            name: (np.fmax if "rhat" in str(name) else np.fmin).reduce(values)
            for name, values in by_name.items()
        }
    )
    return worst.assign_attrs(
        {name: max(run.diagnostics.attrs[name] for run in runs) for name in first.attrs}
    )


def _doubts(status: list[str], runs: dict[int, Result], model_warnings: tuple[str, ...]) -> list[str]:
    doubts = []
    if len(runs) < 20:
        doubts.append(
            f"The result rests on only {len(runs)} parameter sets, so it is rough. Ask for more sets."
        )
    if "unbounded" in status:
        doubts.append(f"{status.count('unbounded')} parameter sets were unbounded and left out. Add caps.")
    first_warnings = []
    for number, run in runs.items():
        new = [warning for warning in run.warnings if warning not in model_warnings]
        if new:
            first_warnings.append(f"Set {number}: {new[0]}")
    if first_warnings:
        doubts.append(f"{len(first_warnings)} parameter sets gave warnings. {first_warnings[0]}")
    return doubts
