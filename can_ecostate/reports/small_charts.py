"""Envelopes and intervals as small charts of SVG, which the browser draws.

A report has hundreds of these. Each takes a thirtieth of the time of a panel of Matplotlib's, and the page
can lay them out to its width. ``parts.html`` has the markup.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator

from can_ecostate.analysis.data_and_limits import SCALED
from can_ecostate.plots.marks import Marks, unbroken_runs
from can_ecostate.plots.series import BANDS, bands_and_singles
from can_ecostate.plots.style import LEAST_DEVIATION, entry_names, label_of, plain_number
from can_ecostate.results.fitted import DEVIATION_QUANTITIES

# The frame, in units so small that whole numbers will do. ``parts.html`` leaves room around it for labels.
_WIDTH, _HEIGHT = 800, 440
# Half the width of the dash that stands for a line of one year.
_DASH = 10
_MANY = 20


class Tick(NamedTuple):
    """Its ``place`` is from the frame's left, or from its top."""

    place: int
    label: str


class SmallChart(NamedTuple):
    """``bands``, from the widest, and ``singles`` are the data of SVG paths.

    So are the ``marks``, which lie over them, by their class in ``page.html``. ``series`` names the data.
    """

    name: str
    bands: list[str]
    singles: list[str]
    years: list[Tick]
    levels: list[Tick]
    marks: dict[str, str]
    series: list[str]


class SmallCharts(NamedTuple):
    """Those of one quantity. The ``quiet`` ones are folded away, and ``why_quiet`` says which they are."""

    label: str
    charts: list[SmallChart]
    is_estimate: bool = False
    quiet: Sequence[SmallChart] = ()
    why_quiet: str = "whose interval spans zero in every year"

    def of(self, names: Sequence[str]) -> "SmallCharts":
        """Only those with these names, in that order."""
        by_name = {chart.name: chart for chart in (*self.charts, *self.quiet)}
        return self._replace(charts=[by_name[name] for name in names if name in by_name], quiet=())

    def with_data_first(self) -> "SmallCharts":
        """Of many charts of which only some have data, the others are folded away."""
        with_data = [chart for chart in self.charts if chart.series]
        if len(self.charts) <= _MANY or not with_data:
            return self
        without = [chart for chart in self.charts if not chart.series]
        return self._replace(charts=with_data, quiet=without, why_quiet="with no data of their own")

    @property
    def marked(self) -> set[str]:
        """The kinds of mark that its key must explain."""
        kinds = {kind for chart in (*self.charts, *self.quiet) for kind in chart.marks}
        is_scaled = any(label.endswith(SCALED) for chart in self.charts for label in chart.series)
        return kinds | {"scaled"} if is_scaled else kinds


def envelope_charts(
    values: xr.DataArray, marks: Sequence[Marks] | None = None, forecast_from: int | None = None
) -> SmallCharts:
    """What ``plots.envelopes`` draws of an array (draw, entry, year)."""
    years, bands, singles = bands_and_singles(values)
    frame = _Frame(years, values["year"].values, str(values.name), forecast_from)
    edges = [(bands[low].values, bands[high].values) for low, high in BANDS.values() if len(singles) > 1]
    charts = [
        frame.chart(
            name,
            [(low[entry], high[entry]) for low, high in edges],
            list(singles[:, entry]),
            marks[entry] if marks else None,
        )
        for entry, name in enumerate(entry_names(values, values.dims[1]))
    ]
    drawn = SmallCharts(_plain(label_of(values)), charts)
    return drawn.with_data_first() if values.name == "biomass" else drawn


def interval_charts(
    estimated: xr.Dataset, label: str, quantity: str, marks: Sequence[Marks] | None
) -> SmallCharts:
    """What ``plots.estimates`` draws of an ``estimate``, ``lower`` and ``upper``, each (entry, year)."""
    years = estimated["year"].values
    frame = _Frame(years, years, quantity, None)
    centre, lower, upper = (estimated[name].values for name in ("estimate", "lower", "upper"))
    charts: list[SmallChart] = []
    quiet: list[SmallChart] = []
    for entry, name in enumerate(entry_names(estimated["estimate"], estimated["estimate"].dims[0])):
        chart = frame.chart(
            name, [(lower[entry], upper[entry])], [centre[entry]], marks[entry] if marks else None
        )
        leaves_zero = (lower[entry] > 0) | (upper[entry] < 0)
        is_quiet = (
            quantity in DEVIATION_QUANTITIES and np.isfinite(lower[entry]).any() and not leaves_zero.any()
        )
        (quiet if is_quiet else charts).append(chart)
    drawn = SmallCharts(_plain(label), charts, True, quiet)
    return drawn.with_data_first() if quantity == "biomass" else drawn


