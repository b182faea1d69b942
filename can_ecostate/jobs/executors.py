"""Run one function on many tasks, here or on a cluster."""

import inspect
import secrets
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from os import PathLike
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

import numpy as np

from can_ecostate.errors import Interrupted
from can_sampler.workers import Progress as Progress
from can_sampler.workers import silent as silent
from can_sampler.workers import worker_count

if TYPE_CHECKING:
    from can_ecostate.jobs.checkpoints import Checkpoint

Folder = str | PathLike[str] | None
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
Arguments = ParamSpec("Arguments")

_checkpoint: ContextVar["Checkpoint | None"] = ContextVar("checkpoint", default=None)


@dataclass(frozen=True)
class Failure:
    """What stands for the outcome of a task that raised an error."""

    error: Exception

    def __str__(self) -> str:
        return f"It failed ({type(self.error).__name__}: {self.error})."


def resumable(function: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """Make the function's argument ``checkpoint`` work: a folder in which each task's outcome is kept."""

    @wraps(function)
    def call(*arguments: Arguments.args, **named: Arguments.kwargs) -> Outcome:
        given = inspect.signature(function).bind(*arguments, **named)
        root = given.arguments.get("checkpoint")
        if root is None:
            return function(*arguments, **named)
        from can_ecostate.jobs.checkpoints import checkpoint_in

        given.apply_defaults()
        inputs: dict[str, Any] = {"function": function.__name__}
        for name in sorted(given.arguments.keys() - {"checkpoint", "workers", "executor", "progress"}):
            value = given.arguments[name]
            inputs[name] = Path(value) if name == "scenario" and isinstance(value, str) else value
        with checkpoint_in(root, inputs, inputs.get("seed")) as checkpoint:
            if "seed" in inputs:
                given.arguments["seed"] = checkpoint.seed
            token = _checkpoint.set(checkpoint)
            try:
                return function(*given.args, **given.kwargs)
            finally:
                _checkpoint.reset(token)

    return call


@contextmanager
def interruptions() -> Iterator[None]:
    """An executor that breaks, or cancels its tasks, has interrupted the run: no task has failed."""
    try:
        yield
    except BrokenExecutor as error:
        raise Interrupted("A worker process died. If memory is short, try fewer workers.") from error
    except CancelledError as error:
        raise Interrupted("The tasks were cancelled from outside.") from error


@contextmanager
def executor_for(executor: Executor | None, workers: int | None) -> Iterator[Executor]:
    """The caller's executor, or local processes."""
    if executor is not None:
        with interruptions():
            yield executor
    elif worker_count(workers) == 1:
        with threads_for(None, 1) as thread:
            yield thread
    else:
        with local_processes(worker_count(workers)) as processes:
            yield processes


@contextmanager
def local_processes(count: int) -> Iterator[Executor]:
    """Those of loky, which need no ``__main__`` guard in a script. They end when this process does."""
    from loky import ProcessPoolExecutor

    from can_ecostate.jobs.lifeline import LIFELINE, end_with_parent

    processes = ProcessPoolExecutor(
        count,
        initializer=end_with_parent,
        initargs=(LIFELINE,),
        env={"OPENBLAS_NUM_THREADS": "1"},
    )
    try:
        yield processes
    finally:
        processes.shutdown(kill_workers=True)


@contextmanager
def threads_for(executor: Executor | None, workers: int | None) -> Iterator[Executor]:
    """The caller's executor, or threads: for short tasks whose kernels release the GIL."""
    if executor is not None:
        with interruptions():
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
    """The outcomes in order. The first error stops the rest."""
    return _run_tasks(executor, function, tasks, progress, stage, keep_going=False)


def try_all(
    executor: Executor,
    function: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    progress: Progress | None,
    stage: str,
) -> list[Outcome | Failure]:
    """The outcomes in order. A task that fails gives a ``Failure``, and the rest go on.

    If all fail, that is an error. So is a fault of the executor, which raises ``Interrupted``.
    """
    outcomes = _run_tasks(executor, function, tasks, progress, stage, keep_going=True)
    if outcomes and all(isinstance(outcome, Failure) for outcome in outcomes):
        raise outcomes[0].error
    return outcomes


def _run_tasks(
    executor: Executor,
    function: Callable,
    tasks: Sequence,
    progress: Progress | None,
    stage: str,
    keep_going: bool,
) -> list:
    """Run the tasks that no checkpoint holds yet, and save their outcomes as they end."""
    report = progress or silent
    checkpoint = _checkpoint.get()
    names = [f"{stage.replace(' ', '_')}_{number}" for number in range(len(tasks))]
    outcomes = _saved_outcomes(checkpoint, names) if checkpoint else {}
    if outcomes:
        report("Going on from the saved work", 0.0)
    report(stage, len(outcomes) / max(len(tasks), 1))
    waiting: dict[Future, str] = {}
    # Unlike as_completed, a callback hears of the futures that an executor cancels as it shuts down.
    ended: SimpleQueue[Future] = SimpleQueue()
    try:
        for name, task in zip(names, tasks, strict=True):
            if name not in outcomes:
                future = _submit(executor, function, task)
                waiting[future] = name
                future.add_done_callback(ended.put)
        while waiting:
            future = ended.get()
            name = waiting.pop(future)
            outcomes[name] = _outcome_of(future, keep_going)
            if checkpoint and not isinstance(outcomes[name], Failure):
                checkpoint.unsaved[name] = outcomes[name]
            if checkpoint and checkpoint.is_due:
                checkpoint.save_outcomes()
            report(stage, len(outcomes) / len(tasks))
    except BaseException:
        for future in waiting:
            future.cancel()
        if checkpoint:
            checkpoint.unsaved |= {
                name: future.result() for future, name in waiting.items() if _succeeded(future)
            }
            checkpoint.save_outcomes()
        raise
    return [outcomes[name] for name in names]


def _saved_outcomes(checkpoint: "Checkpoint", names: list[str]) -> dict[str, Any]:
    loaded = {name: checkpoint.load(name) for name in names}
    return {name: saved.value for name, saved in loaded.items() if saved is not None}


def _submit(executor: Executor, function: Callable, task: object) -> Future:
    try:
        with interruptions():
            return executor.submit(function, task)
    except Interrupted:
        raise
    except Exception as error:  # Each kind of executor has its own error for being shut down.
        raise Interrupted(f"The executor refused a task ({type(error).__name__}: {error}).") from error


def _outcome_of(future: Future, keep_going: bool) -> Any:
    try:
        with interruptions():
            return future.result()
    except Exception as error:
        if isinstance(error, Interrupted) or not keep_going:
            raise
        return Failure(error)


def _succeeded(future: Future) -> bool:
    return future.done() and not future.cancelled() and future.exception() is None


def spawn_seeds(seed: int | None, count: int) -> tuple[int, list[int]]:
    """The run's seed, random if none is given, and one for each task."""
    seed = secrets.randbits(31) if seed is None else int(seed)
    children = np.random.SeedSequence(seed).spawn(count)
    # One bit is dropped so that each seed fits a signed 64-bit integer.
    return seed, [int(child.generate_state(1, np.uint64)[0]) >> 1 for child in children]
