"""The two reconstructions in one picture."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from can_ecostate.comparison.compare import Comparison
from can_ecostate.comparison.conclusions import TRENDS
from can_ecostate.comparison.feasibility import Possibility
from can_ecostate.errors import bad_input
from can_ecostate.plots import arguments
from can_ecostate.plots.distributions import rows_figure
from can_ecostate.plots.figure import Figure
from can_ecostate.plots.style import (
    BLUE,
    BLUES,
    GREY,
    INK,
    MOST_PANELS,
    VERMILION,
    house_style,
    legend_above,
    panels,
    text,
    whole_ticks,
)

_DRAWS = "possible draws (CaN)"
_FIT = "fit (EcoState)"


@house_style()
def reconstructions(comparison: Comparison, quantity: str = "biomass", view: str = "absolute") -> Figure:
    """Draw the possible trajectories (CaN) and the fit (EcoState) together.

    Blue is the median and 95% of the draws, and red the fit's estimate with its 95% interval. Where only some
    years have an index, ticks on the axis mark them. Where no survey sets a scale, the draws' level is an
    assumption, so compare shapes before levels. Neutral draws that span over a hundredfold get a logarithmic
    axis.

    Parameters
    ----------
    comparison : Comparison
        What ``compare`` returned.
    quantity : {"biomass", "flux"}, default "biomass"
        What to draw.
    view : {"absolute", "shape"}, default "absolute"
        In the model's unit, or with each trajectory divided by its mean.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each component or flux, up to the 48 largest.

    Raises
    ------
    InputError
        If the comparison has no such quantity or view.
    """
    comparison = arguments.returned_by("compare", Comparison, comparison, "comparison")
    values = comparison.values
    table = values[(values["quantity"] == quantity) & (values["view"] == view)]
    if table.empty:
        raise bad_input(
            "reconstructions", "give the quantity 'biomass' or 'flux', and the view 'absolute' or 'shape'."
        )
    largest = table.groupby("name")["draws_mean"].mean().nlargest(MOST_PANELS).index
    groups = table[table["name"].isin(largest)].groupby("name", sort=False)
    label = quantity.title()
    if view == "shape":
        label += " over its mean"
    elif comparison.model.unit:
        unit = text(comparison.model.unit)
        label += f" ({unit} a year)" if quantity == "flux" else f" ({unit})"
    figure, axes = panels([name for name, _ in groups], "Year", label)
    for (_, rows), panel in zip(groups, axes, strict=True):
        years = rows["year"]
        panel.fill_between(years, rows["draws_lower"], rows["draws_upper"], color=BLUES[1], linewidth=0)
        panel.plot(years, rows["draws_median"], color=BLUE, linewidth=1.1, label=_DRAWS)
        panel.fill_between(
            years, rows["fit_lower"], rows["fit_upper"], color=VERMILION, alpha=0.25, linewidth=0
        )
        panel.plot(years, rows["fit"], color=VERMILION, linewidth=1.3, linestyle="--", label=_FIT)
        if rows["indexed"].any() and not rows["indexed"].all():
            indexed_years = rows.loc[rows["indexed"], "year"]
            rug = panel.get_xaxis_transform()
            panel.plot(
                indexed_years, np.full(len(indexed_years), 0.02), "|", color=INK, markersize=5, transform=rug
            )
        if (
            comparison.measure == "neutral"
            and rows["draws_upper"].max() > 100 * rows["draws_lower"].min() > 0
        ):
            panel.set_yscale("log")
            panel.yaxis.set_major_formatter("{x:g}")
            panel.minorticks_off()
        elif view == "absolute":
            panel.set_ylim(bottom=0)
        panel.margins(x=0)
        if panel.get_yscale() == "linear":
            panel.locator_params(axis="y", nbins=4)
        whole_ticks(panel.xaxis)
    legend_above(figure, axes[0], columns=2)
    return figure


@house_style()
def changes(comparison: Comparison) -> Figure:
    """Each clear change of the fit within its exact range, and the draws' interval where that is trusted."""
    table = comparison.conclusions.dropna(subset="range_lower")
    figure, (panel,) = rows_figure([f"{row.component}: {TRENDS[row.quantity]}" for row in table.itertuples()])
    rows = np.arange(len(table))
    ends = (
        1 + table[["range_lower", "range_upper", "draws_lower", "draws_upper", "fit"]].astype(float)
    ).clip(0.01, 100)
    panel.axvline(1, color=INK, linewidth=0.8)
    panel.hlines(
        rows, ends["range_lower"], ends["range_upper"], color=BLUES[1], linewidth=7, label="possible"
    )
    panel.hlines(
        rows, ends["draws_lower"], ends["draws_upper"], color=BLUE, linewidth=2, label="95% of draws"
    )
    panel.plot(ends["fit"], rows, "D", color=VERMILION, markersize=4, label=_FIT)
    panel.set(xscale="log", xlabel="The last third of the years over the first")
    panel.set_xlim(min(0.5, ends["fit"].min() / 2), max(2, ends["fit"].max() * 2))
    panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    panel.xaxis.set_major_formatter("{x:g}")
    panel.minorticks_off()
    legend_above(figure, panel, columns=3)
    return figure


