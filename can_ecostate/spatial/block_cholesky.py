"""The fields' Hessian, and its factor.

The fields u are (surveys + 1, 2, species, knots): each survey's own, and last the one that lasts. The prior's
precision is a Kronecker product of species and knots, tridiagonal in the surveys. The data tie each survey to
the lasting field, which makes a border. Surveys are eliminated in order, so the cost is linear in their
number.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack


@dataclass(frozen=True, eq=False)
class Hessian:
    """``diagonal`` (surveys + 1, 2, species, species) and ``below`` (surveys - 1, ...) multiply ``knots``
    (2, knots, knots). ``data`` (3, surveys, species, knots) has the second derivatives nn, nw and ww.
    """

    diagonal: np.ndarray
    below: np.ndarray
    knots: np.ndarray
    data: np.ndarray

    def prior_times(self, fields: np.ndarray) -> np.ndarray:
        mixed = self.diagonal @ fields
        mixed[1:-1] += self.below @ fields[:-2]
        mixed[:-2] += self.below.swapaxes(-1, -2) @ fields[1:-1]
        return mixed @ self.knots

    def data_times(self, predictors: np.ndarray) -> np.ndarray:
        (numbers, weights), (nn, nw, ww) = predictors.swapaxes(0, 1), self.data
        return np.stack([nn * numbers + nw * weights, nw * numbers + ww * weights], axis=1)

    def times(self, fields: np.ndarray) -> np.ndarray:
        return self.prior_times(fields) + spread_back(self.data_times(summed(fields)))

    def _prior_block(self, position: int) -> np.ndarray:
        _, count, knots = self.data.shape[1:]
        block = np.zeros((2, count, knots, 2, count, knots))
        for part in range(2):
            block[part, :, :, part] = (
                self.diagonal[position, part][:, None, :, None] * self.knots[part][:, None]
            )
        return block.reshape(2 * count * knots, -1)

    def _below_times(self, position: int, matrix: np.ndarray) -> np.ndarray:
        count, knots = self.data.shape[2:]
        smoothed = self.knots[:, None] @ matrix.reshape(2, count, knots, -1)
        return (self.below[position] @ smoothed.reshape(2, count, -1)).reshape(matrix.shape)

    def factorise(self) -> "Factor | None":
        """None if it is not positive definite."""
        surveys, size = self.data.shape[1], 2 * self.data[0, 0].size
        inverses, onward, sideways = (
            np.empty((count, size, size)) for count in (surveys + 1, surveys - 1, surveys)
        )
        corner, log_determinant = _with_data(self._prior_block(-1), self.data.sum(axis=1)), 0.0
        for survey in range(surveys + 1):
            if survey < surveys:
                block, border = self._prior_block(survey), np.zeros((size, size))
                if survey:
                    block -= self._below_times(survey - 1, onward[survey - 1])
                    border -= self._below_times(survey - 1, sideways[survey - 1])
                block, border = (_with_data(own, self.data[:, survey]) for own in (block, border))
            root, failure = lapack.dpotrf(
                (block if survey < surveys else corner).T, lower=True, overwrite_a=True
            )
            if failure or not np.isfinite(root.diagonal()).all():
                return None
            log_determinant += 2 * np.log(root.diagonal()).sum()
            whitener = lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
            np.matmul(whitener.T, whitener, out=inverses[survey])
            if survey < surveys:
                np.matmul(inverses[survey], border, out=sideways[survey])
                corner -= border.T @ sideways[survey]
            if survey < surveys - 1:
                onward[survey] = self._below_times(survey, inverses[survey]).T
        return Factor(inverses, onward, sideways, log_determinant)


def _with_data(block: np.ndarray, data: np.ndarray) -> np.ndarray:
    first = np.arange(len(block) // 2)
    second = first + len(first)
    for rows, columns, part in (
        (first, first, 0),
        (first, second, 1),
        (second, first, 1),
        (second, second, 2),
    ):
        block[rows, columns] += data[part].ravel()
    return block


def summed(fields: np.ndarray) -> np.ndarray:
    """What the fields add to each survey's predictors."""
    return fields[:-1] + fields[-1]


def spread_back(by_predictor: np.ndarray) -> np.ndarray:
    """The transpose of ``summed``."""
    return np.concatenate([by_predictor, by_predictor.sum(axis=0, keepdims=True)])


@dataclass(frozen=True, eq=False)
class Factor:
    """With the earlier surveys eliminated, a survey's block has the inverse S, in ``inverses``, and its ties
    are E to the next survey and G to the lasting field. ``onward`` has ``S E'``, and ``sideways`` has ``S
    G``.
    """

    inverses: np.ndarray
    onward: np.ndarray
    sideways: np.ndarray
    log_determinant: float

    def rough(self) -> "Factor":
        """In single precision, which is enough for a preconditioner, and takes half the memory."""
        inverses, onward, sideways = (
            own.astype(np.float32) for own in (self.inverses, self.onward, self.sideways)
        )
        return Factor(inverses, onward, sideways, self.log_determinant)

    def solve(self, right: np.ndarray) -> np.ndarray:
        """For fields, with any further axis last."""
        values = right.reshape(len(self.inverses), self.inverses.shape[1], -1).astype(self.inverses.dtype)
        for survey, sideways in enumerate(self.sideways):
            values[-1] -= sideways.T @ values[survey]
            if survey < len(self.onward):
                values[survey + 1] -= self.onward[survey].T @ values[survey]
        values = self.inverses @ values
        for survey in reversed(range(len(self.sideways))):
            values[survey] -= self.sideways[survey] @ values[-1]
            if survey < len(self.onward):
                values[survey] -= self.onward[survey] @ values[survey + 1]
        return values.reshape(right.shape).astype(float)

    def covariances(self) -> Iterator[tuple[int, int, np.ndarray]]:
        """The blocks of the inverse on the factor's pattern, with their row and column (Takahashi's
        recursion).
        """
        last, lasting = len(self.sideways), self.inverses[-1]
        yield last, last, lasting
        own = across = lasting
        for survey in reversed(range(last)):
            sideways = self.sideways[survey]
            new_across, new_own = -(sideways @ lasting), self.inverses[survey].copy()
            if survey < last - 1:
                onward = self.onward[survey]
                new_across -= onward @ across
                between = -(onward @ own) - sideways @ across.T
                new_own -= between @ onward.T
                yield survey, survey + 1, between
            new_own -= new_across @ sideways.T
            own, across = new_own, new_across
            yield survey, survey, own
            yield survey, last, across
