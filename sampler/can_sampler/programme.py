"""Linear programmes on HiGHS, each started from the last one's solution."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

_Status = highspy.HighsModelStatus
_ANSWERS = (_Status.kOptimal, _Status.kInfeasible, _Status.kUnbounded)
OPTIONS = {
    # With coefficients as small as exp(-23), presolve calls feasible models infeasible, or crashes.
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}
UNSOLVED = (
    "The constraints could not be solved reliably. Look for numbers in them that are many orders of "
    "magnitude apart."
)
_PRIMAL = {"simplex_strategy": 4}
_DUAL = {"simplex_strategy": 1}
_LOOSER = {"primal_feasibility_tolerance": 1e-8, "dual_feasibility_tolerance": 1e-8}
_FRESH_STARTS = (
    _DUAL,
    _PRIMAL,
    _DUAL | {"simplex_scale_strategy": 0},
    _DUAL | _LOOSER,
    _LOOSER | {"solver": "ipm"},
)


class NumericalError(ArithmeticError):
    """Floating point gave no answer for this polytope that can be trusted.

    Look for rows that almost coincide, and for coefficients or limits many orders of magnitude apart.
    """


class Programme:
    """The set ``G u <= h``, ``E u = e``, ``lower <= u <= upper``, over which to minimise in turn."""

    def __init__(
        self,
        G: sparse.csr_array,
        h: np.ndarray,
        E: sparse.csr_array,
        e: np.ndarray,
        lower: np.ndarray,
        upper: np.ndarray,
    ) -> None:
        matrix = sparse.vstack([G, E], format="csc")
        problem = highspy.HighsLp()
        problem.num_row_, problem.num_col_ = matrix.shape
        problem.col_cost_ = np.zeros(len(lower))
        problem.col_lower_, problem.col_upper_ = lower, upper
        problem.row_lower_ = np.concatenate([np.full(len(h), -np.inf), e])
        problem.row_upper_ = np.concatenate([h, e])
        problem.a_matrix_.start_ = matrix.indptr
        problem.a_matrix_.index_ = matrix.indices
        problem.a_matrix_.value_ = matrix.data
        self._problem = problem
        self._sides = np.array([problem.row_lower_, problem.row_upper_])
        self._cost = np.zeros(len(lower))
        self._sides_have_changed = False
        self._highs: Any = None

    def minimise(self, cost: np.ndarray) -> np.ndarray | None:
        """A point of least cost. None if there is none, because the set is empty or the cost unbounded."""
        changed = np.flatnonzero(cost != self._cost)
        self._cost = cost.copy()
        if self._highs is not None:
            # A new cost leaves the last solution feasible, which suits the primal simplex method.
            method = _DUAL if self._sides_have_changed and not len(changed) else _PRIMAL
            self._set(**OPTIONS, **method, solver="simplex")
            self._highs.changeColsCost(len(changed), changed.astype(np.int32), cost[changed])
            self._highs.run()
        if self._highs is None or not self._solved():
            self._start_afresh()
        self._sides_have_changed = False
        return np.array(self._highs.getSolution().col_value) if self._solved() else None

    def change_sides(self, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """Give these rows, numbered G's then E's, other limits."""
        self._sides[:, rows] = lower, upper
        self._sides_have_changed = True
        if self._highs is not None:
            for row, least, most in zip(rows.tolist(), lower, upper, strict=True):
                self._highs.changeRowBounds(row, least, most)

    def _solved(self) -> bool:
        return self._highs.getModelStatus() == _Status.kOptimal

    def _start_afresh(self) -> None:
        """Solve from nothing, with one set of options after another until HiGHS gives an answer."""
        self._problem.col_cost_ = self._cost
        self._problem.row_lower_, self._problem.row_upper_ = self._sides
        limit = 1000 + 5 * (self._problem.num_row_ + self._problem.num_col_)
        for options in _FRESH_STARTS:
            self._highs = highspy.Highs()
            self._set(
                output_flag=False, simplex_iteration_limit=limit, ipm_iteration_limit=200, **OPTIONS | options
            )
            self._highs.passModel(self._problem)
            self._highs.run()
            if self._highs.getModelStatus() in _ANSWERS:
                return
        raise NumericalError(UNSOLVED)

    def multipliers(self) -> np.ndarray:
        """The dual value of each row, G's then E's, at the last solution."""
        return np.array(self._highs.getSolution().row_dual)

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)
