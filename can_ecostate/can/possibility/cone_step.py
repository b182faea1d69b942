"""One step of a search with soft rows: a cone programme in which their logs are linearised."""

from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from can_constraints import Linear
from can_sampler.frame import Frame, times_columns, times_rows

# Hard rows are kept this far from their limits, so that the solver's own error breaks none.
_MARGIN = 2e-8
# The cost of missing a demand, or of passing the radius, by 1. It must exceed their multipliers.
PENALTY = 1e4
# An unknown this far above its typical size pays this much, or one that nothing caps would grow at each step.
_ASTRAY, _PULL = 1e3, 1e-6
_OPTIONS = {"verbose": False, "direct_solve_method": "qdldl", "tol_gap_abs": 1e-7, "tol_gap_rel": 1e-7}
_FRESH_STARTS: tuple[dict, ...] = ({"iterative_refinement_enable": False}, {}, {"equilibrate_enable": False})


class Linearisation(NamedTuple):
    """Each ``Linear`` is in the model's unknowns.

    ``scores`` are the soft rows' z, before ``sharing`` (rows, free factors) shifts them; those that are not
    ``is_equality`` count only above 0. ``trusted`` must be at most 0, and ``demands`` should be. With no
    ``slopes``, J is minimised. With them, ``slopes @ x`` is, while the length of z is within the ``radius``.
    """

    scores: Linear
    sharing: np.ndarray
    is_equality: np.ndarray
    trusted: Linear
    demands: Linear
    slopes: np.ndarray | None
    radius: float


class Step(NamedTuple):
    """The best ``point`` and its ``scores``, with the multipliers of each kind of row.

    Those of the frame's rows, G's then E's, are per share of the row's terms. ``point`` is None if the
    objective has no lower limit.
    """

    point: np.ndarray | None
    scores: np.ndarray
    by_hard_row: np.ndarray
    by_soft_row: np.ndarray
    by_demand: np.ndarray
    by_radius: float


def cone_step(frame: Frame, point: np.ndarray, model: Linearisation) -> Step | None:
    """None if the solver fails. The variables are the move, the free factors, z, and what is missed."""
    sizes = np.maximum(np.abs(point[frame.free]), 1e-2 * frame.scale)
    rows, factors, demands = len(model.scores), model.sharing.shape[1], len(model.demands)
    widths = (len(sizes), factors, rows, demands + 1)

    def placed(height: int, *blocks: object) -> sparse.csr_array:
        padded = zip((*blocks, None, None, None), widths, strict=False)
        return sparse.hstack(
            [sparse.csr_array((height, width) if block is None else block) for block, width in padded], "csr"
        )

    def by_move(vector: Linear) -> tuple[sparse.csr_array, np.ndarray]:
        return times_columns(vector.matrix[:, frame.free], sizes), -(vector.matrix @ point + vector.constant)

    G, h, E, e = _hard_rows(frame, point, sizes)
    scores, score_sides = by_move(model.scores)
    soft = placed(rows, scores, -model.sharing, -sparse.eye_array(rows))
    (trusted, trusted_sides), (demanded, demanded_sides) = by_move(model.trusted), by_move(model.demands)
    missed = -sparse.eye_array(demands + 1, format="csr")
    equal = model.is_equality
    parts = {
        "E": (placed(len(e), E), e),
        "equal": (soft[equal], score_sides[equal]),
        "G": (placed(len(h), G), h),
        "unequal": (soft[~equal], score_sides[~equal]),
        "trusted": (placed(len(trusted_sides), trusted), trusted_sides),
        "demands": (placed(demands, demanded, None, None, missed[:demands]), demanded_sides),
        "missed": (placed(demands + 1, None, None, None, missed), np.zeros(demands + 1)),
    }
    zero_rows = len(e) + int(equal.sum())
    cones = [
        clarabel.ZeroConeT(zero_rows),
        clarabel.NonnegativeConeT(sum(len(sides) for _, sides in parts.values()) - zero_rows),
    ]
    move, _, z, misses = np.split(np.arange(sum(widths)), np.cumsum(widths)[:-1])
    linear, quadratic = np.zeros((2, sum(widths)))
    linear[misses] = PENALTY
    if model.slopes is None:
        quadratic[z] = 1
    else:
        linear[move], linear[misses[-1]] = model.slopes[frame.free] * sizes, 100
        parts["radius"] = (placed(1, None, None, None, missed[demands:]), np.array([model.radius]))
        parts["z"] = (placed(rows, None, None, -sparse.eye_array(rows)), np.zeros(rows))
        cones.append(clarabel.SecondOrderConeT(rows + 1) if rows else clarabel.NonnegativeConeT(1))
    linear[move] += _PULL * (sizes > _ASTRAY * frame.scale)

    matrices, sides = zip(*parts.values(), strict=True)
    solution = _solved(quadratic, linear, sparse.vstack(matrices, "csc"), np.concatenate(sides), cones)
    status = str(solution.status)
    if not status.endswith(("Solved", "DualInfeasible")):
        return None
    variables = np.array(solution.x)
    ends = np.cumsum([len(side) for side in sides])[:-1]
    multipliers = dict(zip(parts, np.split(np.abs(solution.z), ends), strict=True))
    moved = point.copy()
    moved[frame.free] += sizes * variables[move]
    by_soft_row = np.zeros(rows)
    by_soft_row[equal], by_soft_row[~equal] = multipliers["equal"], multipliers["unequal"]
    return Step(
        moved if status.endswith("Solved") else None,
        variables[z],
        np.append(multipliers["G"], multipliers["E"]),
        by_soft_row,
        multipliers["demands"],
        float(multipliers.get("radius", [0.0])[0]),
    )


def _hard_rows(
    frame: Frame, point: np.ndarray, sizes: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray, sparse.csr_array, np.ndarray]:
    """``G move <= h`` and ``E move = e``, with terms that sum to 1 in size."""
    position = (point - frame.origin)[frame.free] / frame.scale
    G, E = (times_columns(matrix, sizes / frame.scale) for matrix in (frame.G, frame.E))
    by_G, by_E = (1 / abs(matrix).sum(axis=1) for matrix in (G, E))
    h = (frame.h - frame.G @ position) * by_G - np.minimum(_MARGIN, frame.h * by_G / 2)
    return times_rows(G, by_G), h, times_rows(E, by_E), (frame.e - frame.E @ position) * by_E


def _solved(
    quadratic: np.ndarray, linear: np.ndarray, matrix: sparse.csc_array, sides: np.ndarray, cones: list
) -> "clarabel.DefaultSolution":
    """With one set of options after another, until one gives an answer."""
    curvature = sparse.csc_matrix(sparse.diags_array(quadratic))
    curvature.eliminate_zeros()
    for options in _FRESH_STARTS:
        settings = clarabel.DefaultSettings()
        for name, value in (_OPTIONS | options).items():
            setattr(settings, name, value)
        solver = clarabel.DefaultSolver(curvature, linear, sparse.csc_matrix(matrix), sides, cones, settings)
        solution = solver.solve()
        status = str(solution.status)
        if status in ("Solved", "DualInfeasible") or (status == "AlmostSolved" and solution.r_prim < 1e-7):
            break
    return solution
