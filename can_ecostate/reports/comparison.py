"""The report of a comparison."""

from functools import partial
from itertools import chain
from os import PathLike
from typing import TYPE_CHECKING

from can_ecostate.jobs.executors import Progress
from can_ecostate.model.cells import to_text
from can_ecostate.model.model import table_of
from can_ecostate.plots import comparing
from can_ecostate.reports.figure import Exhibit
from can_ecostate.reports.page import write_page

if TYPE_CHECKING:
    from can_ecostate.comparison.compare import Comparison


def write_comparison(
    comparison: "Comparison",
    path: str | PathLike[str],
    figures: str | PathLike[str] | None,
    progress: Progress | None,
) -> None:
    sections = _exhibits(comparison)
    tables = {key: table_of(comparison.model, key) for key in ("constraints", "components", "settings")}
    values = {
        "comparison": comparison,
        "sections": sections,
        "tables": {
            key: [[to_text(cell) for cell in row] for row in table.sheet().cells[len(table.title) :]]
            for key, table in tables.items()
            if table.rows
        },
    }
    write_page("comparison.html", path, chain(*sections.values()), values, figures, progress)


def _exhibits(comparison: "Comparison") -> dict[str, list[Exhibit]]:
    both, whole = partial(comparing.reconstructions, comparison), comparison.possibility
    plans = [
        (
            "Shape",
            True,
            Exhibit(
                "biomass_shape",
                "Biomass over its own mean",
                "Lines are the fit's estimate and the draws' median, with 95% bands. In years with no data, "
                "the draws rise toward whatever caps them: that shows what is unknown, and is no trend. "
                "Where only some years have an index, ticks mark them.",
                partial(both, "biomass", "shape"),
            ),
        ),
        (
            "Shape",
            (comparison.values["quantity"] == "flux").any(),
            Exhibit(
                "flux_shape", "Fluxes over their own means", "As above.", partial(both, "flux", "shape"), True
            ),
        ),
        (
            "Scale",
            True,
            Exhibit(
                "biomass",
                "Biomass",
                "A larger biomass allows more combinations of fluxes, so the draws gather under the "
                "constraint that the table names.",
                partial(both, "biomass"),
            ),
        ),
        (
            "Scale",
            (comparison.values["quantity"] == "flux").any(),
            Exhibit(
                "fluxes",
                "Fluxes",
                f"From each year to the next; at most the {comparing.MOST_PANELS} largest.",
                partial(both, "flux"),
                True,
            ),
        ),
        (
            "Is the fit possible?",
            len(whole.imbalance) and not whole.possible,
            Exhibit(
                "imbalance",
                "Where the fit does not conserve biomass",
                "The fit's next biomass, less what its fluxes lead to under the constraints' bookkeeping. "
                "What process errors do not account for is mostly the different treatment of respiration.",
                partial(comparing.imbalance, whole),
            ),
        ),
        (
            "Is the fit possible?",
            not comparison.biomass_possibility.possible,
            Exhibit(
                "nearest",
                "The nearest possible biomasses",
                "The fit's biomasses, and the least relative change that some possible fluxes lead to.",
                partial(comparing.nearest, comparison.biomass_possibility),
            ),
        ),
        (
            "Trophic control and diets",
            len(comparison.trophic_control),
            Exhibit(
                "trophic_control",
                "Bottom-up or top-down",
                "In the draws, growth is computed from the fluxes alone, so where other losses are large a "
                "high bottom-up correlation follows from the bookkeeping. In the fit, process errors add to "
                "growth.",
                partial(comparing.control, comparison),
            ),
        ),
        (
            "Trophic control and diets",
            len(comparison.diets),
            Exhibit(
                "diets",
                "Diets",
                "Both engines start from the same diets, so their agreement here is weak evidence.",
                partial(comparing.diets, comparison),
            ),
        ),
    ]
    sections: dict[str, list[Exhibit]] = {title: [] for title, _, _ in plans}
    for title, wanted, exhibit in plans:
        sections[title] += [exhibit] if wanted else []
    return sections
