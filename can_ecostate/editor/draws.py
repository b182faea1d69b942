"""The draws that follow each feasible edit, and those of the pinned version."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from can_ecostate.can.weighing import MEASURES
from can_ecostate.editor import draws_job
from can_ecostate.editor.changes import changes
from can_ecostate.editor.draft import Draft, substance
from can_ecostate.editor.drawn import Drawn, Pieces
from can_ecostate.editor.envelopes import MOST_CHARTS, envelopes
from can_ecostate.editor.part import Part, Scene
from can_ecostate.editor.scales import Scale, in_words
from can_ecostate.editor.verdict import Verdict
from can_ecostate.editor.workers import Worker
from can_ecostate.errors import bad_input
from can_ecostate.model.model import Model

# Draws that take longer than this are preceded by a quick approximation.
_SLOW_SECONDS = 1.5
# A superseded job that has not stopped by then is killed. A new process takes about as long to start.
_PATIENCE_SECONDS = 2.0
# Progress wakes the pages at most this often.
_PROGRESS_SECONDS = 0.25


@dataclass(eq=False)
class _Task:
    """The worker's job: the draws of the ``draft`` or the ``pinned`` version, or the ``scales`` of names."""

    kind: str
    substance: Draft
    names: list[str] = field(default_factory=list)
    pieces: Pieces = field(default_factory=Pieces)
    drawn: Drawn | None = None
    stage: str = "Starting"
    share: float = 0.0
    told_at: float = 0.0


