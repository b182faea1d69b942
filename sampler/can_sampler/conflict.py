"""Why a polytope is empty: rows that cannot hold together, though any fewer of them can."""

import numpy as np
from scipy import sparse

from can_sampler.box import Box, implied_box, variable_scales
from can_sampler.frame import times_columns, times_rows
from can_sampler.interior import find_interior
from can_sampler.polytope import Polytope
from can_sampler.programme import Programme


def irreducible_conflict(polytope: Polytope) -> tuple[int, ...]:
    """Row numbers, A's then C's, of an irreducible infeasible subsystem of an empty polytope."""
    weights = _farkas_weights(polytope)
    firm, doubtful = (
        np.flatnonzero(mask).tolist() for mask in (weights > 1e-7, (weights > 0) & (weights <= 1e-7))
    )
    if not _is_empty(polytope, firm + doubtful):
        # The contradiction is too slight for the linear programme to see.
        firm, doubtful = [], list(range(len(weights)))
    return tuple(sorted(firm + _needed(polytope, firm, doubtful)))


def _farkas_weights(polytope: Polytope) -> np.ndarray:
    """The size of each row's part in a proof that the polytope is empty, the largest being 1.

    With each equality as two inequalities, Farkas' lemma gives weights ``w >= 0`` with ``w A = 0`` and
    ``w b < 0``. The vertices of that set are exactly the irreducible subsystems (Gleeson and Ryan 1990).
    The simplex method finds one as the multipliers of: minimise t >= 0 such that ``A x - t <= b``.
    """
    count, equalities = len(polytope.b), len(polytope.v)
    matrix = times_columns(
        sparse.vstack([polytope.A, polytope.C, -polytope.C], format="csr"), typical_sizes(polytope)
    )
    side = np.concatenate([polytope.b, polytope.v, -polytope.v])
    sizes = np.maximum(abs(matrix).sum(axis=1) + np.abs(side), 1e-300)
    G = sparse.hstack([times_rows(matrix, 1 / sizes), -np.ones((len(side), 1))], format="csr")
    cost, free = np.append(np.zeros(polytope.size), 1.0), np.full(polytope.size + 1, np.inf)
    programme = Programme(G, side / sizes, G[:0], np.zeros(0), np.where(cost > 0, 0.0, -free), free)
    programme.minimise(cost)
    numbers = np.concatenate([np.arange(count + equalities), count + np.arange(equalities)])
    weights = np.bincount(numbers, np.abs(programme.multipliers()))
    return weights / max(weights.max(), 1e-300)


def _needed(polytope: Polytope, kept: list[int], candidates: list[int]) -> list[int]:
    """A minimal part of the candidates that the ``kept`` rows cannot hold with (QuickXplain; Junker 2004)."""
    if not candidates or _is_empty(polytope, kept):
        return []
    if len(candidates) == 1:
        return candidates
    first, second = candidates[: len(candidates) // 2], candidates[len(candidates) // 2 :]
    second = _needed(polytope, kept + first, second)
    return _needed(polytope, kept + second, first) + second


def _is_empty(polytope: Polytope, rows: list[int]) -> bool:
    chosen = np.zeros(len(polytope.b) + len(polytope.v), bool)
    chosen[rows] = True
    inequalities, equalities = np.split(chosen, [len(polytope.b)])
    part = Polytope(
        polytope.A[inequalities], polytope.b[inequalities], polytope.C[equalities], polytope.v[equalities]
    )
    return find_interior(part) is None


def typical_sizes(polytope: Polytope) -> np.ndarray:
    """A positive size for each variable, in its own unit, even if the polytope is empty."""
    box = implied_box(polytope)
    reach = np.maximum(np.abs(box.lower), np.abs(box.upper))
    zeros = np.zeros(polytope.size)
    return variable_scales(polytope, Box(zeros, np.where(reach > 0, reach, np.inf), zeros, empty=False))
