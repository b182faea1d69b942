"""The verdict that follows each edit."""

import threading
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from can_constraints.years import format_years
from can_ecostate.can.conflicts import ConflictRow, Relaxation
from can_ecostate.editor import concessions, verdict_job
from can_ecostate.editor.claims import Claim, conflict_in_words, strain_in_words
from can_ecostate.editor.constraint_edits import add_derived, relax
from can_ecostate.editor.draft import Draft, substance
from can_ecostate.editor.located import located, located_warnings
from can_ecostate.editor.log_lines import Conceded
from can_ecostate.editor.part import Edit, Part, Scene
from can_ecostate.editor.workers import Worker
from can_ecostate.errors import bad_input
from can_ecostate.model.model import Model


def _new_judge() -> Worker:
    return Worker(patience=2, warm=verdict_job.warm_verdicts)


class Verdict(Part):
    """``shown`` is what the page shows.

    Each of the ``listeners`` hears of a feasible draft: its substance, and its model with any derived rows.
    Once a check has proved slow, two workers take turns, so that none waits for a superseded one to stop.
    """

    def __init__(self) -> None:
        self._judges = [_new_judge()]
        self._lock = threading.RLock()
        self._draft: Draft = {}
        self._substance: Draft | None = None
        self._relaxation: tuple[Relaxation, ...] = ()
        self._claims: dict[str, Claim] = {}
        self._strain: tuple[list[str], float, bool] | None = None
        self._is_busy = self._is_closed = False
        self.shown: dict[str, Any] = {}
        self.listeners: list[Callable[[Draft, Model], None]] = []

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        for judge in self._judges:
            judge.close()

    def state(self) -> dict[str, Any]:
        return {"verdict": self.shown}

    def edits(self) -> dict[str, Edit]:
        return {
            "relax": self._relaxed,
            "give_way": partial(self._decided, concessions.give_way),
            "soften": partial(self._decided, concessions.soften),
            "withdraw": partial(self._decided, concessions.withdraw),
        }

    def follow(self, scene: Scene) -> None:
        with self._lock:
            self._draft, judged = scene.draft, substance(scene.draft)
            if judged == self._substance:
                self._retell()
                return
            self._substance, self._relaxation, self._claims, self._strain = judged, (), {}, None
            step = "Starting" if verdict_job.is_slow(scene.draft) else None
            self.shown = {"status": "checking", "step": step, "story": []}
            self.version += 1
            if self._is_busy:
                self._judges[0].cancel()
                self._judges.reverse()
            self._is_busy = True
            heard = partial(self._judged, judged, scene.draft)
            self._judges[0].submit(verdict_job.verdict, (scene.draft, scene.name), heard)

    def _judged(self, judged: Draft, draft: Draft, kind: str, content: Any) -> None:
        with self._lock:
            if judged is not self._substance or kind == "begun":
                return
            if kind == "step":
                self.shown = self.shown | {"step": content}
            elif kind == "invalid":
                self.shown = {"status": "invalid", "problems": located(content, draft), "story": []}
            elif kind == "verdict":
                self.shown = _shown(content, draft)
                self._claims = {claim.id: claim for claim in content["claims"]}
                if content["status"] == "feasible":
                    for listener in self.listeners:
                        listener(judged, content["model"])
            elif kind == "claim":
                self._claims[content.id] = content
            elif kind == "relaxation":
                self._relaxation, lines = content
                self.shown = self.shown | {"relaxation": lines}
            elif kind == "strain":
                self._strain = content
            elif kind == "failed":
                self._fail(content)
            self._is_busy = self._has_more_to_come()
            is_slow = verdict_job.is_slow(draft) or len(self._claims) > 2
            if self._is_busy and len(self._judges) == 1 and not self._is_closed and is_slow:
                self._judges.append(_new_judge())
            self._retell()
            self.version += 1

    def _has_more_to_come(self) -> bool:
        status = self.shown["status"]
        if status == "infeasible":
            is_open = any(claim.outlook in ("waiting", "at least") for claim in self._claims.values())
            return is_open or "relaxation" not in self.shown
        return status == "checking" or (bool(self.shown.get("soft")) and self._strain is None)

    def _fail(self, message: str) -> None:
        """A verdict that was given stands, whatever becomes of the work that follows it."""
        if self.shown["status"] == "checking":
            self.shown = {"status": "failed", "message": message, "story": []}
        elif self.shown["status"] == "infeasible":
            self.shown = {"relaxation": []} | self.shown
            for name, claim in self._claims.items():
                if claim.outlook in ("waiting", "at least"):
                    self._claims[name] = replace(claim, outlook="unknown")
        else:
            self._strain = ([], 0.0, False)

    def _retell(self) -> None:
        if self.shown["status"] == "infeasible":
            self.shown = self.shown | conflict_in_words(list(self._claims.values()), self._draft)
        elif self._strain:
            story = strain_in_words(*self._strain, self._draft)
            self.shown = self.shown | {"strained": self._strain[0], "story": story}

    def _relaxed(self, draft: Draft) -> tuple[Draft, str]:
        changes, derived = self._relaxation, self.shown.get("derived")
        if not changes:
            raise bad_input("The relaxation", "there is none for the model as it is now.")
        draft, line = relax(add_derived(draft)[0] if derived else draft, changes)
        return draft, Conceded(line)

    def _decided(self, decision: Edit, draft: Draft, claim: str, **details: Any) -> tuple[Draft, str]:
        with self._lock:
            rivals = dict(self._claims)
        if claim not in rivals:
            raise bad_input(f"Constraint {claim}", "it is in no conflict of the model as it is now.")
        draft, line = decision(draft, rivals.pop(claim), list(rivals.values()), **details)
        return draft, Conceded(line)


def _shown(verdict: dict[str, Any], draft: Draft) -> dict[str, Any]:
    conflict: dict[str, list[ConflictRow]] = defaultdict(list)
    for row in verdict["conflict"]:
        conflict[row.id].append(row)
    unbounded = defaultdict(list)
    for unknown in verdict["unbounded"]:
        unbounded[unknown.name].append(unknown.year)
    as_they_are = ("status", "dimension", "derived", "derived_rows", "imbalances", "warnings", "soft")
    return {key: verdict[key] for key in as_they_are} | {
        "story": [],
        "put_outside": verdict["put_outside"],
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
        "located_warnings": located_warnings(verdict["warnings"], draft),
        "fit_problems": located(verdict["fit_problems"], draft),
    }
