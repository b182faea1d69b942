"""Simulate surveys from the spatial model, and refit them to see how well it finds the truth."""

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
from can_ecostate.spatial.biomass import KG_PER_TONNE, log_densities
from can_ecostate.spatial.delta_model import drawn_catches
from can_ecostate.spatial.design import Design, design_of
from can_ecostate.spatial.fit import restored
from can_ecostate.spatial.fixed_effects import Effects, accumulated_fishing
from can_ecostate.spatial.inner_problem import knot_precisions
from can_ecostate.spatial.multistart import search
from can_ecostate.spatial.reference_points import TARGET, target_rates
from can_ecostate.spatial.stages import warm_up
from can_ecostate.support.showing import Viewable


def simulate_survey(fitted: SpatialFit, seed: int | None = None) -> Survey:
    """Simulate a new survey from a spatial fit.

    It has the fit's places, years and parameters, but new fields of density and new catches. Fitting it shows
    what such a survey can tell.

    Parameters
    ----------
    fitted : SpatialFit
        What ``fit_spatial`` returned.
    seed : int, optional
        The same seed gives the same catches. By default they differ each time.

    Returns
    -------
    Survey
        The fit's survey with another column Catch, and a name that says that it is simulated.
    """
    effects, estimates = restored(fitted)
    survey, _ = simulated(effects, estimates, np.random.default_rng(seed))
    return survey


def simulated(
    effects: Effects, estimates: np.ndarray, random: np.random.Generator
) -> tuple[Survey, np.ndarray]:
    """A survey, and its true biomass (years, species) in tonnes.

    The biomass begins with an unfished year, which has the lasting field alone.
    """
    design = effects.design
    survey, records = design.survey, design.records
    predictors = _drawn_predictors(effects, estimates, random)
    numbers, weights = predictors[1 + design.surveys[records.survey], :, records.species, records.knot].T
    sigma = np.exp(effects.named(estimates[None]).log_sigma[0, records.species])
    areas = survey.hauls["Area"].to_numpy()
    catches = drawn_catches(numbers, weights, areas, sigma, design.distribution, random)
    if design.dynamics == "index":  # An index of 0 has no intercept to draw from.
        catches[design.tallies.positives[records.survey, records.species] == 0] = 0
    name = survey.name if "simulated" in survey.name else f"{survey.name} (simulated data)"
    biomass = np.exp(predictors.sum(axis=1)) @ design.areas / KG_PER_TONNE
    return replace(survey, name=name, hauls=survey.hauls.assign(Catch=catches)), biomass


