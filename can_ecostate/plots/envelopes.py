"""Trajectories over the years, as envelopes."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from can_ecostate.plots.style import INK, house_style, panels

_BANDS = {"100%": (0.0, "#dbe9f4"), "95%": (0.025, "#a3c8e3"), "50%": (0.25, "#559ccb")}


@house_style()
def envelopes(values: xr.DataArray, label: str) -> Figure:
    """One panel for each entry of ``values`` (chain, draw, entry, year): bands, and three draws."""
    names, years = values[values.dims[2]].values, values["year"].values
    draws = values.values.reshape(-1, len(names), len(years))
    singles = np.linspace(0, len(draws) - 1, 3).astype(int)
    figure, axes = panels(list(map(str, names)), "Year", label)
    for entry, panel in enumerate(axes):
        for band, (tail, colour) in _BANDS.items():
            low, high = np.quantile(draws[:, entry], [tail, 1 - tail], axis=0)
            panel.fill_between(years, low, high, color=colour, linewidth=0, label=f"{band} of draws")
        for single, dashes in zip(singles, ("-", "--", "-."), strict=True):
            name = "three single draws" if dashes == "-" else None
            panel.plot(years, draws[single, entry], dashes, color=INK, linewidth=0.7, label=name)
        panel.set_ylim(bottom=0)
        panel.margins(x=0)
        panel.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure
