"""Runs are made in blocks, each a task with a seed, so that results do not depend on the workers."""

from collections.abc import Sequence

import numpy as np

BLOCK = 64


def block_sizes(count: int, largest: int) -> np.ndarray:
    return np.diff([*range(0, count, largest), count])


def concatenated(blocks: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The blocks' arrays end to end. A block that has no runs may lack some of them."""
    names = dict.fromkeys(name for block in blocks for name in block)
    return {name: np.concatenate([block[name] for block in blocks if name in block]) for name in names}
