"""The two reconstructions in one picture."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from can_ecostate.errors import bad_input
from can_ecostate.plots.distributions import rows_figure
from can_ecostate.plots.fits import MOST_PANELS
from can_ecostate.plots.style import (
    BLUE,
    BLUES,
    GREY,
    INK,
    VERMILION,
    house_style,
    panels,
    text,
    whole_ticks,
)

if TYPE_CHECKING:
    import pandas as pd

    from can_ecostate.comparison.compare import Comparison
    from can_ecostate.comparison.feasibility import Possibility

_DRAWS, _FIT = "possible draws (CaN)", "fit (EcoState)"


@house_style()
def reconstructions(comparison: "Comparison", quantity: str = "biomass", view: str = "absolute") -> Figure:
    """Both engines' ``biomass`` or ``flux``, with 95% intervals: ``absolute``, or as a ``shape``."""
    values = comparison.values
    table = values[(values["quantity"] == quantity) & (values["view"] == view)]
    if table.empty:
        raise bad_input(
            "reconstructions", "give the quantity 'biomass' or 'flux', and the view 'absolute' or 'shape'."
        )
    largest = table.groupby("name")["draws_mean"].mean().nlargest(MOST_PANELS).index
    groups = table[table["name"].isin(largest)].groupby("name", sort=False)
    unit = (
        f" ({text(comparison.model.unit)}{' a year' * (quantity == 'flux')})" if comparison.model.unit else ""
    )
    label = f"{quantity.title()} over its mean" if view == "shape" else f"{quantity.title()}{unit}"
    figure, axes = panels([name for name, _ in groups], "Year", label)
    for (_, own), panel in zip(groups, axes, strict=True):
        years = own["year"]
        panel.fill_between(years, own["draws_lower"], own["draws_upper"], color=BLUES[1], linewidth=0)
        panel.plot(years, own["draws_median"], color=BLUE, linewidth=1.1, label=_DRAWS)
        panel.fill_between(
            years, own["fit_lower"], own["fit_upper"], color=VERMILION, alpha=0.25, linewidth=0
        )
        panel.plot(years, own["fit"], color=VERMILION, linewidth=1.3, linestyle="--", label=_FIT)
        if own["indexed"].any() and not own["indexed"].all():
            seen = own.loc[own["indexed"], "year"]
            rug = panel.get_xaxis_transform()
            panel.plot(seen, np.full(len(seen), 0.02), "|", color=INK, markersize=5, transform=rug)
        if view == "absolute":
            panel.set_ylim(bottom=0)
        panel.margins(x=0)
        panel.locator_params(axis="y", nbins=4)
        whole_ticks(panel.xaxis)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


@house_style()
def nearest(possibility: "Possibility") -> Figure:
    """The given trajectory and the nearest possible one: the first names that were given, biomasses first."""
    table = possibility.nearest
    names = list(dict.fromkeys(table.dropna(subset="given")["name"]))[:MOST_PANELS]
    figure, axes = panels(names, "Year", "In the model's unit")
    for name, panel in zip(names, axes, strict=True):
        own = table[table["name"] == name]
        moved = own[own["change"].abs() > 0.01]
        panel.plot(own["year"], own["nearest"], color=BLUE, linewidth=1.1, label="nearest possible")
        panel.plot(
            own["year"], own["given"], ".--", color=VERMILION, linewidth=1, markersize=2, label="given"
        )
        panel.plot(moved["year"], moved["nearest"], "o", color=BLUE, markersize=3, label="moved by over 1%")
        panel.set_ylim(0, 1.08 * max(own["nearest"].max(), own["given"].max(), 1e-300))
        panel.locator_params(axis="y", nbins=4)
        whole_ticks(panel.xaxis)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


@house_style()
def imbalance(possibility: "Possibility") -> Figure:
    """The biomass that appears from nowhere each year, and the part of it that process errors make."""
    groups = possibility.imbalance.groupby("component", sort=False)
    figure, axes = panels([name for name, _ in groups], "Year", "Share of the next year's biomass (%)")
    for (_, own), panel in zip(groups, axes, strict=True):
        panel.bar(
            own["year"], 100 * own["relative"], width=0.85, color=BLUES[2], label="appears from nowhere"
        )
        if "from_process_error" in own:
            part = own["from_process_error"] * own["relative"] / own["imbalance"]
            panel.plot(
                own["year"], 100 * part, ".", color=VERMILION, markersize=3.5, label="from process errors"
            )
        panel.axhline(0, color=INK, linewidth=0.6)
        whole_ticks(panel.xaxis)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def _paired(panel: Axes, table: "pd.DataFrame", rows: np.ndarray) -> None:
    for engine, colour, marker, shift, label in (
        ("draws", BLUE, "o", -0.17, _DRAWS),
        ("fit", VERMILION, "D", 0.17, _FIT),
    ):
        panel.hlines(
            rows + shift, table[f"{engine}_lower"], table[f"{engine}_upper"], color=colour, linewidth=1.5
        )
        panel.plot(table[f"{engine}_median"], rows + shift, marker, color=colour, markersize=3.5, label=label)


@house_style()
def control(comparison: "Comparison") -> Figure:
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
        own = table[table["control"] == kind]
        panel.axvline(0, color=GREY, linewidth=0.8)
        _paired(panel, own, np.array([names.index(name) for name in own["component"]]))
        panel.set(xlim=(-1.05, 1.05), xticks=[-1, 0, 1])
        panel.set_title(title, loc="left")
    figure.set_figheight(figure.get_figheight() + 0.5)
    figure.supxlabel("Correlation with growth across years (median and 95% of draws)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


@house_style()
def diets(comparison: "Comparison") -> Figure:
    """The shares of 1% or more in either engine; at most the 80 largest."""
    shares = comparison.diets[["draws_median", "fit_median"]].max(axis=1)
    table = comparison.diets.loc[shares[shares >= 0.01].nlargest(80).index.sort_values()]
    figure, (panel,) = rows_figure([f"{row.predator}: {row.prey}" for row in table.itertuples()])
    _paired(panel, table, np.arange(len(table)))
    panel.set(xlim=(0, 1.02), xlabel="Predator: prey. Mean share of the diet (median and 95% of draws)")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
