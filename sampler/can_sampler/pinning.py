"""Fix the variables that no single equality holds still, but several together do."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from can_sampler.dissection import Dissection
from can_sampler.frame import gram_solver, unit_rows
from can_sampler.interior import Interior, settled
from can_sampler.polytope import Polytope
from can_sampler.unresolved import variables_of
from can_sampler.zeros import NEGLIGIBLE, broken_rows, with_zeros

_PROBES = 3
_FIRM = 1e-5
_SHRINKING = 1e-7
_MOST_SHRINKINGS = 4


def pin_and_dissect(interior: Interior) -> tuple[Interior, int, set[int]]:
    """The interior without such variables; its dimension; and the variables in doubt.

    They are those that random solutions of the equalities leave still. The box has given them scales that
    are far too large, which can drown the other terms of their rows. So unless the rows confirm that they
    are fixed, their scales are shrunk and the equalities solved again.
    """
    unresolved: set[int] = set()
    shrinkings = 0
    while len(interior.frame.free):
        frame = interior.frame
        if _is_plain(frame.E):
            return interior, len(frame.free) - len(frame.e), unresolved
        tree = Dissection(frame.G[:0], frame.E, frame.stages)
        moves = tree.random_moves(np.random.default_rng(0), _PROBES)
        still = (np.abs(moves) <= NEGLIGIBLE).all(axis=1)
        pinned = _confirmed(frame.E, moves, still)
        unclear = tree.unresolved or (pinned != still).any()
        if unclear and still.any() and shrinkings < _MOST_SHRINKINGS:
            shrinkings += 1
            shrunk = _rescaled(interior, still, _SHRINKING)
            if shrunk is not None:
                interior = shrunk
                continue
        unresolved |= variables_of(interior.polytope.C, frame.equalities[tree.unresolved])
        if not pinned.any():
            return interior, tree.dimension, unresolved
        smaller = _rescaled(interior, pinned, 0.0)
        if smaller is None:
            return interior, tree.dimension, unresolved | set(frame.free[pinned].tolist())
        interior = smaller
    return interior, 0, unresolved


def _is_plain(E: sparse.csr_array) -> bool:
    """Whether the equalities are firmly independent and hold no variable still, as is usual.

    That takes only sparse algebra. Inverse iteration finds the least singular value of the unit rows.
    """
    if not E.shape[0]:
        return True
    E, generator = unit_rows(E), np.random.default_rng(0)
    solve, probes = gram_solver(E), generator.normal(size=(E.shape[0], _PROBES))
    for _ in range(3):
        probes = solve(probes / np.linalg.norm(probes, axis=0))
    if not np.linalg.norm(probes, axis=0).max() < _FIRM**-2:
        return False
    moves = generator.normal(size=(E.shape[1], _PROBES))
    for _ in range(4):
        moves -= E.T @ solve(E @ moves)
    return bool((np.abs(moves) > 10 * NEGLIGIBLE).any(axis=1).all())


def _confirmed(E: sparse.csr_array, moves: np.ndarray, still: np.ndarray) -> np.ndarray:
    """Those of the ``still`` variables that can be exactly 0 in all these solutions of ``E u = 0``."""
    if not still.any():
        return still
    equalities = Polytope(E[:0], np.zeros(0), E, np.zeros(E.shape[0]))
    return still & np.all([with_zeros(equalities, move, still) == 0 for move in moves.T], axis=0)


def _rescaled(interior: Interior, chosen: np.ndarray, factor: float) -> Interior | None:
    """The scales of the frame's ``chosen`` variables times a factor. None if the point is then not inside."""
    frame, polytope = interior.frame, interior.polytope
    scales = np.zeros(polytope.size)
    scales[frame.free] = frame.scale
    variables = np.isin(np.arange(polytope.size), frame.free[chosen])
    point = with_zeros(polytope, frame.origin, variables & (np.abs(frame.origin) < NEGLIGIBLE * scales))
    scales[variables] *= factor
    frame = settled(polytope, frame.rows, point, scales)
    inside = (frame.h > 0).all() and not broken_rows(polytope, frame.origin).any()
    return replace(interior, frame=frame) if inside else None
