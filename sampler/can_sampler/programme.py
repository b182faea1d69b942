"""Linear programmes on HiGHS, each started from the last one's solution."""

import highspy
import numpy as np
from scipy import sparse

_Status = highspy.HighsModelStatus
_ANSWERS = (_Status.kOptimal, _Status.kInfeasible, _Status.kUnbounded)
TOLERANCE = 1e-10
_LOOSER = {"primal_feasibility_tolerance": 1e-8, "dual_feasibility_tolerance": 1e-8}


class NumericalError(ArithmeticError):
    """The polytope is too badly conditioned for an answer that can be trusted."""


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
        self._highs = highspy.Highs()
        self._set(
            output_flag=False,
            primal_feasibility_tolerance=TOLERANCE,
            dual_feasibility_tolerance=TOLERANCE,
            small_matrix_value=1e-12,
            simplex_iteration_limit=1000 + 50 * sum(matrix.shape),
            ipm_iteration_limit=300,
        )
        self._highs.passModel(problem)
        self._cost = np.zeros(len(lower))
        self.infeasible = False

    def minimise(self, cost: np.ndarray) -> np.ndarray | None:
        """A point of least cost. None if there is none: the set is then ``infeasible``, or else unbounded."""
        changed = np.flatnonzero(cost != self._cost)
        self._highs.changeColsCost(len(changed), changed.astype(np.int32), cost[changed])
        self._cost = cost.copy()
        self._highs.run()
        for fallback in ({"presolve": "off", "simplex_strategy": 1}, _LOOSER, {"solver": "ipm"}):
            if self._highs.getModelStatus() not in _ANSWERS:
                self._highs.clearSolver()
                self._set(**fallback)
                self._highs.run()
        status = self._highs.getModelStatus()
        if status not in _ANSWERS:
            raise NumericalError(f"A linear programme ended as '{self._highs.modelStatusToString(status)}'.")
        # A new cost leaves the last solution feasible, which suits the primal simplex method.
        self._set(solver="simplex", simplex_strategy=4)
        self.infeasible = status == _Status.kInfeasible
        return np.array(self._highs.getSolution().col_value) if status == _Status.kOptimal else None

    def multipliers(self) -> np.ndarray:
        """The dual value of each row, G's then E's, at the last solution."""
        return np.array(self._highs.getSolution().row_dual)

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)
