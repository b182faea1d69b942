"""Shares of a whole, as stacked bars."""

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


@house_style()
def shares(
    values: xr.Dataset, by: Literal["year", "draw", "whole"] = "year", *, year: int | None = None
) -> Figure:
    """The result of ``diets``, ``outflow_shares`` or ``group_shares``.

    By ``year``: the mean over draws. By ``draw``: 30 single draws in one ``year``, the middle one by
    default. By ``whole``: one bar each, the mean over draws and years.
    """
    share = values["share"]
    whole, piece = next(pair for pair in _LABELS if set(pair) <= set(share.coords))
    wholes, pieces = share[whole].values, share[piece].values
    looks = {name: look_of(position) for position, name in enumerate(dict.fromkeys(pieces))}
    names = list(dict.fromkeys(wholes))
    width = 9 if by == "whole" else 6.5 if len(names) < 3 else 9.9
    columns = max(1, min(6, int(width / (0.7 + 0.085 * min(24, max(map(len, looks), default=0))))))
    if by == "whole":
        figure = Figure(
            figsize=(9, 1.2 + 0.3 * len(names) + 0.22 * len(looks) / columns), dpi=150, layout="constrained"
        )
        panel, means = figure.add_subplot(), np.nan_to_num(share.mean(["draw", "year"]).values)
        for row, name in enumerate(names):
            own = np.flatnonzero(wholes == name)
            for pair, left in zip(own, np.cumsum(means[own]) - means[own], strict=True):
                panel.barh(row, means[pair], left=left, **looks[pieces[pair]])
                if len(looks) > len(PALETTE) and means[pair] > 0.03 + 0.011 * len(pieces[pair]):
                    box = {"facecolor": "white", "linewidth": 0, "pad": 1}
                    panel.text(
                        left + means[pair] / 2,
                        row,
                        text(pieces[pair]),
                        ha="center",
                        va="center",
                        size=7,
                        bbox=box,
                    )
        panel.set_yticks(range(len(names)), list(map(text, names)))
        panel.set(xlim=(0, 1), ylim=(len(names) - 0.5, -0.5), xlabel=f"Mean share of {_LABELS[whole, piece]}")
    else:
        heights, places, x_label = _bars(share, by, year)
        figure, axes = panels(names, x_label, f"Share of {_LABELS[whole, piece]}")
        figure.set_figheight(figure.get_figheight() + 0.22 * len(looks) / columns)
        edges = np.column_stack([places - 0.5, places + 0.5]).ravel()
        for panel, name in zip(axes, names, strict=True):
            own = np.flatnonzero(wholes == name)
            for pair, top in zip(own, np.cumsum(heights[own], axis=0), strict=True):
                panel.fill_between(
                    edges, np.repeat(top - heights[pair], 2), np.repeat(top, 2), **looks[pieces[pair]]
                )
            panel.set(xlim=(edges[0], edges[-1]), ylim=(0, 1), yticks=[0, 0.5, 1])
            whole_ticks(panel.xaxis)
    handles = [Patch(**look) for look in looks.values()]
    figure.legend(handles, [text(name, 24) for name in looks], loc="outside upper center", ncols=columns)
    return figure


_LABELS = {
    ("predator", "prey"): "diet",
    ("component", "receiver"): "outflows",
    ("group", "member"): "biomass",
}


def look_of(position: int) -> dict[str, Any]:
    """Past the eighth colour, a hatching tells the pieces apart."""
    turn, colour = divmod(position, len(PALETTE))
    return {
        "facecolor": PALETTE[colour],
        "hatch": _HATCHES[turn % len(_HATCHES)],
        "edgecolor": "white" if turn and PALETTE[colour] == BLUE else INK,
        "linewidth": 0.2,
    }


def _bars(share: xr.DataArray, by: str, year: int | None) -> tuple[np.ndarray, np.ndarray, str]:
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
