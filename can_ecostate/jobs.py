"""Run one function on many tasks, here or on a cluster."""

import secrets
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from can_sampler.workers import worker_count

Progress = Callable[[str, float], None]
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


@contextmanager
def executor_for(executor: Executor | None, workers: int | None) -> Iterator[Executor]:
    """The caller's executor, or local processes. Those of loky need no ``__main__`` guard in a script."""
    if executor is not None:
        yield executor
    elif worker_count(workers) == 1:
        with ThreadPoolExecutor(1) as thread:
            yield thread
    else:
        from loky import ProcessPoolExecutor

        processes = ProcessPoolExecutor(worker_count(workers), env={"OPENBLAS_NUM_THREADS": "1"})
        try:
            yield processes
        finally:
            processes.shutdown(kill_workers=True)


@contextmanager
def threads_for(executor: Executor | None, workers: int | None) -> Iterator[Executor]:
    """The caller's executor, or threads: for short tasks whose kernels release the GIL."""
    if executor is not None:
        yield executor
        return
    threads = ThreadPoolExecutor(worker_count(workers))
    try:
        yield threads
    finally:
        threads.shutdown(cancel_futures=True)


def run_all(
    executor: Executor,
    function: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    progress: Progress | None,
    stage: str,
) -> list[Outcome]:
    report, outcomes = progress or (lambda stage, share: None), []
    report(stage, 0.0)
    for outcome in executor.map(function, tasks):
        outcomes.append(outcome)
        report(stage, len(outcomes) / len(tasks))
    return outcomes


def spawn_seeds(seed: int | None, count: int) -> tuple[int, list[int]]:
    """The run's seed, random if none is given, and one for each task."""
    seed = secrets.randbits(31) if seed is None else int(seed)
    children = np.random.SeedSequence(seed).spawn(count)
    return seed, [int(child.generate_state(1, np.uint64)[0]) >> 1 for child in children]
