"""The verdict and the draws that follow each edit."""

import re
import threading
from collections import defaultdict
from collections.abc import Iterable
from functools import partial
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
_MOST_PROBLEMS = 100
_PLACE = re.compile(r"(\w+), row (\d+)(?:, column (.+?))?(?: \(cell \w+\).*|, constraint .*)?", re.DOTALL)


class Drawn(NamedTuple):
    result: Result
    quick: bool


class Live:
    """``verdict`` is what the page shows. ``after`` are the draft's draws, and ``before`` the last others.

    ``version`` counts every change, and ``drawing`` those of the draws. ``levels`` has, by component, any
    note on what sets the size of its draws.
    """

    def __init__(self) -> None:
        self._judge = Worker(patience=3, warm=tasks.warm_verdicts)
        self._sampler = Worker(patience=10, warm=tasks.warm_draws)
        self._lock = threading.RLock()
        self._substance: Draft | None = None
        self._slow = True
        self.version = self.drawing = 0
        self.verdict: dict[str, Any] = {}
        self.relaxation: tuple[Relaxation, ...] = ()
        self.before: Drawn | None = None
        self.after: Drawn | None = None
        self.levels: dict[str, str] = {}

    def close(self) -> None:
        self._judge.close()
        self._sampler.close()

    def follow(self, draft: Draft, name: str) -> None:
        with self._lock:
            judged = substance(draft)
            if judged == self._substance:
                return
            self._substance = judged
            self.relaxation, self.levels = (), {}
            self.verdict = {"status": "checking"}
            self.before, self.after = self.after or self.before, None
            self.version, self.drawing = self.version + 1, self.drawing + 1
            self._sampler.cancel()
            self._judge.submit(tasks.verdict, (draft, name), partial(self._judged, judged, draft))

    def _judged(self, judged: Draft, draft: Draft, kind: str, content: Any) -> None:
        with self._lock:
            if judged is not self._substance:
                return
            if kind == "invalid":
                self.verdict = {"status": "invalid", "problems": _located(content, draft)}
            elif kind == "verdict":
                self.verdict = _shown(content, draft)
                if content["status"] == "feasible":
                    self._sampler.submit(
                        tasks.draws, (content["model"], self._slow), partial(self._drawn, judged)
                    )
            elif kind == "relaxation" or (kind == "failed" and self.verdict["status"] == "infeasible"):
                self.relaxation = content if kind == "relaxation" else ()
                with_derived = add_derived(draft)[0] if self.verdict["derived"] else draft
                self.verdict = self.verdict | {"relaxation": relaxed(with_derived, self.relaxation)[1]}
            elif kind == "failed":
                self.verdict = {"status": "failed", "message": content}
            self.version += 1

    def _drawn(self, judged: Draft, kind: str, content: Any) -> None:
        with self._lock:
            if judged is not self._substance or kind not in ("draws", "level", "failed"):
                return
            if kind == "draws":
                result, quick, seconds = content
                self.after = Drawn(result, quick)
                self._slow = quick or seconds > _SLOW_SECONDS
            elif kind == "level":
                self.levels = self.levels | dict([content])
            else:
                self.verdict = self.verdict | {"no_draws": content}
            self.version, self.drawing = self.version + 1, self.drawing + 1


def _located(problems: Iterable[Problem], draft: Draft) -> list[dict[str, Any]]:
    """Each problem with the cell that the page can jump to, where its place names one."""
    entries = []
    for problem in problems:
        entry: dict[str, Any] = {"where": problem.where, "message": problem.message}
        entries.append(entry | _cell_at(problem.where, draft))
    return entries[:_MOST_PROBLEMS]


def _cell_at(where: str, draft: Draft) -> dict[str, Any]:
    place = _PLACE.fullmatch(where)
    if not place:
        return {}
    table, sheet_row, column = place.groups()
    if table not in draft:
        return {}
    grid = draft[table]
    row = int(sheet_row) - len(grid.title) - 2  # A sheet counts from 1, and counts its header.
    if not 0 <= row < len(grid.rows):
        return {}
    label = grid.names(grid.columns[0])[row] or f"row {row + 1}"
    where = ", ".join(filter(None, (table.capitalize(), label, column)))
    return {"table": table, "row": row, "column": column, "where": where}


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
        "fit_problems": _located(verdict["fit_problems"], draft),
    }
