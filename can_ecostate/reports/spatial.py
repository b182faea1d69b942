"""The report of a spatial fit."""

from functools import partial
from os import PathLike

from can_ecostate.analysis.findings import findings
from can_ecostate.jobs.executors import Progress
from can_ecostate.plots import maps
from can_ecostate.reports.cautions import cautions
from can_ecostate.reports.figure import Exhibit
from can_ecostate.reports.page import write_page
from can_ecostate.results.spatial import SpatialFit


def write_spatial_report(
    fitted: SpatialFit,
    path: str | PathLike[str],
    figures: str | PathLike[str] | None,
    progress: Progress | None,
) -> None:
    """What ``write_report`` does for a spatial fit."""
    caption = (
        "Over the whole grid, corrected for bias. It is the biomass that the gear would catch, which may "
        "be less than is there."
    )
    exhibits = [Exhibit("indices", "Biomass", caption, partial(maps.indices, fitted))]
    if "f40" in fitted.estimates:
        exhibits += [
            Exhibit(
                "status",
                "Stock status",
                "F40 is a joint target: the rates that would take every species to 40% of its unfished "
                "biomass at once.",
                partial(maps.stock_status, fitted),
            ),
            Exhibit(
                "interactions",
                "Interactions",
                "The diagonal is density dependence. Standard errors are in brackets, and bold is more than "
                "two of them from 0.",
                partial(maps.interactions, fitted),
            ),
        ]
    for number, name in enumerate(fitted.survey.species, 1):
        caption = "Each cell has the value of its nearest knot, without bias correction."
        exhibits.append(
            Exhibit(
                f"density_{number}", f"Density of {name}", caption, partial(maps.density_maps, fitted, name)
            )
        )
    values = {
        "result": fitted,
        "findings": findings(fitted),
        "cautions": cautions(fitted.warnings),
        "exhibits": exhibits,
        "headline": fitted.headline(),
        "tables": fitted.tables(),
    }
    write_page("spatial.html", path, exhibits, values, figures, progress)
