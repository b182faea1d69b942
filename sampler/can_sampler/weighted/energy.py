"""The weights in the shape that the sampler computes with."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from can_sampler.weights import Weights


@dataclass(frozen=True)
class Energy:
    """Minus the log of the density.

    With the forms ``f = F x + c``, no two of which are alike, and the scores z, it is

        -powers @ log(f) + sum(signs * max(z, floors) ** 2) / 2,    z = loadings @ log(f) - offsets

    Integrating a free level out of its terms leaves ``sum(z^2) - (sum(z / sd))^2 / sum(1 / sd^2)``. So each
    level adds one score, with the sign -1: the terms' scores times its row of ``pooling``.
    """

    F: sparse.csr_array
    c: np.ndarray
    powers: np.ndarray
    loadings: sparse.csr_array
    offsets: np.ndarray
    floors: np.ndarray
    signs: np.ndarray
    pooling: np.ndarray

    def centred_scores(self, point: np.ndarray) -> np.ndarray:
        """With each free level at its best value, so that no large squares have to cancel."""
        scores = self.loadings @ np.log(self.F @ point + self.c) - self.offsets
        terms, levels = np.split(scores, [self.pooling.shape[1]])
        return np.concatenate([terms - levels @ self.pooling, 0 * levels])


def energy_of(weights: Weights) -> Energy:
    """Merge the forms that are alike, and integrate the free levels out."""
    firsts, numbers = distinct_rows(weights.F, weights.c)
    given = len(numbers)
    merging = sparse.csr_array((np.ones(given), (np.arange(given), numbers)), (given, len(firsts)))
    levels = np.unique(weights.free_levels[weights.free_levels >= 0])
    pooling = (weights.free_levels == levels[:, None]) / weights.sds
    pooling /= np.linalg.norm(pooling, axis=1, keepdims=True)
    terms = len(weights.sds)
    combining = sparse.vstack([sparse.eye_array(terms), sparse.csr_array(pooling)], format="csr")
    combining = combining @ sparse.diags_array(1 / weights.sds, shape=(terms, terms))
    return Energy(
        F=weights.F[firsts],
        c=weights.c[firsts],
        powers=weights.powers @ merging,
        loadings=sparse.csr_array(combining @ weights.R @ merging),
        offsets=combining @ weights.centres,
        floors=np.concatenate([np.where(weights.one_sided, 0.0, -np.inf), np.full(len(levels), -np.inf)]),
        signs=np.concatenate([np.ones(terms), -np.ones(len(levels))]),
        pooling=pooling,
    )


def distinct_rows(matrix: sparse.csr_array, constants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first of each set of equal rows, and for each row the number of its set."""
    matrix = matrix.sorted_indices()
    seen: dict[tuple[bytes, bytes, float], int] = {}
    numbers = np.empty(len(constants), int)
    for row, constant in enumerate(constants.tolist()):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        key = (matrix.indices[entries].tobytes(), matrix.data[entries].tobytes(), constant)
        numbers[row] = seen.setdefault(key, len(seen))
    return np.unique(numbers, return_index=True)[1], numbers
