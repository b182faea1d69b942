"""What a result found, in plain sentences.

They say only what simulated webs have shown to be safe (docs/evidence/simulation_studies.md). So a sample
speaks of changes in surveyed biomasses and of evidence of control, but never of a level or of a flux.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from can_constraints.years import format_years
from can_ecostate.analysis.changes import FEWEST_DRAWS, LEAST_CHANGE, Change, biomass_changes, fished_changes
from can_ecostate.analysis.evidence import control_evidence
from can_ecostate.analysis.selection import Selection, as_selection
from can_ecostate.can.feasibility import NoAnswer
from can_ecostate.can.possibility.ask import answers_of, stored_questions
from can_ecostate.errors import InputError
from can_ecostate.jobs.executors import Progress, silent
from can_ecostate.model.model import Model
from can_ecostate.parameters.kinds import EFFECT
from can_ecostate.results.answers import Answer, exactness, has_yearly_ranges, headline
from can_ecostate.results.fitted import Estimated, Fit
from can_ecostate.results.result import Result
from can_ecostate.results.spatial import SpatialFit
from can_ecostate.results.witnesses import Witnesses
from can_sampler import NumericalError

CONTROLS = {
    "bottom_up": "food",
    "top_down": "all outflows",
    "top_down_predation": "predation",
    "top_down_fishing": "fishing",
}
_LEVEL = 0.95
# So many changes get a sentence each, and a list names so many groups.
_MOST_SENTENCES, _MOST_NAMED = 4, 5
# A run is level if no biomass ever strays from its start by this share.
_LEVEL_RUN = 0.01
_OPENINGS = {
    "forecast": "In the forecast, ",
    "simulation": "In the simulation, ",
    "ensemble": "In the ensemble's simulated runs, ",
}
_INTERVALS = {"can": "95% of draws", "simulation": "95% of runs", "ensemble": "95% of runs"}


def findings(
    source: Result | Selection,
    answers: Sequence[Answer] | None = None,
    evidence: pd.DataFrame | None = None,
) -> list[str]:
    """The answers to the model's questions, then the changes in biomass, then what drives them.

    The model's own questions are asked unless ``answers`` are given: ``()`` saves that time. ``evidence`` is
    that of ``control_evidence``, if it is at hand. The sentences hold users' names as they are, unescaped.
    """
    result = source.result if isinstance(source, Selection) else source
    if isinstance(result, Witnesses):
        return list(map(answer_in_words, result.answers))
    if answers is None:
        answers, _ = stored_answers(result.model)
    sentences = list(map(answer_in_words, answers))
    if isinstance(result, Estimated) and not result.converged:
        return [*sentences, "The fit did not converge, so none of its estimates is a finding."]
    if isinstance(result, SpatialFit):
        return [*sentences, *_about_stocks(result)]
    selection = as_selection(source)
    sentences += _about_changes(selection)
    if isinstance(result, Fit):
        sentences += _about_effects(result)
    elif result.engine == "can":
        sentences += _about_control(control_evidence(selection) if evidence is None else evidence)
    return sentences


def stored_answers(model: Model, progress: Progress = silent) -> tuple[list[Answer], list[str]]:
    """The answers to the model's own questions, and for each that has none, why."""
    answers, failures = [], []
    try:
        questions = stored_questions(model)
    except InputError as error:
        return [], [str(error)]
    for question in questions:
        try:
            answers += answers_of(model, [question], _LEVEL, progress)
        except (InputError, NoAnswer, NumericalError) as error:
            failures.append(str(error))
    return answers, list(dict.fromkeys(failures))


def answer_in_words(answer: Answer) -> str:
    """The question as its comment puts it, and what the constraints allow."""
    asked = answer.comment.strip()
    if not asked.endswith("?"):  # A mere remark does not tell what was asked.
        asked = f"{asked} ({answer.question}):" if asked else f"{answer.question}:"
    said = headline(answer)
    if has_yearly_ranges(answer):
        ranges = [entry for entry in answer.ranges if entry.level == answer.level]
        low, high = min(entry.lower for entry in ranges), max(entry.upper for entry in ranges)
        said = "It has a range in each year."
        if np.isfinite([low, high]).all():
            said = f"It has a range in each year, and all lie within {low:z.5g} to {high:z.5g}."
    caution = "" if answer.exact else f" {exactness(answer)}"
    return f"{asked} {said}{caution}"


def listed(names: Sequence[str], most: int = _MOST_NAMED) -> str:
    """As "A, B and C"; or the first few, and how many more there are."""
    shown = [*names[:most], f"{len(names) - most} more"] if len(names) > most + 1 else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def percent(share: float) -> str:
    """With its sign."""
    return f"{100 * share:+z,.0f}%"


def period(years: Sequence[int]) -> str:
    """From the first of these years to the last, whatever the gaps."""
    return format_years(range(years[0], years[-1] + 1))


def change_in_words(change: Change, engine: str) -> str:
    """One group's change, with its periods and its interval."""
    rose, fell = ("rises", "falls") if engine == "forecast" else ("rose", "fell")
    what = f"{rose if change.median > 0 else fell} by {abs(change.median):,.0%}"
    text = (
        f"{_OPENINGS.get(engine, '')}{change.name} {what if change.is_clear else 'shows no clear change'} "
        f"from {period(change.early)} to {period(change.late)}"
    )
    lower, upper = percent(change.lower), percent(change.upper)
    if change.is_clear:  # The verb has the sign.
        lower, upper = (f"{end:,.0%}" for end in sorted([abs(change.lower), abs(change.upper)]))
    if np.isnan(change.lower) or lower == upper:
        return f"{text}."
    return f"{text} ({_INTERVALS.get(engine, '95% interval')}: {lower} to {upper})."