@house_style()
def nearest(possibility: Comparison | Possibility) -> Figure:
    """Draw a given trajectory and the nearest one that the constraints allow.

    The given values are red, and the nearest possible ones blue. Circles mark values that had to move by over
    1%: those are the components and years in which the trajectory and the constraints disagree.

    Parameters
    ----------
    possibility : Comparison or Possibility
        A comparison, for the check of its fit's biomasses. Or any check of a trajectory, such as a
        comparison's ``possibility``.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each name that was given, biomasses first, up to 48.
    """
    possibility = arguments.as_possibility(possibility)
    table = possibility.nearest
    names = list(dict.fromkeys(table.dropna(subset="given")["name"]))[:MOST_PANELS]
    figure, axes = panels(names, "Year", "In the model's unit")
    for name, panel in zip(names, axes, strict=True):
        rows = table[table["name"] == name]
        moved = rows[rows["change"].abs() > 0.01]
        panel.plot(rows["year"], rows["nearest"], color=BLUE, linewidth=1.1, label="nearest possible")
        panel.plot(
            rows["year"], rows["given"], ".--", color=VERMILION, linewidth=1, markersize=2, label="given"
        )
        panel.plot(moved["year"], moved["nearest"], "o", color=BLUE, markersize=3, label="moved by over 1%")
        panel.set_ylim(0, 1.08 * max(rows["nearest"].max(), rows["given"].max(), 1e-300))
        panel.locator_params(axis="y", nbins=4)
        whole_ticks(panel.xaxis)
    legend_above(figure, axes[0], columns=3)
    return figure


@house_style()
def imbalance(possibility: Possibility) -> Figure:
    """The biomass that appears from nowhere each year, and the part of it that process errors make."""
    groups = possibility.imbalance.groupby("component", sort=False)
    figure, axes = panels([name for name, _ in groups], "Year", "Share of the next year's biomass (%)")
    for (_, rows), panel in zip(groups, axes, strict=True):
        panel.bar(
            rows["year"], 100 * rows["relative"], width=0.85, color=BLUES[2], label="appears from nowhere"
        )
        if "from_process_error" in rows:
            from_errors = rows["from_process_error"] * rows["relative"] / rows["imbalance"]
            panel.plot(
                rows["year"],
                100 * from_errors,
                ".",
                color=VERMILION,
                markersize=3.5,
                label="from process errors",
            )
        panel.axhline(0, color=INK, linewidth=0.6)
        whole_ticks(panel.xaxis)
    legend_above(figure, axes[0], columns=2)
    return figure


def _paired(panel: Axes, table: pd.DataFrame, rows: np.ndarray) -> None:
    for engine, colour, marker, shift, label in (
        ("draws", BLUE, "o", -0.17, _DRAWS),
        ("fit", VERMILION, "D", 0.17, _FIT),
    ):
        panel.hlines(
            rows + shift, table[f"{engine}_lower"], table[f"{engine}_upper"], color=colour, linewidth=1.5
        )
        panel.plot(table[f"{engine}_median"], rows + shift, marker, color=colour, markersize=3.5, label=label)


@house_style()
def control(comparison: Comparison) -> Figure:
    """Each component's trophic control in the draws and in the fit, side by side."""
    table = comparison.trophic_control
    names = list(dict.fromkeys(table["component"]))
    titles = {
        "bottom_up": "Bottom-up",
        "top_down": "Top-down",
        "top_down_predation": "Predation alone",
        "top_down_fishing": "Fishing alone",
    }
    figure, axes = rows_figure(names, len(titles), width=10)
    for (kind, title), panel in zip(titles.items(), axes, strict=True):
        of_kind = table[table["control"] == kind]
        panel.axvline(0, color=GREY, linewidth=0.8)
        rows = np.array([names.index(name) for name in of_kind["component"]])
        if "bookkeeping" in table:
            ends = of_kind["bookkeeping_lower"], of_kind["bookkeeping_upper"]
            panel.hlines(rows - 0.17, *ends, color=GREY, alpha=0.4, linewidth=6, label="bookkeeping alone")
        _paired(panel, of_kind, rows)
        panel.set(xlim=(-1.05, 1.05), xticks=[-1, 0, 1])
        panel.set_title(title, loc="left")
    figure.set_figheight(figure.get_figheight() + 0.5)
    figure.supxlabel("Correlation with growth across years (median and 95% of draws)")
    legend_above(figure, axes[0], columns=3)
    return figure


@house_style()
def diets(comparison: Comparison) -> Figure:
    """The shares of 1% or more in either engine; at most the 80 largest."""
    shares = comparison.diets[["draws_median", "fit_median"]].max(axis=1)
    table = comparison.diets.loc[shares[shares >= 0.01].nlargest(80).index.sort_values()]
    figure, (panel,) = rows_figure([f"{row.predator}: {row.prey}" for row in table.itertuples()])
    _paired(panel, table, np.arange(len(table)))
    panel.set(xlim=(0, 1.02), xlabel="Predator: prey. Mean share of the diet (median and 95% of draws)")
    legend_above(figure, panel, columns=2)
    return figure
