"""A figure of a page, with the words that explain it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from can_ecostate.analysis.selection import Selection, evenly_spaced
from can_ecostate.plots.marks import marks_of
from can_ecostate.plots.series import marked_envelopes
from can_ecostate.reports.small_charts import SmallCharts, envelope_charts

# A picture of all years pooled hardly changes beyond so many points.
_POOLED_POINTS = 9_000


@dataclass(frozen=True)
class Exhibit:
    """``name`` names its file. A ``folded`` one opens on a click.

    With ``small_charts``, the page shows those, and only the file has what ``draw`` gives.
    """

    name: str
    title: str
    caption: str
    draw: Callable[[], Figure]
    folded: bool = False
    small_charts: Callable[[], SmallCharts] | None = None


def envelope_exhibit(
    name: str,
    title: str,
    caption: str,
    values: xr.DataArray,
    selection: Selection | None = None,
    *,
    folded: bool = False,
    forecast_from: int | None = None,
) -> Exhibit:
    """Of draws (draw, entry, year). Biomasses and fluxes get the data and limits of their ``selection``."""
    marks = marks_of(selection, values) if selection else None
    draw = partial(marked_envelopes, values, marks, forecast_from)
    return Exhibit(name, title, caption, draw, folded, partial(envelope_charts, values, marks, forecast_from))


def thinned(selection: Selection) -> Selection:
    """With as many evenly spaced draws as a picture of all years pooled needs."""
    most = max(300, _POOLED_POINTS // len(selection.steps))
    return replace(selection, draws=selection.draws[evenly_spaced(len(selection.draws), most)])


def has_values(values: xr.DataArray) -> bool:
    """Whether any is neither 0 nor missing."""
    return bool(np.nan_to_num(values.values).any())
