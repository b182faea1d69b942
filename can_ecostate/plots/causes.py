"""What drives each group of a fitted food web."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from can_ecostate import analysis
from can_ecostate.errors import bad_input
from can_ecostate.plots import arguments
from can_ecostate.plots.figure import Figure
from can_ecostate.plots.style import BLUE, BLUES, INK, MOST_GROUPS, house_style, legend_above, panels
from can_ecostate.results.fitted import Fit

if TYPE_CHECKING:
    from can_ecostate.comparison.compare import Comparison

# An interval runs off its panel this far beyond the bars, which it would otherwise shrink to nothing.
_FURTHEST = 1.0


@house_style()
def growth_causes(fitted: "Fit | Comparison") -> Figure:
    """Draw each cause's share in the ups and downs of each group's growth.

    A bar is the median share, and a line its interval. ``analysis.growth_causes`` defines both.

    Parameters
    ----------
    fitted : Fit or Comparison
        What ``fit`` returned.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each group whose growth varies; up to 150.

    Raises
    ------
    InputError
        If the fit was stored in format 1, which has no such shares.
    """
    fitted = arguments.as_fit(fitted)
    table = analysis.growth_causes(fitted)
    if table.empty:
        raise bad_input(fitted.model.name, "this fit was stored without the causes of growth. Fit it again.")
    return causes_figure(table)


@house_style()
def causes_figure(table: pd.DataFrame) -> Figure:
    """Of some rows of ``analysis.growth_causes``, with the groups in their order there."""
    groups = list(table.dropna(subset="share").groupby("component", sort=False))[:MOST_GROUPS]
    figure, axes = panels(
        [name for name, _ in groups],
        "Share of the variance in growth (below 0 damps it, above 0 drives it)",
        "",
        height=1.7,
    )
    for panel, (_, rows) in zip(axes, groups, strict=True):
        places = np.arange(len(rows))
        panel.barh(places, rows["share"], height=0.65, color=BLUES[1], label="median")
        panel.hlines(places, rows["lower"], rows["upper"], color=BLUE, linewidth=1.5, label="interval")
        panel.axvline(0, color=INK, linewidth=0.6)
        panel.set_yticks(places, rows["cause"].str.capitalize())
        panel.set_ylim(len(rows) - 0.4, -0.6)
        lowest = max(rows["lower"].min(), rows["share"].min() - _FURTHEST)
        highest = min(rows["upper"].max(), rows["share"].max() + _FURTHEST)
        panel.set_xlim(min(0, lowest) - 0.08, max(1, highest) + 0.08)
        panel.locator_params(axis="x", nbins=5)
    if axes:
        legend_above(figure, axes[0], 2)
    return figure
