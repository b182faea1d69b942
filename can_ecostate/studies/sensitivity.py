"""Rerun a model with one part changed at a time, and see how its conclusions move."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from math import inf, nan, sqrt

import pandas as pd

import can_sampler
from can_ecostate.analysis.control import ALL_PREY, competition, trophic_control
from can_ecostate.analysis.selection import select
from can_ecostate.analysis.summary import summarise
from can_ecostate.can.feasibility import NoAnswer, explain
from can_ecostate.can.perturbations import Target, find_target, parameter_targets, removed, scaled
from can_ecostate.can.polytope import ConstraintSystem, build_constraints
from can_ecostate.can.sampling import sample_system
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
from can_sampler.interior import find_interior
from can_sampler.status import quiet_check

BASELINE = "(baseline)"
_KEYS = ["quantity", "component", "other"]


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Three tables, each with the ``target`` that was changed. A ``factor`` is missing for one switched off.

    ``runs``: each run's status, the constraints that conflict or what is unbounded, and warnings.
    ``conclusions``: quartiles of mean biomass, trophic control and competition, and the median's change.
    ``limits``: between which two factors, 0.5% apart, the model turns infeasible.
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
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: Folder = None,
    progress: Progress | None = None,
) -> Sensitivity:
    """Multiply each of ``scale`` by each factor, and switch each of ``off`` off, one at a time.

    A name is a parameter of all components (``Inertia``) or of one (``CodInertia``), a series, or a
    constraint's id. With no names, the inertia, satiation and other losses are scaled.
    """
    system = build_constraints(model)
    require_draws("draws", draws, system.web.size)
    warn_all(system.warnings)
    scale, off = ([names] if isinstance(names, str) else list(dict.fromkeys(names)) for names in (scale, off))
    if not scale and not off:
        scale = [
            name for name in ("Inertia", "Satiation", "OtherLosses") if name in parameter_targets(system.web)
        ]
    if not len(factors) or not all(0 < factor < inf for factor in factors):
        raise bad_input("factors", f"they are {list(factors)}. Give numbers above 0.")
    targets = {name: find_target(system, name) for name in (*scale, *off)}
    variants = {(BASELINE, 1.0): model}
    for name in scale:
        variants |= {
            (name, f): scaled(system, targets[name], f) for f in sorted(map(float, factors)) if f != 1
        }
    variants |= {(name, nan): removed(system, targets[name]) for name in off}
    verdict = quiet_check(system.polytope)
    if verdict.status != "feasible":
        raise NoAnswer(explain(system, verdict))

    seed, seeds = spawn_seeds(seed, len(variants))
    with executor_for(executor, workers) as pool:
        tried = try_all(
            pool,
            partial(_run, draws),
            list(zip(variants.values(), seeds, strict=True)),
            progress,
            "Sampling variants",
        )
        if isinstance(tried[0], Failure):
            raise tried[0].error
        outcomes = [
            ({"status": "failed", "cause": "", "warnings": str(own)}, None)
            if isinstance(own, Failure)
            else own
            for own in tried
        ]
        runs = pd.DataFrame(
            [{"target": n, "factor": f} | run for (n, f), (run, _) in zip(variants, outcomes, strict=True)]
        )
        brackets = [
            (name, targets[name], *pair) for name in scale for pair in _brackets(runs[runs["target"] == name])
        ]
        limits = run_all(
            pool, partial(_limit, model), brackets, progress, "Finding where it turns infeasible"
        )

    if doubtful := int(runs["warnings"].astype(bool).sum()):
        warn_all([f"{doubtful} of the {len(runs)} runs gave warnings, which the table of runs holds."])
    tables = [
        t.assign(target=n, factor=f)
        for (n, f), (_, t) in zip(variants, outcomes, strict=True)
        if t is not None
    ]
    conclusions = pd.concat(tables).merge(
        tables[0][[*_KEYS, "q50"]].rename(columns={"q50": "baseline"}), "left", _KEYS
    )
    conclusions = conclusions[["target", "factor", *_KEYS, "q25", "q50", "q75", "baseline"]]
    return Sensitivity(
        runs,
        conclusions.assign(change=conclusions["q50"] - conclusions["baseline"]),
        pd.DataFrame(limits, columns=["target", "feasible_factor", "infeasible_factor", "conflict"]),
        seed,
    )


def _run(draws: int, task: tuple[Model, int]) -> tuple[dict[str, object], pd.DataFrame | None]:
    system = build_constraints(task[0])
    try:
        result = sample_system(system, {"draws": draws, "seed": task[1]}, workers=1)
    except can_sampler.NoAnswer as refusal:
        return {"status": refusal.check.status, "cause": _cause(system, refusal.check), "warnings": ""}, None
    return {"status": "feasible", "cause": "", "warnings": " ".join(result.warnings)}, _conclusions(result)


def _cause(system: ConstraintSystem, verdict: can_sampler.Check) -> str:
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
        factors, status = [1.0, *side["factor"]], list(side["status"])
        if "infeasible" in status:
            brackets.append((factors[status.index("infeasible")], factors[status.index("infeasible") + 1]))
    return brackets


def _limit(model: Model, task: tuple[str, Target, float, float]) -> tuple[str, float, float, str]:
    name, target, feasible, infeasible = task
    base = build_constraints(model)
    while max(feasible / infeasible, infeasible / feasible) > 1.005:
        middle = sqrt(feasible * infeasible)
        if find_interior(build_constraints(scaled(base, target, middle)).polytope) is None:
            infeasible = middle
        else:
            feasible = middle
    beyond = build_constraints(scaled(base, target, infeasible))
    return name, feasible, infeasible, _cause(beyond, quiet_check(beyond.polytope))
