"""The chains of the variables that mixed worst."""

import numpy as np
import xarray as xr

from can_ecostate.errors import bad_input
from can_ecostate.results.result import Result


def worst_chains(result: Result, count: int = 3) -> xr.DataArray:
    """(variable, chain, draw) for those of least effective size; no two of the same biomass or flux."""
    if "ess" not in result.diagnostics:
        raise bad_input("result", "its draws are independent, so it has no chains. Give one from 'sample'.")
    ess = result.diagnostics["ess"].dropna("name", how="all")
    names = ess["name"].values[np.argsort(np.nanmin(ess.values, axis=1))[:count]]
    chains = {}
    for name in map(str, names):
        year = int(ess.sel(name=name).idxmin())
        variable, axis = ("biomass", "component") if name in result.model.inside else ("flux", "link")
        chains[f"{name} in {year}"] = result.posterior[variable].sel({axis: name, "year": year}).values
    values = np.reshape(list(chains.values()), (len(chains), *result.posterior["biomass"].shape[:2]))
    return xr.DataArray(values, {"variable": list(chains)}, ("variable", "chain", "draw"))


def autocorrelation(chains: xr.DataArray, lags: int = 20) -> xr.DataArray:
    """(variable, lag), about the mean of all chains, so that chains which stay apart show as correlation."""
    centred = (chains - chains.mean(["chain", "draw"])).values
    length = centred.shape[-1]
    products = [
        (centred[..., lag:] * centred[..., : length - lag]).mean(axis=(1, 2))
        for lag in range(min(lags + 1, length))
    ]
    values = np.array(products) / np.maximum(products[0], 1e-300)
    return xr.DataArray(values.T, {"variable": chains["variable"].values, "lag": np.arange(len(products))})
