"""The least and greatest value of each variable."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from can_sampler.interior import Interior
from can_sampler.polytope import Polytope
from can_sampler.programme import NumericalError, Programme
from can_sampler.status import Check, NoAnswer, examine
from can_sampler.unresolved import variables_of, warn_of
from can_sampler.workers import Progress, worker_count

_VARIABLES_PER_TASK = 128
# The share of a row's greatest slack by which a solution may break it.
_WORST_OVERSTEP = 1e-4


class _Extremes(NamedTuple):
    """Some variables' limits; and the most slack, and the most excess, that each row had at any of them."""

    limits: np.ndarray
    most_slack: np.ndarray
    excess: np.ndarray


def bounds(
    polytope: Polytope, *, workers: int | None = None, progress: Progress | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Find the least and the greatest value that each variable takes in a polytope.

    Each is the answer of a linear programme, so it does not depend on any draws.

    Parameters
    ----------
    polytope : Polytope
        The constraints.
    workers : int, optional
        The number of threads. By default there is one for each core.
    progress : callable, optional
        Called now and then with the name of a stage and the share of it that is done, from 0 to 1.

    Returns
    -------
    minimum, maximum : numpy.ndarray
        One entry for each variable. It is infinite where there is no limit, and NaN where the solver could
        not find the limit.

    Raises
    ------
    NoAnswer
        If the polytope is empty.
    NumericalError
        If floating point cannot tell whether it is.

    Warns
    -----
    UserWarning
        If some rows lie too close together for floating point.
    """
    verdict, (minimum, maximum) = quiet_bounds(polytope, workers, progress)
    warn_of(verdict.unresolved)
    return minimum, maximum


def quiet_bounds(
    polytope: Polytope, workers: int | None, progress: Progress | None
) -> tuple[Check, np.ndarray]:
    """The verdict and the bounds (2, variables), for a caller that words the warning itself."""
    with threadpool_limits(1, "blas"):
        verdict, interior = examine(polytope)
    if interior is None:
        raise NoAnswer(verdict)
    frame = interior.frame
    limits = np.tile(frame.origin, (2, 1))
    unbounded_mask = np.isin(frame.free, verdict.unbounded)
    starts = range(0, len(frame.free), _VARIABLES_PER_TASK)
    tasks = [np.arange(len(frame.free))[start : start + _VARIABLES_PER_TASK] for start in starts]
    most_slack, excess = frame.h, np.zeros(len(frame.h))
    with ThreadPoolExecutor(worker_count(workers)) as threads:
        outcomes = threads.map(lambda task: _extremes(interior, unbounded_mask, task), tasks)
        for variables, extremes in zip(tasks, outcomes, strict=True):
            limits[:, frame.free[variables]] = extremes.limits
            most_slack, excess = (
                np.maximum(most_slack, extremes.most_slack),
                np.maximum(excess, extremes.excess),
            )
            if progress:
                progress("Finding bounds", variables[-1] / len(frame.free))
    # In a thin wedge, a slight step over a row is a long way along it.
    overstepped = variables_of(polytope.A, frame.rows[excess > _WORST_OVERSTEP * most_slack])
    return replace(verdict, unresolved=tuple(sorted({*verdict.unresolved, *overstepped}))), limits


def programme_over(interior: Interior) -> tuple[Programme, np.ndarray]:
    """The polytope in its frame, with rows on one variable given as the box; and that box (2, variables)."""
    frame = interior.frame
    box = (np.stack([interior.box.lower, interior.box.upper]) - frame.origin)[:, frame.free] / frame.scale
    several = np.diff(interior.polytope.A.indptr)[frame.rows] > 1
    return Programme(frame.G[several], frame.h[several], frame.E, frame.e, box[0], box[1]), box


def _extremes(interior: Interior, unbounded_mask: np.ndarray, variables: np.ndarray) -> _Extremes:
    """A limit of the box that some solution reaches needs no programme of its own.

    Nor does the one infinite limit of a variable that is known to be unbounded.
    """
    frame = interior.frame
    programme, box = programme_over(interior)
    limits = np.stack([interior.box.lower, interior.box.upper])[:, frame.free]
    reached = unbounded_mask & np.isinf(box) & np.isfinite(box[::-1])
    most_slack, excess = np.zeros((2, len(frame.h)))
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
                is_infinite = unbounded_mask[variable] and np.isinf(box[side, variable])
                limits[side, variable] = -sign * np.inf if is_infinite else np.nan
                continue
            slack = frame.h - frame.G @ u
            most_slack, excess = np.maximum(most_slack, slack), np.maximum(excess, -slack)
            reached |= np.abs(u - box) < 1e-12
            if not reached[side, variable]:
                limits[side, variable] = frame.point(u)[frame.free[variable]]
    return _Extremes(limits[:, variables], most_slack, excess)
