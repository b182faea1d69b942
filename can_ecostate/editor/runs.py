"""The longer runs that the user starts: a sample, a fit or a comparison."""

import threading
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from can_ecostate.editor import tasks
from can_ecostate.editor.draft import Draft, substance
from can_ecostate.editor.workers import Worker


class Runs:
    """One run at a time, whose files stay until the editor closes. ``state`` is what the page shows."""

    def __init__(self) -> None:
        self._worker = Worker(patience=0)
        self._scratch = TemporaryDirectory(prefix="can-ecostate-", ignore_cleanup_errors=True)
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
                stage, share = content
                self._show(self.state | {"stage": stage, "share": share})
            elif kind == "failed":
                self._show({"status": "failed", "message": content})
            elif kind == "finished":
                self.finished = {"number": number, "kind": self.state["kind"], "warnings": content}
                self.substance = substance(draft)
                self._show({"status": "finished"})

    def _show(self, state: dict[str, Any]) -> None:
        self.state, self.version = state, self.version + 1
