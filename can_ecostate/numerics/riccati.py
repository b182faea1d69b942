"""Linear algebra on the Hessian of a cost over years, at a price that is linear in the years.

Year t has inputs w = (state, controls) and outputs A w, whose first entries are the next state. The
cost is ``sum w' (curvature + diag(by_input)) w / 2 + (A w)' diag(by_output) (A w) / 2``. Eliminating the
controls from the last year backward is the Riccati recursion (Dunn and Bertsekas 1989).
"""

from typing import NamedTuple

import numpy as np

from can_sampler.compiling import compiled, part


class Factor(NamedTuple):
    """All arrays lead with the years.

    ``future`` is the Hessian by a year's outputs of the cost from then on, with later controls at their
    best. ``spread`` is the inverse Hessian by the year's free controls, and ``feedback`` is how their
    best values follow the state. ``log_determinant`` is NaN unless the Hessian is positive definite.
    """

    jacobian: np.ndarray
    future: np.ndarray
    spread: np.ndarray
    feedback: np.ndarray
    log_determinant: float


def factorise(
    jacobian: np.ndarray, curvature: np.ndarray, by_output: np.ndarray, by_input: np.ndarray, free: np.ndarray
) -> Factor:
    """``jacobian`` is (years, outputs, inputs), and ``free`` (years, controls)."""
    (years, outputs, inputs), controls = jacobian.shape, free.shape[1]
    jacobian = np.ascontiguousarray(jacobian)
    future, spread = np.zeros((years, outputs, outputs)), np.zeros((years, controls, controls))
    feedback = np.zeros((years, controls, inputs - controls))
    product, hessian = np.empty((outputs, inputs)), np.empty((inputs, inputs))
    log_determinant = _eliminate(
        jacobian, curvature, by_output, by_input, free, future, spread, feedback, product, hessian
    )
    return Factor(jacobian, future, spread, feedback, log_determinant)


@compiled(nogil=True, error_model="numpy")
def _eliminate(
    jacobian: np.ndarray,
    curvature: np.ndarray,
    by_output: np.ndarray,
    by_input: np.ndarray,
    free: np.ndarray,
    future: np.ndarray,
    spread: np.ndarray,
    feedback: np.ndarray,
    product: np.ndarray,
    hessian: np.ndarray,
) -> float:
    """The loop of ``factorise``, which fills the factor's arrays. The last two are room to work in."""
    (years, outputs, inputs), controls = jacobian.shape, free.shape[1]
    count, total = inputs - controls, 0.0
    for t in range(years - 1, -1, -1):
        for k in range(outputs):
            future[t, k, k] += by_output[t, k]
        np.dot(future[t], jacobian[t], product)
        np.dot(jacobian[t].T, product, hessian)
        for a in range(inputs):
            for b in range(a + 1):
                hessian[a, b] = hessian[b, a] = (hessian[a, b] + hessian[b, a]) / 2 + curvature[t, a, b]
            hessian[a, a] += by_input[a]
        for control in range(controls):
            if free[t, control]:
                if not 0 < hessian[count + control, count + control] < np.inf:
                    return np.nan
                total += np.log(hessian[count + control, count + control])
                _sweep(hessian, count + control)
        for control in range(controls):
            if free[t, control]:
                for i in range(count):
                    feedback[t, control, i] = -hessian[count + control, i]
                for other in range(controls):
                    if free[t, other]:
                        spread[t, control, other] = -hessian[count + control, count + other]
        for i in range(count if t else 0):
            for j in range(count):
                future[t - 1, i, j] = hessian[i, j]
    return total


@part(fastmath=False)
def _sweep(matrix: np.ndarray, pivot: int) -> None:
    """Sweeping the block A of [[A, B], [B', D]] leaves [[-inv A, inv A B], [., D - B' inv A B]]."""
    inverse = 1 / matrix[pivot, pivot]
    for a in range(len(matrix)):
        if a != pivot:
            multiple = matrix[a, pivot] * inverse
            for b in range(len(matrix)):
                matrix[a, b] -= multiple * matrix[pivot, b]
            matrix[a, pivot] = multiple
    for b in range(len(matrix)):
        matrix[pivot, b] *= inverse
    matrix[pivot, pivot] = -inverse


