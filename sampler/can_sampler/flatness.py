"""Tell rows that hide an equality from rows that leave a sliver too thin for a linear programme to see.

The difference matters. Between ``x <= y`` and ``y <= (1 + e) x`` the room grows with x, however small e
is, so draws lean toward a large x. On ``y = x`` they do not.
"""

from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from can_sampler.box import LAST_DIGIT, ROUNDING, Box
from can_sampler.frame import Frame, least_change, times_columns, times_rows
from can_sampler.polytope import Polytope
from can_sampler.zeros import ALLOWED_ERROR, all_rows

_EPSILON = float(np.finfo(float).eps)
_REFINEMENTS = 3
# A weight that a refinement shrinks to this share was the solver's noise.
_NOISE = 1e-4


class Slivers(NamedTuple):
    """Rows of A that may leave a gap: ``wedges``, where it varies from point to point, and even ``slabs``."""

    wedges: np.ndarray
    slabs: np.ndarray


def find_slivers(
    polytope: Polytope, frame: Frame, box: Box, flat: np.ndarray, weights: np.ndarray, point: np.ndarray
) -> Slivers:
    """Those of the frame's ``flat`` rows that are not flat to the last digit.

    Rows have no slack if some positive weights w, with any on the equalities, give ``w'A = 0`` and
    ``w'b = 0`` (Farkas). The programme's ``weights`` are good to about ten digits. They are refined on the
    rows as given, and each variable's terms must then cancel to within their own rounding.
    """
    rows = np.concatenate([frame.rows[flat], len(polytope.b) + frame.equalities])
    used = np.concatenate([flat, np.ones(len(frame.e), bool)])
    matrix, sides = all_rows(polytope)[rows], np.concatenate([polytope.b, polytope.v])[rows]
    slopes = matrix[:, frame.free]
    inequality = rows < len(polytope.b)
    row_factors = abs(sparse.vstack([frame.G, frame.E])).sum(axis=1)[used] / (abs(slopes) @ frame.scale)
    unrefined = weights[used] * row_factors
    refined, uncancelled = _cancelling(slopes, unrefined, frame.scale)
    wedges = inequality & ((abs(slopes) @ uncancelled > 0) | (unrefined <= 0) | (refined < unrefined / 2))
    if uncancelled.any() and not wedges.any():
        wedges = inequality

    fixed = np.where(box.fixed, point, 0.0)
    fixed_sizes = np.where(box.fixed, np.abs(point) + box.error / ROUNDING, 0.0)
    constants = np.abs(refined) @ (np.abs(sides) + abs(matrix) @ fixed_sizes)
    terms = np.abs(refined) @ (abs(matrix) @ np.abs(point))
    slack = refined @ (sides - matrix @ fixed)
    has_slack = slack > min(ALLOWED_ERROR * constants, LAST_DIGIT * constants + _EPSILON * terms)
    return Slivers(rows[wedges], rows[inequality & has_slack])


def _cancelling(
    slopes: sparse.csr_array, weights: np.ndarray, scale: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Nearby weights under which each column sums to 0, and the mask of the columns that still do not."""
    columns = sparse.csr_array(slopes.T)
    uncancelled = np.zeros(columns.shape[0], bool)
    for _ in range(_REFINEMENTS):
        sizes = abs(columns) @ np.abs(weights)
        active = np.flatnonzero(sizes)
        sizes[active] *= _leniency(columns[active], sizes[active], scale[active])
        shares = times_rows(times_columns(columns[active], weights), 1 / sizes[active])
        remainder = _exact_product(columns[active], weights) / sizes[active]
        change = least_change(shares, -remainder)
        weights = np.where(np.abs(1 + change) < _NOISE, 0.0, weights * (1 + change))
        # Two terms may each be off by a rounding or two; further terms may bring more.
        allowed = _EPSILON * np.maximum(1, (shares != 0).sum(axis=1) - 1)
        uncancelled[:] = False
        uncancelled[active] = np.abs(remainder + shares @ change) > allowed
        if not uncancelled.any() and np.abs(change).max(initial=0.0) < _NOISE:
            break
    return weights, uncancelled


def _leniency(columns: sparse.csr_array, sizes: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """How many times its own rounding each column may be off by.

    A small coefficient may be a difference of large ones, as in a rotated row, and keep their errors. It
    must be small both as given and in its variable's scale, so that a choice of units excuses nothing.
    Coefficients with few binary digits, such as 1 or 0.5, are seldom rounded, and excuse less.
    """
    as_given, scaled = (size.max(initial=0.0) / size for size in (sizes, sizes * scale))
    mantissas, _ = np.frexp(columns.data)
    rounded = np.add.reduceat(mantissas != mantissas.astype(np.float32), columns.indptr[:-1], dtype=int)
    share_rounded = rounded / np.diff(columns.indptr)
    return np.clip(2 * share_rounded * np.minimum(as_given, scaled), 0.5, ROUNDING / _EPSILON)


def _exact_product(matrix: sparse.csr_array, vector: np.ndarray) -> np.ndarray:
    """``matrix @ vector``, rounded only at the end."""
    factors = vector[matrix.indices]
    terms = [Fraction(entry) * Fraction(factor) for entry, factor in zip(matrix.data, factors, strict=True)]
    return np.array([float(sum(terms[start:stop])) for start, stop in pairwise(matrix.indptr)])
