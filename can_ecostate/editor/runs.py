"""The longer runs that the user starts: a sample, a fit, or a comparison of engines or of versions."""

import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Route

from can_ecostate.editor import run_job
from can_ecostate.editor.draft import Draft, substance
from can_ecostate.editor.part import Part, Scene
from can_ecostate.editor.workers import Worker
from can_ecostate.errors import bad_input

REPORT_POLICY = (
    "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'self'"
)


class Runs(Part):
    """One run at a time, whose files stay until the editor closes."""

    def __init__(self) -> None:
        self._worker = Worker(patience=0)
        self._scratch = TemporaryDirectory(prefix="can-ecostate-", ignore_cleanup_errors=True)
        self._lock = threading.Lock()
        self.version, self._count = 0, 0
        self._shown: dict[str, Any] = {"status": "none"}
        self._scene = Scene({}, "")
        self._finished: dict[str, Any] | None = None
        self._reported: list[Draft] = []

    def close(self) -> None:
        self._worker.close()
        self._scratch.cleanup()

    def follow(self, scene: Scene) -> None:
        self._scene = scene

    def state(self) -> dict[str, Any]:
        report = self._finished
        if report:
            report = report | {"outdated": self._reported != _substances(self._scene, report["kind"])}
        return {"run": self._shown, "report": report}

    def actions(self) -> dict[str, Callable[..., None]]:
        return {"run": self._start, "cancel": self._cancel}

    def routes(self) -> list[Route]:
        return [Route("/runs/{number:int}/{name}", self._file)]

    def _file(self, request: Request) -> Response:
        name, folder = request.path_params["name"], self._folder(request.path_params["number"])
        if name not in ("report.html", "results.zip") or not (folder / name).is_file():
            return Response(status_code=404)
        return FileResponse(folder / name, headers={"Content-Security-Policy": REPORT_POLICY})

    def _folder(self, number: int) -> Path:
        return Path(self._scratch.name) / str(number)

    def _start(self, kind: str, measure: str = "uniform") -> None:
        """The ``measure`` is that of a sample, and of the two samples of versions."""
        if kind not in ("sample", "fit", "compare", "versions"):
            raise ValueError(kind)
        scene = self._scene
        if kind == "versions" and not scene.pinned:
            raise bad_input("The comparison", "no version is pinned. Pin one in the tab Versions.")
        with self._lock:
            self._count += 1
            self._show({"status": "running", "kind": kind, "stage": "Starting", "share": 0})
            self._worker.submit(
                run_job.run,
                (kind, scene, measure, self._folder(self._count)),
                partial(self._heard, self._count, scene),
            )

    def _cancel(self) -> None:
        with self._lock:
            if self._shown["status"] == "running":
                self._worker.cancel()
                self._show({"status": "cancelled"})

    def _heard(self, number: int, scene: Scene, kind: str, content: Any) -> None:
        with self._lock:
            if number != self._count or self._shown["status"] != "running":
                return
            if kind == "progress":
                stage, share = content
                self._show(self._shown | {"stage": stage, "share": share})
            elif kind == "failed":
                self._show({"status": "failed", "message": content})
            elif kind == "finished":
                self._finished = {"number": number, "kind": self._shown["kind"], "warnings": content}
                self._reported = _substances(scene, self._shown["kind"])
                self._show({"status": "finished"})

    def _show(self, state: dict[str, Any]) -> None:
        self._shown, self.version = state, self.version + 1


def _substances(scene: Scene, kind: str) -> list[Draft]:
    """What a run of this kind rests on."""
    pinned = [scene.pinned.draft] if kind == "versions" and scene.pinned else []
    return list(map(substance, [scene.draft, *pinned]))
