"""What the commands that may run for long have in common: a cluster, a checkpoint and progress."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from can_ecostate.cli.console import progress_display, tell
from can_ecostate.errors import Interrupted


@contextmanager
def running(workers: int | None, scheduler: str | None) -> Iterator[dict[str, Any]]:
    """The arguments ``workers``, ``executor`` and ``progress`` of a function."""
    from can_ecostate.jobs.cluster import cluster_executor

    with (
        _logs_hidden() if scheduler else nullcontext(),
        cluster_executor(scheduler) if scheduler else nullcontext() as executor,
        progress_display() as progress,
    ):
        if scheduler:
            tell(f"Connected to {scheduler}. Tasks wait there until it has workers.")
        yield {"workers": workers, "executor": executor, "progress": progress}


@contextmanager
def _logs_hidden() -> Iterator[None]:
    """Dask logs pages of tracebacks about a lost scheduler, which our error says in one line."""
    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


@contextmanager
def checkpointing(output: Path) -> Iterator[Path]:
    """The folder for an output's unfinished work, which is cleared when the block has written that output."""
    from can_ecostate.jobs.checkpoints import clear_finished, partial_of

    folder = partial_of(output)
    try:
        yield folder
    except (KeyboardInterrupt, Interrupted):
        if folder.exists():
            tell(f"Stopped. The work so far is in {folder}: give the same command again, and it goes on.")
        raise
    clear_finished(folder)
    if folder.exists():
        tell(
            f"{folder} holds the unfinished work of a run with other inputs. Remove it if that is not needed."
        )
