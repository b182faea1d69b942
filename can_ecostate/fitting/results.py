"""From an optimum to the datasets that a ``Fit`` holds."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from can_ecostate.fitting.intervals import parameter_intervals
from can_ecostate.fitting.one_step import one_step_residuals
from can_ecostate.fitting.optimum import Optimum
from can_ecostate.fitting.profiles import Profile
from can_ecostate.fitting.standard_errors import Uncertain
from can_ecostate.fitting.to_xarray import labelled
from can_ecostate.massbalance.balance import balance_table
from can_ecostate.parameters.kinds import DEVIATIONS
from can_ecostate.results.fitted import GROWTH_PARTS

_NO_VARIANCE = 1e-14


def diagnostics_of(optimum: Optimum, integration_error: float) -> xr.Dataset:
    """AIC leaves out the default priors: it is that of the likelihood, at the estimates that they gave."""
    likelihood, point = optimum.likelihood, optimum.point
    default_costs = likelihood.default_priors.costs(point.estimates).sum()
    is_countable = optimum.estimation != "penalized" or not likelihood.layout.deviation_count
    return xr.Dataset(
        {
            "gradient": ("parameter", point.gradient),
            "at_fault": ("parameter", (optimum.steep | optimum.flat).astype(np.int8)),
            "at_zero": ("parameter", optimum.at_zero.astype(np.int8)),
            "at_limit": ("parameter", optimum.limits.astype(np.int8)),
        },
        attrs={
            "converged": int(optimum.converged),
            "objective": point.value,
            "joint_objective": point.mode.path.cost,
            "max_gradient": float(np.abs(point.gradient[optimum.free]).max(initial=0)),
            "aic": 2 * (point.value - default_costs + len(point.estimates)) if is_countable else np.nan,
            "estimation": optimum.estimation,
            "fishing_rates": likelihood.system.specification.settings.fishing_rates,
            "integrator": likelihood.integrator,
            "steps_per_year": likelihood.steps,
            "integration_error": integration_error,
        },
    )


def estimates_of(optimum: Optimum, uncertain: Uncertain) -> xr.Dataset:
    system = optimum.likelihood.system
    balance = balance_table(system.specification.taxa, system.equilibrium(optimum.point.estimates[None]))
    return (
        xr.Dataset(_quantities(optimum, uncertain) | _data(optimum, uncertain))
        .assign(_parameters(optimum, uncertain.covariance))
        .assign(
            observation_sd=("series", np.exp(optimum.point.terms.log_observation_sd)),
            equilibrium_trophic_level=("component", balance["TL"].to_numpy()),
            pelagic_share=("component", balance["PelagicShare"].to_numpy()),
            residual_mortality=(
                "component",
                balance["Turnover"].fillna(balance["ResidualMortality"]).to_numpy(),
            ),
        )
    )


def growth_shares(draws: Mapping[str, np.ndarray]) -> np.ndarray:
    """(draws, taxa, causes): each cause's share in the variance of the yearly change in log biomass.

    That is ``cov(part, change) / var(change)`` over the years, so the shares add up to 1. One below 0 is of a
    cause that damps the changes. They are NaN for a biomass whose change does not vary.
    """
    parts = [draws[name][:, 1:] for name in GROWTH_PARTS]
    change = np.sum(parts, axis=0)
    change -= change.mean(axis=1, keepdims=True)
    variance = (change**2).mean(axis=1)
    covariances = np.stack([(part * change).mean(axis=1) for part in parts], axis=-1)
    return covariances / np.where(variance > _NO_VARIANCE, variance, np.nan)[..., None]


def profiles_of(profiles: Mapping[int, Profile], lower_limits: np.ndarray) -> xr.Dataset:
    """By parameter, with NaN for those that were not profiled, and after a profile's last point.

    Where ``lower_limits`` has 0, the data allow an SD of 0, though its profile rises there with its prior.
    """
    count, longest = len(lower_limits), max(len(profile.values) for profile in profiles.values())
    values, rises, ends = (
        np.full((count, longest), np.nan),
        np.full((count, longest), np.nan),
        np.full((count, 2), np.nan),
    )
    for position, profile in profiles.items():
        values[position, : len(profile.values)] = profile.values
        rises[position, : len(profile.rise)] = profile.rise
        ends[position] = 0 if lower_limits[position] == 0 else profile.lower, profile.upper
    return xr.Dataset(
        {
            "profile_value": (("parameter", "profile_point"), values),
            "profile_rise": (("parameter", "profile_point"), rises),
            "profile_lower": ("parameter", ends[:, 0]),
            "profile_upper": ("parameter", ends[:, 1]),
        }
    )


def _quantities(optimum: Optimum, uncertain: Uncertain) -> dict[str, xr.DataArray]:
    """Each quantity, and its standard error as ``name_se``."""
    specification = optimum.likelihood.system.specification
    catches = slice(len(specification.taxa.meals), len(specification.taxa.fluxes))
    arrays = {}
    for suffix, by_name in (("", uncertain.values), ("_se", uncertain.errors)):
        for name, values in (by_name | {"catch": by_name["flux"][:, catches]}).items():
            if name not in ("last_cells", "selected_at_age", "memory"):
                arrays[name + suffix] = labelled(specification, name, values, yearly=values.ndim == 2)
    return arrays


def _data(optimum: Optimum, uncertain: Uncertain) -> dict[str, xr.DataArray]:
    """What was observed, and how far that is from the fit."""
    likelihood, point = optimum.likelihood, optimum.point
    specification, used = likelihood.system.specification, likelihood.used
    observed = np.reshape([series.values for series in specification.series], used.T.shape).T
    arrays = {
        "observed": np.where(used, observed, np.nan),
        "residual": optimum.residuals,
        "one_step_residual": one_step_residuals(likelihood, point),
    }
    if likelihood.system.ageing:
        ages = specification.ages
        arrays |= {
            "count_at_age": ages.counts,
            "observed_weight": ages.weights,
            "composition": likelihood.samples.shares(uncertain.values["selected_at_age"], ages.counts),
        }
    return {name: labelled(specification, name, values) for name, values in arrays.items()}


def _parameters(optimum: Optimum, covariance: np.ndarray) -> dict[str, tuple]:
    rows, scaled = optimum.rows, optimum.point.estimates
    errors = np.sqrt(np.diagonal(covariance))
    natural = [
        0.0 if is_zero and row.kind in DEVIATIONS else row.scale.natural(estimate)
        for row, estimate, is_zero in zip(rows, scaled, optimum.at_zero, strict=True)
    ]
    lower, upper = parameter_intervals(optimum, errors).T
    priors = optimum.likelihood.default_priors.priors
    columns = {
        "kind": np.array([row.kind for row in rows], str),
        "target": np.array([row.target for row in rows], str),
        "scale": np.array([row.scale.name for row in rows], str),
        "estimate": np.array(natural, float),
        "scaled_estimate": scaled,
        "se": errors,
        "lower": lower,
        "upper": upper,
        "default_prior_median": np.array([prior.centre if prior else np.nan for prior in priors], float),
        "default_prior_sd": np.array([prior.sd if prior else np.nan for prior in priors], float),
    }
    effect_of = {effect.row: effect for effect in optimum.likelihood.system.specification.effects}
    if any(row in effect_of for row in rows):
        effects = [effect_of.get(row) for row in rows]
        columns |= {
            "effect_series": np.array([effect.covariate.name if effect else "" for effect in effects], str),
            "effect_on": np.array([effect.on if effect else "" for effect in effects], str),
            "effect_lag": np.array([effect.lag if effect else np.nan for effect in effects], float),
            "effect_series_sd": np.array([effect.covariate.sd if effect else np.nan for effect in effects]),
        }
    by_parameter = {name: ("parameter", values) for name, values in columns.items()}
    return {**by_parameter, "covariance": (("parameter", "other_parameter"), covariance)}
