"""Compiled code on disk. This uses Numba's private interface.

Numba still chooses the folder, and turns machine code to objects and back. We write the files, because its
own are keyed on a kernel's file alone, and are handed to LLVM unchecked.
"""

import hashlib
import pickle
import secrets
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache, NullCache
from numba.core.serialize import dumps

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_SECONDS_UNTIL_ABANDONED = 3600


def keep_on_disk(kernel: Any, sources: str) -> None:
    """Give a Numba function a cache, which holds for this digest of its sources only."""
    if isinstance(kernel._cache, NullCache):
        kernel._cache = _KernelCache(kernel.py_func, sources, kernel.targetoptions.get("_nrt") is False)


class _KernelCache(NullCache):
    """A cache only saves time, so whatever goes wrong in it, the kernel is compiled and runs.

    Before it loads any code, Numba imports all that it could ever compile, which takes a quarter of a second.
    A kernel that ``is_bare``, without Numba's run-time library, is loaded without that.
    """

    def __init__(self, function: Callable, sources: str, is_bare: bool) -> None:
        self._function, self._sources, self._is_bare = function, sources, is_bare

    def load_overload(self, *arguments: Any, **named: Any) -> Any:
        with suppress(Exception):
            cache = self._numba_cache
            return (cache._load_overload if self._is_bare else cache.load_overload)(*arguments, **named)
        return None

    def save_overload(self, *arguments: Any, **named: Any) -> None:
        with suppress(Exception):
            self._numba_cache.save_overload(*arguments, **named)

    @cached_property
    def _numba_cache(self) -> Any:
        cache = FunctionCache(self._function)  # It raises an error if no folder can be written to.
        del cache._cache_file  # So does this, if Numba now keeps its files in a way that we cannot replace.
        cache._cache_file = _Files(Path(cache.cache_path), self._function, self._sources)
        return cache


class _Files:
    """One file for each of Numba's keys, which are the types of the arguments and the processor.

    A file is a checksum and a pickle. It appears whole, and there is no index, so processes need no lock.
    """

    def __init__(self, folder: Path, function: Callable, sources: str) -> None:
        self._folder, self._kernel = folder, function.__qualname__
        self._module = Path(function.__code__.co_filename).stem
        self._edition = _short_digest((sources, numba.__version__, llvmlite.__version__, np.__version__))
        self._prefix = f"{self._module}.{sys.implementation.cache_tag}"

    def load(self, key: object) -> Any:
        content = self._path(key).read_bytes()
        checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != self._checksum(pickled):
            return None
        saved_key, code = pickle.loads(pickled)  # noqa: S301 - We wrote it, and it is machine code anyway.
        return code if saved_key == key else None

    def save(self, key: object, code: object) -> None:
        self._remove_outdated()
        path, pickled = self._path(key), dumps((key, code))
        temporary = path.with_suffix(f".{secrets.token_hex(4)}.part")
        try:
            temporary.write_bytes(self._checksum(pickled) + pickled)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        return self._folder / f"{self._prefix}.{self._edition}.{_short_digest((self._kernel, key))}.kernel"

    def _checksum(self, pickled: bytes) -> bytes:
        return hashlib.sha256(f"{self._edition} {self._kernel}".encode() + pickled).digest()

    def _remove_outdated(self) -> None:
        """This module's other editions, its files in Numba's format, and those that a kill cut short."""
        for path in self._folder.glob(f"{self._module}.*"):
            with suppress(OSError):  # Another process may be at it too.
                if self._is_outdated(path):
                    path.unlink()

    def _is_outdated(self, path: Path) -> bool:
        if path.suffix == ".kernel":
            return path.name.startswith(f"{self._prefix}.") and self._edition not in path.name
        if path.suffix == ".part":
            return time.time() - path.stat().st_mtime > _SECONDS_UNTIL_ABANDONED
        return path.suffix in (".nbi", ".nbc")


def _short_digest(value: object) -> str:
    """Short, as Windows limits the length of a path."""
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
