"""A comparison in plain words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from can_ecostate.can.derivation.slack import slack_fluxes
from can_ecostate.comparison.agreement import DRIFT_LIMIT, FEWEST_CORRELATED, UNKNOWN_SETTER
from can_ecostate.comparison.conclusions import TRENDS
from can_ecostate.comparison.graded_findings import (
    assumption_lines,
    claim_of,
    control_lines,
    graded_sections,
    rejections,
)
from can_ecostate.comparison.headlines import headlines, ranked, some_of

if TYPE_CHECKING:
    from can_ecostate.comparison.compare import Comparison

_ALIKE = 0.7  # The least correlation that counts as good.
_MOST_NAMED = 8  # The tables have the rest.
_NARROWLY = 0.01  # The root mean square change of a fit that is nearly possible.
_VERDICTS = {
    "holds": "These conclusions of the fit hold, in direction, without its functional responses",
    "open": "These rest on the fit's assumptions: the draws do not settle their direction",
    "contradicted": "These are contradicted by the draws",
}


def opening(comparison: "Comparison") -> list[str]:
    """The main conclusions, by name."""
    lines = list(headlines(comparison.conclusions, *comparison._spans))
    if not comparison.independent:
        lines.insert(0, "This comparison is not independent: its constraints use the fit's catchabilities.")
    return lines


def findings(comparison: "Comparison") -> dict[str, list[str]]:
    """Sentences under headings. A heading that would have none is left out."""
    conclusions, is_neutral = comparison.conclusions, comparison.measure == "neutral"
    sections = {"In short": [*opening(comparison), *things_to_check(comparison)]}
    sections |= graded_sections(comparison) if is_neutral else _by_verdict(ranked(conclusions))
    if is_neutral or len(comparison.assumptions):
        sections["What the fit held fixed"] = list(assumption_lines(comparison, comparison._untested))
    sections["The fit's default priors"] = list(_default_priors(comparison._fitted.default_priors))
    sections["Shape"] = list(_shape(comparison.components))
    sections["Scale"] = list(_scale(comparison.components, is_neutral))
    control = control_lines if is_neutral else _control
    sections["Trophic control and diets"] = [*control(comparison.trophic_control), *_diets(comparison.diets)]
    sections |= _possible(comparison)
    return {heading: lines for heading, lines in sections.items() if lines}


def _default_priors(priors: pd.DataFrame) -> Iterator[str]:
    for row in priors.itertuples():
        name = f"{row.parameter} of {row.target}" if row.target else row.parameter
        narrowed = "" if pd.isna(row.narrowed) else f", and narrowed it by {row.narrowed:.0%}"
        yield f"{name}: {row.prior}. The data moved it by {row.moved:.1f} of the prior's SDs{narrowed}."


def _by_verdict(conclusions: pd.DataFrame) -> dict[str, list[str]]:
    sections = {}
    for verdict, heading in _VERDICTS.items():
        by_component = conclusions[conclusions["verdict"] == verdict].groupby("component", sort=False)
        lines = [f"{name}: {'; '.join(map(_claim, rows.itertuples()))}." for name, rows in by_component]
        if lines and verdict == "contradicted":
            lines.append("Either engine may be the wrong one: the draws' mass balance is an assumption too.")
        sections[heading] = lines
    return sections


def things_to_check(comparison: "Comparison") -> list[str]:
    """The fixed values that the data reject, and the groups whose fit parts from their survey."""
    return [*rejections(comparison), *_flags(comparison.components)]


def _claim(row: Any) -> str:
    claim = claim_of(row)
    if row.quantity in TRENDS:
        interval = f"{row.draws_lower:+z.0%} to {row.draws_upper:+z.0%}"
    else:
        interval = f"{row.draws_lower:z.2f} to {row.draws_upper:z.2f}"
    if pd.isna(row.agreement):
        return f"{claim} (no survey of {row.unsurveyed} in one of the periods)"
    if not row.size_agrees and row.verdict != "contradicted":
        return f"{claim} (draws: {interval}, which rules out that size)"
    return f"{claim} (draws: {interval})"


def _flags(components: pd.DataFrame) -> Iterator[str]:
    drifting = components[components["drift"] > DRIFT_LIMIT].sort_values(
        "flagged", ascending=False, kind="stable"
    )
    for row in drifting.itertuples():
        shift = (
            f"from {row.drift_year} on, the fit lies {abs(row.drift_change):.0%} "
            f"{'higher' if row.drift_change > 0 else 'lower'} against the draws than before"
        )
        if row.flagged:
            yield f"Look at {row.component}: {shift}."
        elif row.scale_set_by == UNKNOWN_SETTER:
            yield f"{row.component} drifts a little: {shift}."
        else:
            yield f"{row.component} drifts, but {row.scale_set_by} alone could cause that: {shift}."
    stepping = components[components["flagged"] & ~(components["drift"] > DRIFT_LIMIT)]
    for row in stepping.itertuples():
        yield (
            f"Look at {row.component}: in {row.step_year} its survey steps "
            f"{'up' if row.step > 0 else 'down'}, further than the fit's dynamics and errors explain."
        )
    if drifting["flagged"].any():
        yield "A drift can come from a wrong functional response, or from a change in a survey."
    if len(stepping):
        yield "A step can be a real event, or a change in a survey, which would mislead both engines."
    if drifting.empty and stepping.empty and components["drift"].notna().any():
        yield "No surveyed biomass of the fit drifts away from the draws. That does not prove the fit right."


def _shape(components: pd.DataFrame) -> Iterator[str]:
    """A component with an index goes by the years that have one. The best correlation comes first."""
    correlation = components["observed_correlation"].fillna(components["shape_correlation"])
    correlation = correlation.sort_values(ascending=False)
    components = components.loc[correlation.index]
    texts = components["component"] + correlation.map(" ({:z.2f})".format)
    observed = components["observed_correlation"].notna()
    alike = texts[observed & (correlation >= _ALIKE)].tolist()
    unlike = texts[observed & (correlation < _ALIKE)].tolist()[::-1]
    over_all_years = ~observed & correlation.notna()
    few_years = components["observed_years"] < FEWEST_CORRELATED
    unobserved = texts[over_all_years & few_years].tolist()
    constant = texts[over_all_years & ~few_years].tolist()
    if alike:
        yield (
            f"The fit and the draws rise and fall together for {some_of(alike, _MOST_NAMED)}. Each number is "
            "their correlation in the surveyed years."
        )
    if unlike:
        yield (
            f"The fit and the draws correlate at under {_ALIKE}, in the surveyed years, for "
            f"{some_of(unlike, _MOST_NAMED)}. Look at how closely each follows the survey."
        )
    if unobserved:
        yield (
            f"Groups with under {FEWEST_CORRELATED} surveyed years are compared over all years, which says "
            f"little. Their correlations are: {some_of(unobserved, _MOST_NAMED)}."
        )
    if constant:
        yield (
            "The fit or the draws are constant in the observed years, so these correlations are over all "
            f"years: {some_of(constant, _MOST_NAMED)}."
        )


def _scale(components: pd.DataFrame, is_neutral: bool) -> Iterator[str]:
    from_data = components[components["scale_from_data"]]
    is_unknown = components["scale_set_by"] == UNKNOWN_SETTER
    assumed = components[~components["scale_from_data"] & ~is_unknown]
    lean = " Expect a little over 1, because uniform draws lean toward the top of a survey's range."
    if len(from_data):
        yield (
            "Where data set the level of a biomass, the draws' mean is this many times the fit's: "
            f"{_ratios(from_data)}.{'' if is_neutral else lean}"
        )
    if len(assumed):
        yield (
            "Where an assumed limit sets the level of a biomass, a gap between the draws and the fit is no "
            "evidence for or against the fit. There the draws' mean is this many times the fit's: "
            f"{_ratios(assumed)}."
        )
    if is_unknown.any():
        yield f"What sets the scale was not found for {_ratios(components[is_unknown])}."


def _ratios(components: pd.DataFrame) -> str:
    """Each component's ratio of scales, with the farthest from 1 first."""
    texts = []
    for row in components.sort_values("scale_ratio", key=lambda ratio: -np.log(ratio).abs()).itertuples():
        differs = row.scale_from_data and abs(row.observed_ratio - row.scale_ratio) > 0.05
        remark = f" ({row.observed_ratio:.2f} in its surveyed years)" if differs else ""
        texts.append(f"{row.component} {row.scale_ratio:.2f}{remark}")
    return some_of(texts, _MOST_NAMED)


