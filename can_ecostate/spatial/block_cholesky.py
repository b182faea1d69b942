"""The fields' Hessian, and its factor.

The fields u are (surveys + 1, 2, species, knots): the yearly field of each survey, and then the lasting
field. The axis of 2 has the parts, numbers and weight. The prior's precision is a Kronecker product of
species and knots, tridiagonal in the surveys. The data tie each survey to the lasting field, which makes a
border. Surveys are eliminated in order, so the cost is linear in their number.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack


@dataclass(frozen=True, eq=False)
class Hessian:
    """The second derivatives of the cost by the fields: the prior's precision, plus the data's curvature.

    ``diagonal`` (surveys + 1, 2, species, species) and ``below`` (surveys - 1, 2, species, species) are the
    blocks of the precision among surveys and species. Each multiplies ``knots`` (2, knots, knots), the
    precision in space. ``data`` (3, surveys, species, knots) has the catches' second derivatives by log
    numbers n and log weight w: nn, nw and ww.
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
        numbers, weights = predictors.swapaxes(0, 1)
        nn, nw, ww = self.data
        return np.stack([nn * numbers + nw * weights, nw * numbers + ww * weights], axis=1)

    def times(self, fields: np.ndarray) -> np.ndarray:
        return self.prior_times(fields) + spread_back(self.data_times(summed(fields)))

    def _prior_block(self, position: int) -> np.ndarray:
        """A diagonal block of the prior's precision, as a dense matrix."""
        species, knots = self.data.shape[2:]
        block = np.zeros((2, species, knots, 2, species, knots))
        for part in range(2):
            block[part, :, :, part] = (
                self.diagonal[position, part][:, None, :, None] * self.knots[part][:, None]
            )
        return block.reshape(2 * species * knots, -1)

    def _below_times(self, position: int, matrix: np.ndarray) -> np.ndarray:
        """The block that ties this survey to the next, times a dense matrix."""
        species, knots = self.data.shape[2:]
        smoothed = self.knots[:, None] @ matrix.reshape(2, species, knots, -1)
        return (self.below[position] @ smoothed.reshape(2, species, -1)).reshape(matrix.shape)

    def factorise(self) -> "Factor | None":
        """Eliminate each survey, and then the lasting field. None if it is not positive definite."""
        _, surveys, species, knots = self.data.shape
        size = 2 * species * knots
        inverses = np.empty((surveys + 1, size, size))
        to_next = np.empty((surveys - 1, size, size))
        to_lasting = np.empty((surveys, size, size))
        lasting_block = self._prior_block(-1)
        _add_data(lasting_block, self.data.sum(axis=1))
        log_determinant = 0.0
        for survey in range(surveys):
            block = self._prior_block(survey)
            border = np.zeros((size, size))
            if survey > 0:
                block -= self._below_times(survey - 1, to_next[survey - 1])
                border -= self._below_times(survey - 1, to_lasting[survey - 1])
            _add_data(block, self.data[:, survey])
            _add_data(border, self.data[:, survey])
            block_log_determinant = _invert(block, out=inverses[survey])
            if block_log_determinant is None:
                return None
            log_determinant += block_log_determinant
            np.matmul(inverses[survey], border, out=to_lasting[survey])
            lasting_block -= border.T @ to_lasting[survey]
            if survey < surveys - 1:
                to_next[survey] = self._below_times(survey, inverses[survey]).T
        block_log_determinant = _invert(lasting_block, out=inverses[-1])
        if block_log_determinant is None:
            return None
        return Factor(inverses, to_next, to_lasting, log_determinant + block_log_determinant)


def _invert(block: np.ndarray, out: np.ndarray) -> float | None:
    """Put the inverse in ``out``, spoiling the block. The log determinant; None if not positive definite."""
    root, failure = lapack.dpotrf(block.T, lower=True, overwrite_a=True)
    if failure or not np.isfinite(root.diagonal()).all():
        return None
    log_determinant = 2 * np.log(root.diagonal()).sum()
    inverse_root, _ = lapack.dtrtri(root, lower=True, overwrite_c=True)
    np.matmul(inverse_root.T, inverse_root, out=out)
    return log_determinant


def _add_data(block: np.ndarray, data: np.ndarray) -> None:
    """Add the catches' curvature, which ties only the numbers and weight of one species at one knot."""
    numbers = np.arange(len(block) // 2)
    weights = numbers + len(numbers)
    nn, nw, ww = data.reshape(3, -1)
    block[numbers, numbers] += nn
    block[numbers, weights] += nw
    block[weights, numbers] += nw
    block[weights, weights] += ww


def summed(fields: np.ndarray) -> np.ndarray:
    """What the fields add to each survey's predictors."""
    return fields[:-1] + fields[-1]


def spread_back(by_predictor: np.ndarray) -> np.ndarray:
    """The transpose of ``summed``."""
    return np.concatenate([by_predictor, by_predictor.sum(axis=0, keepdims=True)])


@dataclass(frozen=True, eq=False)
class Factor:
    """The Hessian with its surveys eliminated in order.

    With the earlier surveys eliminated, a survey's block has the inverse S, and its ties are E to the next
    survey and G to the lasting field. ``inverses`` has each S, and then that of the lasting field.
    ``to_next`` has ``S E'``, and ``to_lasting`` has ``S G``.
    """

    inverses: np.ndarray
    to_next: np.ndarray
    to_lasting: np.ndarray
    log_determinant: float

    def in_single_precision(self) -> "Factor":
        """That is enough for a preconditioner, and takes half the memory."""
        return Factor(
            self.inverses.astype(np.float32),
            self.to_next.astype(np.float32),
            self.to_lasting.astype(np.float32),
            self.log_determinant,
        )

    def solve(self, right: np.ndarray) -> np.ndarray:
        """The inverse Hessian times ``right``, which is shaped like the fields, with any more axes last."""
        values = right.reshape(len(self.inverses), self.inverses.shape[1], -1).astype(self.inverses.dtype)
        surveys = len(self.to_lasting)
        for survey in range(surveys):
            values[-1] -= self.to_lasting[survey].T @ values[survey]
            if survey < surveys - 1:
                values[survey + 1] -= self.to_next[survey].T @ values[survey]
        values = self.inverses @ values
        for survey in reversed(range(surveys)):
            values[survey] -= self.to_lasting[survey] @ values[-1]
            if survey < surveys - 1:
                values[survey] -= self.to_next[survey] @ values[survey + 1]
        return values.reshape(right.shape).astype(float)

    def covariances(self) -> Iterator[tuple[int, int, np.ndarray]]:
        """The row, column and values of the inverse's blocks on the factor's pattern (Takahashi's recursion).

        Those are each survey with itself, with the next, and with the lasting field, whose position is last.
        """
        lasting = len(self.to_lasting)
        lasting_variance = self.inverses[-1]
        yield lasting, lasting, lasting_variance
        next_variance = next_with_lasting = lasting_variance  # Unused for the last survey, which has no next.
        for survey in reversed(range(lasting)):
            to_lasting = self.to_lasting[survey]
            with_lasting = -(to_lasting @ lasting_variance)
            variance = self.inverses[survey].copy()
            if survey < lasting - 1:
                to_next = self.to_next[survey]
                with_lasting -= to_next @ next_with_lasting
                with_next = -(to_next @ next_variance) - to_lasting @ next_with_lasting.T
                variance -= with_next @ to_next.T
                yield survey, survey + 1, with_next
            variance -= with_lasting @ to_lasting.T
            yield survey, survey, variance
            yield survey, lasting, with_lasting
            next_variance, next_with_lasting = variance, with_lasting
