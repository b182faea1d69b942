"""Sample straight to a file, in bounded memory and with checkpoints; and add draws to such a file."""

import os
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from can_ecostate.can.derivation.on_demand import build_or_derive
from can_ecostate.can.polytope import ConstraintSystem, build_constraints
from can_ecostate.can.sampling import explained, sample_system
from can_ecostate.errors import bad_input, warn_all
from can_ecostate.jobs.checkpoints import Checkpoint, checkpoint_in, clear_finished, partial_of
from can_ecostate.jobs.executors import Progress, silent
from can_ecostate.model.model import Model
from can_ecostate.results.reading import read_result
from can_ecostate.results.result import Result, bytes_of
from can_ecostate.support.atomic_write import replacing, require_writable, unwritable
from can_ecostate.support.resource_limits import require_draws, require_space, reserve
from can_sampler.chains import Block
from can_sampler.store import State, Store


def sample_to_file(
    model: Model,
    path: str | PathLike[str],
    draws: int = 2000,
    *,
    chains: int | None = None,
    seed: int | None = None,
    method: str = "gibbs",
    thin: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Result:
    """``sample`` and ``save`` in one, with memory that does not grow with the draws.

    After an interruption, the same call goes on from the folder ``PATH.unfinished``, to the same draws.
    Of a very long run, what comes back holds only some of the draws, evenly spread. The file has them all.
    """
    require_draws("draws", draws)
    system, path = build_or_derive(model), Path(path)
    warn_all(system.warnings)
    options = {"draws": draws, "chains": chains, "seed": seed, "method": method, "thin": thin}
    with (
        _disk_store(path, system, {"model": model, **options}, seed, draws, progress) as store,
        explained(system),
    ):
        running = {"workers": workers, "executor": executor, "progress": progress}
        result = sample_system(system, options | {"seed": store.checkpoint.seed}, store, **running)
        result = _written(result, store, path, progress)
    warn_all(warning for warning in result.warnings if warning not in system.warnings)
    return result


def add_draws(
    path: str | PathLike[str],
    draws: int = 2000,
    *,
    output: str | PathLike[str] | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Result:
    """Carry on the chains of a sampled result's file, for at least so many more draws, and judge them all
    anew.

    The longer result replaces the file once it is whole, or goes to ``output``.
    """
    require_draws("draws", draws)
    path, old = Path(path), read_result(path, most_draws=1)
    if old.engine != "can" or old.parameter_sets is not None:
        raise bad_input(
            path, "draws can be added only to a result of 'sample'. Run its own command with more."
        )
    system, about, output = build_constraints(old.model), old.diagnostics.attrs, Path(output or path)
    with h5netcdf.File(path) as file:
        chains, length = file["posterior/biomass"].shape[:2]
    total = chains * (length + -(-draws // chains))
    inputs = {"model": old.model, "options": old.options, "length": length, "total": total}
    with _disk_store(output, system, inputs, old.options["seed"], total, progress) as store:
        if store.state is None:
            _copy_draws(path, store, system)
            seconds = old.posterior.attrs["sampling_cpu_seconds"]
            store.state = State([], "", int(about["thin"]), True, int(about["warmup"]), length, seconds)
        options = old.options | {"draws": total, "chains": chains}
        result = sample_system(system, options, store, workers=workers, executor=executor, progress=progress)
        added = [*np.atleast_1d(about.get("added_draws", [])).tolist(), draws]
        result = replace(
            result, options=old.options, diagnostics=result.diagnostics.assign_attrs(added_draws=added)
        )
        result = _written(result, store, output, progress)
    warn_all(result.warnings)
    return result


class _DiskStore(Store):
    """The draws are one file of (draws, chains, variables).

    A saved state never runs ahead of what it holds.
    """

    def __init__(self, checkpoint: Checkpoint) -> None:
        self.checkpoint, self.path, self._unsaved = checkpoint, checkpoint.folder / "draws.bin", False
        if (stored := checkpoint.load("state")) and self.path.exists():
            (blocks, *rest), size = stored[0]
            if self.path.stat().st_size >= size:
                self.state = State([Block(*own) for own in blocks], *rest)

    def prepare(self, chains: int, length: int, size: int) -> None:
        self.shape, self._bytes_a_draw = (chains, length, size), 8 * chains * size
        self.path.touch()

    def write(self, first: int, values: np.ndarray) -> None:
        with self.path.open("r+b") as file:
            file.seek(first * self._bytes_a_draw)
            file.write(np.ascontiguousarray(values.swapaxes(0, 1)).data)

    def read(self, draws: slice) -> np.ndarray:
        chosen = range(self.shape[1])[draws]
        values = np.empty((len(chosen), self.shape[0], self.shape[2]))
        with self.path.open("rb") as file:
            for draw, row in zip(chosen, values, strict=True):
                file.seek(draw * self._bytes_a_draw)
                if file.readinto(row.data) != row.nbytes:
                    raise bad_input(
                        self.checkpoint.folder,
                        "draws are missing from this folder. Remove it, and run again.",
                    )
        return values.swapaxes(0, 1)

    def returned(self) -> slice:
        return self.judged()

    def keep(self, state: State, at_once: bool = False) -> None:
        self.state, self._unsaved = state, True
        if at_once or self.checkpoint.is_due:
            self.save()

    def save(self) -> None:
        if self._unsaved and self.state:
            with self.checkpoint.saving(), self.path.open("r+b") as file:
                os.fsync(file.fileno())
                blocks = [(own.u, own.random, own.chains) for own in self.state.blocks]
                self.checkpoint.save(
                    "state", ((blocks, *self.state[1:]), self.state.done * self._bytes_a_draw)
                )
            self._unsaved = False


@contextmanager
def _disk_store(
    path: Path,
    system: ConstraintSystem,
    inputs: dict[str, Any],
    seed: int | None,
    draws: int,
    progress: Progress | None,
) -> Iterator[_DiskStore]:
    """The draws are on the disk twice for a moment: here, and in the result."""
    require_writable(path)
    root = partial_of(path)
    with checkpoint_in(root, inputs, seed) as checkpoint:
        store = _DiskStore(checkpoint)
        require_space(
            path, 16 * draws * system.web.size - (store.path.stat().st_size if store.path.exists() else 0)
        )
        if store.state and progress:
            progress("Going on from the saved work", 0.0)
        try:
            yield store
        except OSError as error:
            raise unwritable(store.path, error) from error
        except BaseException:
            store.save()
            raise
    clear_finished(root)


def _by_name(values: np.ndarray, model: Model) -> dict[str, np.ndarray]:
    by_name = values.reshape(*values.shape[:2], len(model.years), -1).swapaxes(2, 3)
    return {"biomass": by_name[:, :, : len(model.inside)], "flux": by_name[:, :, len(model.inside) :]}


def _copy_draws(path: Path, store: _DiskStore, system: ConstraintSystem) -> None:
    with h5netcdf.File(path) as file:
        arrays = [file[f"posterior/{name}"] for name in ("biomass", "flux")]
        store.prepare(*arrays[0].shape[:2], system.web.size)  # type: ignore[call-arg]
        for piece in store.pieces():
            values = np.concatenate([own[:, piece] for own in arrays], axis=2).swapaxes(2, 3)
            store.write(piece.start, values.reshape(*values.shape[:2], -1))


def _written(result: Result, store: _DiskStore, path: Path, progress: Progress | None) -> Result:
    """Write the result with all the draws of the store in place of its own."""
    (chains, length, _), pieces = store.shape, store.pieces()
    result = replace(result, diagnostics=result.diagnostics.assign_attrs(stored_draws=chains * length))
    frame = result.posterior.drop_vars(["biomass", "flux", "draw"]).assign_coords(draw=np.arange(length))
    report = progress or silent
    for stale in store.checkpoint.folder.glob(".*.tmp"):  # A kill while writing leaves one.
        stale.unlink()
    with replacing(path, store.checkpoint.folder) as temporary:
        with temporary.open("wb") as blank:
            blank.write(bytes_of(replace(result, posterior=frame)))
            reserve(blank, 8 * chains * length * store.shape[2] + 2**16)
        with h5netcdf.File(temporary, "a") as file:
            arrays = {}
            for name, own in result.posterior.data_vars.items():
                arrays[name] = file["posterior"].create_variable(name, own.dims, float)
                arrays[name].attrs.update(own.attrs)
            for done, piece in enumerate(pieces):
                if store.judged().step > 1:
                    report("Writing", done / len(pieces))
                for name, values in _by_name(store.read(piece), result.model).items():
                    arrays[name][:, piece] = values
    return result
