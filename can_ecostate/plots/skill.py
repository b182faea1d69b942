"""How well a fit does: retrospective peels, withheld data and the self-test."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps

from can_ecostate.plots import arguments
from can_ecostate.plots.figure import Figure
from can_ecostate.plots.style import (
    BLUE,
    INK,
    MOST_PANELS,
    ORANGE,
    band,
    house_style,
    legend_above,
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
    """Draw the biomass of fits that lack the last years of data, against the full fit.

    The full fit is blue, with its 95% interval. Each peel is a thin line with a point at its last year of
    data, and is dotted if it did not converge. Peels that all end on one side of the full fit show a
    retrospective bias, which Mohn's rho in the title measures.

    Parameters
    ----------
    peeled : Retrospective
        What ``retrospective`` returned.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each component, up to 48.
    """
    from can_ecostate.studies.retrospective import Retrospective  # Slow to load.

    peeled = arguments.returned_by("retrospective", Retrospective, peeled, "peeled")
    paths = peeled.trajectories.query("quantity == 'biomass'")
    rho = peeled.rho.query("quantity == 'biomass'").set_index("component")["rho"]
    names = list(dict.fromkeys(paths["component"]))[:MOST_PANELS]
    titles = [f"{name} (rho {rho[name]:z.2f})" if name in rho else name for name in names]
    figure, axes = panels(titles, "Year", "Biomass")
    for name, panel in zip(names, axes, strict=True):
        for peel, path in paths[paths["component"] == name].groupby("peel"):
            if peel == 0:
                band(panel, path.set_index("year")[["estimate", "lower", "upper"]].to_xarray())
                continue
            colour = colormaps["inferno"](0.35 + 0.45 * peel / len(peeled.runs))
            dashes = "-" if peeled.runs["converged"][peel] else ":"
            label = "peels, each with its last year of data" if peel == 1 else None
            panel.plot(
                path["year"],
                path["estimate"],
                dashes,
                color=colour,
                linewidth=0.8,
                marker="o",
                markersize=3,
                markevery=(path["year"] == peeled.runs["last_year"][peel]).tolist(),
                label=label,
            )
        panel.set_ylim(bottom=0)
    legend_above(figure, axes[0], columns=3)
    return figure


@house_style()
def withheld(found: "Withheld") -> Figure:
    """Draw withheld data against the prediction of a fit that did not see them.

    The first panels have the withheld values as points and their prediction as a line, with the correlation r
    in the title. The others have each biomass from the full fit in blue, and from the fit without those data
    in orange. Where the two part, the estimate rests on the withheld data.

    Parameters
    ----------
    found : Withheld
        What ``withhold`` returned.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each withheld series, and then for up to 48 components.
    """
    from can_ecostate.studies.holdout import Withheld  # Slow to load.

    found = arguments.returned_by("withhold", Withheld, found, "found")
    paths = found.trajectories.query("quantity == 'biomass'")
    names = list(dict.fromkeys(paths["component"]))[:MOST_PANELS]
    titles = [
        f"{row.name}{' weights' if row.quantity == 'weight' else ''} (r {row.correlation:z.2f})"
        for row in found.skill.itertuples()
    ]
    figure, axes = panels([*titles, *(f"Biomass of {name}" for name in names)], "Year", "In the unit of each")
    for (_, predictions), panel in zip(
        found.predictions.groupby(["quantity", "name"], sort=False), axes, strict=False
    ):
        for age, of_age in predictions.groupby("age", dropna=False):
            colour = colormaps["viridis"](0.9 * age / predictions["age"].max()) if age > 0 else ORANGE
            panel.plot(of_age["year"], of_age["predicted"], color=colour, linewidth=0.9)
            panel.plot(of_age["year"], of_age["observed"], "o", color=colour, markersize=2)
        whole_ticks(panel.xaxis)
    for name, panel in zip(names, axes[len(titles) :], strict=True):
        full, reduced = (path for _, path in paths[paths["component"] == name].groupby("fit", sort=False))
        band(panel, full.set_index("year")[["estimate", "lower", "upper"]].to_xarray())
        panel.plot(
            reduced["year"],
            reduced["estimate"],
            color=ORANGE,
            linewidth=1.2,
            label="without the withheld data (points)",
        )
        panel.set_ylim(bottom=0)
    legend_above(figure, axes[-1], columns=3)
    return figure


@house_style()
def self_test(tested: "SelfTest") -> Figure:
    """Draw how well refits to simulated data find the truth.

    The upper panels have the root mean square error, and the lower ones the share of 95% intervals that hold
    the truth, which should be near the dashed line. Colours tell apart the refits with and without process
    errors.

    Parameters
    ----------
    tested : SelfTest
        What ``self_test`` returned.

    Returns
    -------
    matplotlib.figure.Figure
        With a column for each quantity, and a bar for each component and kind of refit.
    """
    from can_ecostate.studies.self_test import SelfTest  # Slow to load.

    tested = arguments.returned_by("self_test", SelfTest, tested, "tested")
    table = tested.trajectories
    names, quantities = (list(dict.fromkeys(table[column])) for column in ("component", "quantity"))
    figure = Figure(figsize=(10, 2.2 + 0.6 * len(names)), dpi=150, layout="constrained")
    grid = figure.subplots(2, max(1, len(quantities)), sharey=True, squeeze=False)
    for quantity, (upper, lower) in zip(quantities, grid.T, strict=False):
        for (variant, scores), colour, shift in zip(
            table[table["quantity"] == quantity].groupby("variant"),
            (BLUE, ORANGE),
            (-0.19, 0.19),
            strict=False,
        ):
            rows = np.array([names.index(name) for name in scores["component"]]) + shift
            upper.barh(rows, 100 * scores["rmse"], 0.36, color=colour, label=variant)
            lower.barh(rows, 100 * scores["coverage"], 0.36, color=colour)
        upper.set_title(f"{quantity.replace('_', ' ').capitalize()}, on simulated data", loc="left")
        upper.set_xlabel("Root mean square error (%)")
        lower.axvline(95, color=INK, linewidth=0.7, linestyle="--")
        lower.set(xlim=(0, 100), xlabel="95% intervals that hold the truth (%)")
    grid[0, 0].set_yticks(range(len(names)), [text(name, 24) for name in names])
    grid[0, 0].invert_yaxis()
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
