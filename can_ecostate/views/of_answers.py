"""The views of answers, and of the trajectories that show them."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from can_ecostate.results.answers import (
    Answer,
    Answers,
    Reason,
    by_constraint,
    exactness,
    has_yearly_ranges,
    headline,
    reason_lists,
)
from can_ecostate.results.witnesses import Witnesses
from can_ecostate.views.view import MOST_ROWS, Table, View, counted, view_of


@view_of.register
def _answer(answer: Answer) -> View:
    question = f"{answer.id}: {answer.question}" if answer.id else answer.question
    sentences = [answer.comment] if answer.comment else []
    warnings = list(answer.warnings)
    if answer.exact:
        sentences.append(f"{headline(answer)} {exactness(answer)}")
    else:
        sentences.append(headline(answer))
        warnings.insert(0, exactness(answer))
    tables = []
    if has_yearly_ranges(answer):
        rows = [
            (entry.year, entry.lower, entry.upper) for entry in answer.ranges if entry.level == answer.level
        ]
        frame = pd.DataFrame(rows, columns=["Year", "At least", "At most"])
        tables.append(Table("Range by year", frame, ".ranges", folded=False))
    tables += [Table(title, _reasons(reasons), ".as_dict()") for title, reasons in reason_lists(answer)]
    return View(question, sentences, warnings, tables)


def _reasons(reasons: Sequence[Reason]) -> pd.DataFrame:
    rows = [
        (
            reason.id + (" (soft)" if reason.soft else ""),
            years,
            reason.formula,
            reason.proposer,
            reason.comment,
        )
        for reason, years in by_constraint(reasons)
    ]
    return pd.DataFrame(rows, columns=["Constraint", "Years", "Formula", "Proposed by", "Comment"])


def _several(title: str, answers: Sequence[Answer], sentences: list[str], warnings: Sequence[str]) -> View:
    """Warnings that all the answers share are given once."""
    shared = [
        warning
        for warning in (answers[0].warnings if answers else ())
        if all(warning in answer.warnings for answer in answers)
    ]
    parts = []
    for view in map(_answer, answers[:MOST_ROWS]):
        own = [warning for warning in view.warnings if warning not in shared]
        parts.append(
            replace(view, warnings=own, tables=[replace(table, folded=True) for table in view.tables])
        )
    if len(answers) > MOST_ROWS:
        sentences = [*sentences, f"The first {MOST_ROWS} answers are shown."]
    return View(title, sentences, list(dict.fromkeys([*warnings, *shared])), parts=parts)


@view_of.register
def _answers(answers: Answers) -> View:
    return _several(counted(len(answers), "answer"), answers, [], ())


@view_of.register
def _witnesses(witnesses: Witnesses) -> View:
    caution = "Each is one history that the constraints allow. They are extremes, and are not typical."
    return _several(str(witnesses).removesuffix("."), witnesses.answers, [caution], witnesses.warnings)
