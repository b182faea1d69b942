"""A calibration against its assessments."""

from can_ecostate.plots import arguments
from can_ecostate.plots.figure import Figure
from can_ecostate.plots.style import (
    BLUE,
    INK,
    MOST_PANELS,
    ORANGE,
    house_style,
    legend_above,
    panels,
    text,
    whole_ticks,
)
from can_ecostate.results.calibrated import Calibration


@house_style()
def calibration(found: Calibration) -> Figure:
    """Draw a calibrated model's biomasses against the assessments.

    Points are assessed biomasses, and the blue line is the prediction, which for an assessed group is made
    from the year before. Orange marks the mass balance, in the base years. A line that stays to one side of
    its points shows a group that the model does not follow.

    Parameters
    ----------
    found : Calibration
        What ``calibrate`` returned.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each group, the assessed ones first, up to 48.
    """
    found = arguments.returned_by("calibrate", Calibration, found, "found")
    by_group = dict(list(found.biomass.groupby("component", sort=False)))
    names = sorted(by_group, key=lambda name: by_group[name]["assessed"].isna().all())[:MOST_PANELS]
    unit = found.model.unit
    figure, axes = panels(names, "Year", text(f"Biomass ({unit})" if unit else "Biomass"))
    for name, panel in zip(names, axes, strict=True):
        biomass = by_group[name]
        panel.plot(biomass["year"], biomass["predicted"], color=BLUE, linewidth=1.2, label="predicted")
        panel.plot(biomass["year"], biomass["assessed"], "o", color=INK, markersize=2.5, label="assessed")
        panel.plot(
            biomass["year"],
            biomass["base_biomass"],
            "s-",
            color=ORANGE,
            markersize=2.5,
            label="the balance, in the base years",
        )
        panel.set_ylim(bottom=0, top=1.05 * panel.get_ylim()[1])
        whole_ticks(panel.xaxis)
    legend_above(figure, axes[0], columns=3, title=text(found.model.name))
    return figure
