"""Keep the work of a long run on disk, so that it can go on after an interruption.

A run's folder is named after its inputs, so a changed model or option never meets old work. Nothing is
pickled.
"""

import hashlib
import json
import secrets
import shutil
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from can_ecostate.errors import bad_input
from can_ecostate.model.model import Model, sheets_of
from can_ecostate.support.atomic_write import replacing, require_writable
from can_ecostate.version import __version__

_FINISHED = "finished"
_LOCK = "lock"
# Work is saved this many seconds apart...
_INTERVAL = 1.0
# ...or this many times as long as the last save took, if that is longer.
_PATIENCE = 20


class Saved(NamedTuple):
    """A value read from a checkpoint. It is wrapped because None may itself have been saved."""

    value: Any


@dataclass
class Checkpoint:
    """One run's folder, and its seed. ``unsaved`` holds the outcomes, of any stage, since the last save."""

    folder: Path
    seed: int
    unsaved: dict[str, object] = field(default_factory=dict)
    _due: float = 0.0

    def __post_init__(self) -> None:
        self._due = time.monotonic() + _INTERVAL

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    @contextmanager
    def saving(self) -> Iterator[None]:
        """Time a save, and put off the next one accordingly."""
        begun = time.monotonic()
        yield
        self._due = time.monotonic() + max(_INTERVAL, _PATIENCE * (time.monotonic() - begun))

    def save_outcomes(self) -> None:
        with self.saving():
            while self.unsaved:
                self.save(*self.unsaved.popitem())

    def save(self, name: str, value: object) -> None:
        arrays: dict[str, Any] = {}
        text = json.dumps(_encoded(value, arrays, self.folder / name))
        with replacing(self.folder / f"{name}.npz") as temporary, temporary.open("wb") as file:
            np.savez(file, layout=np.frombuffer(text.encode(), np.uint8), **arrays)

    def load(self, name: str) -> Saved | None:
        """What was saved under this name; None if it is not there, or is damaged, and must be made again."""
        with suppress(Exception), np.load(self.folder / f"{name}.npz") as arrays:
            return Saved(_decoded(json.loads(arrays["layout"].tobytes()), arrays, self.folder / name))
        return None


@contextmanager
def checkpoint_in(
    root: str | PathLike[str], inputs: Mapping[str, object], seed: int | None
) -> Iterator[Checkpoint]:
    """The checkpoint of a run with these inputs, which no other process may use meanwhile.

    With no ``seed``, an unfinished run keeps the one that it drew.
    """
    from filelock import FileLock, Timeout

    text = json.dumps([__version__, seed, inputs], default=_fingerprint)
    folder = Path(root) / hashlib.sha256(text.encode()).hexdigest()[:16]
    require_writable(folder / "seed.npz")
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise bad_input(
            root, "the same run is going on in another process. Wait for it, or stop it."
        ) from None
    except (OSError, NotImplementedError):
        pass  # Some network drives have no locks.
    try:
        checkpoint = Checkpoint(folder, secrets.randbits(31) if seed is None else seed)
        saved_seed = checkpoint.load("seed")
        if saved_seed is not None:
            checkpoint.seed = saved_seed.value
        else:
            checkpoint.save("seed", checkpoint.seed)
        yield checkpoint
        (folder / _FINISHED).touch()
    finally:
        lock.release()
        if {path.name for path in folder.iterdir()} <= {"seed.npz", _LOCK}:  # There is no work to keep.
            _remove(folder)


def partial_of(output: Path) -> Path:
    """Where the unfinished work for an output is kept: in its folder of tables, or beside its file."""
    return output / "unfinished" if output.is_dir() else output.with_name(f"{output.name}.unfinished")


def clear_finished(root: Path) -> None:
    """Once its output is safe, a run's work can go."""
    for marker in list(root.glob(f"*/{_FINISHED}")):
        _remove(marker.parent)


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        folder.parent.rmdir()


def _is_pandas(value: object, *kinds: str) -> bool:
    """Nothing is of pandas before that is loaded, which sampling does without."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, kind) for kind in kinds))


def _fingerprint(value: Any) -> object:
    """What stands for an input that JSON cannot hold, in the name of a run's folder."""
    from can_ecostate.results.result import Result

    if isinstance(value, Model):
        return [value.name, *((sheet.name, sheet.cells) for sheet in sheets_of(value))]
    if isinstance(value, Result):
        return [value.model, value.options, value.estimates and value.estimates["scaled_estimate"].values]
    if _is_pandas(value, "DataFrame", "Series"):
        return value.to_csv()
    if isinstance(value, PathLike):
        return hashlib.sha256(Path(value).read_bytes()).hexdigest() if Path(value).is_file() else str(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else repr(value)


def _encoded(value: Any, arrays: dict[str, Any], stem: Path) -> Any:
    """As JSON, with arrays put in ``arrays``, and a result in a file of its own."""
    from can_ecostate.results.result import Result

    if isinstance(value, np.ndarray):
        name = f"array_{len(arrays)}"
        arrays[name] = value
        return {"array": name}
    if isinstance(value, Result):
        value.save(stem.with_suffix(".nc"))
        return {"result": None}
    if _is_pandas(value, "DataFrame"):
        columns = {
            name: column.to_numpy() if column.dtype.kind in "biuf" else column.tolist()
            for name, column in value.items()
        }
        return {"frame": _encoded([columns, value.index.to_numpy()], arrays, stem)}
    if isinstance(value, dict):
        return {"dict": {name: _encoded(item, arrays, stem) for name, item in value.items()}}
    if isinstance(value, list | tuple):
        kind = "list" if isinstance(value, list) else "tuple"
        return {kind: [_encoded(item, arrays, stem) for item in value]}
    return value.item() if isinstance(value, np.generic) else value


def _decoded(value: Any, arrays: Mapping[str, np.ndarray], stem: Path) -> Any:
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        return arrays[content]
    if kind == "result":
        from can_ecostate.results.reading import read_result

        return read_result(stem.with_suffix(".nc"))
    if kind == "frame":
        import pandas as pd

        return pd.DataFrame(*_decoded(content, arrays, stem))
    if kind == "dict":
        return {name: _decoded(item, arrays, stem) for name, item in content.items()}
    items = [_decoded(item, arrays, stem) for item in content]
    return items if kind == "list" else tuple(items)
