"""A point well inside a large polytope, by an interior-point method."""

from typing import NamedTuple

import numpy as np

from can_sampler.frame import Frame
from can_sampler.large.saddle import Saddle
from can_sampler.large.stagewise import saddle_for
from can_sampler.programme import NumericalError

_MOST_STEPS = 60
_CORRECTIONS = 2
_TO_THE_WALL = 0.9
# Once so little of the first infeasibility is left without a whole step, some rows can have no slack.
_VANISHED = 1e-12
# The products s * z start at 1. They grow without end if the polytope is empty.
_DIVERGED = 1e8


class _Step(NamedTuple):
    """The changes of u, s and z; and the shares of them that can be taken: of the first two, and of z."""

    u: np.ndarray
    slack: np.ndarray
    dual: np.ndarray
    length: float
    dual_length: float


def inner_point(frame: Frame) -> np.ndarray | None:
    """A u with ``G u < h`` and ``E u = e``. None, which proves nothing, if the method finds none.

    Newton's method seeks the analytic centre, from a start that need not be feasible:

        G u + s = h,    E u = e,    G'z + E'y = 0,    s * z = the same in each row

    The first whole step satisfies the first two. Steps are lengthened by correcting the products ``s * z``
    that a longer one would leave far from the rest (Gondzio 1996).
    """
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            return _first_feasible(frame, saddle_for(frame))
    except (NumericalError, FloatingPointError):
        return None


def _first_feasible(frame: Frame, saddle: Saddle) -> np.ndarray | None:
    G, E = saddle.G, saddle.E
    e = np.pad(frame.e, (0, E.shape[0] - len(frame.e)))
    u, slack = np.zeros(G.shape[1]), np.abs(frame.h) + 1
    dual = 1 / slack

    def step_to(products: np.ndarray) -> _Step:
        excess = frame.h - G @ u - slack
        move = saddle.solve((dual * excess - products) / slack, e - E @ u)
        change = excess - G @ move
        dual_change = (products - dual * (slack + change)) / slack
        return _Step(move, change, dual_change, _length(slack, change), _length(dual, dual_change))

    left = 1.0
    for _ in range(_MOST_STEPS):
        saddle.factorise(dual / slack)
        mean = np.mean(slack * dual)
        products = np.full(len(slack), mean)
        step = step_to(products)
        for _ in range(_CORRECTIONS):
            ahead = slack + min(1, step.length + 0.3) * step.slack
            ahead *= dual + min(1, step.dual_length + 0.3) * step.dual
            products += np.maximum(np.clip(ahead, mean / 10, 10 * mean) - ahead, -10 * mean)
            corrected = step_to(products)
            if corrected.length + corrected.dual_length <= step.length + step.dual_length:
                break
            step = corrected
        u += step.length * step.u
        slack += step.length * step.slack
        dual += step.dual_length * step.dual
        left *= 1 - step.length
        if left < _VANISHED or mean > _DIVERGED:
            break
    return None if left else u[: len(frame.free)]


def _length(values: np.ndarray, change: np.ndarray) -> float:
    """As much of the change as keeps the values well above 0, up to all of it."""
    return _TO_THE_WALL / max(float((-change / values).max()), _TO_THE_WALL)
