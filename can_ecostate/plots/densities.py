"""One quantity against another."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.ndimage import gaussian_filter

from can_ecostate.analysis.control import biomass_correlations
from can_ecostate.analysis.selection import Selection, evenly_spaced
from can_ecostate.errors import bad_input
from can_ecostate.plots import arguments
from can_ecostate.plots.arguments import Draws
from can_ecostate.plots.figure import Figure
from can_ecostate.plots.panel import Panel
from can_ecostate.plots.style import (
    BLUE,
    BLUES,
    GREY,
    INK,
    VERMILION,
    entry_names,
    house_style,
    keep_in_proportion,
    label_of,
    log_ticks,
    panels,
    text,
)
from can_ecostate.results.result import Result

_CONTOUR_SHARES = (0.99, 0.9, 0.5)
_LARGEST_MATRIX = 8
_BINS = 60
_MEDIAN_BINS = 20


@house_style()
def relation(
    x: Draws | xr.DataArray,
    y: xr.DataArray | str | None = None,
    *,
    log: bool = False,
    guides: Sequence[xr.DataArray | float] = (),
) -> Figure:
    """Draw one quantity against another, over all draws and years.

    The contours hold 50, 90 and 99% of the points, and the black line is the median of y along x. A sloping
    line means that the two go together. Points that crowd against a red limit are held by it.

    Parameters
    ----------
    x : Result, Selection or xarray.DataArray
        A result, whose biomasses go across. Or an array (draw, entry, year).
    y : str or xarray.DataArray, optional
        With a result, the name of a variable of ``analysis.relations``, by default "growth". With an array,
        another array of the same shape.
    log : bool, default False
        Use log axes, which leave out values of 0 or less.
    guides : sequence of float or xarray.DataArray, optional
        Limits on y. A number is a grey line, and an array like y is a red dashed line through its medians.
        One that is far from every point is left off.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each entry that has values.
    """
    x, y = arguments.as_relation(x, y)
    present = np.flatnonzero((np.isfinite(x.values) & np.isfinite(y.values)).any(axis=(0, 2))).tolist()
    names = entry_names(y, y.dims[1])
    figure, axes = panels([names[entry] for entry in present], label_of(x), label_of(y), height=2.3)
    for panel, entry in zip(axes, present, strict=True):
        across = x.values[:, entry].ravel()
        order = np.argsort(across)
        _density(panel, across, y.values[:, entry].ravel(), log, order)
        _draw_guides(panel, across, order, guides, entry)
        _set_ticks(panel, log)
    handles = [*(Patch(color=colour) for colour in BLUES), Line2D([], [], color=INK)]
    labels = [f"{share:.0%}" for share in _CONTOUR_SHARES]
    labels[-1] += " of draws and years"
    labels.append("median")
    if any(isinstance(guide, xr.DataArray) for guide in guides):
        handles.append(Line2D([], [], color=VERMILION, linestyle="--"))
        labels.append("limit")
    figure.legend(handles, labels, loc="outside upper center", ncols=5)
    return figure


def _draw_guides(
    panel: Axes, x: np.ndarray, order: np.ndarray, guides: Sequence[xr.DataArray | float], entry: int
) -> None:
    scale = panel.yaxis.get_transform()
    low, high = scale.transform(panel.get_ylim())
    for guide in guides:
        if isinstance(guide, xr.DataArray):
            medians = _running_median(x[order], guide.values[:, entry].ravel()[order])
            panel.plot(*medians, "--", color=VERMILION, linewidth=1)
        else:
            panel.axhline(guide, color=GREY, linewidth=0.8)
    # A limit far from every draw is left off, so that it does not flatten the picture.
    widest = scale.inverted().transform([1.6 * low - 0.6 * high, 1.6 * high - 0.6 * low])
    panel.set_ylim(*np.clip(panel.get_ylim(), *widest))


def _density(panel: Axes, x: np.ndarray, y: np.ndarray, log: bool, order: np.ndarray) -> None:
    """Smoothed contours, inside the range of the points, over a thin scatter of them. ``order`` sorts x."""
    x, y = x[order], y[order]
    kept = (x > 0) & (y > 0) if log else np.isfinite(x) & np.isfinite(y)
    x, y = x[kept], y[kept]
    if not len(x):
        return
    if log:
        panel.set(xscale="log", yscale="log")
    few = evenly_spaced(len(x), 600)
    panel.plot(x[few], y[few], ".", color=BLUES[2], markersize=1.5, zorder=0.5)
    if all(np.ptp(values) > 1e-9 * np.abs(values).max() for values in (x, y)):
        points = np.log([x, y]) if log else np.array([x, y])
        edges = np.column_stack([points.min(axis=1), points.max(axis=1)])
        across, up = np.minimum((points - edges[:, :1]) / np.diff(edges) * _BINS, _BINS - 1).astype(int)
        counts = np.bincount(across * _BINS + up, minlength=_BINS**2).reshape(_BINS, _BINS).astype(float)
        smooth = gaussian_filter(counts, 1.0 if len(x) > 30_000 else 1.8)
        ordered = np.sort(smooth.ravel())[::-1]
        levels = ordered[np.searchsorted(np.cumsum(ordered), np.array(_CONTOUR_SHARES) * ordered.sum())]
        grid = [np.linspace(edge[0], edge[-1], len(smooth)) for edge in edges]
        if (np.diff(levels) > 0).all():
            panel.contourf(*(np.exp(grid) if log else grid), smooth.T, [*levels, np.inf], colors=BLUES)
    panel.plot(*_running_median(x, y), color=INK, linewidth=1.2)
    panel.use_sticky_edges = False


def _running_median(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The medians of about 20 bins with as many points each. ``x`` is sorted."""
    kept = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    size = len(kept) // _MEDIAN_BINS or 1
    count = len(kept) // size
    chosen = kept[evenly_spaced(len(kept), count * size)]
    across, up = (np.median(values[chosen].reshape(count, size), axis=1) for values in (x, y))
    return across, up


