"""A fit against its data, and its estimates over the years."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from can_ecostate.analysis.fitted import DEVIATIONS, intervals, rate_parts
from can_ecostate.errors import bad_input
from can_ecostate.plots.stacks import look_of
from can_ecostate.plots.style import (
    BLUE,
    BLUES,
    GREY,
    INK,
    VERMILION,
    house_style,
    label_of,
    panels,
    text,
    whole_ticks,
)
from can_ecostate.results.fitted import Z_95, Fit

MOST_PANELS = 48


def band(panel: Axes, own: xr.Dataset) -> None:
    """An estimate over the years, with its interval."""
    panel.fill_between(
        own["year"], own["lower"], own["upper"], color=BLUES[1], linewidth=0, label="95% interval"
    )
    panel.plot(own["year"], own["estimate"], color=BLUE, linewidth=1.3, label="estimate")
    panel.set_xlim(own["year"].values[0] - 0.6, own["year"].values[-1] + 0.6)
    panel.locator_params(axis="y", nbins=4)
    whole_ticks(panel.xaxis)


@house_style()
def estimates(fitted: Fit, quantity: str = "biomass") -> Figure:
    """A yearly quantity with its 95% interval. Entries that are always 0 or missing are left out."""
    found = intervals(fitted, quantity)
    if "year" not in found.dims:
        raise bad_input("quantity", f"'{quantity}' has no years. Give one that has, such as 'biomass'.")
    axis, sizes = found["estimate"].dims[0], np.nan_to_num(np.abs(found["estimate"].values)).sum(axis=1)
    found = found.isel({axis: np.sort(np.argsort(-sizes)[: min(MOST_PANELS, np.count_nonzero(sizes))])})
    figure, axes = panels(found[axis].values, "Year", label_of(fitted.estimates[quantity]))
    for entry, panel in enumerate(axes):
        own = found.isel({axis: entry})
        band(panel, own)
        if quantity in DEVIATIONS:
            panel.axhline(0, color=INK, linewidth=0.6)
        elif quantity in ("biomass", "flux", "catch", "fishing_mortality", "recruitment", "spawning_biomass"):
            panel.set_ylim(bottom=0)
        elif (top := float(own["estimate"].max())) - float(own["estimate"].min()) < 1e-6 * abs(top):
            panel.set_ylim(top - 0.1 * abs(top), top + 0.1 * abs(top))  # A constant, but for rounding.
    if axes:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


@house_style()
def fit_to_data(fitted: Fit) -> Figure:
    """Each series with the 95% range of its error, against the prediction."""
    found, own = intervals(fitted, "predicted"), fitted.estimates
    figure, axes = panels(own["series"].values, "Year", "In the unit of each series")
    for entry, panel in enumerate(axes):
        band(panel, found.isel(series=entry))
        observed, factor = own["observed"].values[entry], np.exp(Z_95 * own["observation_sd"].values[entry])
        panel.vlines(own["year"], observed / factor, observed * factor, color=INK, linewidth=0.5)
        panel.plot(
            own["year"], observed, "o", color=INK, markersize=2.5, label="observed, with its 95% range"
        )
        panel.set_ylim(bottom=0)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


@house_style()
def residuals(fitted: Fit) -> Figure:
    """The log of observed over predicted, in each series' standard deviations."""
    own = fitted.estimates["residual"]
    figure, axes = panels(own["series"].values, "Year", "Residual, in standard deviations")
    years = own["year"].values
    for values, panel in zip(own.values, axes, strict=True):
        panel.axhspan(-Z_95, Z_95, color=BLUES[0], linewidth=0)
        colours = np.where(np.abs(values) > Z_95, VERMILION, INK)
        panel.vlines(years, 0, values, color=colours, linewidth=0.7)
        panel.scatter(years, values, s=7, c=colours, zorder=3)
        panel.axhline(0, color=GREY, linewidth=0.6)
        reach = 1.1 * max(2.5, np.nan_to_num(np.abs(values)).max())
        panel.set(xlim=(years[0] - 0.6, years[-1] + 0.6), ylim=(-reach, reach))
        whole_ticks(panel.xaxis)
    return figure


