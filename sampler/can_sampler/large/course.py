"""Lay out a uniform run whose slacks do not fit in the processor's cache."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from can_sampler.chains import make_course, packed, row_effects
from can_sampler.frame import Frame
from can_sampler.kernels import Course
from can_sampler.large.sums import shortened

_MANY_ROWS = 8000
_CANCELLED = 1e-14


def uniform_course(frame: Frame, directions: sparse.csc_array) -> Course:
    """As ``make_course``. Of many rows, a sweep meets neighbours in turn, and shared sums are added once."""
    if len(frame.h) < _MANY_ROWS:
        return make_course(frame, directions)
    G = frame.G
    # Rows with the same variables have the same middle, whatever their coefficients.
    middles = np.add.reduceat(G.indices, G.indptr[:-1], dtype=float) / np.diff(G.indptr)
    order = np.argsort(middles, kind="stable")
    rows, sums = shortened(G, frame.scale)
    lifted = replace(frame, G=rows[order], h=frame.h[order])
    moves = sparse.vstack([directions, _changes(sums, directions)], format="csc")
    touched = row_effects(lifted, moves)
    turns = np.argsort(touched.indices[touched.indptr[:-1] + np.diff(touched.indptr) // 2], kind="stable")
    return make_course(lifted, moves[:, turns])._replace(
        directions=packed(directions[:, turns].tocsr(), np.float64), sums=packed(sums, np.float64)
    )


def _changes(sums: sparse.csr_array, directions: sparse.csc_array) -> sparse.csc_array:
    """What the directions do to the sums. A direction that keeps a sum but for rounding has no entry."""
    changes = sums @ directions
    return sparse.csc_array(changes.multiply(abs(changes) > _CANCELLED * (sums @ abs(directions))))
