"""A population's compositions and weights at age."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from can_ecostate.analysis.fitted import at_age
from can_ecostate.plots.fits import MOST_PANELS
from can_ecostate.plots.style import INK, PALETTE, house_style, panels, text, whole_ticks
from can_ecostate.results.fitted import Fit


@house_style()
def compositions(fitted: Fit, population: str) -> Figure:
    """The last samples' shares by age, against the prediction. A cohort keeps its colour."""
    table = at_age(fitted, "count_at_age").merge(at_age(fitted, "composition"))
    years = list(table[table["population"] == population].groupby("year"))[-MOST_PANELS:]
    figure, axes = panels(
        [year for year, _ in years], "Age", f"Share of the sample of {text(population)}", 1.15
    )
    for (_, own), panel in zip(years, axes, strict=True):
        colours = [PALETTE[cohort % len(PALETTE)] for cohort in own["year"] - own["age"]]
        panel.bar(own["age"], own["count_at_age"] / own["count_at_age"].sum(), color=colours)
        panel.plot(own["age"], own["composition"], color=INK, linewidth=0.9, marker=".", markersize=3)
        panel.locator_params(axis="y", nbins=2)
        panel.locator_params(axis="x", nbins=6, integer=True)
    keys = [Line2D([], [], color=PALETTE[0], linewidth=6), Line2D([], [], color=INK, marker=".")]
    figure.legend(keys, ["observed, coloured by cohort", "predicted"], loc="outside upper center", ncols=2)
    return figure


@house_style()
def weights_at_age(fitted: Fit) -> Figure:
    """A line for each age from 1, and any observations as points."""
    table = (
        at_age(fitted, "weight_at_age").merge(at_age(fitted, "observed_weight"), how="left").query("age > 0")
    )
    groups = list(table.groupby("population", sort=False))
    titles = [
        f"{name}{' (share of the asymptote)' * int(own['observed_weight'].isna().all())}"
        for name, own in groups
    ]
    figure, axes = panels(titles, "Year", "Mean weight")
    for (_, own), panel in zip(groups, axes, strict=True):
        scale = ScalarMappable(Normalize(1, max(2, own["age"].max())), colormaps["viridis"])
        for _, part in own.groupby("age"):
            colour = scale.to_rgba(np.array(part["age"].iloc[:1]))[0]
            panel.plot(part["year"], part["weight_at_age"], color=colour, linewidth=0.9)
            panel.plot(part["year"], part["observed_weight"], "o", color=colour, markersize=2)
        panel.set_ylim(bottom=0)
        whole_ticks(panel.xaxis)
        whole_ticks(figure.colorbar(scale, ax=panel, label="Age").ax.yaxis)
    return figure
