"""A fit against its data, and its estimates over the years."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from can_ecostate.analysis.fitted import intervals, rate_parts
from can_ecostate.errors import bad_input
from can_ecostate.plots import arguments
from can_ecostate.plots.figure import Figure
from can_ecostate.plots.stacks import MOST_LAYERS, legend_inside, looks_of, main_layers
from can_ecostate.plots.style import (
    BLUE,
    BLUES,
    GREY,
    INK,
    LEAST_DEVIATION,
    MOST_GROUPS,
    VERMILION,
    band,
    house_style,
    keep_in_proportion,
    label_of,
    largest_entries,
    panels,
    text,
    whole_ticks,
)
from can_ecostate.results.fitted import DEVIATION_QUANTITIES, Z_95, Fit

if TYPE_CHECKING:
    from can_ecostate.comparison.compare import Comparison

_OTHER_DEATHS: dict[str, dict[str, Any]] = {
    "(residual)": {"facecolor": "#e8e2d0", "edgecolor": INK, "linewidth": 0.2},
    "(fishing)": {"facecolor": "#444444", "edgecolor": INK, "linewidth": 0.2},
}
# In inches: the height of a label's line in the figure of the web, and what else that figure needs.
_LINE, _MARGINS = 0.15, 1.2
_MOST_MEALS = 200
_DRAWN_FROM_ZERO = ("biomass", "flux", "catch", "fishing_mortality", "recruitment", "spawning_biomass")


@house_style()
def estimates(fitted: "Fit | Comparison", quantity: str = "biomass") -> Figure:
    """Draw a fit's estimates of a yearly quantity, with their 95% intervals.

    Each component, flux or population has a panel. The line is the estimate, and the band its interval: a
    change that stays within the band is not well supported by the data. Entries that are always 0 or missing
    are left out, and at most the 48 largest fluxes are drawn.

    Parameters
    ----------
    fitted : Fit or Comparison
        What ``fit`` returned.
    quantity : str, default "biomass"
        A variable of ``fitted.estimates`` that has years and a standard error, such as "flux",
        "fishing_mortality" or "process_error".

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If the fit has no such quantity, or the quantity has no years.
    """
    fitted = arguments.as_fit(fitted)
    estimated = intervals(fitted, quantity)
    if "year" not in estimated.dims:
        raise bad_input("quantity", f"'{quantity}' has no years. Give one that has, such as 'biomass'.")
    axis = estimated["estimate"].dims[0]
    sizes = np.nan_to_num(np.abs(estimated["estimate"].values)).sum(axis=1)
    estimated = estimated.isel({axis: largest_entries(sizes, axis)})
    figure, axes = panels(estimated[axis].values, "Year", label_of(fitted.estimates[quantity]))
    for position, panel in enumerate(axes):
        entry = estimated.isel({axis: position})
        band(panel, entry)
        if quantity in DEVIATION_QUANTITIES:
            panel.axhline(0, color=INK, linewidth=0.6)
            low, high = panel.get_ylim()
            panel.set_ylim(min(low, -LEAST_DEVIATION), max(high, LEAST_DEVIATION))
        elif quantity in _DRAWN_FROM_ZERO:
            panel.set_ylim(bottom=0)
        else:
            keep_in_proportion(panel)
    if axes:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


@house_style()
def fit_to_data(fitted: "Fit | Comparison") -> Figure:
    """Draw each observed series against the fit's prediction of it.

    Points are observations, and their bars the 95% range of the observation error. The line is the
    prediction, with its 95% interval as a band. In a good fit, about 19 bars in 20 reach the line.

    Parameters
    ----------
    fitted : Fit or Comparison
        What ``fit`` returned.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each series, in the unit of that series.
    """
    fitted = arguments.as_fit(fitted)
    predicted = intervals(fitted, "predicted")
    years = fitted.estimates["year"]
    figure, axes = panels(fitted.estimates["series"].values, "Year", "In the unit of each series")
    for position, panel in enumerate(axes):
        band(panel, predicted.isel(series=position))
        observed = fitted.estimates["observed"].values[position]
        factor = np.exp(Z_95 * fitted.estimates["observation_sd"].values[position])
        panel.vlines(years, observed / factor, observed * factor, color=INK, linewidth=0.5)
        panel.plot(years, observed, "o", color=INK, markersize=2.5, label="observed, with its 95% range")
        panel.set_ylim(bottom=0)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


@house_style()
def residuals(fitted: "Fit | Comparison") -> Figure:
    """Draw each series' one-step-ahead residuals: how far it is from its forecast, in standard deviations.

    About 19 in 20 should lie in the band, and those outside it are red. A long run on one side of 0 means
    that the fit misses a trend in that series. A catch that sets its own fishing rate has no forecast, and no
    panel. A fit stored in format 1 has only the ordinary residuals, which are smaller, and get no band.

    Parameters
    ----------
    fitted : Fit or Comparison
        What ``fit`` returned.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each series.
    """
    fitted = arguments.as_fit(fitted)
    is_one_step = "one_step_residual" in fitted.estimates
    by_series = fitted.estimates["one_step_residual" if is_one_step else "residual"].dropna(
        "series", how="all"
    )
    figure, axes = panels(by_series["series"].values, "Year", "Residual, in standard deviations")
    years = by_series["year"].values
    for values, panel in zip(by_series.values, axes, strict=True):
        if is_one_step:
            panel.axhspan(-Z_95, Z_95, color=BLUES[0], linewidth=0)
        colours = np.where(np.abs(values) > Z_95, VERMILION, INK)
        panel.vlines(years, 0, values, color=colours, linewidth=0.7)
        panel.scatter(years, values, s=7, c=colours, zorder=3)
        panel.axhline(0, color=GREY, linewidth=0.6)
        limit = 1.1 * max(2.5, np.nan_to_num(np.abs(values)).max())
        panel.set(xlim=(years[0] - 0.6, years[-1] + 0.6), ylim=(-limit, limit))
        whole_ticks(panel.xaxis)
    return figure


@house_style()
def rate_stacks(fitted: "Fit | Comparison", rate: str = "growth") -> Figure:
    """Draw each component's growth rate stacked by prey, or its mortality stacked by predator.

    The height of a stack is the year's rate, and a layer is what one prey adds to it or one predator takes.
    Mortality has the residual mortality and fishing on top. A negative residual hangs below the axis.

    Parameters
    ----------
    fitted : Fit or Comparison
        What ``fit`` returned.
    rate : {"growth", "mortality"}, default "growth"
        Which rate to draw. Both are per year.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each consumer (growth) or each component (mortality), up to the first 150. Where
        there are more than 16 layers, each panel names its own largest.

    Raises
    ------
    InputError
        If ``rate`` is neither of the two, or is "growth" and the web has no consumer.
    """
    fitted = arguments.as_fit(fitted)
    if rate not in ("growth", "mortality"):
        raise bad_input("rate", f"it is '{rate}'. Give 'growth' or 'mortality'.")
    parts = rate_parts(fitted).loc[lambda table: table["rate"] == rate]
    components = fitted.estimates["component"].values.tolist()
    years = fitted.estimates["year"].values[1:]
    contributors = [name for name in components if name in set(parts["other"])]
    looks = looks_of(contributors, fitted.model.components)
    is_crowded = len(looks) > MOST_LAYERS
    beyond_the_web = _OTHER_DEATHS if rate == "mortality" else {}
    if rate == "growth":
        components = [name for name in components if name in set(parts["component"])]
    if not components:
        raise bad_input("rate", "this fit has no consumer, and so no growth by prey. Give 'mortality'.")
    names = components[:MOST_GROUPS]

    figure, axes = panels(names, "Year", f"{rate.title()} (per year)")
    for name, panel in zip(names, axes, strict=True):
        rates = parts[parts["component"] == name].groupby(["other", "year"])["estimate"].sum()
        linked = rates.index.get_level_values("other")
        layers = {other: rates[other].to_numpy() for other in looks if other in linked}
        layers, of_panel = main_layers(layers, looks) if is_crowded else (layers, looks)
        if rate == "mortality":
            residual = fitted.estimates["residual_mortality"].sel(component=name).item()
            layers["(residual)"] = np.full(len(years), residual)
            layers["(fishing)"] = fitted.estimates["fishing_mortality"].sel(component=name).values[1:]
        _stack_layers(panel, years, layers, of_panel | beyond_the_web)
        if is_crowded:
            legend_inside(panel, of_panel | beyond_the_web)
    if is_crowded:
        return figure
    looks |= beyond_the_web
    figure.set_figheight(figure.get_figheight() + 0.22 * len(looks) / 4)
    figure.legend(
        [Patch(**look) for look in looks.values()],
        [text(name, 24) for name in looks],
        loc="outside upper center",
        ncols=4 if len(names) < 3 else 5,
    )
    return figure


def _stack_layers(
    panel: Axes, years: np.ndarray, layers: dict[str, np.ndarray], looks: dict[str, dict[str, Any]]
) -> None:
    edges = np.column_stack([years - 0.5, years + 0.5]).ravel()
    top = np.zeros(len(years))
    for name, height in layers.items():
        base = top if height.min() >= 0 else np.zeros(len(years))  # A negative residual hangs below the axis.
        panel.fill_between(edges, np.repeat(base, 2), np.repeat(base + height, 2), **looks[name])
        top = top + np.maximum(height, 0)
    panel.set_xlim(edges[0], edges[-1])
    panel.margins(y=0.02)
    whole_ticks(panel.xaxis)


@house_style()
def trophic_web(fitted: "Fit | Comparison") -> Figure:
    """Draw the fitted equilibrium as a web, by pelagic share and trophic level.

    A component lies to the right if its food goes back to producers, and to the left if it goes back to
    detritus. Larger circles have more biomass at equilibrium, and wider lines more consumption on average
    over the years. Both are on a log scale. Of a large web's links, those that are the largest shares of
    their predators' diets are drawn.

    Parameters
    ----------
    fitted : Fit or Comparison
        What ``fit`` returned.

    Returns
    -------
    matplotlib.figure.Figure
    """
    fitted = arguments.as_fit(fitted)
    growth_parts = rate_parts(fitted).loc[lambda table: table["rate"] == "growth"]
    estimated = fitted.estimates
    names = estimated["component"].values.tolist()
    places = np.column_stack([estimated["pelagic_share"], estimated["equilibrium_trophic_level"]])
    most_on_a_side = np.bincount(places[:, 0] > 0.5).max()
    size = (9, 6) if most_on_a_side < 20 else (11, max(6, _MARGINS + 1.25 * _LINE * most_on_a_side))
    figure = Figure(figsize=size, dpi=150, layout="constrained")
    panel = figure.add_subplot()
    meals = growth_parts[growth_parts["other"].isin(names)].drop_duplicates("flux")
    _draw_meals(panel, meals, estimated["flux"], dict(zip(names, places, strict=True)))
    sizes = 30 + 470 * _scaled_logs(estimated["equilibrium_biomass"].values) ** 2
    panel.scatter(places[:, 0], places[:, 1], s=sizes, color=BLUES[1], edgecolor=BLUE, zorder=2)
    _label_at_sides(panel, names, places, lines=(size[1] - _MARGINS) / _LINE)
    panel.autoscale_view()
    room = 0.35 if most_on_a_side < 20 else 0.5
    panel.set(xlim=(-room, 1 + room), xticks=np.linspace(0, 1, 5), ylabel="Trophic level")
    panel.set_xlabel("Pelagic share: of the food that goes back to producers, not to detritus")
    circle = Line2D([], [], marker="o", linestyle="", color=BLUES[1], markeredgecolor=BLUE)
    line = Line2D([], [], color=GREY)
    labels = ["equilibrium biomass", "mean consumption"]
    figure.legend([circle, line], labels, loc="outside upper center", ncols=2)
    return figure


def _draw_meals(panel: Axes, meals: pd.DataFrame, flux: xr.DataArray, places: dict[str, np.ndarray]) -> None:
    meals = meals.assign(flow=flux.sel(link=meals["flux"].to_numpy(str)).mean("year").values)
    shares = meals["flow"] / meals.groupby("component")["flow"].transform("sum")
    meals = meals[shares.rank(ascending=False, method="first") <= _MOST_MEALS]
    flows = meals["flow"].to_numpy()
    for prey, predator, width in zip(meals["other"], meals["component"], _scaled_logs(flows), strict=True):
        ends = np.array([places[prey], places[predator]])
        panel.plot(*ends.T, color=GREY, linewidth=0.3 + 2.7 * width**2, alpha=0.25 + 0.45 * width, zorder=1)


def _label_at_sides(panel: Axes, names: list[str], places: np.ndarray, lines: float) -> None:
    """Labels go outside the web, at least a line apart. There is room for so many ``lines`` on a side."""
    pelagic_shares, levels = places.T
    gap = 1.15 * max(np.ptp(levels), 1) / lines
    for on_right in (False, True):
        side = [taxon for taxon in np.argsort(levels) if (pelagic_shares[taxon] > 0.5) == on_right]
        # Each is pushed up by those below it, and then down so that the highest stays within the web.
        steps = gap * np.arange(len(side))
        heights = (
            np.minimum(np.maximum.accumulate(levels[side] - steps), levels.max() - steps[::-1] - steps)
            + steps
        )
        for taxon, height in zip(side, heights, strict=True):
            panel.annotate(
                text(names[taxon]),
                places[taxon],
                (1.07 if on_right else -0.07, height),
                ha="left" if on_right else "right",
                va="center",
                arrowprops={
                    "arrowstyle": "-",
                    "linestyle": ":",
                    "color": BLUE,
                    "linewidth": 0.6,
                    "relpos": (0 if on_right else 1, 0.5),
                },
            )
            panel.update_datalim([(0, height)])


def _scaled_logs(values: np.ndarray) -> np.ndarray:
    """Logs, stretched from 0 to 1."""
    logs = np.log(np.maximum(values, 1e-300))
    return (logs - logs.min()) / max(np.ptp(logs), 1e-9) if len(logs) else logs
