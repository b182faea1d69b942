"""Trajectories pooled over uncertain parameters."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from can_ecostate.can.feasibility import NoAnswer, explain
from can_ecostate.can.perturbations import parameter_targets, with_parameters
from can_ecostate.can.polytope import build_constraints
from can_ecostate.can.sampling import sample_system
from can_ecostate.can.variables import Web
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
from can_sampler.status import quiet_check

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
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: Folder = None,
    progress: Progress | None = None,
) -> Result:
    """Draw so many ``sets`` of parameters, sample the polytope of each, and pool at least ``draws``.

    ``ranges`` maps a name such as ``CodInertia`` to (low, high). ``spreads`` maps it, or ``Inertia``
    for every component, to a share either side of the table's value. Parameters are drawn uniformly
    and independently. Each set that can be sampled gets the same weight, whatever its polytope's
    volume, and becomes one chain of the result. The others are counted in ``parameter_sets``.
    """
    system = build_constraints(model)
    warn_all(system.warnings)
    limits = _limits(system.web, ranges or {}, spreads or {})
    if sets < 1 or draws < 1:
        raise bad_input("sets and draws", "both must be 1 or more.")
    require_draws("draws", draws, 2 * system.web.size)
    seed, (own_seed, *seeds) = spawn_seeds(seed, 1 + sets)
    low, high = np.array(list(limits.values())).T
    values = np.random.default_rng(own_seed).uniform(low, high, (sets, len(limits)))
    settings = [dict(zip(limits, row.tolist(), strict=True)) for row in values]
    with executor_for(executor, workers) as pool:
        status = run_all(pool, partial(_status, model), settings, progress, "Checking parameter sets")
        kept = [number for number in range(sets) if status[number] == "feasible"]
        if not kept:
            first = build_constraints(with_parameters(model, settings[0]))
            warn_all([f"None of the {sets} parameter sets can be sampled. The first one is explained."])
            raise NoAnswer(explain(first, quiet_check(first.polytope)))
        task = partial(_sample_set, model, -(-draws // len(kept)))
        tried = try_all(
            pool, task, [(settings[n], seeds[n]) for n in kept], progress, "Sampling parameter sets"
        )
    failures = {number: own for number, own in zip(kept, tried, strict=True) if isinstance(own, Failure)}
    status = ["failed" if number in failures else own for number, own in enumerate(status)]
    kept, runs = (
        [n for n in kept if n not in failures],
        [own for own in tried if not isinstance(own, Failure)],
    )

    table = xr.Dataset(
        {"value": (("set", "parameter"), values), "status": ("set", np.array(status, object))},
        coords={"set": np.arange(sets), "parameter": list(limits)},
    )
    doubts = _doubts(status, kept, runs, system.warnings)
    doubts += [f"Parameter set {number} is left out. {failure}" for number, failure in failures.items()]
    warn_all(doubts)
    options = {
        "ranges": {name: list(pair) for name, pair in limits.items()},
        "sets": int(sets),
        "draws": int(draws),
        "seed": seed,
    }
    return Result(model, _pooled(runs, kept), _worst(runs), options, (*doubts, *system.warnings), table)


def _limits(
    web: Web, ranges: Mapping[str, Sequence[float]], spreads: Mapping[str, float]
) -> dict[str, tuple[float, float]]:
    targets, limits = parameter_targets(web), {}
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
    for name in sorted(spreads, key=lambda name: name != targets[name].name):  # One component's own wins.
        if not 0 < spreads[name] <= 1:
            raise bad_input(f"'{name}'", f"its spread is {spreads[name]}. Give a share above 0 and up to 1.")
        parameter = targets[name].name
        for component in (c for c in targets[name].components if c + parameter in targets):
            value = float(web.parameter(component, parameter)[0])
            low, high = sorted((value * (1 - spreads[name]), value * (1 + spreads[name])))
            if value:
                is_share = parameter in ("AssimilationE", "Digestibility") and value <= 1
                limits[component + parameter] = (low, min(high, 1.0) if is_share else high)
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


def _status(model: Model, setting: dict[str, float]) -> str:
    return quiet_check(build_constraints(with_parameters(model, setting)).polytope).status


def _sample_set(model: Model, draws: int, task: tuple[dict[str, float], int]) -> Result:
    """So many draws of one set, taken evenly from its chains and joined into one."""
    setting, seed = task
    options = {"draws": max(draws, _DRAWS_TO_JUDGE), "seed": seed}
    result = sample_system(build_constraints(with_parameters(model, setting)), options, workers=1)
    chains, length = (result.posterior.sizes[name] for name in ("chain", "draw"))
    chain, draw = np.divmod(np.linspace(0, chains * length - 1, draws).astype(int), length)
    picked = result.posterior.drop_vars(["chain", "draw"]).isel(
        chain=xr.Variable("kept", chain), draw=xr.Variable("kept", draw)
    )
    return replace(result, posterior=picked.rename(kept="draw").assign_coords(draw=np.arange(draws)))


def _pooled(runs: list[Result], kept: list[int]) -> xr.Dataset:
    posterior = xr.concat([run.posterior for run in runs], "chain").assign_coords(chain=kept)
    return posterior.assign_attrs(
        sampling_cpu_seconds=sum(run.posterior.attrs["sampling_cpu_seconds"] for run in runs)
    )


def _worst(runs: list[Result]) -> xr.Dataset:
    """The worst of the sets' own diagnostics. Between sets, disagreement is expected."""
    first = runs[0].diagnostics
    rhat, ess = (np.array([run.diagnostics[name].values for run in runs]) for name in ("rhat", "ess"))
    worst = first.copy(data={"rhat": np.fmax.reduce(rhat), "ess": np.fmin.reduce(ess)})
    return worst.assign_attrs(
        {name: max(run.diagnostics.attrs[name] for run in runs) for name in first.attrs}
    )


def _doubts(status: list[str], kept: list[int], runs: list[Result], known: tuple[str, ...]) -> list[str]:
    doubts = []
    if len(kept) < 20:
        doubts.append(
            f"The result rests on only {len(kept)} parameter sets, so it is rough. Ask for more sets."
        )
    if "unbounded" in status:
        doubts.append(f"{status.count('unbounded')} parameter sets were unbounded and left out. Add caps.")
    troubled = [
        (n, own)
        for n, run in zip(kept, runs, strict=True)
        if (own := [w for w in run.warnings if w not in known])
    ]
    if troubled:
        doubts.append(
            f"{len(troubled)} parameter sets gave warnings. Set {troubled[0][0]}: {troubled[0][1][0]}"
        )
    return doubts
