"""How many threads to use."""

import os


def worker_count(workers: int | None) -> int:
    """The number asked for, or else that of the cores that this process may run on."""
    if workers is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if workers < 1:
        raise ValueError(f"workers is {workers}. Give 1 or more.")
    return workers
