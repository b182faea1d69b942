"""Which variables can grow without limit."""

from contextlib import suppress

import numpy as np
from scipy import sparse

from can_sampler.box import ROUNDING
from can_sampler.frame import unit_rows
from can_sampler.interior import Interior
from can_sampler.programme import NumericalError, Programme

_WINDOW = 3
_FEW = 4
_MOST_DENSE_ENTRIES = 10**7
# Rays are this long, so that even a coefficient of 1e-12 stops one.
_LENGTH = 1e4


def unbounded_variables(interior: Interior) -> tuple[tuple[int, ...], bool]:
    """The variables that move along some ray: ``G r <= 0``, ``E r = 0``, with r = 0 where the box is finite.

    Over many stages, a slip within the solver's tolerance can grow into a false ray. So variables are first
    ruled out in short windows, where it cannot. Should the programme over all stages still fail, as it does
    when rays grow exponentially, those that no window ruled out are taken as unbounded.

    Also returns whether that is certain. It is not if a polytope too short for windows has no programme
    that can be solved, or a ray that breaks a row: two rows may close in too slowly for the solver to see.
    """
    frame = interior.frame
    # The ways that each variable may move: a lower limit of -1 or 0, and an upper one of 0 or 1.
    down = np.where(np.isinf(interior.box.lower), -1.0, 0.0)
    up = np.where(np.isinf(interior.box.upper), 1.0, 0.0)
    ways = np.stack([down, up])[:, frame.free]
    if not ways.any():
        return (), True
    rows = sparse.vstack([frame.G, frame.E, -frame.E], format="csr")
    window_starts = list(range(frame.stages[-1] + 2 - _WINDOW)) if frame.stages[-1] >= _WINDOW else []
    waiting = set(window_starts)
    while waiting:
        for first in window_starts + window_starts[::-1]:
            if first not in waiting:
                continue
            waiting.remove(first)
            window = ways.any(axis=0) & (frame.stages >= first) & (frame.stages < first + _WINDOW)
            with suppress(NumericalError):
                still = _bounded_in(rows, ways, window)
                if len(still):
                    ways[:, still] = 0.0
                    waiting |= {other for other in window_starts if 0 < abs(other - first) <= _WINDOW}
    certain = True
    try:
        lower, upper = ways
        ways[:, _bounded_in(rows, ways, lower < upper, verify=not window_starts)] = 0.0
    except NumericalError:
        certain = bool(window_starts)
    return tuple(sorted(frame.free[ways.any(axis=0)].tolist())), certain


def _bounded_in(
    rows: sparse.csr_array, ways: np.ndarray, window: np.ndarray, verify: bool = False
) -> np.ndarray:
    """The window's variables that no ray moves, judged by the rows that no variable outside it can ease.

    Those with one finite limit can only move away from it, so one programme finds many at a time.
    """
    variables = np.flatnonzero(window)
    if not len(variables):
        return variables
    down_outside, up_outside = np.where(window, 0.0, ways)
    eased = (rows > 0) @ -down_outside + (rows < 0) @ up_outside
    G = rows[np.flatnonzero((eased == 0) & (abs(rows) @ window > 0))][:, variables]
    lower, upper = ways[:, variables]
    G = unit_rows(G)
    rays = Programme(G, np.zeros(G.shape[0]), G[:0], np.zeros(0), _LENGTH * lower, _LENGTH * upper)
    moving = np.zeros(len(variables), bool)

    def follow(direction: np.ndarray) -> bool:
        """Mark the variables that the farthest ray in this direction moves. Returns whether any is new."""
        ray = rays.minimise(-direction)
        if ray is None:
            raise NumericalError("A linear programme missed the ray of length 0.")
        if verify and (G @ ray > ROUNDING * _LENGTH).any():
            raise NumericalError("A linear programme found a ray that leaves the polytope.")
        new = (np.abs(ray) > 1e-7) & ~moving & (direction @ ray > 1e-6)
        moving[new] = True
        return bool(new.any())

    if (lower + upper == 0).sum() > _FEW and _is_closed(G, rays):
        return variables
    while not moving.all() and follow((lower + upper) * ~moving):
        pass
    for variable in np.flatnonzero(lower + upper == 0):
        for sign in (1.0, -1.0):
            if not moving[variable]:
                follow(sign * (np.arange(len(variables)) == variable))
    return variables[~moving]


def _is_closed(G: sparse.csr_array, rays: Programme) -> bool:
    """Whether one programme shows that there is no ray at all, which spares two for each variable.

    If G's columns are firmly independent, every ray gives some row slack. So seek the most total slack.
    """
    count, size = G.shape
    if (
        count <= size
        or count * size > _MOST_DENSE_ENTRIES
        or np.linalg.svd(G.toarray(), compute_uv=False)[-1] < 1e-4
    ):
        return False
    ray = rays.minimise(G.sum(axis=0))
    return ray is not None and bool(np.abs(ray).max() <= 1e-7)
