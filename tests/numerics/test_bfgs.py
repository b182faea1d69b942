"""The minimiser and its Hessians, on Rosenbrock's function, whose minimum is at (1, 1, 1)."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der, rosen_hess

from can_ecostate.numerics.bfgs import Trial, hessian, minimise, one_sided_hessian, undetermined

START = np.array([-1.2, 1.0, 1.0])
ALL_FREE = np.ones(3, bool)


def valley(position, _near=None):
    return Trial(position, rosen(position), rosen_der(position), None)


def test_it_finds_the_minimum():
    best, _ = minimise(valley, valley(START), ALL_FREE, 1e-8)
    np.testing.assert_allclose(best.position, 1, atol=1e-6)


def test_a_coordinate_that_is_not_free_stays_where_it_is():
    free = np.array([False, True, True])
    best, _ = minimise(valley, valley(START), free, 1e-6)
    assert best.position[0] == START[0]
    assert np.abs(best.gradient[free]).max() < 1e-6 < abs(best.gradient[0])


def test_it_ends_at_the_edge_of_a_region_where_the_function_fails():
    def walled(position, _near):
        return valley(position) if position[0] < 0.5 else None

    best, _ = minimise(walled, valley(np.zeros(3)), ALL_FREE, 1e-8)
    assert best.position[0] == pytest.approx(0.5, abs=0.01) and best.position[0] < 0.5


def test_both_hessians_agree_with_the_closed_form():
    central, _ = hessian(valley, valley(START), ALL_FREE, lambda _: None)
    forward = one_sided_hessian(valley, valley(START), ALL_FREE, map, lambda _: None)
    np.testing.assert_allclose(central, rosen_hess(START), atol=0.001)
    np.testing.assert_allclose(forward, rosen_hess(START), atol=0.05)


def test_coordinates_that_count_only_by_their_sum_are_undetermined():
    by_sum = np.array([[1.0, 1, 0], [1, 1, 0], [0, 0, 1]])
    assert undetermined(by_sum).tolist() == [True, True, False]
    assert not undetermined(by_sum + np.eye(3)).any()
