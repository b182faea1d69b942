"""A figure of a page, with the words that explain it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import xarray as xr
from matplotlib.figure import Figure

from can_ecostate.analysis.selection import Selection
from can_ecostate.plots.marks import marks_of
from can_ecostate.plots.series import marked_envelopes
from can_ecostate.reports.small_charts import SmallCharts, envelope_charts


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
