"""From the spatial engine's arrays to the labelled ones of a result."""

import numpy as np
import xarray as xr

from can_ecostate.spatial.biomass import Quantities
from can_ecostate.spatial.design import Design
from can_ecostate.spatial.indices import catch_of
from can_ecostate.spatial.multistart import Optimum
from can_ecostate.spatial.reference_points import TARGET, are_stable, spectral_radius, target_rates

_YEARLY = ("component", "year")
_PAIRS = ("component", "other_component")


def _labels(optimum: Optimum) -> dict[str, list[str]]:
    return {"parameter": [f"{kind} of {target}" for kind, target in optimum.effects.labels]}


def parameters_of(optimum: Optimum) -> xr.Dataset:
    """The fixed effects with their covariance, and the knots."""
    effects, estimates = optimum.effects, optimum.point.estimates
    logged = np.isin(effects.kinds, ("range", "sigma"))
    covariance = np.full((len(estimates), len(estimates)), np.nan)
    if optimum.converged:
        covariance[np.ix_(optimum.free, optimum.free)] = optimum.covariance
    columns = {
        "kind": effects.kinds,
        "target": np.array([target for _, target in effects.labels], str),
        "scale": np.where(logged, "log", "natural"),
        "estimate": np.where(logged, np.exp(np.where(logged, estimates, 0)), estimates),
        "scaled_estimate": estimates,
        "se": np.sqrt(np.diagonal(covariance)),
    }
    east, north = effects.design.mesh.knots.T
    parameters = xr.Dataset(
        {name: ("parameter", values) for name, values in columns.items()}, _labels(optimum)
    )
    return parameters.assign(
        covariance=(("parameter", "other_parameter"), covariance),
        knot_east=("knot", east),
        knot_north=("knot", north),
        knot_area=("knot", effects.design.areas),
    )


def diagnostics_of(optimum: Optimum) -> xr.Dataset:
    """How the search ended; with interactions, how each start did."""
    effects, point = optimum.effects, optimum.point
    design = effects.design
    effect_count = int(effects.first().free.sum())
    interactions = np.array([start.interactions for start in optimum.starts])
    diagnostics = xr.Dataset(
        {
            "gradient": ("parameter", point.gradient),
            "at_fault": ("parameter", (optimum.steep | optimum.flat).astype(np.int8)),
            "free": ("parameter", optimum.free.astype(np.int8)),
        },
        _labels(optimum),
        {
            "converged": int(optimum.converged),
            "objective": point.value,
            "max_gradient": float(np.abs(point.gradient[optimum.free]).max()),
            "aic": 2 * (point.value + effect_count),
            "fixed_effects": effect_count,
            "dynamics": design.dynamics,
            "spectral_radius": spectral_radius(interactions[0]),
        },
    )
    if design.dynamics != "interactions":
        return diagnostics
    species = len(design.species)
    return diagnostics.assign_coords(component=list(design.species)).assign(
        pinned=("component", (~np.isin(range(species), effects.unpinned)).astype(np.int8)),
        start_objective=("start", [start.objective for start in optimum.starts]),
        start_gradient=("start", [start.max_gradient for start in optimum.starts]),
        start_f40=(("start", "component"), target_rates(interactions)),
        start_interactions=(("start", *_PAIRS), interactions - np.eye(species)),
    )


def yearly_of(design: Design, derived: Quantities, draws: int, seed: int) -> tuple[xr.Dataset, xr.Dataset]:
    """The estimates by species and year, and the draws. Each ``_se`` is on the natural scale.

    The arrays of ``derived`` begin with the unfished year, which ``[1:]`` leaves out.
    """
    biomass = derived.uncorrected_biomass * derived.correction
    log_errors = np.sqrt(np.diagonal(derived.covariance)[: biomass.size]).reshape(biomass.shape)
    mask = _reporting_mask(design)
    fishing = np.full_like(design.fishing, np.nan) if design.dynamics == "index" else design.fishing.copy()
    surveyed = np.isin(range(len(design.years)), design.surveys)
    yearly = xr.Dataset(
        {
            "biomass": (_YEARLY, (biomass[1:] * mask).T, {"units": "t"}),
            "biomass_se": (_YEARLY, np.where(mask > 0, biomass[1:] * log_errors[1:], np.nan).T),
            "uncorrected_biomass": (_YEARLY, (derived.uncorrected_biomass[1:] * mask).T),
            "density": ((*_YEARLY, "knot"), (derived.density[1:] * mask[..., None]).swapaxes(0, 1)),
            "fishing_rate": (_YEARLY, fishing.T),
            "surveyed": ("year", surveyed.astype(np.int8)),
        },
        {"component": list(design.species), "year": design.years, "other_component": list(design.species)},
    )
    if design.has_memory:
        yearly = yearly.assign(_status(design, derived, biomass, log_errors))
    drawn = _drawn_biomass(biomass, derived.covariance, draws, seed)[:, 1:] * mask
    return yearly, _posterior(design, drawn.swapaxes(1, 2), fishing.T)


