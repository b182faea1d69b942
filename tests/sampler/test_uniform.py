import numpy as np
import pytest
from scipy import sparse, stats

from can_sampler import Polytope, sample
from uniformity import is_uniform_on_cube, simplex_to_cube

METHODS = ["gibbs", "hit-and-run"]


def cube(size):
    return np.vstack([np.eye(size), -np.eye(size)]), np.repeat([1.0, 0.0], size)


def simplex(size):
    return np.vstack([-np.eye(size), np.ones(size)]), np.append(np.zeros(size), 1.0)


SHAPES = {"box": (cube, lambda x: x), "simplex": (simplex, simplex_to_cube)}


def draws_of(polytope, **options):
    drawn = sample(polytope, 32_000, chains=64, seed=1, **options)
    assert drawn.warnings() == []
    assert drawn.error <= 1e-9
    return drawn


def skew(size, longest):
    rotations = [stats.ortho_group.rvs(size, random_state=seed) for seed in (1, 2)]
    return rotations[0] @ np.diag(np.geomspace(1, longest, size)) @ rotations[1]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [1, 2, 8])
@pytest.mark.parametrize("shape", SHAPES)
def test_known_shapes(shape, size, method):
    rows, to_cube = SHAPES[shape]
    assert is_uniform_on_cube(to_cube(draws_of(Polytope(*rows(size)), method=method).values))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("longest", [1e4, 1e6])
@pytest.mark.parametrize("shape", SHAPES)
def test_skewed_shapes_with_axes_thousands_of_times_longer_than_others(shape, longest, method):
    rows, to_cube = SHAPES[shape]
    A, b = rows(6)
    back, shift = np.linalg.inv(skew(6, longest)), np.linspace(-50, 300, 6)
    drawn = draws_of(Polytope(A @ back, b + A @ back @ shift), method=method)
    assert drawn.dimension == 6
    assert is_uniform_on_cube(to_cube((drawn.values - shift) @ back.T))


@pytest.mark.parametrize("written_as", ["equalities", "opposite inequalities", "repeated equalities"])
@pytest.mark.parametrize("shape", SHAPES)
def test_flat_shapes_tilted_in_a_larger_space(shape, written_as):
    rows, to_cube = SHAPES[shape]
    A, b = rows(4)
    back = np.linalg.inv(skew(7, 100))
    C, v = back[4:], np.array([1.0, -2.0, 0.0])
    polytope = {
        "equalities": Polytope(A @ back[:4], b, C, v),
        "opposite inequalities": Polytope(np.vstack([A @ back[:4], C, -C]), np.concatenate([b, v, -v])),
        "repeated equalities": Polytope(
            A @ back[:4], b, np.vstack([C, 3 * C, C[0] + C[1]]), [*v, *3 * v, -1]
        ),
    }[written_as]
    drawn = draws_of(polytope)
    assert drawn.dimension == 4
    assert is_uniform_on_cube(to_cube(drawn.values @ back[:4].T))


