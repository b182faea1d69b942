"""Find a point inside the polytope, and the equalities that its inequalities hide."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from can_sampler.box import Box, implied_box
from can_sampler.flatness import find_slivers
from can_sampler.frame import Frame, binding_rows, least_change, make_frame
from can_sampler.large.inner_point import inner_point
from can_sampler.polytope import Polytope
from can_sampler.programme import UNSOLVED, NumericalError, Programme
from can_sampler.proofs import farkas_weights, proven_slack
from can_sampler.scales import trial_scales
from can_sampler.unresolved import variables_of
from can_sampler.zeros import ALLOWED_ERROR, NEGLIGIBLE, all_rows, broken_rows, with_zeros

# Less slack than this, in a frame's units, is more than a linear programme can see.
FLAT = 1e-9
_SLACK_CAP = 1e-4
# With fewer variables the simplex method is quick enough. Its time grows as their square.
_FEWEST_FOR_NEWTON = 1500


@dataclass(frozen=True)
class Interior:
    """The polytope with A's ``hidden`` rows copied into C, seen from a point strictly inside the rest.

    The hidden rows that are also ``unresolved`` may in truth leave a little room.
    """

    polytope: Polytope
    frame: Frame
    box: Box
    hidden: np.ndarray
    unresolved: tuple[int, ...] = ()

    @property
    def unresolved_variables(self) -> set[int]:
        return {*self.box.unresolved, *variables_of(self.polytope.A, self.unresolved)}


def find_interior(polytope: Polytope) -> Interior | None:
    """None if the polytope is empty.

    No programme is taken at its word. A point is checked against the rows, and a claim that rows are
    flat or contradictory against its multipliers. Failing that, the next scales are tried.
    """
    box = implied_box(polytope)
    origin = np.clip(0.0, box.lower, box.upper)
    constant = abs(all_rows(polytope)) @ ~box.fixed == 0
    if box.empty or (constant & broken_rows(polytope, origin)).any():
        return None
    trials, binding = trial_scales(polytope, box), binding_rows(polytope, box)
    if (~box.fixed).sum() >= _FEWEST_FOR_NEWTON:
        roomy = _roomy_interior(polytope, make_frame(polytope, binding, origin, trials[0]), box)
        if roomy is not None:
            return roomy
    unproven = []
    refusals = 0  # How many scales gave "infeasible" without a proof.
    wedge_seen = False
    for scales in trials:
        # Dropping rows that never bind changes no polytope but an empty one.
        for rows in (binding, np.arange(len(polytope.b))):
            frame = make_frame(polytope, rows, origin, scales)
            try:
                widest = _widest_point(frame)
                if widest is None and proven_slack(frame, box, farkas_weights(frame)) < -1e-12:
                    return None
            except NumericalError:
                break
            if widest is None:
                refusals += 1
                break
            u, flat, weights = widest
            interior = _with_equalities(polytope, frame, frame.point(u), flat, box)
            broken = broken_rows(polytope, interior.frame.origin)
            if flat.any():
                wedges, slabs = find_slivers(polytope, frame, box, flat, weights, interior.frame.origin)
                # Rows that cross at one end of a wedge may leave room at the other.
                if not len(wedges) and proven_slack(frame, box, weights) < -ALLOWED_ERROR:
                    return None
                wedge_seen |= len(wedges) > 0
                interior = replace(interior, unresolved=tuple(np.union1d(wedges, slabs).tolist()))
            if not broken.any() and (interior.frame.h > 0).all():
                if not interior.unresolved:
                    return interior
                unproven.append(interior)
            if not np.delete(broken[: len(polytope.b)], rows).any():
                break
    if unproven:  # Some rows are too close together to tell apart at any scale.
        return min(unproven, key=lambda interior: len(interior.hidden))
    if wedge_seen:
        raise NumericalError("Floating point cannot tell whether the constraints leave any room.")
    if refusals > 1:
        return None
    raise NumericalError(UNSOLVED)


def by_newton(polytope: Polytope, box: Box) -> Interior | None:
    """The interior, if Newton's method finds room in every row. None proves nothing."""
    if box.empty:
        return None
    origin, scales = np.clip(0.0, box.lower, box.upper), trial_scales(polytope, box)[0]
    return _roomy_interior(polytope, make_frame(polytope, binding_rows(polytope, box), origin, scales), box)


def _roomy_interior(polytope: Polytope, frame: Frame, box: Box) -> Interior | None:
    """The interior, if Newton's method finds a point with slack in every row. That needs no further proof."""
    u = inner_point(frame) if len(frame.h) else None
    if u is None:
        return None
    interior = _with_equalities(polytope, frame, frame.point(u), np.zeros(len(frame.h), bool), box)
    has_room = (interior.frame.h > FLAT).all() and not broken_rows(polytope, interior.frame.origin).any()
    return interior if has_room else None


def _widest_point(frame: Frame) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """A point with slack in every row that can have any; the mask of the others; the weights that show it.

    Maximise the sum of slacks y, each capped at a small ``_SLACK_CAP`` so that all rows get their share:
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
        np.concatenate([np.full(size, np.inf), np.full(count, _SLACK_CAP)]),
    )
    points: list[np.ndarray] = []
    while not points or flat.any():
        solution = programme.minimise(np.concatenate([np.zeros(size), -flat.astype(float)]))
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
    """The interior around a point, once the frame's ``flat`` rows have been made equalities."""
    hidden = frame.rows[flat]
    scales = np.zeros(polytope.size)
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
    """The frame around the nearest point that keeps the equalities to rounding error.

    Where that breaks a row, values that should be 0 are the usual cause. They are cleared after the step;
    or in place of it, since on scales that fit badly it can do harm; or before it, and held there.
    """
    frame = _stepped(polytope, rows, point, scales)
    if not broken_rows(polytope, frame.origin).any():
        return frame
    negligible = np.abs(point) < NEGLIGIBLE * scales
    held = _stepped(polytope, rows, np.where(negligible, 0.0, point), np.where(negligible, 0.0, scales))
    for candidate in (frame.origin, point, held.origin):
        cleared = with_zeros(polytope, candidate, np.abs(candidate) < NEGLIGIBLE * scales)
        if not broken_rows(polytope, cleared).any():
            return make_frame(polytope, rows, cleared, scales)
    return frame


def _stepped(polytope: Polytope, rows: np.ndarray, point: np.ndarray, scales: np.ndarray) -> Frame:
    frame = make_frame(polytope, rows, point, scales)
    step = least_change(frame.E, frame.e)
    return replace(frame, h=frame.h - frame.G @ step, e=frame.e - frame.E @ step, origin=frame.point(step))
