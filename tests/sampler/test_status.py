import numpy as np
import pytest
from scipy.optimize import linprog

from can_sampler import NoAnswer, Polytope, bounds, check, sample

SQUARE = [[1, 0], [-1, 0], [0, 1], [0, -1]]


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize(
    ("A", "b", "status", "dimension"),
    [
        (SQUARE, [1, 0, 1, 0], "feasible", 2),
        (SQUARE, [1, 0, 0, 0], "feasible", 1),
        (SQUARE, [1, -1, 0, 0], "feasible", 0),
        ([*SQUARE, [1, 1], [-1, -1]], [1, 0, 1, 0, 1, -1], "feasible", 1),
        ([*SQUARE, [-1, -1]], [0.1, 0, 0.2, 0, -0.3], "feasible", 0),
        ([*SQUARE, [1, 1], [-1, -1]], [1, 0, 1, 0, 1, -1 + 1e-7], "feasible", 2),
        ([*SQUARE, [1, 1], [-1, -1]], [1, 0, 1, 0, 1, -1 - 1e-7], "infeasible", None),
        ([*SQUARE, [0, 0]], [1, 0, 1, 0, 0], "feasible", 2),
        ([*SQUARE, [0, 0]], [1, 0, 1, 0, -1], "infeasible", None),
        (SQUARE, [1, -2, 1, 0], "infeasible", None),
        (SQUARE, [1e-10, -2e-10, 1e9, 0], "infeasible", None),
        ([[1, -1], [-1, 1], [-1, 0]], [-1, -1, 0], "infeasible", None),
        (SQUARE[:3], [1, 0, 1], "unbounded", 2),
        ([[1, -1], [-1, 1]], [0, 0], "unbounded", 1),
        (np.zeros((0, 2)), [], "unbounded", 2),
    ],
)
def test_status_and_dimension_in_any_unit(A, b, status, dimension, unit):
    verdict = check(Polytope(A, unit * np.array(b, float)))
    assert (verdict.status, verdict.dimension) == (status, dimension)


def test_unbounded_variables_are_named():
    A = [[-1, 0, 0, 0], [1, -1, 0, 0], [0, 0, 1, 1], [0, 0, -1, 1], [0, 0, 1, -1], [0, 0, -1, -1]]
    polytope = Polytope(A, [0, 0, 1, 1, 1, 1])
    assert check(polytope).unbounded == (0, 1)
    np.testing.assert_allclose(bounds(polytope), [[0, 0, -1, -1], [np.inf, np.inf, 1, 1]], atol=1e-12)
    with pytest.raises(NoAnswer, match="unbounded"):
        sample(polytope)


def test_a_single_point_is_returned_and_said_to_be_one():
    drawn = sample(Polytope(SQUARE, [9, 0, 9, 0], [[1, 1], [1, -1]], [3, 1]), 10, seed=1)
    np.testing.assert_allclose(drawn.values.reshape(-1, 2), [[2, 1]] * 10)
    assert "single point" in drawn.warnings()[0]


def test_a_variable_fixed_only_by_two_equalities_together_stays_put():
    A, b = np.vstack([np.eye(3), -np.eye(3)]), np.repeat([1.0, 0.0], 3)
    drawn = sample(Polytope(A, b, [[1, 1, 1], [1, 1, -1]], [1.25, 0.75]), seed=1)
    assert np.ptp(drawn.values[..., 2]) == 0
    assert np.isnan(drawn.rhat[2]) and drawn.warnings() == []


def random_system(seed):
    """Sparse whole-number rows, which often meet exactly, with variables in very different units."""
    generator = np.random.default_rng(seed)
    size = generator.integers(2, 9)

    def rows(count):
        return generator.integers(-2, 3, (count, size)) * (generator.random((count, size)) < 0.5)

    A = np.vstack([rows(generator.integers(size, 4 * size)), -np.eye(size)[generator.random(size) < 0.7]])
    C, point = rows(generator.integers(0, 3)), generator.integers(0, 3, size)
    b = A @ point + generator.choice([-1, 0, 1, 4], len(A), p=[0.05, 0.35, 0.3, 0.3])
    units = 10.0 ** generator.integers(-6, 7, size)
    return A, b, C, C @ point, units, generator.integers(0, 3, size)


def solve(cost, A, b, C, v, presolve=False):
    return linprog(
        cost, A, b, C if len(C) else None, v if len(C) else None, (None, None), options={"presolve": presolve}
    )


@pytest.mark.parametrize("seed", [*range(150), 509, 924, 3752, 4156])
def test_random_systems_agree_with_plain_linear_programmes(seed):
    A, b, C, v, units, stages = random_system(seed)
    size = A.shape[1]
    polytope = Polytope(A / units, b, C / units, v, stages=stages)
    verdict = check(polytope)

    def feasible(rows):
        mine, equal = [r for r in rows if r < len(b)], [r - len(b) for r in rows if r >= len(b)]
        return solve(np.zeros(size), A[mine], b[mine], C[equal], v[equal]).status == 0

    def least(cost):
        solution = solve(cost, A, b, C, v)
        if solution.status == 4:
            solution = solve(cost, A, b, C, v, presolve=True)
        return solution.fun if solution.status == 0 else -np.inf

    if not feasible(range(len(b) + len(v))):
        assert verdict.status == "infeasible"
        assert not feasible(verdict.conflict)
        assert all(feasible(set(verdict.conflict) - {row}) for row in verdict.conflict)
        return
    expected = np.array([[sign * least(sign * cost) for cost in np.eye(size)] for sign in (1, -1)])
    flat = [row for row, side in zip(A, b, strict=True) if least(row) > side - 1e-7]
    assert verdict.dimension == size - np.linalg.matrix_rank(np.vstack([np.zeros(size), C, *flat]))
    assert verdict.unbounded == tuple(np.flatnonzero(np.isinf(expected).any(axis=0)))
    np.testing.assert_allclose(bounds(polytope) / units, expected, atol=1e-7)
    if verdict.status == "feasible":
        drawn = sample(polytope, seed=seed)
        assert drawn.error <= 1e-9
        assert (np.isnan(drawn.rhat) == (np.ptp(expected, axis=0) < 1e-7)).all()
        assert len(drawn.warnings()) == (verdict.dimension == 0)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (([[1, 0]], [1, 2]), "shape"),
        (([[1, np.nan]], [1]), "NaN"),
        (([[1, 0]], [1], [[1, 0, 0]], [1]), "columns"),
        (([[1, 0]], [1], [[1, 0]]), "together"),
    ],
)
def test_bad_arrays_are_refused(arguments, complaint):
    with pytest.raises(ValueError, match=complaint):
        Polytope(*arguments)


@pytest.mark.parametrize("cap", [1e6, 1e9, 1e15])
def test_a_loose_cap_neither_flattens_a_polytope_nor_hides_a_contradiction(cap):
    A = [[1, 1], [-1, -1], [1, -1], [-1, 1], *SQUARE]
    assert check(Polytope(A, [1, 0, 1, 0, *[cap] * 4])).dimension == 2
    assert check(Polytope(A, [1, -2, 1, 0, *[cap] * 4])).conflict == (0, 1)
