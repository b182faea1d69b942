"""Starts for interactions of low rank, whose likelihood has several optima."""

import numpy as np
from scipy.optimize import least_squares

from can_ecostate.spatial.effects import Effects

_TRIES, _DISTINCT = 60, 0.1
_OF_INTERACTIONS = ("rho", "chi", "psi")
# The variance with which a search begins in a direction of which nothing is known.
_VAGUE = 0.1


def starts_from(
    effects: Effects, whole: np.ndarray, covariance: np.ndarray, count: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """So many starts, each with an inverse Hessian, from a quadratic approximation with the ``whole`` matrix
    free.

    The first are its distinct optima, which are cheap to find, best first. Any others are random, but always
    the same.
    """
    own, size = np.isin(effects.kinds, _OF_INTERACTIONS), len(effects.design.species) ** 2
    precision, random = np.linalg.inv(covariance), np.random.default_rng(0)
    whitener = np.linalg.inv(np.linalg.cholesky(covariance[-size:, -size:]))

    def widened(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The matrix in a row, and its Jacobian."""
        sets = np.zeros((len(values) + 1, len(own)), complex)
        sets[:, own] = values + 1e-30j * np.eye(len(sets), len(values), -1)
        rows = effects.named(sets).interactions.reshape(len(sets), -1)
        return rows[0].real, rows[1:].imag.T / 1e-30

    kinds, rho = (
        effects.kinds[own],
        np.trace(whole[-size:].reshape(len(effects.design.species), -1)) / size**0.5,
    )
    guesses = np.select([kinds == "chi", kinds == "psi"], [0.05, 0.7], 0.1) * random.normal(
        size=(_TRIES + count, len(kinds))
    ) + rho * (kinds == "rho")
    ends = [
        least_squares(
            lambda x: whitener @ (widened(x)[0] - whole[-size:]), guess, lambda x: whitener @ widened(x)[1]
        )
        for guess in guesses[:_TRIES]
    ]
    chosen: list[np.ndarray] = []
    for end in sorted(ends, key=lambda end: end.cost):
        if all(
            np.linalg.norm(whitener @ (widened(end.x)[0] - widened(other)[0])) > _DISTINCT for other in chosen
        ):
            chosen.append(end.x)
    starts = []
    for values in [*chosen, *guesses[_TRIES:]][:count]:
        matrix, slopes = widened(values)
        moved = whole + covariance[:, -size:] @ whitener.T @ whitener @ (matrix - whole[-size:])
        jacobian = np.zeros((len(whole), len(own)))
        jacobian[:-size, ~own], jacobian[-size:, own] = np.eye(len(whole) - size), slopes
        starts.append(
            (
                np.append(moved[:-size], values),
                np.linalg.inv(jacobian.T @ precision @ jacobian + np.diag(own / _VAGUE)),
            )
        )
    return starts