@house_style()
def rate_stacks(fitted: Fit, rate: str = "growth") -> Figure:
    """``growth`` stacked by prey, or ``mortality`` by predator, with the residual and fishing on top."""
    if rate not in ("growth", "mortality"):
        raise bad_input("rate", f"it is '{rate}'. Give 'growth' or 'mortality'.")
    own, parts = fitted.estimates, rate_parts(fitted).loc[lambda table: table["rate"] == rate]
    everyone, years = own["component"].values.tolist(), own["year"].values[1:]
    names = [name for name in everyone if rate == "mortality" or name in set(parts["component"])][
        :MOST_PANELS
    ]
    looks = {
        name: look_of(n) for n, name in enumerate(name for name in everyone if name in set(parts["other"]))
    }
    edge = {"edgecolor": INK, "linewidth": 0.2}
    extras = {"(residual)": edge | {"facecolor": "#e8e2d0"}, "(fishing)": edge | {"facecolor": "#444444"}}
    looks |= extras if rate == "mortality" else {}
    figure, axes = panels(names, "Year", f"{rate.title()} (per year)")
    edges = np.column_stack([years - 0.5, years + 0.5]).ravel()
    for name, panel in zip(names, axes, strict=True):
        mine = parts[parts["component"] == name].groupby(["other", "year"])["estimate"].sum()
        layers = {other: mine[other].to_numpy() for other in looks if other in mine.index.get_level_values(0)}
        if rate == "mortality":
            layers["(residual)"] = np.full(len(years), own["residual_mortality"].sel(component=name).item())
            layers["(fishing)"] = own["fishing_mortality"].sel(component=name).values[1:]
        top = np.zeros(len(years))
        for other, height in layers.items():
            base = top if height.min() >= 0 else 0 * top  # A negative residual hangs below the axis.
            panel.fill_between(edges, np.repeat(base, 2), np.repeat(base + height, 2), **looks[other])
            top = top + np.maximum(height, 0)
        panel.set_xlim(edges[0], edges[-1])
        panel.margins(y=0.02)
        whole_ticks(panel.xaxis)
    figure.set_figheight(figure.get_figheight() + 0.22 * len(looks) / 4)
    handles = [Patch(**look) for look in looks.values()]
    figure.legend(
        handles,
        [text(name, 24) for name in looks],
        loc="outside upper center",
        ncols=4 if len(names) < 3 else 5,
    )
    return figure


@house_style()
def trophic_web(fitted: Fit) -> Figure:
    """The equilibrium by pelagic share and trophic level. Circles follow log biomass, and lines log flow."""
    own, parts = fitted.estimates, rate_parts(fitted).loc[lambda table: table["rate"] == "growth"]
    names = own["component"].values.tolist()
    places = np.column_stack([own["pelagic_share"], own["equilibrium_trophic_level"]])
    figure = Figure(figsize=(9, 6), dpi=150, layout="constrained")
    panel, meals = figure.add_subplot(), parts[parts["other"].isin(names)].drop_duplicates("flux")
    flows = own["flux"].sel(link=meals["flux"].to_numpy(str)).mean("year").values
    for prey, predator, width in zip(meals["other"], meals["component"], _spread(flows), strict=True):
        ends = places[[names.index(prey), names.index(predator)]]
        panel.plot(*ends.T, color=GREY, linewidth=0.3 + 2.7 * width**2, alpha=0.25 + 0.45 * width, zorder=1)
    sizes = 30 + 470 * _spread(own["equilibrium_biomass"].values) ** 2
    panel.scatter(places[:, 0], places[:, 1], s=sizes, color=BLUES[1], edgecolor=BLUE, zorder=2)
    # Labels go outside the web, each at least a line above the last on its side.
    gap = max(np.ptp(places[:, 1]), 1) / max(24, len(names))
    for right in (False, True):
        height = -np.inf
        for taxon in (n for n in np.argsort(places[:, 1]) if (places[n, 0] > 0.5) == right):
            height = max(places[taxon, 1], height + gap)
            panel.annotate(
                text(names[taxon]),
                places[taxon],
                (1.07 if right else -0.07, height),
                ha="left" if right else "right",
                va="center",
                arrowprops={
                    "arrowstyle": "-",
                    "linestyle": ":",
                    "color": BLUE,
                    "linewidth": 0.6,
                    "relpos": (1 - right, 0.5),
                },
            )
            panel.update_datalim([(0, height)])
    panel.autoscale_view()
    panel.set(xlim=(-0.35, 1.35), xticks=np.linspace(0, 1, 5), ylabel="Trophic level")
    panel.set_xlabel("Pelagic share: of the food that goes back to producers, not to detritus")
    handles = [
        Line2D(
            [],
            [],
            marker="o",
            linestyle="",
            color=BLUES[1],
            markeredgecolor=BLUE,
            label="equilibrium biomass",
        ),
        Line2D([], [], color=GREY, label="mean consumption"),
    ]
    figure.legend(handles=handles, loc="outside upper center", ncols=2)
    return figure


def _spread(values: np.ndarray) -> np.ndarray:
    """Logs, stretched from 0 to 1."""
    logs = np.log(np.maximum(values, 1e-300))
    return (logs - logs.min()) / max(np.ptp(logs), 1e-9) if len(logs) else logs
