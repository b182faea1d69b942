"""A spatial fit: maps of density, indices, stock status and interactions."""

from math import ceil

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm

from can_ecostate.errors import bad_input
from can_ecostate.model.coordinates import PLANE, nearest
from can_ecostate.plots import arguments
from can_ecostate.plots.figure import Figure
from can_ecostate.plots.style import (
    GREY,
    INK,
    VERMILION,
    band,
    house_style,
    legend_above,
    log_ticks,
    panels,
    text,
)
from can_ecostate.results.spatial import SpatialFit

_PIXELS = 320
_MOST_MAPS = 6


def _knot_by_pixel(fitted: SpatialFit) -> tuple[np.ma.MaskedArray, tuple[float, float, float, float]]:
    """An image of the grid, each pixel with the knot of its cell; and its extent."""
    grid = fitted.survey.grid
    cells = grid[PLANE].to_numpy()
    spacing = np.sqrt(grid["Area"].quantile(0.9))
    low, high = cells.min(axis=0) - spacing / 2, cells.max(axis=0) + spacing / 2
    step = (high - low).max() / _PIXELS
    east, north = np.meshgrid(
        *(np.arange(start + step / 2, end, step) for start, end in zip(low, high, strict=True))
    )
    distances, cell = nearest(np.stack([east, north], axis=-1), cells)
    _, knots = nearest(
        cells, np.column_stack([fitted.estimates["knot_east"], fitted.estimates["knot_north"]])
    )
    off_grid = distances > 0.72 * max(spacing, step)  # Just over half of a cell's diagonal.
    (left, bottom), (right, top) = low, high
    return np.ma.masked_array(knots[cell], off_grid), (left, right, bottom, top)


def _densities_to_map(estimates: xr.Dataset) -> dict[str, np.ndarray]:
    """By title, one species' density at the knots: unfished, in evenly spaced surveys, and forecast."""
    unfished, forecast = {}, {}
    if "f40" in estimates and estimates["unfished_biomass"].notnull():
        unfished["Unfished"] = estimates["unfished_density"].values
    last = estimates.isel(year=-1)
    if not last["surveyed"]:
        forecast[f"{last['year'].item()}, forecast"] = last["density"].values
    years = estimates["year"].values[(estimates["surveyed"] > 0) & (estimates["biomass"] > 0)]
    count = _MOST_MAPS - len(unfished) - len(forecast)
    shown = years[np.unique(np.linspace(0, len(years) - 1, count).round().astype(int))]
    return unfished | {str(year): estimates["density"].sel(year=year).values for year in shown} | forecast


@house_style()
def density_maps(fitted: SpatialFit, species: str | None = None) -> Figure:
    """Draw maps of one species' density, in t/km2 on one log scale.

    Each cell of the grid has the value of its nearest knot, without bias correction. Compare the maps to see
    where the stock has thinned or moved.

    Parameters
    ----------
    fitted : SpatialFit
        What ``fit_spatial`` or ``forecast_spatial`` returned.
    species : str, optional
        One of the survey's species. By default, the first.

    Returns
    -------
    matplotlib.figure.Figure
        With up to six maps: the unfished state if there is one, evenly spaced surveys, and the end of any
        forecast.

    Raises
    ------
    InputError
        If the survey has no such species.
    """
    fitted = arguments.as_spatial_fit(fitted)
    species = arguments.one_of(species, fitted.survey.species, "species")
    maps = _densities_to_map(fitted.estimates.sel(component=species))
    values = np.array(list(maps.values()))
    image, extent = _knot_by_pixel(fitted)
    aspect = image.shape[0] / image.shape[1]
    columns = min(len(maps), 2 if aspect < 0.6 else 3)
    rows = ceil(len(maps) / columns)
    figure = Figure(
        figsize=(10, 1 + rows * min(0.4 + 8 / columns * aspect, 4.5)), dpi=150, layout="constrained"
    )
    axes = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    scale = LogNorm(max(values.min(), values.max() / 1e4), values.max() * 1.001)
    for panel, (title, density) in zip(axes, maps.items(), strict=False):
        drawn = panel.imshow(
            np.ma.masked_array(density[image.data], image.mask),
            norm=scale,
            origin="lower",
            extent=extent,
            interpolation="nearest",
        )
        panel.set_title(title, loc="left")
    for panel in axes[len(maps) :]:
        panel.set_visible(False)
    log_ticks(figure.colorbar(drawn, ax=axes, shrink=0.8, label=text(f"{species} (t/km2)", 50)).ax.yaxis)
    figure.supxlabel("East (km)")
    figure.supylabel("North (km)")
    return figure