class _Frame:
    """What the charts of one quantity share. ``years`` differ from ``true_years`` if there is just one."""

    def __init__(self, years: np.ndarray, true_years: np.ndarray, quantity: str, forecast_from: int | None):
        self.across: Callable = partial(np.interp, xp=years[[0, -1]], fp=[0, _WIDTH])
        self.x: np.ndarray = np.asarray(self.across(years))
        self.true_years = true_years
        locator = MaxNLocator(4, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
        self.year_ticks = _ticks(locator, years[0], years[-1], self.across)
        self.level_locator = MaxNLocator(4, steps=[1, 2, 2.5, 5, 10])
        self.least_reach = LEAST_DEVIATION if quantity in DEVIATION_QUANTITIES else 0.0
        self.divide = ""
        if forecast_from is not None and years[0] <= forecast_from <= years[-1]:
            self.divide = f"M{self.across(forecast_from):.0f} 0V{_HEIGHT}"

    def chart(
        self,
        name: str,
        bands: list[tuple[np.ndarray, np.ndarray]],
        lines: list[np.ndarray],
        marks: Marks | None,
    ) -> SmallChart:
        """The vertical axis takes in zero, and so never magnifies a constant."""
        shown = [*lines, *(edge for band in bands for edge in band), [-self.least_reach, self.least_reach]]
        if marks:
            marks = marks.within_reach_of(_extremes(shown)[1])
            shown += [*marks.points.values(), *marks.limits, *marks.soft_limits]
        lowest, highest = _extremes(shown)
        room = 1.05 if bands else 1.25  # A lone level line at the very top would pass for a frame.
        lowest, highest = room * lowest, (room * highest if highest > lowest else 1.0)
        down: Callable = partial(np.interp, xp=[lowest, highest], fp=[_HEIGHT, 0])
        paths = {"zero": f"M0 {down(0):.0f}H{_WIDTH}" if lowest < 0 else "", "divide": self.divide}
        paths |= self._marks(marks, down) if marks else {}
        return SmallChart(
            name,
            [_outline(self.x, down(low), down(high)) for low, high in bands],
            [_line(self.x, down(line)) for line in lines],
            self.year_ticks,
            _ticks(self.level_locator, lowest, highest, down),
            {kind: path for kind, path in paths.items() if path},
            list(marks.points) if marks else [],
        )

    def _marks(self, marks: Marks, down: Callable) -> dict[str, str]:
        years, x = self.true_years, self.across(self.true_years)
        spans = [self.across(years[run[[0, -1]]] + [-0.5, 0.5]) for run in unbroken_runs(marks.faded)]
        return {
            "faded": "".join(f"M{start:.0f} 0H{end:.0f}V{_HEIGHT}H{start:.0f}Z" for start, end in spans),
            "limit": "".join(_line(x, down(limit)) for limit in marks.limits),
            "soft-limit": "".join(_line(x, down(limit)) for limit in marks.soft_limits),
            "data": "".join(_dots(x, down(values)) for values in marks.points.values()),
        }


def _plain(label: str) -> str:
    """Without what guards it from Matplotlib."""
    return label.replace(r"\$", "$")


def _extremes(arrays: list) -> tuple[float, float]:
    values = np.concatenate(arrays)
    known = values[np.isfinite(values)]
    return known.min(initial=0), known.max(initial=0)


def _ticks(locator: MaxNLocator, low: float, high: float, place_of: Callable) -> list[Tick]:
    values = locator.tick_values(low, high)
    return [Tick(round(place_of(value)), plain_number(value)) for value in values if low <= value <= high]


def _through(x: np.ndarray, y: np.ndarray) -> str:
    """The first point, and then the steps to the others, which take fewer digits."""
    if len(x) == 1:
        x, y = x + np.array([-_DASH, _DASH]), y[[0, 0]]
    points = np.column_stack([x, y]).round().astype(int)
    steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist()))
    return f"M{points[0, 0]} {points[0, 1]}l{steps.replace(' -', '-')}"


def _line(x: np.ndarray, y: np.ndarray) -> str:
    return "".join(_through(x[run], y[run]) for run in unbroken_runs(np.isfinite(y)))


def _dots(x: np.ndarray, y: np.ndarray) -> str:
    """Lines of no length, whose round ends make the dots."""
    known = np.isfinite(y)
    return "".join(f"M{across:.0f} {down:.0f}h0" for across, down in zip(x[known], y[known], strict=True))


def _outline(x: np.ndarray, low: np.ndarray, high: np.ndarray) -> str:
    return "".join(
        _through(np.append(x[run], x[run[::-1]]), np.append(low[run], high[run[::-1]])) + "Z"
        for run in unbroken_runs(np.isfinite(low + high))
    )
