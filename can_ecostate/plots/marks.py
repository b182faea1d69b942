"""What is drawn over an envelope: the data, the limits, and the years that have no survey."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from can_ecostate.analysis.data_and_limits import DataAndLimits, Limit
from can_ecostate.analysis.selection import Selection
from can_ecostate.analysis.surveys import data_behind, surveyed_years
from can_ecostate.plots.style import INK, ORANGE, VERMILION

# A limit or a datum over so many times the highest draw would flatten the envelope, and is left off.
_FAR_LIMIT, _FAR_DATUM = 1.5, 5.0
_SHAPES = "osD^v"


class Marks(NamedTuple):
    """Each array has a value for each year that is drawn, with NaN for none.

    ``points`` are by the label of their series. ``faded`` is true in the years to fade.
    """

    points: dict[str, np.ndarray]
    limits: list[np.ndarray]
    soft_limits: list[np.ndarray]
    faded: np.ndarray

    def within_reach_of(self, highest: float) -> "Marks":
        """Without what lies far above the ``highest`` value of the envelope."""

        def below(factor: float, values: np.ndarray) -> np.ndarray:
            return np.where(values <= factor * highest, values, np.nan)

        return Marks(
            {label: below(_FAR_DATUM, values) for label, values in self.points.items()},
            [below(_FAR_LIMIT, values) for values in self.limits],
            [below(_FAR_LIMIT, values) for values in self.soft_limits],
            self.faded,
        )


def marks_of(selection: Selection, values: xr.DataArray) -> list[Marks]:
    """For each entry of these biomasses or fluxes (draw, entry, year).

    The sum of several components has no data or limits of its own. A flux fades only if it has data in other
    years. The years that a forecast adds do not fade, since they are its point.
    """
    result, axis = selection.result, values.dims[1]
    stated = data_behind(result)
    years = np.searchsorted(selection.web.model.years, values["year"].values)
    surveyed = surveyed_years(selection) if axis == "component" else {}
    members = {
        name: [member for member, group in selection.group_of.items() if group == name] for name in surveyed
    }
    marks = []
    for position, name in enumerate(values[axis].values.tolist()):
        own, *others = members.get(name, [name])
        found = Marks({}, [], [], np.zeros(len(years), bool))
        if own in stated and not others:
            found = _stated_marks(stated[own], years, values.values[:, position])
        if result.parameter_sets is not None:  # Each set of parameters has limits of its own.
            found = found._replace(limits=[], soft_limits=[])
        if result.engine not in ("can", "ecostate", "forecast"):
            found = found._replace(faded=np.zeros(len(years), bool))
        elif name in surveyed:
            found = found._replace(faded=~np.isin(years, selection.years[surveyed[name]]))
        if result.engine == "forecast":
            is_past = values["year"].values <= result.diagnostics.attrs.get("last_fitted_year", -np.inf)
            found = found._replace(faded=found.faded & is_past)
        marks.append(found)
    return marks


def _stated_marks(stated: DataAndLimits, years: np.ndarray, draws: np.ndarray) -> Marks:
    if any(points.relative for points in stated.points):
        typical = np.full(len(stated.years), np.nan)
        typical[years] = np.median(draws, axis=0)
        stated = stated.scaled_to(typical)
    points = {points.label: points.values[years] for points in stated.points}

    def above_zero(*limits: Limit) -> list[np.ndarray]:
        return [limit.values[years] for limit in limits if (limit.values[years] > 0).any()]

    faded = np.isin(np.take(stated.years, years), stated.years_without_data if points else [])
    return Marks(
        points,
        above_zero(stated.lower, stated.upper),
        above_zero(stated.soft_lower, stated.soft_upper),
        faded,
    )


def unbroken_runs(is_in: np.ndarray) -> list[np.ndarray]:
    """The positions of each run of true values."""
    inside = np.flatnonzero(is_in)
    return np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1) if len(inside) else []


def draw_marks(panel: Axes, years: Sequence[int] | np.ndarray, marks: Marks) -> None:
    """Over what the panel has already. The labels are for one legend of the whole figure."""
    years = np.asarray(years)
    for run in unbroken_runs(marks.faded):
        start, end = years[run[0]] - 0.5, years[run[-1]] + 0.5
        panel.axvspan(
            start, end, color="#f4f4f4", alpha=0.6, linewidth=0, zorder=2.1, label="faded: no survey"
        )
    for limits, dashes, label in ((marks.limits, "-", "limit"), (marks.soft_limits, ":", "soft limit")):
        for limit in limits:
            runs = unbroken_runs(np.isfinite(limit))
            if runs:
                lone_years = [run[0] for run in runs if len(run) == 1]  # These make no line.
                look: dict[str, Any] = {
                    "marker": "_",
                    "markevery": lone_years,
                    "linewidth": 0.9,
                    "zorder": 2.2,
                }
                panel.plot(years, limit, dashes, color=VERMILION, label=label, **look)
    for position, values in enumerate(marks.points.values()):
        look = {"markersize": 3.5, "markeredgewidth": 0.5, "zorder": 2.6}
        shape = _SHAPES[position % len(_SHAPES)]
        key = "data" if position == 0 else None
        panel.plot(years, values, shape, color=ORANGE, markeredgecolor=INK, label=key, **look)
