"""How many threads to use, and how work reports its progress."""

import os
from collections.abc import Callable

# It is called with the name of a stage, and the share of that which is done.
Progress = Callable[[str, float], None]


def silent(stage: str, share: float) -> None:
    """The progress that nobody watches."""


def worker_count(workers: int | None) -> int:
    """The number asked for, or else that of the cores that this process may run on."""
    if workers is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if workers < 1:
        raise ValueError(f"workers is {workers}. Give 1 or more.")
    return workers
