"""How possible a claim is, and how necessary."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import chdtrc

from can_constraints import Linear
from can_constraints.products import Product
from can_constraints.questions import Entry
from can_ecostate.can.possibility.hard_search import floor_of, numerator_and_denominator
from can_ecostate.can.possibility.knowledge import Knowledge
from can_ecostate.can.possibility.ranges import hard_least
from can_ecostate.can.possibility.reasons import Floor
from can_ecostate.can.possibility.soft_search import MISS, Search
from can_ecostate.can.possibility.windows import floor_above_zero
from can_ecostate.jobs.executors import Progress
from can_ecostate.results.answers import Reason
from can_sampler import NumericalError
from can_sampler.programme import UNSOLVED

# Shares of a limit: by which it must be passed, and by which rounding may miss it.
_PASSED, _MISSED = 1e-7, 1e-9
# The same for a limit of 0, as shares of the typical size of the terms; and a linear programme's error.
_ZERO_PASSED, _ZERO_MISSED, _ROUNDING = 2e-9, 1e-11, 2e-10
_BINDING = 1e-4


class Degree(NamedTuple):
    """The ``possibility`` of a statement, and the ``point`` that comes nearest to showing it, if any does.

    What holds it down is the ``reasons`` from a search with soft rows; or else the ``floors`` of the region.
    """

    possibility: float
    point: np.ndarray | None
    is_exact: bool
    reasons: tuple[Reason, ...] = ()
    floors: tuple[Floor, ...] = ()
    has_converged: bool = True


class Judge:
    """A statement is some products, each of which must be at most 0."""

    def __init__(self, knowledge: Knowledge, entries: Sequence[Entry]) -> None:
        self.knowledge, self.region = knowledge, knowledge.region()
        sides = [(entry.product, entry.sign == "<") for entry in entries]
        sides += [(-entry.product, False) for entry in entries if entry.sign == "="]
        self._claim = [self._with_margin(excess, is_strict) for excess, is_strict in sides]
        self._opposites = [self._with_margin(-excess, not is_strict) for excess, is_strict in sides]
        self._rows = len(entries)

    def claim(self) -> Degree:
        """All the rows at once."""
        return self._degree(self._claim, most_binding=self._rows)

    def opposite(self, progress: Progress) -> Degree:
        """That at least one row fails: the most possible of those failures."""
        knowledge = self.knowledge
        likeliest = knowledge.best.point if knowledge.is_soft else knowledge.centre
        degrees: list[Degree] = []
        for demand in sorted(self._opposites, key=lambda demand: demand.at(likeliest)):
            progress("Trying the opposite", len(degrees) / len(self._opposites))
            degrees.append(self._degree([demand], most_binding=1))
            if degrees[-1].possibility > 1 - 1e-3:
                return degrees[-1]
        most = max(degrees, key=lambda degree: degree.possibility)
        return most._replace(
            is_exact=all(degree.is_exact for degree in degrees),
            floors=tuple(floor for degree in degrees for floor in degree.floors),
            has_converged=all(degree.has_converged for degree in degrees),
        )

    def why(self, degree: Degree) -> tuple[Reason, ...]:
        return degree.reasons or self.knowledge.forcing(self.region, degree.floors)

    def _degree(self, demands: Sequence[Product], most_binding: int) -> Degree:
        knowledge = self.knowledge
        if not knowledge.is_soft:
            return self._by_hard_rows(demands)
        if all(demand.at(knowledge.best.point) <= 0 for demand in demands):
            return Degree(1.0, knowledge.best.point, is_exact=False)
        ratios = [demand for demand in demands if demand.is_ratio or _is_hopeless(demand)]
        if ratios:
            hard = self._by_hard_rows(ratios)
            if hard.possibility == 0:
                return hard
        return self._by_search(demands, most_binding)

    def _by_search(self, demands: Sequence[Product], most_binding: int) -> Degree:
        """The chi-squared tail of twice the rise in J, with a degree of freedom for each row that binds."""
        knowledge = self.knowledge
        start = knowledge.best.point if knowledge.is_soft else knowledge.centre
        search = Search(
            knowledge.frame, knowledge.costs, [demand for demand in demands if not _is_sure(demand)]
        )
        found = search.run(start)
        reasons, multipliers = knowledge.holding_back(found.step), found.step.by_demand
        if (search.misses(found.point, start) > MISS).any():
            return Degree(0.0, None, False, reasons, has_converged=found.has_converged)
        if not knowledge.is_soft:
            return Degree(1.0, found.point, is_exact=True)
        rise = max(knowledge.costs.at(found.point) - knowledge.least_cost, 0)
        # The two halves of an equality bind together, and count once.
        binding = np.clip((multipliers > _BINDING * multipliers.max()).sum(), 1, most_binding)
        possibility = 1.0 if rise < 1e-6 else float(chdtrc(binding, 2 * rise))
        return Degree(possibility, found.point, False, reasons, has_converged=found.has_converged)

    def _by_hard_rows(self, demands: Sequence[Product]) -> Degree:
        if any(map(_is_hopeless, demands)):
            return Degree(0.0, None, is_exact=True)
        demands = [demand for demand in demands if not _is_sure(demand)]
        if all(demand.at(self.knowledge.centre) <= 0 for demand in demands):
            return Degree(1.0, self.knowledge.centre, is_exact=True)
        if len(demands) == 1:
            return self._alone(demands[0])
        ratios = [demand for demand in demands if demand.is_ratio]
        centre = self.knowledge.centre
        for demand in sorted(ratios, key=lambda demand: -demand.at(centre))[:1]:
            floor = floor_above_zero(self.region, centre, demand)
            if floor:
                return Degree(0.0, None, is_exact=True, floors=(floor,))
        together = self._together(ratios) if ratios else None
        if together and (together.possibility == 0 or len(ratios) == len(demands)):
            return together
        return self._by_search(demands, 1)

    def _alone(self, demand: Product) -> Degree:
        floor = floor_above_zero(self.region, self.knowledge.centre, demand)
        if floor:
            return Degree(0.0, None, is_exact=True, floors=(floor,))
        least = hard_least(self.knowledge, self.region, demand)
        if least.value <= 0:
            return Degree(1.0, least.point, is_exact=True)
        floor = (
            floor_of(self.region, numerator_and_denominator(demand)[0]) if demand.is_ratio else least.floor
        )
        return Degree(0.0, None, least.is_exact, floors=(floor,) if floor else ())

    def _together(self, demands: Sequence[Product]) -> Degree:
        """A linear programme for the least share by which the rows must give way, with no denominator 0."""
        scales = np.append(self.region.scales, 1)
        rows = []
        for demand in demands:
            above, below = numerator_and_denominator(demand)
            rows.append(above / (np.abs(above) @ scales or 1))
            if len(demand.powers) > 1 and below[-1] == 0:
                rows.append(np.append(-below[:-1] / (below @ scales), _PASSED))
        forms = np.array(rows)
        larger = self.region.with_rows(sparse.csr_array(forms[:, :-1]), -forms[:, -1])
        giving_way = np.eye(1, len(scales), len(scales) - 1)[0]
        solution = larger.least(giving_way)
        if solution is None:
            raise NumericalError(UNSOLVED)
        if solution.value < _ROUNDING:
            return Degree(1.0, solution.point[:-1], is_exact=True)
        reasons = self.knowledge.forcing(larger, [Floor(giving_way, _ROUNDING)], added_rows=len(forms))
        return Degree(0.0, None, True, reasons)

    def _with_margin(self, excess: Product, is_strict: bool) -> Product:
        """What is at most 0 if the ``excess`` is clearly below 0; or if not strict, is not clearly above."""
        margin, near_zero = (_PASSED, _ZERO_PASSED) if is_strict else (-_MISSED, -_ZERO_MISSED)
        if not excess.is_ratio:
            return replace(excess, offset=excess.offset + margin * abs(excess.offset))
        above, below = numerator_and_denominator(excess)
        scales = np.append(self.region.scales, 1)
        typical = (np.abs(above) @ scales or 1) / (below @ scales)
        # The limit is about half of all the terms, where the two sides meet.
        above = above + margin / 2 * np.abs(above) + near_zero * typical * below
        forms = np.array([above, below][: len(excess.powers)])
        return Product(Linear(sparse.csr_array(forms[:, :-1]), forms[:, -1]), excess.powers)


def _is_sure(demand: Product) -> bool:
    """Such as that a product is at least 0."""
    return not demand.is_ratio and demand.scale < 0 and demand.offset <= 0


def _is_hopeless(demand: Product) -> bool:
    return not demand.is_ratio and demand.scale > 0 and demand.offset >= 0
