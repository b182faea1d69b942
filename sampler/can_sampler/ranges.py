"""The least and greatest value of each variable."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from can_sampler.interior import Interior
from can_sampler.polytope import Polytope
from can_sampler.programme import NumericalError, Programme
from can_sampler.status import NoAnswer, examine
from can_sampler.workers import Progress, worker_count

_VARIABLES_PER_TASK = 128


def bounds(
    polytope: Polytope, *, workers: int | None = None, progress: Progress | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each variable's minimum and maximum, infinite where it has none. Raises ``NoAnswer`` if it is empty.

    A limit so many orders of magnitude away that the solver cannot find it is NaN.
    """
    with threadpool_limits(1, "blas"):
        verdict, interior, _ = examine(polytope)
    if interior is None:
        raise NoAnswer(verdict)
    frame = interior.frame
    limits = np.tile(frame.origin, (2, 1))
    endless = np.isin(frame.free, verdict.unbounded)
    starts = range(0, len(frame.free), _VARIABLES_PER_TASK)
    tasks = [np.arange(len(frame.free))[start : start + _VARIABLES_PER_TASK] for start in starts]
    with ThreadPoolExecutor(worker_count(workers)) as threads:
        for variables, found in zip(
            tasks, threads.map(lambda task: _extremes(interior, endless, task), tasks), strict=True
        ):
            limits[:, frame.free[variables]] = found
            if progress:
                progress("Finding bounds", variables[-1] / len(frame.free))
    return limits[0], limits[1]


def programme_over(interior: Interior) -> tuple[Programme, np.ndarray]:
    """The polytope in its frame, with rows on one variable given as the box; and that box (2, variables)."""
    frame = interior.frame
    box = (np.stack([interior.box.lower, interior.box.upper]) - frame.origin)[:, frame.free] / frame.scale
    several = np.diff(interior.polytope.A.indptr)[frame.rows] > 1
    return Programme(frame.G[several], frame.h[several], frame.E, frame.e, box[0], box[1]), box


def _extremes(interior: Interior, endless: np.ndarray, variables: np.ndarray) -> np.ndarray:
    """A limit of the box that some solution reaches needs no programme of its own.

    Nor does the one infinite limit of a variable that is known to be ``endless``.
    """
    frame = interior.frame
    programme, box = programme_over(interior)
    limits = np.stack([interior.box.lower, interior.box.upper])[:, frame.free]
    reached = endless & np.isinf(box) & np.isfinite(box[::-1])
    for side, sign in enumerate((1.0, -1.0)):
        for variable in variables:
            if reached[side, variable]:
                continue
            cost = np.zeros(len(frame.free))
            cost[variable] = sign
            try:
                u = programme.minimise(cost)
            except NumericalError:
                u = None
            if u is None:
                limits[side, variable] = (
                    -sign * np.inf if endless[variable] and np.isinf(box[side, variable]) else np.nan
                )
                continue
            reached |= np.abs(u - box) < 1e-12
            if not reached[side, variable]:
                limits[side, variable] = frame.point(u)[frame.free[variable]]
    return limits[:, variables]
