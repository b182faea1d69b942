"""Simulate a survey from the spatial model, and repeat the experiment of Thorson, Adams and Holsman
(2019).
"""

from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from can_ecostate.errors import Diverged, bad_input, warn_all
from can_ecostate.jobs.executors import (
    Failure,
    Folder,
    Progress,
    executor_for,
    resumable,
    silent,
    spawn_seeds,
    try_all,
)
from can_ecostate.model.survey import Survey
from can_ecostate.results.spatial import SpatialFit
from can_ecostate.spatial.delta_model import drawn_catches
from can_ecostate.spatial.design import Design
from can_ecostate.spatial.fit import design_of, restored
from can_ecostate.spatial.fixed_effects import Effects, accumulated_fishing
from can_ecostate.spatial.laplace import knot_precisions
from can_ecostate.spatial.multistart import search, warm_up
from can_ecostate.spatial.reference_points import TARGET, log_densities, target_rates


def simulate_survey(fitted: SpatialFit, seed: int | None = None) -> Survey:
    """The fit's survey with new catches: the same places, years and parameters, but new fields."""
    effects, estimates = restored(fitted)
    return simulated(effects, estimates, np.random.default_rng(seed))[0]


def simulated(
    effects: Effects, estimates: np.ndarray, random: np.random.Generator
) -> tuple[Survey, np.ndarray]:
    """A survey, and its true biomass (years, species) in tonnes, with the unfished at the lasting field
    first.

    A field with the covariance V among species and R among knots is ``chol(V) Z chol(R)'``.
    """
    design, named = effects.design, effects.named(estimates[None])
    places = np.linalg.cholesky(np.linalg.inv(knot_precisions(effects, estimates))).swapaxes(1, 2)
    shape, step = (2, len(design.species), len(design.mesh.knots)), named.interactions[0]
    lasting = np.linalg.cholesky(named.spatial[0]) @ random.normal(size=shape) @ places
    fields = [np.zeros(shape)]
    for _ in design.years:
        fields.append(
            step @ fields[-1] + np.linalg.cholesky(named.temporal[0]) @ random.normal(size=shape) @ places
        )
    predictors = np.array(fields) + lasting + named.intercepts[0, 0, ..., None]
    predictors[1 + design.surveys] += (named.intercepts[0] - named.intercepts[0, 0])[..., None]
    predictors[1:, 0] += accumulated_fishing(named.interactions, design.fishing)[0, ..., None]
    survey, (surveys, species, knots) = design.survey, design.records
    numbers, weights = predictors[1 + design.surveys[surveys], :, species, knots].T
    catches = drawn_catches(
        numbers,
        weights,
        survey.hauls["Area"].to_numpy(),
        np.exp(named.log_sigma[0, species]),
        design.distribution,
        random,
    )
    if design.dynamics == "index":
        catches *= design.tallies[1][surveys, species] > 0
    name = survey.name if "simulated" in survey.name else f"{survey.name} (simulated data)"
    truth = np.exp(predictors.sum(axis=1)) @ design.areas / 1000
    return replace(survey, name=name, hauls=survey.hauls.assign(Catch=catches)), truth


