"""A spatial fit: maps of density, indices, stock status and interactions."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from can_ecostate.errors import bad_input
from can_ecostate.model.coordinates import PLANE, nearest
from can_ecostate.plots.style import GREY, INK, VERMILION, band, house_style, log_ticks, panels, text
from can_ecostate.results.spatial import SpatialFit

_PIXELS = 320


def _knot_by_pixel(fitted: SpatialFit) -> tuple[np.ma.MaskedArray, tuple[float, float, float, float]]:
    """An image of the grid, each pixel with the knot of its cell; and its extent."""
    grid, own = fitted.survey.grid, fitted.estimates
    cells = grid[PLANE].to_numpy()
    spacing = np.sqrt(grid["Area"].quantile(0.9))
    low, high = cells.min(axis=0) - spacing / 2, cells.max(axis=0) + spacing / 2
    step = (high - low).max() / _PIXELS
    east, north = np.meshgrid(
        *(np.arange(start + step / 2, end, step) for start, end in zip(low, high, strict=True))
    )
    distances, cell = nearest(np.stack([east, north], axis=-1), cells)
    knots = nearest(cells, np.column_stack([own["knot_east"], own["knot_north"]]))[1]
    return np.ma.masked_array(knots[cell], distances > 0.72 * max(spacing, step)), (
        low[0],
        high[0],
        low[1],
        high[1],
    )


@house_style()
def density_maps(fitted: SpatialFit, species: str) -> Figure:
    """One species' density unfished, in up to five surveys, and at the end of any forecast, on one scale."""
    if species not in fitted.survey.species:
        raise bad_input("species", f"'{species}' is not one of {', '.join(fitted.survey.species)}.")
    own = fitted.estimates.sel(component=species)
    years = own["year"].values[(own["surveyed"] > 0) & (own["biomass"] > 0)]
    maps = (
        {"Unfished": own["unfished_density"].values}
        if "f40" in own and own["unfished_biomass"].notnull()
        else {}
    )
    forecast = own["year"].values[-1:][own["surveyed"].values[-1:] == 0]
    for year in years[
        np.unique(np.linspace(0, len(years) - 1, 6 - len(maps) - len(forecast)).round().astype(int))
    ]:
        maps[str(year)] = own["density"].sel(year=year).values
    maps |= {f"{year}, forecast": own["density"].sel(year=year).values for year in forecast}
    (image, extent), values = _knot_by_pixel(fitted), np.array(list(maps.values()))
    tall = image.shape[0] / image.shape[1]
    columns = min(len(maps), 2 if tall < 0.6 else 3)
    rows = -(-len(maps) // columns)
    figure = Figure(
        figsize=(10, 1 + rows * min(0.4 + 8 / columns * tall, 4.5)), dpi=150, layout="constrained"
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
    """Bias-corrected biomass with 95% intervals: a band where the dynamics join the years, and else bars."""
    table, own = fitted.tables()["indices"], fitted.estimates
    figure, axes = panels(fitted.survey.species, "Year", "Biomass (t)", height=2.6)
    for name, panel in zip(fitted.survey.species, axes, strict=True):
        rows = table[table["species"] == name].set_index("year")
        seen = rows[rows["surveyed"] > 0]
        if "f40" in own:
            band(panel, rows[["estimate", "lower", "upper"]].to_xarray())
            target = 0.4 * own["unfished_biomass"].sel(component=name).item()
            panel.axhline(target, color=VERMILION, linestyle="--", linewidth=0.9, label="40% of unfished")
        else:
            panel.vlines(seen.index, seen["lower"], seen["upper"], color=GREY, label="95% interval")
        panel.plot(seen.index, seen["estimate"], "o", color=INK, markersize=3, label="a year with a survey")
        panel.set_ylim(bottom=0)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _require_dynamics(fitted: SpatialFit) -> None:
    if "f40" not in fitted.estimates:
        raise bad_input(fitted.survey.name, f"the dynamics '{fitted.dynamics}' have no reference points.")


@house_style()
def stock_status(fitted: SpatialFit) -> Figure:
    """For each species, biomass over unfished and fishing over F40, each with its target."""
    _require_dynamics(fitted)
    table, species = fitted.tables()["status"], fitted.survey.species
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
            widest = min(
                np.nanmax(rows["upper"].to_numpy(), initial=0),
                4 * np.nanmax(rows["estimate"].to_numpy(), initial=0),
            )
            panel.set_ylim(0, 1.1 * max(target, widest, np.nanmax(rows["estimate"].to_numpy(), initial=0)))
    figure.supxlabel("Year")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


@house_style()
def interactions(fitted: SpatialFit) -> Figure:
    """B - I, with standard errors. A value in bold is more than two of them from 0."""
    _require_dynamics(fitted)
    values, errors = fitted.estimates["interactions"].values, fitted.estimates["interactions_se"].values
    names, size = [text(name, 14) for name in fitted.survey.species], np.abs(values).max()
    figure = Figure(figsize=(3.5 + 0.9 * len(names), 1.8 + 0.7 * len(names)), dpi=150, layout="constrained")
    panel = figure.add_subplot()
    drawn = panel.imshow(values, cmap="PuOr", vmin=-1.6 * size, vmax=1.6 * size, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        error = errors[row, column]
        words = f"{value:z.2f}" + f"\n({error:.2f})" * bool(error > 0)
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
