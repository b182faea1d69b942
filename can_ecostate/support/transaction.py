"""Change several files of a folder together: all of them, or none.

The new files and copies of the old ones are first written to a hidden folder, and last a journal of their
names. Only then are the files replaced. If that fails, the old ones are put back. If the program is killed,
the journal stays: readers then take the old copies, and the next save puts them back.
"""

import hashlib
import json
import secrets
import shutil
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from can_ecostate.errors import InputError, Problem, bad_input
from can_ecostate.support.atomic_write import flush, move_over, patiently, unwritable

_PREFIX = ".saving-"
_JOURNAL = "journal.json"


def save_together(folder: Path, contents: Mapping[str, bytes | None]) -> None:
    """Give the files of these names their contents, and remove those with None. Raises ``InputError``."""
    for name in contents:
        if (folder / name).is_dir():
            raise bad_input(folder / name, "this is a folder, where a file should go. Rename it.")
    is_new = not folder.exists()
    current = folder  # What an error will name.
    staging = folder / f"{_PREFIX}{secrets.token_hex(4)}"
    try:
        for earlier in folder.glob(f"{_PREFIX}*"):
            _undo(earlier)
        _prepare(staging, contents)
        for name, content in contents.items():
            current = folder / name
            if content is None:
                patiently(partial(current.unlink, missing_ok=True))
            else:
                move_over(staging / "new" / name, current)
        patiently((staging / _JOURNAL).unlink)
        shutil.rmtree(staging, ignore_errors=True)
    except BaseException as error:
        with suppress(OSError):  # The journal then stays, and stands for the files that were not put back.
            _undo(staging)
            if is_new:
                folder.rmdir()
        if not isinstance(error, OSError):
            raise
        problem = unwritable(current, error).problems[0]
        raise InputError(Problem(problem.where, f"{problem.message} Nothing was saved.")) from error


def as_last_saved(folder: Path) -> dict[str, Path | None]:
    """For each file that an unfinished save has changed, its old copy; None if it is new."""
    return {name: old for staging in folder.glob(f"{_PREFIX}*") for name, old in _changed_by(staging).items()}


def _prepare(staging: Path, contents: Mapping[str, bytes | None]) -> None:
    """Fill the hidden folder with copies of the old files, the new files, and last the journal."""
    for part in ("old", "new"):
        (staging / part).mkdir(parents=True)
    for name, content in contents.items():
        if (staging.parent / name).exists():
            patiently(partial(shutil.copyfile, staging.parent / name, staging / "old" / name))
            flush(staging / "old" / name)
        if content is not None:
            (staging / "new" / name).write_bytes(content)
            flush(staging / "new" / name)
    (staging / _JOURNAL).write_text(json.dumps({name: _digest(contents[name]) for name in contents}), "ascii")
    flush(staging / _JOURNAL)


def _changed_by(staging: Path) -> dict[str, Path | None]:
    """A file counts only while it is just as the save left it, so that no later edit by hand is undone."""
    try:
        digests = dict(json.loads((staging / _JOURNAL).read_text("ascii")))
    except (OSError, TypeError, ValueError):  # The save had not begun to replace anything, or has ended.
        return {}
    changed = {}
    for name, digest in digests.items():
        path = staging.parent / Path(name).name
        old = staging / "old" / path.name
        with suppress(OSError):
            if _digest_of(path) == digest != _digest_of(old):
                changed[path.name] = old if old.exists() else None
    return changed


def _undo(staging: Path) -> None:
    for name, old in _changed_by(staging).items():
        if old is None:
            patiently((staging.parent / name).unlink)
        else:
            move_over(old, staging.parent / name)
    shutil.rmtree(staging, ignore_errors=True)


def _digest_of(path: Path) -> str | None:
    return _digest(path.read_bytes() if path.exists() else None)


def _digest(content: bytes | None) -> str | None:
    return None if content is None else hashlib.sha256(content).hexdigest()
