"""Run tasks on a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from can_ecostate.errors import bad_input
from can_ecostate.version import __version__

_SECONDS_TO_CONNECT = 15


@contextmanager
def cluster_executor(address: str) -> Iterator[Executor]:
    """An ``executor`` on the Dask scheduler at this address, or in this scheduler file (.json).

    A task whose worker dies is run again on another. The results are those of a local run, if the machines
    are alike.
    """
    try:
        from distributed import Client
    except ImportError:
        raise bad_input(
            "--scheduler",
            'this needs Dask. Install can-ecostate[cluster], or run: pip install "dask[distributed]"',
        ) from None

    if address.endswith(".json") and not Path(address).is_file():
        raise bad_input(address, "there is no such scheduler file. Start the scheduler first.")
    try:
        where = {"scheduler_file" if address.endswith(".json") else "address": address}
        client = Client(**where, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise bad_input(
            f"--scheduler {address}",
            f"no scheduler answers there ({error}). Start one with 'dask scheduler', and give the address "
            "that it prints.",
        ) from None
    with client:
        yield _Cluster(client.get_executor(pure=False))


class _Cluster(Executor):
    def __init__(self, inner: Executor) -> None:
        self._inner = inner

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future:  # type: ignore[override]
        return self._inner.submit(_on_worker, __version__, function, arguments, named)


def _on_worker(version: str, function: Callable[..., Any], arguments: tuple, named: dict) -> Any:
    if version != __version__:
        raise bad_input(
            "--scheduler", f"a worker has can-ecostate {__version__}, not {version}. Install the same."
        )
    _single_threaded()
    return function(*arguments, **named)


@cache
def _single_threaded() -> None:
    """The order of a threaded sum would change the last digits."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
