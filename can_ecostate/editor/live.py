"""The verdict and the draws that follow each edit, and the longer runs."""

import re
import threading
from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from can_constraints.years import format_years
from can_ecostate.can.conflicts import ConflictRow, Relaxation
from can_ecostate.editor import tasks
from can_ecostate.editor.constraint_edits import add_derived, relaxed
from can_ecostate.editor.draft import Draft, substance
from can_ecostate.editor.workers import Worker
from can_ecostate.errors import Problem
from can_ecostate.results.result import Result

# Draws that take longer than this are preceded by a quick approximation.
_SLOW_SECONDS = 1.5
_PLACE = re.compile(r"(\w+), row (\d+)(?:, column (.+?))?(?: \(cell \w+\).*|, constraint .*)?", re.DOTALL)


class Drawn(NamedTuple):
    result: Result
    quick: bool


class Live:
    """``verdict`` is what the page shows. ``after`` are the draft's draws, and ``before`` the last others.

    ``version`` counts every change, and ``drawing`` those of the draws.
    """

    def __init__(self) -> None:
        self._judge, self._sampler = Worker(3, tasks.warm_verdicts), Worker(10, tasks.warm_draws)
        self._lock = threading.RLock()
        self._substance: Draft | None = None
        self._slow = True
        self.version = self.drawing = 0
        self.verdict: dict[str, Any] = {}
        self.relaxation: tuple[Relaxation, ...] = ()
        self.before: Drawn | None = None
        self.after: Drawn | None = None

    def close(self) -> None:
        self._judge.close()
        self._sampler.close()

    def follow(self, draft: Draft, name: str) -> None:
        with self._lock:
            if (own := substance(draft)) == self._substance:
                return
            self._substance, self.relaxation, self.verdict = own, (), {"status": "checking"}
            self.before, self.after = self.after or self.before, None
            self.version, self.drawing = self.version + 1, self.drawing + 1
            self._sampler.cancel()
            self._judge.submit(tasks.verdict, (draft, name), partial(self._judged, own, draft))

    def _judged(self, own: Draft, draft: Draft, kind: str, content: Any) -> None:
        with self._lock:
            if own is not self._substance:
                return
            if kind == "invalid":
                self.verdict = {"status": "invalid", "problems": _located(content, draft)}
            elif kind == "verdict":
                self.verdict = _shown(content, draft)
                if content["status"] == "feasible":
                    self._sampler.submit(
                        tasks.draws, (content["model"], self._slow), partial(self._drawn, own)
                    )
            elif kind == "relaxation" or (kind == "failed" and self.verdict["status"] == "infeasible"):
                self.relaxation = content if kind == "relaxation" else ()
                whole = add_derived(draft)[0] if self.verdict["derived"] else draft
                self.verdict = self.verdict | {"relaxation": relaxed(whole, self.relaxation)[1]}
            elif kind == "failed":
                self.verdict = {"status": "failed", "message": content}
            self.version += 1

    def _drawn(self, own: Draft, kind: str, content: Any) -> None:
        with self._lock:
            if own is not self._substance or kind not in ("draws", "failed"):
                return
            if kind == "draws":
                self.after, self._slow = Drawn(*content[:2]), content[1] or content[2] > _SLOW_SECONDS
            else:
                self.verdict = self.verdict | {"no_draws": content}
            self.version, self.drawing = self.version + 1, self.drawing + 1


def _located(problems: Iterable[Problem], draft: Draft) -> list[dict[str, Any]]:
    found = []
    for problem in problems:
        entry: dict[str, Any] = {"where": problem.where, "message": problem.message}
        if (place := _PLACE.fullmatch(problem.where)) and place[1] in draft:
            grid = draft[place[1]]
            row = int(place[2]) - len(grid.title) - 2
            if 0 <= row < len(grid.rows):
                label = grid.names(grid.columns[0])[row] or f"row {row + 1}"
                where = ", ".join(filter(None, (place[1].capitalize(), label, place[3])))
                entry |= {"table": place[1], "row": row, "column": place[3], "where": where}
        found.append(entry)
    return found[:100]


def _shown(about: dict[str, Any], draft: Draft) -> dict[str, Any]:
    conflict: dict[str, list[ConflictRow]] = defaultdict(list)
    for row in about["conflict"]:
        conflict[row.id].append(row)
    unbounded = defaultdict(list)
    for unknown in about["unbounded"]:
        unbounded[unknown.name].append(unknown.year)
    return {key: about[key] for key in ("status", "dimension", "derived", "warnings")} | {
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
        "fit_problems": _located(about["fit_problems"], draft),
    }


class Runs:
    """One run at a time, whose files stay until the editor closes. ``state`` is what the page shows."""

    def __init__(self) -> None:
        self._worker, self._scratch = (
            Worker(0),
            TemporaryDirectory(prefix="can-ecostate-", ignore_cleanup_errors=True),
        )
        self._lock = threading.Lock()
        self.version, self._count = 0, 0
        self.state: dict[str, Any] = {"status": "none"}
        self.finished: dict[str, Any] | None = None
        self.substance: Draft | None = None

    def close(self) -> None:
        self._worker.close()
        self._scratch.cleanup()

    def folder(self, number: int) -> Path:
        return Path(self._scratch.name) / str(number)

    def start(self, kind: str, draft: Draft, name: str) -> None:
        with self._lock:
            self._count += 1
            self._show({"status": "running", "kind": kind, "stage": "Starting", "share": 0})
            self._worker.submit(
                tasks.run,
                (kind, draft, name, self.folder(self._count)),
                partial(self._heard, self._count, draft),
            )

    def cancel(self) -> None:
        with self._lock:
            if self.state["status"] == "running":
                self._worker.cancel()
                self._show({"status": "cancelled"})

    def _heard(self, number: int, draft: Draft, kind: str, content: Any) -> None:
        with self._lock:
            if number != self._count or self.state["status"] != "running":
                return
            if kind == "progress":
                self._show(self.state | {"stage": content[0], "share": content[1]})
            elif kind == "failed":
                self._show({"status": "failed", "message": content})
            elif kind == "finished":
                self.finished, self.substance = (
                    {"number": number, "kind": self.state["kind"], "warnings": content},
                    substance(draft),
                )
                self._show({"status": "finished"})

    def _show(self, state: dict[str, Any]) -> None:
        self.state, self.version = state, self.version + 1
