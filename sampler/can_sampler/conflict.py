"""Why a polytope is empty: rows that cannot hold together, though any fewer of them can."""

import numpy as np
from scipy import sparse

from can_sampler.box import Box, implied_box, variable_scales
from can_sampler.frame import times_columns, times_rows
from can_sampler.polytope import Polytope
from can_sampler.programme import NumericalError, Programme


def irreducible_conflict(polytope: Polytope) -> tuple[int, ...]:
    """Row numbers, A's then C's, of an irreducible infeasible subsystem of an empty polytope.

    With each equality as two inequalities, Farkas' lemma gives weights ``w >= 0`` with ``w A = 0`` and
    ``w b < 0``. The vertices of that set are exactly the irreducible subsystems (Gleeson and Ryan 1990).
    The simplex method finds one as the multipliers of: minimise t such that ``A x - t <= b``.
    """
    count, equalities = len(polytope.b), len(polytope.v)
    matrix = sparse.vstack([polytope.A, polytope.C, -polytope.C], format="csr")
    side = np.concatenate([polytope.b, polytope.v, -polytope.v])
    numbers = np.concatenate([np.arange(count + equalities), count + np.arange(equalities)])
    constant = np.flatnonzero((np.diff(matrix.indptr) == 0) & (side < 0))
    if len(constant):
        return (int(numbers[constant[0]]),)
    scaled = times_columns(matrix, typical_sizes(polytope))
    sizes = abs(scaled).sum(axis=1) + np.abs(side)
    used = np.flatnonzero(np.diff(matrix.indptr))
    G = sparse.hstack([times_rows(scaled[used], 1 / sizes[used]), -np.ones((len(used), 1))], format="csr")
    free = np.full(G.shape[1], np.inf)
    programme = Programme(G, side[used] / sizes[used], G[:0], np.zeros(0), -free, free)
    if programme.minimise(1.0 * (np.arange(G.shape[1]) == polytope.size)) is None:
        raise NumericalError("The constraints are so nearly contradictory that rounding errors decide.")
    weights = np.abs(programme.multipliers())
    return tuple(np.unique(numbers[used[weights > 1e-12 * weights.max()]]).tolist())


def typical_sizes(polytope: Polytope) -> np.ndarray:
    """A positive size for each variable, in its own unit, even if the polytope is empty."""
    box = implied_box(polytope)
    reach = np.maximum(np.abs(box.lower), np.abs(box.upper))
    return variable_scales(polytope, Box(np.zeros(polytope.size), np.where(reach > 0, reach, np.inf), False))
