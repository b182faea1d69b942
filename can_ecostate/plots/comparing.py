"""The two reconstructions in one picture: the draws in blue, and the fit in black."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from can_ecostate.errors import bad_input
from can_ecostate.plots import arguments
from can_ecostate.plots.distributions import rows_figure
from can_ecostate.plots.figure import Figure
from can_ecostate.plots.marks import Marks, draw_marks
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
from can_ecostate.plots.two_samples import labelled

if TYPE_CHECKING:  # These bring both engines with them, which are slow to load.
    from can_ecostate.comparison.compare import Comparison
    from can_ecostate.comparison.feasibility import Possibility


@house_style()
def reconstructions(comparison: "Comparison", quantity: str = "biomass", view: str = "absolute") -> Figure:
    """Draw the possible trajectories (CaN) and the fit (EcoState) together.

    Blue shows the median and 95% of the draws. The dashed black line is the fit's estimate, and thin ones
    mark its 95% interval. Orange dots are data, with a relative survey scaled to the draws. Red lines are the
    limits that lie near. A biomass is faded in years with no survey. Where no survey sets a scale, the
    draws' level is an assumption, so compare shapes before levels. Neutral draws that span over a hundredfold
    get a logarithmic axis.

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
    from can_ecostate.comparison.compare import Comparison

    comparison = arguments.returned_by("compare", Comparison, comparison, "comparison")
    values = comparison.values
    table = values[(values["quantity"] == quantity) & (values["view"] == view)]
    if table.empty:
        raise bad_input(
            "reconstructions", "give the quantity 'biomass' or 'flux', and the view 'absolute' or 'shape'."
        )
    largest = table.groupby("name")["draws_mean"].mean().nlargest(MOST_PANELS).index
    groups = table[table["name"].isin(largest)].groupby("name", sort=False)
    figure, axes = panels([name for name, _ in groups], "Year", _axis_label(comparison, quantity, view))
    for (_, rows), panel in zip(groups, axes, strict=True):
        _both_envelopes(panel, comparison, rows)
    _envelope_key(figure)
    return figure


@house_style()
def one_group(comparison: "Comparison", name: str) -> Figure:
    """Its biomass in the model's unit, and over its mean."""
    values = comparison.values
    table = values[(values["quantity"] == "biomass") & (values["name"] == name)]
    views = ("absolute", "shape")
    figure, axes = panels([_axis_label(comparison, "biomass", view) for view in views], "Year", "")
    figure.set_size_inches(8, 2.9)
    for view, panel in zip(views, axes, strict=True):
        _both_envelopes(panel, comparison, table[table["view"] == view])
    _envelope_key(figure)
    return figure


def _axis_label(comparison: "Comparison", quantity: str, view: str) -> str:
    label, unit = quantity.title(), text(comparison.model.unit or "")
    if view == "shape":
        return f"{label} over its mean"
    if not unit:
        return label
    return f"{label} ({unit} a year)" if quantity == "flux" else f"{label} ({unit})"


def _both_envelopes(panel: Axes, comparison: "Comparison", rows: pd.DataFrame) -> None:
    """``rows`` are those of one name and view in the table of values."""
    years = rows["year"].to_numpy()
    panel.fill_between(years, rows["draws_lower"], rows["draws_upper"], color=BLUES[1], linewidth=0)
    panel.plot(years, rows["draws_median"], color=BLUE, linewidth=1.3, label="draws")
    panel.plot(years, rows[["fit_lower", "fit_upper"]].to_numpy(), color=INK, linewidth=0.4)
    panel.plot(years, rows["fit"], color=INK, linewidth=1.3, linestyle="--", label="fit")
    if comparison.measure == "neutral" and rows["draws_upper"].max() > 100 * rows["draws_lower"].min() > 0:
        panel.set_yscale("log")
        panel.yaxis.set_major_formatter("{x:g}")
        panel.minorticks_off()
    else:
        panel.locator_params(axis="y", nbins=4)
    draw_marks(panel, years, _marks(comparison, rows))
    if panel.get_yscale() == "linear":
        panel.set_ylim(0, 1.06 * panel.dataLim.y1 or 1)
    panel.set_xlim(years[0] - 0.5, years[-1] + 0.5)
    whole_ticks(panel.xaxis)


