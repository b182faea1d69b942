"""Local searches with soft rows or products: linearise the logs, solve a cone programme, and repeat."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from can_constraints import Linear
from can_constraints.products import Product
from can_constraints.questions import Entry
from can_ecostate.can.possibility.cone_step import PENALTY, Linearisation, Step, cone_step
from can_ecostate.can.possibility.hard_search import numerator_and_denominator
from can_ecostate.can.soft import Costs, LogRows
from can_sampler import NumericalError
from can_sampler.frame import Frame, least_change, times_rows
from can_sampler.programme import UNSOLVED

_MOST_STEPS = 60
# The factor by which a form may change in one step: at first, and at most.
_FIRST_REACH, _LONGEST_REACH = 3.0, 30.0
# A search ends when a step promises less: of J, or of the quantity's size.
_LEAST_GAIN_IN_COST, _LEAST_GAIN = 1e-5, 2e-5
# A quantity that has grown by this factor has no limit.
_ENDLESS = 1e6
# The share of a quantity's size that mending rounding errors may lose; and of J's limit, that is then spared.
_LOST, _SPARED = 1e-3, 2e-4
# A demand is aimed past by this share, and is met if it is missed by less than the second.
_AIM, MISS = 1e-6, 1e-5


class Found(NamedTuple):
    """Where a search ended, with its last ``step``. ``is_endless`` if the quantity fell without limit."""

    point: np.ndarray
    step: Step
    has_converged: bool
    is_endless: bool = False


@dataclass(frozen=True, eq=False)
class Search:
    """With no ``quantity``: the least J that meets the ``demands``, each a product that must be at most 0.

    With one: its least value at which J is at most ``most_cost``.
    """

    frame: Frame
    costs: Costs
    demands: Sequence[Product] = ()
    quantity: Product | None = None
    most_cost: float = 0.0

    def from_the_data(self) -> Found:
        """The first step is linearised where every soft row holds, wherever the frame's origin may be."""
        origin = self.frame.origin
        first = cone_step(self.frame, origin, self._linearised(origin, 1e6, origin, at_the_data=True))
        return self.run(origin if first is None or first.point is None else first.point)

    def run(self, start: np.ndarray) -> Found:
        """The point that it gives keeps the hard rows, and J's limit."""
        found, trail = self._descended(start, start)
        point, quantity = self._within_limits(found.point, start), self.quantity
        if quantity is None or found.is_endless:
            return found._replace(point=point)
        expected = quantity.at(found.point) + _LOST * self.size(found.point, start)
        if quantity.at(point) > expected:
            # J is not convex, so the way back to the start can be far too long. Aim inside its limit instead.
            with suppress(NumericalError):
                stricter = replace(self, most_cost=self.most_cost - _SPARED * min(self.most_cost, 2))
                trail += stricter._descended(found.point, start)[1]
            point = min((point, *(self._within_limits(each, start) for each in trail)), key=quantity.at)
        is_kept = quantity.at(point) <= expected + 10 * _LOST * self.size(found.point, start)
        return found._replace(point=point, has_converged=found.has_converged and is_kept)

    def _descended(self, point: np.ndarray, start: np.ndarray) -> tuple[Found, list[np.ndarray]]:
        """With the points on the way. Any of them may break a limit by the solver's error."""
        reach, last, has_converged, trail = _FIRST_REACH, None, False, list[np.ndarray]()
        least_gain = _LEAST_GAIN if self.quantity else _LEAST_GAIN_IN_COST
        for _ in range(_MOST_STEPS):
            model = self._linearised(point, reach, start)
            step = cone_step(self.frame, point, model)
            if step is None:
                break
            last = step
            if step.point is None or self._has_run_away(point, start):
                return Found(point, step, True, is_endless=True), trail
            merit = _Merit(self, point, start, step)
            now = merit.at(point)
            promised = now - merit.expected(model)
            share = next((s for s in 0.5 ** np.arange(12) if merit.along(s) < now - 0.1 * s * promised), 0.0)
            if promised < least_gain * (1 if self.quantity else 1 + self.costs.at(point)):
                point, has_converged = (step.point if merit.along(1) < now + least_gain else point), True
                break
            stride = np.abs(np.log(self._trusted_forms(step.point) / self._trusted_forms(point)))
            point = point + share * (step.point - point)
            trail.append(point)
            if share == 1:
                reach = min(reach**1.5, _LONGEST_REACH)
            else:
                reach = np.exp(min(stride.max(initial=0), np.log(reach)) * max(share, 0.1))
            if reach < 1 + 1e-6:
                has_converged = promised < 100 * least_gain
                break
        if last is None:
            raise NumericalError(UNSOLVED)
        return Found(point, last, has_converged), [*trail, point]

    def misses(self, point: np.ndarray, start: np.ndarray) -> np.ndarray:
        """By how much each demand is missed: as a share of its terms at the start, or in its log."""
        linear = self._linear_demands(start)
        logs, signs = self._log_demands
        return np.append(linear.matrix @ point + linear.constant, signs * logs.at(point)) + _AIM

    def size(self, point: np.ndarray, start: np.ndarray) -> float:
        """What a change in the quantity is measured against."""
        assert self.quantity is not None
        bare = replace(self.quantity, offset=0.0)
        if not bare.is_ratio:
            return abs(bare.at(point))
        forms = Linear(abs(bare.forms.matrix), np.abs(bare.forms.constant))
        typical = np.maximum(start, 0)
        typical[self.frame.free] += 1e-4 * self.frame.scale
        return max(abs(bare.at(point)), 1e-2 * abs(replace(bare, forms=forms).at(typical)), 1e-300)

    def _has_run_away(self, point: np.ndarray, start: np.ndarray) -> bool:
        quantity = self.quantity
        if quantity is None:
            return False
        change = self.size(point, start) / self.size(start, start)
        # A root runs away when what is under it does.
        degree = max(np.maximum(quantity.powers, 0).sum(), np.maximum(-quantity.powers, 0).sum())
        endless = _ENDLESS ** min(degree, 1)
        return change > endless if quantity.at(point) < quantity.offset else change < 1 / endless

    @cached_property
    def _log_demands(self) -> tuple[LogRows, np.ndarray]:
        """``offset + scale * product <= 0``, as ``sign * log(product * |scale / offset|) <= 0``."""
        products = [demand for demand in self.demands if not demand.is_ratio]
        entries = [
            Entry(replace(product, scale=product.scale / product.offset), None) for product in products
        ]
        return LogRows.of(entries, len(self.frame.origin)), np.sign([product.scale for product in products])

    @cached_property
    def _numerators(self) -> np.ndarray:
        forms = [numerator_and_denominator(demand)[0] for demand in self.demands if demand.is_ratio]
        return np.reshape(forms, (len(forms), len(self.frame.origin) + 1))

    def _linear_demands(self, start: np.ndarray) -> Linear:
        typical = np.append(np.abs(start), 1)
        typical[self.frame.free] += 1e-4 * self.frame.scale
        forms = self._numerators / np.maximum(np.abs(self._numerators) @ typical, 1e-300)[:, None]
        return Linear(sparse.csr_array(forms[:, :-1]), forms[:, -1])

    @cached_property
    def _trusted(self) -> Linear:
        """The forms whose logs are linearised: those of the soft rows first."""
        vectors = [self.costs.logs.forms, self._log_demands[0].forms]
        if self.quantity:
            forms = self.quantity.forms
            vectors.append(forms.take(np.arange(self.quantity.is_ratio, len(forms))))
        return _stacked(vectors)

    def _trusted_forms(self, point: np.ndarray) -> np.ndarray:
        return np.maximum(self._trusted.matrix @ point + self._trusted.constant, 1e-100)

    def _linearised(
        self, point: np.ndarray, reach: float, start: np.ndarray, at_the_data: bool = False
    ) -> Linearisation:
        """An inequality that holds is linearised where it would begin to cost, and limits no step."""
        costs, log_ratios = self.costs, self.costs.log_ratios(point)
        is_moved = at_the_data | (~costs.is_equality & (log_ratios < 0))
        around = _forms_where_rows_hold(costs.logs, point, np.where(is_moved, log_ratios, 0))
        scores = _tangent(costs.logs, around)

        centres = self._trusted_forms(point)
        centres[: len(around)] = around
        is_limited = np.ones(len(centres), bool)
        is_limited[: len(around)] = (costs.is_equality | (log_ratios >= 0))[costs.logs.row_of]
        relative = _times(self._trusted, 1 / centres).take(np.flatnonzero(is_limited))
        above = Linear(relative.matrix / reach, relative.constant / reach - 1)
        below = Linear(-relative.matrix, 1 / reach - relative.constant)

        logs, signs = self._log_demands
        demands = _stacked([self._linear_demands(start), _times(_tangent(logs, logs.forms_at(point)), signs)])
        return Linearisation(
            scores=_times(scores, 1 / costs.tolerances),
            sharing=costs.sharing / costs.tolerances[:, None],
            is_equality=costs.is_equality,
            trusted=below if at_the_data else _stacked([above, below]),
            demands=Linear(demands.matrix, demands.constant + _AIM),
            slopes=self.quantity.gradient(point) / self.size(point, start) if self.quantity else None,
            radius=float(np.sqrt(2 * self.most_cost)),
        )

    def _within_limits(self, point: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The point, moved just enough to keep the hard rows to rounding error, and J within its limit."""
        frame = self.frame
        position = (point - frame.origin)[frame.free] / frame.scale
        position += least_change(frame.E, frame.e - frame.E @ position)
        overreach = (frame.G @ position / frame.h).max(initial=1)
        point = np.maximum(frame.point(position / overreach), 0)
        if self.quantity is None:
            return point
        for share in (0, *np.geomspace(1e-8, 1, 41)):
            nearer = point + share * (start - point)
            if self.costs.at(nearer) <= self.most_cost:
                break
        return nearer


class _Merit:
    """What a step should lower: the objective, plus a price on whatever is missed."""

    def __init__(self, search: Search, point: np.ndarray, start: np.ndarray, step: Step) -> None:
        assert step.point is not None
        self._search, self._point, self._start, self._step, self._end = search, point, start, step, step.point
        self._size = search.size(point, start) if search.quantity else 1.0
        self._prices = np.minimum(1.5 * step.by_demand + 1, PENALTY)

    def at(self, point: np.ndarray) -> float:
        search = self._search
        value = search.quantity.at(point) / self._size if search.quantity else 0.0
        return self._total(value, search.costs.scores(point), search.misses(point, self._start))

    def along(self, share: float) -> float:
        return self.at(self._point + share * (self._end - self._point))

    def expected(self, model: Linearisation) -> float:
        """At the step's end, if the linearisation were true."""
        quantity, value = self._search.quantity, 0.0
        if quantity and model.slopes is not None:
            value = quantity.at(self._point) / self._size + model.slopes @ (self._end - self._point)
        return self._total(
            value, self._step.scores, model.demands.matrix @ self._end + model.demands.constant
        )

    def _total(self, value: float, scores: np.ndarray, misses: np.ndarray) -> float:
        if self._search.quantity is None:
            return scores @ scores / 2 + self._prices @ np.maximum(misses, 0)
        beyond = np.linalg.norm(scores) - np.sqrt(2 * self._search.most_cost)
        return value + (1.2 * self._step.by_radius + 1e-3) * max(beyond, 0)


def _forms_where_rows_hold(logs: LogRows, point: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """The forms' values, changed so that each row falls by its ``excess``: its numerators, if it has any."""
    powers, rows = logs.powers.data, logs.row_of
    has_numerator = np.bincount(rows, powers > 0, len(excess)) > 0
    moving = np.where((powers > 0) | ~has_numerator[rows], powers, 0)
    totals = np.bincount(rows, moving, len(excess))
    return logs.forms_at(point) * np.exp(-np.where(moving != 0, excess[rows], 0) / totals[rows])


def _tangent(logs: LogRows, around: np.ndarray) -> Linear:
    """The rows with ``log(form)`` taken as ``log(around) + form / around - 1``."""
    relative = _times(logs.forms, 1 / around)
    constants = logs.shifts + logs.powers @ (np.log(around) + relative.constant - 1)
    return Linear(sparse.csr_array(logs.powers @ relative.matrix), constants)


def _times(vector: Linear, factors: np.ndarray) -> Linear:
    return Linear(times_rows(vector.matrix, factors), vector.constant * factors)


def _stacked(vectors: Sequence[Linear]) -> Linear:
    matrix = sparse.vstack([vector.matrix for vector in vectors], format="csr")
    return Linear(matrix, np.concatenate([vector.constant for vector in vectors]))