@pytest.mark.parametrize("stages", [None, np.arange(40) // 2, np.arange(40) % 7])
def test_a_simplex_whose_equality_spans_all_stages(stages):
    drawn = draws_of(Polytope(-np.eye(40), np.zeros(40), np.ones((1, 40)), [1.0], stages=stages))
    assert drawn.dimension == 39
    assert is_uniform_on_cube(simplex_to_cube(drawn.values[..., :-1]))


def test_a_random_walk_drifts_as_far_as_it_should():
    """Each step is uniform, so the late values vary far more than any window of time shows."""
    steps = (sparse.eye_array(60) - sparse.eye_array(60, k=-1)).toarray()
    A, b = cube(60)
    drawn = draws_of(Polytope(A @ steps, b, stages=np.arange(60)))
    assert is_uniform_on_cube(drawn.values @ steps.T)
    assert drawn.values[..., -1].var() == pytest.approx(60 / 12, rel=5 * np.sqrt(2 / drawn.ess[-1]))


def test_an_equality_on_a_mean_over_stages_mixes_quickly():
    """Each stage has a level and a flow below it, so the levels are Dirichlet(2, ..., 2)."""
    A = sparse.kron(sparse.eye_array(30), [[0, -1], [-1, 1]])
    drawn = draws_of(Polytope(A, np.zeros(60), [[1, 0] * 30], [1], stages=np.arange(60) // 2))
    levels, flows = drawn.values[..., ::2], drawn.values[..., 1::2]
    assert is_uniform_on_cube(simplex_to_cube(np.concatenate([flows, levels - flows], axis=2)[..., :-1]))
    assert drawn.thin < 30


def test_an_equality_between_distant_stages_loses_no_dimension():
    C = np.zeros((2, 30))
    C[0, [0, 29]], C[1, [7, 18]] = (1, -1), (1, 1)
    drawn = draws_of(Polytope(*cube(30), C, [0, 1], stages=np.arange(30)))
    assert drawn.dimension == 28
    assert is_uniform_on_cube(np.delete(drawn.values, [18, 29], axis=2))


def test_a_range_of_1e_minus_10_beside_one_of_1e9():
    A, _ = cube(3)
    widths, lower = np.array([1e-10, 1e9, 1.0]), np.array([0.0, 0.0, 1e9])
    drawn = draws_of(Polytope(np.vstack([A, [1, 1, 0]]), [*(lower + widths), *-lower, 2e9]))
    assert drawn.dimension == 3
    assert is_uniform_on_cube((drawn.values - lower) / widths)


@pytest.mark.parametrize("angle", [1e-4, 1e-7])
def test_nearly_parallel_constraints(angle):
    """The wedge x <= y <= (1 + angle) x, x <= 1 is a triangle."""
    drawn = draws_of(Polytope([[1, -1], [-1 - angle, 1], [1, 0]], [0, 0, 1]))
    x, y = np.moveaxis(drawn.values, 2, 0)
    assert drawn.dimension == 2
    assert is_uniform_on_cube(np.stack([x**2, (y - x) / (angle * x)], axis=2))


@pytest.mark.parametrize("cap", [1e6, 1e12, 1e15])
def test_a_cap_far_above_any_real_value_changes_nothing(cap):
    A, b = cube(3)
    back = np.linalg.inv(skew(3, 2))
    drawn = draws_of(Polytope(np.vstack([A @ back, A]), np.append(b, np.full(6, cap))))
    assert drawn.dimension == 3
    assert is_uniform_on_cube(drawn.values @ back.T)


def biased_hit_and_run(generator, chains, draws, size):
    """A plausible slip: the step is uniform on one side of the current point, not on the whole chord."""
    x, kept = np.full((chains, size), 0.5), []
    for _ in range(draws):
        for axis in range(size):
            end = generator.integers(2, size=chains)
            x[:, axis] += generator.random(chains) * (end - x[:, axis])
        kept.append(x.copy())
    return np.stack(kept, axis=1)


def test_these_tests_reject_biased_samplers():
    generator = np.random.default_rng(1)
    exact = generator.random((64, 500, 6))
    assert is_uniform_on_cube(exact)
    assert is_uniform_on_cube(simplex_to_cube(generator.dirichlet(np.ones(7), (64, 500))[..., :6]))

    assert not is_uniform_on_cube(biased_hit_and_run(generator, 64, 500, 6))
    assert not is_uniform_on_cube(0.01 + 0.98 * exact), "keeps away from the walls"
    assert not is_uniform_on_cube(exact**1.05), "leans to one side"
    assert not is_uniform_on_cube(np.repeat(exact[..., :1], 6, axis=2)), "misses dimensions"
    assert not is_uniform_on_cube(np.full_like(exact, 0.5)), "never moves"
    normalised = generator.random((64, 500, 7))
    assert not is_uniform_on_cube(
        simplex_to_cube((normalised / normalised.sum(axis=2, keepdims=True))[..., :6])
    )
