"""Who eats what, where losses go, and what a group is made of."""

import numpy as np
import xarray as xr

from can_ecostate.analysis.selection import Selection, as_selection, ratio
from can_ecostate.results.result import Result


def diets(source: Result | Selection) -> xr.Dataset:
    """``flux`` and its ``share`` of the diet, as (draw, pair, year), by ``predator`` and ``prey``.

    A predator outside the model has shares of what it takes in the model's fluxes.
    """
    part = as_selection(source)
    return _shares(part, {"predator": part.sinks, "prey": part.sources}, part.trophic)


def outflow_shares(source: Result | Selection) -> xr.Dataset:
    """``flux`` and its ``share`` of outflows, as (draw, pair, year), by ``component`` and ``receiver``."""
    part = as_selection(source)
    return _shares(
        part, {"component": part.sources, "receiver": part.sinks}, np.isin(part.sources, part.components)
    )


def group_shares(source: Result | Selection) -> xr.Dataset:
    """``biomass`` and its ``share`` of its group's, as (draw, pair, year), by ``group`` and ``member``."""
    part = as_selection(source)
    members = np.array(part.web.model.inside)
    groups = np.array([part.group_of[name] for name in members])
    together = groups[:, None] == groups
    kept = together.sum(axis=1) > 1
    biomass, labels = part.stored("biomass", part.years), {"group": groups[kept], "member": members[kept]}
    values = {
        "biomass": biomass[:, kept],
        "share": ratio(biomass[:, kept], together[kept].astype(float) @ biomass),
    }
    return xr.Dataset(
        {name: part.labelled(own, name, "pair", labels, part.years) for name, own in values.items()}
    )


def _shares(part: Selection, ends: dict[str, np.ndarray], chosen: np.ndarray) -> xr.Dataset:
    """The first of the two ends is the whole that the second has a share of."""
    wholes, others = ends.values()
    order = list(part.group_of.values())
    pairs = sorted(
        set(zip(wholes[chosen], others[chosen], strict=True)), key=lambda pair: tuple(map(order.index, pair))
    )
    whole, other = np.array(pairs, str).reshape(-1, 2).T
    of_whole = chosen & (wholes == whole[:, None])
    flux = part.summed(of_whole & (others == other[:, None]))
    labels = dict(zip(ends, (whole, other), strict=True))
    values = {"flux": flux, "share": ratio(flux, part.summed(of_whole))}
    return xr.Dataset({name: part.labelled(own, name, "pair", labels) for name, own in values.items()})
