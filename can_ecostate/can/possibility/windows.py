"""Settle a question about one year of a large model on the rows of a few years around it.

Those rows allow more than all the rows do. So the least of a quantity on them is a bound, which is the true
least if some whole trajectory reaches it. One trajectory can do that for many years at once.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from can_constraints.products import Product
from can_ecostate.can.possibility.hard_search import (
    Least,
    floor_of,
    least_in_window,
    numerator_and_denominator,
)
from can_ecostate.can.possibility.reasons import Floor
from can_ecostate.can.possibility.region import Region, agree, is_large
from can_sampler import NumericalError

# The years before and after a quantity's own, in each window that is tried.
_MARGINS = ((0, 0), (0, 1), (1, 1), (2, 2))
# How many years apart are those that one trajectory is asked to settle. Each is tried in turn.
_SPACINGS = (1, 2, 3, 4, 8)
_APART = 1e-8


def floor_above_zero(region: Region, centre: np.ndarray, quantity: Product) -> Floor | None:
    """The proof that a ratio is above 0 all over the region, if a window gives one."""
    for bound in _bounds(region, centre, quantity, _MARGINS):
        if bound.value > 0 and bound.floor:
            floor = floor_of(region, numerator_and_denominator(quantity)[0])
            return floor._replace(window=bound.floor.window)
    return None


def least_in_each_year(region: Region, centre: np.ndarray, quantities: Sequence[Product]) -> dict[int, Least]:
    """By position, for those of a yearly quantity's values that windows settle."""
    if len(quantities) < 2 or not is_large(region.polytope):
        return {}
    waiting = {}
    for number, quantity in enumerate(quantities):
        bound = next(_bounds(region, centre, quantity, _MARGINS[2:]), None)
        if bound:
            waiting[number] = bound
    settled: dict[int, Least] = {}
    for spacing in _SPACINGS:
        untried = list(waiting)
        while len(_spaced(untried, spacing)) > 1:
            chosen = _spaced(untried, spacing)
            excesses = np.array([_excess(region, quantities[number], waiting[number]) for number in chosen])
            middle = len(chosen) // 2
            if _pull_apart(region, excesses[middle - 1 : middle + 1]):
                break
            point = region.nearly_least(excesses.sum(axis=0)[:-1])
            if point is None:
                break
            for number in list(waiting):
                if _reaches(region, point, quantities[number], waiting[number]):
                    settled[number] = waiting.pop(number)._replace(point=point)
            if 2 * sum(number in settled for number in chosen) < len(chosen):
                break
            untried = [number for number in untried if number in waiting and number not in chosen]
    return settled


def _bounds(
    region: Region, centre: np.ndarray, quantity: Product, margins: Sequence[tuple[int, int]]
) -> Iterator[Least]:
    if not quantity.is_ratio or not is_large(region.polytope):
        return
    forms = numerator_and_denominator(quantity)
    for before, after in margins:
        window = region.window(forms, before, after)
        bound = least_in_window(window, centre, quantity) if window else None
        if bound:
            yield bound


def _spaced(numbers: Sequence[int], spacing: int) -> list[int]:
    """As many of these rising numbers as can be so far apart."""
    chosen: list[int] = []
    for number in numbers:
        if not chosen or number >= chosen[-1] + spacing:
            chosen.append(number)
    return chosen


def _excess(region: Region, ratio: Product, bound: Least) -> np.ndarray:
    """The form N - bound D, with terms of a typical size 1 in all. It is 0 where N / D reaches the bound."""
    above, below = numerator_and_denominator(ratio)
    excess = above - bound.value * below
    return excess / (np.abs(excess[:-1]) @ region.scales or 1.0)


def _pull_apart(region: Region, excesses: np.ndarray) -> bool:
    """Whether a window shows that no trajectory has all these excesses at 0, which spares seeking one."""
    window, total = region.window(excesses, 1, 1), excesses.sum(axis=0)
    with suppress(NumericalError):
        least = window.minimise(total[:-1]) if window else None
        return least is not None and least.value + total[-1] > _APART
    return False


def _reaches(region: Region, point: np.ndarray, ratio: Product, bound: Least) -> bool:
    forms = numerator_and_denominator(ratio)
    above, below = np.abs(forms) @ np.append(region.scales, 1)
    return forms[1] @ np.append(point, 1) > 0 and agree(ratio.at(point), bound.value, above / below)
