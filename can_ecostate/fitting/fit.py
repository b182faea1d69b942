"""Fit a model to its observations."""

import time

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from can_ecostate.dynamics.system import DynamicSystem, build_dynamics
from can_ecostate.errors import raise_all, warn_all
from can_ecostate.fitting.diagnostics import integration_error, no_start, obstacles, warnings_of
from can_ecostate.fitting.multistart import search
from can_ecostate.fitting.optimum import Optimum
from can_ecostate.fitting.standard_errors import Uncertain, with_uncertainty
from can_ecostate.fitting.to_xarray import labelled, numbers_in_a_draw, posterior_of
from can_ecostate.jobs.executors import Progress, spawn_seeds
from can_ecostate.massbalance.balance import balance_table
from can_ecostate.model.model import Model, required
from can_ecostate.parameters.kinds import DEVIATIONS
from can_ecostate.parameters.specification import specify
from can_ecostate.results.fitted import Fit
from can_ecostate.support.resource_limits import require_draws


def fit(model: Model, *, draws: int = 1000, seed: int | None = None, progress: Progress | None = None) -> Fit:
    """Estimate the model's parameters by maximum likelihood, from starting values of its own.

    The ``seed`` bears only on the ``draws`` from the Gaussian approximation. A fit that does not converge
    is returned with a ``ModelWarning``. Raises ``Diverged`` if no start can even be run.
    """
    require_draws("draws", draws, 2 * numbers_in_a_draw(required(model)))
    result = fit_system(build_dynamics(specify(model)), int(draws), seed, progress=progress)
    warn_all(result.warnings)
    return result


def fit_system(
    system: DynamicSystem,
    draws: int,
    seed: int | None,
    start: np.ndarray | None = None,
    held: np.ndarray | None = None,
    progress: Progress | None = None,
) -> Fit:
    """``fit`` without issuing its warnings. The estimates that are ``held`` stay at their start."""
    specification = system.specification
    raise_all(obstacles(specification))
    seed, (own_seed,) = spawn_seeds(seed, 1)
    with threadpool_limits(1):  # The matrices are small.
        optimum = search(system, start, held, progress)
        if optimum is None:
            raise no_start(specification)
        begun = time.thread_time()
        found = with_uncertainty(optimum, draws, np.random.default_rng(own_seed))
    drawn = {name: found.draws[name] for name in ("biomass", "flux")}
    posterior = posterior_of(specification, drawn, time.thread_time() - begun)
    labels = {"parameter": np.array([row.label for row in specification.parameters.estimated], str)}
    posterior["scaled_parameter"] = (("chain", "draw", "parameter"), found.draws["estimates"][None])
    if system.ageing:
        posterior["last_cells"] = (("chain", "draw", "cell"), found.draws["last_cells"][None])
    error = integration_error(optimum)
    return Fit(
        specification.model,
        posterior.assign_coords(labels),
        _diagnostics(optimum, error).assign_coords(labels),
        {"draws": draws, "seed": seed},
        tuple(warnings_of(optimum, error)),
        engine="ecostate",
        estimates=_estimates(optimum, found).assign_coords(labels),
    )


def _diagnostics(optimum: Optimum, error: float) -> xr.Dataset:
    likelihood, point = optimum.likelihood, optimum.point
    estimation = likelihood.system.specification.settings.estimation
    countable = estimation != "penalized" or not len(point.terms.log_deviation_sd)
    return xr.Dataset(
        {
            "gradient": ("parameter", point.gradient),
            "at_fault": ("parameter", (optimum.steep | optimum.flat).astype(np.int8)),
            "at_zero": ("parameter", optimum.at_zero.astype(np.int8)),
        },
        attrs={
            "converged": int(optimum.converged),
            "objective": point.value,
            "joint_objective": point.mode.path.cost,
            "max_gradient": float(np.abs(point.gradient[optimum.free]).max(initial=0)),
            "aic": 2 * (point.value + len(point.estimates)) if countable else np.nan,
            "estimation": estimation,
            "integrator": likelihood.integrator,
            "steps_per_year": likelihood.steps,
            "integration_error": error,
        },
    )


def _estimates(optimum: Optimum, found: Uncertain) -> xr.Dataset:
    system, point = optimum.likelihood.system, optimum.point
    specification = system.specification
    rows, meals = specification.parameters.estimated, len(specification.taxa.meals)
    arrays = {}
    for suffix, source in (("", found.values), ("_se", found.errors)):
        for name, values in (
            source | {"catch": source["flux"][:, meals : len(specification.taxa.fluxes)]}
        ).items():
            if name not in ("last_cells", "selected_at_age"):
                arrays[name + suffix] = labelled(specification, name, values, yearly=values.ndim == 2)
    if system.ageing:
        ages, shares = specification.ages, optimum.likelihood.samples.shares
        for name, values in (
            ("count_at_age", ages.counts),
            ("observed_weight", ages.weights),
            ("composition", shares(found.values["selected_at_age"], ages.counts)),
        ):
            arrays[name] = labelled(specification, name, values)

    used, sd = optimum.likelihood.used, np.exp(point.terms.log_observation_sd)
    residuals = -optimum.likelihood.residuals(point.terms, point.mode.path.outputs) / sd
    observed = np.reshape([one.values for one in specification.series], used.T.shape).T
    for name, values in (("observed", observed), ("residual", residuals)):
        arrays[name] = labelled(specification, name, np.where(used, values, np.nan))
    table = balance_table(specification.taxa, system.equilibrium(point.estimates[None]))

    covariance = np.full((len(rows), len(rows)), np.nan)
    if optimum.converged:
        covariance[np.ix_(optimum.free, optimum.free)] = optimum.covariance
    natural = [
        0.0 if zero and row.kind in DEVIATIONS else row.scale.natural(estimate)
        for row, estimate, zero in zip(rows, point.estimates, optimum.at_zero, strict=True)
    ]
    return xr.Dataset(arrays).assign(
        kind=("parameter", np.array([row.kind for row in rows], str)),
        target=("parameter", np.array([row.target for row in rows], str)),
        scale=("parameter", np.array([row.scale.name for row in rows], str)),
        estimate=("parameter", np.array(natural, float)),
        scaled_estimate=("parameter", point.estimates),
        se=("parameter", np.sqrt(np.diagonal(covariance))),
        covariance=(("parameter", "other_parameter"), covariance),
        observation_sd=("series", sd),
        equilibrium_trophic_level=("component", table["TL"].to_numpy()),
        pelagic_share=("component", table["PelagicShare"].to_numpy()),
        residual_mortality=("component", table["Turnover"].fillna(table["ResidualMortality"]).to_numpy()),
    )
