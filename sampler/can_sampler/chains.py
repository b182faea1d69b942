"""Blocks of 16 chains, and the one task that advances a block."""

import hashlib
import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from can_sampler import kernels
from can_sampler.frame import Frame
from can_sampler.kernels import Course, Packed, Scratch
from can_sampler.programme import NumericalError
from can_sampler.simd import LANES, aligned_zeros
from can_sampler.weighted.kernels import Slicing, Sums
from can_sampler.weighted.kernels import run as run_weighted

METHODS = {"gibbs": kernels.GIBBS, "hit-and-run": kernels.HIT_AND_RUN}


@dataclass(frozen=True)
class Block:
    """Positions (variables, 16) and generator states (4, 16), flat. Only the first ``chains`` are kept."""

    u: np.ndarray
    random: np.ndarray
    chains: int


def make_course(frame: Frame, directions: sparse.csc_array) -> Course:
    """Pack the frame and the directions (variables, directions) as the kernels read them."""
    effects = sparse.csc_array(frame.G @ directions)
    effects.data[np.abs(effects.data) < 1e-12 * frame.h[effects.indices]] = 0.0
    effects.eliminate_zeros()
    effects.sort_indices()
    single_effects = packed(-effects, np.float32)
    return Course(
        effects=single_effects,
        reaches=(-(1 - 2.0**-21) / single_effects.values.astype(float)).astype(np.float32),
        directions=packed(directions.tocsr(), np.float64),
        rows=packed(-frame.G, np.float64),
        h=frame.h,
        origin=frame.origin,
        scale=frame.scale,
        free=frame.free.astype(np.uint32),
    )


def packed(matrix: sparse.csr_array | sparse.csc_array, dtype: type) -> Packed:
    return Packed(
        matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32) * LANES, matrix.data.astype(dtype)
    )


def cycle_work(course: Course, method: int | Slicing) -> int:
    """The cost of one cycle, in updates of a row: about a nanosecond each. It never depends on a clock."""
    entries = np.diff(course.effects.starts).astype(int) + 10
    if isinstance(method, Slicing):
        directions = entries[: method.swept].sum() + entries[method.member_directions].sum() // 2
        return int(directions + len(method.rows.at) + 12 * len(method.forms.at) + 40 * len(method.widths))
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
    course: Course, method: int | Slicing, cycles: int, draws: int, block: Block
) -> tuple[Block, np.ndarray, float]:
    """The block after so many draws, ``cycles`` apart; the draws (chains, draws, variables); CPU time."""
    start = time.thread_time()
    if isinstance(method, Slicing):
        block, out, _ = advance_weighted(course, method, cycles, draws, block)
    else:
        block, scratch, out = _set_up(course, draws, block)
        _require(kernels.run(course, block.u, block.random, scratch, method, cycles, out))
    return block, out, time.thread_time() - start


def advance_weighted(
    course: Course, slicing: Slicing, cycles: int, draws: int, block: Block
) -> tuple[Block, np.ndarray, Sums]:
    """As ``advance``, with the sums by which the brackets are tuned in place of the time."""
    block, scratch, out = _set_up(course, draws, block)
    rows, terms, moves = len(course.h), len(slicing.at_origin), len(slicing.widths)
    sums = Sums(*(aligned_zeros(size, np.float32) for size in (terms, rows, rows, terms, moves, moves)))
    _require(run_weighted(course, slicing, block.u, block.random, scratch, sums, cycles, out))
    return block, out, sums


def _set_up(course: Course, draws: int, block: Block) -> tuple[Block, Scratch, np.ndarray]:
    """A copy of the block for a kernel to change, its working space, and room for its draws."""
    u, random = aligned_zeros(len(course.free), np.float64), aligned_zeros(4, np.uint32)
    u[:], random[:] = block.u, block.random
    rows, directions = len(course.h), len(course.effects.starts) - 1
    scratch = Scratch(
        slack=aligned_zeros(rows, np.float32),
        travel=aligned_zeros(directions, np.float32),
        slack_change=aligned_zeros(rows, np.float32),
        travel_change=aligned_zeros(directions, np.float32),
    )
    return Block(u, random, block.chains), scratch, np.empty((block.chains, draws, len(course.origin)))


def _require(inside: bool) -> None:
    if not inside:
        raise NumericalError(
            "Rounding errors pushed the chains out of the polytope. Look for rows that almost coincide."
        )
