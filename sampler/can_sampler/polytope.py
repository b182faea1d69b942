"""The set that is checked, bounded and sampled."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse


class Polytope:
    """The points x with ``A x <= b`` and ``C x = v``.

    Nothing else is assumed: if the variables cannot be negative, A needs rows that say so. Wherever rows are
    numbered, A's come first, then C's.

    Parameters
    ----------
    A : array_like or sparse matrix
        The inequalities' coefficients, of shape (inequalities, variables).
    b : array_like
        Their upper limits, of shape (inequalities,).
    C : array_like or sparse matrix, optional
        The equalities' coefficients, of shape (equalities, variables). By default there are none.
    v : array_like, optional
        Their values, of shape (equalities,). Give it with C.
    stages : array_like, optional
        Each variable's time step, if the variables run through time. It leaves the set as it is, but makes
        the cost of sampling linear in the number of steps. By default all are in one step.

    Attributes
    ----------
    A, C : scipy.sparse.csr_array
        Copies of the coefficients.
    b, v : numpy.ndarray
        Copies of the right-hand sides.
    size : int
        The number of variables.
    stages : numpy.ndarray
        Each variable's time step, renumbered from 0.

    Raises
    ------
    ValueError
        If the shapes disagree, or a coefficient or right-hand side is NaN or infinite.
    """

    def __init__(
        self,
        A: Any,
        b: ArrayLike,
        C: Any = None,
        v: ArrayLike | None = None,
        *,
        stages: ArrayLike | None = None,
    ) -> None:
        self.A, self.b = _rows(A, b, "A", "b")
        self.size: int = self.A.shape[1]
        if (C is None) != (v is None):
            raise ValueError("C and v go together: give both, or neither.")
        if C is None or (not sparse.issparse(C) and np.size(C) == 0):
            C = sparse.csr_array((0, self.size))
            v = np.zeros(0) if v is None else v
        self.C, self.v = _rows(C, v, "C", "v")
        if self.size == 0 or self.C.shape[1] != self.size:
            raise ValueError(
                f"A has {self.size} columns and C {self.C.shape[1]}. Give one for each variable."
            )
        steps = np.zeros(self.size) if stages is None else np.asarray(stages)
        if steps.shape != (self.size,):
            raise ValueError(
                f"stages has shape {steps.shape}. Give one for each of the {self.size} variables."
            )
        self.stages: np.ndarray = np.unique(steps, return_inverse=True)[1]

    def __repr__(self) -> str:
        return f"<Polytope: {self.size} variables, {len(self.b)} inequalities, {len(self.v)} equalities>"


def _rows(matrix: Any, side: Any, matrix_name: str, side_name: str) -> tuple[sparse.csr_array, np.ndarray]:
    if not sparse.issparse(matrix):
        matrix = np.asarray(matrix, float)
    side = np.array(side, float)
    if matrix.ndim != 2 or side.shape != matrix.shape[:1]:
        raise ValueError(
            f"{matrix_name} has shape {matrix.shape} and {side_name} {side.shape}. "
            "Expected (rows, variables) and (rows,)."
        )
    matrix = sparse.csr_array(matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not (np.isfinite(matrix.data).all() and np.isfinite(side).all()):
        raise ValueError(f"{matrix_name} or {side_name} holds NaN or infinity. Leave such rows out.")
    return matrix, side