class Draws(Part):
    """``after`` are the draft's draws, ``before`` the last others, and ``pinned`` the pinned version's.

    All are of the present ``measure``. One worker does, in this order: the draft's draws, what sets the scale
    of each name that a page shows, and the pinned version's draws.
    """

    def __init__(self, verdict: Verdict) -> None:
        self._sampler = Worker(_PATIENCE_SECONDS, warm=draws_job.warm_draws)
        self._lock = threading.RLock()
        self._verdict, self._scene = verdict, Scene({}, "")
        self._substance: Draft = {}
        self._pinned_substance: Draft | None = None
        self._model: Model | None = None  # The draft's, once it is known to be feasible.
        self._task: _Task | None = None
        self._kept: list[Drawn] = []
        self._asked: list[str] = []
        self._failures: dict[str, str] = {}
        self._slow, self._drawing = True, 0
        self.measure = "uniform"
        self.before: Drawn | None = None
        verdict.listeners.append(self._feasible)

    @property
    def after(self) -> Drawn | None:
        return self._draws_of(self._substance) if self._model else None

    @property
    def pinned(self) -> Drawn | None:
        return self._draws_of(self._pinned_substance)

    def close(self) -> None:
        self._sampler.close()

    def state(self) -> dict[str, Any]:
        task, progress = self._task, None
        if task and task.kind != "scales":
            progress = {"of": task.kind, "stage": task.stage, "share": task.share}
        return {
            "drawing": self._drawing,
            "no_draws": self._failures.get("draft", ""),
            "no_pinned_draws": self._failures.get("pinned", ""),
            "measure": self.measure,
            "sampling": progress,
        }

    def actions(self) -> dict[str, Callable[..., None]]:
        return {"set_measure": self._set_measure}

    def answers(self) -> dict[str, Callable[..., dict[str, Any]]]:
        return {"envelopes": self._envelopes, "changes": self._changes}

    def follow(self, scene: Scene) -> None:
        judged = substance(scene.draft)
        pinned = substance(scene.pinned.draft) if scene.pinned else None
        with self._lock:
            earlier, self._scene = self._scene, scene
            if judged != self._substance:
                self.before = self.after or self.before
                self._substance, self._model = judged, None
                self._failures.pop("draft", None)
                self._task = None  # The pinned version's draws also make way for the verdict.
                self._sampler.cancel()
            if pinned != self._pinned_substance:
                self._pinned_substance = pinned
                self._stop("pinned")
            if scene != earlier:  # Even a proposer's name is shown with the draws.
                self._go_on()
                self._tell()

    def _set_measure(self, measure: str) -> None:
        if measure not in MEASURES:
            raise bad_input("The measure", f"it is '{measure}'. Choose {' or '.join(MEASURES)}.")
        with self._lock:
            if measure != self.measure:
                self.measure, self.before, self._slow = measure, None, True
                self._stop("draft", "scales", "pinned")
                self._go_on()
                self._tell()

    def _feasible(self, judged: Draft, model: Model) -> None:
        with self._lock:
            if judged == self._substance:
                self._model = model
                self._go_on()
                self._tell()

    def _draws_of(self, judged: Draft | None) -> Drawn | None:
        same = (drawn for drawn in self._kept if (drawn.measure, drawn.substance) == (self.measure, judged))
        return next(same, None)

    def _keep(self, new: Drawn) -> None:
        """Those that are on show stay, and those that a switch of the measure would bring back."""
        wanted = (self._substance, self._pinned_substance)
        self._kept = [new] + [
            drawn
            for drawn in self._kept
            if (drawn is self.before or drawn.substance in wanted)
            and (drawn.measure, drawn.substance) != (new.measure, new.substance)
        ]

    def _tell(self) -> None:
        """Have the pages ask for their charts again."""
        self._drawing += 1
        self.version += 1

    def _stop(self, *kinds: str) -> None:
        self._failures = {kind: failure for kind, failure in self._failures.items() if kind not in kinds}
        if self._task and self._task.kind in kinds:
            self._task = None
            self._sampler.cancel()

    def _go_on(self) -> None:
        """Start the most urgent work. Only the draft's draws interrupt any other."""
        after, pinned, scene = self.after, self.pinned, self._scene
        if self._model and not (after and after.is_complete) and "draft" not in self._failures:
            if not (self._task and self._task.kind == "draft"):
                self._start(_Task("draft", self._substance), draws_job.draws, self._model, self._slow)
            return
        if self._task:
            return
        names = [name for name in self._asked if after and name in after.stated and name not in after.scales]
        if after and names:
            task = _Task("scales", self._substance, names, drawn=after)
            asked, typical = [after.stated[name] for name in names], draws_job.typical_of(after.result)
            self._start(task, draws_job.scales, after.result.model, asked, typical)
        elif scene.pinned and self._pinned_substance and not (pinned and pinned.is_complete):
            # A page asks for its charts after every verdict, so an infeasible draft comes here too.
            is_judged = self._model or self._verdict.shown.get("status") not in (None, "checking", "feasible")
            if is_judged and "pinned" not in self._failures:
                task = _Task("pinned", self._pinned_substance)
                self._start(task, draws_job.pinned_draws, scene.pinned.draft, scene.name)

    def _start(self, task: _Task, job: Callable[..., None], *arguments: Any) -> None:
        self._task = task
        self._sampler.submit(job, (*arguments, self.measure), partial(self._heard, task))
        self.version += 1

    def _heard(self, task: _Task, kind: str, content: Any) -> None:
        if kind == "piece":
            return task.pieces.add(*content)
        with self._lock:
            if task is not self._task or kind == "begun":
                return
            if kind == "progress":
                is_news = content[0] != task.stage or time.monotonic() > task.told_at + _PROGRESS_SECONDS
                task.stage, task.share = content[0], float(content[1])
                if is_news:
                    task.told_at = time.monotonic()
                    self.version += 1
                return
            if self._take(task, kind, content):
                self._task = None
                self._go_on()
            self._tell()

    def _take(self, task: _Task, kind: str, content: Any) -> bool:
        """Keep what the worker sent. Returns whether that ends its task."""
        drawn = task.drawn
        if kind == "draws":
            emptied, quick, seconds, stated = content
            task.drawn = Drawn(task.pieces.whole(emptied), quick, task.substance, self.measure, stated)
            task.drawn.profiles = dict(drawn.profiles) if drawn else {}
            self._keep(task.drawn)
            if task.kind == "draft":
                self._slow = quick or seconds > _SLOW_SECONDS
            return False
        if kind == "summary" and drawn:
            drawn.profiles[drawn.quick], drawn.control = content
            return not drawn.quick
        if task.kind == "scales" and drawn:
            found = dict([content]) if kind == "scale" else dict.fromkeys(task.names, None)
            drawn.scales = found | drawn.scales
            return set(task.names) <= set(drawn.scales)
        self._failures[task.kind] = content
        return True

    def _on_show(self) -> tuple[Drawn | None, Drawn | None, Drawn | None]:
        """Before, after and pinned. Draws that are on show as one of the latter are not shown twice."""
        with self._lock:
            after, pinned = self.after, self.pinned
            shown = [drawn.substance for drawn in (after, pinned) if drawn]
            return None if self.before and self.before.substance in shown else self.before, after, pinned

    def _envelopes(self, names: list[str], view: str, summed: bool) -> dict[str, Any]:
        with self._lock:
            self._asked = names[:MOST_CHARTS]
            self._go_on()
            before, after, pinned = self._on_show()
        found = envelopes(before, after, names, view, summed, None if pinned is after else pinned)
        for chart in found["charts"]:
            scale: Scale | None = after.scales.get(chart["name"]) if after and view == "amount" else None
            chart["scale"] = scale and in_words(scale, self._scene.draft)
        scales = [chart["scale"] for chart in found["charts"]]
        levels = [scale["words"] for scale in scales if scale and scale["assumed"]]
        return found | {"levels": levels, "is_pinned": after is not None and pinned is after}

    def _changes(self, against: str) -> dict[str, Any]:
        """How the draft differs from ``before`` or ``pinned``. Quick draws are compared with quick ones."""
        with self._lock:
            other, after = self.pinned if against == "pinned" else self.before, self.after
        for quick in (False, True):
            if other and after and quick in other.profiles and quick in after.profiles:
                return changes(other.profiles[quick], after.profiles[quick]) | {"ready": True, "quick": quick}
        return {"ready": False}
