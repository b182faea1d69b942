"""Sample straight to a file, in bounded memory and with checkpoints; and add draws to such a file."""

import os
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import replace
from math import ceil
from os import PathLike
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from can_ecostate.can.derivation.on_demand import build_or_derive
from can_ecostate.can.polytope import ConstraintSystem, build_constraints
from can_ecostate.can.sampling import biomass_and_flux, explained, measure_option, run_sampler
from can_ecostate.errors import bad_input, warn_all
from can_ecostate.jobs.checkpoints import Checkpoint, checkpoint_in, clear_finished, partial_of
from can_ecostate.jobs.executors import Progress, silent
from can_ecostate.model.model import Model
from can_ecostate.results.groups import Group
from can_ecostate.results.result import Result
from can_ecostate.results.run import Run
from can_ecostate.support.atomic_write import replacing, require_writable, unwritable
from can_ecostate.support.resource_limits import BYTES_PER_NUMBER, require_draws, require_space, reserve
from can_sampler.chains import Block
from can_sampler.store import State, Store


def sample_to_file(
    model: Model,
    path: str | PathLike[str],
    draws: int = 2000,
    *,
    measure: str = "uniform",
    chains: int | None = None,
    seed: int | None = None,
    method: str = "gibbs",
    thin: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Result:
    """Sample a model straight to a result file, with memory that does not grow with the draws.

    The draws are those of ``sample``. The work is saved as it goes, in the folder ``PATH.unfinished``. After
    an interruption, the same call goes on from there, to the same draws.

    Parameters
    ----------
    model : Model
        The food web. If it has only a mass balance, its CaN parameters and constraints are derived first, as
        by ``derive``.
    path : str or path-like
        The NetCDF file to write. A file that is there is replaced only once the new one is complete. The disk
        must have space for the draws twice over.
    draws : int, default 2000
        The number of trajectories over all chains. It is rounded up to give each chain as many.
    measure : {"uniform", "neutral"}, default "uniform"
        Uniform draws gather at the largest biomasses that the constraints allow. Neutral ones make each
        biomass flat in its log, and each diet flat in its shares. Both weigh any soft constraints.
    chains : int, optional
        The number of chains. By default it grows with ``draws``.
    seed : int, optional
        The same seed gives the same draws. By default one is drawn, which an interrupted run keeps.
    method : {"gibbs", "hit-and-run"}, default "gibbs"
        Both have the same distribution. Hit-and-run is much slower, and serves as a check.
    thin : int, optional
        The cycles of the sampler between two draws. By default, enough to make them nearly independent.
    workers : int, optional
        The number of threads. By default there is one for each core. It does not change the draws.
    executor : concurrent.futures.Executor, optional
        Runs the chains in place of those threads, as that of ``cluster_executor`` does.
    progress : callable, optional
        Called now and then with the name of a stage and the share of it that is done, from 0 to 1.

    Returns
    -------
    Result
        As from ``sample``. Of a very long run it holds only some of the draws, evenly spread. The file has
        them all.

    Raises
    ------
    NoAnswer
        If the model is infeasible or unbounded.
    InputError
        If the model is at fault, the file cannot be written, the disk has too little space, or the same run
        is going on in another process.

    Warns
    -----
    ModelWarning
        If the constraints were derived, and for each reason to doubt the model or the draws.
    """
    options = {"draws": draws, "chains": chains, "seed": seed, "method": method, "thin": thin}
    running = {"workers": workers, "executor": executor, "progress": progress}
    return run_to_file(model, Path(path), options | measure_option(measure), **running).result()


def run_to_file(model: Model, path: Path, options: dict[str, Any], **running: Any) -> Run:
    """Do as ``sample_to_file``, which gives back more than a command needs."""
    draws, progress = options["draws"], running["progress"]
    require_draws("draws", draws)
    system = build_or_derive(model)
    warn_all(system.warnings)
    with (
        _disk_store(path, system, {"model": model, **options}, options["seed"], draws, progress) as store,
        explained(system),
    ):
        run = run_sampler(system, options | {"seed": store.checkpoint.seed}, store, **running)
        run = _written(run, store, path, progress)
    warn_all(warning for warning in run.warnings if warning not in system.warnings)
    return run


def add_draws(
    path: str | PathLike[str],
    draws: int = 2000,
    *,
    output: str | PathLike[str] | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Result:
    """Lengthen a sampled result, by carrying on each chain from its last draw.

    Use it when a result warns of too few draws. The thinning stays as it was, and the mixing is judged anew
    over old and new draws together. After an interruption, the same call goes on from the saved work.

    Parameters
    ----------
    path : str or path-like
        A file of the result of ``sample`` or ``sample_to_file``.
    draws : int, default 2000
        The number of draws to add over all chains. It is rounded up to give each chain as many.
    output : str or path-like, optional
        The file for the longer result. By default that replaces ``path``, once it is complete.
    workers : int, optional
        The number of threads. By default there is one for each core. It does not change the draws.
    executor : concurrent.futures.Executor, optional
        Runs the chains in place of those threads, as that of ``cluster_executor`` does.
    progress : callable, optional
        Called now and then with the name of a stage and the share of it that is done, from 0 to 1.

    Returns
    -------
    Result
        The longer result. Of a very long run it holds only some of the draws, evenly spread. The file has
        them all.

    Raises
    ------
    InputError
        If the file holds another kind of result, or the output cannot be written.

    Warns
    -----
    ModelWarning
        For each reason to doubt the model or the draws.
    """
    from can_ecostate.results.reading import read_result  # A first run does without xarray.

    require_draws("draws", draws)
    old = read_result(path, most_draws=1)
    path = Path(path)
    if old.engine != "can" or old.parameter_sets is not None:
        raise bad_input(
            path, "draws can be added only to a result of 'sample'. Run its own command with more."
        )
    output = Path(output or path)
    system = build_constraints(old.model)
    about = old.diagnostics.attrs
    with h5netcdf.File(path) as file:
        chains, length = file["posterior/biomass"].shape[:2]
    total = chains * (length + ceil(draws / chains))
    inputs = {"model": old.model, "options": old.options, "length": length, "total": total}
    with _disk_store(output, system, inputs, old.options["seed"], total, progress) as store:
        if store.state is None:
            _copy_draws(path, store, system)
            # With no blocks and no signature, the sampler starts each chain from its last draw.
            store.state = State(
                blocks=[],
                signature="",
                cycles=int(about["thin"]),
                settled=True,
                warmup=int(about["warmup"]),
                done=length,
                cpu_seconds=old.posterior.attrs["sampling_cpu_seconds"],
            )
        options = old.options | {"draws": total, "chains": chains}
        run = run_sampler(system, options, store, workers=workers, executor=executor, progress=progress)
        added = [*np.atleast_1d(about.get("added_draws", [])).tolist(), draws]
        run = _written(_noting(replace(run, options=old.options), added_draws=added), store, output, progress)
    warn_all(run.warnings)
    return run.result()


class _DiskStore(Store):
    """The draws are one file of (draws, chains, variables).

    A saved state never runs ahead of what it holds.
    """

    def __init__(self, checkpoint: Checkpoint) -> None:
        self.checkpoint = checkpoint
        self.path = checkpoint.folder / "draws.bin"
        self._unsaved = False
        saved = checkpoint.load("state")
        if saved is not None and self.path.exists():
            (blocks, *other_fields), bytes_written = saved.value
            if self.path.stat().st_size >= bytes_written:
                self.state = State([Block(*block) for block in blocks], *other_fields)

    def prepare(self, chains: int, length: int, size: int) -> None:
        self.shape = (chains, length, size)
        self._bytes_a_draw = BYTES_PER_NUMBER * chains * size
        self.path.touch()

    def write(self, first: int, values: np.ndarray) -> None:
        with self.path.open("r+b") as file:
            file.seek(first * self._bytes_a_draw)
            file.write(np.ascontiguousarray(values.swapaxes(0, 1)).data)

    def read(self, draws: slice) -> np.ndarray:
        chains, length, size = self.shape
        chosen = range(length)[draws]
        values = np.empty((len(chosen), chains, size))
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
        self.state = state
        self._unsaved = True
        if at_once or self.checkpoint.is_due:
            self.save()

    def save(self) -> None:
        if self._unsaved and self.state:
            with self.checkpoint.saving(), self.path.open("r+b") as file:
                os.fsync(file.fileno())
                _, *other_fields = self.state
                plain_blocks = [(block.u, block.random, block.chains) for block in self.state.blocks]
                bytes_written = self.state.done * self._bytes_a_draw
                self.checkpoint.save("state", ((plain_blocks, *other_fields), bytes_written))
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
        already_written = store.path.stat().st_size if store.path.exists() else 0
        require_space(path, 2 * BYTES_PER_NUMBER * draws * system.web.size - already_written)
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


def _copy_draws(path: Path, store: _DiskStore, system: ConstraintSystem) -> None:
    """Fill the store with the draws of a result's file, a piece at a time."""
    with h5netcdf.File(path) as file:
        biomass, flux = file["posterior/biomass"], file["posterior/flux"]
        chains, length, _, _ = biomass.shape
        store.prepare(chains, length, system.web.size)
        for piece in store.pieces():
            values = np.concatenate([biomass[:, piece], flux[:, piece]], axis=2).swapaxes(2, 3)
            store.write(piece.start, values.reshape(*values.shape[:2], -1))


def _noting(run: Run, **attributes: object) -> Run:
    return replace(run, diagnostics=replace(run.diagnostics, attrs=run.diagnostics.attrs | attributes))


def _written(run: Run, store: _DiskStore, path: Path, progress: Progress | None) -> Run:
    """Write the run with all the draws of the store in place of its own."""
    chains, length, size = store.shape
    pieces = store.pieces()
    run = _noting(run, stored_draws=chains * length)
    without_draws = Group({}, run.posterior.coords | {"draw": np.arange(length)}, run.posterior.attrs)
    report = progress or silent
    for stale in store.checkpoint.folder.glob(".*.tmp"):  # A kill while writing leaves one.
        stale.unlink()
    with replacing(path, store.checkpoint.folder) as temporary:
        with temporary.open("wb") as blank:
            blank.write(replace(run, posterior=without_draws).file())
            reserve(blank, BYTES_PER_NUMBER * chains * length * size + 2**16)
        with h5netcdf.File(temporary, "a") as file:
            arrays = {}
            for name, variable in run.posterior.variables.items():
                arrays[name] = file["posterior"].create_variable(name, variable.dims, float)
                arrays[name].attrs.update(variable.attrs)
            for done, piece in enumerate(pieces):
                if store.judged().step > 1:
                    report("Writing", done / len(pieces))
                for name, values in biomass_and_flux(store.read(piece), run.model).items():
                    arrays[name][:, piece] = values
    return run
