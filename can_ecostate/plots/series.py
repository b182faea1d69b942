"""Trajectories over the years, as envelopes."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from can_ecostate.analysis.selection import evenly_spaced
from can_ecostate.analysis.summary import statistics
from can_ecostate.plots.style import BLUES, INK, entry_names, house_style, label_of, panels, whole_ticks

_BANDS = {"100%": ("minimum", "maximum"), "95%": ("q025", "q975"), "50%": ("q25", "q75")}


@house_style()
def envelopes(values: xr.DataArray, *, same_scale: bool = False) -> Figure:
    """A panel for each entry of (draw, entry, year), or one for (draw, year).

    Each has the bands that hold 100, 95 and 50% of the draws, and the same three single draws.
    """
    if values.ndim == 2:
        values = values.expand_dims({"entry": [""]}, axis=1)
    years, bands = values["year"].values, statistics(values)
    singles = values.values[evenly_spaced(values.sizes["draw"], 3)]
    if len(years) == 1:  # A band needs a width.
        years, bands, singles = years + np.array([-0.4, 0.4]), bands.isel(year=[0, 0]), singles[..., [0, 0]]
    figure, axes = panels(entry_names(values, values.dims[1]), "Year", label_of(values))
    for entry, panel in enumerate(axes):
        for (band, ends), colour in zip(_BANDS.items(), BLUES, strict=True) if len(singles) > 1 else ():
            low, high = (bands[end].values[entry] for end in ends)
            panel.fill_between(years, low, high, color=colour, linewidth=0, label=f"{band} of draws")
        for single, dashes in zip(singles, ("-", "--", "-."), strict=False):
            name = (
                ("one draw", "two draws", "three single draws")[len(singles) - 1] if dashes == "-" else None
            )
            panel.plot(years, single[entry], dashes, color=INK, linewidth=0.7, label=name)
        if same_scale and entry:
            panel.sharey(axes[0])
        panel.set_xlim(years[0], years[-1])
        panel.locator_params(axis="y", nbins=4)
        whole_ticks(panel.xaxis)
    for entry, panel in enumerate(axes):
        if not np.any(bands["minimum"].values[slice(None) if same_scale else entry] < 0):
            panel.set_ylim(0, panel.get_ylim()[1] * (1 if same_scale else 1.04))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


@house_style()
def frequency(holds: xr.DataArray) -> Figure:
    """The share of draws in which a comparison holds, by year if it has years."""
    figure, (panel,) = panels([""], "Year" if "year" in holds.dims else "", "Draws in which it holds (%)")
    panel.bar(holds["year"] if "year" in holds.dims else [""], 100 * holds.mean("draw"), color=BLUES[2])
    panel.set_title(label_of(holds), loc="left")
    panel.set_ylim(0, 100)
    if "year" in holds.dims:
        whole_ticks(panel.xaxis)
    return figure
