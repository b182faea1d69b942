"""Rerun a model with one part changed at a time, and see how its conclusions move."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from math import inf, nan, sqrt
from typing import Any

import pandas as pd

import can_sampler
from can_ecostate.analysis.control import ALL_PREY, competition, trophic_control
from can_ecostate.analysis.selection import select
from can_ecostate.analysis.summary import summarise
from can_ecostate.can.derivation.on_demand import build_or_derive
from can_ecostate.can.feasibility import NoAnswer, explain
from can_ecostate.can.perturbations import Target, find_target, parameter_targets, removed, scaled
from can_ecostate.can.polytope import ConstraintSystem, build_constraints
from can_ecostate.can.sampling import measure_option, sample_system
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
from can_ecostate.support.resource_limits import require_draws
from can_ecostate.support.showing import Viewable
from can_sampler.interior import find_interior
from can_sampler.status import quiet_check

BASELINE = "(baseline)"
_KEYS = ["quantity", "component", "other"]
_SCALED_BY_DEFAULT = ("Inertia", "Satiation", "OtherLosses")
# The search for a limit ends when the feasible and the infeasible factor are within this ratio.
_LIMIT_PRECISION = 1.005

# A variant's row in the table of runs, and its conclusions if it could be sampled.
_Outcome = tuple[dict[str, object], pd.DataFrame | None]


@dataclass(frozen=True, eq=False)
class Sensitivity(Viewable):
    """How a sample's conclusions move as one input changes at a time. ``sensitivity`` returns one.

    Each table has the ``target`` that was changed. The unchanged model is the target "(baseline)". The
    ``factor`` is missing for a target that was switched off.

    Attributes
    ----------
    runs : pandas.DataFrame
        A row for each run: target, factor, status ("feasible", "infeasible", "unbounded" or "failed"), cause
        (the constraints that conflict, or what is unbounded) and warnings.
    conclusions : pandas.DataFrame
        The quartiles q25, q50 and q75 of mean biomass, trophic control and competition, by target, factor,
        quantity, component and other (a competitor). ``change`` is q50 less the ``baseline`` median.
    limits : pandas.DataFrame
        Where scaling a target makes the model infeasible: the feasible_factor and infeasible_factor, at most
        0.5% apart, and the constraints in conflict.
    seed : int
        The seed that gives the same again.
    """

    runs: pd.DataFrame
    conclusions: pd.DataFrame
    limits: pd.DataFrame
    seed: int

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that the ``sensitivity`` command writes, by file name without ``.csv``.

        Returns
        -------
        dict of str to pandas.DataFrame
            ``runs`` with a column for the seed, ``conclusions`` and ``limits``.
        """
        return {
            "runs": self.runs.assign(seed=self.seed),
            "conclusions": self.conclusions,
            "limits": self.limits,
        }


@resumable
def sensitivity(
    model: Model,
    scale: Sequence[str] = (),
    off: Sequence[str] = (),
    *,
    factors: Sequence[float] = (0.5, 0.8, 1.25, 2.0),
    draws: int = 1000,
    measure: str = "uniform",
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: Folder = None,
    progress: Progress | None = None,
) -> Sensitivity:
    """Sample a model again with one input scaled or switched off at a time.

    This shows which conclusions depend on a poorly known input, and how far it can move before no trajectory
    satisfies the constraints.

    Parameters
    ----------
    model : Model
        A CaN model; or a mass-balance model, which first gets the constraints that ``derive`` would give it.
    scale : sequence of str, optional
        What to multiply by each factor: a parameter of all components ("Inertia") or of one ("CodInertia"),
        a series, or the id of a constraint, whose limits are then scaled. With neither ``scale`` nor ``off``,
        the inertia, satiation and other losses are scaled.
    off : sequence of str, optional
        What to switch off, named in the same way.
    factors : sequence of float, default (0.5, 0.8, 1.25, 2.0)
        What to multiply by; each above 0.
    draws : int, default 1000
        How many trajectories to draw in each run.
    measure : {"uniform", "neutral"}, default "uniform"
        As in ``sample``.
    seed : int, optional
        The same seed gives the same result, with any number of workers. By default one is drawn.
    workers : int, optional
        How many processes work at once. By default, one for each core.
    executor : concurrent.futures.Executor, optional
        Runs the variants in place of local processes, as on a cluster. See ``cluster_executor``.
    checkpoint : str or path-like, optional
        A folder that keeps finished work, so that the same call goes on from there after an interruption.
    progress : callable, optional
        Called as the work advances, with the name of the stage and the share of it that is done.

    Returns
    -------
    Sensitivity
        Each run's status and conclusions, and the factors at which the model turns infeasible.

    Raises
    ------
    InputError
        If a name is unknown, or cannot be scaled or switched off, or if a factor is not above 0.
    NoAnswer
        If the unchanged model is infeasible or unbounded.

    Warns
    -----
    ModelWarning
        If the constraints were derived; or if any run gave warnings, which the table of runs holds.

    Examples
    --------
    >>> from can_ecostate import cut_years, get_case, read_model, sensitivity
    >>> _ = get_case("norwegian_sea", "web")
    >>> model = cut_years(read_model("web"), 1988, 1991)
    >>> sweep = sensitivity(model, ["HerringSatiation"], factors=[2], draws=100, seed=1, workers=1)
    >>> sweep.runs[["target", "factor", "status"]]
                 target  factor    status
    0        (baseline)     1.0  feasible
    1  HerringSatiation     2.0  feasible
    """
    system = build_or_derive(model)
    model = system.web.model
    require_draws("draws", draws, system.web.size)
    options = {"draws": draws, **measure_option(measure)}
    warn_all(system.warnings)
    scale, off = ([names] if isinstance(names, str) else list(dict.fromkeys(names)) for names in (scale, off))
    if not scale and not off:
        scale = [name for name in _SCALED_BY_DEFAULT if name in parameter_targets(system.web)]
    if not len(factors) or not all(0 < factor < inf for factor in factors):
        raise bad_input("factors", f"they are {list(factors)}. Give numbers above 0.")
    targets = {name: find_target(system, name) for name in (*scale, *off)}
    variants = {(BASELINE, 1.0): model}
    for name in scale:
        for factor in sorted(map(float, factors)):
            if factor != 1:
                variants[name, factor] = scaled(system, targets[name], factor)
    variants |= {(name, nan): removed(system, targets[name]) for name in off}
    verdict = sampling_verdict(system)
    if verdict.status != "feasible":
        raise NoAnswer(explain(system, verdict))

    seed, seeds = spawn_seeds(seed, len(variants))
    with executor_for(executor, workers) as pool:
        tasks = list(zip(variants.values(), seeds, strict=True))
        outcomes = try_all(pool, partial(_sample_variant, options), tasks, progress, "Sampling variants")
        runs, conclusions = _tabulate(list(variants), outcomes)
        brackets = [
            (name, targets[name], feasible, infeasible)
            for name in scale
            for feasible, infeasible in _brackets(runs[runs["target"] == name])
        ]
        limits = run_all(
            pool, partial(_limit, model), brackets, progress, "Finding where it turns infeasible"
        )

    doubtful = int(runs["warnings"].astype(bool).sum())
    if doubtful:
        warn_all([f"{doubtful} of the {len(runs)} runs gave warnings, which the table of runs holds."])
    limit_table = pd.DataFrame(limits, columns=["target", "feasible_factor", "infeasible_factor", "conflict"])
    return Sensitivity(runs, conclusions, limit_table, seed)


def _tabulate(
    variants: list[tuple[str, float]], outcomes: Sequence[_Outcome | Failure]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables of runs and of conclusions. Each variant is a target and a factor; the baseline is first."""
    runs, tables = list[dict[str, object]](), []
    for (target, factor), outcome in zip(variants, outcomes, strict=True):
        label: dict[str, object] = {"target": target, "factor": factor}
        if isinstance(outcome, Failure):
            if target == BASELINE:
                raise outcome.error
            runs.append(label | {"status": "failed", "cause": "", "warnings": str(outcome)})
            continue
        run, quartiles = outcome
        runs.append(label | run)
        if quartiles is not None:
            tables.append(quartiles.assign(**label))
    baseline = tables[0][[*_KEYS, "q50"]].rename(columns={"q50": "baseline"})
    conclusions = pd.concat(tables).merge(baseline, how="left", on=_KEYS)
    conclusions = conclusions[["target", "factor", *_KEYS, "q25", "q50", "q75", "baseline"]]
    return pd.DataFrame(runs), conclusions.assign(change=conclusions["q50"] - conclusions["baseline"])


def _sample_variant(options: dict[str, Any], task: tuple[Model, int]) -> _Outcome:
    model, seed = task
    system = build_constraints(model)
    try:
        result = sample_system(system, options | {"seed": seed}, workers=1)
    except can_sampler.NoAnswer as refusal:
        return {"status": refusal.check.status, "cause": _cause(system, refusal.check), "warnings": ""}, None
    return {"status": "feasible", "cause": "", "warnings": " ".join(result.warnings)}, _conclusions(result)


def _cause(system: ConstraintSystem, verdict: can_sampler.Check) -> str:
    """The constraints that conflict, or the biomasses and fluxes that are unbounded."""
    names = [system.labels[row].constraint.id for row in verdict.conflict]
    names = [name for name in names if not name.startswith("nonnegative_")]
    return ", ".join(dict.fromkeys(names + [system.web.label(unknown)[0] for unknown in verdict.unbounded]))


def _conclusions(result: Result) -> pd.DataFrame:
    part = select(result)
    pairs = summarise(competition(part)).rename(columns={"predator": "component", "competitor": "other"})
    tables = [
        summarise(part.biomass.mean("year")).assign(quantity="mean_biomass", other=""),
        summarise(trophic_control(part)).rename(columns={"control": "quantity"}).assign(other=""),
        pairs[pairs["prey"] == ALL_PREY].assign(quantity="competition"),
    ]
    return pd.concat([table[[*_KEYS, "q25", "q50", "q75"]] for table in tables if len(table)])


def _brackets(runs: pd.DataFrame) -> list[tuple[float, float]]:
    """Going down from 1, and going up: the last feasible factor and the first infeasible one."""
    brackets = []
    for side in (runs[runs["factor"] < 1][::-1], runs[runs["factor"] > 1]):
        factors = [1.0, *side["factor"]]
        status = ["feasible", *side["status"]]
        if "infeasible" in status:
            first = status.index("infeasible")
            brackets.append((factors[first - 1], factors[first]))
    return brackets


def _limit(model: Model, task: tuple[str, Target, float, float]) -> tuple[str, float, float, str]:
    """Narrow a bracket by bisection on the log scale, and name the conflict just beyond it."""
    name, target, feasible, infeasible = task
    base = build_constraints(model)
    while max(feasible / infeasible, infeasible / feasible) > _LIMIT_PRECISION:
        middle = sqrt(feasible * infeasible)
        if find_interior(build_constraints(scaled(base, target, middle)).polytope) is None:
            infeasible = middle
        else:
            feasible = middle
    beyond = build_constraints(scaled(base, target, infeasible))
    return name, feasible, infeasible, _cause(beyond, quiet_check(beyond.polytope))
