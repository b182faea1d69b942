"""Sparse directions inside a short window of time."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from can_sampler.dissection import RANK_TOLERANCE, dense_columns, inverse_triangle, triangle

# The share of a direction's squared length, under the precision, that may be given up to make it sparse.
_LOSS = 0.2
_MOST_TERMS = 32


@dataclass(frozen=True)
class Window:
    """The moves of a run of variables that keep the equalities while all other variables stay put.

    ``elementary`` (variables, moves) has one sparse move for each variable that is free to change.
    ``metric`` is the triangular R with ``R'R`` the precision of their coefficients, and ``whitening``
    its inverse. ``effects`` (rows, moves) is what each does to the weighted ``rows`` that it can touch.
    """

    elementary: np.ndarray
    rows: np.ndarray
    effects: np.ndarray
    metric: np.ndarray
    whitening: np.ndarray

    def sparse_combinations(self, targets: np.ndarray) -> np.ndarray:
        """Coefficients (moves, k), mostly zero, that nearly span the k orthonormal whitened ``targets``."""
        targets = targets @ quartimax(self.effects @ self.whitening @ targets)
        coefficients = _matching_pursuit(self.metric, targets, self.whitening @ targets)
        return coefficients / np.linalg.norm(self.metric @ coefficients, axis=0)


def open_window(weighted: sparse.csc_array, equalities: sparse.csc_array, variables: slice) -> Window:
    """``weighted`` is ``sqrt(weights) G``."""
    rows, values = dense_columns(weighted, variables)
    elementary = _null_space_by_elimination(dense_columns(equalities, variables)[1])
    effects = values @ elementary
    metric = triangle(effects)
    return Window(elementary, rows, effects, metric, inverse_triangle(metric))


def _null_space_by_elimination(matrix: np.ndarray) -> np.ndarray:
    """Gauss-Jordan with complete pivoting, which keeps exact zeros where a rotation would leave rounding.

    Variables are in units of their spread, so the pivots are those that can best absorb a change.
    """
    matrix = matrix.copy()
    waiting = np.ones(len(matrix), bool)
    pivots = {}
    while waiting.any():
        sizes = np.where(waiting[:, None], np.abs(matrix), 0.0)
        row, column = divmod(int(sizes.argmax()), matrix.shape[1])
        if sizes[row, column] <= RANK_TOLERANCE:
            break
        waiting[row] = False
        pivots[column] = row
        pivot_row = matrix[row] / matrix[row, column]
        touched = np.flatnonzero(matrix[:, column])
        reduced = matrix[touched] - matrix[touched, column, None] * pivot_row
        matrix[touched] = np.where(np.abs(reduced) < 4e-16 * np.abs(matrix[touched]), 0.0, reduced)
        matrix[row] = pivot_row
    basis = np.eye(matrix.shape[1])
    basis[list(pivots)] = -matrix[list(pivots.values())]
    return np.delete(basis, list(pivots), axis=1)


def quartimax(loadings: np.ndarray) -> np.ndarray:
    """The rotation that maximises the sum of the fourth powers of ``loadings @ rotation``.

    With rows as loadings, each direction then runs into few of them, and has long chords: a box's
    directions become its edges, however it is skewed.
    """
    rotation = np.eye(loadings.shape[1])
    if len(rotation) < 2:
        return rotation
    best = 0.0
    for _ in range(30):
        rotated = loadings @ rotation
        left, singular, right = np.linalg.svd(loadings.T @ (rotated * rotated * rotated))
        rotation = left @ right
        if singular.sum() < 1.002 * best:
            break
        best = singular.sum()
    return rotation


def _matching_pursuit(metric: np.ndarray, targets: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """For each unit column of ``targets``, few coefficients c with ``|metric c - target|^2 <= _LOSS``.

    Orthogonal least squares (Chen, Billings and Luo 1989): add the column that explains most of what
    is left. A target that needs too many keeps its ``exact`` coefficients.
    """
    lengths = np.linalg.norm(metric, axis=0)
    columns = metric / lengths
    gram, overlaps = columns.T @ columns, targets.T @ columns
    result = exact.copy()
    waiting = np.arange(targets.shape[1])
    # For each waiting target: its squared error, and what is left of each column and of its overlap.
    loss = np.ones(len(waiting))
    unexplained = np.ones(overlaps.shape)
    correlation = overlaps.copy()
    # The columns chosen for it so far, and their rows of the Cholesky factor of the Gram matrix.
    chosen = np.zeros((len(waiting), 0), int)
    factors = np.zeros((len(waiting), 0, len(gram)))
    for _ in range(min(_MOST_TERMS, len(gram))):
        gains = np.where(unexplained > 1e-10, correlation**2 / np.maximum(unexplained, 1e-10), 0.0)
        each, best = np.arange(len(waiting)), gains.argmax(axis=1)
        size = np.sqrt(np.maximum(unexplained[each, best], 1e-10))[:, None]
        factor = (gram[best] - (factors[each, :, best][:, None] @ factors)[:, 0]) / size
        correlation -= factor * correlation[each, best, None] / size
        unexplained -= factor**2
        loss -= gains[each, best]
        chosen = np.column_stack([chosen, best])
        factors = np.concatenate([factors, factor[:, None]], axis=1)
        done = loss <= _LOSS
        if done.any():
            terms, which = chosen[done], waiting[done, None]
            solved = np.linalg.solve(gram[terms[:, :, None], terms[:, None]], overlaps[which, terms, None])
            result[:, waiting[done]] = 0.0
            result[terms, which] = solved[..., 0] / lengths[terms]
        going = ~done & (gains[each, best] > 0)
        waiting, loss, unexplained, correlation, chosen, factors = (
            part[going] for part in (waiting, loss, unexplained, correlation, chosen, factors)
        )
        if not len(waiting):
            break
    return result
