"""Vectors whose entries are linear in the unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

# A coefficient that is this small beside the terms it was summed from is what rounding left of zero.
_CANCELLED = 4e-15


@dataclass(frozen=True, eq=False)
class Linear:
    """A vector whose entries are linear in the unknowns x: ``matrix @ x + constant``.

    In a ``Scope`` it stands for a quantity that is not known, such as a biomass, with an entry for each year.

    Parameters
    ----------
    matrix : scipy.sparse.csr_array
        The coefficients, of shape (entries, unknowns).
    constant : numpy.ndarray
        Of shape (entries,). NaN marks an entry as missing.

    Attributes
    ----------
    matrix, constant
        As given.
    """

    matrix: sparse.csr_array
    constant: np.ndarray

    @staticmethod
    def sum_of(columns: np.ndarray, unknowns: int) -> "Linear":
        """Make a vector whose entries are plain sums of unknowns.

        Parameters
        ----------
        columns : numpy.ndarray
            Whole numbers, of shape (entries, terms). Entry i is the sum of the unknowns ``columns[i, :]``.
        unknowns : int
            The number of unknowns in the whole problem.

        Returns
        -------
        Linear
            With coefficients of 1 and constants of 0.
        """
        length, width = columns.shape
        starts = np.arange(length + 1) * width
        matrix = sparse.csr_array((np.ones(columns.size), columns.ravel(), starts), shape=(length, unknowns))
        return Linear(matrix, np.zeros(length))

    def __len__(self) -> int:
        return len(self.constant)

    def take(self, positions: np.ndarray) -> "Linear":
        """Pick some of the entries.

        Parameters
        ----------
        positions : numpy.ndarray
            Their positions, counted from 0. A position of -1 gives a missing entry.

        Returns
        -------
        Linear
            With an entry for each position.
        """
        return Linear(self.matrix[positions], np.where(positions < 0, np.nan, self.constant[positions]))

    def total(self, weight: float) -> "Linear":
        """Add up the entries.

        Parameters
        ----------
        weight : float
            Multiplies each entry: 1 for a sum, or one over their number for a mean.

        Returns
        -------
        Linear
            With a single entry, which is missing if any of these is.
        """
        weights = np.full((1, len(self)), weight)
        return Linear(sparse.csr_array(weights) @ self.matrix, weights @ self.constant)

    def at(self, points: np.ndarray) -> np.ndarray:
        """Work out the entries at given values of the unknowns.

        Parameters
        ----------
        points : numpy.ndarray
            Of shape (points, unknowns).

        Returns
        -------
        numpy.ndarray
            Of shape (points, entries), with NaN for a missing entry.
        """
        used = np.unique(self.matrix.indices)
        return np.asarray(self.matrix[:, used] @ points[:, used].T).T + self.constant


def combine(terms: Sequence[tuple[np.ndarray, Linear | None]], length: int, unknowns: int) -> Linear:
    """The sum of ``weights * vector`` over the terms, where a vector of None stands for 1.

    Weights and vectors have ``length`` entries, or one that is repeated.
    """
    constant, constant_size = np.zeros(length), np.zeros(length)
    keys, values = [np.zeros(0, np.int64)], [np.zeros(0)]
    entry_numbers = np.arange(length, dtype=np.int64)
    for weights, vector in terms:
        weights = weights if len(weights) == length else weights.repeat(length)
        part = weights if vector is None else weights * vector.constant
        constant += part
        constant_size += np.abs(part)
        if vector is not None:
            matrix = vector.matrix if len(vector) == length else vector.matrix[np.zeros(length, int)]
            rows = entry_numbers.repeat(matrix.indptr[1:] - matrix.indptr[:-1])
            keys.append(rows * unknowns + matrix.indices)
            values.append(weights[rows] * matrix.data)
    constant[np.abs(constant) < _CANCELLED * constant_size] = 0.0
    every_key = np.concatenate(keys)
    order = every_key.argsort(kind="stable")  # It is quick on runs that are sorted already.
    every_key, parts = every_key[order], np.concatenate(values)[order]
    is_first = np.ones(len(parts), bool)
    is_first[1:] = every_key[1:] != every_key[:-1]
    cells, cell_of = every_key[is_first], is_first.cumsum() - 1
    sums = np.bincount(cell_of, parts, len(cells))
    rows, columns = np.divmod(cells, unknowns)
    constant[rows[~np.isfinite(sums)]] = np.nan
    constant[np.isinf(constant)] = np.nan
    kept = np.abs(sums) > _CANCELLED * np.bincount(cell_of, np.abs(parts), len(cells))
    kept &= ~np.isnan(constant[rows])
    starts = np.searchsorted(rows[kept], np.arange(length + 1))
    entries = (sums[kept].astype(float), columns[kept], starts)
    return Linear(sparse.csr_array(entries, shape=(length, unknowns)), constant)
