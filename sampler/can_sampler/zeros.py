"""Tell a true zero from a small number.

A row whose terms should all be 0 has no size of its own, so the least rounding error in them breaks it
by all of its size. A wider tolerance would hide real errors in rows that are merely small. So values that
look like rounding errors are made exactly 0, and that stands only where the rows bear it out.
"""

import numpy as np
from scipy import sparse

from can_sampler.polytope import Polytope

# What a row may be off by, relative to the size of its terms.
ALLOWED_ERROR = 1e-10
# Below this share of its scale, a value may be a rounding error.
NEGLIGIBLE = 1e-10


def broken_rows(polytope: Polytope, point: np.ndarray) -> np.ndarray:
    """The mask of the rows, A's then C's, that a point breaks."""
    matrix = all_rows(polytope)
    side = np.concatenate([polytope.b, polytope.v])
    excess = matrix @ point - side
    excess[len(polytope.b) :] = np.abs(excess[len(polytope.b) :])
    return excess > ALLOWED_ERROR * (abs(matrix) @ np.abs(point) + np.abs(side))


def with_zeros(polytope: Polytope, point: np.ndarray, suspects: np.ndarray) -> np.ndarray:
    """The point with its ``suspects`` set to 0, except for those that some row needs as they are.

    A broken row gets its largest term back first, since the others may still be true zeros.
    """
    zeroed = suspects & (point != 0)
    while zeroed.any():
        broken = np.flatnonzero(broken_rows(polytope, np.where(zeroed, 0.0, point)))
        lost = abs(all_rows(polytope)[broken].multiply(point * zeroed)).tocsr()
        lost = lost[np.flatnonzero(lost.sum(axis=1))]
        if not lost.shape[0]:
            break
        zeroed[lost.argmax(axis=1)] = False
    return np.where(zeroed, 0.0, point)


def all_rows(polytope: Polytope) -> sparse.csr_array:
    return sparse.vstack([polytope.A, polytope.C], format="csr")
