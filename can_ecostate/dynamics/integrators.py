"""The integrators, each as a table that one pair of kernels runs forward and backward."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from can_ecostate.dynamics.exponential import POINTS, weights_without_turnover
from can_ecostate.numerics.by_reference import by_reference

MONTHS = 12
EXPONENTIAL = "exponential"
# A year's new fishing and deviations can move a fast taxon at once. So the first exponential step is split
# into these shares, of which the first are short enough to follow that.
FIRST_STEP_SHARES = (1 / 64, 3 / 64, 12 / 64, 48 / 64)


@by_reference
class Terms(NamedTuple):
    """A sparse matrix, row by row."""

    starts: np.ndarray
    columns: np.ndarray
    weights: np.ndarray


@by_reference
class Scheme(NamedTuple):
    """One year as a list of points, the first being its start and the last its end.

    Entry 2k of a tape is point k, and entry 2k + 1 the slope there. ``points`` (points, entries) makes
    each point from earlier entries, and ``uses`` is its transpose. ``quadrature`` is the weight of each
    point's slope in the year's total change. ``grid`` marks the points that start or end a step.
    Each step of age reads the budgets at one point, which are kept in a slot; other points have the slot -1.

    Exponential steps make their own points, and have their ``lengths`` here. ``stops`` are the points that
    start each step of age, or that are the scheme's start; and then its last.
    """

    points: Terms
    uses: Terms
    quadrature: np.ndarray
    grid: np.ndarray
    slot_of_point: np.ndarray
    slot_of_step: np.ndarray
    lengths: np.ndarray
    stops: np.ndarray

    @property
    def slot_count(self) -> int:
        return int(self.slot_of_step[-1]) + 1 if len(self.slot_of_step) else 0


class _SchemeBuilder:
    def __init__(self, steps: int) -> None:
        self.step = 1 / steps
        self.grid = [0]  # The points that start or end a step.
        self.count = 1  # Of the points so far.
        self.terms: list[tuple[int, int, float]] = []
        self.lengths: list[float] = []

    def point(self, *slopes: tuple[int, float], origin: int | None = None) -> int:
        """A new point: the ``origin`` or the last on the grid, plus a step times a sum of slopes."""
        self.terms.append((self.count, 2 * (self.grid[-1] if origin is None else origin), 1.0))
        self.terms += [(self.count, 2 * point + 1, weight * self.step) for point, weight in slopes]
        self.count += 1
        return self.count - 1

    def runge_kutta(self) -> int:
        here = self.grid[-1]
        second = self.point((here, 1 / 2))
        third = self.point((second, 1 / 2))
        fourth = self.point((third, 1))
        return self.point((here, 1 / 6), (second, 1 / 3), (third, 1 / 3), (fourth, 1 / 6))

    def exponential(self, shares: tuple[float, ...] = (1.0,)) -> int:
        """One step, in parts of these ``shares``."""
        for share in shares:
            origin = self.count - 1
            for stage, weights in enumerate(share * weights_without_turnover()):
                self.point(*enumerate(weights[: stage + 1].tolist(), origin), origin=origin)
            self.lengths.append(share * self.step)
        return self.count - 1

    def scheme(self, age_steps: int = 0) -> Scheme:
        """A step of age reads the grid state nearest its middle; of two, the one with an odd number."""
        middles = (np.arange(age_steps) + 0.5) * (len(self.grid) - 1) / max(age_steps, 1)
        # NumPy rounds a half to the even number, so the shift by 1 picks the odd one.
        nearest = np.round(1 + middles).astype(int) - 1
        read, slot_of_step = np.unique(np.array(self.grid)[nearest], return_inverse=True)
        if self.grid[-1] in read:
            self.point()  # The last point has no slope, so it must be a copy.
        slots = np.full(self.count, -1, np.int64)
        slots[read] = np.arange(len(read))
        points, entries, weights = zip(*self.terms, strict=True)
        matrix = sparse.csr_array((weights, (points, entries)), shape=(self.count, 2 * self.count))
        grid = np.isin(range(self.count), self.grid)
        ends_a_part = grid.copy()
        ends_a_part[: POINTS * len(self.lengths) : POINTS] = True
        stops = np.linspace(0, len(self.grid) - 1, max(age_steps, 1) + 1).round().astype(int)
        return Scheme(
            points=_terms(matrix),
            uses=_terms(matrix.T.tocsr()),
            quadrature=(ends_a_part @ matrix)[1::2].copy(),
            grid=grid,
            slot_of_point=slots,
            slot_of_step=slot_of_step.astype(np.int64),
            lengths=np.array(self.lengths, float),
            stops=np.append(np.array(self.grid)[stops[:-1]], self.count - 1).astype(np.int64),
        )


def _terms(matrix: sparse.csr_array) -> Terms:
    return Terms(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)


@lru_cache(maxsize=64)
def scheme_of(integrator: str, steps: int, age_steps: int = 0) -> Scheme:
    """``rk4`` is the classical Runge-Kutta scheme, and ``exponential`` that of the module of that name.

    ``abm-ecostate`` takes two of Ralston's third-order steps, then Adams-Bashforth-Moulton ones. Like
    the R package ecostate, it uses the slope of grid state 1 in place of that of state 2, which makes it
    second order.
    """
    builder = _SchemeBuilder(steps)
    for step in range(steps):
        here = builder.grid[-1]
        if integrator == "rk4":
            end = builder.runge_kutta()
        elif integrator == EXPONENTIAL:
            end = builder.exponential() if step else builder.exponential(FIRST_STEP_SHARES)
        elif step < 2:
            second = builder.point((here, 1 / 2))
            third = builder.point((second, 3 / 4))
            end = builder.point((here, 2 / 9), (second, 3 / 9), (third, 4 / 9))
        else:
            now, last, earlier = (builder.grid[1 if k == 2 else k] for k in (step, step - 1, step - 2))
            guess = builder.point((now, 23 / 12), (last, -16 / 12), (earlier, 5 / 12))
            end = builder.point((guess, 5 / 12), (now, 8 / 12), (last, -1 / 12))
        builder.grid.append(end)
    return builder.scheme(age_steps)


@lru_cache(maxsize=32)
def month_of(integrator: str, steps: int, last_slope: bool, is_january: bool) -> Scheme:
    """A month, which if asked takes the slope at its end too. With 0 steps, it is one of Euler's."""
    builder = _SchemeBuilder(MONTHS * max(steps, 1))
    if not steps:
        builder.grid.append(builder.point((0, 1)))
    for step in range(steps):
        shares = FIRST_STEP_SHARES if is_january and not step else (1.0,)
        builder.grid.append(
            builder.exponential(shares) if integrator == EXPONENTIAL else builder.runge_kutta()
        )
    if last_slope and steps:
        builder.point()
    return builder.scheme()


@cache
def instant() -> Scheme:
    """One Euler step, whose flows are those at its start."""
    builder = _SchemeBuilder(1)
    builder.grid.append(builder.point((0, 1)))
    return builder.scheme()
