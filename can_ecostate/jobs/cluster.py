"""Run tasks on a Dask cluster."""

import copy
import json
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from can_ecostate.errors import InputError, Interrupted, bad_input
from can_ecostate.jobs.executors import Failure
from can_ecostate.version import __version__

_SECONDS_TO_CONNECT = 15
_SECONDS_BETWEEN_LOOKS = 0.2
_LOST = "The connection to the Dask scheduler was lost. Start it again, or leave out --scheduler."


@contextmanager
def cluster_executor(address: str) -> Iterator[Executor]:
    """Connect to a Dask cluster, so that a long run can use its machines.

    Use it in a ``with`` statement, and pass what it gives as the ``executor`` of a function such as
    ``sample`` or ``fit``. A task whose worker dies is run again on another. The results are those of a
    local run, if the machines are alike. It needs ``can-ecostate[cluster]``, and the same version of
    can-ecostate on every worker.

    Parameters
    ----------
    address : str
        The address that ``dask scheduler`` prints, or the path of the scheduler file (.json) that it wrote.

    Yields
    ------
    concurrent.futures.Executor
        It sends tasks to the cluster until the ``with`` block ends. The cluster itself is left running.

    Raises
    ------
    InputError
        If Dask is not installed, the scheduler file cannot be read, no scheduler answers within 15 seconds,
        or a worker has another version of can-ecostate.
    Interrupted
        From the run that uses it, if the cluster itself fails, as when its scheduler dies.
    """
    try:
        from distributed import Client
    except ImportError:
        raise bad_input(
            "--scheduler",
            'this needs Dask. Install can-ecostate[cluster], or run: pip install "dask[distributed]"',
        ) from None

    location = _address_in(Path(address)) if address.endswith(".json") else address
    try:
        client = Client(location, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except Exception as error:  # Dask raises many kinds, by how the address is wrong.
        raise bad_input(
            f"--scheduler {address}",
            f"no scheduler answers there ({error}). Start one with 'dask scheduler', and give the address "
            "that it prints.",
        ) from None
    try:
        with _Cluster(client) as executor:
            yield executor
    finally:
        with suppress(Exception):  # A dead scheduler's goodbye must not take the place of the run's outcome.
            client.close()


def _address_in(file: Path) -> str:
    if not file.is_file():
        raise bad_input(file, "there is no such scheduler file. Start the scheduler first.")
    try:
        return str(json.loads(file.read_bytes())["address"])
    except (OSError, ValueError, KeyError, TypeError):
        raise bad_input(
            file, "no address can be read from this file. Give the one that 'dask scheduler' has written."
        ) from None


class _UnfitWorker(InputError, Interrupted):
    """Bad input that stops the whole run, since it is no fault of the task that met it."""


class _Cluster(Executor):
    """Tells a task's own error from a fault of the cluster, and leaves no future waiting on a dead one."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._dask = client.get_executor(pure=False)
        self._stream = client.scheduler_comm
        self._pending: set[Future] = set()
        self._closed = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future:  # type: ignore[override]
        try:
            remote = self._dask.submit(_on_worker, __version__, function, arguments, named)
        except Exception:
            if self._is_connected():
                raise
            raise Interrupted(_LOST) from None
        future: Future = Future()
        self._pending.add(future)
        future.add_done_callback(partial(self._forget, remote))
        remote.add_done_callback(partial(self._settle, future))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._closed.set()

    def _is_connected(self) -> bool:
        """A client that has connected anew has lost its tasks all the same."""
        return self._client.status == "running" and not self._stream.closed()

    def _watch(self) -> None:
        """Dask may never end a future that was being sent or fetched as the scheduler died."""
        while not self._closed.wait(_SECONDS_BETWEEN_LOOKS):
            if not self._is_connected():
                self._interrupt(_LOST)
        self._interrupt("The connection to the Dask scheduler was closed.")

    def _interrupt(self, message: str) -> None:
        for future in self._pending.copy():
            with suppress(InvalidStateError):
                future.set_exception(Interrupted(message))

    def _forget(self, remote: Future, future: Future) -> None:
        self._pending.discard(future)
        if future.cancelled() and self._is_connected():
            remote.cancel()

    def _settle(self, future: Future, remote: Future) -> None:
        with suppress(InvalidStateError):  # It has been cancelled, or interrupted.
            if remote.cancelled() or remote.exception():
                future.set_exception(self._fault_of_cluster(remote))
            elif isinstance(remote.result(), Failure):
                future.set_exception(remote.result().error)
            else:
                future.set_result(remote.result())

    def _fault_of_cluster(self, remote: Future) -> Interrupted:
        from distributed import KilledWorker

        if not self._is_connected():
            return Interrupted(_LOST)
        if remote.cancelled():
            return Interrupted("The tasks were cancelled on the Dask cluster.")
        error = remote.exception()
        if isinstance(error, InputError):
            return _UnfitWorker(*error.problems)
        if isinstance(error, KilledWorker):
            return Interrupted(
                "Several workers died on one task. See their logs, and check that they have enough memory."
            )
        return Interrupted(
            f"The cluster could not run a task ({type(error).__name__}: {' '.join(str(error).split())}). "
            f"Check that the scheduler and every worker have can-ecostate {__version__}."
        )


def _on_worker(version: str, function: Callable[..., Any], arguments: tuple, named: dict) -> Any:
    """The task's own error is returned, so that any error that Dask reports is the cluster's."""
    if version != __version__:
        raise bad_input(
            "--scheduler", f"a worker has can-ecostate {__version__}, not {version}. Install the same."
        )
    _single_threaded()
    try:
        return function(*arguments, **named)
    except Exception as error:
        return Failure(_fit_to_send(error))


def _fit_to_send(error: Exception) -> Exception:
    """An error that cannot be rebuilt from its arguments could not be unpickled."""
    try:
        copy.copy(error)
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error


@cache
def _single_threaded() -> None:
    """The order of a threaded sum would change the last digits."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
