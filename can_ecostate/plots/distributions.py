"""Distributions over the draws, side by side."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy.ndimage import gaussian_filter1d

from can_ecostate.analysis.summary import summarise
from can_ecostate.errors import bad_input
from can_ecostate.plots import arguments
from can_ecostate.plots.arguments import Draws
from can_ecostate.plots.figure import Figure
from can_ecostate.plots.row_layout import RowLayout
from can_ecostate.plots.style import (
    BLUE,
    BLUES,
    GREY,
    INK,
    ORANGE,
    PALETTE,
    VERMILION,
    entry_names,
    house_style,
    keep_in_proportion,
    label_of,
    log_ticks,
    panels,
    text,
)

if TYPE_CHECKING:
    from can_ecostate.studies.sensitivity import Sensitivity

_CONTROLS = {
    "bottom_up": "Bottom-up: food\n\u2190 against        for control \u2192",
    "top_down": "Top-down: all outflows\n\u2190 for control        against \u2192",
    "top_down_predation": "Predation alone\n\u2190 for control        against \u2192",
    "top_down_fishing": "Fishing alone\n\u2190 for control        against \u2192",
}
_INTERVALS = "(median, 50% and 95% of draws)"
_MOST_PAIRS = 60


def rows_figure(names: Sequence[object], columns: int = 1, width: float = 9.0) -> tuple[Figure, list[Axes]]:
    """Panels side by side that share a row for each name."""
    figure = Figure(figsize=(width, 1.3 + 0.25 * len(names)), dpi=150, layout=RowLayout(columns))
    axes = list(figure.subplots(1, columns, sharey=True, squeeze=False)[0])
    axes[0].set_yticks(range(len(names)), [text(name) for name in names])
    axes[0].set_ylim(max(1, len(names)) - 0.4, -0.6)
    for panel in axes:
        panel.grid(axis="y", color="#eeeeee")
        panel.set_axisbelow(True)
    return figure, axes


def _correlations(panel: Axes, table: pd.DataFrame, colour: str) -> None:
    rows = np.arange(len(table))
    for guide, dashes in ((0, "-"), (-0.5, ":"), (0.5, ":")):
        panel.axvline(guide, color=GREY, linewidth=0.8, linestyle=dashes)
    panel.hlines(rows, table["q025"], table["q975"], color=colour, linewidth=1)
    panel.hlines(rows, table["q25"], table["q75"], color=colour, linewidth=6)
    panel.plot(table["q50"], rows, "o", color="white", markeredgecolor=INK, markersize=4)
    panel.set(xlim=(-1.05, 1.05), xticks=[-1, 0, 1])


@house_style()
def trophic_control(correlations: Draws | xr.DataArray, evidence: pd.DataFrame | None = None) -> Figure:
    """Draw how each component's growth correlates with its food and its losses.

    A point is the median over draws, and the bars hold 50 and 95% of them. Bottom-up control gives a positive
    correlation with food, and top-down control a negative one with outflows. A row is empty where there is no
    correlation. Growth is computed from the same fluxes, so a correlation can follow from the bookkeeping
    alone: give ``evidence`` to see that.

    Parameters
    ----------
    correlations : Result, Selection or xarray.DataArray
        A result, which gives the ``evidence`` too. Or what ``analysis.trophic_control`` returned.
    evidence : pandas.DataFrame, optional
        What ``analysis.control_evidence`` returned for the same draws. A grey box behind each correlation
        then shows what the bookkeeping alone yields, and a star marks those that are evidence.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each kind of control, and a row for each component.
    """
    correlations, evidence = arguments.as_control(correlations, evidence)
    table = summarise(correlations)
    controls = correlations["control"].values
    figure, axes = rows_figure(correlations["component"].values.tolist(), len(controls), width=10)
    if evidence is not None:
        table = table.merge(evidence, how="left", on=["component", "control"])
        figure.set_figheight(figure.get_figheight() + 0.3)
    for panel, control in zip(axes, controls, strict=True):
        rows = table[table["control"] == control]
        _correlations(panel, rows, BLUE if control == "bottom_up" else VERMILION)
        panel.set_title(_CONTROLS[control], loc="left")
        if evidence is not None:
            key = _bookkeeping(panel, rows)
    if evidence is not None:
        figure.legend(handles=key, loc="outside upper right", ncols=len(key))
    figure.set_figheight(figure.get_figheight() + 0.2)
    caution = "" if evidence is None else ". Only a star is evidence of control."
    figure.supxlabel(f"Correlation with growth across years {_INTERVALS}{caution}")
    return figure


def _bookkeeping(panel: Axes, table: pd.DataFrame) -> list[Artist]:
    """Draw the baselines behind the correlations, and star the evidence. Returns the legend's entries."""
    rows, starred = np.arange(len(table)), table["evidence"].eq(True).to_numpy()
    lower, upper = table["bookkeeping_lower"], table["bookkeeping_upper"]
    label = "Bookkeeping alone (median and 95%)"
    boxes = panel.hlines(rows, lower, upper, color="#cccccc", linewidth=13, zorder=1, label=label)
    panel.vlines(table["bookkeeping"], rows - 0.38, rows + 0.38, color=INK, linewidth=1, zorder=1.5)
    label = "Evidence: beyond the bookkeeping"
    stars = panel.plot(table["q50"][starred], rows[starred], "*", color=INK, markersize=12, label=label)
    return [boxes, *stars]