def _control(control: pd.DataFrame) -> Iterator[str]:
    both = control.query("control == 'bottom_up' and fit_lower > 0 and draws_lower > 0")
    if len(both):
        yield (
            f"In both, growth follows food for {', '.join(both['component'])}. That is weak support, as the "
            "draws tend to show it by their mass balance alone."
        )
    opposed = "fit_upper < 0 < draws_lower or draws_upper < 0 < fit_lower"
    for row in control.query(f"control in ['bottom_up', 'top_down'] and ({opposed})").itertuples():
        yield (
            f"The {row.control.replace('_', '-')} correlation of {row.component} has opposite signs: "
            f"{row.fit_median:.2f} in the fit, and {row.draws_median:.2f} in the draws."
        )


def _diets(diets: pd.DataFrame) -> Iterator[str]:
    differences = (diets["draws_median"] - diets["fit_median"]).abs()
    if differences.max() > 0.01:
        row = diets.loc[differences.idxmax()]
        yield (
            f"Mean diets differ most for {row['predator']}: {row['prey']} is {row['fit_median']:.0%} of its "
            f"food in the fit, and {row['draws_median']:.0%} in the draws."
        )


def _possible(comparison: "Comparison") -> dict[str, list[str]]:
    with_fluxes, biomass = comparison.possibility, comparison.biomass_possibility
    if with_fluxes.possible:
        lines = ["Yes: its biomasses and fluxes satisfy every constraint."]
        if with_fluxes.misfit_limit > 0:
            lines = [
                "Yes. The fit's biomasses and fluxes keep every hard constraint, and are close enough to the "
                f"data: their misfit is {with_fluxes.misfit:,.0f}, and chance explains up to "
                f"{with_fluxes.misfit_limit:,.0f}."
            ]
        return {"Is the fit possible?": lines}
    usual = (
        "No, which is usual even for a sound fit. Two things can cause it: process errors create and destroy "
        "biomass, and a fit's respiration follows feeding, where that of the constraints follows biomass."
    )
    if slack_fluxes(comparison.model):
        usual = "No. That is rare for a sound fit, so check what is named here."
        if with_fluxes.distance < _NARROWLY and not with_fluxes.misfit > with_fluxes.misfit_limit:
            usual = "No, but it misses narrowly. The limits named here may be too tight for this web."
    answer = "Yes: other fluxes, within the constraints, lead to just these." if biomass.possible else "No."
    return {
        "Is the fit possible?": [usual, *with_fluxes.reasons()],
        "Are its biomasses possible, with any fluxes?": [answer, *biomass.reasons()],
    }
