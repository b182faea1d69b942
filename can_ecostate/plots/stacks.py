"""Shares of a whole, as stacked bars."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from can_ecostate.analysis.selection import evenly_spaced
from can_ecostate.errors import bad_input
from can_ecostate.plots.style import BLUE, INK, PALETTE, house_style, panels, text, whole_ticks

_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "||||")
_DRAWS_SHOWN = 30
# By the labels of a stack and of its layers, what the layers are shares of.
_SHARE_OF = {
    ("predator", "prey"): "diet",
    ("component", "receiver"): "outflows",
    ("group", "member"): "biomass",
}


@dataclass(frozen=True, eq=False)
class _Stacks:
    """``share`` is (draw, pair, year). A pair is a stack, such as a predator, and one of its layers."""

    share: xr.DataArray
    stack_of_pair: np.ndarray
    layer_of_pair: np.ndarray
    share_of: str

    @cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys(self.stack_of_pair))

    @cached_property
    def looks(self) -> dict[str, dict[str, Any]]:
        return {name: look_of(position) for position, name in enumerate(dict.fromkeys(self.layer_of_pair))}


@house_style()
def shares(
    values: xr.Dataset, by: Literal["year", "draw", "whole"] = "year", *, year: int | None = None
) -> Figure:
    """Draw diets, outflows or the members of groups as stacked shares.

    Each stack adds up to 1, and a layer is one prey, receiver or member. By year, it shows how the shares
    change. By draw, it shows how uncertain they are in one year.

    Parameters
    ----------
    values : xarray.Dataset
        What ``analysis.diets``, ``analysis.outflow_shares`` or ``analysis.group_shares`` returned.
    by : {"year", "draw", "whole"}, default "year"
        "year" has the mean over draws in each year. "draw" has up to 30 single draws in one year. "whole" has
        one bar for each stack: the mean over draws and years.
    year : int, optional
        The year for ``by="draw"``. By default, the middle one.

    Returns
    -------
    matplotlib.figure.Figure
        With a legend of the layers above the stacks.

    Raises
    ------
    InputError
        If ``by`` is none of the three, or the values lack that year.
    """
    share = values["share"]
    stack_axis, layer_axis = next(pair for pair in _SHARE_OF if set(pair) <= set(share.coords))
    stacks = _Stacks(
        share, share[stack_axis].values, share[layer_axis].values, _SHARE_OF[stack_axis, layer_axis]
    )
    if by == "whole":
        legend_columns = _legend_columns(stacks, width=9)
        figure = _mean_bars(stacks, legend_columns)
    else:
        legend_columns = _legend_columns(stacks, width=6.5 if len(stacks.names) < 3 else 9.9)
        figure = _stack_panels(stacks, by, year, legend_columns)
    handles = [Patch(**look) for look in stacks.looks.values()]
    labels = [text(name, 24) for name in stacks.looks]
    figure.legend(handles, labels, loc="outside upper center", ncols=legend_columns)
    return figure


def _legend_columns(stacks: _Stacks, width: float) -> int:
    """How many fit in a figure that is so many inches wide."""
    letters = min(24, max(map(len, stacks.looks), default=0))
    return max(1, min(6, int(width / (0.7 + 0.085 * letters))))


def _mean_bars(stacks: _Stacks, legend_columns: int) -> Figure:
    names, looks = stacks.names, stacks.looks
    height = 1.2 + 0.3 * len(names) + 0.22 * len(looks) / legend_columns
    figure = Figure(figsize=(9, height), dpi=150, layout="constrained")
    panel = figure.add_subplot()
    means = np.nan_to_num(stacks.share.mean(["draw", "year"]).values)
    for row, name in enumerate(names):
        pairs = np.flatnonzero(stacks.stack_of_pair == name)
        lefts = np.cumsum(means[pairs]) - means[pairs]
        for layer, width, left in zip(stacks.layer_of_pair[pairs], means[pairs], lefts, strict=True):
            panel.barh(row, width, left=left, **looks[layer])
            name_fits = width > 0.03 + 0.011 * len(layer)
            if len(looks) > len(PALETTE) and name_fits:
                box = {"facecolor": "white", "linewidth": 0, "pad": 1}
                panel.text(left + width / 2, row, text(layer), ha="center", va="center", size=7, bbox=box)
    panel.set_yticks(range(len(names)), list(map(text, names)))
    panel.set(xlim=(0, 1), ylim=(len(names) - 0.5, -0.5), xlabel=f"Mean share of {stacks.share_of}")
    return figure


def _stack_panels(stacks: _Stacks, by: str, year: int | None, legend_columns: int) -> Figure:
    heights, places, x_label = _bars(stacks.share, by, year)
    figure, axes = panels(stacks.names, x_label, f"Share of {stacks.share_of}")
    figure.set_figheight(figure.get_figheight() + 0.22 * len(stacks.looks) / legend_columns)
    edges = np.column_stack([places - 0.5, places + 0.5]).ravel()
    for panel, name in zip(axes, stacks.names, strict=True):
        pairs = np.flatnonzero(stacks.stack_of_pair == name)
        for pair, top in zip(pairs, np.cumsum(heights[pairs], axis=0), strict=True):
            look = stacks.looks[stacks.layer_of_pair[pair]]
            panel.fill_between(edges, np.repeat(top - heights[pair], 2), np.repeat(top, 2), **look)
        panel.set(xlim=(edges[0], edges[-1]), ylim=(0, 1), yticks=[0, 0.5, 1])
        whole_ticks(panel.xaxis)
    return figure


def look_of(position: int) -> dict[str, Any]:
    """Past the eighth colour, a hatching tells the layers apart."""
    turn, colour = divmod(position, len(PALETTE))
    return {
        "facecolor": PALETTE[colour],
        "hatch": _HATCHES[turn % len(_HATCHES)],
        "edgecolor": "white" if turn and PALETTE[colour] == BLUE else INK,
        "linewidth": 0.2,
    }


def _bars(share: xr.DataArray, by: str, year: int | None) -> tuple[np.ndarray, np.ndarray, str]:
    """The heights (pair, bar), the bars' places, and the label of their axis."""
    years = share["year"].values
    if by == "year":
        return np.nan_to_num(share.mean("draw").values), years, "Year"
    year = int(years[len(years) // 2]) if year is None else year
    if by != "draw" or year not in years:
        raise bad_input(
            "shares", f"give by='year', 'draw' or 'whole', and a year from {years[0]} to {years[-1]}."
        )
    singles = share.sel(year=year).values[evenly_spaced(share.sizes["draw"], _DRAWS_SHOWN)]
    return np.nan_to_num(singles.T), np.arange(len(singles)) + 1, f"Single draws, in {year}"