def _set_ticks(panel: Axes, log: bool) -> None:
    panel.autoscale_view()
    keep_in_proportion(panel, "xy")
    if log and panel.get_xscale() == "log":
        log_ticks(panel.xaxis)
        log_ticks(panel.yaxis)
    else:
        panel.locator_params(nbins=4)


@house_style()
def pairs(source: Result | Selection) -> Figure:
    """Draw the components' biomasses against each other, over all draws and years.

    Below the diagonal, contours on log axes hold 50, 90 and 99% of the points. Above it is Kendall's tau,
    which is positive for components that are high together. Past eight components, tau alone is shown, as
    colours.

    Parameters
    ----------
    source : Result or Selection
        A result with draws, or a part of one from ``analysis.select``.

    Returns
    -------
    matplotlib.figure.Figure
        With a row and a column for each component.

    Raises
    ------
    InputError
        If there is only one component.
    """
    selection = arguments.as_draws(source, "source")
    if len(selection.components) < 2:
        raise bad_input("source", "it has one component, and so no pair. Draw it with envelopes or violins.")
    tau = biomass_correlations(selection).values
    names = [text(name, 14) for name in selection.components]
    count = len(names)
    figure = Figure(figsize=(10, 9) if count > 3 else (6.5, 6), dpi=150, layout="constrained")
    if count > _LARGEST_MATRIX:
        panel = figure.add_subplot()
        figure.colorbar(
            panel.imshow(tau, cmap="RdBu", vmin=-1, vmax=1),
            label="Kendall's tau between biomasses",
            shrink=0.6,
        )
        panel.set_xticks(range(count), list(map(text, selection.components)), rotation=90)
        panel.set_yticks(range(count), list(map(text, selection.components)))
        return figure
    pooled = selection.biomass.values.swapaxes(0, 1).reshape(count, -1)
    orders = np.argsort(pooled)
    figure.set_layout_engine("none")
    grid = figure.add_gridspec(
        count, count, left=0.08, right=0.99, bottom=0.1, top=0.99, wspace=0.08, hspace=0.08
    )
    for row, column in np.ndindex(count, count):
        if row > column:
            panel = figure.add_subplot(grid[row, column], axes_class=Panel)
            _density(panel, pooled[column], pooled[row], log=True, order=orders[column])
            _set_ticks(panel, log=True)
            panel.tick_params(labelsize=7)
            panel.tick_params(axis="x", labelrotation=45)
            panel.xaxis.set_visible(row == count - 1)
            panel.yaxis.set_visible(column == 0)
        else:
            words = (
                names[row] if row == column else f"\u03c4 = {tau[row, column]:z.2f}".replace("nan", "none")
            )
            x, y = grid[row, column].get_position(figure).get_points().mean(axis=0)
            figure.text(
                x, y, words, ha="center", va="center", size=11, weight="bold" if row == column else None
            )
    figure.supxlabel(label_of(selection.biomass))
    return figure


@house_style()
def projection(corners: pd.DataFrame, unit: str = "") -> Figure:
    """Draw the pairs of values that the constraints allow for two quantities.

    Any point in the polygon is possible, and none outside it. A narrow, slanting polygon means that knowing
    one quantity nearly fixes the other. It does not show which points are likely.

    Parameters
    ----------
    corners : pandas.DataFrame
        What ``project`` returned: the polygon's corners, with a column for each quantity.
    unit : str, default ""
        Added to the labels of both axes.

    Returns
    -------
    matplotlib.figure.Figure
        With one panel, whose axes are the two quantities.
    """
    corners = arguments.as_corners(corners)
    figure = Figure(figsize=(6, 5), dpi=150, layout="constrained")
    panel = figure.add_subplot()
    x, y = corners.to_numpy().T
    panel.fill(x, y, facecolor=BLUES[1], edgecolor=BLUE)
    panel.plot(x, y, "o", color=BLUE, markersize=3)
    x_label, y_label = (text(f"{name} ({unit})" if unit else name, 70) for name in corners.columns)
    panel.set(xlabel=x_label, ylabel=y_label)
    panel.set_title("All pairs of values that the constraints allow", loc="left")
    return figure
