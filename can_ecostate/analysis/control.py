"""Correlations across years: who controls whom, and who competes."""

from collections.abc import Collection
from itertools import combinations

import numpy as np
import xarray as xr

from can_ecostate.analysis.selection import Selection, as_selection, known_components, ratio
from can_ecostate.numerics.kendall import dense_ranks, kendall_tau
from can_ecostate.results.result import Result

ALL_PREY = "(all prey)"


def trophic_control(source: Result | Selection, receivers: Collection[str] | None = None) -> xr.DataArray:
    """Correlate each component's growth with its food and with its losses, across years.

    Growth is ``B[t+1] / B[t]``, and each flow is taken over ``B[t]``. Bottom-up control gives a positive
    correlation with food, and top-down control a negative one with losses.

    Parameters
    ----------
    source : Result or Selection
        A result, or a part of one from ``select``.
    receivers : collection of str, optional
        Count only the outflows to these components in ``top_down``. By default all count.

    Returns
    -------
    xarray.DataArray
        Pearson correlations (draw, component, control). The control is ``bottom_up`` (trophic inflows),
        ``top_down`` (outflows), ``top_down_predation`` or ``top_down_fishing``. A series that is constant,
        or shorter than three years, gives NaN.

    Notes
    -----
    Growth is computed from the same fluxes, so a high bottom-up correlation usually follows from the
    bookkeeping alone. ``control_evidence`` says which correlations go beyond that.

    References
    ----------
    Planque et al. (2022). Quantification of trophic interactions in the Norwegian Sea pelagic food-web over
    multiple decades.

    Examples
    --------
    >>> from can_ecostate import analysis, cut_years, get_case, read_model, sample
    >>> _ = get_case("norwegian_sea", "web")
    >>> result = sample(cut_years(read_model("web"), 1988, 1993), draws=100, seed=1, workers=1)
    >>> control = analysis.trophic_control(result)
    >>> control.dims
    ('draw', 'component', 'control')
    >>> analysis.summarise(control.sel(component="Herring"))["control"].tolist()
    ['bottom_up', 'top_down', 'top_down_predation', 'top_down_fishing']
    """
    part = as_selection(source)
    growth = ratio(part.end, part.start)
    flows = flows_per_biomass(part, receivers)
    correlations = [part.labelled(pearson(growth, flow), "correlation") for flow in flows.values()]
    return xr.concat(correlations, "control").assign_coords(control=list(flows)).transpose(..., "control")


def flows_per_biomass(part: Selection, receivers: Collection[str] | None = None) -> dict[str, np.ndarray]:
    """By control, the flow (draws, components, steps) over the biomass at the start of the step."""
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
    return {control: ratio(flow, part.start) for control, flow in flows.items()}


def pearson(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The correlation along the last axis. Missing if either is constant, or shorter than three years."""
    return (_standardised(first) * _standardised(second)).sum(axis=-1).clip(-1, 1)


def competition(source: Result | Selection) -> xr.DataArray:
    """Correlate the intakes of each two predators, across years.

    Each intake is taken over the predator's biomass. A negative correlation supports competition: one ate
    less in the years when the other ate more.

    Parameters
    ----------
    source : Result or Selection
        A result, or a part of one from ``select``.

    Returns
    -------
    xarray.DataArray
        Pearson correlations (draw, pair). A pair is labelled ``predator``, ``competitor`` and ``prey``: each
        prey that they share, or "(all prey)" for their total intakes.

    References
    ----------
    Planque et al. (2022). Quantification of trophic interactions in the Norwegian Sea pelagic food-web over
    multiple decades.
    """
    part = as_selection(source)
    links_by_prey = {ALL_PREY: part.trophic} | {
        prey: part.trophic & (part.sources == prey) for prey in part.sources
    }
    columns = [np.zeros((len(part.draws), 0))]
    labels = []
    for prey, links in links_by_prey.items():
        predators = np.flatnonzero(np.isin(part.components, part.sinks[links]))
        names = np.array(part.components)[predators]
        intake = _standardised(
            ratio(part.summed((part.sinks == names[:, None]) & links), part.start[:, predators])
        )
        first, second = np.triu_indices(len(predators), 1)
        columns.append((intake @ intake.swapaxes(1, 2))[:, first, second].clip(-1, 1))
        labels += [(*pair, prey) for pair in combinations(names, 2)]
    predator, competitor, shared_prey = np.array(labels, str).reshape(-1, 3).T
    coords = {"predator": predator, "competitor": competitor, "prey": shared_prey}
    return part.labelled(np.hstack(columns), "correlation", "pair", coords)


def biomass_correlations(source: Result | Selection) -> xr.DataArray:
    """Measure which biomasses are high and low together, pooling draws and years.

    Parameters
    ----------
    source : Result or Selection
        A result, or a part of one from ``select``.

    Returns
    -------
    xarray.DataArray
        Kendall's tau (component, other), from -1 to 1.
    """
    part = as_selection(source)
    pooled = part.biomass.values.swapaxes(0, 1).reshape(len(part.components), -1)
    tau = np.eye(len(pooled))
    ranks, has_gaps = list(map(dense_ranks, pooled)), np.isnan(pooled).any(axis=1)
    for first, second in combinations(range(len(pooled)), 2):
        found = np.nan if has_gaps[[first, second]].any() else kendall_tau(ranks[first], ranks[second])
        tau[first, second] = tau[second, first] = found
    return xr.DataArray(tau, {"component": part.components, "other": part.components}, name="tau")


def _standardised(series: np.ndarray) -> np.ndarray:
    """Centred and of unit length along the last axis. Missing if constant, or shorter than three years."""
    centred = series - series.mean(axis=-1, keepdims=True)
    length = np.linalg.norm(centred, axis=-1, keepdims=True)
    varies = (length > 1e-9 * np.linalg.norm(series, axis=-1, keepdims=True)) & (series.shape[-1] >= 3)
    return centred / np.where(varies, length, np.nan)