class Step(NamedTuple):
    """The change in each year's ``inputs``, ``outputs`` and ``adjoints``.

    ``open_loop`` is the controls' change without their feedback. The cost falls by half the ``decrement``.
    """

    inputs: np.ndarray
    outputs: np.ndarray
    adjoints: np.ndarray
    open_loop: np.ndarray
    decrement: float


def solve(factor: Factor, gradient: np.ndarray, by_output: np.ndarray, defect: np.ndarray) -> Step:
    """Minimise the cost plus ``gradient . w + by_output . outputs``, with the outputs ``A w + defect``.

    The first state is fixed.
    """
    jacobian, future, spread, feedback, _ = factor
    moves, changes, adjoints = np.zeros(gradient.shape), defect.copy(), by_output.copy()
    open_loop = np.zeros(feedback.shape[:2])
    decrement = _substitute(
        jacobian, future, spread, feedback, gradient.copy(), moves, changes, adjoints, open_loop
    )
    return Step(moves, changes, adjoints, open_loop, decrement)


@compiled(nogil=True, fastmath={"reassoc", "contract"}, _nrt=False)
def _substitute(
    jacobian: np.ndarray,
    future: np.ndarray,
    spread: np.ndarray,
    feedback: np.ndarray,
    slopes: np.ndarray,
    moves: np.ndarray,
    changes: np.ndarray,
    adjoints: np.ndarray,
    open_loop: np.ndarray,
) -> float:
    """The loops of ``solve``, back and then forward, which complete the last five and give the decrement.

    The ``slopes`` come as the gradient, the ``changes`` as the defect, and the ``adjoints`` as ``by_output``.
    """
    (years, outputs, inputs), (_, controls, count) = jacobian.shape, feedback.shape
    decrement = 0.0
    for t in range(years - 1, -1, -1):
        slope = slopes[t]
        for k in range(outputs):
            adjoint = adjoints[t, k]
            for other in range(outputs):
                adjoint += future[t, k, other] * changes[t, other]
            for a in range(inputs):
                slope[a] += adjoint * jacobian[t, k, a]
        for control in range(controls):
            for other in range(controls):
                open_loop[t, control] -= spread[t, control, other] * slope[count + other]
            decrement -= open_loop[t, control] * slope[count + control]
        for i in range(count if t else 0):
            adjoints[t - 1, i] += slope[i]
            for control in range(controls):
                adjoints[t - 1, i] += feedback[t, control, i] * slope[count + control]
    for t in range(years):
        for control in range(controls):
            moves[t, count + control] = open_loop[t, control]
        for i in range(count if t else 0):
            moves[t, i] = changes[t - 1, i]
            for control in range(controls):
                moves[t, count + control] += feedback[t, control, i] * moves[t, i]
        for k in range(outputs):
            for a in range(inputs):
                changes[t, k] += jacobian[t, k, a] * moves[t, a]
        for k in range(outputs):
            for other in range(outputs):
                adjoints[t, k] += future[t, k, other] * changes[t, other]
    return decrement


def covariances(factor: Factor) -> np.ndarray:
    """That of each year's inputs (years, inputs, inputs), under the Gaussian with this Hessian."""
    years, _, count = factor.feedback.shape
    with_controls = np.concatenate(
        [np.broadcast_to(np.eye(count), (years, count, count)), factor.feedback], 1
    )
    onward = factor.jacobian[:, :count]
    closed = onward @ with_controls
    added = onward[..., count:] @ factor.spread @ onward[..., count:].swapaxes(1, 2)
    states = np.zeros((years, count, count))
    for t in range(1, years):
        states[t] = closed[t - 1] @ states[t - 1] @ closed[t - 1].T + added[t - 1]
    joint = with_controls @ states @ with_controls.swapaxes(1, 2)
    joint[:, count:, count:] += factor.spread
    return joint


def roots(matrices: np.ndarray) -> np.ndarray:
    """Lower triangular L with L L' = M, for covariances (years, size, size) that may be singular."""
    ridge = 1e-12 * np.einsum("tii->ti", matrices).max(axis=1, initial=0) + 1e-30
    return np.linalg.cholesky(matrices + ridge[:, None, None] * np.eye(matrices.shape[1]))
