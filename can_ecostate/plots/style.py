"""What all figures share: colours, type, labels and the grid of panels."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from math import ceil
from textwrap import fill
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from can_ecostate.plots.figure import Figure
from can_ecostate.plots.panel import Panel
from can_ecostate.plots.panel_layout import PanelLayout

# Okabe and Ito's palette, which readers with the common colour-vision deficiencies can tell apart.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#F0E442", "#999999")
BLUE, ORANGE, VERMILION, GREY = (PALETTE[position] for position in (0, 1, 3, 7))
BLUES = ("#dbe9f4", "#a3c8e3", "#559ccb")
INK = "#222222"
FONT_SIZE = 9
# An axis spans at least this share of its values' size, and one of log deviations this far each side of 0.
_LEAST_SPAN, LEAST_DEVIATION = 0.4, 0.05
# The most panels of a figure; and of one that has a panel for each group of a web.
MOST_PANELS, MOST_GROUPS = 48, 150

_JOINT = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=_)(?=.)")
_SETTINGS: dict[Any, Any] = {
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.useoffset": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "figure.labelsize": 10,
    "font.size": FONT_SIZE,
    "hatch.linewidth": 0.6,
    "legend.frameon": False,
}
_WORDS = {
    "consumption_per_biomass": "Consumption / biomass (per year)",
    "production_per_biomass": "Outflows / biomass (per year)",
    "production": "Production, as outflows",
    "growth": "Growth, B[t+1] / B[t]",
    "inertia": "Change in biomass (-1 fastest fall, 1 fastest rise)",
    "satiation": "Intake, as a share of satiation (1 is full)",
    "predator_satiation": "Predators' intake (0 is none, 1 is full)",
    "fishing_share": "Fishing's share of total mortality",
    "process_error": "Process error (above 0: unexplained growth)",
    "consumption_deviation": "Consumption deviation",
    "link_deviation": "Deviation in a meal",
    "growth_from_environment": "Growth from the environment (per year)",
    "recruitment": "Recruits",
    "recruitment_deviation": "Recruitment deviation",
    "spawning_biomass": "Spawning biomass",
    "observation": "Simulated observation",
    "trophic_level": "Trophic level",
    "growth_rate": "Growth rate (per year)",
    **{
        f"{kind}_mortality": f"{kind.title()} mortality (per year)"
        for kind in ("total", "fishing", "natural", "predation")
    },
    **{name: name.title() for name in ("biomass", "flux", "consumption", "predation", "catch")},
}


@contextmanager
def house_style() -> Iterator[None]:
    """Also works as a decorator."""
    with matplotlib.rc_context(_SETTINGS):
        yield


def text(name: object, width: int = 200) -> str:
    """A user's name, wrapped, and safe from being read as Matplotlib's mathematics."""
    words = re.sub(rf"\S{{{width + 1},}}", lambda word: _parted(word[0], width), str(name))
    return fill(words, width).replace("$", r"\$")


def _parted(word: str, width: int) -> str:
    """A word that is too long for a line, parted at its last capital or underscore that fits."""
    joints = [joint.start() for joint in _JOINT.finditer(word) if joint.start() <= width]
    if len(word) <= width or not joints:
        return word
    return f"{word[: joints[-1]]} {_parted(word[joints[-1] :], width)}"


def label_of(values: xr.DataArray) -> str:
    """What an analysis's array holds, in words and with its unit."""
    words = _WORDS.get(str(values.name), str(values.name or ""))
    unit = values.attrs.get("units")
    if unit and values.name != "biomass":
        unit = f"{unit} a year"
    return text(f"{words} ({unit})" if unit else words)


def entry_names(values: xr.DataArray, axis: object) -> list[str]:
    """The names along an axis: its coordinate, or else its labels joined."""
    if axis in values.coords:
        return list(map(str, values[axis].values))
    labels = [values[name].values for name in values.coords if values[name].dims == (axis,)]
    return [": ".join(map(str, parts)) for parts in zip(*labels, strict=True)]


