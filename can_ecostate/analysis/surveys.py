"""The data and limits that a result went by, and the years in which each of its groups was surveyed."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from can_ecostate.analysis.data_and_limits import (
    DataAndLimits,
    Points,
    all_data_and_limits,
    observations_alone,
)
from can_ecostate.analysis.selection import Selection
from can_ecostate.results.result import Result

# Building a large model's constraints takes seconds, and many figures need them.
_KEPT: WeakKeyDictionary[Result, dict[str, DataAndLimits]] = WeakKeyDictionary()


def data_behind(result: Result) -> dict[str, DataAndLimits]:
    """By component and flux, before grouping. A simulation or an ensemble went by no data."""
    if result not in _KEPT:
        if result.engine == "can":
            _KEPT[result] = {
                name: replace(stated, points=tuple(points for points in stated.points if points.ids))
                for name, stated in all_data_and_limits(result.model).items()
            }
        elif result.engine in ("ecostate", "forecast"):
            _KEPT[result] = observations_alone(result.model)
        else:
            _KEPT[result] = {}
    return _KEPT[result]


def surveyed_years(selection: Selection) -> dict[str, np.ndarray]:
    """By group, whether each selected year has a survey of every one of its members."""
    stated = data_behind(selection.result)
    surveyed = {name: np.ones(len(selection.years), bool) for name in selection.components}
    for member in selection.web.model.inside:
        has_survey = np.zeros(len(selection.web.model.years), bool)
        for points in stated[member].points if member in stated else ():
            if not _is_one_sided(points, stated[member]):
                has_survey |= ~np.isnan(points.values)
        surveyed[selection.group_of[member]] &= has_survey[selection.years]
    return surveyed


def _is_one_sided(points: Points, stated: DataAndLimits) -> bool:
    """Whether the series is only a ceiling, or only a floor. Such a series is no survey."""
    ids = set(points.ids)
    floors, ceilings = (
        {*stated.lower.ids, *stated.soft_lower.ids},
        {*stated.upper.ids, *stated.soft_upper.ids},
    )
    return bool(ids) and ((ids <= ceilings and not ids & floors) or (ids <= floors and not ids & ceilings))
