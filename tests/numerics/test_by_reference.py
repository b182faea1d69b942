"""Named tuples as one pointer, and the parts of kernels that they are handed to."""

import sys
from typing import NamedTuple

import numpy as np
import pytest
from numba import TypingError, njit

from can_ecostate.numerics.by_reference import by_reference
from can_sampler.compiling import part


@by_reference
class Gear(NamedTuple):
    selectivity: np.ndarray
    is_used: bool


@by_reference
class Fleet(NamedTuple):
    boats: int
    gear: Gear
    effort: float
    catches: np.ndarray


@part()
def catch_of(fleet, taxon):
    return fleet.boats * fleet.effort * fleet.gear.selectivity[taxon] if fleet.gear.is_used else 0.0


def fish(fleet):
    for taxon in range(len(fleet.gear.selectivity)):
        fleet.catches[1, taxon] = catch_of(fleet, taxon)


@pytest.mark.parametrize("counts_references", [False, True])
def test_a_kernel_reads_each_field_and_writes_in_place(counts_references):
    kernel = njit(_nrt=counts_references)(fish)
    every_other = np.arange(6.0)[::2]
    for selectivity, is_used, expected in (
        (np.array([1.0, 2.0, 4.0]), True, [1.5, 3, 6]),
        (np.array([1.0, 2.0, 4.0]), False, [0, 0, 0]),
        (every_other, True, [0, 3, 6]),
    ):
        fleet = Fleet(3, Gear(selectivity, is_used), 0.5, np.ones((2, 3)))
        references = sys.getrefcount(selectivity)
        kernel(fleet)
        assert fleet.catches.tolist() == [[1, 1, 1], expected]
        assert sys.getrefcount(selectivity) == references
    assert len(kernel.signatures) == 2


def test_an_unknown_field_is_an_error():
    with pytest.raises(TypingError, match="mesh"):
        njit(lambda gear: gear.mesh)(Gear(np.ones(1), True))
