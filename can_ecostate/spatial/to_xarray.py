"""From the spatial engine's arrays to the labelled ones of a result."""

import numpy as np
import xarray as xr

from can_ecostate.spatial.design import Design
from can_ecostate.spatial.indices import catch_of
from can_ecostate.spatial.multistart import Optimum
from can_ecostate.spatial.reference_points import (
    TARGET,
    Quantities,
    are_stable,
    spectral_radius,
    target_rates,
)

_YEARLY, _PAIRS = ("component", "year"), ("component", "other_component")


def _labels(optimum: Optimum) -> dict[str, list[str]]:
    return {"parameter": [f"{kind} of {target}" for kind, target in optimum.effects.labels]}


def parameters_of(optimum: Optimum) -> xr.Dataset:
    effects, estimates, knots = optimum.effects, optimum.point.estimates, optimum.effects.design.mesh.knots
    logged, covariance = np.isin(effects.kinds, ("range", "sigma")), np.full((len(estimates),) * 2, np.nan)
    if optimum.converged:
        covariance[np.ix_(optimum.free, optimum.free)] = optimum.covariance
    own = {
        "kind": effects.kinds,
        "target": np.array([target for _, target in effects.labels], str),
        "scale": np.where(logged, "log", "natural"),
        "estimate": np.where(logged, np.exp(np.where(logged, estimates, 0)), estimates),
        "scaled_estimate": estimates,
        "se": np.sqrt(np.diagonal(covariance)),
    }
    return xr.Dataset({name: ("parameter", values) for name, values in own.items()}, _labels(optimum)).assign(
        covariance=(("parameter", "other_parameter"), covariance),
        knot_east=("knot", knots[:, 0]),
        knot_north=("knot", knots[:, 1]),
        knot_area=("knot", effects.design.areas),
    )


def diagnostics_of(optimum: Optimum) -> xr.Dataset:
    effects, point, count = optimum.effects, optimum.point, int(optimum.effects.first()[1].sum())
    ends = np.array([own.interactions for own in optimum.starts])
    found = xr.Dataset(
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
            "aic": 2 * (point.value + count),
            "fixed_effects": count,
            "dynamics": effects.design.dynamics,
            "spectral_radius": spectral_radius(ends[0]),
        },
    )
    if effects.design.dynamics != "interactions":
        return found
    return found.assign_coords(component=list(effects.design.species)).assign(
        pinned=("component", (~np.isin(range(ends.shape[1]), effects.loose)).astype(np.int8)),
        start_objective=("start", [own.objective for own in optimum.starts]),
        start_gradient=("start", [own.steepness for own in optimum.starts]),
        start_f40=(("start", "component"), target_rates(ends)),
        start_interactions=(("start", *_PAIRS), ends - np.eye(ends.shape[1])),
    )


def yearly_of(design: Design, found: Quantities, draws: int, seed: int) -> tuple[xr.Dataset, xr.Dataset]:
    """The estimates by species and year, and the draws. Each ``_se`` is on the natural scale."""
    count, size, surveyed = (
        len(design.species),
        found.plug_in.size,
        np.isin(range(len(design.years)), design.surveys),
    )
    known = np.full((len(design.years), count), 1.0 if design.has_memory else np.nan)
    records, positives = design.tallies[:2]
    known[design.surveys] = np.where(records > 0, positives > 0, np.nan) if design.dynamics == "index" else 1
    variances, biomass = np.diagonal(found.covariance), found.plug_in * found.correction
    errors = np.sqrt(variances[:size]).reshape(-1, count)
    coords = {
        "component": list(design.species),
        "year": design.years,
        "other_component": list(design.species),
    }
    own = xr.Dataset(
        {
            "biomass": (_YEARLY, (biomass[1:] * known).T, {"units": "t"}),
            "biomass_se": (_YEARLY, (biomass[1:] * errors[1:] * np.where(known > 0, 1, np.nan)).T),
            "uncorrected_biomass": (_YEARLY, (found.plug_in[1:] * known).T),
            "density": ((*_YEARLY, "knot"), (found.density[1:] * known[..., None]).swapaxes(0, 1)),
            "fishing_rate": (_YEARLY, design.fishing.T * (np.nan if design.dynamics == "index" else 1)),
            "surveyed": ("year", surveyed.astype(np.int8)),
        },
        coords,
    )
    if design.has_memory:
        own = own.assign(_status(design, found, biomass, errors))
    logs = np.zeros((1, size))
    if np.isfinite(found.covariance).all():
        values, vectors = np.linalg.eigh(found.covariance[:size, :size])
        root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
        logs = np.random.default_rng(seed).normal(size=(draws, size)) @ root - variances[:size] / 2
    drawn = ((biomass * np.exp(logs.reshape(len(logs), -1, count)))[:, 1:] * known).swapaxes(1, 2)[None]
    caught = np.roll(drawn * np.expm1(own["fishing_rate"].values), -1, axis=-1)
    caught[..., -1] = np.nan
    return own, xr.Dataset(
        {
            "biomass": (("chain", "draw", *_YEARLY), drawn, {"units": "t"}),
            "flux": (("chain", "draw", "link", "year"), caught, {"units": "t"}),
        },
        {
            "chain": [0],
            "draw": np.arange(len(logs)),
            "component": coords["component"],
            "link": list(map(catch_of, design.species)),
            "year": design.years,
        },
    )


def _status(design: Design, found: Quantities, biomass: np.ndarray, errors: np.ndarray) -> dict[str, tuple]:
    """An unstable web has no unfished state. A ratio of F means nothing where F40 is not positive."""
    count, size = len(design.species), found.plug_in.size
    stable = np.where(are_stable(found.interactions), 1, np.nan)
    first = np.arange(size) % count
    between = found.covariance[np.arange(size), first].reshape(-1, count)
    ratio, direct = (
        stable * biomass / biomass[0],
        stable * found.plug_in / found.plug_in[0] * found.ratio_correction,
    )
    ratio_error = np.sqrt(np.maximum(errors**2 + errors[0] ** 2 - 2 * between, 0))
    of_interactions, rates = found.covariance[size:, size:], target_rates(found.interactions)
    rows = np.kron(np.eye(count), np.ones(count))
    rate_errors = -np.log(TARGET) * np.sqrt(np.diagonal(rows @ of_interactions @ rows.T))
    pressure = design.fishing / np.where(rates > 0, rates, np.nan)
    return {
        "unfished_biomass": ("component", stable * biomass[0]),
        "unfished_biomass_se": ("component", stable * biomass[0] * errors[0]),
        "uncorrected_unfished_biomass": ("component", stable * found.plug_in[0]),
        "unfished_density": (("component", "knot"), stable[:, None] * found.density[0]),
        "f40": ("component", rates),
        "f40_se": ("component", rate_errors),
        "biomass_ratio": (_YEARLY, ratio[1:].T),
        "biomass_ratio_se": (_YEARLY, (ratio * ratio_error)[1:].T),
        "mean_biomass_ratio": (_YEARLY, direct[1:].T),
        "fishing_ratio": (_YEARLY, pressure.T),
        "fishing_ratio_se": (_YEARLY, (pressure * rate_errors / rates).T),
        "interactions": (_PAIRS, found.interactions - np.eye(count)),
        "interactions_se": (_PAIRS, np.sqrt(np.diagonal(of_interactions)).reshape(count, count)),
    }