@dataclass(frozen=True, eq=False, repr=False)
class SpatialExperiment:
    """``estimates`` has each replicate's true and estimated values.

    ``summary`` covers those that converged.
    """

    estimates: pd.DataFrame
    summary: pd.DataFrame
    seed: int
    warnings: tuple[str, ...]

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that the command ``spatial-experiment`` writes.

        Returns
        -------
        dict of str to pandas.DataFrame
            By file name: ``simulated_estimates`` is ``estimates``, and ``simulated_summary`` is ``summary``.
        """
        return {"simulated_estimates": self.estimates, "simulated_summary": self.summary}

    def __str__(self) -> str:
        runs = self.estimates.groupby("replicate")["converged"].all()
        table = self.summary.to_string(index=False, float_format="{:.3g}".format, na_rep="-")
        return (
            f"Refits to simulated surveys: {runs.sum()} of {len(runs)} converged. Seed: {self.seed}.\n{table}"
        )

    def __repr__(self) -> str:
        return str(self)


@resumable
def spatial_experiment(
    fitted: SpatialFit,
    replicates: int = 100,
    *,
    species: Sequence[str] | None = None,
    knots: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: Folder = None,
    progress: Progress | None = None,
) -> SpatialExperiment:
    """Simulate surveys from a fit, and refit each with only these ``species`` on so many ``knots``.

    By default those are the fit's own. The interactions, F40 and target biomass are held against the truth.
    """
    effects, estimates = restored(fitted)
    design, kept = effects.design, list(species or effects.design.species)
    if not design.has_memory:
        raise bad_input(
            design.survey.name,
            f"the dynamics '{design.dynamics}' have no reference points. Fit 'interactions'.",
        )
    if not set(kept) <= set(design.species) or len(set(kept)) < len(kept):
        raise bad_input("species", f"name some of {', '.join(design.species)}, each once.")
    if replicates < 1:
        raise bad_input("replicates", f"it is {replicates}. Give 1 or more.")
    places = design.mesh.knots if knots is None else knots
    refit = design_of(
        _of_species(design.survey, kept), design.dynamics, places, design.distribution, design.rank
    )
    seed, seeds = spawn_seeds(seed, replicates)
    with executor_for(executor, workers) as pool:
        tried = try_all(pool, partial(_replicate, effects, estimates, refit), seeds, progress, "Refitting")
    blank = next(own for own in tried if not isinstance(own, Failure)).assign(
        true=np.nan, estimate=np.nan, converged=False
    )
    tables = [blank if isinstance(own, Failure) else own for own in tried]
    table = (
        pd.concat(tables, keys=range(1, replicates + 1), names=["replicate"])
        .reset_index(0)
        .reset_index(drop=True)
    )
    good = table[table["converged"]].assign(error=lambda own: own["estimate"] - own["true"])
    good["right_sign"] = (
        (np.sign(good["estimate"]) == np.sign(good["true"]))
        .where((good["quantity"] == "interactions") & (good["true"] != 0))
        .astype(float)
    )
    summary = good.groupby(["quantity", "species", "other"], sort=False).agg(
        true=("true", "mean"),
        estimate=("estimate", "mean"),
        bias=("error", "mean"),
        bias_se=("error", "sem"),
        spread=("error", "std"),
        right_sign=("right_sign", "mean"),
    )
    failed = replicates - good["replicate"].nunique()
    notes = [f"{failed} of {replicates} refits did not converge, and are left out of the summary."] * bool(
        failed
    )
    notes += [f"Replicate {number}: {own}" for number, own in enumerate(tried, 1) if isinstance(own, Failure)]
    notes += ["The fit did not converge, so the truth here may be odd."] * (not fitted.converged)
    warn_all(notes)
    return SpatialExperiment(table, summary.reset_index(), seed, tuple(notes))


def _of_species(survey: Survey, species: Sequence[str]) -> Survey:
    return replace(survey, hauls=survey.hauls[survey.hauls["Species"].isin(species)].reset_index(drop=True))


def _replicate(effects: Effects, estimates: np.ndarray, refit: Design, seed: int) -> pd.DataFrame:
    survey, biomass = simulated(effects, estimates, np.random.default_rng(seed))
    design, true = (
        replace(refit, survey=_of_species(survey, refit.species)),
        effects.named(estimates[None]).interactions[0],
    )
    own = [effects.design.species.index(name) for name in design.species]
    table = _values(design.species, true[np.ix_(own, own)], target_rates(true)[own], biomass[0, own])
    try:
        with ThreadPoolExecutor(1) as pool, threadpool_limits(1):
            optimum = search(design, warm_up(design, pool, silent), 1, pool, silent, curvature=False)
    except Diverged:
        return table.rename(columns={"value": "true"}).assign(estimate=np.nan, converged=False)
    point = optimum.point
    found = optimum.effects.named(point.estimates[None]).interactions[0]
    unfished = np.exp(log_densities(optimum.effects, point.estimates, point.fields)[0]) @ design.areas / 1000
    values = _values(design.species, found, target_rates(found), unfished)["value"]
    return table.rename(columns={"value": "true"}).assign(estimate=values, converged=optimum.converged)


def _values(
    species: Sequence[str], interactions: np.ndarray, rates: np.ndarray, unfished: np.ndarray
) -> pd.DataFrame:
    rows = [
        ("interactions", name, other, interactions[row, column] - (row == column))
        for row, name in enumerate(species)
        for column, other in enumerate(species)
    ]
    for quantity, values in (("f40", rates), ("log_target_biomass", np.log(TARGET * unfished))):
        rows += [(quantity, name, "", value) for name, value in zip(species, values, strict=True)]
    return pd.DataFrame(rows, columns=["quantity", "species", "other", "value"])
