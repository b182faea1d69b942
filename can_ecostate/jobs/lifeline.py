"""End a worker process when its parent does, however that dies.

The parent holds one end of a pipe, and never writes to it. Every operating system closes that end when the
process is gone, even after a kill that lets it run no code of its own.
"""

import multiprocessing
import os
import threading
from contextlib import suppress
from typing import Any

# Both ends stay open for as long as this process lives.
LIFELINE, _HELD_END = multiprocessing.Pipe(duplex=False)


def end_with_parent(lifeline: Any) -> None:
    """Call it in a spawned worker, with its parent's ``LIFELINE``."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