def _drawn_predictors(effects: Effects, estimates: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Log numbers and log weight, (1 + years, 2, species, knots), with the unfished year first.

    A field with the covariance V among species and R among knots is ``chol(V) Z chol(R)'``, for normal Z.
    """
    design = effects.design
    named = effects.named(estimates[None])
    root_in_space = np.linalg.cholesky(np.linalg.inv(knot_precisions(effects, estimates))).swapaxes(1, 2)
    shape = (2, len(design.species), len(design.mesh.knots))

    def drawn_field(among_species: np.ndarray) -> np.ndarray:
        return np.linalg.cholesky(among_species) @ random.normal(size=shape) @ root_in_space

    lasting = drawn_field(named.spatial[0])
    yearly = [np.zeros(shape)]
    for _ in design.years:
        yearly.append(named.interactions[0] @ yearly[-1] + drawn_field(named.temporal[0]))
    intercepts = named.intercepts[0, ..., None]  # Years with no survey have those of the first.
    predictors = np.array(yearly) + lasting + intercepts[0]
    predictors[1 + design.surveys] += intercepts - intercepts[0]
    predictors[1:, 0] += accumulated_fishing(named.interactions, design.fishing)[0, ..., None]
    return predictors


@dataclass(frozen=True, eq=False, repr=False)
class SpatialExperiment(Viewable):
    """How refits to simulated surveys compare with the truth: what ``spatial_experiment`` returns.

    Attributes
    ----------
    estimates : pandas.DataFrame
        The columns are replicate, quantity, species, other, true, estimate and converged. The quantities are
        "interactions" (an entry of B - I: the effect of ``other`` on ``species``), "f40" (per year) and
        "log_target_biomass" (the log of 40% of the unfished tonnes).
    summary : pandas.DataFrame
        For each quantity, species and other, over the refits that converged: the mean ``true`` and
        ``estimate``; the ``bias`` with its ``bias_se``; the SD of the errors, ``spread``; and for
        interactions, the share of estimates with the ``right_sign``.
    seed : int
        It gives the same experiment again.
    warnings : tuple of str
        What to doubt, such as refits that did not converge.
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
    """Simulate surveys from a spatial fit, refit each, and hold the estimates against the truth.

    This shows how well the interactions, F40 and target biomass can be estimated, and what is lost by leaving
    species out or by using fewer knots.

    Parameters
    ----------
    fitted : SpatialFit
        The truth. Its dynamics are "same", "different" or "interactions", and the refits have the same.
    replicates : int, default 100
        How many surveys to simulate and refit.
    species : sequence of str, optional
        Refit only these. By default, all.
    knots : int, optional
        Refit on so many. By default, on the fit's knots.
    seed : int, optional
        The same seed gives the same result, on any number of workers. By default one is chosen.
    workers : int, optional
        How many processes to use. By default, one for each core.
    executor : concurrent.futures.Executor, optional
        Runs the refits in place of local processes, as on a cluster.
    checkpoint : str or path, optional
        A folder that keeps each finished refit, so that a run that was stopped can go on.
    progress : callable, optional
        Called with a description of the work and the share of it that is done.

    Returns
    -------
    SpatialExperiment
        The estimates of each replicate, beside the true values.

    Raises
    ------
    InputError
        If the dynamics have no reference points, a species is not in the fit, or a number is out of range.

    Warns
    -----
    ModelWarning
        If the fit or some refits did not converge.

    Notes
    -----
    This is the simulation experiment of Thorson, Adams and Holsman (2019).
    """
    effects, estimates = restored(fitted)
    design = effects.design
    kept = list(species or design.species)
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
        outcomes = try_all(pool, partial(_replicate, effects, estimates, refit), seeds, progress, "Refitting")
    table = _stacked(outcomes)
    converged = table[table["converged"]]
    notes = []
    failed = replicates - converged["replicate"].nunique()
    if failed:
        notes.append(f"{failed} of {replicates} refits did not converge, and are left out of the summary.")
    for number, outcome in enumerate(outcomes, 1):
        if isinstance(outcome, Failure):
            notes.append(f"Replicate {number}: {outcome}")
    if not fitted.converged:
        notes.append("The fit did not converge, so the truth here may be odd.")
    warn_all(notes)
    return SpatialExperiment(table, _summary(converged), seed, tuple(notes))


def _stacked(outcomes: list[pd.DataFrame | Failure]) -> pd.DataFrame:
    """The replicates in one table. One that failed has blank rows."""
    finished = next(outcome for outcome in outcomes if not isinstance(outcome, Failure))
    blank = finished.assign(true=np.nan, estimate=np.nan, converged=False)
    tables = [blank if isinstance(outcome, Failure) else outcome for outcome in outcomes]
    table = pd.concat(tables, keys=range(1, len(tables) + 1), names=["replicate"])
    return table.reset_index("replicate").reset_index(drop=True)


def _summary(table: pd.DataFrame) -> pd.DataFrame:
    has_sign = (table["quantity"] == "interactions") & (table["true"] != 0)
    same_sign = np.sign(table["estimate"]) == np.sign(table["true"])
    table = table.assign(
        error=table["estimate"] - table["true"], right_sign=same_sign.where(has_sign).astype(float)
    )
    summary = table.groupby(["quantity", "species", "other"], sort=False).agg(
        true=("true", "mean"),
        estimate=("estimate", "mean"),
        bias=("error", "mean"),
        bias_se=("error", "sem"),
        spread=("error", "std"),
        right_sign=("right_sign", "mean"),
    )
    return summary.reset_index()


def _of_species(survey: Survey, species: Sequence[str]) -> Survey:
    return replace(survey, hauls=survey.hauls[survey.hauls["Species"].isin(species)].reset_index(drop=True))


def _replicate(effects: Effects, estimates: np.ndarray, refit: Design, seed: int) -> pd.DataFrame:
    """Simulate a survey, and fit it under the design ``refit``."""
    survey, biomass = simulated(effects, estimates, np.random.default_rng(seed))
    design = replace(refit, survey=_of_species(survey, refit.species))
    kept = [effects.design.species.index(name) for name in design.species]
    true = effects.interactions_at(estimates)
    table = _compared_values(
        design.species, true[np.ix_(kept, kept)], target_rates(true)[kept], biomass[0, kept]
    )
    table = table.rename(columns={"value": "true"})
    try:
        with ThreadPoolExecutor(1) as pool, threadpool_limits(1):
            optimum = search(design, warm_up(design, pool, silent), 1, pool, silent, curvature=False)
    except Diverged:
        return table.assign(estimate=np.nan, converged=False)
    point = optimum.point
    interactions = optimum.effects.interactions_at(point.estimates)
    unfished_density = np.exp(log_densities(optimum.effects, point.estimates, point.fields)[0])
    unfished = unfished_density @ design.areas / KG_PER_TONNE
    refitted = _compared_values(design.species, interactions, target_rates(interactions), unfished)
    return table.assign(estimate=refitted["value"], converged=optimum.converged)


def _compared_values(
    species: Sequence[str], interactions: np.ndarray, f40: np.ndarray, unfished: np.ndarray
) -> pd.DataFrame:
    less_identity = interactions - np.eye(len(species))
    rows = [
        ("interactions", species[row], species[column], value)
        for (row, column), value in np.ndenumerate(less_identity)
    ]
    for quantity, values in (("f40", f40), ("log_target_biomass", np.log(TARGET * unfished))):
        rows += [(quantity, name, "", value) for name, value in zip(species, values, strict=True)]
    return pd.DataFrame(rows, columns=["quantity", "species", "other", "value"])
