"""Units for the variables, under which linear programmes can be trusted."""

import numpy as np
from scipy import sparse

from can_sampler.box import ROUNDING, Box
from can_sampler.polytope import Polytope


def trial_scales(polytope: Polytope, box: Box) -> list[np.ndarray]:
    """Sizes for the variables (0 for a fixed one), to be tried in turn until an answer can be verified.

    The box's widths are best where it is tight, and follow each variable's own unit. But limits that
    compound over the years, or a cap far above any real value, can make it so loose that the polytope
    would pass for a rounding error. So the widths are also capped near the sizes of the rows' constants.
    """
    matrix = sparse.vstack([polytope.A, polytope.C], format="coo")
    sides = np.abs(np.concatenate([polytope.b, polytope.v]))
    # Rounding errors in a limit must stay small beside the scale.
    least = np.where(box.fixed, 0.0, 1e-3 * box.error / ROUNDING)
    widths = np.maximum(box.upper - box.lower, least)
    trials = [np.where(widths < np.inf, widths, _suggested_sizes(matrix, sides, box))]

    largest = np.zeros(len(sides))
    np.maximum.at(largest, matrix.row, np.abs(matrix.data))
    constants = (sides / np.where(largest > 0, largest, np.inf))[(sides > 0) & (largest > 0)]
    smallest, typical = np.quantile(constants, [0, 0.5], method="lower") if len(constants) else (1.0, 1.0)
    start = 1e-3 * np.abs(np.clip(0.0, box.lower, box.upper))
    for cap in (1e3 * typical, typical, 1e6 * typical, 10 * smallest, 1e-3 * smallest):
        capped = np.minimum(widths, np.maximum(cap, start))
        if not any(np.array_equal(capped, trial) for trial in trials):
            trials.append(capped)
    return sorted(trials[:2], key=lambda scales: _imbalance(matrix, sides, scales)) + trials[2:]


def _imbalance(matrix: sparse.coo_array, sides: np.ndarray, scales: np.ndarray) -> float:
    """The orders of magnitude by which terms and constants fall short of the largest in their row."""
    rows = np.concatenate([matrix.row, np.arange(len(sides))])
    terms = np.concatenate([np.abs(matrix.data) * scales[matrix.col], sides])
    rows, logs = rows[terms > 0], np.log10(terms[terms > 0])
    largest = np.full(len(sides), -np.inf)
    np.maximum.at(largest, rows, logs)
    return float((largest[rows] - logs).sum())


def _suggested_sizes(matrix: sparse.coo_array, sides: np.ndarray, box: Box) -> np.ndarray:
    """Where the box is infinite, the median size at which a variable matches the rest of its rows."""
    reach = np.maximum(np.abs(box.lower), np.abs(box.upper))
    sizes = np.where(reach < np.inf, reach, np.nan)
    weight = np.abs(matrix.data)
    arbitrary_count = 1
    while np.isnan(sizes).any():
        largest = sides.copy()
        np.fmax.at(largest, matrix.row, weight * sizes[matrix.col])
        informative = np.isnan(sizes[matrix.col]) & (largest[matrix.row] > 0)
        if not informative.any():
            # Nothing gives the rest a size, so one sets it for those linked to it; then two, and so on.
            sizes[np.flatnonzero(np.isnan(sizes))[:arbitrary_count]] = 1.0
            arbitrary_count *= 2
            continue
        columns = matrix.col[informative]
        guesses = np.clip(
            largest[matrix.row[informative]] / np.maximum(weight[informative], 1e-100), 1e-50, 1e50
        )
        order = np.lexsort((guesses, columns))
        guessed, first, count = np.unique(columns[order], return_index=True, return_counts=True)
        sizes[guessed] = guesses[order][first + (count - 1) // 2]
    return sizes
