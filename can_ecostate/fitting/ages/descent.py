"""Descent on a function whose curvature is roughly known, but dear: Newton's steps, and then BFGS."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from can_ecostate.fitting.ages.curvature import convex_inverse
from can_ecostate.numerics.bfgs import Function, Trial, minimise

_MOST_HALVINGS, _MOST_MATRICES, _NO_GAIN = 8, 6, 1e-4


class Pace(NamedTuple):
    """BFGS takes over once a step promises to gain less than ``near``, for ``bfgs_steps`` to each matrix.

    Until then, a matrix is used again if its step leaves at most the share ``still_good`` of the promise.
    """

    near: float
    still_good: float
    longest_move: float
    most_newton_steps: int
    bfgs_steps: int


_OF_THE_JOINT_COST = Pace(near=1.0, still_good=0.3, longest_move=2.5, most_newton_steps=60, bfgs_steps=40)


def descend(
    function: Function,
    best: Trial,
    free: np.ndarray,
    tolerance: float,
    curvature: Callable[[Trial], np.ndarray],
    inverse: np.ndarray | None = None,
    pace: Pace = _OF_THE_JOINT_COST,
) -> tuple[Trial, np.ndarray]:
    """To where the gradient by the ``free`` coordinates is below the ``tolerance``, or no more is gained.

    ``inverse`` is a matrix near the inverse Hessian, to begin with. One is given back too.
    """

    def inverse_at(trial: Trial) -> np.ndarray:
        matrix = np.zeros((len(free), len(free)))
        matrix[np.ix_(free, free)] = convex_inverse(curvature(trial)[np.ix_(free, free)])
        return matrix

    is_fresh = inverse is None
    inverse = inverse_at(best) if inverse is None else inverse
    for _ in range(pace.most_newton_steps):
        promised = _promised(best, inverse)
        if promised < pace.near or best.unsound:
            break
        trial = _along(function, best, -inverse @ best.gradient, pace.longest_move)
        if trial is None and is_fresh:
            break
        best = trial or best
        is_fresh = trial is None or _promised(best, inverse) > max(pace.still_good * promised, pace.near)
        if is_fresh:
            inverse = inverse_at(best)

    for matrices in range(_MOST_MATRICES):
        before, guess = best.value, inverse_at(best) if matrices else inverse
        best, inverse = minimise(function, best, free, tolerance, guess, pace.bfgs_steps)
        is_stuck = best.unsound or (matrices > 0 and before - best.value < _NO_GAIN)
        if is_stuck or np.abs(best.gradient[free]).max(initial=0) < tolerance:
            break
    return best, inverse


def _promised(trial: Trial, inverse: np.ndarray) -> float:
    """The gain of Newton's step, were the cost quadratic."""
    return float(trial.gradient @ inverse @ trial.gradient / 2)


def _along(function: Function, start: Trial, step: np.ndarray, longest: float) -> Trial | None:
    """The step, halved until it gains a tenth of what the slope promises."""
    step = step * min(1.0, longest / np.abs(step).max())
    for _ in range(_MOST_HALVINGS):
        trial = function(start.position + step, start)
        if trial and trial.value < start.value + 0.1 * step @ start.gradient:
            return trial
        step = step / 2
    return None
