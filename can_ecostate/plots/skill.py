"""How well a fit does: retrospective peels, withheld data and the self-test."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from can_ecostate.plots.style import (
    BLUE,
    INK,
    MOST_PANELS,
    ORANGE,
    band,
    house_style,
    panels,
    text,
    whole_ticks,
)

if TYPE_CHECKING:
    from can_ecostate.studies.holdout import Withheld
    from can_ecostate.studies.retrospective import Retrospective
    from can_ecostate.studies.self_test import SelfTest


@house_style()
def retrospective(peeled: "Retrospective") -> Figure:
    """Each peel's biomass against the full fit's. A peel that did not converge is dotted."""
    paths = peeled.trajectories.query("quantity == 'biomass'")
    rho = peeled.rho.query("quantity == 'biomass'").set_index("component")["rho"]
    names = list(dict.fromkeys(paths["component"]))[:MOST_PANELS]
    titles = [f"{name} (rho {rho[name]:z.2f})" if name in rho else name for name in names]
    figure, axes = panels(titles, "Year", "Biomass")
    for name, panel in zip(names, axes, strict=True):
        for peel, own in paths[paths["component"] == name].groupby("peel"):
            if peel == 0:
                band(panel, own.set_index("year")[["estimate", "lower", "upper"]].to_xarray())
                continue
            colour, dashes = (
                colormaps["inferno"](0.35 + 0.45 * peel / len(peeled.runs)),
                "-" if peeled.runs["converged"][peel] else ":",
            )
            label = "peels, each with its last year of data" if peel == 1 else None
            panel.plot(
                own["year"],
                own["estimate"],
                dashes,
                color=colour,
                linewidth=0.8,
                marker="o",
                markersize=3,
                markevery=(own["year"] == peeled.runs["last_year"][peel]).tolist(),
                label=label,
            )
        panel.set_ylim(bottom=0)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


@house_style()
def withheld(found: "Withheld") -> Figure:
    """What was withheld against its prediction, and then each biomass with and without it."""
    paths = found.trajectories.query("quantity == 'biomass'")
    names = list(dict.fromkeys(paths["component"]))[:MOST_PANELS]
    titles = [
        f"{row.name}{' weights' * (row.quantity == 'weight')} (r {row.correlation:z.2f})"
        for row in found.skill.itertuples()
    ]
    figure, axes = panels([*titles, *(f"Biomass of {name}" for name in names)], "Year", "In the unit of each")
    for (_, own), panel in zip(
        found.predictions.groupby(["quantity", "name"], sort=False), axes, strict=False
    ):
        for age, part in own.groupby("age", dropna=False):
            colour = colormaps["viridis"](0.9 * age / own["age"].max()) if age > 0 else ORANGE
            panel.plot(part["year"], part["predicted"], color=colour, linewidth=0.9)
            panel.plot(part["year"], part["observed"], "o", color=colour, markersize=2)
        whole_ticks(panel.xaxis)
    for name, panel in zip(names, axes[len(titles) :], strict=True):
        full, less = (own for _, own in paths[paths["component"] == name].groupby("fit", sort=False))
        band(panel, full.set_index("year")[["estimate", "lower", "upper"]].to_xarray())
        panel.plot(
            less["year"],
            less["estimate"],
            color=ORANGE,
            linewidth=1.2,
            label="without the withheld data (points)",
        )
        panel.set_ylim(bottom=0)
    figure.legend(*axes[-1].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


@house_style()
def self_test(tested: "SelfTest") -> Figure:
    """Each quantity's error and coverage by component, with and without process errors."""
    table = tested.trajectories
    names, quantities = (list(dict.fromkeys(table[column])) for column in ("component", "quantity"))
    figure = Figure(figsize=(10, 2.2 + 0.6 * len(names)), dpi=150, layout="constrained")
    grid = figure.subplots(2, max(1, len(quantities)), sharey=True, squeeze=False)
    for quantity, (upper, lower) in zip(quantities, grid.T, strict=False):
        for (variant, own), colour, shift in zip(
            table[table["quantity"] == quantity].groupby("variant"),
            (BLUE, ORANGE),
            (-0.19, 0.19),
            strict=False,
        ):
            rows = np.array([names.index(name) for name in own["component"]]) + shift
            upper.barh(rows, 100 * own["rmse"], 0.36, color=colour, label=variant)
            lower.barh(rows, 100 * own["coverage"], 0.36, color=colour)
        upper.set_title(f"{quantity.replace('_', ' ').capitalize()}, on simulated data", loc="left")
        upper.set_xlabel("Root mean square error (%)")
        lower.axvline(95, color=INK, linewidth=0.7, linestyle="--")
        lower.set(xlim=(0, 100), xlabel="95% intervals that hold the truth (%)")
    grid[0, 0].set_yticks(range(len(names)), [text(name, 24) for name in names])
    grid[0, 0].invert_yaxis()
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
