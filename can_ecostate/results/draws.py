"""A result's arrays as its user wants them: with the chains pooled, and with their unit."""

from typing import TYPE_CHECKING

import numpy as np

from can_ecostate.model.model import Model

if TYPE_CHECKING:
    import xarray as xr


def pooled(values: "xr.DataArray", unit: str) -> "xr.DataArray":
    """(chain, draw, entry, year) as (draw, entry, year). It is a copy, so that a result never changes."""
    import xarray as xr  # The command sample needs this module, and should not wait for xarray.

    chains, draws, *rest = values.shape
    axis = values.dims[2]
    coords = {
        "draw": np.arange(chains * draws),
        axis: values[axis].values.astype(str),
        "year": values["year"].values,
    }
    numbers = values.values.copy().reshape(chains * draws, *rest)
    return xr.DataArray(numbers, coords, ("draw", axis, "year"), values.name, {"units": unit} if unit else {})


def with_ends(flux: "xr.DataArray", model: Model) -> "xr.DataArray":
    """With the component that each link leaves, and the one that it enters."""
    links = model.table("fluxes").set_index("Flux").loc[flux["link"].values]
    return flux.assign_coords(
        source=("link", links["From"].to_numpy(str)), sink=("link", links["To"].to_numpy(str))
    )
