"""A figure of a page, with the words that explain it."""

from collections.abc import Callable
from dataclasses import dataclass

from matplotlib.figure import Figure

from can_ecostate.reports.small_charts import SmallCharts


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
