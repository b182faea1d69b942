"""The point of a polytope that is nearest to some given values, and what holds up a sum of its variables."""

import warnings

import numpy as np
from scipy import sparse

from can_sampler.frame import times_columns, times_rows
from can_sampler.polytope import Polytope
from can_sampler.programme import NumericalError


def _scaled(polytope: Polytope, scales: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """A's rows and then C's, on the variables over their scales, each with terms that sum to 1 in size."""
    rows = times_columns(sparse.vstack([polytope.A, polytope.C], format="csr"), scales)
    sides = np.append(polytope.b, polytope.v)
    norms = 1 / np.maximum(abs(rows).sum(axis=1) + np.abs(sides), 1e-300)
    return times_rows(rows, norms), sides * norms


def filled_scales(polytope: Polytope, scales: np.ndarray) -> np.ndarray:
    """Each NaN becomes the least size at which that variable matches the other terms of one of its rows."""
    rows = abs(sparse.vstack([polytope.A, polytope.C])).tocoo()
    sides = np.abs(np.append(polytope.b, polytope.v))
    scales = scales.copy()
    while True:
        others = (rows @ np.nan_to_num(scales) + sides)[rows.row]
        useful = np.isnan(scales[rows.col]) & (others > 0)
        sizes = np.full(len(scales), np.inf)
        if not useful.any():
            return np.nan_to_num(scales, nan=1.0)
        np.minimum.at(sizes, rows.col[useful], others[useful] / rows.data[useful])
        scales[sizes < np.inf] = sizes[sizes < np.inf]


def nearest_point(polytope: Polytope, given: np.ndarray, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Minimise ``sum ((x - given) / scales)^2`` over the entries of ``given`` that are not NaN.

    It also gives each row's multiplier (A's, then C's): how fast the distance falls if that row gives way
    by a share of its terms. The norm is minimised in place of its square, which would halve the digits.
    """
    # Values far below all that is possible scale the answer badly; the rows' own sizes then do better.
    for sizes in (scales, np.maximum(scales, filled_scales(polytope, np.full(len(scales), np.nan)))):
        for options in ({}, {"equilibrate_enable": False}, {"static_regularization_constant": 1e-7}):
            solution = _nearest(polytope, given, scales, sizes, options)
            if solution is not None:
                return solution
    raise NumericalError("The nearest possible trajectory could not be found. Check the table's unit.")


def _nearest(
    polytope: Polytope, given: np.ndarray, scales: np.ndarray, sizes: np.ndarray, options: dict
) -> tuple[np.ndarray, np.ndarray] | None:
    import cvxpy as cp

    rows, sides = _scaled(polytope, sizes)
    count = len(polytope.b)
    known = np.flatnonzero(~np.isnan(given))
    weights = (sizes / scales)[known]
    x = cp.Variable(polytope.size)
    conditions = [rows[:count] @ x <= sides[:count]]
    if len(polytope.v):
        conditions.append(rows[count:] @ x == sides[count:])
    distance = cp.norm2(cp.multiply(weights / weights.max(), x[known] - (given / sizes)[known]))
    try:
        with warnings.catch_warnings(action="ignore"):  # Its accuracy is checked below.
            cp.Problem(cp.Minimize(distance), conditions).solve(cp.CLARABEL, **options)
    except cp.SolverError:
        return None
    if x.value is None:
        return None
    excess = rows @ x.value - sides
    excess[count:] = np.abs(excess[count:])
    if not (excess < 1e-6 * (1 + abs(rows) @ np.abs(x.value))).all():
        return None
    multipliers = np.concatenate([np.ravel(condition.dual_value) for condition in conditions])
    return sizes * x.value, np.abs(multipliers)


def ceiling(polytope: Polytope, weights: np.ndarray, scales: np.ndarray) -> tuple[float, np.ndarray]:
    """The most that ``weights @ x`` can be, and each row's part of it; NaN if that is not found.

    By duality the maximum is the sum of each row's multiplier times its constant. So only a row with a
    constant has a part, and doubling the constants of the others would change nothing.
    """
    from scipy.optimize import linprog

    rows, sides = _scaled(polytope, scales)
    count = len(polytope.b)
    size = np.abs(weights) @ scales
    for presolve in (True, False):
        solution = linprog(
            -weights * scales / size,
            rows[:count],
            sides[:count],
            rows[count:],
            sides[count:],
            bounds=(None, None),
            options={"presolve": presolve},
        )
        if solution.success:
            multipliers = -np.append(solution.ineqlin.marginals, solution.eqlin.marginals)
            return -solution.fun * size, multipliers * sides * size
    return np.nan, np.full(len(sides), np.nan)
