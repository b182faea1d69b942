"""A run that is laid out for many rows, against known distributions."""

import numpy as np
import pytest
from scipy import sparse, stats

from can_sampler import Polytope, sample
from can_sampler.large import course
from can_sampler.large.sums import shortened
from uniformity import is_uniform_on_cube

PREDATORS, PREY, LEAST_SHARE = 210, 40, 0.0125


def diets():
    """Each predator has 40 intakes of at least 1.25% of their total T <= 1. So T is beta(40, 1)."""
    total = np.ones(PREY)
    each = np.vstack([LEAST_SHARE * total - np.eye(PREY), -np.eye(PREY), total])
    sides = np.tile([0] * 2 * PREY + [1], PREDATORS)
    return Polytope(sparse.kron(sparse.eye_array(PREDATORS), each), sides)


def test_totals_and_shares_are_uniform_when_rows_are_shortened_by_their_sums(monkeypatch):
    found = []
    monkeypatch.setattr(course, "shortened", lambda *given: found.append(shortened(*given)) or found[-1])
    drawn = sample(diets(), 960, seed=1)
    [(_, sums)] = found
    assert sums.shape[0] == PREDATORS
    assert drawn.error < 1e-12 and drawn.warnings() == []
    intakes = drawn.values.reshape(16, -1, PREDATORS, PREY)
    totals = intakes.sum(axis=-1)
    shares = (intakes[..., 0] / totals - LEAST_SHARE) / (1 - PREY * LEAST_SHARE)
    for power, is_right in ((PREY, True), (PREY - 1, False)):
        # The predators are alike and independent, so each gives 16 more chains.
        cube = np.stack([totals**power, stats.beta(1, PREY - 1).cdf(shares)], axis=-1)
        assert is_uniform_on_cube(cube.swapaxes(1, 2).reshape(16 * PREDATORS, -1, 2)) == is_right


@pytest.mark.parametrize("largest, entries", [(1.0, 2), (1e9, 6)])
def test_a_row_is_shortened_unless_that_loses_its_digits(largest, entries):
    scale = np.append(largest, np.ones(5))
    rows = (np.eye(6) - 1) * scale
    rows[0, 0] = 1e-3
    rows[range(1, 6), range(1, 6)] = 1e-3
    short, sums = shortened(sparse.csr_array(rows), scale)
    assert short[[0]].count_nonzero() == entries and short[[1]].count_nonzero() == 2
    u = np.random.default_rng(1).uniform(1, 2, 6)
    np.testing.assert_allclose(short @ np.append(u, sums @ u), rows @ u, rtol=1e-13)
