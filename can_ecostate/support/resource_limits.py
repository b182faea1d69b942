"""Refuse at once a run that could not be held in memory, or on the disk."""

import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from can_ecostate.errors import bad_input

MOST_DRAWS = 10**9
BYTES_PER_NUMBER = 8


def require_draws(name: str, count: int, numbers_each: int = 0, advice: str = "") -> None:
    """Refuse a number of draws or replicates that is out of range, or too many for this machine's memory.

    Each keeps ``numbers_each`` in memory. ``name`` is the argument to blame, and ``advice`` ends the message.
    """
    if not 1 <= count <= MOST_DRAWS:
        raise bad_input(name, f"it is {count}. Give 1 or more, and at most {MOST_DRAWS:,}.")
    with suppress(AttributeError, OSError):  # Windows refuses such an array by itself.
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        needed = BYTES_PER_NUMBER * int(count) * numbers_each
        if needed > memory:
            raise bad_input(
                name,
                f"{count:,} would need {_size(needed)} of memory, and there is {_size(memory)}. Ask for "
                f"fewer{advice}.",
            )


def require_space(path: Path, needed: int) -> None:
    """Refuse a run if so many bytes are not free beside ``path``, whose folder must exist."""
    free = shutil.disk_usage(path.parent).free
    if needed > free:
        raise bad_input(
            path,
            f"this run needs {_size(needed)} of disk, and {_size(free)} is free. Make room, or ask for fewer "
            "draws.",
        )


def reserve(file: BinaryIO, count: int) -> None:
    """Lengthen a file by so many bytes, so that a full disk is met here. Inside HDF5 it can cause a crash."""
    file.flush()
    with suppress(AttributeError, OSError):
        os.posix_fallocate(file.fileno(), file.tell(), count)
        return
    for done in range(0, count, 2**20):
        file.write(bytes(min(2**20, count - done)))


def _size(count: int) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
