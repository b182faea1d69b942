"""What the worker of the questions does. A job takes ``send`` first."""

import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from can_ecostate.can.derivation.on_demand import build_or_derive_quietly
from can_ecostate.can.feasibility import NoAnswer, doubts_about, quiet_interior
from can_ecostate.can.possibility.answering import Question, answer_to, read_question
from can_ecostate.can.possibility.knowledge import Knowledge
from can_ecostate.editor.draft import Grid, model_of
from can_ecostate.editor.question_edits import fault_in
from can_ecostate.editor.workers import Send
from can_ecostate.errors import InputError
from can_ecostate.results.answers import Answer

# As ``ask`` has it.
_LEVEL = 0.95
_BELOW_NORMAL_ON_WINDOWS = 0x4000
_DERIVED = "The constraints are derived from the mass balance, so assumed limits may set this answer."

Tables = tuple[tuple[str, Grid], ...]


class Batch(NamedTuple):
    """The formulas to put to one model. ``key`` is the caller's name for that model."""

    key: int
    tables: Tables
    formulas: list[str]


class Outcome(NamedTuple):
    """An ``answer`` with the model's ``unit``; or the question's ``fault``; or the model's ``obstacle``."""

    answer: Answer | None = None
    unit: str = ""
    fault: dict[str, Any] | None = None
    obstacle: str = ""


def answers(send: Send, batches: Sequence[Batch]) -> None:
    """Each outcome goes out as soon as it is known, with its batch's key and its formula."""
    _give_way()
    with threadpool_limits(1, "blas"):
        for batch in batches:
            answer_batch(send, batch)


def answer_batch(send: Send, batch: Batch) -> None:
    prepared = _prepared(batch.tables)
    if isinstance(prepared, Outcome):
        for formula in batch.formulas:
            send("outcome", (batch.key, formula, prepared))
    else:
        _answer_all(send, batch, *prepared)


@cache
def _give_way() -> None:
    """Lower this process's priority, so that the verdict and the draws get the processor first."""
    if sys.platform == "win32":
        import ctypes

        this_process = ctypes.c_void_p(-1)
        ctypes.windll.kernel32.SetPriorityClass(this_process, _BELOW_NORMAL_ON_WINDOWS)
    else:
        os.nice(10)


@lru_cache(maxsize=2)
def _prepared(tables: Tables) -> tuple[Knowledge, tuple[str, ...]] | Outcome:
    """With the doubts that bear on every answer. The draft's and the pinned version's are kept."""
    try:
        system = build_or_derive_quietly(model_of(dict(tables)))
    except InputError:
        return Outcome(obstacle="No answer: the model has faults to mend first.")
    try:
        interior = quiet_interior(system)
        knowledge = Knowledge(system, interior)
    except NoAnswer:
        return Outcome(obstacle="No answer: the constraints contradict each other.")
    except InputError as error:
        return Outcome(obstacle=f"No answer, because of {error.problems[0]}")
    unresolved = doubts_about(system, sorted(interior.unresolved_variables))
    return knowledge, (*knowledge.doubts(), *unresolved, *([_DERIVED] if system.derived else []))


def _answer_all(send: Send, batch: Batch, knowledge: Knowledge, doubts: tuple[str, ...]) -> None:
    """Faults go first, and then the questions with the fewest years, which are the quickest."""
    questions = {}
    for formula in batch.formulas:
        question = _read(knowledge, formula)
        if isinstance(question, Outcome):
            send("outcome", (batch.key, formula, question))
        else:
            questions[formula] = question
    for formula in sorted(questions, key=lambda formula: len(questions[formula].reading.entries)):

        def progress(_: str, share: float, formula: str = formula) -> None:
            send("progress", (batch.key, formula, share))

        progress("", 0.0)
        try:
            answer, _ = answer_to(knowledge, questions[formula], _LEVEL, progress)
            answer = replace(answer, warnings=(*answer.warnings, *doubts))
            outcome = Outcome(answer, knowledge.system.web.model.unit)
        except Exception as error:  # A solver that fails on one question must not cost the others.
            outcome = Outcome(obstacle=f"No answer: the calculation failed ({error}).")
        send("outcome", (batch.key, formula, outcome))


def _read(knowledge: Knowledge, formula: str) -> Question | Outcome:
    try:
        return read_question(knowledge, formula, "The question")
    except InputError as error:
        message = error.problems[0].message
        unmarked = {"message": message[:1].upper() + message[1:]}
        return Outcome(fault=fault_in(formula, knowledge.system.scope) or unmarked)
