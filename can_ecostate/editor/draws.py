"""The draws that follow each feasible edit."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from can_ecostate.editor import draws_job
from can_ecostate.editor.draft import Draft, substance
from can_ecostate.editor.envelopes import Drawn, envelopes
from can_ecostate.editor.part import Part, Scene
from can_ecostate.editor.verdict import Verdict
from can_ecostate.editor.workers import Worker
from can_ecostate.model.model import Model

# Draws that take longer than this are preceded by a quick approximation.
_SLOW_SECONDS = 1.5


class Draws(Part):
    """``after`` are the draft's draws, and ``before`` the last others.

    ``levels`` has, by component, any note on what sets the size of its draws.
    """

    def __init__(self, verdict: Verdict) -> None:
        self._sampler = Worker(patience=10, warm=draws_job.warm_draws)
        self._lock = threading.RLock()
        self._substance: Draft | None = None
        self._slow, self._failure = True, ""
        self.before: Drawn | None = None
        self.after: Drawn | None = None
        self.levels: dict[str, str] = {}
        verdict.listeners.append(self._sample)

    def close(self) -> None:
        self._sampler.close()

    def state(self) -> dict[str, Any]:
        return {"drawing": self.version, "no_draws": self._failure}

    def answers(self) -> dict[str, Callable[..., dict[str, Any]]]:
        return {"envelopes": self._envelopes}

    def follow(self, scene: Scene) -> None:
        with self._lock:
            judged = substance(scene.draft)
            if judged == self._substance:
                return
            self._substance, self.levels, self._failure = judged, {}, ""
            self.before, self.after = self.after or self.before, None
            self.version += 1
            self._sampler.cancel()

    def _sample(self, judged: Draft, model: Model) -> None:
        with self._lock:
            if judged == self._substance:
                heard = partial(self._drawn, self._substance)
                self._sampler.submit(draws_job.draws, (model, self._slow), heard)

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
                self._failure = content
            self.version += 1

    def _envelopes(self, names: list[str], view: str, summed: bool) -> dict[str, Any]:
        found = envelopes(self.before, self.after, names, view, summed)
        return found | {"levels": [note for name in names if (note := self.levels.get(name))]}
