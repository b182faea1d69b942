"""From the text of one question to its answer."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from can_constraints import FormulaError
from can_constraints.names import checked_tree
from can_constraints.questions import Entry, Reading, read_claim, read_quantity
from can_constraints.years import format_years
from can_ecostate.can.polytope import located
from can_ecostate.can.possibility.claims import Judge
from can_ecostate.can.possibility.knowledge import Knowledge
from can_ecostate.can.possibility.ranges import End, hard_ends, soft_ends
from can_ecostate.can.possibility.reasons import MOST_TRIED, are_too_many
from can_ecostate.errors import InputError, bad_input
from can_ecostate.jobs.executors import Progress
from can_ecostate.results.answers import Answer, Range
from can_sampler.workers import worker_count

_INNER_LEVELS = (0.5, 0.8)
_UNSETTLED = "A search did not settle, so this answer may be too narrow or too sure."
_NOT_THINNED = (
    f"More than {MOST_TRIED} rows of constraints hold this answer. They are enough to force it, but were not "
    "left out one by one, so some might be spared."
)


class Question(NamedTuple):
    """A formula that has been read."""

    formula: str
    reading: Reading
    is_claim: bool


class Witness(NamedTuple):
    shows: str
    point: np.ndarray


def read_question(knowledge: Knowledge, formula: str, where: str) -> Question:
    """Raises ``InputError`` for one that cannot be answered. Years in which it has no value are left out."""
    system = knowledge.system
    try:
        is_claim = checked_tree(formula, system.scope).kind == "comparison"
        reading = (read_claim if is_claim else read_quantity)(formula, system.scope)
    except FormulaError as error:
        raise InputError(*located(error, system.web.model, where)) from None
    if not reading.entries:
        advice = "If a sum or a mean takes in a missing year, pick its years with [...]."
        raise bad_input(where, f"it has no value, because a value that it needs is missing. {advice}")

    undefined = [entry for entry in reading.entries if _divides_by_zero(knowledge, entry)]
    if len(undefined) == len(reading.entries):
        raise bad_input(where, "it has no value, because the constraints hold its denominator at zero.")
    if undefined:
        years = format_years(entry.year for entry in undefined if entry.year is not None)
        left_out = f"The constraints hold a denominator at zero in {years}, which is left out."
        kept = [entry for entry in reading.entries if not _divides_by_zero(knowledge, entry)]
        reading = reading._replace(entries=kept, warnings=[*reading.warnings, left_out])
    entries = [_with_known_zeros(knowledge, entry) for entry in reading.entries]
    return Question(formula.strip(), reading._replace(entries=entries), is_claim)


def _divides_by_zero(knowledge: Knowledge, entry: Entry) -> bool:
    """What is zero at the centre is zero all over."""
    return bool((entry.product.forms_at(knowledge.centre)[entry.product.powers < 0] <= 0).any())


def _with_known_zeros(knowledge: Knowledge, entry: Entry) -> Entry:
    """A product with a factor that is always zero is just that factor, which has no log."""
    product = entry.product
    zeros = np.flatnonzero(product.forms_at(knowledge.centre) <= 0)
    if product.is_ratio or not len(zeros):
        return entry
    return entry._replace(product=replace(product, forms=product.forms.take(zeros[:1]), powers=np.ones(1)))


def answer_to(
    knowledge: Knowledge, question: Question, level: float, progress: Progress
) -> tuple[Answer, list[Witness]]:
    answer, witnesses = (_verdict if question.is_claim else _ranges)(knowledge, question, level, progress)
    lists = [answer.because, *(reasons for entry in answer.ranges for reasons in entry.limited_by.values())]
    if answer.exact and are_too_many(max(map(len, lists)), knowledge.system.polytope):
        answer = replace(answer, warnings=(*answer.warnings, _NOT_THINNED))
    return answer, witnesses


def _verdict(
    knowledge: Knowledge, question: Question, level: float, progress: Progress
) -> tuple[Answer, list[Witness]]:
    judge = Judge(knowledge, question.reading.entries)
    progress("Trying the claim", 0.0)
    claim, opposite = judge.claim(), judge.opposite(progress)
    verdict: Literal["necessary", "possible", "impossible"] = "possible"
    if claim.possibility < 1 - level:
        verdict = "impossible"
    elif opposite.possibility < 1 - level:
        verdict = "necessary"
    deciding = {"impossible": [claim], "necessary": [opposite], "possible": [claim, opposite]}[verdict]
    answer = Answer(
        question.formula,
        level,
        exact=all(degree.is_exact for degree in deciding),
        is_yearly=question.reading.is_yearly,
        verdict=verdict,
        possibility=claim.possibility,
        necessity=1 - opposite.possibility,
        because=() if verdict == "possible" else judge.why(deciding[0]),
        is_soft=knowledge.is_soft,
        warnings=_warnings(question, claim.has_converged and opposite.has_converged),
    )
    witnesses = [
        Witness(shows, degree.point)
        for shows, degree in (("it holds", claim), ("it fails", opposite))
        if degree.point is not None and degree.possibility >= 1 - level
    ]
    return answer, witnesses


def _ranges(
    knowledge: Knowledge, question: Question, level: float, progress: Progress
) -> tuple[Answer, list[Witness]]:
    reading = question.reading
    has_inner_levels = knowledge.is_soft and reading.is_yearly
    levels = [*(inner for inner in _INNER_LEVELS if has_inner_levels and inner < level), level]
    ranges, witnesses, has_converged = [], [], True
    for done, (entry, lows, highs) in enumerate(_ends(knowledge, reading.entries, levels), start=1):
        progress("Finding ranges", done / len(reading.entries))
        for each_level, low, high in zip(levels, lows, highs, strict=True):
            limited_by = {"lower": low.reasons, "upper": high.reasons} if each_level == level else {}
            is_exact = low.is_exact and high.is_exact
            ranges.append(
                Range(entry.year, each_level, low.value + 0.0, 0.0 - high.value, is_exact, limited_by)
            )
            has_converged &= low.has_converged and high.has_converged
        when = f" in {entry.year}" if reading.is_yearly else ""
        for name, end in (("least", lows[-1]), ("greatest", highs[-1])):
            if np.isfinite(end.value):
                witnesses.append(Witness(f"its {name}{when}", end.point))
    answer = Answer(
        question.formula,
        level,
        exact=all(entry.exact for entry in ranges),
        ranges=tuple(ranges),
        is_yearly=reading.is_yearly,
        is_soft=knowledge.is_soft,
        warnings=_warnings(question, has_converged),
    )
    return answer, witnesses or [Witness("a possible trajectory", lows[-1].point)]


def _ends(
    knowledge: Knowledge, entries: list[Entry], levels: list[float]
) -> Iterator[tuple[Entry, list[End], list[End]]]:
    """For each entry, the least of it and of its negative, by level. The two are sought at the same time."""
    with ThreadPoolExecutor(min(worker_count(None), 2)) as threads:
        if not knowledge.is_soft:
            signed = [entry.product for entry in entries], [-entry.product for entry in entries]
            least, greatest = threads.map(lambda quantities: hard_ends(knowledge, quantities), signed)
            for entry, low, high in zip(entries, least, greatest, strict=True):
                yield entry, [low], [high]
            return
        knowledge.most_cost(levels[0])  # Once, before the threads both want it.
        for entry in entries:
            lows, highs = threads.map(
                lambda quantity: list(soft_ends(knowledge, quantity, levels)), (entry.product, -entry.product)
            )
            yield entry, lows, highs


def _warnings(question: Question, has_converged: bool) -> tuple[str, ...]:
    return (*question.reading.warnings, *([] if has_converged else [_UNSETTLED]))
