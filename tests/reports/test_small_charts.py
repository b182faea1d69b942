"""The small charts of a report, read back through their own ticks."""

import re

import numpy as np
import xarray as xr

from can_ecostate.plots.marks import Marks
from can_ecostate.reports.small_charts import envelope_charts, interval_charts


def points_of(path, chart):
    """The years and values of one unbroken path."""
    x, y = np.array(re.findall(r"-?\d+", path), float).reshape(-1, 2).cumsum(axis=0).T
    scales = (
        np.polyfit([tick.place for tick in ticks], [float(tick.label) for tick in ticks], 1)
        for ticks in (chart.years, chart.levels)
    )
    return [np.polyval(scale, places) for scale, places in zip(scales, (x, y), strict=True)]


def draws(values):
    return xr.DataArray(values, {"link": ["a"], "year": 2000 + np.arange(11)}, ("draw", "link", "year"))


def test_a_band_lies_at_the_quantiles_of_the_draws():
    values = np.linspace(-1, 3, 401)[:, None, None] * np.arange(1, 12)
    (chart,) = envelope_charts(draws(values)).charts
    years, middle_half = points_of(chart.bands[2], chart)
    np.testing.assert_allclose(years[:11], 2000 + np.arange(11), atol=0.02)
    np.testing.assert_allclose(middle_half, np.append(np.zeros(11), 2 * np.arange(11, 0, -1)), atol=0.15)


def test_missing_years_break_a_band_and_a_constant_is_not_magnified():
    values = np.full((5, 1, 11), 0.5)
    values[..., 4] = np.nan
    (chart,) = envelope_charts(draws(values)).charts
    assert [path.count("M") for path in chart.bands + chart.singles] == [2] * 6
    assert chart.levels[0].label == "0"
    assert envelope_charts(draws(values * np.nan)).charts[0].bands == [""] * 3


def test_a_near_limit_is_drawn_and_a_far_one_does_not_flatten_the_chart():
    values = np.linspace(1, 2, 5)[:, None, None] * np.ones(11)
    marks = Marks({}, [np.full(11, 2.5), np.full(11, 100.0)], [], np.arange(11) >= 6)
    (chart,) = envelope_charts(draws(values), [marks]).charts
    np.testing.assert_allclose(points_of(chart.marks["limit"], chart)[1], [2.5] * 11, atol=0.01)
    assert chart.marks["faded"] == "M440 0H800V440H440Z"  # From half way between 2005 and 2006.


def test_deviations_that_always_span_zero_are_folded_away():
    centre = xr.DataArray([[0.0, 0.1], [0.0, 0.3]], {"component": ["a", "b"], "year": [1, 2]})
    estimated = xr.Dataset({"estimate": centre, "lower": centre - 0.2, "upper": centre + 0.2})
    drawn = interval_charts(estimated, "", "process_error", None)
    assert [[chart.name for chart in charts] for charts in (drawn.charts, drawn.quiet)] == [["b"], ["a"]]
