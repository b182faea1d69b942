"""The self-test of Thorson et al. (2025): simulate, refit, and compare with the truth."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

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
from can_ecostate.parameters.kinds import AUTOCORRELATIONS, DEVIATIONS, EFFECT
from can_ecostate.parameters.specification import Specification, specify
from can_ecostate.results.fitted import Fit
from can_ecostate.simulation.operating_model import Truth, truth_of
from can_ecostate.simulation.simulate import histories
from can_ecostate.support.showing import Viewable

WITH, WITHOUT = "with process errors", "without process errors"
_QUANTITIES = ("biomass", "growth_rate", "natural_mortality")
_ZERO_SD = 1e-4  # A true SD of deviations below this counts as 0.

Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class SelfTest(Viewable):
    """How well fits recover a known truth from simulated data. ``self_test`` returns one.

    The scores are over the fits that converged: ``bias``, ``rmse`` (root mean square error) and the
    ``coverage`` of 95% intervals. Each ``_se`` is a standard error over the replicates. The ``variant`` is
    "with process errors" or "without process errors".

    Attributes
    ----------
    trajectories : pandas.DataFrame
        Scores by variant, quantity (biomass, growth rate or natural mortality) and component. Errors are
        relative to the truth, and pooled over the years.
    parameters : pandas.DataFrame
        Scores by variant, parameter and target, with the truth. Errors are on the scale of estimation.
        ``at_zero`` counts the fits that gave no standard error, as for a variance estimated at zero.
    runs : pandas.DataFrame
        A row for each fit: replicate, variant, converged, objective and warnings.
    seed : int
        The seed that gives the same again.
    warnings : tuple of str
        Reasons for doubt, such as fits that did not converge.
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
    """Simulate data from a known truth, refit them, and score the estimates.

    This shows what data like yours can tell, even when the model is right. Each set of data is fitted from
    default starting values: with the model's deviations, if it has any, and without.

    Parameters
    ----------
    source : Model or Fit
        The truth: a fit's estimates; or a model's Values, if each estimated parameter has one; or else the
        estimates of a fit that is made first. It is always run with the accurate integrator.
    replicates : int, default 50
        How many sets of data to simulate; 2 or more.
    seed : int, optional
        The same seed gives the same result, with any number of workers. By default one is drawn.
    workers : int, optional
        How many processes work at once. By default, one for each core.
    executor : concurrent.futures.Executor, optional
        Runs the replicates in place of local processes, as on a cluster. See ``cluster_executor``.
    checkpoint : str or path-like, optional
        A folder that keeps finished work, so that the same call goes on from there after an interruption.
    progress : callable, optional
        Called as the work advances, with the name of the stage and the share of it that is done.

    Returns
    -------
    SelfTest
        Bias, error and coverage, for trajectories and for parameters.

    Raises
    ------
    InputError
        If there are under 2 replicates, or the model's data do not allow a fit.

    Warns
    -----
    ModelWarning
        If some fits do not converge. They are left out of the scores.

    References
    ----------
    Thorson et al. (2025). The benefits of hierarchical ecosystem models: demonstration using EcoState, a
    new state-space mass-balance model.
    """
    if replicates < 2:
        raise bad_input("replicates", f"it is {replicates}. Give 2 or more.")
    if not isinstance(source, Fit):
        specification = specify(source)
        if any(np.isnan(row.value) for row in specification.parameters.estimated):
            source = fit_system(build_dynamics(specification), 1, 0, progress=progress)
    truth = replace(truth_of(source, foraging=False), monthly=None)
    seed, seeds = spawn_seeds(seed, replicates)
    first_data, _ = simulated(truth, seeds[0])
    raise_all(obstacles(first_data))
    with executor_for(executor, workers) as pool:
        outcomes = try_all(pool, partial(_replicate, truth), seeds, progress, "Simulating and refitting")
    run_rows: list[Row] = []
    trajectory_scores: list[Row] = []
    parameter_scores: list[Row] = []
    for number, outcome in enumerate(outcomes, 1):
        if isinstance(outcome, Failure):
            variant = WITH if len(truth.spreads) else WITHOUT
            run_rows.append({"replicate": number} | _failed_run(variant, str(outcome)))
            continue
        fits, of_trajectories, of_parameters = outcome
        run_rows += [{"replicate": number} | row for row in fits]
        trajectory_scores += of_trajectories
        parameter_scores += of_parameters
    runs = pd.DataFrame(run_rows)

    notes = list(truth.notes)
    for variant, converged in runs.groupby("variant", sort=False)["converged"]:
        failed = int((~converged).sum())
        if failed:
            notes.append(f"{failed} of {len(converged)} fits {variant} did not converge, and are left out.")
    warn_all(notes)
    return SelfTest(
        _pooled(pd.DataFrame(trajectory_scores), ["variant", "quantity", "component"]),
        _pooled(pd.DataFrame(parameter_scores), ["variant", "parameter", "target", "scale", "truth"]),
        runs,
        seed,
        tuple(notes),
    )


