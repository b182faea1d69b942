"""Foraging time: a group that is well fed spends less time feeding, and so is also less exposed as prey."""

from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.rates import BLOCK, Network, Year
from can_ecostate.numerics.simd import add_to, fill, get, in_place
from can_ecostate.parameters.specification import Specification
from can_sampler.simd import LANES

_LONGEST, _SHORTEST = 2.0, 0.1


class Foraging(NamedTuple):
    """By taxon: its rate of ``adjustment``, and the ration that it ``wants`` over its balanced one."""

    adjustment: np.ndarray
    wants: np.ndarray


def foraging_of(specification: Specification) -> Foraging:
    """A group wants its balanced ration. In Rpath's schemes it wants its QB, even if its diet misses 1."""
    taxa = specification.taxa
    wants = np.ones(len(taxa.names))
    if specification.settings.monthly:
        np.divide(taxa.intake_share, taxa.eaten_share + taxa.produced_share, wants, where=taxa.consumers)
    return Foraging(specification.parameters.stated["foraging_adjustment"], wants)


@in_place
def next_times(network: Network, year: Year, foraging: Foraging, times: np.ndarray) -> None:
    """After the slope at a month's start, write the next month's foraging ``times`` (taxa and 1, 16).

    With the adjustment a, the intake I, and the intake W that the group wants at its present size
    (Lucey, Gaichas and Aydin 2020):

        T <- min(2, 0.1 + 0.9 T (1 - a + a W / I))
    """
    fill(times, 0.0)
    for response in range(len(network.eater)):
        j, size = network.eater[response], network.drive[response]
        for link in range(network.starts[response], network.starts[response + 1] if j >= 0 else 0):
            add_to(times, j, get(year.coefficients, BLOCK * network.count + link) * get(year.stocks, size))
    for i in range(len(times)):
        for lane in range(LANES):
            wanted, time = times[i, lane], year.foraging[i, lane]
            if i < network.count and foraging.adjustment[i] > 0 and year.intake[i, lane] > 0:
                hunger = foraging.wants[i] * wanted / year.intake[i, lane] - 1
                time = min(
                    _LONGEST, _SHORTEST + (1 - _SHORTEST) * time * (1 + foraging.adjustment[i] * hunger)
                )
            times[i, lane] = time
