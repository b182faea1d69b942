"""The answers that follow each edit."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from math import isfinite
from typing import Any

from can_ecostate.editor import questions_job
from can_ecostate.editor.answer_words import ranges_of, scale_of, sentence, why
from can_ecostate.editor.checking import scope_for
from can_ecostate.editor.draft import Draft, substance
from can_ecostate.editor.part import Edit, Part, Scene
from can_ecostate.editor.question_edits import Row, add_question, fault_in, questions_in
from can_ecostate.editor.question_forms import Phrased, phrased, question_from
from can_ecostate.editor.question_units import unit_of
from can_ecostate.editor.questions_job import Batch, Outcome, Tables
from can_ecostate.editor.verdict import Verdict
from can_ecostate.editor.vocabulary import Vocabulary
from can_ecostate.editor.workers import Worker
from can_ecostate.errors import InputError

# The answers of this many models are kept, so that Undo and a switch of version need no work.
_MODELS_KEPT = 12
_PAUSE_SECONDS = 0.1
# The draws get a head start of at most this many pauses, since those of a large web take minutes.
_HEAD_START = 40
# A question that has once taken this long waits for the others from then on.
_SLOW_SECONDS = 2.0


@dataclass(eq=False)
class _Answered:
    """What one model has answered so far, by formula."""

    tables: Tables
    outcomes: dict[str, Outcome] = field(default_factory=dict)


# Models, each with the formulas to put to it.
_Wanted = list[tuple[_Answered, list[str]]]


class Questions(Part):
    """The draft's questions are put to the draft, and then to the pinned version.

    The work waits for the verdict, gives any ``draws`` a head start, and runs at a low priority.
    """

    def __init__(self, verdict: Verdict, draws: Part | None = None) -> None:
        self._verdict, self._draws = verdict, draws
        self._worker = Worker(patience=3)
        self._lock = threading.RLock()
        self._scene = Scene({}, "")
        self._vocabulary = Vocabulary({})
        self._rows: dict[Row, Phrased] = {}
        self._kept: list[_Answered] = []
        self._now = _Answered(())
        self._pinned: _Answered | None = None
        self._before: dict[str, Outcome] = {}  # By formula, the last answer of an earlier model.
        self._wanted: _Wanted = []
        self._progress: dict[str, float] = {}
        self._working_since: dict[str, float] = {}  # Of the one formula that is being answered.
        self._slow: set[str] = set()
        self._shown: list[dict[str, Any]] | None = None

    def close(self) -> None:
        with self._lock:
            self._wanted = []
        self._worker.close()

    def edits(self) -> dict[str, Edit]:
        return {"add_question": add_question}

    def answers(self) -> dict[str, Callable[..., dict[str, Any]]]:
        return {"question": self._drafted}

    def state(self) -> dict[str, Any]:
        with self._lock:
            if self._shown is None:
                self._shown = [self._entry(row, phrase) for row, phrase in self._rows.items()]
            return {"answers": self._shown}

    def follow(self, scene: Scene) -> None:
        with self._lock:
            if scene == self._scene:
                return
            self._scene, self._vocabulary = scene, Vocabulary(scene.draft)
            self._rows = {
                row: phrased(scene.draft, self._vocabulary, row.formula) for row in questions_in(scene.draft)
            }
            now = self._answered(scene.draft) if self._rows else _Answered(())
            self._pinned = self._answered(scene.pinned.draft) if scene.pinned and self._rows else None
            if now is not self._now:
                self._before |= {formula: old for formula, old in self._now.outcomes.items() if old.answer}
                self._now = now
            formulas = [row.formula for row in self._rows]
            self._before = {formula: old for formula, old in self._before.items() if formula in formulas}
            self._ask_for_the_rest()
            self._changed()

    def _changed(self) -> None:
        self._shown = None
        self.version += 1

    def _answered(self, draft: Draft) -> _Answered:
        tables = tuple(sorted(substance(draft).items()))
        model = next((kept for kept in self._kept if kept.tables == tables), _Answered(tables))
        self._kept = [*(kept for kept in self._kept if kept is not model), model][-_MODELS_KEPT:]
        return model

    def _ask_for_the_rest(self) -> None:
        formulas = list(dict.fromkeys(row.formula for row in self._rows))
        models = dict.fromkeys(filter(None, (self._now, self._pinned)))
        wanted = _unanswered([(model, formulas) for model in models])
        if wanted != _unanswered(self._wanted):
            self._worker.cancel()
            self._stop_the_clock()
            self._wanted, self._progress = wanted, {}
            if wanted:
                self._submit_soon(wanted)

    def _submit_soon(self, wanted: _Wanted, pauses: int = 0) -> None:
        timer = threading.Timer(_PAUSE_SECONDS, self._submit, (wanted, pauses))
        timer.daemon = True
        timer.start()

    def _submit(self, wanted: _Wanted, pauses: int) -> None:
        with self._lock:
            if wanted is not self._wanted:
                return
            if self._verdict.shown.get("status") == "checking":
                self._submit_soon(wanted)
                return
            sampling = self._draws.state()["sampling"] if self._draws else None
            if sampling and sampling["of"] == "draft" and pauses < _HEAD_START:
                self._submit_soon(wanted, pauses + 1)
                return
            batches = _slow_ones_last(wanted, self._slow)
            self._worker.submit(questions_job.answers, (batches,), partial(self._heard, wanted))

    def _stop_the_clock(self) -> None:
        for formula, since in self._working_since.items():
            if time.monotonic() - since > _SLOW_SECONDS:
                self._slow.add(formula)
        self._working_since = {}

    def _heard(self, wanted: _Wanted, kind: str, content: Any) -> None:
        with self._lock:
            if kind == "progress":
                self._working_since.setdefault(content[1], time.monotonic())
            if kind == "outcome":
                self._stop_the_clock()
                key, formula, outcome = content
                wanted[key][0].outcomes[formula] = outcome
            elif kind == "failed":
                for model, formulas in _unanswered(wanted):
                    model.outcomes |= dict.fromkeys(formulas, Outcome(obstacle=f"No answer: {content}"))
                    # It is not kept, so that the next edit tries again.
                    self._kept = [kept for kept in self._kept if kept is not model]
            elif kind == "progress" and wanted[content[0]][0] is self._now:
                _, formula, share = content
                if self._progress.get(formula) == round(share, 1):
                    return
                self._progress = {formula: round(share, 1)}
            else:
                return
            self._changed()

    def _entry(self, row: Row, phrase: Phrased) -> dict[str, Any]:
        """``answer`` and ``pinned`` are None while they are worked out. ``results`` has their particulars."""
        outcomes = {
            "now": self._now.outcomes.get(row.formula),
            "before": self._before.get(row.formula),
            "pinned": self._pinned.outcomes.get(row.formula) if self._pinned else None,
        }
        results = {
            name: self._result(outcome, row.formula, phrase.form)
            for name, outcome in outcomes.items()
            if outcome is not None
        }
        now = outcomes["now"]
        return {
            "id": row.id,
            "row": row.number,
            "question": row.formula,
            "words": phrase.words or row.formula,
            "form": phrase.form,
            "answer": results.get("now", {}).get("sentence"),
            "pinned": results.get("pinned", {}).get("sentence"),
            "results": results,
            "progress": None if now else self._progress.get(row.formula),
            "why": why(now.answer, self._scene.draft) if now and now.answer else [],
        }

    def _result(self, outcome: Outcome, formula: str, form: str) -> dict[str, Any]:
        if outcome.fault:
            return {"sentence": f"It cannot be asked. {outcome.fault['message']}", "fault": outcome.fault}
        if outcome.answer is None:
            return {"sentence": outcome.obstacle}
        answer, (factor, offset) = outcome.answer, scale_of(form)
        unit = unit_of(self._scene.draft, self._vocabulary, formula, outcome.unit)

        def scaled(end: float) -> float | None:
            return factor * end + offset if isfinite(end) else None

        return {
            "sentence": sentence(answer, form, unit),
            "verdict": answer.verdict,
            "exact": answer.exact,
            "warnings": answer.warnings,
            "ranges": [(entry.year, scaled(entry.lower), scaled(entry.upper)) for entry in ranges_of(answer)],
        }

    def _drafted(self, form: str, answers: dict[str, str]) -> dict[str, Any]:
        """A question while it is written. With no ``form``, the answers hold its ``formula``."""
        draft = self._scene.draft
        try:
            formula = question_from(draft, form, answers) if form else answers["formula"].strip()
        except InputError as error:
            hint = error.problems[0].message
            return {"formula": "", "words": "", "fault": {"message": hint[:1].upper() + hint[1:]}}
        fault = fault_in(formula, scope_for(draft)) if formula else None
        words = "" if fault else phrased(draft, Vocabulary(draft), formula).words
        return {"formula": formula, "words": words, "fault": fault}


def _slow_ones_last(wanted: _Wanted, slow: set[str]) -> list[Batch]:
    """Both models answer their quick questions before either begins on a slow one."""
    batches = [
        Batch(key, model.tables, [formula for formula in formulas if (formula in slow) == are_slow])
        for are_slow in (False, True)
        for key, (model, formulas) in enumerate(wanted)
    ]
    return [batch for batch in batches if batch.formulas]


def _unanswered(asked: _Wanted) -> _Wanted:
    left = [(model, [each for each in formulas if each not in model.outcomes]) for model, formulas in asked]
    return [(model, formulas) for model, formulas in left if formulas]