def simulated(truth: Truth, seed: int) -> tuple[Specification, dict[str, np.ndarray]]:
    """The specification with simulated observations, and the history (years, entries) that they observe."""
    history = {name: draws[0] for name, draws in histories(truth, True, "rk4", None, (seed, 1)).items()}
    original = truth.system.specification
    series = tuple(
        replace(observed, values=values)
        for observed, values in zip(original.series, history["observation"].T, strict=True)
    )
    ages = original.ages
    if truth.system.ageing:
        ages = replace(ages, counts=history["count_at_age"], weights=history["observed_weight"])
    fleets = read_fleets(original.taxa, series, original.parameters)
    return replace(original, series=series, ages=ages, fleets=fleets), history


def _replicate(truth: Truth, seed: int) -> tuple[list[Row], list[Row], list[Row]]:
    """Simulate one set of data, and fit each variant: rows of runs, of trajectories and of parameters."""
    full, history = simulated(truth, seed)
    true_values = dict(zip(full.parameters.estimated, truth.estimates, strict=True))
    without_deviations = tuple(
        row for row in full.parameters.rows if row.kind not in (*DEVIATIONS, *AUTOCORRELATIONS.values())
    )
    variants = {WITH: full} if len(truth.spreads) else {}
    variants[WITHOUT] = replace(full, parameters=replace(full.parameters, rows=without_deviations))
    runs, trajectories, parameters = list[Row](), list[Row](), list[Row]()
    for variant, specification in variants.items():
        system = build_dynamics(specification)
        try:
            if not history["error"].max() < np.inf:
                raise Diverged("The simulated history diverged.")
            fitted = fit_system(system, 1, 0, first_estimates(system, cold=True))
        except Diverged as failure:
            runs.append(_failed_run(variant, str(failure)))
            continue
        label: Row = {"variant": variant}
        ending = {"converged": fitted.converged, "objective": fitted.objective}
        runs.append(label | ending | {"warnings": " ".join(fitted.warnings)})
        if fitted.converged:
            trajectories += [label | row for row in _trajectory_scores(fitted, specification, history)]
            parameters += [label | row for row in _parameter_scores(fitted, specification, true_values)]
    return runs, trajectories, parameters


def _failed_run(variant: str, reason: str) -> Row:
    return {"variant": variant, "converged": False, "objective": np.nan, "warnings": reason}


def _trajectory_scores(
    fitted: Fit, specification: Specification, history: dict[str, np.ndarray]
) -> Iterator[Row]:
    """For each quantity and component, the relative errors over the years in which the truth is not 0."""
    for quantity in _QUANTITIES:
        interval = intervals(fitted, quantity)
        estimate, lower, upper = (interval[name].values for name in ("estimate", "lower", "upper"))
        true = history[quantity].T
        errors = (estimate - true) / np.where(true == 0, np.nan, np.abs(true))
        # An interval of no width must not miss the truth by the integrator's error alone.
        has_no_width = upper - lower < TOLERANCE * np.abs(true)
        slack = np.where(has_no_width, 2 * TOLERANCE * np.abs(true), 0.0)
        covered = (lower - slack <= true) & (true <= upper + slack)
        for name, error, is_covered in zip(specification.taxa.names, errors, covered, strict=True):
            years = ~np.isnan(error)
            if years.any():
                yield {"quantity": quantity, "component": name} | _scores(error[years], is_covered[years])


def _parameter_scores(
    fitted: Fit, specification: Specification, true_values: Mapping[Any, float]
) -> Iterator[Row]:
    """For each parameter, the error on the scale of estimation, which ``true_values`` are on too."""
    columns = (fitted.estimates[name].values for name in ("scaled_estimate", "se", "lower", "upper"))
    for row, estimate, se, lower, upper in zip(specification.parameters.estimated, *columns, strict=True):
        at_zero = np.isnan(se)
        true_value = float(row.scale.natural(np.asarray(true_values[row])))
        if row.kind in DEVIATIONS and true_value < _ZERO_SD:
            true_value, error = 0.0, np.nan
        else:
            error = np.nan if at_zero else estimate - true_values[row]
        covered = lower <= true_value <= upper
        target = row.label.removeprefix(f"{EFFECT} of ") if row.kind == EFFECT else row.target
        labels = {"parameter": row.kind, "target": target, "scale": row.scale.name, "truth": true_value}
        yield labels | _scores(np.array([error]), np.array([covered])) | {"at_zero": at_zero}


def _scores(errors: np.ndarray, covered: np.ndarray) -> Row:
    return {"bias": errors.mean(), "square": (errors**2).mean(), "coverage": covered.mean()}


def _pooled(scores: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Scores over the replicates. An estimate at its limit has an interval, but no error in logs."""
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
