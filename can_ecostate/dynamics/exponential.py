"""The exponential Runge-Kutta step, which stays stable however fast a taxon turns over; and its gradient.

Each taxon's turnover r, its losses over its biomass at the step's start, is integrated exactly. Only the rest
of its slope f is extrapolated. A step of the length h has five points, the first being its start:

    y_p = y_0 + h (w_p0 f_0 + sum_j w_pj D_j),        D_j = f_j - f_0 + r (y_j - y_0)

The weights w are those of the five-stage method of Hochbruck and Ostermann (2005),
and are sums of the functions

    phi_0 = exp(-x),        phi_(k+1) = (1 / k! - phi_k) / x,        at x = h r and at half of that.

Here exp(x) is its Taylor polynomial of degree 4. That keeps the fourth order, and makes each phi a ratio of
polynomials, in which nothing cancels. Where h r is large, the order is 2.
"""

import numpy as np

from can_ecostate.numerics.simd import add_to, get, put
from can_sampler.compiling import part
from can_sampler.simd import LanesType, repeat

POINTS = 5
# The polynomial for exp(x), and the numerators of phi_1 to phi_3 over it, from the lowest power up.
_TAYLOR = np.array([1, 1, 1 / 2, 1 / 6, 1 / 24])
_PHI = np.array(
    [[1, 1 / 2, 1 / 6, 1 / 24, 0], [1 / 2, 1 / 3, 1 / 8, 1 / 24, 0], [1 / 6, 1 / 8, 1 / 24, 1 / 48, 0]]
)
# The distinct weights, each as multiples of phi_1 to phi_3 at x / 2, and then at x.
_MULTIPLES = np.array(
    [
        [[1 / 2, 0, 0], [0, 0, 0]],
        [[0, 0, 0], [1, 0, 0]],
        [[0, 1, 0], [0, 0, 0]],
        [[0, 0, 0], [0, 1, 0]],
        [[0, 1 / 2, -1 / 2], [0, 1 / 4, -1]],
        [[0, -1 / 4, 1 / 2], [0, -1 / 4, 1]],
        [[0, 0, 0], [0, -1, 4]],
        [[0, 0, 0], [0, 4, -8]],
    ]
)
WEIGHTS = len(_MULTIPLES)
_NONE = -1
# Which of them is w_pj, for the points p from 1 to the step's end.
_WEIGHT_OF = np.array(
    [
        [0, _NONE, _NONE, _NONE, _NONE],
        [0, 2, _NONE, _NONE, _NONE],
        [1, 3, 3, _NONE, _NONE],
        [0, 4, 4, 5, _NONE],
        [1, _NONE, _NONE, 6, 7],
    ]
)
_NUMERATORS = _MULTIPLES @ _PHI
_inlined = part(fastmath=False, forceinline=True)
# Which of two products is fused with their sum would differ between a run that compiles and a later one.
_unfused = part(fastmath=False)


def weights_without_turnover() -> np.ndarray:
    """The Runge-Kutta table (points from 1, slopes) that the step is where r is 0."""
    table = np.where(_WEIGHT_OF == _NONE, 0, _NUMERATORS[..., 0].sum(axis=1)[_WEIGHT_OF])
    table[:, 0] -= table[:, 1:].sum(axis=1)
    return table


@_inlined
def _polynomial(terms: np.ndarray, x: LanesType) -> tuple[LanesType, LanesType]:
    """Its value and its derivative, by Horner's rule."""
    value, slope = repeat(terms[4]), repeat(0.0)
    for power in range(3, -1, -1):
        slope = slope * x + value
        value = value * x + repeat(terms[power])
    return value, slope


@_unfused
def set_weights(turnover: np.ndarray, length: float, weights: np.ndarray, slopes: np.ndarray) -> None:
    """From the ``turnover`` by taxon, each one's ``h w``; and if there is room, their ``slopes`` by r."""
    step, one = repeat(length), repeat(1.0)
    for i in range(len(turnover)):
        whole = step * get(turnover, i)
        half = whole * repeat(0.5)
        at_half, slope_at_half = _polynomial(_TAYLOR, half)
        at_whole, slope_at_whole = _polynomial(_TAYLOR, whole)
        over_half, over_whole = one / at_half, one / at_whole
        for k in range(WEIGHTS):
            first, first_slope = _polynomial(_NUMERATORS[k, 0], half)
            second, second_slope = _polynomial(_NUMERATORS[k, 1], whole)
            first, second = first * over_half, second * over_whole
            put(weights, WEIGHTS * i + k, step * (first + second))
            if len(slopes):
                by_half = (first_slope - first * slope_at_half) * over_half
                by_whole = (second_slope - second * slope_at_whole) * over_whole
                put(slopes, WEIGHTS * i + k, step * step * (repeat(0.5) * by_half + by_whole))


@_unfused
def make_point(tape: np.ndarray, turnover: np.ndarray, weights: np.ndarray, stage: int) -> None:
    """Write the point that follows the slope number ``stage``, on a ``tape`` that begins with the step."""
    count = len(turnover)
    width = count + 1
    for i in range(count):
        y, slope, rate = get(tape, i), get(tape, width + i), get(turnover, i)
        move = get(weights, WEIGHTS * i + _WEIGHT_OF[stage, 0]) * slope
        for j in range(1, stage + 1):
            if _WEIGHT_OF[stage, j] != _NONE:
                row = 2 * j * width + i
                defect = get(tape, row + width) - slope + rate * (get(tape, row) - y)
                move += get(weights, WEIGHTS * i + _WEIGHT_OF[stage, j]) * defect
        put(tape, 2 * (stage + 1) * width + i, y + move)


@_unfused
def make_point_back(
    tape: np.ndarray,
    turnover: np.ndarray,
    weights: np.ndarray,
    slopes: np.ndarray,
    stage: int,
    by_tape: np.ndarray,
    by_turnover: np.ndarray,
) -> None:
    """The adjoint of ``make_point``. It adds to the gradient by the step's earlier entries and by r."""
    count = len(turnover)
    width = count + 1
    zero = repeat(0.0)
    for i in range(count):
        y, slope, rate = get(tape, i), get(tape, width + i), get(turnover, i)
        by_point = get(by_tape, 2 * (stage + 1) * width + i)
        weight = WEIGHTS * i + _WEIGHT_OF[stage, 0]
        by_defects, by_rate = zero, by_point * get(slopes, weight) * slope
        add_to(by_tape, width + i, by_point * get(weights, weight))
        for j in range(1, stage + 1):
            if _WEIGHT_OF[stage, j] != _NONE:
                row, weight = 2 * j * width + i, WEIGHTS * i + _WEIGHT_OF[stage, j]
                moved = get(tape, row) - y
                defect = get(tape, row + width) - slope + rate * moved
                by_defect = by_point * get(weights, weight)
                add_to(by_tape, row, by_defect * rate)
                add_to(by_tape, row + width, by_defect)
                by_defects += by_defect
                by_rate += by_defect * moved + by_point * get(slopes, weight) * defect
        add_to(by_tape, i, by_point - by_defects * rate)
        add_to(by_tape, width + i, zero - by_defects)
        add_to(by_turnover, i, by_rate)
