"""What the Laplace approximation adds to the joint cost at its mode, for webs with and without ages.

With J the joint cost, U the controls that are integrated out and H = d2J / dU2, the objective is

    J + log det(H) / 2 - dim(U) log(2 pi) / 2

The correction's gradient needs third derivatives of J. But with H^-1 = sum of d d' over the columns d of
its root, the change in log det(H) is the sum of the second differences of the exact gradient along each d.
The mode moves with the estimates too, and one more solve carries that part over, as in TMB (Kristensen et
al. 2016). So the price does not grow with the number of estimates.
"""

from collections.abc import Callable

import numpy as np

from can_ecostate.fitting.likelihood import Likelihood, Terms

_SECOND_DIFFERENCE = 4e-3
_DIFFERENCE = 1e-5


def corrected(joint_cost: float, likelihood: Likelihood, terms: Terms, log_determinant: float) -> float:
    """The objective. ``log_determinant`` lacks the first year's deviations, which move nothing but count."""
    half_log_determinant = log_determinant / 2 - terms.log_deviation_sd.sum()
    dimension = likelihood.random.sum() + len(terms.log_deviation_sd)
    return float(joint_cost + half_log_determinant - dimension * np.log(2 * np.pi) / 2)


def first_year_gradient(terms: Terms) -> np.ndarray:
    """Of the first year's part of the correction, by all the terms in a row."""
    zeros = Terms(*map(np.zeros_like, terms))
    return np.hstack(zeros._replace(log_deviation_sd=-np.ones_like(terms.log_deviation_sd)))


def second_difference_step(*directions: np.ndarray) -> float:
    """The multiple of the root's columns at which to take second differences."""
    return _SECOND_DIFFERENCE / max(1.0, *(np.abs(direction).max() for direction in directions))


def through_the_mode(gradient_at: Callable[[float], np.ndarray], *shifts: np.ndarray) -> np.ndarray:
    """The part of the correction's gradient that acts by moving the mode.

    ``shifts`` is -H^-1 times the correction's gradient by the controls, and ``gradient_at(h)`` is the joint
    cost's gradient by the terms, at h times that shift from the mode.
    """
    step = _DIFFERENCE / max(1e-8, *(np.abs(shift).max() for shift in shifts))
    return (gradient_at(step) - gradient_at(-step)) / (2 * step)
