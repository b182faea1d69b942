"""The report of a comparison."""

from dataclasses import replace
from functools import partial
from itertools import chain
from os import PathLike
from typing import Any, NamedTuple

import pandas as pd

from can_ecostate.can.derivation.slack import slack_fluxes
from can_ecostate.comparison.agreement import DRIFT_LIMIT
from can_ecostate.comparison.compare import Comparison
from can_ecostate.comparison.conclusions import TRENDS
from can_ecostate.comparison.findings import opening, things_to_check
from can_ecostate.comparison.graded_findings import claim_of, span
from can_ecostate.comparison.headlines import ranked
from can_ecostate.jobs.executors import Progress
from can_ecostate.plots import comparing, graded
from can_ecostate.plots.style import MOST_PANELS
from can_ecostate.reports.by_group import LARGE_WEB
from can_ecostate.reports.cautions import cautions
from can_ecostate.reports.comparison_groups import cards
from can_ecostate.reports.figure import Exhibit
from can_ecostate.reports.fit import causes_exhibit
from can_ecostate.reports.page import model_tables, write_page
from can_ecostate.reports.questions import answered

_FIRST_SCREEN = 12  # The most conclusions in the opening figure.
_ENVELOPES = (
    "Blue holds 95% of the draws, around their median. The fit is dashed, between thin lines that mark its "
    "95% interval. A relative survey is scaled to the draws, and a limit is drawn only if it lies near. "
    "Years with no survey are faded: a change there is no finding."
)


class ConclusionRow(NamedTuple):
    """A conclusion as text, with its three intervals."""

    group: str
    claim: str
    fit: str
    draws: str
    range: str
    note: str


def write_comparison(
    comparison: Comparison,
    path: str | PathLike[str],
    figures: str | PathLike[str] | None,
    progress: Progress | None,
) -> None:
    """What ``write_report`` does for a comparison."""
    forest, conclusions = _forest(comparison), _conclusion_rows(comparison)
    sections = {
        "conclusions": forest[1:],
        "biomass": _envelopes(comparison),
        "possible": _possibility(comparison),
        "control": _control_and_diets(comparison),
    }
    group_cards = cards(_group_lines(comparison, conclusions), partial(comparing.one_group, comparison))
    questions = answered(comparison.model, progress)
    warnings = cautions(comparison.warnings)
    to_check = things_to_check(comparison) + warnings.notes
    has_assumptions = {"What the fit held fixed", "The fit's default priors"} & set(comparison.findings)
    titles = {
        "reading": "How to read this",
        "check": to_check and "What to check",
        "conclusions": conclusions and "All conclusions",
        "groups": group_cards and "Pick a group",
        "biomass": "Year by year",
        "assumptions": has_assumptions and "Assumptions of the fit",
        "possible": "Is the fit possible?",
        "control": sections["control"] and "Trophic control and diets",
        "questions": (questions.entries or questions.failures) and "Questions",
        "model": "The model of the draws",
    }
    values = {
        "comparison": comparison,
        "grave_warnings": warnings.grave,
        "opening": opening(comparison),
        "forest": forest[:1],
        "titles": {anchor: title for anchor, title in titles.items() if title},
        "to_check": to_check,
        "conclusions": conclusions,
        "cards": group_cards,
        "envelope_caption": _ENVELOPES,
        "sections": sections,
        "drift_limit": DRIFT_LIMIT,
        "questions": questions,
        "tables": model_tables(comparison.model, ("constraints", "components", "settings")),
    }
    exhibits = chain(
        forest[:1], questions.exhibits, *sections.values(), (card.exhibit for card in group_cards)
    )
    write_page("comparison.html", path, exhibits, values, figures, progress)


def _forest(comparison: Comparison) -> list[Exhibit]:
    """The opening figure; and one of every conclusion, if that leaves some out."""
    count = len(comparison.conclusions)
    if not count:
        return []
    caption = "A conclusion holds if the draws' bar lies on the fit's side of the vertical line."
    if comparison.measure == "neutral":
        caption = (
            "A change is necessary if its pale bar, the range that the data allow, lies wholly on the "
            "fit's side of the vertical line. A row has no such bar if the data do not bear on it, or if its "
            "ends were not found. The draws are shown only for surveyed biomasses."
        )
    if (comparison.conclusions["quantity"] == "top_down").any():
        caption += " Noise weakens a correlation, so its best estimate can lie beyond its interval."
    draw = partial(graded.conclusions, comparison)
    title = "The fit's conclusions, and how sure each is"
    if count <= _FIRST_SCREEN:
        return [Exhibit("conclusions", title, caption, draw)]
    first = f"These are the first {_FIRST_SCREEN} of {count} conclusions. {caption}"
    return [
        Exhibit("conclusions", title, first, partial(draw, _FIRST_SCREEN)),
        Exhibit("all_conclusions", "Every conclusion in one figure", caption, draw, folded=True),
    ]


def _conclusion_rows(comparison: Comparison) -> dict[str, list[ConclusionRow]]:
    """By grade, in the order of the forest plot."""
    rows: dict[str, list[ConclusionRow]] = {}
    for row in ranked(comparison.conclusions).itertuples():
        note = ""
        if not pd.isna(row.unsurveyed):
            note = f"No survey of {row.unsurveyed} in one of the periods."
        elif row.size_agrees is False and row.verdict != "contradicted":
            note = "The draws or the data do not bear out the fit's size."
        intervals = (_interval(row, source) for source in ("fit", "draws", "range"))
        entry = ConclusionRow._make((row.component, claim_of(row), *intervals, note))
        rows.setdefault(graded.GRADES[row.standing], []).append(entry)
    return rows


