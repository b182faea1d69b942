"""Who eats what, where losses go, and what a group is made of."""

import numpy as np
import xarray as xr

from can_ecostate.analysis.selection import Selection, as_selection, ratio
from can_ecostate.results.result import Result


def diets(source: Result | Selection) -> xr.Dataset:
    """Compute each prey's share of each predator's food.

    Parameters
    ----------
    source : Result or Selection
        A result, or a part of one from ``select``.

    Returns
    -------
    xarray.Dataset
        The ``flux`` and its ``share`` of the diet, as (draw, pair, year). A pair is labelled ``predator`` and
        ``prey``. A predator outside the model has shares of what it takes in the model's fluxes.
    """
    part = as_selection(source)
    return _shares(part, {"predator": part.sinks, "prey": part.sources}, part.trophic)


def outflow_shares(source: Result | Selection) -> xr.Dataset:
    """Compute where each component's outflows go: to which predator, or which fishery.

    Parameters
    ----------
    source : Result or Selection
        A result, or a part of one from ``select``.

    Returns
    -------
    xarray.Dataset
        The ``flux`` and its ``share`` of all outflows, as (draw, pair, year). A pair is labelled
        ``component`` and ``receiver``. Other losses are no flux, and do not count.
    """
    part = as_selection(source)
    return _shares(
        part, {"component": part.sources, "receiver": part.sinks}, np.isin(part.sources, part.components)
    )


def group_shares(source: Result | Selection) -> xr.Dataset:
    """Compute each member's share of its group's biomass.

    Parameters
    ----------
    source : Result or Selection
        A part of a result, from ``select`` with ``groups``. Without groups, there are no pairs.

    Returns
    -------
    xarray.Dataset
        The ``biomass`` and its ``share``, as (draw, pair, year). A pair is labelled ``group`` and ``member``.
    """
    part = as_selection(source)
    members = np.array(part.web.model.inside)
    groups = np.array([part.group_of[name] for name in members])
    together = groups[:, None] == groups
    kept = together.sum(axis=1) > 1
    biomass = part.stored("biomass", part.years)
    labels = {"group": groups[kept], "member": members[kept]}
    values = {
        "biomass": biomass[:, kept],
        "share": ratio(biomass[:, kept], together[kept].astype(float) @ biomass),
    }
    return xr.Dataset(
        {name: part.labelled(array, name, "pair", labels, part.years) for name, array in values.items()},
        attrs={"order": list(part.group_of)},
    )


def _shares(part: Selection, ends: dict[str, np.ndarray], chosen: np.ndarray) -> xr.Dataset:
    """The ``chosen`` links' fluxes, summed by pair of ends, and as shares of the total at the first end.

    ``ends`` names the two ends, and gives each link's component there: for diets, predator and then prey.
    """
    link_focus, link_partner = ends.values()
    order = list(part.group_of.values())
    pairs = sorted(
        set(zip(link_focus[chosen], link_partner[chosen], strict=True)),
        key=lambda pair: tuple(map(order.index, pair)),
    )
    focus, partner = np.array(pairs, str).reshape(-1, 2).T
    in_total = chosen & (link_focus == focus[:, None])
    flux = part.summed(in_total & (link_partner == partner[:, None]))
    labels = dict(zip(ends, (focus, partner), strict=True))
    values = {"flux": flux, "share": ratio(flux, part.summed(in_total))}
    return xr.Dataset(
        {name: part.labelled(array, name, "pair", labels) for name, array in values.items()},
        attrs={"order": order},
    )
