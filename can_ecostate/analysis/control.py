"""Correlations across years: who controls whom, and who competes."""

from collections.abc import Collection
from itertools import combinations

import numpy as np
import xarray as xr

from can_ecostate.analysis.selection import Selection, as_selection, known_components, ratio
from can_ecostate.results.result import Result

ALL_PREY = "(all prey)"


def trophic_control(source: Result | Selection, receivers: Collection[str] | None = None) -> xr.DataArray:
    """Pearson correlations (draw, component, control) of growth ``B[t+1] / B[t]`` with a flow over ``B[t]``.

    The flow is the trophic inflows for ``bottom_up``, where a positive value supports control by food.
    It is all outflows (or those to the ``receivers``) for ``top_down``, where a negative one supports
    control by losses; ``top_down_predation`` and ``top_down_fishing`` take those apart (Planque et
    al. 2022). Growth is computed from the same fluxes, so where other losses are large, a high
    bottom-up correlation follows from the dynamics alone.
    """
    part = as_selection(source)
    counted = (
        True
        if receivers is None
        else np.isin(part.web.sinks, known_components(receivers, part.web, "receivers"))
    )
    flows = {
        "bottom_up": part.inflows(part.trophic),
        "top_down": part.outflows(counted),
        "top_down_predation": part.outflows(part.trophic & ~part.fishing),
        "top_down_fishing": part.outflows(part.fishing),
    }
    growth = _standardised(ratio(part.end, part.start))
    each = [
        part.labelled(
            (growth * _standardised(ratio(flow, part.start))).sum(axis=-1).clip(-1, 1), "correlation"
        )
        for flow in flows.values()
    ]
    return xr.concat(each, "control").assign_coords(control=list(flows)).transpose(..., "control")


def competition(source: Result | Selection) -> xr.DataArray:
    """Pearson correlations (draw, pair) between two predators' intakes, each over its own biomass.

    A pair is labelled ``predator``, ``competitor`` and ``prey``: each prey that they share, or
    ``(all prey)`` for their total intakes. A negative value supports competition.
    """
    part = as_selection(source)
    meals = {ALL_PREY: part.trophic} | {prey: part.trophic & (part.sources == prey) for prey in part.sources}
    columns, labels = [np.zeros((len(part.draws), 0))], []
    for prey, chosen in meals.items():
        eaters = np.flatnonzero(np.isin(part.components, part.sinks[chosen]))
        names = np.array(part.components)[eaters]
        intake = _standardised(
            ratio(part.summed((part.sinks == names[:, None]) & chosen), part.start[:, eaters])
        )
        first, second = np.triu_indices(len(eaters), 1)
        columns.append((intake @ intake.swapaxes(1, 2))[:, first, second].clip(-1, 1))
        labels += [(*pair, prey) for pair in combinations(names, 2)]
    coords = dict(
        zip(("predator", "competitor", "prey"), np.array(labels, str).reshape(-1, 3).T, strict=True)
    )
    return part.labelled(np.hstack(columns), "correlation", "pair", coords)


def biomass_correlations(source: Result | Selection) -> xr.DataArray:
    """Kendall's tau (component, other) between biomasses, pooling draws and years."""
    from scipy.stats import kendalltau

    part = as_selection(source)
    pooled = part.biomass.values.swapaxes(0, 1).reshape(len(part.components), -1)
    tau = np.eye(len(pooled))
    for first, second in combinations(range(len(pooled)), 2):
        tau[first, second] = tau[second, first] = kendalltau(pooled[first], pooled[second]).statistic
    return xr.DataArray(tau, {"component": part.components, "other": part.components}, name="tau")


def _standardised(series: np.ndarray) -> np.ndarray:
    """Centred and of unit length along the last axis. Missing if constant, or shorter than three years."""
    centred = series - series.mean(axis=-1, keepdims=True)
    length = np.linalg.norm(centred, axis=-1, keepdims=True)
    varies = (length > 1e-9 * np.linalg.norm(series, axis=-1, keepdims=True)) & (series.shape[-1] >= 3)
    return centred / np.where(varies, length, np.nan)
