"""Minimise a smooth function that has a gradient, and that may fail anywhere.

SciPy's line searches assume a value at every point, and cannot start one evaluation from another's state.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

GRADIENT_LIMIT = 1e-3
# A direction with less curvature has a standard error above 30, and is lost in the differences' noise.
_LEAST_CURVATURE = 1e-3
_LONGEST_MOVE = 1.0
_HESSIAN_STEP, _ONE_SIDED_STEP = 1e-3, 2e-5
_NOISE = 2e-7


class Trial(NamedTuple):
    """``state`` is whatever helps the function to start from here. A search ends at an ``unsound`` point."""

    position: np.ndarray
    value: float
    gradient: np.ndarray
    state: Any
    unsound: bool = False


Function = Callable[[np.ndarray, Trial], Trial | None]


def minimise(
    function: Function,
    best: Trial,
    free: np.ndarray,
    tolerance: float,
    inverse: np.ndarray | None = None,
    most: int | None = None,
) -> tuple[Trial, np.ndarray]:
    """BFGS with backtracking (Nocedal and Wright 2006, chapter 6), over the ``free`` coordinates.

    After at ``most`` so many steps, it gives its best point and an inverse Hessian to go on from.
    """
    plain = np.diag(free / 30)
    inverse, restarts, creeping = plain if inverse is None else inverse * np.outer(free, free), 0, 0
    reach, failures = _LONGEST_MOVE / 2, []

    def counted(position: np.ndarray, near: Trial) -> Trial | None:
        trial = function(position, near)
        failures.append(trial is None)
        return trial

    for _ in range(most or 200 + 10 * int(free.sum())):
        steepness = np.abs(best.gradient[free]).max(initial=0)
        if steepness < tolerance or best.unsound or sum(failures[-30:]) > 10:
            break
        trial = _line_search(counted, best, -inverse @ best.gradient, reach)
        stride = np.abs(trial.position - best.position).max() if trial else 0.0
        reach = min(_LONGEST_MOVE, max(3 * stride, reach / 2))
        # Tiny moves on a steep slope mean a cliff or a wall, where the function jumps or fails.
        creeping = creeping + 1 if stride < 1e-5 * min(steepness, 100) else 0
        if trial is None or creeping > 3:
            if inverse is plain or (restarts := restarts + 1) > 1:
                break
            inverse, creeping = plain, 0
            continue
        move, change = trial.position - best.position, (trial.gradient - best.gradient) * free
        if (bend := move @ change) > 1e-8 * np.linalg.norm(move) * np.linalg.norm(change):
            guess = inverse @ change
            cross = np.outer(move, ((1 + change @ guess / bend) / 2 * move - guess) / bend)
            inverse = inverse + cross + cross.T
        best = trial
    return best, inverse


def _line_search(function: Function, start: Trial, direction: np.ndarray, reach: float) -> Trial | None:
    slope, longest = direction @ start.gradient, reach / max(np.abs(direction).max(), 1e-300)
    length, accepted = min(1.0, longest), None
    for attempt in range(8 if slope < 0 else 0):
        trial = function(start.position + length * direction, start)
        gain = start.value - trial.value if trial else -np.inf
        end_slope = direction @ trial.gradient if trial else np.inf
        # Close to the minimum, a gain is smaller than the value's own noise, but the slope still tells.
        if gain >= -1e-4 * length * slope or (gain > -_NOISE and abs(end_slope) < -0.9 * slope):
            if accepted and trial and trial.value > accepted.value:
                return accepted
            if end_slope > 0.9 * slope or length >= longest or (attempt and not accepted):
                return trial
            accepted, length = trial, min(4 * length, longest)
        elif accepted:
            break
        else:
            length *= np.clip(slope * length / (2 * (gain + slope * length)), 0.1, 0.5) if trial else 0.3
    return accepted


def hessian(
    function: Function, at: Trial, free: np.ndarray, progress: Callable[[float], None]
) -> tuple[np.ndarray, list[tuple[Trial, Trial]]]:
    """Central differences of the gradient over the free coordinates, and the pairs of points they used.

    A column is NaN where the function fails.
    """
    columns, pairs = [], []
    for done, unit in enumerate(np.eye(len(free))[free]):
        progress(done / free.sum())
        ahead, behind = (function(at.position + sign * _HESSIAN_STEP * unit, at) for sign in (1, -1))
        if ahead and behind:
            columns.append((ahead.gradient - behind.gradient)[free] / (2 * _HESSIAN_STEP))
            pairs.append((ahead, behind))
        else:
            columns.append(np.full(free.sum(), np.nan))
    return np.reshape(columns, (free.sum(), free.sum())), pairs


def one_sided_hessian(
    function: Function,
    at: Trial,
    free: np.ndarray,
    mapper: Callable[..., Iterator],
    progress: Callable[[float], None],
) -> np.ndarray:
    """Forward differences, at half the cost, for a gradient that is exact to many digits."""

    def column(unit: np.ndarray) -> np.ndarray:
        ahead = function(at.position + _ONE_SIDED_STEP * unit, at)
        return (ahead.gradient - at.gradient if ahead else np.nan * unit)[free] / _ONE_SIDED_STEP

    columns = []
    for own in mapper(column, np.eye(len(free))[free]):
        columns.append(own)
        progress(len(columns) / free.sum())
    return np.array(columns)


def undetermined(matrix: np.ndarray) -> np.ndarray:
    """The coordinates that take part in a direction in which a Hessian is not clearly positive."""
    if (failed := np.isnan(matrix).all(axis=1)).any():
        return failed
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    noise = np.linalg.norm((matrix - matrix.T) @ vectors, axis=0)
    flat = np.abs(vectors[:, values < np.maximum(_LEAST_CURVATURE, np.minimum(noise, 0.1))])
    return (flat > 0.25 * flat.max(axis=0, initial=0)).any(axis=1)


class Ending:
    """Whether a search ended at a minimum.

    The ``hessian`` covers the ``free`` coordinates, if there is one.
    """

    free: np.ndarray
    hessian: np.ndarray | None

    @property
    def gradient(self) -> np.ndarray:
        raise NotImplementedError

    @cached_property
    def steep(self) -> np.ndarray:
        return self.free & ~(np.abs(self.gradient) < GRADIENT_LIMIT)

    @cached_property
    def flat(self) -> np.ndarray:
        flat = np.zeros_like(self.free)
        flat[self.free] = self.hessian is not None and undetermined(self.hessian)
        return flat

    @property
    def converged(self) -> bool:
        return not (self.steep | self.flat).any()

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the free estimates."""
        assert self.hessian is not None
        return np.linalg.inv((self.hessian + self.hessian.T) / 2)
