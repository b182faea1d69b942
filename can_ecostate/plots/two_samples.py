"""Two samples in one figure: the first in orange, and the second in blue."""

from collections.abc import Mapping
from itertools import chain

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from can_ecostate.analysis.summary import statistics
from can_ecostate.plots.figure import Figure
from can_ecostate.plots.marks import Marks, draw_marks
from can_ecostate.plots.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    house_style,
    label_of,
    legend_above,
    panels,
    text,
    whole_ticks,
)

_SIDES = (("first", ORANGE, "s", -0.17), ("second", BLUE, "o", 0.17))
# The axis of the forest plot ends at this many times the first median.
_FARTHEST = 4
_NEAREST = 0.2  # It reaches this far each way, so that a trifle looks like one.


@house_style()
def forest(rows: pd.DataFrame, names: tuple[str, str]) -> Figure:
    """``rows`` of a table of differences, each as a change from the first sample's median."""
    figure = Figure(figsize=(8.5, 1.1 + 0.24 * len(rows)), dpi=150, layout="constrained")
    panel = figure.add_subplot()
    columns = [column for column in rows if column.startswith(("first_", "second_"))]
    relative = rows[columns].div(
        rows["first_median"].where(rows["first_median"] > 0, rows["second_median"]), axis=0
    )
    panel.axvline(0, color=GREY, linewidth=0.8)
    _intervals(panel, relative.clip(upper=_FARTHEST) - 1, names)
    labels = [
        text(name if pd.isna(year) else f"{name} in {year}", 45)
        for name, year in zip(rows["name"], rows["year"], strict=True)
    ]
    panel.set_yticks(range(len(rows)), labels)
    _mark(panel, rows, [f"{change:+.0%}" if change < 100 else "far up" for change in rows["change"]])
    left, right = panel.get_xlim()
    panel.set_xlim(min(left, -_NEAREST), max(right, _NEAREST))
    panel.xaxis.set_major_formatter(PercentFormatter(1))
    panel.set_xlabel(
        text(f"\N{LEFTWARDS ARROW} lower than the median of {names[0]}, or higher \N{RIGHTWARDS ARROW}")
    )
    legend_above(figure, panel, 2)
    return figure


@house_style()
def controls(rows: pd.DataFrame, names: tuple[str, str]) -> Figure:
    """The rows of a table of differences that are about trophic control."""
    groups = rows["name"].unique()
    figure = Figure(figsize=(8.5, 1.5 + 0.3 * len(groups)), dpi=150, layout="constrained")
    axes = figure.subplots(1, 2, sharey=True)
    titles = {"bottom_up": "Growth and food (1: bottom-up)", "top_down": "Growth and losses (-1: top-down)"}
    for panel, (aspect, title) in zip(axes, titles.items(), strict=True):
        shown = rows[rows["aspect"] == aspect].set_index("name").reindex(groups)
        panel.axvline(0, color=GREY, linewidth=0.8)
        _intervals(panel, shown, names)
        _mark(panel, shown, [f"{change:+.2f}" for change in shown["change"]])
        panel.set(xlim=(-1.03, 1.03), xlabel="Correlation", xticks=[-1, -0.5, 0, 0.5, 1])
        panel.set_title(title, loc="left")
    axes[0].set_yticks(range(len(groups)), [text(name, 45) for name in groups])
    legend_above(figure, axes[0], 2)
    return figure


@house_style()
def overlaid(arrays: Mapping[str, xr.DataArray], marks: Mapping[str, Marks] | None = None) -> Figure:
    """The median and 95% band of one or two arrays (draw, names, year), by their labels. The last is blue.

    The ``marks`` are by name, and for the years of the last.
    """
    last = list(arrays.values())[-1]
    axis = last.dims[1]
    names = list(dict.fromkeys(name for array in arrays.values() for name in array[axis].values))
    figure, axes = panels(names, "Year", label_of(last))
    handles = {}
    styles = ((ORANGE, "--"), (BLUE, "-"))[-len(arrays) :]
    for (label, array), (colour, dashes) in zip(arrays.items(), styles, strict=True):
        bands, years = statistics(array), array["year"].values
        for position, name in enumerate(array[axis].values):
            panel = axes[names.index(name)]
            low, median, high = (bands[quantile].values[position] for quantile in ("q025", "q50", "q975"))
            panel.fill_between(years, low, high, color=colour, alpha=0.25, linewidth=0)
            (handles[label],) = panel.plot(years, median, dashes, color=colour, linewidth=1.4)
    for name, panel in zip(names, axes, strict=True):
        if marks and name in marks:
            draw_marks(panel, last["year"].values, marks[name].within_reach_of(panel.dataLim.y1))
        panel.set_ylim(0, 1.06 * panel.dataLim.y1 or 1)
        panel.locator_params(axis="y", nbins=4)
        whole_ticks(panel.xaxis)
    if len(arrays) > 1:
        key = [*handles.items(), *labelled(figure).items()]
        labels = [text(label) for label, _ in key]
        figure.legend([handle for _, handle in key], labels, loc="outside upper center", ncols=len(key))
    if len(names) == 1:
        figure.set_size_inches(8, 3)
    return figure


def labelled(figure: Figure) -> dict[str, Artist]:
    """One of each thing that has a label, from all the panels."""
    pairs = (zip(*panel.get_legend_handles_labels(), strict=True) for panel in figure.axes)
    return {label: handle for handle, label in chain.from_iterable(pairs)}


def _intervals(panel: Axes, rows: pd.DataFrame, names: tuple[str, str]) -> None:
    for name, (side, colour, marker, offset) in zip(names, _SIDES, strict=True):
        places = np.arange(len(rows)) + offset
        panel.hlines(places, rows[f"{side}_lower"], rows[f"{side}_upper"], color=colour, linewidth=1.6)
        # Matplotlib leaves out a label that starts with an underscore.
        panel.plot(rows[f"{side}_median"], places, marker, color=colour, markersize=5, label=f" {text(name)}")
    panel.set_ylim(len(rows) - 0.4, -0.6)


def _mark(panel: Axes, rows: pd.DataFrame, changes: list[str]) -> None:
    """Write the change beside each row that differs."""
    for place in np.flatnonzero(rows["verdict"] == "differs").tolist():
        beside = panel.get_yaxis_transform()
        panel.text(1.01, place, changes[place], transform=beside, va="center", weight="bold", color=INK)
