"""Kendall's tau against SciPy's."""

import numpy as np
import pytest
from scipy.stats import kendalltau

from can_ecostate.numerics.kendall import dense_ranks, kendall_tau


@pytest.mark.parametrize("digits", [0, 1, 9])
@pytest.mark.parametrize("count", [2, 7, 3000])
def test_with_and_without_ties(count, digits):
    x, noise = np.random.default_rng(count).normal(size=(2, count))
    x, y = x.round(digits), (noise - x).round(digits)
    expected = kendalltau(x, y).statistic
    assert kendall_tau(dense_ranks(x), dense_ranks(y)) == pytest.approx(expected, abs=1e-12, nan_ok=True)


def test_a_constant_has_none():
    assert np.isnan(kendall_tau(dense_ranks(np.ones(5)), dense_ranks(np.arange(5))))
