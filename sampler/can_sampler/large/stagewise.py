"""Factorise the saddle system of a long series of stages one stage at a time.

Ordering by least degree can join many years into one dense block. Taken year by year, no block is larger than
the sums and balances of two years.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from can_sampler.frame import Frame
from can_sampler.large.saddle import Saddle

# With fewer variables any order is quick. A larger stage needs a good order within itself.
_FEWEST_VARIABLES, _LARGEST_STAGE = 10_000, 3000


def saddle_for(frame: Frame) -> Saddle:
    """One that is quick to ``factorise`` and ``solve``. It may have no ``gaussian``."""
    is_long = len(frame.free) >= _FEWEST_VARIABLES
    if is_long and np.unique(frame.stages, return_counts=True)[1].max() <= _LARGEST_STAGE:
        return _StagewiseSaddle(frame)
    return Saddle(frame)


class _StagewiseSaddle(Saddle):
    def __init__(self, frame: Frame) -> None:
        super().__init__(frame)
        self._solver = _SolverInOrder(_order(self._upper + self._upper.T, frame.stages))


class _SolverInOrder:
    """As ``qdldl.Solver``, which takes no order but its own."""

    def __init__(self, order: np.ndarray) -> None:
        self._order, self._rank = order, np.argsort(order)

    def update(self, triangle: sparse.csc_matrix, upper: bool) -> None:
        """``triangle`` is the upper one."""
        whole = sparse.csc_array(triangle + sparse.triu(triangle, 1).T)[self._order][:, self._order]
        self._factors = splu(whole, "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def solve(self, sides: np.ndarray) -> np.ndarray:
        return self._factors.solve(sides[self._order])[self._rank]


def _order(pattern: sparse.csc_matrix, stages: np.ndarray) -> np.ndarray:
    """By stage, and then by number of entries. A sum or an equality has the last stage of its terms."""
    entries = pattern.tocoo()
    known = np.append(stages - stages.min(), np.full(pattern.shape[0] - len(stages), -1))
    # A sum may be linked to its terms only through the equality that defines it.
    for _ in range(2):
        latest = known.copy()
        np.maximum.at(latest, entries.row, known[entries.col])
        known = np.where(known < 0, latest, known)
    return np.lexsort((np.diff(pattern.indptr), known))