@house_style()
def indices(fitted: SpatialFit) -> Figure:
    """Draw each species' biomass over the whole grid, corrected for bias.

    Points are years with a survey. Where the dynamics join the years, the 95% interval is a band, and a
    dashed line marks 40% of the unfished biomass. Otherwise each survey has a bar. This is the biomass that
    the gear would catch, which may be less than is there.

    Parameters
    ----------
    fitted : SpatialFit
        What ``fit_spatial`` or ``forecast_spatial`` returned.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each species, in tonnes.
    """
    fitted = arguments.as_spatial_fit(fitted)
    table = fitted.tables()["indices"]
    figure, axes = panels(fitted.survey.species, "Year", "Biomass (t)", height=2.6)
    for name, panel in zip(fitted.survey.species, axes, strict=True):
        rows = table[table["species"] == name].set_index("year")
        surveyed = rows[rows["surveyed"] > 0]
        if "f40" in fitted.estimates:
            band(panel, rows[["estimate", "lower", "upper"]].to_xarray())
            target = 0.4 * fitted.estimates["unfished_biomass"].sel(component=name).item()
            panel.axhline(target, color=VERMILION, linestyle="--", linewidth=0.9, label="40% of unfished")
        else:
            panel.vlines(
                surveyed.index, surveyed["lower"], surveyed["upper"], color=GREY, label="95% interval"
            )
        panel.plot(
            surveyed.index, surveyed["estimate"], "o", color=INK, markersize=3, label="a year with a survey"
        )
        panel.set_ylim(bottom=0)
    legend_above(figure, axes[0], columns=4)
    return figure


def _require_dynamics(fitted: SpatialFit) -> None:
    if "f40" not in fitted.estimates:
        raise bad_input(fitted.survey.name, f"the dynamics '{fitted.dynamics}' have no reference points.")


@house_style()
def stock_status(fitted: SpatialFit) -> Figure:
    """Draw each species' biomass and fishing rate against their targets.

    On the left is biomass over unfished biomass, whose target is 0.4. On the right is the fishing rate over
    F40, whose target is 1. A stock is under its target below the left line, and is fished harder than F40
    above the right one. Bands are 95% intervals, and a grey line marks where any forecast begins.

    Parameters
    ----------
    fitted : SpatialFit
        What ``fit_spatial`` or ``forecast_spatial`` returned.

    Returns
    -------
    matplotlib.figure.Figure
        With a row for each species.

    Raises
    ------
    InputError
        If the fit's dynamics have no reference points.
    """
    fitted = arguments.as_spatial_fit(fitted)
    _require_dynamics(fitted)
    table = fitted.tables()["status"]
    species = fitted.survey.species
    figure = Figure(figsize=(9, 0.9 + 1.9 * len(species)), dpi=150, layout="constrained")
    grid = figure.subplots(len(species), 2, sharex=True, squeeze=False)
    for name, row in zip(species, grid, strict=True):
        for panel, (quantity, words, target) in zip(
            row, (("biomass_ratio", "biomass / unfished", 0.4), ("fishing_ratio", "F / F40", 1)), strict=True
        ):
            rows = table[(table["species"] == name) & (table["quantity"] == quantity)].set_index("year")
            band(panel, rows[["estimate", "lower", "upper"]].to_xarray())
            panel.axhline(target, color=VERMILION, linestyle="--", linewidth=0.9, label="target")
            if fitted.estimates["year"][-1] > fitted.survey.years[-1]:
                panel.axvline(fitted.survey.years[-1], color=GREY, linewidth=0.9, label="last survey")
            panel.set_title(text(f"{name}: {words}", 50), loc="left")
            highest = np.nanmax(rows["estimate"].to_numpy(), initial=0)
            band_top = min(np.nanmax(rows["upper"].to_numpy(), initial=0), 4 * highest)
            panel.set_ylim(0, 1.1 * max(target, band_top, highest))
    figure.supxlabel("Year")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


@house_style()
def interactions(fitted: SpatialFit) -> Figure:
    """Draw the species' effects on each other: the matrix B - I.

    A cell is the change, in %, in the productivity of its row's species after a 1% rise in the density of its
    column's. The diagonal is density dependence. Standard errors are in brackets, and a value in bold is more
    than two of them from 0.

    Parameters
    ----------
    fitted : SpatialFit
        What ``fit_spatial`` or ``forecast_spatial`` returned.

    Returns
    -------
    matplotlib.figure.Figure
        With a row and a column for each species.

    Raises
    ------
    InputError
        If the fit's dynamics have no reference points.
    """
    fitted = arguments.as_spatial_fit(fitted)
    _require_dynamics(fitted)
    values, errors = fitted.estimates["interactions"].values, fitted.estimates["interactions_se"].values
    names = [text(name, 14) for name in fitted.survey.species]
    size = np.abs(values).max()
    figure = Figure(figsize=(3.5 + 0.9 * len(names), 1.8 + 0.7 * len(names)), dpi=150, layout="constrained")
    panel = figure.add_subplot()
    drawn = panel.imshow(values, cmap="PuOr", vmin=-1.6 * size, vmax=1.6 * size, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        error = errors[row, column]
        words = f"{value:z.2f}\n({error:.2f})" if error > 0 else f"{value:z.2f}"
        panel.text(
            column,
            row,
            words,
            ha="center",
            va="center",
            weight="bold" if abs(value) > 2 * error > 0 else "normal",
        )
    panel.set_xticks(range(len(names)), names)
    panel.set_yticks(range(len(names)), names)
    panel.set(xlabel="A 1% rise in the density of", ylabel="changes the productivity of")
    figure.colorbar(drawn, label="by this many %")
    return figure
