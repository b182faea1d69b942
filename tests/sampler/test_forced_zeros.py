"""Flows that the balances force to zero, and small flows that must not be taken for them."""

import numpy as np
import pytest

import can_ecostate
from blocked_flows import FAMILIES, Rows, assert_answers, loosened, rescaled, solved, web_with_dead_ends
from can_ecostate.can.polytope import build_constraints
from can_sampler import Polytope, bounds, check, sample
from uniformity import is_uniform_on_cube

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BLOCKING = [[-0.5, -0.5, 1], [2, -1, -1], [-1, -1, -1]]


def boxed(lower, upper, C, v):
    identity = np.eye(len(lower))
    return Polytope(np.vstack([identity, -identity]), np.append(upper, np.negative(lower)), C, v)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("family", FAMILIES)
def test_random_systems_agree_with_exact_ranks_and_plain_programmes(family, seed):
    generator = np.random.default_rng(seed)
    rows = family(generator)
    expected = solved(rows)
    if expected and seed % 4 > 1:
        _, limits = expected
        rows = loosened(rows, limits, 1e12)
    polytope, units = rescaled(rows, generator, orders=8 if seed % 2 else 0)
    assert_answers(polytope, units, expected, seed)


@pytest.mark.parametrize(("seed", "unit"), [(0, 1.0), (1, 1e-6), (2, 1e6)])
def test_webs_with_dead_ends_in_any_unit(seed, unit):
    plain = build_constraints(web_with_dead_ends(np.random.default_rng(seed))).polytope
    expected = solved(Rows(plain.A.toarray(), plain.b, plain.C.toarray(), plain.v))
    model = web_with_dead_ends(np.random.default_rng(seed), unit)
    assert_answers(build_constraints(model).polytope, unit, expected, seed)
    assert can_ecostate.check(model).warnings == ()


@pytest.mark.parametrize("blocking", [BLOCKING, [[-1, 0, 2], [1, 2, 3], [1, -0.5, 0]]])
def test_the_flows_beside_blocked_ones_are_uniform(blocking):
    C = np.vstack([np.pad(blocking, ((0, 0), (0, 2))), [-1, 1, -1, 1, -1]])
    drawn = sample(boxed([-1000] * 3 + [0, 3.15], [1000] * 5, C, np.zeros(4)), 16_000, chains=32, seed=1)
    assert drawn.warnings() == [] and not drawn.values[..., :3].any()
    assert is_uniform_on_cube((drawn.values[..., 3:4] - 3.15) / 996.85)


def test_a_range_of_1e_minus_10_beside_blocked_flows_and_a_range_of_1e9():
    C = np.vstack([np.pad(BLOCKING, ((0, 0), (0, 3))), [1, 1, 0, 1, -1, 0]])
    widths = np.array([1e-10, 1e-10, 1e9])
    polytope = boxed([-1000] * 3 + [0, 0, 0], [1000] * 3 + [*widths], C, np.zeros(4))
    np.testing.assert_allclose(bounds(polytope)[1], [0, 0, 0, *widths], rtol=1e-9)
    drawn = sample(polytope, 16_000, chains=32, seed=1)
    assert (drawn.dimension, drawn.warnings()) == (2, [])
    assert is_uniform_on_cube((drawn.values[..., 3:] / widths)[..., 1:])


def test_a_tiny_fixed_flow_is_not_taken_for_zero():
    point = np.array([1e-10, 0, -3e-10])
    polytope = boxed([-1000] * 3, [1000] * 3, BLOCKING, BLOCKING @ point)
    np.testing.assert_allclose(bounds(polytope), [point, point], rtol=1e-9)


def test_a_flow_that_moves_very_little_is_not_taken_for_a_fixed_one():
    """Together the balances say that x0 = x1 = 1e-12 x2."""
    polytope = boxed([-1, -1, 0], [1, 1, 1], [[1, 1, -2e-12], [1, -1, 0]], [0, 0])
    assert check(polytope).dimension == 1
    drawn = sample(polytope, 16_000, chains=32, seed=1)
    assert drawn.warnings() == [] and is_uniform_on_cube(1e12 * drawn.values[..., :1])
