"""A calibration against its assessments."""

from matplotlib.figure import Figure

from can_ecostate.plots.fits import MOST_PANELS
from can_ecostate.plots.style import BLUE, INK, ORANGE, house_style, panels, text, whole_ticks
from can_ecostate.results.calibrated import Calibration


@house_style()
def calibration(found: Calibration) -> Figure:
    """The assessed groups first, each year predicted from the one before; then the others."""
    groups = sorted(
        found.biomass.groupby("component", sort=False), key=lambda own: own[1]["assessed"].isna().all()
    )
    groups, unit = groups[:MOST_PANELS], found.model.unit
    figure, axes = panels(
        [name for name, _ in groups], "Year", text(f"Biomass ({unit})" if unit else "Biomass")
    )
    for (_, own), panel in zip(groups, axes, strict=True):
        panel.plot(own["year"], own["predicted"], color=BLUE, linewidth=1.2, label="predicted")
        panel.plot(own["year"], own["assessed"], "o", color=INK, markersize=2.5, label="assessed")
        panel.plot(
            own["year"],
            own["base_biomass"],
            "s-",
            color=ORANGE,
            markersize=2.5,
            label="the balance, in the base years",
        )
        panel.set_ylim(bottom=0, top=1.05 * panel.get_ylim()[1])
        whole_ticks(panel.xaxis)
    figure.legend(
        *axes[0].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=3,
        title=text(found.model.name),
    )
    return figure
