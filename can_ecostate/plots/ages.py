"""A population's compositions and weights at age."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from can_ecostate.analysis.fitted import at_age
from can_ecostate.errors import bad_input
from can_ecostate.plots import arguments
from can_ecostate.plots.figure import Figure
from can_ecostate.plots.style import INK, MOST_PANELS, PALETTE, house_style, panels, text, whole_ticks
from can_ecostate.results.fitted import Fit

if TYPE_CHECKING:
    from can_ecostate.comparison.compare import Comparison


@house_style()
def compositions(fitted: "Fit | Comparison", population: str | None = None) -> Figure:
    """Draw a population's age samples against the fit's prediction.

    Bars are each age's share of a year's sample, and the line is the predicted share. A cohort keeps its
    colour, so a strong one is a tall bar that moves one age to the right each year.

    Parameters
    ----------
    fitted : Fit or Comparison
        The fit of a model with stanzas.
    population : str, optional
        Its name in the table of stanzas. By default, the first that has age samples.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each year that has a sample, up to the last 48.

    Raises
    ------
    InputError
        If the model has no age samples of that population.
    """
    fitted = arguments.as_fit(fitted)
    table = at_age(fitted, "count_at_age").merge(at_age(fitted, "composition"))
    if table.empty:
        raise bad_input(fitted.model.name, "it has no age samples. Give counts in the table of ages.")
    population = arguments.one_of(population, table["population"].unique(), "population")
    years = list(table[table["population"] == population].groupby("year"))[-MOST_PANELS:]
    figure, axes = panels(
        [year for year, _ in years], "Age", f"Share of the sample of {text(population)}", 1.15
    )
    for (_, sample), panel in zip(years, axes, strict=True):
        colours = [PALETTE[cohort % len(PALETTE)] for cohort in sample["year"] - sample["age"]]
        panel.bar(sample["age"], sample["count_at_age"] / sample["count_at_age"].sum(), color=colours)
        panel.plot(sample["age"], sample["composition"], color=INK, linewidth=0.9, marker=".", markersize=3)
        panel.locator_params(axis="y", nbins=2)
        panel.locator_params(axis="x", nbins=6, integer=True)
    keys = [Line2D([], [], color=PALETTE[0], linewidth=6), Line2D([], [], color=INK, marker=".")]
    figure.legend(keys, ["observed, coloured by cohort", "predicted"], loc="outside upper center", ncols=2)
    return figure


@house_style()
def weights_at_age(fitted: "Fit | Comparison") -> Figure:
    """Draw the mean weight at each age over the years.

    Each age from 1 has a line, predicted from what the fish eat, and points of the same colour where weights
    were observed. Lines that rise and fall together show years of good and poor feeding. With no
    observations, weights are shares of the asymptotic weight.

    Parameters
    ----------
    fitted : Fit or Comparison
        The fit of a model with stanzas.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each population.

    Raises
    ------
    InputError
        If the model has no ages.
    """
    fitted = arguments.as_fit(fitted)
    table = (
        at_age(fitted, "weight_at_age").merge(at_age(fitted, "observed_weight"), how="left").query("age > 0")
    )
    groups = list(table.groupby("population", sort=False))
    titles = [
        f"{name} (share of the asymptote)" if weights["observed_weight"].isna().all() else name
        for name, weights in groups
    ]
    figure, axes = panels(titles, "Year", "Mean weight")
    for (_, weights), panel in zip(groups, axes, strict=True):
        scale = ScalarMappable(Normalize(1, max(2, weights["age"].max())), colormaps["viridis"])
        for _, of_age in weights.groupby("age"):
            colour = scale.to_rgba(np.array(of_age["age"].iloc[:1]))[0]
            panel.plot(of_age["year"], of_age["weight_at_age"], color=colour, linewidth=0.9)
            panel.plot(of_age["year"], of_age["observed_weight"], "o", color=colour, markersize=2)
        panel.set_ylim(bottom=0)
        whole_ticks(panel.xaxis)
        whole_ticks(figure.colorbar(scale, ax=panel, label="Age").ax.yaxis)
    return figure
