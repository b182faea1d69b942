"""The self-test of Thorson et al. (2025): simulate, refit, and compare with the truth."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from can_ecostate.analysis.fitted import intervals
from can_ecostate.dynamics.step_size import TOLERANCE
from can_ecostate.dynamics.system import build_dynamics
from can_ecostate.errors import Diverged, bad_input, raise_all, warn_all
from can_ecostate.fitting.diagnostics import obstacles
from can_ecostate.fitting.fit import fit_system
from can_ecostate.fitting.starts import first_estimates
from can_ecostate.jobs.executors import (
    Failure,
    Folder,
    Progress,
    executor_for,
    resumable,
    spawn_seeds,
    try_all,
)
from can_ecostate.model.model import Model
from can_ecostate.parameters.fleets import read_fleets
from can_ecostate.parameters.kinds import DEVIATIONS
from can_ecostate.parameters.specification import Specification, specify
from can_ecostate.results.fitted import Z_95, Fit
from can_ecostate.simulation.operating_model import Truth, truth_of
from can_ecostate.simulation.simulate import histories

WITH, WITHOUT = "with process errors", "without process errors"
_QUANTITIES = ("biomass", "growth_rate", "natural_mortality")


@dataclass(frozen=True, eq=False)
class SelfTest:
    """Tables of ``bias``, ``rmse`` and the ``coverage`` of 95% intervals, over the fits that converged.

    Errors of ``trajectories`` are relative to the truth, pooled over years. Those of ``parameters`` are on
    the scale of estimation. Each ``_se`` is a standard error over replicates. ``runs`` lists every fit.
    """

    trajectories: pd.DataFrame
    parameters: pd.DataFrame
    runs: pd.DataFrame
    seed: int
    warnings: tuple[str, ...]

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that the ``self-test`` command writes, by file name without ``.csv``.

        Returns
        -------
        dict of str to pandas.DataFrame
            ``trajectories``, ``parameter_errors``, and ``runs`` with a column for the seed.
        """
        return {
            "trajectories": self.trajectories,
            "parameter_errors": self.parameters,
            "runs": self.runs.assign(seed=self.seed),
        }


@resumable
def self_test(
    source: Model | Fit,
    replicates: int = 50,
    *,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: Folder = None,
    progress: Progress | None = None,
) -> SelfTest:
    """Simulate data like the model's own, and refit each set from cold, with and without deviations.

    The truth is a fit's estimates; or a model's Values, if each estimated parameter has one; or else the
    estimates of a fit that is made first. It is always run with the accurate integrator.
    """
    if replicates < 2:
        raise bad_input("replicates", f"it is {replicates}. Give 2 or more.")
    if not isinstance(source, Fit):
        specification = specify(source)
        if any(np.isnan(row.value) for row in specification.parameters.estimated):
            source = fit_system(build_dynamics(specification), 1, 0, progress=progress)
    truth = replace(truth_of(source), monthly=None)
    seed, seeds = spawn_seeds(seed, replicates)
    raise_all(obstacles(simulated(truth, seeds[0])[0]))
    with executor_for(executor, workers) as pool:
        tried = try_all(pool, partial(_replicate, truth), seeds, progress, "Simulating and refitting")
    failed_run = {"variant": WITH if len(truth.spreads) else WITHOUT, "converged": False, "objective": np.nan}
    outcomes = [
        ([failed_run | {"warnings": str(own)}], [], []) if isinstance(own, Failure) else own for own in tried
    ]
    runs, paths, parameters = (
        pd.DataFrame(
            [row | {"replicate": n} for n, outcome in enumerate(outcomes, 1) for row in outcome[part]]
        )
        for part in range(3)
    )
    notes = list(truth.notes)
    for variant, own in runs.groupby("variant", sort=False):
        if failed := int((~own["converged"]).sum()):
            notes.append(f"{failed} of {len(own)} fits {variant} did not converge, and are left out.")
    warn_all(notes)
    return SelfTest(
        _pooled(paths, ["variant", "quantity", "component"]),
        _pooled(parameters, ["variant", "parameter", "target", "scale", "truth"]),
        runs[["replicate", *runs.columns[:-1]]],
        seed,
        tuple(notes),
    )


