"""The range of a quantity."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from can_constraints.products import Product
from can_ecostate.can.possibility.hard_search import Endless, Least, least_of
from can_ecostate.can.possibility.knowledge import Knowledge
from can_ecostate.can.possibility.region import Region
from can_ecostate.can.possibility.soft_search import Found, Search
from can_ecostate.can.possibility.windows import least_in_each_year
from can_ecostate.results.answers import Reason

# Below this multiplier, the limit on J does not hold an end.
_IDLE = 1e-5


class End(NamedTuple):
    """The least ``value`` of a quantity, and a ``point`` that has it or comes near."""

    value: float
    point: np.ndarray
    reasons: tuple[Reason, ...]
    is_exact: bool
    has_converged: bool = True


def hard_least(knowledge: Knowledge, region: Region, quantity: Product) -> Least:
    """Over the hard constraints alone."""
    with suppress(Endless):
        return least_of(region, knowledge.centre, quantity)
    found = Search(knowledge.frame, knowledge.costs.none(), quantity=quantity).run(knowledge.centre)
    return Least(_value(quantity, found), found.point, None, is_exact=False)


def hard_ends(knowledge: Knowledge, quantities: Sequence[Product]) -> list[End]:
    """For a quantity in each of its years, or in just one."""
    region = knowledge.region()
    settled = least_in_each_year(region, knowledge.centre, quantities)
    return [
        _with_reasons(knowledge, region, settled.get(number) or hard_least(knowledge, region, quantity))
        for number, quantity in enumerate(quantities)
    ]


def _with_reasons(knowledge: Knowledge, region: Region, least: Least) -> End:
    reasons = knowledge.forcing(region, [least.floor]) if least.floor else ()
    return End(least.value, least.point, reasons, least.is_exact)


def soft_ends(knowledge: Knowledge, quantity: Product, levels: Sequence[float]) -> Iterator[End]:
    """At each of these rising levels. Each search starts where the last one ended."""
    start = knowledge.best.point
    for level in levels:
        search = Search(knowledge.frame, knowledge.costs, (), quantity, knowledge.most_cost(level))
        found = search.run(start)
        end = End(
            _value(quantity, found),
            found.point,
            () if found.is_endless else knowledge.holding_back(found.step),
            is_exact=False,
            has_converged=found.has_converged,
        )
        if not found.is_endless and found.step.by_radius < _IDLE:
            (hard,) = hard_ends(knowledge, [quantity])
            if end.value - hard.value < 1e-4 * search.size(found.point, start):
                end = hard._replace(point=found.point)
        yield end
        start = start if found.is_endless else found.point


def _value(quantity: Product, found: Found) -> float:
    """A product that falls without end does so toward its offset, unless it is negative."""
    value = quantity.at(found.point)
    if not found.is_endless:
        return value
    return quantity.offset if quantity.scale > 0 and not quantity.is_signed else -np.inf
