"""Shares of a whole, as stacked bars."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from textwrap import wrap
from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.patches import Patch

from can_ecostate.analysis.selection import evenly_spaced
from can_ecostate.errors import bad_input
from can_ecostate.plots import arguments
from can_ecostate.plots.arguments import Draws
from can_ecostate.plots.figure import Figure
from can_ecostate.plots.style import BLUE, INK, PALETTE, house_style, panels, text, whole_ticks

# Each round of the palette has a hatching, and is mixed with white (above 0) or black (below 0).
_ROUNDS = (
    ("", 0.0),
    ("////", 0.0),
    ("", 0.6),
    ("", -0.4),
    ("....", 0.3),
    ("\\\\\\\\", 0.6),
    ("xxxx", 0.3),
    ("||||", 0.6),
    ("----", 0.3),
    ("++", 0.6),
    ("oo", 0.3),
    ("//", -0.2),
)
_DRAWS_SHOWN = 30
# No reader can match more layers than this to one legend. Each stack then names its own largest few.
MOST_LAYERS, _MAIN_LAYERS = 16, 4
_OTHERS = "(others)"
_LOOK_OF_OTHERS = {"facecolor": "white", "edgecolor": INK, "linewidth": 0.2}
# By the labels of a stack and of its layers, what the layers are shares of.
_SHARE_OF = {
    ("predator", "prey"): "diet",
    ("component", "receiver"): "outflows",
    ("group", "member"): "biomass",
}

# Each layer's heights, and how it is painted.
Layers = dict[str, np.ndarray]
Looks = dict[str, dict[str, Any]]


@dataclass(frozen=True, eq=False)
class _Stacks:
    """``share`` is (draw, pair, year). A pair is a stack, such as a predator, and one of its layers."""

    share: xr.DataArray
    stack_of_pair: np.ndarray
    layer_of_pair: np.ndarray
    share_of: str
    order: Sequence[str]

    @cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys(self.stack_of_pair))

    @cached_property
    def is_crowded(self) -> bool:
        return len(self.looks) > MOST_LAYERS

    def layers(self, name: str, heights: np.ndarray) -> tuple[Layers, Looks]:
        """Those of one stack, from the ``heights`` of every pair."""
        layers: Layers = {}
        for pair in np.flatnonzero(self.stack_of_pair == name):
            layers[self.layer_of_pair[pair]] = layers.get(self.layer_of_pair[pair], 0) + heights[pair]
        return main_layers(layers, self.looks) if self.is_crowded else (layers, self.looks)

    @cached_property
    def looks(self) -> dict[str, dict[str, Any]]:
        return looks_of(self.layer_of_pair, self.order)


@house_style()
def shares(
    values: Draws | xr.Dataset, by: Literal["year", "draw", "whole"] = "year", *, year: int | None = None
) -> Figure:
    """Draw diets, outflows or the members of groups as stacked shares.

    Each stack adds up to 1, and a layer is one prey, receiver or member. By year, it shows how the shares
    change. By draw, it shows how uncertain they are in one year.

    Parameters
    ----------
    values : Result, Selection or xarray.Dataset
        A result, whose diets are drawn. Or what ``analysis.diets``, ``analysis.outflow_shares`` or
        ``analysis.group_shares`` returned.
    by : {"year", "draw", "whole"}, default "year"
        "year" has the mean over draws in each year. "draw" has up to 30 single draws in one year. "whole" has
        one bar for each stack: the mean over draws and years.
    year : int, optional
        The year for ``by="draw"``. By default, the middle one.

    Returns
    -------
    matplotlib.figure.Figure
        With a legend of the layers above the stacks. Where there are more than 16, each stack names its
        own largest instead.

    Raises
    ------
    InputError
        If ``by`` is none of the three, or the values lack that year.
    """
    values = arguments.as_shares(values)
    share = values["share"]
    stack_axis, layer_axis = next(pair for pair in _SHARE_OF if set(pair) <= set(share.coords))
    stacks = _Stacks(
        share,
        share[stack_axis].values,
        share[layer_axis].values,
        _SHARE_OF[stack_axis, layer_axis],
        values.attrs.get("order", ()),
    )
    if by == "whole":
        legend_columns = _legend_columns(stacks, width=9)
        figure = _mean_bars(stacks, legend_columns)
    else:
        legend_columns = _legend_columns(stacks, width=6.5 if len(stacks.names) < 3 else 9.9)
        figure = _stack_panels(stacks, by, year, legend_columns)
    if stacks.is_crowded:
        return figure
    handles = [Patch(**look) for look in stacks.looks.values()]
    labels = [text(name, 24) for name in stacks.looks]
    figure.legend(handles, labels, loc="outside upper center", ncols=legend_columns)
    return figure


def _legend_columns(stacks: _Stacks, width: float) -> int:
    """How many fit in a figure that is so many inches wide."""
    letters = min(24, max(map(len, stacks.looks), default=0))
    return max(1, min(6, int(width / (0.7 + 0.085 * letters))))


def _mean_bars(stacks: _Stacks, legend_columns: int) -> Figure:
    names = stacks.names
    height = 1.2 + 0.3 * len(names) + _legend_height(stacks, legend_columns)
    figure = Figure(figsize=(9, height), dpi=150, layout="constrained")
    panel = figure.add_subplot()
    means = np.nan_to_num(stacks.share.mean(["draw", "year"]).values)
    for row, name in enumerate(names):
        layers, looks = stacks.layers(name, means)
        widths = np.array(list(layers.values()))
        for layer, width, left in zip(layers, widths, np.cumsum(widths) - widths, strict=True):
            panel.barh(row, width, left=left, **looks[layer])
            name_fits = width > 0.03 + 0.011 * len(layer)
            if stacks.is_crowded:
                _name_as_far_as_it_fits(panel, (left + width / 2, row), layer, letters=int(width / 0.008))
            elif len(stacks.looks) > len(PALETTE) and name_fits:
                box = {"facecolor": "white", "linewidth": 0, "pad": 1}
                panel.text(left + width / 2, row, text(layer), ha="center", va="center", size=7, bbox=box)
    panel.set_yticks(range(len(names)), list(map(text, names)))
    panel.set(xlim=(0, 1), ylim=(len(names) - 0.5, -0.5), xlabel=f"Mean share of {stacks.share_of}")
    return figure


def _name_as_far_as_it_fits(panel: Axes, place: tuple[float, float], name: str, letters: int) -> None:
    """On up to two lines of so many letters."""
    if letters >= 5:
        lines = wrap(name, letters)
        shown = "\n".join(map(text, lines[:2])) + ("\N{HORIZONTAL ELLIPSIS}" if len(lines) > 2 else "")
        box = {"facecolor": "white", "linewidth": 0, "pad": 0.5, "alpha": 0.85}
        panel.text(*place, shown, ha="center", va="center", size=6, linespacing=0.95, bbox=box)


def _stack_panels(stacks: _Stacks, by: str, year: int | None, legend_columns: int) -> Figure:
    heights, places, x_label = _bars(stacks.share, by, year)
    figure, axes = panels(stacks.names, x_label, f"Share of {stacks.share_of}")
    figure.set_figheight(figure.get_figheight() + _legend_height(stacks, legend_columns))
    edges = np.column_stack([places - 0.5, places + 0.5]).ravel()
    for panel, name in zip(axes, stacks.names, strict=True):
        layers, looks = stacks.layers(name, heights)
        for (layer, height), top in zip(
            layers.items(), np.cumsum(list(layers.values()), axis=0), strict=True
        ):
            panel.fill_between(edges, np.repeat(top - height, 2), np.repeat(top, 2), **looks[layer])
        if stacks.is_crowded:
            legend_inside(panel, looks)
        panel.set(xlim=(edges[0], edges[-1]), ylim=(0, 1), yticks=[0, 0.5, 1])
        whole_ticks(panel.xaxis)
    return figure


def _legend_height(stacks: _Stacks, columns: int) -> float:
    return 0 if stacks.is_crowded else 0.22 * len(stacks.looks) / columns


def main_layers(layers: Layers, looks: Looks) -> tuple[Layers, Looks]:
    """The largest few, and the sum of the others."""
    ranked = sorted(layers, key=lambda name: -np.sum(layers[name]))
    kept = {name: layers[name] for name in ranked[:_MAIN_LAYERS]}
    looks = {name: looks[name] for name in kept}
    if len(ranked) > len(kept):
        kept[_OTHERS] = np.sum([layers[name] for name in ranked[_MAIN_LAYERS:]], axis=0)
        looks[_OTHERS] = _LOOK_OF_OTHERS
    return kept, looks


def legend_inside(panel: Axes, looks: Looks) -> None:
    """Of one panel's own layers, in the order in which they lie."""
    handles, labels = [Patch(**look) for look in looks.values()], [text(name) for name in looks]
    legend = panel.legend(
        handles[::-1],
        labels[::-1],
        loc="upper left",
        fontsize=6.5,
        frameon=True,
        handlelength=1,
        labelspacing=0.2,
    )
    legend.set_in_layout(False)


def looks_of(names: Iterable[str], order: Sequence[str]) -> Looks:
    """A group's look goes by its place in the model's ``order``, and so is the same in every figure."""
    names = list(dict.fromkeys(names))
    places = [*order, *names]
    return {name: _look_at(places.index(name)) for name in sorted(names, key=places.index)}


def _look_at(position: int) -> dict[str, Any]:
    """Past the eighth colour, hatchings and shades tell the layers apart."""
    turn, colour = divmod(position, len(PALETTE))
    hatch, shade = _ROUNDS[turn % len(_ROUNDS)]
    mixed = (1 - abs(shade)) * np.array(to_rgb(PALETTE[colour])) + max(shade, 0)
    return {
        "facecolor": to_hex(tuple(mixed.clip(0, 1))),
        "hatch": hatch,
        "edgecolor": "white" if hatch and shade <= 0 and PALETTE[colour] == BLUE else INK,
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
