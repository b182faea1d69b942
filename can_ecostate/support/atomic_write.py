"""Write files so that an interruption never damages an earlier one."""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from can_ecostate.errors import InputError, bad_input

Outcome = TypeVar("Outcome")
# Seconds between tries. On Windows, antivirus and sync programs lock each new or changed file for a moment.
_PAUSES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5)


@contextmanager
def replacing(path: Path, folder: Path | None = None) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of ``path`` if the block ends without error.

    It is beside that, or in another ``folder`` of the same disk.
    """
    with _temporary(path, folder) as temporary:
        yield temporary
        flush(temporary)
        move_over(temporary, path)


def flush(path: Path) -> None:
    """Wait until the file is really on the disk."""

    def attempt() -> None:
        with path.open("r+b") as file:
            os.fsync(file.fileno())

    patiently(attempt)


def move_over(source: Path, path: Path) -> None:
    """Put a file in the place of another, whose permissions it takes."""
    with suppress(OSError):
        shutil.copymode(path, source)
    patiently(lambda: source.replace(path))


def patiently(action: Callable[[], Outcome]) -> Outcome:
    """Do something to a file, and try again for three seconds while it is locked."""
    for pause in _PAUSES:
        try:
            return action()
        except OSError as error:
            if not isinstance(error, PermissionError) and error.errno != errno.EBUSY:
                raise
        time.sleep(pause)
    return action()


def require_writable(path: Path) -> None:
    """Fail before a long run, and not after it, if its result could not be saved."""
    with _temporary(path):
        if path.exists():
            patiently(lambda: path.open("r+b").close())


@contextmanager
def _temporary(path: Path, folder: Path | None = None) -> Iterator[Path]:
    temporary = (folder or path.parent) / f".{path.name[:100]}.{secrets.token_hex(4)}.tmp"
    try:
        if path.is_dir():
            raise bad_input(path, "this is a folder. Give the name of a file.")
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch(exist_ok=False)
        yield temporary
    except OSError as error:
        raise unwritable(path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def is_disk_full(error: OSError) -> bool:
    return error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


def unwritable(path: object, error: OSError) -> InputError:
    advice = "Make room on the disk" if is_disk_full(error) else "Close it if another program has it open"
    reason = os.strerror(error.errno) if error.errno else error
    return bad_input(path, f"cannot be written ({reason}). {advice}, or choose another place.")
