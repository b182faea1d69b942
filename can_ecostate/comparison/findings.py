"""A comparison in plain words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd

from can_constraints.years import format_years
from can_ecostate.can.derivation.slack import slack_fluxes
from can_ecostate.comparison.agreement import DRIFT_LIMIT, FEWEST_CORRELATED, UNKNOWN_SETTER
from can_ecostate.comparison.conclusions import TRENDS
from can_ecostate.comparison.graded_findings import (
    assumption_lines,
    claim_of,
    control_lines,
    graded_sections,
    graded_tally,
    rejections,
)

if TYPE_CHECKING:
    from can_ecostate.comparison.compare import Comparison

_ALIKE = 0.7  # The least correlation that counts as good.
_NARROWLY = 0.01  # The root mean square change of a fit that is nearly possible.
_VERDICTS = {
    "holds": "These conclusions of the fit hold, in direction, without its functional responses",
    "open": "These rest on the fit's assumptions: the draws do not settle their direction",
    "contradicted": "These are contradicted by the draws",
}


def findings(
    comparison: "Comparison", early: list[int], late: list[int], untested: tuple[str, ...]
) -> dict[str, list[str]]:
    """Sentences under headings. A heading that would have none is left out."""
    conclusions, is_neutral = comparison.conclusions, comparison.measure == "neutral"
    tally = _tally(conclusions, early, late, is_neutral)
    in_short = [tally, *rejections(comparison), *_flags(comparison.components)]
    if not comparison.independent:
        in_short.insert(
            0, "This comparison is not independent: its constraints use the fit's catchabilities."
        )
    sections = {"In short": in_short}
    sections |= graded_sections(comparison) if is_neutral else _by_verdict(conclusions)
    if is_neutral or len(comparison.assumptions):
        sections["What the fit held fixed"] = list(assumption_lines(comparison, untested))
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
            lines.append("Either engine may be the wrong one: the draws' bookkeeping is an assumption too.")
        sections[heading] = lines
    return sections


def _tally(conclusions: pd.DataFrame, early: list[int], late: list[int], is_neutral: bool) -> str:
    if conclusions.empty:
        return "The fit shows no clear trend or top-down control to hold against the draws."
    counts = conclusions["verdict"].value_counts()
    also_in_size = len(conclusions.query("verdict == 'holds' and size_agrees == True"))
    noun = "conclusion" if len(conclusions) == 1 else "conclusions"
    holding = f"Holding in the draws: {counts.get('holds', 0)}, of which {also_in_size} in size as well as "
    holding = graded_tally(conclusions) if is_neutral else f"{holding}direction"
    return (
        f"The fit has {len(conclusions)} clear {noun}. {holding}. Open: {counts.get('open', 0)}. "
        f"Contradicted: {counts.get('contradicted', 0)}. Changes are from {format_years(early)} to "
        f"{format_years(late)}."
    )


def _claim(row: Any) -> str:
    claim = claim_of(row)
    if row.quantity in TRENDS:
        interval = f"{row.draws_lower:+z.0%} to {row.draws_upper:+z.0%}"
    else:
        interval = f"{row.draws_lower:z.2f} to {row.draws_upper:z.2f}"
    if pd.isna(row.agreement):
        return f"{claim} (no index of {row.unsurveyed} in one of the periods)"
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
            f"Look at {row.component}: in {row.step_year} its index steps "
            f"{'up' if row.step > 0 else 'down'}, further than the fit's dynamics and errors explain."
        )
    if drifting["flagged"].any():
        yield "A drift can come from a wrong functional response, or from a change in a survey."
    if len(stepping):
        yield "A step can be a real event, or a change in a survey, which would mislead both engines."
    if drifting.empty and stepping.empty and components["drift"].notna().any():
        yield "No surveyed biomass of the fit drifts away from the draws. That does not prove the fit right."


def _shape(components: pd.DataFrame) -> Iterator[str]:
    """A component with an index goes by the years that have one."""
    correlation = components["observed_correlation"].fillna(components["shape_correlation"])
    texts = components["component"] + correlation.map(" ({:z.2f})".format)
    observed = components["observed_correlation"].notna()
    alike = texts[observed & (correlation >= _ALIKE)]
    unlike = texts[observed & (correlation < _ALIKE)]
    over_all_years = ~observed & correlation.notna()
    few_years = components["observed_years"] < FEWEST_CORRELATED
    unobserved = texts[over_all_years & few_years]
    constant = texts[over_all_years & ~few_years]
    if len(alike):
        yield f"The two correlate well, in the observed years, for {', '.join(alike)}."
    if len(unlike):
        yield (
            f"They correlate at under {_ALIKE}, in the observed years, for {', '.join(unlike)}. Look at how "
            "closely each follows the index."
        )
    if len(unobserved):
        yield (
            f"Under {FEWEST_CORRELATED} years have an index that both use, so these correlations are over "
            f"all years: {', '.join(unobserved)}."
        )
    if len(constant):
        yield (
            "One of the two is constant in the observed years, so these correlations are over all years: "
            f"{', '.join(constant)}."
        )


def _scale(components: pd.DataFrame, is_neutral: bool) -> Iterator[str]:
    from_data = components[components["scale_from_data"]]
    is_unknown = components["scale_set_by"] == UNKNOWN_SETTER
    assumed = components[~components["scale_from_data"] & ~is_unknown]
    lean = (
        " Expect a little over 1 from its own index, because uniform draws lean toward the top of a survey's "
        "range."
    )
    if len(from_data):
        yield (
            f"Data set the scale, and the draws' mean over the fit's is: {_ratios(from_data)}."
            f"{'' if is_neutral else lean}"
        )
    if len(assumed) and is_neutral:
        yield (
            "No survey sets the scale, so these ratios are no evidence for or against the fit: "
            f"{_ratios(assumed)}. Neutral draws are an assumption too. They favour prey that could feed the "
            "hungriest predators, and a group that no survey holds wanders over its band."
        )
    elif len(assumed):
        yield (
            "An assumed limit sets the scale, so these ratios are no evidence for or against the fit: "
            f"{_ratios(assumed)}."
        )
    if is_unknown.any():
        yield f"What sets the scale was not found for {_ratios(components[is_unknown])}."


def _ratios(components: pd.DataFrame) -> str:
    """Each component's ratio of scales, and the constraint that sets it."""
    texts = []
    for row in components.itertuples():
        remark = row.scale_set_by
        if row.scale_from_data and abs(row.observed_ratio - row.scale_ratio) > 0.05:
            remark += f"; {row.observed_ratio:.2f} in its observed years"
        texts.append(f"{row.component} {row.scale_ratio:.2f} ({remark})")
    return ", ".join(texts)


def _control(control: pd.DataFrame) -> Iterator[str]:
    both = control.query("control == 'bottom_up' and fit_lower > 0 and draws_lower > 0")
    if len(both):
        yield (
            f"In both, growth follows food for {', '.join(both['component'])}. That is weak support, as the "
            "draws tend to show it by their bookkeeping alone."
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
                "Yes: its biomasses and fluxes keep every hard constraint. Its misfit to the soft ones is "
                f"{with_fluxes.misfit:,.0f}, and chance explains up to {with_fluxes.misfit_limit:,.0f}."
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
