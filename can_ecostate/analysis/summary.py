"""From draws to tidy tables."""

import numpy as np
import pandas as pd
import xarray as xr

from can_ecostate.analysis.selection import ratio

QUANTILES = {
    "minimum": 0.0,
    "q025": 0.025,
    "q25": 0.25,
    "q50": 0.5,
    "q75": 0.75,
    "q975": 0.975,
    "maximum": 1.0,
}


def summarise(values: xr.DataArray | xr.Dataset) -> pd.DataFrame:
    """Summarise draws as a table of means and quantiles.

    Parameters
    ----------
    values : xarray.DataArray or xarray.Dataset
        Anything with a dimension ``draw``, and perhaps ``chain``: what an analysis returns, or a variable of
        ``result.posterior``. Missing values are skipped.

    Returns
    -------
    pandas.DataFrame
        A row for each entry, with a column for each label, and then mean, minimum, q025, q25, q50, q75, q975
        and maximum. A dataset adds the column quantity, for the names of its variables.
    """
    if isinstance(values, xr.Dataset):
        values = values.to_dataarray("quantity")
    return tidy(statistics(values))


def statistics(values: xr.DataArray) -> xr.Dataset:
    """The same as ``summarise``, as labelled arrays."""
    if "chain" in values.dims:
        values = values.rename(draw="within").stack(draw=("chain", "within"))
    template = values.isel(draw=0, drop=True)
    ordered = np.array(values.transpose(..., "draw").values, float, order="C")
    ordered.sort()
    count = (~np.isnan(ordered)).sum(axis=-1, keepdims=True)
    columns = {"mean": ratio(np.nansum(ordered, axis=-1, keepdims=True), count)}
    for name, share in QUANTILES.items():
        position = share * np.maximum(count - 1, 0)
        below = np.take_along_axis(ordered, np.floor(position).astype(int), -1)
        above = np.take_along_axis(ordered, np.ceil(position).astype(int), -1)
        columns[name] = below + (above - below) * (position % 1)
    return xr.Dataset({name: template.copy(data=column[..., 0]) for name, column in columns.items()})


def tidy(values: xr.Dataset) -> pd.DataFrame:
    """A row for each entry: its labels first, the year last of them, then the values."""
    table = values.expand_dims("entry").to_dataframe().reset_index()
    labels = [label for axis in values.dims for label in values.coords if values[label].dims == (axis,)]
    return table[[*sorted(labels, key=lambda label: (label == "year", label != "draw")), *values.data_vars]]
