"""The polytope in coordinates that suit floating point."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from can_sampler.box import Box
from can_sampler.polytope import Polytope


@dataclass(frozen=True)
class Frame:
    """``G u <= h`` and ``E u = e``, where ``x[free] = origin[free] + scale * u`` and the rest of x is fixed.

    ``free`` lists the variables in order of their ``stages``. G's rows are ``rows`` of the polytope's A,
    and E's are ``equalities`` of its C. ``constants`` is the size of the terms that make up h, then e.
    """

    G: sparse.csr_array
    h: np.ndarray
    E: sparse.csr_array
    e: np.ndarray
    constants: np.ndarray
    rows: np.ndarray
    equalities: np.ndarray
    free: np.ndarray
    stages: np.ndarray
    origin: np.ndarray
    scale: np.ndarray

    def point(self, u: np.ndarray) -> np.ndarray:
        x = self.origin.copy()
        x[self.free] += self.scale * u
        return x


def make_frame(polytope: Polytope, rows: np.ndarray, origin: np.ndarray, scales: np.ndarray) -> Frame:
    """Keep these rows of A, fix the variables whose scale is 0, and give each row a size of about 1."""
    free = np.flatnonzero(scales > 0)
    free = free[np.argsort(polytope.stages[free], kind="stable")]
    G, h, h_constants, kept = _scaled(polytope.A[rows], polytope.b[rows], origin, free, scales[free])
    E, e, e_constants, equalities = _scaled(polytope.C, polytope.v, origin, free, scales[free])
    constants = np.concatenate([h_constants, e_constants])
    stages = polytope.stages[free]
    return Frame(G, h, E, e, constants, rows[kept], equalities, free, stages, origin, scales[free])


def _scaled(
    matrix: sparse.csr_array, side: np.ndarray, origin: np.ndarray, free: np.ndarray, scale: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray, np.ndarray, np.ndarray]:
    """The rows in the frame's variables, their sides, the size of their constants, and which rows were kept.

    A row of large terms that hardly vary is scaled down further, to keep its rounding below tolerance.
    """
    varying = times_columns(matrix[:, free], scale)
    terms = abs(matrix) @ np.abs(origin)
    kept = np.flatnonzero(np.diff(varying.indptr))
    size = np.maximum(abs(varying).sum(axis=1), 1e-3 * terms)[kept]
    shifted = (side - matrix @ origin)[kept]
    constants = (np.abs(side) + terms)[kept]
    return times_rows(varying[kept], 1 / size), shifted / size, constants / size, kept


def binding_rows(polytope: Polytope, box: Box) -> np.ndarray:
    """The rows of A, without those that hold with room to spare all over the box."""
    A = polytope.A
    terms = A.data * np.where(A.data > 0, box.upper[A.indices], box.lower[A.indices])
    row_of = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
    most, size = (np.bincount(row_of, values, A.shape[0]) for values in (terms, np.abs(terms)))
    # The margin covers the box's own rounding, which is relative to the largest values in it.
    reach = abs(A) @ np.nan_to_num(np.maximum(np.abs(box.lower), np.abs(box.upper)), posinf=0.0)
    return np.flatnonzero(~(most + 1e-6 * (size + reach) < polytope.b))


def times_rows(matrix: sparse.csr_array, factors: np.ndarray) -> sparse.csr_array:
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def times_columns(matrix: sparse.csr_array, factors: np.ndarray) -> sparse.csr_array:
    data = matrix.data * factors[matrix.indices]
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def unit_rows(matrix: sparse.csr_array) -> sparse.csr_array:
    lengths = np.sqrt(matrix.multiply(matrix).sum(axis=1))
    return times_rows(matrix, 1 / np.where(lengths > 0, lengths, 1.0))


def least_change(E: sparse.csr_array, e: np.ndarray) -> np.ndarray:
    """The shortest u with ``E u = e``, for one e or for several as columns.

    That is ``E' (E E' + ridge)^-1 e``, refined a few times; the ridge copes with redundant rows.
    """
    step = np.zeros((E.shape[1], *e.shape[1:]))
    if e.any():
        solve = gram_solver(E)
        for _ in range(4):
            step += E.T @ solve(e - E @ step)
    return step


def gram_solver(E: sparse.csr_array) -> Callable[[np.ndarray], np.ndarray]:
    """Multiplies by ``(E E' + ridge)^-1``."""
    gram = E @ E.T
    return splu(sparse.csc_array(gram + sparse.diags_array(1e-13 * gram.diagonal()))).solve
