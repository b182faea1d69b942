"""Least squares under the equalities, by a sparse factorisation."""

import numpy as np
import qdldl
from scipy import sparse

from can_sampler.dissection import Gaussian
from can_sampler.frame import Frame
from can_sampler.large.sums import lift
from can_sampler.programme import NumericalError

_RIDGE = 1e-10
_LEAST_OWN_PRECISION = 1e-5
_REFINEMENTS = 2
_MOST_ENTRIES_PER_VARIABLE = 40


class Saddle:
    """The system ``K = [[G' diag(weights) G, E'], [E, 0]]`` of a frame, with its sums lifted.

    A small ridge, positive on the first block and negative on the second, gives K an ``L D L'`` factorisation
    in any order (Vanderbei 1995). So one sparse order serves all weights. Refinement takes the ridge out of
    the solutions.
    """

    def __init__(self, frame: Frame) -> None:
        self.G, self.E = lift(frame)
        if self.G.nnz + self.E.nnz > _MOST_ENTRIES_PER_VARIABLE * len(frame.free):
            raise NumericalError("The rows are too dense for sparse algebra.")
        self._size = len(frame.free)
        self._squares = self.G.multiply(self.G).T.tocsr(), self.E.multiply(self.E).tocsr()
        variables = self.G.shape[1]
        total = variables + self.E.shape[0]
        row, first, second = _pairs(self.G)
        balances = self.E.tocoo()
        ends = self.G.indices[first].astype(np.int64), self.G.indices[second].astype(np.int64)
        keys = [
            np.maximum(*ends) * total + np.minimum(*ends),
            (variables + balances.row.astype(np.int64)) * total + balances.col,
            np.arange(total) * (total + 1),
        ]
        distinct, places = np.unique(np.concatenate(keys), return_inverse=True)
        of_pairs, of_balances, self._diagonal = np.split(places, np.cumsum([len(row), balances.nnz]))
        # The entries of K's upper triangle are ``constants + products @ weights``.
        self._products = sparse.csr_array(
            (self.G.data[first] * self.G.data[second], (of_pairs, row)), (len(distinct), self.G.shape[0])
        )
        self._constants = np.bincount(of_balances, balances.data, len(distinct))
        self._columns, self._rows = np.divmod(distinct, total)
        starts = np.searchsorted(self._columns, np.arange(total + 1))
        self._upper = sparse.csc_matrix((np.ones(len(distinct)), self._rows, starts), (total, total))
        self._solver: qdldl.Solver | None = None
        self._places: np.ndarray | None = None
        self._least_stiffness = np.zeros(variables)

    def factorise(self, weights: np.ndarray) -> None:
        """Each ridge is relative to the diagonal entry that eliminating the other block would leave."""
        self._weights = weights
        of_G, of_E = self._squares
        stiffness = np.maximum(of_G @ weights, self._least_stiffness)
        give = of_E @ np.divide(1, stiffness, out=np.zeros(len(stiffness)), where=stiffness > 0)
        stiffness += 100 * _RIDGE * (of_E.T @ (1 / np.where(give > 0, give, 1.0)))
        stiffness[stiffness == 0] = 1.0
        data = self._constants + self._products @ weights
        data[self._diagonal] = np.concatenate([(1 + _RIDGE) * stiffness, -_RIDGE * (of_E @ (1 / stiffness))])
        self._upper.data = data
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self._upper, upper=True)
            else:
                self._solver.update(self._upper, upper=True)
        except (RuntimeError, ValueError) as error:
            raise NumericalError("The sparse factorisation met a pivot of 0.") from error

    def solve(self, pulls: np.ndarray, sides: np.ndarray) -> np.ndarray:
        """The u and sums that maximise ``sum(pulls * G u - weights * (G u)^2 / 2)`` on ``E u = sides``."""
        assert self._solver is not None
        G, E = self.G, self.E
        solution = self._solver.solve(np.concatenate([pulls @ G, sides]))
        u, multipliers = np.split(solution, [G.shape[1]])
        for _ in range(_REFINEMENTS):
            forces = (pulls - self._weights * (G @ u)) @ G - multipliers @ E
            solution += self._solver.solve(np.concatenate([forces, sides - E @ u]))
        if not np.isfinite(u).all():
            raise NumericalError("The sparse factorisation overflowed.")
        return u

    def gaussian(self, weights: np.ndarray, pulls: np.ndarray, spread: bool = True) -> Gaussian:
        """As ``Dissection.gaussian``. The covariance is the first block of K's inverse."""
        self.factorise(weights)
        mean = self.solve(pulls, np.zeros(self.E.shape[0]))[: self._size]
        if not spread:
            return Gaussian(mean, 0 * mean, 0 * weights)
        inverse = self._inverse()
        variance = inverse[self._diagonal[: self.G.shape[1]]]
        row_variance = np.where(self._rows == self._columns, inverse, 2 * inverse) @ self._products
        # No row can vary by more than its own weight allows.
        if not ((variance > 0).all() and (weights * row_variance < 1.01).all()):
            raise NumericalError("The sparse factorisation lost the variances to rounding.")
        # A variable that only equalities hold would otherwise make their ridge large, and loosen them.
        self._least_stiffness = _LEAST_OWN_PRECISION / variance
        return Gaussian(mean, variance[: self._size], row_variance)

    def random_vectors(self, weights: np.ndarray, generator: np.random.Generator, count: int) -> np.ndarray:
        """As ``Dissection.random_vectors``: the solutions for pulls whose variances are the weights."""
        self.factorise(weights)
        pulls, sides = generator.normal(0, np.sqrt(weights), (count, len(weights))), np.zeros(self.E.shape[0])
        return np.column_stack([self.solve(each, sides)[: self._size] for each in pulls])

    def _inverse(self) -> np.ndarray:
        """The inverse of K, at the entries of its upper triangle."""
        from can_sampler.large.inverse import selected_inverse  # Checking a polytope needs no Numba.

        assert self._solver is not None
        L, pivots, order = self._solver.factors()
        total = len(pivots)
        if self._places is None:
            rank = np.argsort(order).astype(np.int64)
            ends = rank[self._rows], rank[self._columns]
            keys = np.repeat(np.arange(total), np.diff(L.indptr)) * total + L.indices
            below = np.searchsorted(keys, np.minimum(*ends) * total + np.maximum(*ends))
            self._places = np.where(ends[0] == ends[1], L.nnz + ends[0], below)
        inverse = np.zeros(L.nnz + total)
        starts, rows = L.indptr.astype(np.uint32), L.indices.astype(np.uint32)
        selected_inverse(starts, rows, L.data, pivots, inverse, np.zeros(total), np.zeros(total))
        return inverse[self._places]


def _pairs(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair of entries in a row, once, and each entry with itself: the row, and their positions."""
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    partners = matrix.indptr[row + 1] - np.arange(matrix.nnz)
    first = np.repeat(np.arange(matrix.nnz), partners)
    return row[first], first, first + np.arange(len(first)) - (np.cumsum(partners) - partners)[first]
