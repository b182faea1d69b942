"""A box around the polytope, from its rows alone. It gives every tolerance its scale."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from can_sampler.polytope import Polytope

# How far a row's terms may be off, relative to their size, through rounding or typing 15 digits.
ROUNDING = 1e-13


@dataclass(frozen=True)
class Box:
    """Limits that the rows imply, possibly infinite. Where they meet, the variable is fixed.

    ``error`` bounds the rounding in their difference.
    """

    lower: np.ndarray
    upper: np.ndarray
    error: np.ndarray
    empty: bool

    @property
    def fixed(self) -> np.ndarray:
        return self.lower == self.upper


def implied_box(polytope: Polytope) -> Box:
    """Propagate bounds: a row ``a x <= b`` limits each x[j] once its other terms are at their least.

    Each limit carries a bound on its rounding error. Limits that agree within it fix the variable,
    and limits that cross by more prove the polytope empty.
    """
    rows = sparse.vstack([polytope.A, polytope.C, -polytope.C], format="coo")
    sides = np.concatenate([polytope.b, polytope.v, -polytope.v])
    size, weight = polytope.size, np.abs(rows.data)
    # limits[j] bounds x[j] from above, and limits[size + j] bounds -x[j].
    limits, errors = np.full(2 * size, np.inf), np.zeros(2 * size)
    bounded = rows.col + size * (rows.data < 0)
    opposite = rows.col + size * (rows.data > 0)

    def others(values: np.ndarray) -> np.ndarray:
        return np.bincount(rows.row, values, len(sides))[rows.row] - values

    patience = 30
    with np.errstate(over="ignore", invalid="ignore"):
        while patience:
            infinite = np.isinf(limits[opposite])
            terms = np.where(infinite, 0.0, weight * limits[opposite])
            doubt = np.where(infinite, 0.0, weight * errors[opposite]) + ROUNDING * np.abs(terms)
            candidate = (sides[rows.row] + others(terms)) / weight
            # Taking a term back out of a sum leaves its rounding behind, unless it was alone there.
            left_behind = 1e-15 * np.abs(terms) * (others(terms != 0) > 0)
            error = (ROUNDING * np.abs(sides[rows.row]) + others(doubt) + left_behind) / weight
            candidate[np.abs(candidate) <= error] = 0.0
            usable = (others(infinite) == 0) & (np.abs(candidate) + error < 1e100)
            safe = np.where(usable, candidate + error, np.inf)
            best, before = limits + errors, limits.copy()
            np.minimum.at(best, bounded, safe)
            won = usable & (safe == best[bounded])
            limits[bounded[won]], errors[bounded[won]] = candidate[won], error[won]
            width, doubt = limits[:size] + limits[size:], errors[:size] + errors[size:]
            if (width < -doubt).any():
                return Box(-before[size:], before[:size], doubt, empty=True)
            if not (np.isinf(before) & np.isfinite(limits)).any():
                narrowed = before - limits > 0.01 * np.tile(np.maximum(width, doubt), 2)
                patience = patience - 1 if narrowed.any() else 0
    lower, upper = 0.0 - limits[size:], limits[:size]
    value = np.where(errors[size:] <= errors[:size], lower, upper)
    return Box(
        np.where(width <= doubt, value, lower), np.where(width <= doubt, value, upper), doubt, empty=False
    )


def variable_scales(polytope: Polytope, box: Box) -> np.ndarray:
    """The width of the box, or where that is infinite, the size that the variable's rows suggest.

    Either changes in proportion when a variable's unit does. A fixed variable gets 0, and any other
    enough for rounding errors to stay small beside it.
    """
    width = np.where(box.fixed, 0.0, np.maximum(box.upper - box.lower, 1e-3 * box.error / ROUNDING))
    scales = np.where(width < np.inf, width, np.nan)
    rows = sparse.vstack([polytope.A, polytope.C], format="coo")
    weight = np.abs(rows.data)
    sizes = np.where(np.isnan(scales), np.nan, np.maximum(np.abs(box.lower), np.abs(box.upper)))
    guessing = 1
    while np.isnan(sizes).any():
        largest = np.abs(np.concatenate([polytope.b, polytope.v]))
        np.fmax.at(largest, rows.row, weight * sizes[rows.col])
        telling = np.isnan(sizes[rows.col]) & (largest[rows.row] > 0)
        if not telling.any():
            # Nothing gives the rest a size, so one sets it for those linked to it; then two, and so on.
            sizes[np.flatnonzero(np.isnan(sizes))[:guessing]] = 1.0
            guessing *= 2
            continue
        columns, guesses = rows.col[telling], largest[rows.row[telling]] / weight[telling]
        order = np.lexsort((guesses, columns))
        guessed, first, count = np.unique(columns[order], return_index=True, return_counts=True)
        sizes[guessed] = guesses[order][first + (count - 1) // 2]
    return np.where(np.isnan(scales), sizes, scales)