def _interval(row: Any, source: str) -> str:
    lower, upper = (getattr(row, f"{source}_{end}", None) for end in ("lower", "upper"))
    if lower is None or upper is None or pd.isna(lower):
        return "-"
    return span(lower, upper) if row.quantity in TRENDS else f"{lower:z.2f} to {upper:z.2f}"


def _group_lines(comparison: Comparison, conclusions: dict[str, list[ConclusionRow]]) -> dict[str, list[str]]:
    """For each group, its conclusions, its surveys and its level."""
    lines: dict[str, list[str]] = {name: [] for name in comparison.components["component"]}
    for grade, rows in conclusions.items():
        for row in rows:
            lines[row.group].append(f"In the fit, {row.claim}. Grade: {grade}.")
    for group in comparison.components.itertuples():
        own = lines[group.component]
        if not own:
            own.append("The fit finds no clear change in this group.")
        own.append(f"It was surveyed in {group.observed_years or 'none'} of the years.")
        ratio = f"The draws' mean biomass is {group.scale_ratio:.2f} times the fit's."
        if not group.scale_from_data:
            ratio += " That is no evidence for or against the fit, as the group has no absolute survey."
        own.append(ratio)
    return lines


def _is_large(comparison: Comparison) -> bool:
    return len(comparison.components) > LARGE_WEB


def _envelopes(comparison: Comparison) -> list[Exhibit]:
    """If data set every level, the biomasses open in the model's unit. Else their shapes say more."""
    draw, is_large = partial(comparing.reconstructions, comparison), _is_large(comparison)
    levels_are_known = bool(comparison.components["scale_from_data"].all())
    largest = f" These are the {MOST_PANELS} largest." * (len(comparison.components) > MOST_PANELS)
    level = " Where no survey sets a group's level, the draws' level is an assumption."
    if comparison.measure != "neutral":
        level = " Uniform draws gather under whatever caps a biomass, most of all in years with no survey."
    exhibits = [
        Exhibit(
            "biomass",
            "Biomass",
            _ENVELOPES + level + largest,
            partial(draw, "biomass"),
            folded=is_large or not levels_are_known,
        ),
        Exhibit(
            "biomass_shape",
            "Biomass over its own mean",
            f"Dividing by the mean leaves only the ups and downs. {_ENVELOPES}{largest}",
            partial(draw, "biomass", "shape"),
            folded=is_large or levels_are_known,
        ),
    ]
    if (comparison.values["quantity"] == "flux").any():
        caption = (
            f"Each flux leads from its year to the next. At most the {MOST_PANELS} largest are drawn. The "
            "draws treat every year alike, so they average away a lasting change in a flux that has no data."
        )
        exhibits += [
            Exhibit("fluxes", "Fluxes", caption, partial(draw, "flux"), folded=True),
            Exhibit(
                "flux_shape",
                "Fluxes over their own means",
                caption,
                partial(draw, "flux", "shape"),
                folded=True,
            ),
        ]
    return exhibits


def _possibility(comparison: Comparison) -> list[Exhibit]:
    exhibits, is_large = [], _is_large(comparison)
    if len(comparison.possibility.imbalance) and not comparison.possibility.possible:
        caption = (
            "Each bar is biomass that the fit gains or loses in a year, beyond what its fluxes explain. "
        )
        if slack_fluxes(comparison.model):
            caption += "The constraints allow only so much of that."
        else:
            caption += (
                "What process errors do not account for is mostly the different treatment of respiration."
            )
        draw = partial(comparing.imbalance, comparison.possibility)
        exhibits.append(
            Exhibit("imbalance", "Where the fit does not conserve biomass", caption, draw, is_large)
        )
    if not comparison.biomass_possibility.possible:
        caption = "The fit's biomasses, and the least relative change that makes them possible."
        draw = partial(comparing.nearest, comparison.biomass_possibility)
        exhibits.append(Exhibit("nearest", "The nearest possible biomasses", caption, draw, is_large))
    return exhibits


def _control_and_diets(comparison: Comparison) -> list[Exhibit]:
    exhibits, is_large, control = [], _is_large(comparison), comparison.trophic_control
    if len(control):
        caption = (
            "Bottom-up control shows as a correlation near 1 with food, and top-down control as one near -1 "
            "with losses. A positive correlation with losses is no sign of top-down control. Growth is "
            "computed from the same fluxes, so part of each correlation is built in."
        )
        if comparison.measure == "neutral":
            caption += " Grey bars show that part: the draws are evidence only if their dot lies outside."
        says_nothing = "evidence" in control and not control["evidence"].eq(True).any()
        draw = partial(comparing.control, comparison)
        exhibits.append(
            Exhibit("trophic_control", "Bottom-up or top-down", caption, draw, is_large or says_nothing)
        )
    exhibits += [
        replace(exhibit, folded=is_large or exhibit.folded) for exhibit in causes_exhibit(comparison._fitted)
    ]
    if len(comparison.diets):
        caption = "The fit and the draws start from the same diets, so their agreement here is weak evidence."
        exhibits.append(Exhibit("diets", "Diets", caption, partial(comparing.diets, comparison), folded=True))
    return exhibits