def _about_changes(selection: Selection) -> Iterator[str]:
    engine, changes = selection.result.engine, biomass_changes(selection)
    if len(selection.years) < 2:
        yield "One year is selected, so no change in biomass is stated."
        return
    if len(selection.draws) < FEWEST_DRAWS and engine in ("can", "ecostate"):
        yield f"With fewer than {FEWEST_DRAWS} draws, no change in biomass is stated."
        return
    if engine == "simulation" and _stays_level(selection):
        has_scenario = {"efforts", "rates", "catches"} & set(selection.result.options)
        advice = "" if has_scenario else " To see the web respond, run it with a scenario of other fishing."
        yield f"In the simulation, every biomass stays within {_LEVEL_RUN:.0%} of its start.{advice}"
        return
    # A forecast is made for the fished groups, so even an unclear change in one gets a sentence.
    fished = fished_changes(selection, changes)[:_MOST_SENTENCES] if engine == "forecast" else []
    yield from (change_in_words(change, engine) for change in fished)
    inferred = [change for change in changes if engine == "ecostate" and not change.is_surveyed]
    direct = [change for change in changes if change not in inferred + fished]
    clear = [change for change in direct if change.is_clear]
    # A list of one more would be no shorter than its sentence.
    told = len(clear) if len(clear) <= _MOST_SENTENCES + 1 else _MOST_SENTENCES
    yield from (change_in_words(change, engine) for change in clear[:told])
    if clear[told:]:
        yield f"{'Other' if fished else 'Smaller'} changes: {_with_sizes(clear[told:])}."
    unclear = [change.name for change in direct if not change.is_clear]
    if unclear:
        doubt = "" if np.isnan(direct[0].lower) else ", or could be either way"
        yield f"No clear change in {listed(unclear)}: it is under {LEAST_CHANGE:.0%}{doubt}."
    if any(change.is_clear for change in inferred):
        sizes = _with_sizes([change for change in inferred if change.is_clear])
        yield f"For want of surveys, these changes rest on the model's equations: {sizes}."
    silent_on = [name for name in selection.components if name not in {change.name for change in changes}]
    if silent_on and engine == "can":
        yield (
            f"The surveys do not show how {listed(silent_on)} changed. Where a group has no survey, its "
            "level in the draws may rest on an assumed limit."
        )


def _stays_level(selection: Selection) -> bool:
    biomass = selection.biomass.values
    return np.allclose(biomass, biomass[..., :1], rtol=_LEVEL_RUN, atol=0)


def _with_sizes(changes: Sequence[Change]) -> str:
    return listed([f"{change.name} ({percent(change.median)})" for change in changes])


def _about_control(evidence: pd.DataFrame) -> Iterator[str]:
    if evidence["bookkeeping"].isna().all():
        return
    found = evidence[evidence["evidence"]].groupby("control")["component"].agg(list)
    kinds = [f"by {words} for {listed(found[key])}" for key, words in CONTROLS.items() if key in found]
    if not kinds:
        yield "No group shows evidence of control by food, predators or fishing. That does not rule it out."
        return
    caution = " A loss that the model lacks can pass for control by food." if "bottom_up" in found else ""
    yield f"There is evidence of control {'; '.join(kinds)}.{caution}"


def _about_effects(fitted: Fit) -> Iterator[str]:
    parameters = fitted.parameters
    unclear = []
    for row in parameters[parameters["parameter"] == EFFECT].itertuples():
        target = f"the {row.on} of {row.target}"
        if row.lower > 0 or row.upper < 0:
            yield (
                f"Higher {row.series} goes with a {'rise' if row.estimate > 0 else 'fall'} in {target} "
                f"(effect {row.estimate:.2g}, 95% interval: {row.lower:.2g} to {row.upper:.2g})."
            )
        else:
            unclear.append(f"{row.series} on {target}")
    if unclear:
        yield f"There is no clear effect of {listed(unclear)}. That does not rule one out."


def _about_stocks(fitted: SpatialFit) -> Iterator[str]:
    """Each species' last biomass, and its status if the dynamics have reference points."""
    tables = fitted.tables()
    for species, rows in tables["indices"].groupby("species", sort=False):
        last = rows.iloc[-1]
        tense = "is forecast at" if last["year"] > fitted.survey.years[-1] else "is estimated at"
        text = f"{species} {tense} {_amount(last['estimate'])} t in {last['year']}"
        if np.isfinite(last["lower"]):
            text += f" (95% interval: {_amount(last['lower'])} to {_amount(last['upper'])})"
        text += "."
        if "status" in tables:
            status = tables["status"]
            is_wanted = (status["species"] == species) & (status["year"] == last["year"])
            for row in status[is_wanted & (status["quantity"] == "biomass_ratio")].dropna().itertuples():
                interval = f"{row.lower:.0%} to {row.upper:.0%}"
                text += f" That is {row.estimate:.0%} of its unfished biomass ({interval})."
        yield text


def _amount(value: float) -> str:
    """To three figures."""
    return f"{float(f'{value:.3g}'):,.0f}" if value >= 100 else f"{value:.3g}"