def _reporting_mask(design: Design) -> np.ndarray:
    """(years, species): 1 where there is an estimate, NaN where there is none, and 0 for an index of 0."""
    mask = np.full((len(design.years), len(design.species)), 1.0 if design.has_memory else np.nan)
    if design.dynamics == "index":
        mask[design.surveys] = np.where(design.tallies.records > 0, design.tallies.positives > 0, np.nan)
    else:
        mask[design.surveys] = 1
    return mask


def _drawn_biomass(biomass: np.ndarray, covariance: np.ndarray, draws: int, seed: int) -> np.ndarray:
    """Lognormal (draws, years, species) whose mean is ``biomass``. With no covariance, that alone."""
    if not np.isfinite(covariance).all():
        return biomass[None]
    of_logs = covariance[: biomass.size, : biomass.size]
    values, vectors = np.linalg.eigh(of_logs)
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    logs = np.random.default_rng(seed).normal(size=(draws, biomass.size)) @ root - np.diagonal(of_logs) / 2
    return biomass * np.exp(logs.reshape(draws, *biomass.shape))


def _posterior(design: Design, biomass: np.ndarray, fishing: np.ndarray) -> xr.Dataset:
    """From ``biomass`` (draws, species, years), which is what fishing left: the catch was ``B (e^F - 1)``."""
    # A flux goes from its year to the next, so it has the next year's catch.
    catch = np.roll(biomass * np.expm1(fishing), -1, axis=-1)
    catch[..., -1] = np.nan
    return xr.Dataset(
        {
            "biomass": (("chain", "draw", *_YEARLY), biomass[None], {"units": "t"}),
            "flux": (("chain", "draw", "link", "year"), catch[None], {"units": "t"}),
        },
        {
            "chain": [0],
            "draw": np.arange(len(biomass)),
            "component": list(design.species),
            "link": list(map(catch_of, design.species)),
            "year": design.years,
        },
    )


def _status(
    design: Design, derived: Quantities, biomass: np.ndarray, log_errors: np.ndarray
) -> dict[str, tuple]:
    """An unstable web has no unfished state. A ratio of F means nothing where F40 is not positive."""
    species, totals = len(design.species), biomass.size
    if_stable = np.where(are_stable(derived.interactions), 1, np.nan)
    uncorrected = derived.uncorrected_biomass
    unfished, unfished_error = biomass[0], log_errors[0]

    ratio = if_stable * biomass / unfished
    mean_ratio = if_stable * uncorrected / uncorrected[0] * derived.ratio_correction
    with_unfished = derived.covariance[np.arange(totals), np.arange(totals) % species].reshape(-1, species)
    ratio_error = np.sqrt(np.maximum(log_errors**2 + unfished_error**2 - 2 * with_unfished, 0))

    of_interactions = derived.covariance[totals:, totals:]
    row_sums = np.kron(np.eye(species), np.ones(species))
    f40 = target_rates(derived.interactions)
    f40_error = -np.log(TARGET) * np.sqrt(np.diagonal(row_sums @ of_interactions @ row_sums.T))
    fishing_ratio = design.fishing / np.where(f40 > 0, f40, np.nan)
    return {
        "unfished_biomass": ("component", if_stable * unfished),
        "unfished_biomass_se": ("component", if_stable * unfished * unfished_error),
        "uncorrected_unfished_biomass": ("component", if_stable * uncorrected[0]),
        "unfished_density": (("component", "knot"), if_stable[:, None] * derived.density[0]),
        "f40": ("component", f40),
        "f40_se": ("component", f40_error),
        "biomass_ratio": (_YEARLY, ratio[1:].T),
        "biomass_ratio_se": (_YEARLY, (ratio * ratio_error)[1:].T),
        "mean_biomass_ratio": (_YEARLY, mean_ratio[1:].T),
        "fishing_ratio": (_YEARLY, fishing_ratio.T),
        "fishing_ratio_se": (_YEARLY, (fishing_ratio * f40_error / f40).T),
        "interactions": (_PAIRS, derived.interactions - np.eye(species)),
        "interactions_se": (_PAIRS, np.sqrt(np.diagonal(of_interactions)).reshape(species, species)),
    }
