"""The polytope's shadow on a plane."""

import numpy as np

from can_sampler.interior import Interior
from can_sampler.ranges import programme_over


def shadow(interior: Interior, axes: np.ndarray) -> np.ndarray | None:
    """The corners (count, 2), anticlockwise, of the set of all ``axes @ x``; None if that is unbounded.

    From the extremes on both axes, each edge is pushed outward by a linear programme until none moves
    by more than 1e-7 of the ranges.
    """
    frame = interior.frame
    origin, slopes = axes @ frame.origin, axes[:, frame.free] * frame.scale
    if not slopes.any():
        return origin[None]
    programme, _ = programme_over(interior)

    def farthest(direction: np.ndarray) -> np.ndarray | None:
        cost = -direction @ slopes
        u = programme.minimise(cost / (np.abs(cost).max() or 1.0))
        return None if u is None else slopes @ u

    extremes = [farthest(np.array(direction)) for direction in ((1, 0), (0, 1), (-1, 0), (0, -1))]
    waiting = [corner for corner in extremes if corner is not None]
    if len(waiting) < 4:
        return None
    ranges = np.maximum(np.ptp(waiting, axis=0), 1e-5 * np.abs(slopes).sum(axis=1) + 1e-300)
    corners = [waiting[0]]
    waiting = [*waiting[1:], waiting[0]]
    while waiting:
        edge = (waiting[0] - corners[-1]) / ranges
        if np.hypot(*edge) < 1e-7:
            waiting.pop(0)
            continue
        outward = np.array([edge[1], -edge[0]]) / np.hypot(*edge) / ranges
        beyond = farthest(outward / np.abs(outward).max())
        if beyond is not None and outward @ (beyond - corners[-1]) > 1e-7:
            waiting.insert(0, beyond)
        else:
            corners.append(waiting.pop(0))
    # The walk has ended where it began, unless the shadow is a single point.
    return origin + _true_corners(np.array(corners[:-1] or corners), ranges)


def _true_corners(outline: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """Drop the points that lie partway along an edge, as an extreme on an axis may."""
    before = (np.roll(outline, 1, axis=0) - outline) / ranges
    after = (np.roll(outline, -1, axis=0) - outline) / ranges
    in_line = np.abs(before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]) < 1e-12
    between = (before * after).sum(axis=1) < 0
    return outline[~(in_line & between)]
