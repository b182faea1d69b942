"""The minutes of a workshop, as one page."""

import threading
import time
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

from can_ecostate.editor import minutes_job
from can_ecostate.editor.draws import Draws
from can_ecostate.editor.part import Part, Scene
from can_ecostate.editor.workers import Worker
from can_ecostate.errors import bad_input

# So long they wait for the verdict, the answers and the draws. Then they say what is missing.
_WAIT_SECONDS = 20.0


class Minutes(Part):
    """``snapshot`` gives the state that a page gets. It takes the server's lock."""

    def __init__(self, snapshot: Callable[[], dict[str, Any]], draws: Draws) -> None:
        self._snapshot, self._draws = snapshot, draws
        self._scene = Scene({}, "")
        self._worker, self._one_at_a_time = Worker(patience=0), threading.Lock()
        self._heard: SimpleQueue[tuple[str, Any]] = SimpleQueue()

    def follow(self, scene: Scene) -> None:
        self._scene = scene

    def answers(self) -> dict[str, Callable[..., dict[str, Any]]]:
        return {"minutes": self._minutes}

    def close(self) -> None:
        self._worker.close()
        self._heard.put(("failed", "the editor has stopped."))

    def _minutes(self) -> dict[str, Any]:
        with self._one_at_a_time:
            meeting = self._meeting()
            self._worker.submit(minutes_job.write, (meeting,), lambda *message: self._heard.put(message))
            kind, content = self._heard.get()
            while kind not in ("page", "failed"):
                kind, content = self._heard.get()
        if kind == "failed":
            raise bad_input("The minutes", content)
        return {"page": content, "file": f"{meeting.scene.name} minutes {time.strftime('%Y-%m-%d')}.html"}

    def _meeting(self) -> minutes_job.Meeting:
        """One moment of the editor: no edit comes between its draft and its results."""
        until = time.monotonic() + _WAIT_SECONDS
        while True:
            scene, state = self._scene, self._snapshot()
            draft, pinned = self._draws.after, self._draws.pinned
            awaits_draws = (
                state["verdict"]["status"] == "feasible"
                and (not draft or draft.quick)
                and not state["no_draws"]
            )
            awaits_pinned = scene.pinned and not pinned and not state["no_pinned_draws"]
            is_settled = not (awaits_draws or awaits_pinned or _is_working(state))
            if scene is self._scene and (is_settled or time.monotonic() > until):
                break
            time.sleep(0.2)
        shown = [
            None if drawn is None else minutes_job.envelope_of(drawn.result, drawn.quick)
            for drawn in (draft, None if pinned is draft else pinned)
        ]
        return minutes_job.Meeting(scene, state["verdict"], state["answers"], shown[0], shown[1])


def _is_working(state: dict[str, Any]) -> bool:
    """Whether the verdict or an answer is still to come."""
    sides = ("answer", "pinned") if state["pinned"] else ("answer",)
    is_unanswered = any(answer[side] is None for answer in state["answers"] for side in sides)
    is_open = any(claim["outlook"] == "waiting" for claim in state["verdict"].get("claims", ()))
    return is_unanswered or is_open or state["verdict"]["status"] == "checking"