def panels(
    titles: Collection[object], x_label: str, y_label: str, height: float = 2.1
) -> tuple[Figure, list[Axes]]:
    """A grid that grows downward with the number of panels, so that each stays legible."""
    columns = _column_count(len(titles))
    rows = max(1, ceil(len(titles) / columns))
    size = (max(6.5, min(11.0, 3.3 * columns)), max(3.6, rows * height + 0.8))
    figure = Figure(figsize=size, dpi=150, layout=PanelLayout(len(titles), columns))
    grid = figure.add_gridspec(rows, columns)
    axes = [figure.add_subplot(grid[position], axes_class=Panel) for position in range(len(titles))]
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(text(title, 30 if columns < 4 else 26), loc="left")
        for axis in (panel.xaxis, panel.yaxis):  # A common factor such as 1e7 would sit under the title.
            axis.set_major_formatter(FuncFormatter(plain_number))
    figure.supxlabel(x_label)
    figure.supylabel(y_label)
    return figure, axes


def _column_count(panel_count: int) -> int:
    if panel_count < 3:
        return max(1, panel_count)
    if panel_count == 4:
        return 2
    return 3 if panel_count <= 9 else 4


def legend_above(figure: Figure, panel: Axes, columns: int, title: str | None = None) -> None:
    """One legend for the figure, of what is labelled in this panel."""
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper center", ncols=columns, title=title)


def largest_entries(sizes: np.ndarray, axis: object = None) -> np.ndarray:
    """The positions, in order, of the entries that get a panel: the largest of those that are not 0."""
    count = min(MOST_GROUPS if axis == "component" else MOST_PANELS, np.count_nonzero(sizes))
    return np.sort(np.argsort(-sizes)[:count])


def band(panel: Axes, interval: xr.Dataset) -> None:
    """Draw an ``estimate`` over the years, with a band from ``lower`` to ``upper``."""
    years = interval["year"].values
    panel.fill_between(
        years, interval["lower"], interval["upper"], color=BLUES[1], linewidth=0, label="95% interval"
    )
    panel.plot(years, interval["estimate"], color=BLUE, linewidth=1.3, label="estimate")
    panel.set_xlim(years[0] - 0.6, years[-1] + 0.6)
    panel.locator_params(axis="y", nbins=4)
    whole_ticks(panel.xaxis)


def keep_in_proportion(panel: Axes, axes: str = "y") -> None:
    """Widen the panel's "x", "y" or "xy" limits where they would magnify a near constant."""
    for axis in axes:
        low, high = panel.get_xlim() if axis == "x" else panel.get_ylim()
        middle = (low + high) / 2
        reach = _LEAST_SPAN * abs(middle) / 2
        if high - middle < reach:
            panel.set(**{f"{axis}lim": (middle - reach, middle + reach)})


def plain_number(value: float, _: object = None) -> str:
    """A tick's label, with no common factor or offset."""
    return f"{value:z.7g}" if abs(value) < 1e7 else f"{value:.4g}".replace("e+0", "e").replace("e+", "e")


def whole_ticks(axis: Axis) -> None:
    """A few ticks at whole numbers, as for years."""
    axis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def log_ticks(axis: Axis) -> None:
    """Plain numbers on a logarithmic axis whose limits are set, however narrow or wide it is."""
    low, high = axis.get_view_interval()
    decades = np.arange(np.floor(np.log10(low)), np.log10(high))
    most = 3 if axis.axes.get_position().width < 0.5 else 8
    choices = [np.outer(10**decades, steps).ravel() for steps in ((1, 2, 5), (1, 3), (1,))]
    choices += [10 ** decades[decades % stride == 0] for stride in (2, 3, 6, 20)]
    within = (ticks[(ticks >= low) & (ticks <= high)] for ticks in choices)
    ticks = next((ticks for ticks in within if len(ticks) <= most), decades[:0])
    axis.set_major_locator(FixedLocator(ticks.tolist()) if len(ticks) > 1 else MaxNLocator(2))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(plain_number))
