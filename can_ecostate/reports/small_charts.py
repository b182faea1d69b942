"""Envelopes as small charts of SVG, which the browser draws.

A report has hundreds of these. Each takes a thirtieth of the time of a panel of Matplotlib's, and the page
can lay them out to its width. ``parts.html`` has the markup.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator

from can_ecostate.plots.series import BANDS, bands_and_singles
from can_ecostate.plots.style import entry_names, label_of, plain_number

# The frame, in units so small that whole numbers will do. ``parts.html`` leaves room around it for labels.
_WIDTH, _HEIGHT = 800, 440


class Tick(NamedTuple):
    """Its ``place`` is from the frame's left, or from its top."""

    place: int
    label: str


class SmallChart(NamedTuple):
    """``bands``, from the widest, and ``singles`` are the data of SVG paths."""

    name: str
    bands: list[str]
    singles: list[str]
    years: list[Tick]
    levels: list[Tick]


class SmallCharts(NamedTuple):
    """Those of one quantity."""

    label: str
    charts: list[SmallChart]


def envelope_charts(values: xr.DataArray) -> SmallCharts:
    """What ``plots.envelopes`` draws of an array (draw, entry, year)."""
    years, bands, singles = bands_and_singles(values)
    across: Callable = partial(np.interp, xp=years[[0, -1]], fp=[0, _WIDTH])
    year_locator = MaxNLocator(4, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    year_ticks = _ticks(year_locator, years[0], years[-1], across)
    level_locator = MaxNLocator(4, steps=[1, 2, 2.5, 5, 10])
    edges = {end: bands[end].values for ends in BANDS.values() for end in ends}
    charts = []
    for entry, name in enumerate(entry_names(values, values.dims[1])):
        lowest, highest = _range_from_zero(np.append(edges["minimum"][entry], edges["maximum"][entry]))
        down: Callable = partial(np.interp, xp=[lowest, highest], fp=[_HEIGHT, 0])
        outlines = [
            _outline(across(years), down(edges[low][entry]), down(edges[high][entry]))
            for low, high in (BANDS.values() if len(singles) > 1 else ())
        ]
        lines = [_line(across(years), down(single[entry])) for single in singles]
        charts.append(
            SmallChart(name, outlines, lines, year_ticks, _ticks(level_locator, lowest, highest, down))
        )
    return SmallCharts(label_of(values).replace(r"\$", "$"), charts)


def _range_from_zero(values: np.ndarray) -> tuple[float, float]:
    """An axis that takes in zero never magnifies a constant."""
    known = values[np.isfinite(values)]
    lowest, highest = 1.05 * known.min(initial=0), 1.05 * known.max(initial=0)
    return lowest, (highest if highest > lowest else 1.0)


def _ticks(locator: MaxNLocator, low: float, high: float, place_of: Callable) -> list[Tick]:
    values = locator.tick_values(low, high)
    return [Tick(round(place_of(value)), plain_number(value)) for value in values if low <= value <= high]


def _unbroken_runs(is_known: np.ndarray) -> list[np.ndarray]:
    """The positions of each run of known values."""
    known = np.flatnonzero(is_known)
    return np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(known) else []


def _through(x: np.ndarray, y: np.ndarray) -> str:
    return "M" + " ".join(map(str, np.column_stack([x, y]).round().astype(int).ravel().tolist()))


def _line(x: np.ndarray, y: np.ndarray) -> str:
    return "".join(_through(x[run], y[run]) for run in _unbroken_runs(np.isfinite(y)))


def _outline(x: np.ndarray, low: np.ndarray, high: np.ndarray) -> str:
    return "".join(
        _through(np.append(x[run], x[run[::-1]]), np.append(low[run], high[run[::-1]])) + "Z"
        for run in _unbroken_runs(np.isfinite(low + high))
    )
