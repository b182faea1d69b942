"""Find a point inside the polytope, and the equalities that its inequalities hide."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from can_sampler.box import Box, implied_box
from can_sampler.frame import Frame, binding_rows, make_frame
from can_sampler.polytope import Polytope
from can_sampler.programme import NumericalError, Programme
from can_sampler.proofs import farkas_weights, proven_slack
from can_sampler.scales import trial_scales

# Less slack than this, in a frame's units, is more than a linear programme can see.
FLAT = 1e-9
# What a row may be off by, relative to the size of its terms.
ALLOWED_ERROR = 1e-10
_ROOM = 1e-4


@dataclass(frozen=True)
class Interior:
    """The polytope with A's ``hidden`` rows copied into C, seen from a point strictly inside the rest."""

    polytope: Polytope
    frame: Frame
    box: Box
    hidden: np.ndarray


def find_interior(polytope: Polytope) -> Interior | None:
    """None if the polytope is empty.

    No programme is taken at its word. A point is checked against the rows, and a claim that rows are
    flat or contradictory against its multipliers. Failing that, the next scales are tried.
    """
    box = implied_box(polytope)
    origin = np.clip(0.0, box.lower, box.upper)
    if box.empty or _broken(polytope, origin, ~box.fixed, only_constant=True).any():
        return None
    unproven, refusals = [], 0
    for scales in trial_scales(polytope, box):
        # Dropping rows that never bind changes no polytope but an empty one.
        for rows in (binding_rows(polytope, box), np.arange(len(polytope.b))):
            frame = make_frame(polytope, rows, origin, scales)
            try:
                found = _widest_point(frame)
                if found is None and proven_slack(frame, box, farkas_weights(frame)) < -1e-12:
                    return None
            except NumericalError:
                break
            if found is None:
                refusals += 1
                break
            u, flat, weights = found
            interior = _with_equalities(polytope, frame, frame.point(u), flat, box)
            slack = proven_slack(frame, box, weights) if flat.any() else 0.0
            broken = _broken(polytope, interior.frame.origin, ~box.fixed)
            if slack < -ALLOWED_ERROR:
                return None
            if not broken.any() and (interior.frame.h > 0).all():
                if slack <= ALLOWED_ERROR:
                    return interior
                unproven.append(interior)
            if not np.delete(broken[: len(polytope.b)], rows).any():
                break
    if unproven:  # Some rows are too close together to tell apart at any scale.
        return min(unproven, key=lambda interior: len(interior.hidden))
    if refusals > 1:
        return None
    raise NumericalError("The constraints span too many orders of magnitude to be solved reliably.")


def _widest_point(frame: Frame) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """A point with slack in every row that can have any; the mask of the others; the weights that show it.

    Maximise the sum of slacks y, each capped at a small ``_ROOM`` so that all rows get their share:
    ``G u + y <= h``. Repeat for the rows that got none, until none gains. The mean of the solutions
    has slack wherever one of them had.
    """
    count, size = frame.G.shape
    flat = np.ones(count, bool)
    if size == 0:
        return np.zeros(0), flat, np.zeros(0)
    programme = Programme(
        sparse.hstack([frame.G, sparse.eye_array(count)], format="csr"),
        frame.h,
        sparse.hstack([frame.E, sparse.csr_array((len(frame.e), count))], format="csr"),
        frame.e,
        np.concatenate([np.full(size, -np.inf), np.zeros(count)]),
        np.concatenate([np.full(size, np.inf), np.full(count, _ROOM)]),
    )
    points: list[np.ndarray] = []
    while not points or flat.any():
        solution = programme.minimise(np.concatenate([np.zeros(size), -1.0 * flat]))
        if solution is None:
            return None
        points.append(solution[:size])
        gained = flat & (frame.h - frame.G @ points[-1] > FLAT)
        if not gained.any():
            break
        flat &= ~gained
    return np.mean(points, axis=0), flat, -programme.multipliers()


def _with_equalities(
    polytope: Polytope, frame: Frame, point: np.ndarray, flat: np.ndarray, box: Box
) -> Interior:
    hidden, scales = frame.rows[flat], np.zeros(polytope.size)
    scales[frame.free] = frame.scale
    if len(hidden):
        C = sparse.vstack([polytope.C, polytope.A[hidden]])
        v = np.concatenate([polytope.v, polytope.b[hidden]])
        polytope = Polytope(polytope.A, polytope.b, C, v, stages=polytope.stages)
        narrower = implied_box(polytope)
        if not narrower.empty:
            point = np.where(narrower.fixed, narrower.lower, point)
            scales[narrower.fixed] = 0.0
    return Interior(polytope, settled(polytope, frame.rows[~flat], point, scales), box, hidden)


def settled(polytope: Polytope, rows: np.ndarray, point: np.ndarray, scales: np.ndarray) -> Frame:
    """The frame around the nearest point that keeps the equalities to rounding error."""
    frame = make_frame(polytope, rows, point, scales)
    step = least_change(frame.E, frame.e)
    return replace(frame, h=frame.h - frame.G @ step, e=frame.e - frame.E @ step, origin=frame.point(step))


def least_change(E: sparse.csr_array, e: np.ndarray) -> np.ndarray:
    """The shortest u with ``E u = e``, for one e or for several as columns.

    That is ``E' (E E' + ridge)^-1 e``, refined a few times; the ridge copes with redundant rows.
    """
    step = np.zeros((E.shape[1], *e.shape[1:]))
    if e.any():
        gram = E @ E.T
        solve = splu(sparse.csc_array(gram + sparse.diags_array(1e-13 * gram.diagonal()))).solve
        for _ in range(4):
            step += E.T @ solve(e - E @ step)
    return step


def _broken(
    polytope: Polytope, point: np.ndarray, free: np.ndarray, only_constant: bool = False
) -> np.ndarray:
    """The rows, A's then C's, that a point breaks; if asked, only among those with no free variable."""
    matrix = sparse.vstack([polytope.A, polytope.C], format="csr")
    side = np.concatenate([polytope.b, polytope.v])
    excess = matrix @ point - side
    excess[len(polytope.b) :] = np.abs(excess[len(polytope.b) :])
    broken = excess > ALLOWED_ERROR * (abs(matrix) @ np.abs(point) + np.abs(side))
    return broken & (abs(matrix) @ free == 0) if only_constant else broken
