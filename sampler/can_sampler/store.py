"""Where a run keeps its draws, and how it stands between two of them."""

from math import ceil
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from can_sampler.chains import Block

# The most numbers, and the fewest draws, on which a run's mixing is judged.
_MOST_NUMBERS = 2**24
_FEWEST_DRAWS = 4000
_NUMBERS_PER_PIECE = 2**20


class State(NamedTuple):
    """Each chain has ``done`` draws, ``cycles`` apart. The thinning may still grow unless it is ``settled``.

    The blocks' positions hold only in the frame with this ``signature``.
    """

    blocks: "list[Block]"
    signature: str
    cycles: int
    settled: bool
    warmup: int
    done: int
    cpu_seconds: float


class Store:
    """Draws in memory. A subclass may keep them on disk, with a ``state`` from which to go on."""

    state: State | None = None
    shape: tuple[int, int, int]

    def prepare(self, chains: int, length: int, size: int) -> None:
        """Make space for so many chains, each of ``length`` draws of ``size`` variables."""
        self.shape = (chains, length, size)
        self._values = np.empty(self.shape)

    def write(self, first: int, values: np.ndarray) -> None:
        self._values[:, first : first + values.shape[1]] = values

    def read(self, draws: slice) -> np.ndarray:
        """(chains, draws, variables)."""
        return self._values[:, draws]

    def keep(self, state: State, at_once: bool = False) -> None:
        """Note where the run stands."""

    def judged(self) -> slice:
        """The draws on which mixing is judged: all, or of a very long run, some that are evenly spread."""
        chains, length, size = self.shape
        most = max(_MOST_NUMBERS // size // chains, ceil(_FEWEST_DRAWS / chains), 50)
        return slice(0, length, ceil(length / most))

    def returned(self) -> slice:
        """The draws that a run gives back in memory."""
        _, length, _ = self.shape
        return slice(0, length, 1)

    def pieces(self) -> list[slice]:
        """All draws, in parts of a few megabytes."""
        chains, length, size = self.shape
        step = max(1, min(_NUMBERS_PER_PIECE // (chains * size), ceil(length / 8)))
        return [slice(first, min(first + step, length)) for first in range(0, length, step)]
