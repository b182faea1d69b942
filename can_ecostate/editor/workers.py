"""A process that works for the editor, so that the page never waits, and any job can be stopped."""

import multiprocessing
import signal
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from can_ecostate.jobs.lifeline import LIFELINE, end_with_parent

Send = Callable[[str, Any], None]


class _Superseded(BaseException):
    """Raised in the worker, by ``send``, once nobody wants the job's answer."""


class _Job(NamedTuple):
    ticket: int
    function: Callable[..., None]
    arguments: tuple
    receive: Send


class Worker:
    """Runs the latest job only. A job is ``function(send, *arguments)``, and ``receive`` gets what it sends.

    One that is superseded stops at its next ``send``, or is killed after ``patience`` seconds. ``warm`` runs
    once in each new process, so that no job waits for imports.
    """

    def __init__(self, patience: float, warm: Callable[[], None] | None = None) -> None:
        self._patience, self._warm = patience, warm
        self._context = multiprocessing.get_context("spawn")
        self._ticket = self._context.RawValue("q", 0)
        self._changed = threading.Condition()
        self._waiting: _Job | None = None
        self._closed = False
        self._process: Any = None
        self._thread = threading.Thread(target=self._manage, daemon=True)
        self._thread.start()

    def submit(self, function: Callable[..., None], arguments: tuple, receive: Send) -> None:
        with self._changed:
            self.cancel()
            self._waiting = _Job(self._ticket.value, function, arguments, receive)
            self._changed.notify()

    def cancel(self) -> None:
        with self._changed:
            self._ticket.value += 1
            self._waiting = None

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join(5)

    def _manage(self) -> None:
        while not self._closed:
            if self._warm and not self._process:
                self._start()
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                job, self._waiting = self._waiting, None
            if job:
                try:
                    self._follow(job)
                except (EOFError, OSError):
                    self._stop()
                    if job.ticket == self._ticket.value:
                        job.receive(
                            "failed",
                            "The calculation stopped unexpectedly. Try again, perhaps with more free memory.",
                        )
        self._stop()

    def _follow(self, job: _Job) -> None:
        if not self._process:
            self._start()
        self._pipe.send((job.ticket, job.function, job.arguments))
        deadline = None
        while not self._closed:
            current = job.ticket == self._ticket.value
            if self._pipe.poll(0.02):
                kind, content = self._pipe.recv()
                if kind == "done":
                    return
                self._ready = True
                if job.ticket == self._ticket.value:
                    job.receive(kind, content)
            elif not current and (self._ready or not self._patience):
                deadline = deadline or time.monotonic() + self._patience
                if time.monotonic() >= deadline:
                    return self._stop()

    def _start(self) -> None:
        self._pipe, theirs = self._context.Pipe()
        self._process = self._context.Process(
            target=_work, args=(theirs, LIFELINE, self._ticket, self._warm), daemon=True
        )
        self._process.start()
        theirs.close()
        self._ready = False

    def _stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.join()
            self._pipe.close()
            self._process = None


def _work(pipe: Any, lifeline: Any, latest: Any, warm: Callable[[], None] | None) -> None:
    end_with_parent(lifeline)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the server's to handle.
    warnings.simplefilter("ignore")  # Those of a result are kept in it.
    if warm:
        warm()
    with suppress(EOFError, OSError):  # The server is gone.
        while True:
            ticket, function, arguments = pipe.recv()

            def send(kind: str, content: Any, ticket: int = ticket) -> None:
                if latest.value != ticket:
                    raise _Superseded
                pipe.send((kind, content))

            try:
                send("begun", None)
                function(send, *arguments)
            except _Superseded:
                pass
            except Exception as error:
                pipe.send(("failed", str(error) or f"It failed with a {type(error).__name__}."))
            pipe.send(("done", None))