def _marks(comparison: "Comparison", rows: pd.DataFrame) -> Marks:
    """Over its mean, every series is scaled to the draws as a relative one is, and limits have no place."""
    name, quantity, view = rows[["name", "quantity", "view"]].iloc[0]
    stated = comparison._data_and_limits[name]
    places = np.searchsorted(stated.years, rows["year"])
    median = np.full(len(stated.years), np.nan)
    median[places] = rows["draws_median"]
    series = [replace(points, relative=points.relative or view == "shape") for points in stated.points]
    hard, soft = (
        [limit.values[places] for limit in limits if view == "absolute" and (limit.values > 0).any()]
        for limits in ((stated.lower, stated.upper), (stated.soft_lower, stated.soft_upper))
    )
    marks = Marks(
        points={points.label: points.scaled_to(median).values[places] for points in series},
        limits=hard,
        soft_limits=soft,
        faded=~rows["indexed"].to_numpy() & (quantity == "biomass"),
    )
    return marks.within_reach_of(rows[["draws_upper", "fit"]].max(axis=None))


def _envelope_key(figure: Figure) -> None:
    key = labelled(figure)
    figure.legend(list(key.values()), list(key), loc="outside upper center", ncols=len(key))


@house_style()
def nearest(possibility: "Comparison | Possibility") -> Figure:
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
def imbalance(possibility: "Possibility") -> Figure:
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
    for engine, colour, marker, shift in (("draws", BLUE, "o", -0.17), ("fit", INK, "D", 0.17)):
        ends = table[f"{engine}_lower"], table[f"{engine}_upper"]
        panel.hlines(rows + shift, *ends, color=colour, linewidth=1.5)
        panel.plot(
            table[f"{engine}_median"], rows + shift, marker, color=colour, markersize=3.5, label=engine
        )


@house_style()
def control(comparison: "Comparison") -> Figure:
    """Each component's trophic control in the draws and in the fit. The fit's most top-down comes first."""
    table = comparison.trophic_control
    top_down = table[table["control"] == "top_down"].sort_values("fit_median")
    names = list(dict.fromkeys([*top_down["component"], *table["component"]]))
    titles = {
        "bottom_up": "Food (1: bottom-up)",
        "top_down": "Losses (-1: top-down)",
        "top_down_predation": "Predation (-1: top-down)",
        "top_down_fishing": "Fishing (-1: top-down)",
    }
    figure, axes = rows_figure(names, len(titles), width=10)
    for (kind, title), panel in zip(titles.items(), axes, strict=True):
        of_kind = table[table["control"] == kind]
        panel.axvline(0, color=GREY, linewidth=0.8)
        rows = np.array([names.index(name) for name in of_kind["component"]])
        if "bookkeeping" in table:
            ends = of_kind["bookkeeping_lower"], of_kind["bookkeeping_upper"]
            panel.hlines(rows - 0.17, *ends, color=GREY, alpha=0.4, linewidth=6, label="mass balance alone")
        _paired(panel, of_kind, rows)
        panel.set(xlim=(-1.05, 1.05), xticks=[-1, 0, 1])
        panel.set_title(title, loc="left")
    figure.set_figheight(figure.get_figheight() + 0.5)
    figure.supxlabel("Correlation of each with the group's growth, across years (median and 95% interval)")
    legend_above(figure, axes[0], columns=3)
    return figure


@house_style()
def diets(comparison: "Comparison") -> Figure:
    """The shares of 1% or more in either engine; at most the 80 largest."""
    shares = comparison.diets[["draws_median", "fit_median"]].max(axis=1)
    table = comparison.diets.loc[shares[shares >= 0.01].nlargest(80).index]
    table = table.sort_values("predator", kind="stable")
    figure, (panel,) = rows_figure([f"{row.predator}: {row.prey}" for row in table.itertuples()])
    _paired(panel, table, np.arange(len(table)))
    panel.set(xlim=(0, 1.02), xlabel="Predator: prey. Mean share of the diet (median and 95% of draws)")
    legend_above(figure, panel, columns=2)
    return figure
