"""From the engine's arrays to the labelled ones of a result."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from can_ecostate.model.model import Model
from can_ecostate.parameters.specification import Specification

# What is not here is by component.
_AXES = {
    **dict.fromkeys(("flux", "catch", "growth_part", "mortality_part", "link_deviation"), "link"),
    **dict.fromkeys(("observed", "observation", "predicted", "residual", "one_step_residual"), "series"),
    **dict.fromkeys(("recruitment", "spawning_biomass", "recruitment_deviation"), "population"),
    **dict.fromkeys(
        ("numbers_at_age", "weight_at_age", "count_at_age", "observed_weight", "composition"), "age_class"
    ),
    "fishing_rate": "fleet",
}


def labelled(
    specification: Specification, name: str, values: np.ndarray, yearly: bool = True
) -> xr.DataArray:
    """From (entries), (years, entries) or (draws, years, entries). Years go last, and draws get a chain.

    The engine labels a year's flows with the year that they lead up to. A ``flux`` is moved to the year
    that it leads away from, as in every result; all else keeps its label.
    """
    model, populations, axis = (
        specification.model,
        specification.taxa.populations,
        _AXES.get(name, "component"),
    )
    owners = np.array(populations.names, str)[populations.class_population]
    labels = {
        "component": specification.taxa.names,
        "link": model.fluxes,
        "series": tuple(series.name for series in specification.series),
        "fleet": specification.fleets.names,
        "population": populations.names,
        "age_class": tuple(
            f"{owner} {age}" for owner, age in zip(owners, populations.class_age, strict=True)
        ),
    }[axis]
    coords: dict[str, np.ndarray] = {axis: np.array(labels, str)}
    if yearly:
        coords["year"] = np.array(model.years)
        values = values.swapaxes(-1, -2)
    if axis == "link":
        values = _over_all_fluxes(specification, name, values)
    if values.ndim == 3:
        coords = {"chain": np.arange(1), "draw": np.arange(len(values))} | coords
        values = values[None]
    units = {"units": model.unit} if model.unit and name in ("biomass", "flux", "catch") else {}
    array = xr.DataArray(np.ascontiguousarray(values), coords, tuple(coords), attrs=units)
    if axis == "age_class":
        return array.assign_coords(of_population=(axis, owners), age=(axis, populations.class_age))
    return array


def _over_all_fluxes(specification: Specification, name: str, values: np.ndarray) -> np.ndarray:
    """(..., the model's fluxes, years), from the values of those that the quantity concerns."""
    model, taxa = specification.model, specification.taxa
    concerned = {"flux": (*taxa.fluxes, *taxa.transfers), "catch": taxa.catches}.get(name, taxa.meals)
    positions = [model.fluxes.index(flux) for flux in concerned]
    full = np.full((*values.shape[:-2], len(model.fluxes), len(model.years)), np.nan)
    if name == "flux":
        full[..., :-1] = 0
        full[..., positions, :-1] = values[..., 1:]
    else:
        full[..., positions, :] = values
    return full


def numbers_in_a_draw(model: Model, by_component: int = 1) -> int:
    return (by_component * len(model.components) + len(model.fluxes)) * len(model.years)


def posterior_of(
    specification: Specification, draws: Mapping[str, np.ndarray], cpu_seconds: float
) -> xr.Dataset:
    arrays = {name: labelled(specification, name, values) for name, values in draws.items()}
    return xr.Dataset(arrays, attrs={"sampling_cpu_seconds": cpu_seconds})
