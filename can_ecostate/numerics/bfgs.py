"""Minimise a smooth function that has a gradient, and that may fail anywhere.

SciPy's line searches assume a value at every point, and cannot start one evaluation from another's state.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

GRADIENT_LIMIT = 1e-3
# A direction with less curvature has a standard error above 30, and is lost in the differences' noise.
_LEAST_CURVATURE = 1e-3
# Taken for every coordinate, until the search has met some curvature.
_FIRST_CURVATURE = 30
_LONGEST_MOVE = 1.0
_LINE_ATTEMPTS = 8
_HESSIAN_STEP = 1e-3
_ONE_SIDED_STEP = 2e-5
_NOISE = 2e-7


class Trial(NamedTuple):
    """The function's value and gradient at one position.

    ``state`` is whatever helps the function to start from here. A search ends at an ``unsound`` point.
    """

    position: np.ndarray
    value: float
    gradient: np.ndarray
    state: Any
    unsound: bool = False


# It takes a position and a trial near it, and gives None where it fails.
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

    It starts at ``best``, and ends when every free slope is under the ``tolerance``, when it is stuck, or
    after ``most`` steps. It gives its best point, and an inverse Hessian that another search can go on from.
    """
    diagonal_inverse = np.diag(free / _FIRST_CURVATURE)
    inverse = diagonal_inverse if inverse is None else inverse * np.outer(free, free)
    has_restarted = False
    tiny_moves = 0
    reach = _LONGEST_MOVE / 2
    failures = []

    def noting_failures(position: np.ndarray, near: Trial) -> Trial | None:
        trial = function(position, near)
        failures.append(trial is None)
        return trial

    for _ in range(most or 200 + 10 * int(free.sum())):
        steepness = np.abs(best.gradient[free]).max(initial=0)
        fails_often = sum(failures[-30:]) > 10
        if steepness < tolerance or best.unsound or fails_often:
            break
        trial = _line_search(noting_failures, best, -inverse @ best.gradient, reach)
        stride = np.abs(trial.position - best.position).max() if trial else 0.0
        reach = min(_LONGEST_MOVE, max(3 * stride, reach / 2))
        # Tiny moves on a steep slope mean a cliff or a wall, where the function jumps or fails.
        tiny_moves = tiny_moves + 1 if stride < 1e-5 * min(steepness, 100) else 0
        if trial is None or tiny_moves > 3:
            if inverse is diagonal_inverse or has_restarted:
                break
            inverse = diagonal_inverse
            has_restarted = True
            tiny_moves = 0
            continue
        inverse = _updated(inverse, trial.position - best.position, (trial.gradient - best.gradient) * free)
        best = trial
    return best, inverse


def _updated(inverse: np.ndarray, move: np.ndarray, gradient_change: np.ndarray) -> np.ndarray:
    """The inverse Hessian after a move; or the same one, unless the function clearly curved upward."""
    curvature = move @ gradient_change
    if not curvature > 1e-8 * np.linalg.norm(move) * np.linalg.norm(gradient_change):
        return inverse
    expected_move = inverse @ gradient_change
    weight = (1 + gradient_change @ expected_move / curvature) / 2
    half_update = np.outer(move, (weight * move - expected_move) / curvature)
    return inverse + half_update + half_update.T


def _line_search(function: Function, start: Trial, direction: np.ndarray, reach: float) -> Trial | None:
    """A better point in this direction, if one is found. No coordinate moves by more than ``reach``."""
    slope = direction @ start.gradient
    if not slope < 0:
        return None
    longest = reach / max(np.abs(direction).max(), 1e-300)
    length = min(1.0, longest)
    accepted = None
    for attempt in range(_LINE_ATTEMPTS):
        trial = function(start.position + length * direction, start)
        gain = start.value - trial.value if trial else -np.inf
        end_slope = direction @ trial.gradient if trial else np.inf
        gains_enough = gain >= -1e-4 * length * slope
        # Close to the minimum, a gain is smaller than the value's noise, but the slope still tells.
        flattens_within_noise = gain > -_NOISE and abs(end_slope) < -0.9 * slope
        if gains_enough or flattens_within_noise:
            if accepted and trial and trial.value > accepted.value:
                return accepted
            was_shortened = attempt > 0 and accepted is None
            if end_slope > 0.9 * slope or length >= longest or was_shortened:
                return trial
            accepted = trial
            length = min(4 * length, longest)
        elif accepted:
            break
        elif trial:
            # Go toward the bottom of the parabola that has the first slope and both values.
            length *= np.clip(slope * length / (2 * (gain + slope * length)), 0.1, 0.5)
        else:
            length *= 0.3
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

    def column_along(unit: np.ndarray) -> np.ndarray:
        ahead = function(at.position + _ONE_SIDED_STEP * unit, at)
        return (ahead.gradient - at.gradient if ahead else np.nan * unit)[free] / _ONE_SIDED_STEP

    columns = []
    for column in mapper(column_along, np.eye(len(free))[free]):
        columns.append(column)
        progress(len(columns) / free.sum())
    return np.array(columns)


def undetermined(matrix: np.ndarray) -> np.ndarray:
    """The coordinates that take part in a direction in which a Hessian is not clearly positive."""
    failed = np.isnan(matrix).all(axis=1)
    if failed.any():
        return failed
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    # A true Hessian is symmetric, so what is not measures the error of the differences.
    noise = np.linalg.norm((matrix - matrix.T) @ vectors, axis=0)
    flat = np.abs(vectors[:, values < np.maximum(_LEAST_CURVATURE, np.minimum(noise, 0.1))])
    return (flat > 0.25 * flat.max(axis=0, initial=0)).any(axis=1)


class Ending(ABC):
    """Whether a search ended at a minimum.

    The ``hessian`` covers the ``free`` coordinates, if there is one.
    """

    free: np.ndarray
    hessian: np.ndarray | None

    @property
    @abstractmethod
    def gradient(self) -> np.ndarray:
        """The gradient where the search ended, over all coordinates."""

    @cached_property
    def steep(self) -> np.ndarray:
        """Which free coordinates still have a slope, or one that is not a number."""
        return self.free & ~(np.abs(self.gradient) < GRADIENT_LIMIT)

    @cached_property
    def flat(self) -> np.ndarray:
        """Which coordinates the Hessian leaves undetermined."""
        flat = np.zeros_like(self.free)
        if self.hessian is not None:
            flat[self.free] = undetermined(self.hessian)
        return flat

    @property
    def converged(self) -> bool:
        """Whether no coordinate is steep or flat."""
        return not (self.steep | self.flat).any()

    @cached_property
    def covariance(self) -> np.ndarray:
        """The covariance of the free estimates."""
        assert self.hessian is not None
        return np.linalg.inv((self.hessian + self.hessian.T) / 2)
