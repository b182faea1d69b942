"""Write files so that an interruption never damages an earlier one."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from can_ecostate.errors import InputError, bad_input


@contextmanager
def replacing(path: Path, folder: Path | None = None) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of ``path`` if the block ends without error.

    It is beside that, or in another ``folder`` of the same disk.
    """
    with _temporary(path, folder) as temporary:
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        temporary.replace(path)


def require_writable(path: Path) -> None:
    """Fail before a long run, and not after it, if its result could not be saved."""
    with _temporary(path):
        if path.exists():
            path.open("r+b").close()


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


def unwritable(path: Path, error: OSError) -> InputError:
    full = error.errno in (errno.ENOSPC, errno.EFBIG)
    advice = "Make room on the disk" if full else "Close it if another program has it open"
    reason = os.strerror(error.errno) if error.errno else error
    return bad_input(path, f"cannot be written ({reason}). {advice}, or choose another place.")
