"""Run blocks of chains on an executor, a short stretch at a time."""

import time
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from can_sampler import kernels
from can_sampler.chains import Block, advance, cycle_work
from can_sampler.kernels import Course
from can_sampler.simd import LANES
from can_sampler.weighted.kernels import Weighing
from can_sampler.workers import Progress

# A task lasts about this many row updates, so that progress shows and an interruption is prompt.
_TASK_WORK = 200_000_000
_TASK_NUMBERS = 500_000


@dataclass
class Runner:
    """How a run is cut into tasks depends on its size alone, so the workers cannot change a draw."""

    course: Course
    method: int | Weighing
    executor: Executor
    progress: Progress
    group_sums: sparse.csr_array | None = None
    cpu_seconds: float = 0.0

    @property
    def is_weighted(self) -> bool:
        """Whether the draws are anything but uniform."""
        return isinstance(self.method, Weighing)

    def watched(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Draws (chains, draws, variables) with the groups' sums as more variables; and those that move."""
        if self.group_sums is None:
            return values, self.course.free
        chains, draws, size = values.shape
        sums = (values.reshape(-1, size) @ self.group_sums.T).reshape(chains, draws, self.group_sums.shape[0])
        moving = size + np.flatnonzero(np.diff(self.group_sums.indptr))
        return np.concatenate([values, sums], axis=2), np.concatenate([self.course.free, moving])

    def scatter(self, blocks: list[Block]) -> None:
        """Send the chains toward different corners, by a few sweeps that land near the ends of chords.

        With weights, those ends may be far from all that is likely, or endless. The warm-up must then do.
        """
        if not self.is_weighted:
            self._advance(blocks, kernels.SCATTER, 2, 1)

    def discard(self, blocks: list[Block], cycles: int, stage: str) -> None:
        """Advance the blocks by so many cycles, and keep no draw."""
        stretch = max(1, _TASK_WORK // cycle_work(self.course, self.method))
        for done in range(0, cycles, stretch):
            self.progress(stage, done / cycles)
            self._advance(blocks, self.method, min(stretch, cycles - done), 1)

    def draws(
        self, blocks: list[Block], cycles: int, first: int, end: int, stage: str
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Yield stretches of draws ``cycles`` apart: the first's number, and (chains, draws, variables)."""
        work = cycles * cycle_work(self.course, self.method)
        stretch = max(1, min(_TASK_WORK // work, _TASK_NUMBERS // (LANES * len(self.course.origin))))
        for done in range(first, end, stretch):
            self.progress(stage, done / end)
            yield done, self._advance(blocks, self.method, cycles, min(stretch, end - done))

    def _advance(self, blocks: list[Block], method: int | Weighing, cycles: int, draws: int) -> np.ndarray:
        start = time.thread_time()
        task = partial(advance, self.course, method, cycles, draws)
        out = np.empty((sum(block.chains for block in blocks), draws, len(self.course.origin)))
        for index, (block, values, seconds) in enumerate(self.executor.map(task, list(blocks))):
            blocks[index] = block
            out[index * LANES : (index + 1) * LANES] = values
            self.cpu_seconds += seconds
        self.cpu_seconds += time.thread_time() - start
        return out
