"""Blocks of 16 chains, and the one task that advances a block."""

import hashlib
import time
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from can_sampler import kernels
from can_sampler.frame import Frame
from can_sampler.kernels import Course, Packed, Scratch
from can_sampler.programme import NumericalError
from can_sampler.simd import LANES, aligned_zeros
from can_sampler.weighted.kernels import Weighing
from can_sampler.weighted.kernels import run as run_weighted
from can_sampler.weighted.scaling_kernels import Doubles
from can_sampler.weighted.slicing import Tally, Work

METHODS = {"gibbs": kernels.GIBBS, "hit-and-run": kernels.HIT_AND_RUN}


@dataclass(frozen=True)
class Block:
    """Positions (variables, 16) and generator states (4, 16), flat. Only the first ``chains`` are kept."""

    u: np.ndarray
    random: np.ndarray
    chains: int


def make_course(frame: Frame, directions: sparse.csc_array) -> Course:
    """Pack the frame and the directions (variables, directions) as the kernels read them."""
    single_effects = packed(-row_effects(frame, directions), np.float32)
    return Course(
        effects=single_effects,
        reaches=(-(1 - 2.0**-21) / single_effects.values.astype(float)).astype(np.float32),
        directions=packed(directions.tocsr(), np.float64),
        sums=packed(frame.G[:0], np.float64),
        rows=packed(-frame.G, np.float64),
        h=frame.h,
        origin=frame.origin,
        scale=frame.scale,
        free=frame.free.astype(np.uint32),
    )


def row_effects(frame: Frame, directions: sparse.csc_array) -> sparse.csc_array:
    """``G D``, without the entries that are only rounding errors."""
    effects = sparse.csc_array(frame.G @ directions)
    effects.data[np.abs(effects.data) < 1e-12 * frame.h[effects.indices]] = 0.0
    effects.eliminate_zeros()
    effects.sort_indices()
    return effects


def packed(matrix: sparse.csr_array | sparse.csc_array, dtype: type) -> Packed:
    """A matrix by row or by column, whichever it is stored by."""
    return Packed(
        matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32) * LANES, matrix.data.astype(dtype)
    )


def cycle_work(course: Course, method: int | Weighing) -> int:
    """The cost of one cycle, in updates of a row: about a nanosecond each. It never depends on a clock."""
    entries = np.diff(course.effects.starts).astype(int) + 10
    if isinstance(method, Weighing):
        scalings = method.scalings
        lines = np.diff(scalings.rows.starts).astype(int) + 2 * np.diff(scalings.solved.starts) + 8
        return int(
            entries.sum() + 40 * len(entries) + 4 * len(course.rows.at) + 8 * lines[scalings.order].sum()
        )
    if method == kernels.HIT_AND_RUN:
        return len(entries) * int(entries.sum() + 3 * len(course.h))
    return 2 * int(entries.sum())


def signature(course: Course) -> str:
    """A name for the coordinates of the blocks' positions."""
    coordinates = course.origin.tobytes() + course.scale.tobytes() + course.free.tobytes()
    return hashlib.sha256(coordinates).hexdigest()


def new_block(size: int, seed: np.random.SeedSequence, chains: int) -> Block:
    """A block at the frame's origin."""
    return Block(np.zeros(size * LANES), seed.generate_state(4 * LANES), chains)


def advance(
    course: Course, method: int | Weighing, cycles: int, draws: int, block: Block
) -> tuple[Block, np.ndarray, float]:
    """The block after so many draws, ``cycles`` apart; the draws (chains, draws, variables); CPU time."""
    start = time.thread_time()
    if isinstance(method, Weighing):
        block, out, _ = advance_weighted(course, method, cycles, draws, block)
    else:
        block, scratch, out = _set_up(course, len(course.h), draws, block)
        _require(kernels.run(course, block.u, block.random, scratch, method, cycles, out))
        block = replace(block, u=block.u[: len(course.free) * LANES])  # Without the sums.
    return block, out, time.thread_time() - start


def advance_weighted(
    course: Course, weighing: Weighing, cycles: int, draws: int, block: Block
) -> tuple[Block, np.ndarray, tuple[Tally, Tally]]:
    """As ``advance``, with the tallies of the sweep and of the scalings in place of the time."""
    scalings = weighing.scalings
    bundles, terms = len(scalings.bundles.starts) - 1, len(weighing.at_origin)
    rows = len(course.h) + bundles
    block, scratch, out = _set_up(course, rows, draws, block)
    doubles = Doubles(*_zeros(np.float64, len(course.free) + 1, len(scalings.system.at), bundles, bundles))
    work = Work(*_zeros(np.float32, terms, rows, rows, terms))
    swept, scaled = len(weighing.sweep.widths), len(scalings.moves.widths)
    tallies = Tally(*_zeros(np.float32, swept, swept)), Tally(*_zeros(np.float32, scaled, scaled))
    u, before = block.u, np.empty_like(block.u)
    _require(
        run_weighted(course, weighing, u, before, block.random, scratch, doubles, work, tallies, cycles, out)
    )
    return block, out, tallies


def _set_up(course: Course, rows: int, draws: int, block: Block) -> tuple[Block, Scratch, np.ndarray]:
    """A copy of the block for a kernel to change, its working space, and room for its draws."""
    sums = len(course.sums.starts) - 1
    u, random = aligned_zeros(len(course.free) + sums, np.float64), aligned_zeros(4, np.uint32)
    u[: len(block.u)], random[:] = block.u, block.random
    directions = len(course.effects.starts) - 1
    scratch = Scratch(*_zeros(np.float32, rows, directions, rows, directions))
    return Block(u, random, block.chains), scratch, np.empty((block.chains, draws, len(course.origin)))


def _zeros(dtype: type, *sizes: int) -> list[np.ndarray]:
    return [aligned_zeros(size, dtype) for size in sizes]


def _require(inside: bool) -> None:
    if not inside:
        raise NumericalError(
            "Rounding errors pushed the chains out of the polytope. Look for rows that almost coincide."
        )
