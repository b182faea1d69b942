"""The report of a comparison."""

from functools import partial
from itertools import chain
from os import PathLike
from typing import TYPE_CHECKING

from can_ecostate.can.derivation.slack import slack_fluxes
from can_ecostate.comparison.agreement import DRIFT_LIMIT
from can_ecostate.jobs.executors import Progress
from can_ecostate.plots import comparing
from can_ecostate.plots.style import MOST_PANELS
from can_ecostate.reports.figure import Exhibit
from can_ecostate.reports.fit import causes_exhibit
from can_ecostate.reports.page import model_tables, write_page
from can_ecostate.reports.questions import answered

if TYPE_CHECKING:
    from can_ecostate.comparison.compare import Comparison


def write_comparison(
    comparison: "Comparison",
    path: str | PathLike[str],
    figures: str | PathLike[str] | None,
    progress: Progress | None,
) -> None:
    """What ``write_report`` does for a comparison."""
    sections = {
        "Conclusions": _conclusions(comparison),
        "Shape": _shape(comparison),
        "Scale": _scale(comparison),
        "Is the fit possible?": _possibility(comparison),
        "Trophic control and diets": _control_and_diets(comparison),
    }
    tables = model_tables(comparison.model, ("constraints", "components", "settings"))
    questions = answered(comparison.model, progress)
    values = {"comparison": comparison, "sections": sections, "tables": tables, "questions": questions}
    values["drift_limit"] = DRIFT_LIMIT
    write_page(
        "comparison.html", path, chain(questions.exhibits, *sections.values()), values, figures, progress
    )


def _has_fluxes(comparison: "Comparison") -> bool:
    return bool((comparison.values["quantity"] == "flux").any())


def _conclusions(comparison: "Comparison") -> list[Exhibit]:
    if comparison.measure != "neutral" or comparison.conclusions["range_lower"].isna().all():
        return []
    caption = (
        "A change is necessary if its whole possible range lies on one side of the vertical line. The draws' "
        "interval is shown only for a surveyed biomass: for a flux it would be far too narrow. Changes on "
        "which the data have no bearing are left out."
    )
    return [
        Exhibit(
            "conclusions",
            "The fit's changes, and what is possible",
            caption,
            partial(comparing.changes, comparison),
        )
    ]


def _shape(comparison: "Comparison") -> list[Exhibit]:
    in_gaps = "spread out" if comparison.measure == "neutral" else "rise toward whatever caps them"
    caption = (
        "Lines are the fit's estimate and the draws' median, with 95% bands. In years with no data, "
        f"the draws {in_gaps}: that shows what is unknown, and is no trend. "
        "Where only some years have an index, ticks mark them."
    )
    draw = partial(comparing.reconstructions, comparison, "biomass", "shape")
    exhibits = [Exhibit("biomass_shape", "Biomass over its own mean", caption, draw)]
    if _has_fluxes(comparison):
        draw = partial(comparing.reconstructions, comparison, "flux", "shape")
        caption = "As above. The draws take each year alike, so they average away a lasting change in a flux."
        exhibits.append(Exhibit("flux_shape", "Fluxes over their own means", caption, draw, folded=True))
    return exhibits


def _scale(comparison: "Comparison") -> list[Exhibit]:
    caption = (
        "A larger biomass allows more combinations of fluxes, so the draws gather under the "
        "constraint that the table names."
    )
    if comparison.measure == "neutral":
        caption = "Where no survey sets a scale, the draws' level is an assumption."
    draw = partial(comparing.reconstructions, comparison, "biomass")
    exhibits = [Exhibit("biomass", "Biomass", caption, draw)]
    if _has_fluxes(comparison):
        caption = f"From each year to the next; at most the {MOST_PANELS} largest."
        draw = partial(comparing.reconstructions, comparison, "flux")
        exhibits.append(Exhibit("fluxes", "Fluxes", caption, draw, folded=True))
    return exhibits


def _possibility(comparison: "Comparison") -> list[Exhibit]:
    exhibits = []
    if len(comparison.possibility.imbalance) and not comparison.possibility.possible:
        caption = (
            "The fit's next biomass, less what its fluxes lead to under the constraints' bookkeeping. "
            "What process errors do not account for is mostly the different treatment of respiration."
        )
        if slack_fluxes(comparison.model):
            caption = "The fit's next biomass, less what its fluxes lead to. The slack has to make that up."
        draw = partial(comparing.imbalance, comparison.possibility)
        exhibits.append(Exhibit("imbalance", "Where the fit does not conserve biomass", caption, draw))
    if not comparison.biomass_possibility.possible:
        caption = "The fit's biomasses, and the least relative change that makes them possible."
        draw = partial(comparing.nearest, comparison.biomass_possibility)
        exhibits.append(Exhibit("nearest", "The nearest possible biomasses", caption, draw))
    return exhibits


def _control_and_diets(comparison: "Comparison") -> list[Exhibit]:
    exhibits = []
    if len(comparison.trophic_control):
        caption = (
            "In the draws, growth is computed from the fluxes alone, so where other losses are large a "
            "high bottom-up correlation follows from the bookkeeping. In the fit, process errors add to "
            "growth."
        )
        if comparison.measure == "neutral":
            caption = (
                "Growth is computed from the same fluxes, so part of each correlation is built in. Grey is "
                "what the draws' bookkeeping alone yields: only a median outside it is evidence."
            )
        draw = partial(comparing.control, comparison)
        exhibits.append(Exhibit("trophic_control", "Bottom-up or top-down", caption, draw))
    exhibits += causes_exhibit(comparison._fitted)
    if len(comparison.diets):
        caption = "Both engines start from the same diets, so their agreement here is weak evidence."
        exhibits.append(Exhibit("diets", "Diets", caption, partial(comparing.diets, comparison)))
    return exhibits
