"""Graded conclusions, tested assumptions and the evidence of trophic control, in plain words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from can_ecostate.comparison.conclusions import TRENDS
from can_ecostate.comparison.headlines import movement, ranked

if TYPE_CHECKING:
    from can_ecostate.comparison.compare import Comparison

_HEADINGS = {
    "necessary": "These conclusions are necessary: every trajectory that fits the data has their direction",
    "typical": "These are typical: 95% of the draws have their direction, but the opposite is possible",
    "open": "These rest on the fit alone",
    "contradicted": "These are contradicted: every trajectory that fits the data goes the other way",
}
_CONTROLS = {"bottom_up": "bottom-up", "top_down": "top-down"}
_MOST_LISTED = 6


def claim_of(row: Any) -> str:
    """A conclusion of the fit, without its component."""
    if row.quantity in TRENDS:
        return f"{TRENDS[row.quantity]} {movement(row.fit)}"
    return f"it grew less in years of heavy losses, at a correlation of {row.fit:.2f}"


def graded_sections(comparison: "Comparison") -> dict[str, list[str]]:
    """A line for each component, under the heading of each grade."""
    conclusions, sections = ranked(comparison.conclusions), {}
    for kind, heading in _HEADINGS.items():
        by_component = conclusions[conclusions["standing"] == kind].groupby("component", sort=False)
        lines = [f"{name}: {'; '.join(map(_graded, rows.itertuples()))}." for name, rows in by_component]
        if lines and kind == "contradicted":
            lines.append(
                "Either may be wrong: the constraints are assumptions too, and so is each survey's SD."
            )
        sections[heading] = lines
    return sections


def span(lower: float, upper: float) -> str:
    """An interval of relative changes, in words."""
    return f"{_change(lower)} to {_change(upper)}"


def _change(value: float) -> str:
    if value >= 1:
        return "no limit" if np.isinf(value) else movement(value).removeprefix("rose ")
    return f"{value:+z.0%}"


def _graded(row: Any) -> str:
    remarks = []
    if not pd.isna(row.range_lower):
        remarks.append(f"possible: {span(row.range_lower, row.range_upper)}")
    if not pd.isna(row.draws_lower):
        remarks.append(f"draws: {span(row.draws_lower, row.draws_upper)}")
    if row.size_agrees is False and row.verdict != "contradicted":
        remarks.append("the fit's size lies outside")
    if not pd.isna(row.unsurveyed):
        remarks.append("no survey in one of the periods")
    return claim_of(row) + (f" ({', '.join(remarks)})" if remarks else "")


def _label(row: Any) -> str:
    return f"{row.parameter} of {row.target}" if row.target else row.parameter


def _named(row: Any) -> str:
    return _label(row) if row.target else f"{row.parameter} that the consumers share"


def _estimate(row: Any) -> str:
    return "over 1,000" if row.estimate > 1e3 else f"{row.estimate:.3g}"


def rejections(comparison: "Comparison") -> Iterator[str]:
    """For the summary."""
    for row in comparison.assumptions[comparison.assumptions["rejected"]].itertuples():
        moved = (comparison.moved["assumption"] == _label(row)).sum()
        yield (
            f"The data reject the {_named(row)}, which the fit held at {row.fixed:g}. When it is estimated "
            f"instead, it comes out at {_estimate(row)}. That changes {moved or 'none'} of the conclusions."
        )


def assumption_lines(comparison: "Comparison", untested: tuple[str, ...]) -> Iterator[str]:
    """Each test with the conclusions that it moves, and what was not tested."""
    for row in comparison.assumptions.itertuples():
        fixed = f"The {_named(row)}, fixed at {row.fixed:g},"
        if pd.isna(row.estimate):
            yield f"{fixed} could not be tested. {row.note}"
            continue
        p_value = "p < 0.001" if row.p_value < 0.001 else f"p = {row.p_value:.2g}"
        moved = comparison.moved[comparison.moved["assumption"] == _label(row)]
        verdict = "rejected" if row.rejected else "not rejected"
        sentences = [
            f"{fixed} is {verdict} ({p_value}). When estimated, it is {_estimate(row)}.",
            row.note,
            f"These conclusions change: {'; '.join(map(_move, moved.itertuples()))}."
            if len(moved)
            else "No conclusion changes.",
        ]
        yield " ".join(filter(None, sentences))
    if comparison.assumptions["rejected"].any():
        yield "A rejection can also come from another fault, such as a changed survey or too small an SD."
    if untested:
        more = f", and {len(untested) - _MOST_LISTED} more" if len(untested) > _MOST_LISTED else ""
        yield f"Not tested: {'; '.join(untested[:_MOST_LISTED])}{more}. To test them, raise --assumptions."
    elif comparison.assumptions.empty:
        yield "It fixed no vulnerability, nor anything else that a refit can test."


def _move(row: Any) -> str:
    if row.quantity in TRENDS:
        return f"{row.component}'s {TRENDS[row.quantity]} from {_change(row.fit)} to {_change(row.freed)}"
    return f"{row.component}'s top-down correlation from {row.fit:.2f} to {row.freed:z.2f}"


def control_lines(control: pd.DataFrame) -> Iterator[str]:
    """A correlation is evidence only where it differs from what the mass balance alone yields."""
    main = control[control["control"].isin(_CONTROLS) & control["draws_median"].notna()]
    evident = main[main["evidence"].astype(bool)]
    for row in evident.itertuples():
        yield (
            f"The draws give evidence of {_CONTROLS[row.control]} control of {row.component}: r = "
            f"{row.draws_median:z.2f}, where the mass balance alone would give {row.bookkeeping:z.2f}. "
            f"The fit has {row.fit_median:z.2f}."
        )
    if len(main) and evident.empty:
        yield (
            "The draws give no evidence of bottom-up or top-down control, for or against the fit. In every "
            "group, growth follows food and losses about as closely as the mass balance alone would make it."
        )
