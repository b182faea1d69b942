"""Starts for interactions, whose likelihood has several optima.

Near a fit in which all of B is free, the objective is about quadratic. The optima of that quadratic at a
lower rank are cheap to find, and make good starts. *Factors* here are the effects rho, chi and psi.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import least_squares

from can_ecostate.numerics.complex_step import probes, slopes_of
from can_ecostate.spatial.fixed_effects import Effects

_TRIES = 60
_TRIES_FROM_LOWER_RANK = 5
# Two matrices are distinct if they are this many standard errors apart.
_DISTINCT = 0.1
# The variance with which a search begins in a direction of which nothing is known.
_VAGUE_VARIANCE = 0.1


@dataclass(frozen=True, eq=False)
class _Factoring:
    """From factors to B in one row, and back. ``whitener`` puts a difference of B in standard errors."""

    effects: Effects
    is_factor: np.ndarray
    whitener: np.ndarray

    def _probed(self, factors: np.ndarray) -> np.ndarray:
        sets = np.zeros((len(factors) + 1, len(self.is_factor)), complex)
        sets[:, self.is_factor] = probes(factors)
        return self.effects.named(sets).interactions.reshape(len(sets), -1)

    def matrix(self, factors: np.ndarray) -> np.ndarray:
        return self._probed(factors)[0].real

    def jacobian(self, factors: np.ndarray) -> np.ndarray:
        return slopes_of(self._probed(factors)).T

    def nearest(self, matrix: np.ndarray, guesses: np.ndarray) -> list[np.ndarray]:
        """The factors that come nearest to the matrix from each guess, the best first."""
        solutions = [
            least_squares(
                lambda factors: self.whitener @ (self.matrix(factors) - matrix),
                guess,
                lambda factors: self.whitener @ self.jacobian(factors),
            )
            for guess in guesses
        ]
        return [solution.x for solution in sorted(solutions, key=lambda solution: solution.cost)]

    def distinct(self, candidates: list[np.ndarray]) -> list[np.ndarray]:
        """Without those that give the same matrix as an earlier one."""
        kept: list[np.ndarray] = []
        for factors in candidates:
            differences = (self.matrix(factors) - self.matrix(other) for other in kept)
            if all(np.linalg.norm(self.whitener @ difference) > _DISTINCT for difference in differences):
                kept.append(factors)
        return kept


def starts_from(
    effects: Effects,
    full_rank: np.ndarray,
    covariance: np.ndarray,
    count: int,
    lower_rank: list[tuple[Effects, np.ndarray]],
) -> list[tuple[np.ndarray, np.ndarray]]:
    """So many starts, each with an inverse Hessian, from the ``full_rank`` estimates and their covariance.

    The first are the quadratic's distinct optima, best first. Any others are random, but always the same. The
    estimates of each fit of ``lower_rank`` add one more start.
    """
    species = len(effects.design.species)
    entries = species**2  # Those of B end the vector.
    other_estimates, matrix = full_rank[:-entries], full_rank[-entries:]
    is_factor = np.isin(effects.kinds, ("rho", "chi", "psi"))
    precision = np.linalg.inv(covariance)
    whitener = np.linalg.inv(np.linalg.cholesky(covariance[-entries:, -entries:]))
    factoring = _Factoring(effects, is_factor, whitener)
    rho = np.trace(matrix.reshape(species, species)) / species
    guesses = _random_factors(effects.kinds[is_factor], rho, _TRIES + count)
    optima = factoring.distinct(factoring.nearest(matrix, guesses[:_TRIES]))

    # The other effects follow a change of B by their regression on it.
    regression = covariance[:-entries, -entries:] @ whitener.T @ whitener
    points = [
        np.append(other_estimates + regression @ (factoring.matrix(factors) - matrix), factors)
        for factors in [*optima, *guesses[_TRIES:]][:count]
    ]
    for lower_effects, estimates in lower_rank:
        lower_matrix = lower_effects.interactions_at(estimates).ravel()
        best_factors, *_ = factoring.nearest(lower_matrix, guesses[:_TRIES_FROM_LOWER_RANK])
        points.append(np.append(estimates[: len(other_estimates)], best_factors))

    vague_precision = np.diag(np.where(is_factor, 1 / _VAGUE_VARIANCE, 0))
    starts = []
    for point in points:
        jacobian = block_diag(np.eye(len(other_estimates)), factoring.jacobian(point[is_factor]))
        starts.append((point, np.linalg.inv(jacobian.T @ precision @ jacobian + vague_precision)))
    return starts


def _random_factors(kinds: np.ndarray, rho: float, count: int) -> np.ndarray:
    """(count, factors), scattered around no interactions and this ``rho``."""
    spread = np.select([kinds == "chi", kinds == "psi"], [0.05, 0.7], 0.1)
    noise = np.random.default_rng(0).normal(size=(count, len(kinds)))
    return spread * noise + np.where(kinds == "rho", rho, 0)
