"""Trajectories over the years, as envelopes."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from can_ecostate.analysis.selection import Selection, as_selection, evenly_spaced
from can_ecostate.analysis.summary import statistics
from can_ecostate.plots import arguments
from can_ecostate.plots.arguments import Draws
from can_ecostate.plots.figure import Figure
from can_ecostate.plots.marks import Marks, draw_marks, marks_of
from can_ecostate.plots.style import (
    BLUES,
    INK,
    VERMILION,
    entry_names,
    house_style,
    keep_in_proportion,
    label_of,
    panels,
    whole_ticks,
)
from can_ecostate.results.result import Result

BANDS = {"100%": ("minimum", "maximum"), "95%": ("q025", "q975"), "50%": ("q25", "q75")}
_DASHES = ("-", "--", "-.")
# A lone line needs no key, and may be a run with nothing random in it.
_SINGLES_LABELS = {1: None, 2: "two draws", 3: "three single draws"}


@house_style()
def envelopes(values: Draws | xr.DataArray, *, same_scale: bool = False) -> Figure:
    """Draw the range of the draws over the years, with three single draws.

    The bands hold 100, 95 and 50% of the draws in each year. The lines are the same three draws in every
    panel: they show that a single trajectory does not follow the middle of the bands.

    Given a result or a selection, it also draws each group's data as points and its limits as red lines, and
    fades the years with no survey. A relative index is scaled to the draws, and a limit far above them is
    left off.

    Parameters
    ----------
    values : Result, Selection or xarray.DataArray
        A result, whose biomasses are drawn. Or an array (draw, entry, year) or (draw, year), such as
        ``result.flux`` or what ``analysis.evaluate`` returned.
    same_scale : bool, default False
        Give all panels one vertical scale.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each entry.

    Examples
    --------
    >>> from can_ecostate import get_case, plots, read_model, simulate
    >>> _ = get_case("six_taxa", "web")
    >>> simulated = simulate(read_model("web"), seed=1)
    >>> figure = plots.envelopes(simulated)
    >>> len(figure.axes)
    6
    >>> figure.savefig("biomass.png")
    """
    drawn = arguments.as_trajectories(values)
    if not isinstance(values, Result | Selection):
        return marked_envelopes(drawn, same_scale=same_scale)
    selection = as_selection(values)
    forecast_from = selection.result.diagnostics.attrs.get("last_fitted_year")
    return marked_envelopes(drawn, marks_of(selection, drawn), forecast_from, same_scale=same_scale)


@house_style()
def marked_envelopes(
    values: xr.DataArray,
    marks: Sequence[Marks] | None = None,
    forecast_from: int | None = None,
    *,
    same_scale: bool = False,
) -> Figure:
    """``envelopes`` of (draw, entry, year), with each entry's marks, and a line where a forecast begins."""
    years, bands, singles = bands_and_singles(values)
    figure, axes = panels(entry_names(values, values.dims[1]), "Year", label_of(values))
    for entry, panel in enumerate(axes):
        if len(singles) > 1:
            for (share, ends), colour in zip(BANDS.items(), BLUES, strict=True):
                low, high = (bands[end].values[entry] for end in ends)
                panel.fill_between(years, low, high, color=colour, linewidth=0, label=f"{share} of draws")
        for position, single in enumerate(singles):
            label = _SINGLES_LABELS[len(singles)] if position == 0 else None
            panel.plot(years, single[entry], _DASHES[position], color=INK, linewidth=0.7, label=label)
        if marks:
            highest = np.nan_to_num(bands["maximum"].values[entry]).max()
            draw_marks(panel, values["year"].values, marks[entry].within_reach_of(highest))
        if forecast_from is not None and years[0] <= forecast_from <= years[-1]:
            panel.axvline(forecast_from, color=VERMILION, linewidth=0.9, label="start of the forecast")
        if same_scale and entry > 0:
            panel.sharey(axes[0])
        panel.set_xlim(years[0], years[-1])
        panel.locator_params(axis="y", nbins=4)
        whole_ticks(panel.xaxis)
    lowest = bands["minimum"].values
    for entry, panel in enumerate(axes):
        if not np.any((lowest if same_scale else lowest[entry]) < 0):
            _, top = panel.get_ylim()
            panel.set_ylim(0, top if same_scale else 1.04 * top)
        else:
            keep_in_proportion(panel)
    labelled = {
        label: handle
        for panel in axes
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if labelled:
        figure.legend(labelled.values(), labelled.keys(), loc="outside upper center", ncols=4)
    return figure


def bands_and_singles(values: xr.DataArray) -> tuple[np.ndarray, xr.Dataset, np.ndarray]:
    """The years, the statistics, and up to three draws of (draw, entry, year). One year is given a width."""
    years, bands = values["year"].values, statistics(values)
    singles = values.values[evenly_spaced(values.sizes["draw"], len(_DASHES))]
    if len(years) == 1:
        return years + np.array([-0.4, 0.4]), bands.isel(year=[0, 0]), singles[..., [0, 0]]
    return years, bands, singles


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