@house_style()
def competition(correlations: Draws | xr.DataArray) -> Figure:
    """Draw how the intakes of two predators from one prey correlate.

    A point is the median over draws, and the bars hold 50 and 95% of them. A negative correlation supports
    competition: one eats more when the other eats less.

    Parameters
    ----------
    correlations : Result, Selection or xarray.DataArray
        A result, or what ``analysis.competition`` returned.

    Returns
    -------
    matplotlib.figure.Figure
        With a row for each pair, the lowest median first; up to 60.
    """
    correlations = arguments.as_competition(correlations)
    table = summarise(correlations).dropna(subset="q50")
    shown = table.nsmallest(_MOST_PAIRS, "q50")
    figure, (panel,) = rows_figure(
        [f"{row.predator} and {row.competitor}: {row.prey}" for row in shown.itertuples()]
    )
    _correlations(panel, shown, BLUE)
    ends = "\u2190 one eats more when the other eats less      both eat more together \u2192"
    panel.set_xlabel(f"{ends}\nCorrelation of intakes per biomass {_INTERVALS}")
    figure.set_figheight(figure.get_figheight() + 0.2)
    if len(shown) < len(table):
        panel.set_title(f"The {len(shown)} most negative of {len(table)} pairs", loc="left")
    return figure


@house_style()
def violins(values: Draws | xr.DataArray, *, log: bool = True) -> Figure:
    """Draw the distribution of each entry, with draws and years pooled.

    A violin is widest at the commonest values, and its tick is the median. It spans all but the lowest and
    the highest 0.1%. Use it to compare the sizes of biomasses or fluxes.

    Parameters
    ----------
    values : Result, Selection or xarray.DataArray
        A result, whose biomasses are drawn. Or an array (draw, entry, year), such as ``result.flux``.
    log : bool, default True
        Use a log axis, which leaves out values of 0 or less.

    Returns
    -------
    matplotlib.figure.Figure
        With a row for each entry.
    """
    values = arguments.as_distributions(values)
    figure, (panel,) = rows_figure(entry_names(values, values.dims[1]))
    for row, pooled in enumerate(values.values.swapaxes(0, 1)):
        pooled = np.log(pooled[pooled > 0]) if log else pooled[np.isfinite(pooled)]
        if not pooled.size:
            continue
        low, median, high = np.quantile(pooled, [0.001, 0.5, 0.999])
        to_axis = np.exp if log else np.asarray
        if high - low > 1e-9 * max(abs(low), abs(high)):
            counts, edges = np.histogram(pooled, 80, (low, high))
            width = gaussian_filter1d(counts.astype(float), 1.5)
            width *= 0.42 / width.max()
            panel.fill_between(
                to_axis((edges[1:] + edges[:-1]) / 2), row - width, row + width, color=BLUES[2], linewidth=0
            )
        panel.plot(to_axis(median), row, "|", color=INK)
    if log and panel.lines:
        panel.set_xlim(panel.dataLim.x0 / 1.3, panel.dataLim.x1 * 1.3)
        panel.set_xscale("log")
        log_ticks(panel.xaxis)
    else:
        keep_in_proportion(panel, "x")
    panel.set_xlabel(label_of(values))
    return figure


@house_style()
def pressure(table: Draws | pd.DataFrame, most: int = 20) -> Figure:
    """Draw the limits that the draws press against hardest.

    A small point is the share of draws near a limit in one year, and the large one is the mean. Draws spread
    evenly up to a limit leave 10% near it, the dotted line. More than that means that the result depends on
    where the limit was put.

    Parameters
    ----------
    table : Result, Selection or pandas.DataFrame
        A sample, or what ``analysis.pressure`` returned.
    most : int, default 20
        How many limits to show.

    Returns
    -------
    matplotlib.figure.Figure
        With a row for each limit, the hardest pressed first.
    """
    table = arguments.as_pressure(table)
    if not isinstance(most, int | np.integer) or most < 1:
        raise bad_input("most", f"it is {most!r}. Give a whole number of limits, 1 or more.")
    groups = table.dropna(subset="share_near").groupby(["id", "comparison"], sort=False)["share_near"]
    hardest = groups.mean().nlargest(most)
    names = [
        f"{name}: {formula if len(formula) < 62 else formula[:28] + ' ... ' + formula[-28:]}"
        for name, formula in hardest.index
    ]
    figure, (panel,) = rows_figure(names, width=10)
    panel.axvline(10, color=GREY, linestyle=":", label="evenly spread")
    for row, key in enumerate(hardest.index):
        years = 100 * groups.get_group(key)
        panel.plot(years, np.full(len(years), row), ".", color=BLUES[1], label=None if row else "one year")
    panel.plot(100 * hardest.to_numpy(), range(len(hardest)), "o", color=BLUE, label="mean")
    panel.set(xlabel="Draws near the limit (%): further right, it matters more", xlim=(0, None))
    figure.legend(loc="outside upper right", ncols=3)
    return figure


