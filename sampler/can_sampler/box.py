"""A box around the polytope, from its rows alone. It gives every tolerance its scale."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from can_sampler.polytope import Polytope

# How far a row's terms may be off, relative to their size, through rounding or typing 15 digits.
ROUNDING = 1e-13
# Two constants that differ by more than this share of their sum differ within their first 15 digits.
LAST_DIGIT = 2.5e-15
# Rounds of propagation, not counting those that make an infinite limit finite.
_MOST_ROUNDS = 30
_ENTRIES_PER_PIECE = 30_000


@dataclass(frozen=True)
class Box:
    """Limits that the rows imply, possibly infinite. Where they meet, the variable is fixed.

    ``error`` bounds the rounding in their difference. The ``unresolved`` variables are fixed although their
    limits differ by more than the last digit.
    """

    lower: np.ndarray
    upper: np.ndarray
    error: np.ndarray
    empty: bool
    unresolved: tuple[int, ...] = ()

    @property
    def fixed(self) -> np.ndarray:
        return self.lower == self.upper


class _Entries(NamedTuple):
    """In order of their ``row``: each entry's size, and the two limits of its variable."""

    row: np.ndarray
    weight: np.ndarray
    bounded: np.ndarray
    opposite: np.ndarray


def implied_box(polytope: Polytope) -> Box:
    """Propagate bounds: a row ``a x <= b`` limits each x[j] once its other terms are at their least.

    Each limit carries a bound on its rounding error. Limits that agree within it fix the variable,
    and limits that cross by more prove the polytope empty.
    """
    rows = sparse.vstack([polytope.A, polytope.C, -polytope.C], format="csr").tocoo(copy=False)
    sides = np.concatenate([polytope.b, polytope.v, -polytope.v])
    size = polytope.size
    weight = np.abs(rows.data)
    # limits[j] bounds x[j] from above, and limits[size + j] bounds -x[j].
    limits, errors = np.full(2 * size, np.inf), np.zeros(2 * size)
    # For each entry of a row: the limit that it can tighten, and the one at which its term is least.
    bounded, opposite = (rows.col.astype(np.intp) + size * side for side in (rows.data < 0, rows.data > 0))

    row, shape = rows.row.astype(np.intp), (len(sides), 2 * size)
    weights, ones = (sparse.csr_array((data, (row, opposite)), shape) for data in (weight, np.ones(len(row))))
    entries = _Entries(row, weight, bounded, opposite)

    rounds_left = _MOST_ROUNDS
    narrowed = np.zeros(2 * size, bool)
    with np.errstate(over="ignore", invalid="ignore"):
        while rounds_left:
            before, best, infinite = limits.copy(), limits + errors, np.isinf(limits)
            finite = np.where(infinite, 0.0, limits)
            kept, terms, candidate = _promising(entries, sides, finite, infinite, ones @ infinite, best)
            at, own, target = row[kept], opposite[kept], bounded[kept]
            doubts = errors + ROUNDING * np.abs(finite)
            error = np.maximum((weights @ doubts)[at] - weight[kept] * doubts[own], 0.0)
            # Taking a term back out of a sum leaves its rounding behind, unless it was alone there.
            error += ((ones @ (finite != 0))[at] > 1) * 1e-15 * np.abs(terms)
            error = (error + ROUNDING * np.abs(sides[at])) / weight[kept]
            candidate[np.abs(candidate) <= error] = 0.0
            usable = np.abs(candidate) + error < 1e100
            safe = np.where(usable, candidate + error, np.inf)
            np.minimum.at(best, target, safe)
            tightest = usable & (safe == best[target])
            limits[target[tightest]], errors[target[tightest]] = candidate[tightest], error[tightest]
            width, rounding = limits[:size] + limits[size:], errors[:size] + errors[size:]
            if (width < -rounding).any():
                return Box(-before[size:], before[:size], rounding, empty=True)
            if not (np.isinf(before) & np.isfinite(limits)).any():
                narrowed = before - limits > 0.01 * np.tile(np.maximum(width, rounding), 2)
                rounds_left = rounds_left - 1 if narrowed.any() else 0
    lower, upper = 0.0 - limits[size:], limits[:size]
    value = np.where(errors[size:] <= errors[:size], lower, upper)
    fixed = width <= rounding
    still_closing = narrowed[:size] | narrowed[size:]
    unresolved = np.flatnonzero(fixed & ~still_closing & (width > LAST_DIGIT / ROUNDING * rounding))
    lower, upper = np.where(fixed, value, lower), np.where(fixed, value, upper)
    return Box(lower, upper, rounding, empty=False, unresolved=tuple(unresolved.tolist()))


def _promising(
    entries: _Entries,
    sides: np.ndarray,
    finite: np.ndarray,
    infinite: np.ndarray,
    endless_terms: np.ndarray,
    best: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """The few entries that may tighten a limit beyond the ``best``; their terms; and the limits they give.

    ``finite`` holds the limits, with 0 for those that are ``infinite``. Each row has ``endless_terms`` of the
    latter. A few rows are taken at a time, which keeps the work in the processor's cache.
    """
    starts = np.unique(np.searchsorted(entries.row, entries.row[::_ENTRIES_PER_PIECE]))
    found = [(np.zeros(0, np.intp), np.zeros(0), np.zeros(0))]
    for start, stop in pairwise([*starts, len(entries.row)]):
        row, weight, bounded, opposite = (column[start:stop] for column in entries)
        terms, place = weight * finite[opposite], row - row[0]
        candidate = (sides[row] + (np.bincount(place, terms)[place] - terms)) / weight
        kept = np.flatnonzero(candidate <= best[bounded])
        kept = kept[endless_terms[row[kept]] == infinite[opposite[kept]]]
        found.append((start + kept, terms[kept], candidate[kept]))
    return tuple(map(np.concatenate, zip(*found, strict=True)))
