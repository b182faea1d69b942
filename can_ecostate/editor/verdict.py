"""The verdict that follows each edit."""

import threading
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

from can_constraints.years import format_years
from can_ecostate.can.conflicts import ConflictRow, Relaxation
from can_ecostate.editor import verdict_job
from can_ecostate.editor.constraint_edits import add_derived, relax, relaxed
from can_ecostate.editor.draft import Draft, substance
from can_ecostate.editor.located import located
from can_ecostate.editor.part import Edit, Part, Scene
from can_ecostate.editor.workers import Worker
from can_ecostate.errors import bad_input
from can_ecostate.model.model import Model


class Verdict(Part):
    """``shown`` is what the page shows.

    Each of the ``listeners`` hears of a feasible draft: its substance, and its model with any derived rows.
    """

    def __init__(self) -> None:
        self._judge = Worker(patience=3, warm=verdict_job.warm_verdicts)
        self._lock = threading.RLock()
        self._substance: Draft | None = None
        self._relaxation: tuple[Relaxation, ...] = ()
        self.shown: dict[str, Any] = {}
        self.listeners: list[Callable[[Draft, Model], None]] = []

    def close(self) -> None:
        self._judge.close()

    def state(self) -> dict[str, Any]:
        return {"verdict": self.shown}

    def edits(self) -> dict[str, Edit]:
        return {"relax": self._relaxed}

    def follow(self, scene: Scene) -> None:
        with self._lock:
            judged = substance(scene.draft)
            if judged == self._substance:
                return
            self._substance, self._relaxation = judged, ()
            self.shown = {"status": "checking"}
            self.version += 1
            heard = partial(self._judged, judged, scene.draft)
            self._judge.submit(verdict_job.verdict, (scene.draft, scene.name), heard)

    def _judged(self, judged: Draft, draft: Draft, kind: str, content: Any) -> None:
        with self._lock:
            if judged is not self._substance:
                return
            if kind == "invalid":
                self.shown = {"status": "invalid", "problems": located(content, draft)}
            elif kind == "verdict":
                self.shown = _shown(content, draft)
                if content["status"] == "feasible":
                    for listener in self.listeners:
                        listener(judged, content["model"])
            elif kind == "relaxation" or (kind == "failed" and self.shown["status"] == "infeasible"):
                self._relaxation = content if kind == "relaxation" else ()
                with_derived = add_derived(draft)[0] if self.shown["derived"] else draft
                self.shown = self.shown | {"relaxation": relaxed(with_derived, self._relaxation)[1]}
            elif kind == "failed":
                self.shown = {"status": "failed", "message": content}
            self.version += 1

    def _relaxed(self, draft: Draft) -> tuple[Draft, str]:
        changes, derived = self._relaxation, self.shown.get("derived")
        if not changes:
            raise bad_input("The relaxation", "there is none for the model as it is now.")
        return relax(add_derived(draft)[0] if derived else draft, changes)


def _shown(verdict: dict[str, Any], draft: Draft) -> dict[str, Any]:
    conflict: dict[str, list[ConflictRow]] = defaultdict(list)
    for row in verdict["conflict"]:
        conflict[row.id].append(row)
    unbounded = defaultdict(list)
    for unknown in verdict["unbounded"]:
        unbounded[unknown.name].append(unknown.year)
    as_they_are = ("status", "dimension", "derived", "derived_rows", "imbalances", "warnings")
    return {key: verdict[key] for key in as_they_are} | {
        "conflict": [
            {
                "id": name,
                "years": format_years(row.year for row in rows if row.year is not None),
                "formula": rows[0].formula,
                "meaning": rows[0].meaning,
                "numbers": rows[0].row if rows[0].values else "",
            }
            for name, rows in conflict.items()
        ],
        "unbounded": [{"name": name, "years": format_years(years)} for name, years in unbounded.items()],
        "fit_problems": located(verdict["fit_problems"], draft),
    }
