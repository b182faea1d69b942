"""The weights in the shape that the sampler computes with."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from can_sampler.weights import Weights


@dataclass(frozen=True)
class Energy:
    """Minus the log of the density. With the forms ``f = F x + c``, no two of which are alike, it is

        -powers @ log(f) + sum(signs * max(z, floors) ** 2) / 2,    z = loadings @ log(f) - offsets

    Integrating a free level out of its terms leaves ``sum(z^2) - (sum(z / sd))^2 / sum(1 / sd^2)``. So each
    level adds one z, with the sign -1: the others times its row of ``pooling``. ``form_of`` gives the form
    that is just a variable, or else -1.
    """

    F: sparse.csr_array
    c: np.ndarray
    powers: np.ndarray
    loadings: sparse.csr_array
    offsets: np.ndarray
    floors: np.ndarray
    signs: np.ndarray
    pooling: np.ndarray
    form_of: np.ndarray

    def scores(self, point: np.ndarray) -> np.ndarray:
        """Each z."""
        return self.loadings @ np.log(self.F @ point + self.c) - self.offsets


def energy_of(weights: Weights, scaled: np.ndarray) -> Energy:
    """Each of the ``scaled`` variables gets a form too, from which the kernel can read its value."""
    size = weights.F.shape[1]
    F = sparse.vstack([weights.F, sparse.eye_array(size, format="csr")[scaled]], format="csr")
    c = np.concatenate([weights.c, np.zeros(len(scaled))])
    firsts, numbers = distinct_rows(F, c)
    given = len(weights.c)
    merging = sparse.csr_array((np.ones(given), (np.arange(given), numbers[:given])), (given, len(firsts)))
    form_of = np.full(size, -1)
    form_of[scaled] = numbers[given:]

    levels = np.unique(weights.free_levels[weights.free_levels >= 0])
    pooling = (weights.free_levels == levels[:, None]) / weights.sds
    pooling /= np.linalg.norm(pooling, axis=1, keepdims=True)
    terms = len(weights.sds)
    combining = sparse.vstack([sparse.eye_array(terms), sparse.csr_array(pooling)], format="csr")
    combining = combining @ sparse.diags_array(1 / weights.sds, shape=(terms, terms))
    return Energy(
        F=F[firsts],
        c=c[firsts],
        powers=weights.powers @ merging,
        loadings=sparse.csr_array(combining @ weights.R @ merging),
        offsets=combining @ weights.centres,
        floors=np.concatenate([np.where(weights.one_sided, 0.0, -np.inf), np.full(len(levels), -np.inf)]),
        signs=np.concatenate([np.ones(terms), -np.ones(len(levels))]),
        pooling=pooling,
        form_of=form_of,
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
