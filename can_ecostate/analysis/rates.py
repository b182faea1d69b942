"""Each component's flows and rates over time, and how near they come to its limits."""

import numpy as np
import xarray as xr

from can_ecostate.analysis.selection import Selection, as_selection, ratio
from can_ecostate.results.result import Result

FLOWS = (
    "consumption",
    "production",
    "predation",
    "catch",
    "consumption_per_biomass",
    "production_per_biomass",
)
_DYNAMIC = ("growth_rate", "natural_mortality", "predation_mortality", "fishing_mortality", "process_error")


def rates(source: Result | Selection) -> xr.Dataset:
    """Compute each component's flows, mortalities and growth, as RCaNExplorer defines them.

    Parameters
    ----------
    source : Result or Selection
        A result, or a part of one from ``select``.

    Returns
    -------
    xarray.Dataset
        Each variable is (draw, component, year). ``consumption`` is the trophic inflows. ``production`` is
        all outflows, without the change in biomass or the other losses; ``predation`` and ``catch`` are parts
        of it. These are in the model's unit. ``consumption_per_biomass``, ``production_per_biomass`` and the
        mortalities and growth below are per year.

    Notes
    -----
    With catch C, all other outflows P, this year's biomass B and next year's B'::

        total_mortality Z = ln((B' + C + P) / B')     growth_rate = ln((B' + C + P) / B)
        fishing_mortality = Z C / (C + P)             natural_mortality = Z P / (C + P)
        fishing_share = C / (C + P)
    """
    part = as_selection(source)
    consumption = part.inflows(part.trophic)
    production = part.outflows()
    catch = part.outflows(part.fishing)
    total_mortality = np.log1p(ratio(production, part.end))
    per_outflow = total_mortality / np.where(production > 0, production, 1.0)
    gross_growth = ratio(part.end + production, part.start)
    return _dataset(
        part,
        consumption=consumption,
        production=production,
        predation=part.outflows(part.trophic & ~part.fishing),
        catch=catch,
        consumption_per_biomass=ratio(consumption, part.start),
        production_per_biomass=ratio(production, part.start),
        total_mortality=total_mortality,
        fishing_mortality=per_outflow * catch,
        natural_mortality=per_outflow * part.outflows(~part.fishing),
        fishing_share=ratio(catch, production),
        growth_rate=np.log(np.where(gross_growth > 0, gross_growth, np.nan)),
    )


def dynamic_rates(part: Selection) -> xr.Dataset:
    """The rates that a simulation or forecast ran with, by the year that they lead up to; else nothing."""
    labels = {"component": part.web.model.inside}
    return xr.Dataset(
        {
            name: part.labelled(part.stored(name, part.years), name, labels=labels, years=part.years)
            for name in _DYNAMIC
            if name in part.result.posterior
        }
    )


def relations(source: Result | Selection) -> xr.Dataset:
    """Compute how near growth and feeding come to the limits that inertia and satiation set.

    A component that is satiated while its predators are not is a bottleneck in the food web.

    Parameters
    ----------
    source : Result or Selection
        A result, or a part of one from ``select``.

    Returns
    -------
    xarray.Dataset
        The variables below, each (draw, component, year). One is NaN where its parameter is missing.

    Notes
    -----
    With intake Q, satiation sigma and inertia rho::

        biomass B, consumption Q, growth g = B[t+1] / B[t]
        least_growth L = exp(-rho)
        most_growth  U = exp(rho) + (1 - exp(-rho)) / rho * non-trophic inflows / B
        inertia        = (g - 1) / (U - 1) if g > 1, else (g - 1) / (1 - L), from -1 to 1
        satiation      = Q / (sigma B), from 0 to 1
        predator_satiation = sum(Q) / sum(sigma B) over its predators inside the model

    A group's limits are the sums of its members'.
    """
    part = as_selection(source)
    member_biomass = part.stored("biomass", part.steps)
    rho = part.parameter("Inertia")
    arrivals = part.summed((part.web.sinks == np.array(part.web.model.inside)[:, None]) & ~part.trophic)
    arrival_weight = np.where(rho == 0, 1.0, ratio(-np.expm1(-rho), rho))
    least = ratio(part.grouped(np.exp(-rho) * member_biomass), part.start)
    most = ratio(part.grouped(np.exp(rho) * member_biomass + arrival_weight * arrivals), part.start)
    growth = ratio(part.end, part.start)
    intake = part.inflows(part.trophic)
    capacity = part.grouped(part.parameter("Satiation") * member_biomass)
    predators = [
        np.isin(part.components, part.sinks[part.trophic & (part.sources == name)])
        for name in part.components
    ]
    predator_satiation = [
        ratio(intake[:, mask].sum(axis=1), capacity[:, mask].sum(axis=1)) for mask in predators
    ]
    return _dataset(
        part,
        biomass=part.start,
        consumption=intake,
        growth=growth,
        least_growth=least,
        most_growth=most,
        inertia=ratio(growth - 1, np.where(growth > 1, most - 1, 1 - least)),
        satiation=ratio(intake, capacity),
        predator_satiation=np.stack(predator_satiation, axis=1),
    )


def _dataset(part: Selection, **quantities: np.ndarray) -> xr.Dataset:
    return xr.Dataset({name: part.labelled(values, name) for name, values in quantities.items()})