@house_style()
def sensitivity(sweep: "Sensitivity", quantity: str = "top_down") -> Figure:
    """Draw how a conclusion changes from run to run of a sensitivity analysis.

    Each row is a run, with the median and 50% of its draws. The grey line is the median of the model as it
    is. A row far from that line shows an input on which the conclusion depends. A run that could not be
    sampled is empty, with its status in brackets.

    Parameters
    ----------
    sweep : Sensitivity
        What ``sensitivity`` returned.
    quantity : str, default "top_down"
        A quantity of ``sweep.conclusions``, such as "mean_biomass", "bottom_up" or "top_down".

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each component, or pair of them.
    """
    from can_ecostate.studies.sensitivity import Sensitivity  # Slow to load.

    sweep = arguments.returned_by("sensitivity", Sensitivity, sweep, "sweep")
    arguments.one_of(quantity, sweep.conclusions["quantity"].unique(), "quantity")
    changes = sweep.runs[["target", "factor"]].to_numpy()
    runs = sweep.runs.assign(name=[_run_name(target, factor) for target, factor in changes])
    runs.loc[0, "name"] = "as it is"
    table = sweep.conclusions[sweep.conclusions["quantity"] == quantity].merge(
        runs.reset_index(), on=["target", "factor"]
    )
    groups = table.groupby(["component", "other"], sort=False)
    x_label = {"mean_biomass": "Mean biomass"}.get(quantity, f"Correlation, {quantity.replace('_', ' ')}")
    titles = [" and ".join(filter(None, key)) for key, _ in groups]
    figure, axes = panels(titles, f"{x_label} (median and 50% of draws)", "", height=0.7 + 0.17 * len(runs))
    names = [
        text(name if status == "feasible" else f"{name} ({status})")
        for name, status in runs[["name", "status"]].to_numpy()
    ]
    for panel, (_, rows) in zip(axes, groups, strict=True):
        panel.axvline(rows["baseline"].iloc[0], color=GREY, linewidth=0.8)
        colours = [PALETTE[code % 2] for code in pd.factorize(rows["target"])[0]]
        panel.hlines(rows["index"], rows["q25"], rows["q75"], color=colours, linewidth=4)
        panel.plot(rows["q50"], rows["index"], "o", color="white", markeredgecolor=INK, markersize=3.5)
        spec = panel.get_subplotspec()
        panel.set_yticks(range(len(runs)), names if spec and spec.is_first_col() else [""] * len(runs))
        panel.set_ylim(len(runs) - 0.4, -0.6)
        keep_in_proportion(panel, "x")
        panel.locator_params(axis="x", nbins=3)
    return figure


def _run_name(target: str, factor: float) -> str:
    return f"{target} off" if np.isnan(factor) else f"{target} \u00d7 {factor:g}"


@house_style()
def parameter_sets(sets: Draws | xr.Dataset) -> Figure:
    """Draw which sets of uncertain parameters could be sampled.

    Each parameter has a row, from its lowest drawn value to its highest. Circles are sets that were sampled,
    and crosses those that were not. Crosses that gather on one side show values that the constraints rule
    out.

    Parameters
    ----------
    sets : Result or xarray.Dataset
        What ``sample_uncertain`` returned, or its ``parameter_sets``.

    Returns
    -------
    matplotlib.figure.Figure
        With a row for each parameter.
    """
    sets = arguments.as_parameter_sets(sets)
    values = sets["value"].values
    feasible = sets["status"].values == "feasible"
    low, high = values.min(axis=0), values.max(axis=0)
    names = [
        f"{name} ({least:.3g} to {most:.3g})"
        for name, least, most in zip(sets["parameter"].values, low, high, strict=True)
    ]
    figure, (panel,) = rows_figure(names)
    places = (values - low) / np.where(high > low, high - low, 1.0)
    handles = []
    for chosen, offset, marker, colour in ((feasible, -0.15, "o", BLUE), (~feasible, 0.15, "x", ORANGE)):
        rows = np.broadcast_to(np.arange(len(names)) + offset, places[chosen].shape)
        panel.plot(places[chosen].ravel(), rows.ravel(), marker, color=colour, markersize=3.5)
        handles.append(Line2D([], [], marker=marker, color=colour, linestyle=""))
    panel.set_xticks([0, 1], ["lowest drawn", "highest drawn"])
    figure.legend(handles, ["sampled", "infeasible or unbounded"], loc="outside upper right", ncols=2)
    return figure