def simulated(truth: Truth, seed: int) -> tuple[Specification, dict[str, np.ndarray]]:
    """One history (years, entries), and the description with its observations."""
    history = {name: own[0] for name, own in histories(truth, True, "rk4", None, (seed, 1)).items()}
    old = truth.system.specification
    series = tuple(
        replace(one, values=values) for one, values in zip(old.series, history["observation"].T, strict=True)
    )
    ages = old.ages
    if truth.system.ageing:
        ages = replace(ages, counts=history["count_at_age"], weights=history["observed_weight"])
    return replace(
        old, series=series, ages=ages, fleets=read_fleets(old.taxa, series, old.parameters)
    ), history


def _replicate(truth: Truth, seed: int) -> tuple[list[dict], list[dict], list[dict]]:
    full, history = simulated(truth, seed)
    true_value = dict(zip(full.parameters.estimated, truth.estimates, strict=True))
    kept = tuple(row for row in full.parameters.rows if row.kind not in DEVIATIONS)
    variants = {WITH: full} if len(truth.spreads) else {}
    variants[WITHOUT] = replace(full, parameters=replace(full.parameters, rows=kept))
    runs, paths, parameters = list[dict](), list[dict](), list[dict]()
    for variant, specification in variants.items():
        system = build_dynamics(specification)
        try:
            if not history["error"].max() < np.inf:
                raise Diverged("The simulated history diverged.")
            fitted = fit_system(system, 1, 0, first_estimates(system, cold=True))
        except Diverged as failure:
            runs.append(
                {"variant": variant, "converged": False, "objective": np.nan, "warnings": str(failure)}
            )
            continue
        about = {"converged": fitted.converged, "objective": fitted.objective}
        runs.append({"variant": variant, **about, "warnings": " ".join(fitted.warnings)})
        if not fitted.converged:
            continue
        for quantity in _QUANTITIES:
            found, true = intervals(fitted, quantity), history[quantity].T
            errors = (found["estimate"].values - true) / np.where(true == 0, np.nan, np.abs(true))
            # An interval of no width is one that the integrator's error must not miss.
            pinpoint = (found["upper"] - found["lower"]).values < TOLERANCE * np.abs(true)
            slack = pinpoint * 2 * TOLERANCE * np.abs(true)
            held = (found["lower"].values - slack <= true) & (true <= found["upper"].values + slack)
            for name, error, inside in zip(specification.taxa.names, errors, held, strict=True):
                if (years := ~np.isnan(error)).any():
                    labels = {"variant": variant, "quantity": quantity, "component": name}
                    paths.append(labels | _scores(error[years], inside[years]))
        for row, estimate, se in zip(
            specification.parameters.estimated,
            *(fitted.estimates[name].values for name in ("scaled_estimate", "se")),
            strict=True,
        ):
            labels = {
                "variant": variant,
                "parameter": row.kind,
                "target": row.target,
                "scale": row.scale.name,
            }
            value = row.scale.natural(true_value[row])
            absent = row.kind in DEVIATIONS and value < 1e-4  # A true 0, which only a 0 gets right.
            error = np.array([np.nan if np.isnan(se) or absent else estimate - true_value[row]])
            scores = _scores(error, (np.abs(error) <= Z_95 * se) | (absent and np.isnan(se)))
            parameters.append(labels | {"truth": 0.0 if absent else value, **scores, "at_zero": np.isnan(se)})
    return runs, paths, parameters


def _scores(errors: np.ndarray, inside: np.ndarray) -> dict:
    return {"bias": errors.mean(), "square": (errors**2).mean(), "coverage": inside.mean()}


def _pooled(scores: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A variance at zero has no error on the log scale, and misses a truth above zero."""
    if scores.empty:
        return pd.DataFrame(
            columns=[*keys, "replicates", "bias", "bias_se", "rmse", "coverage", "coverage_se"]
        )
    zeros = {"at_zero": ("at_zero", "sum")} if "at_zero" in scores else {}
    table = scores.groupby(keys, sort=False).agg(
        replicates=("coverage", "size"),
        bias=("bias", "mean"),
        bias_se=("bias", "sem"),
        rmse=("square", "mean"),
        coverage=("coverage", "mean"),
        coverage_se=("coverage", "sem"),
        **zeros,
    )
    return table.assign(rmse=np.sqrt(table["rmse"])).reset_index()
