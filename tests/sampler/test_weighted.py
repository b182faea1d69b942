"""Densities with known answers. Each test maps its draws to the unit cube, where they must be uniform."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numba import njit
from scipy import stats

from can_sampler import NoAnswer, NumericalError, Polytope, Weights, sample, simd
from can_sampler.weighted.scaling_kernels import end_in_logs
from uniformity import is_uniform_on_cube, largest_z, simplex_to_cube


def draws_of(polytope, weights):
    drawn = sample(polytope, 16_000, weights=weights, chains=64, seed=1)
    assert drawn.warnings() == [] and drawn.error <= 1e-9
    return drawn.values


def box(lower, upper, **equalities):
    size = len(lower)
    return Polytope(np.vstack([np.eye(size), -np.eye(size)]), [*upper, *-np.array(lower)], **equalities)


def orthant(size):
    return Polytope(-np.eye(size), np.zeros(size))


@pytest.mark.parametrize("groups", [-1, 0, [0, 1, 2]])
@pytest.mark.parametrize("power, is_right", [(-1, True), (-0.9, False)])
def test_a_weight_of_one_over_x_is_flat_in_the_log(groups, power, is_right):
    x = draws_of(box([1] * 3, [100] * 3), Weights(np.eye(3), powers=power, groups=groups))
    assert is_uniform_on_cube(np.log(x) / np.log(100)) == is_right


@pytest.mark.parametrize("hints", [{}, {"groups": 0, "absorbing": [0, 1, 1]}, {"groups": [0, 1, -1]}])
def test_powers_on_a_simplex_are_a_dirichlet(hints):
    simplex = Polytope(-np.eye(3), np.zeros(3), np.ones((1, 3)), [1.0])
    x = draws_of(simplex, Weights(np.eye(3), powers=[5, -0.3, 1], **hints))
    shares = [stats.beta(6, 2.7).cdf(x[..., 0]), stats.beta(0.7, 2).cdf(x[..., 1] / (1 - x[..., 0]))]
    assert is_uniform_on_cube(np.stack(shares, axis=-1))


@pytest.mark.parametrize("groups", [-1, 0])
@pytest.mark.parametrize("sd, is_right", [(0.5, True), (0.53, False)])
def test_lognormal_terms_close_off_an_orthant(groups, sd, is_right):
    R = [[1, 0, 0], [-1, 1, 0], [0, 0, 2]]
    weights = Weights(np.eye(3), powers=-1, R=R, centres=[3, -1, 0], sds=[sd, 0.01, 0.4], groups=groups)
    scores = (np.log(draws_of(orthant(3), weights)) @ np.transpose(R) - [3, -1, 0]) / [0.5, 0.01, 0.4]
    assert is_uniform_on_cube(stats.norm.cdf(scores)) == is_right


def test_a_one_sided_term_is_flat_up_to_its_centre():
    """The log is flat from 0 to 1, and then falls off as half a normal."""
    weights = Weights([[1.0]], powers=-1, R=[[1]], centres=1, sds=0.5, one_sided=True)
    logs = np.log(draws_of(Polytope([[-1.0]], [-1.0]), weights))
    tail = 0.5 * np.sqrt(2 * np.pi)
    below = np.minimum(logs, 1) + tail * (stats.norm.cdf(np.maximum(logs - 1, 0) / 0.5) - 0.5)
    assert is_uniform_on_cube(below / (1 + tail / 2))


def test_a_free_level_leaves_the_scale_to_the_limits():
    """Only the first of 20 variables has limits, a factor of 100 apart. The rest follow it."""
    size, centres = 20, np.linspace(5, 7, 20)
    A, b = np.vstack([-np.eye(size), np.eye(size)[0]]), np.concatenate([[-1], np.zeros(size - 1), [100]])
    weights = Weights(
        np.eye(size), powers=-1, R=np.eye(size), centres=centres, sds=0.1, free_levels=0, groups=0
    )
    logs = np.log(draws_of(Polytope(A, b), weights))
    differences = np.diff(logs - centres)[..., ::2] / (0.1 * np.sqrt(2))
    assert is_uniform_on_cube(
        np.concatenate([logs[..., :1] / np.log(100), stats.norm.cdf(differences)], axis=-1)
    )


def test_terms_that_contradict_each_other_meet_half_way():
    weights = Weights([[1.0]], powers=-1, R=[[1], [1]], centres=[0, 2], sds=0.05)
    assert is_uniform_on_cube(stats.norm(1, 0.05 / np.sqrt(2)).cdf(np.log(draws_of(orthant(1), weights))))


@pytest.mark.parametrize("power, is_right", [(-2, True), (-1.9, False)])
def test_absorbers_keep_their_shares_flat(power, is_right):
    """Three parts add up to twice the first variable. Their volume is its square, which the power cancels."""
    A, b = np.vstack([-np.eye(4), np.eye(4)[0]]), [-1, 0, 0, 0, 100]
    polytope = Polytope(A, b, [[-2, 1, 1, 1]], [0.0])
    weights = Weights([[1, 0, 0, 0], [0, 1, 1, 1]], powers=[-1, power], groups=0, absorbing=[0, 1, 1, 1])
    x = draws_of(polytope, weights)
    shares = simplex_to_cube(x[..., 1:3] / (2 * x[..., :1]))
    assert is_uniform_on_cube(np.concatenate([np.log(x[..., :1]) / np.log(100), shares], axis=-1)) == is_right


@pytest.mark.parametrize("seed", range(4))
def test_scalings_keep_the_density_under_any_equalities(seed):
    """Absorbers that feed on each other, a redundant equality, and one that needs a shifted variable.

    Against uniform draws, weighted afterwards.
    """
    random = np.random.default_rng(seed)
    C = random.normal(size=(4, 12)) * (random.random((4, 12)) < 0.6)
    C = np.vstack([C, C[0] - C[1]])
    polytope = box([0.5] * 12, [2.5] * 12, C=C, v=C @ np.full(12, 1.5), stages=np.arange(12) % 2 * (seed > 1))
    F, powers = random.random((3, 12)) < 0.3, np.array([-3, 2, -1])
    hints = {"groups": np.arange(12) // 4, "absorbing": np.arange(12) % 4 > 0}
    x = draws_of(polytope, Weights(F, 0.1, powers=powers, **hints))
    plain = sample(polytope, 64_000, chains=64, seed=2).values
    importance = ((plain @ F.T + 0.1) ** powers).prod(axis=-1, keepdims=True)
    for moment in (1, 2):
        expected = (plain**moment * importance).mean(axis=1, keepdims=True) / importance.mean(
            axis=1, keepdims=True
        )
        assert largest_z(x**moment - expected, 0) < 1
    assert largest_z(x - plain.mean(axis=1, keepdims=True), 0) > 1


def test_a_ray_that_no_term_closes_off_is_refused():
    with pytest.raises(NoAnswer, match=r"unbounded: limit the variables \[0, 1\]"):
        sample(orthant(3), weights=Weights(np.eye(3), R=[[1, -1, 0], [0, 0, 1]], sds=0.1))


def test_an_empty_polytope_names_its_own_rows():
    with pytest.raises(NoAnswer, match=r"rows \[0, 1\]"):
        sample(box([2], [1]), weights=Weights([[1.0]], R=[[1]]))


def test_a_form_that_cannot_be_positive_is_refused():
    with pytest.raises(NumericalError, match="cannot be positive"):
        sample(box([1], [2]), weights=Weights([[-1.0]], powers=1))


@pytest.mark.parametrize(
    "options, fault",
    [
        ({"powers": [1, 2, 3]}, r"powers has shape \(3,\)"),
        ({"R": [[1]]}, "R has 1 columns"),
        ({"R": [[1, 0]], "sds": 0}, "above 0"),
        ({"c": np.nan}, "NaN"),
        ({"R": [[1, 0]], "one_sided": True, "free_levels": 0}, "never cost"),
    ],
)
def test_faulty_weights_are_refused(options, fault):
    with pytest.raises(ValueError, match=fault):
        Weights(np.eye(2), **options)


def test_the_seed_alone_decides_the_draws_and_groups_are_judged():
    polytope, weights = box([1] * 4, [9] * 4), Weights(np.eye(4), powers=-1, groups=[0, 0, 1, -1])
    first = sample(polytope, 4000, weights=weights, seed=3, workers=1)
    with ThreadPoolExecutor(3) as executor:
        assert (
            sample(polytope, 4000, weights=weights, seed=3, executor=executor).values == first.values
        ).all()
    assert (sample(polytope, 4000, weights=weights, seed=4).values != first.values).all()
    assert first.group_ess[1] == first.ess[2] and first.group_ess[0] not in first.ess


def test_the_vector_functions_are_those_of_numpy():
    @njit
    def both(x, logs, powers):
        for at in range(0, len(x), simd.LANES):
            simd.store(logs, at, simd.log(simd.load(x, at)))
            simd.store(powers, at, simd.exp_minus_one(simd.load(logs, at)))

    x = np.geomspace(1e-30, 1e30, 16_000, dtype=np.float32)
    logs, powers = np.empty((2, len(x)), np.float32)
    both(x, logs, powers)
    np.testing.assert_allclose(logs, np.log(x.astype(float)), rtol=4e-7)
    in_range = np.abs(logs) <= 8
    np.testing.assert_allclose(powers[in_range], np.expm1(logs[in_range].astype(float)), rtol=2e-7)


def test_the_end_of_a_very_short_chord_is_not_rounded_past_its_wall():
    @njit
    def in_logs(ends, logs):
        for at in range(0, len(ends), simd.LANES):
            simd.store(logs, at, end_in_logs(simd.load(ends, at)))

    lengths = np.geomspace(1e-12, 0.9, 800, dtype=np.float32)
    ends = np.concatenate([lengths, -lengths])
    logs = np.empty_like(ends)
    in_logs(ends, logs)
    np.testing.assert_allclose(logs, np.log1p(ends.astype(float)), rtol=1e-4)
