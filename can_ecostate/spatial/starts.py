"""Starts for interactions, whose likelihood has several optima."""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import least_squares

from can_ecostate.numerics.complex_step import probes, slopes_of
from can_ecostate.spatial.fixed_effects import Effects

_TRIES, _DISTINCT = 60, 0.1
_OF_INTERACTIONS = ("rho", "chi", "psi")
# The variance with which a search begins in a direction of which nothing is known.
_VAGUE = 0.1


def starts_from(
    effects: Effects,
    whole: np.ndarray,
    covariance: np.ndarray,
    count: int,
    nested: list[tuple[Effects, np.ndarray]],
) -> list[tuple[np.ndarray, np.ndarray]]:
    """So many starts, each with an inverse Hessian, from a quadratic approximation with the ``whole`` matrix
    free.

    The first are its distinct optima, which are cheap to find, best first. Any others are random, but always
    the same. The estimates of ``nested`` fits add a start each.
    """
    own, size = np.isin(effects.kinds, _OF_INTERACTIONS), len(effects.design.species) ** 2
    precision, random = np.linalg.inv(covariance), np.random.default_rng(0)
    whitener = np.linalg.inv(np.linalg.cholesky(covariance[-size:, -size:]))

    def widened(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The matrix in a row, and its Jacobian."""
        sets = np.zeros((len(values) + 1, len(own)), complex)
        sets[:, own] = probes(values)
        rows = effects.named(sets).interactions.reshape(len(sets), -1)
        return rows[0].real, slopes_of(rows).T

    kinds, rho = (
        effects.kinds[own],
        np.trace(whole[-size:].reshape(len(effects.design.species), -1)) / size**0.5,
    )
    guesses = np.select([kinds == "chi", kinds == "psi"], [0.05, 0.7], 0.1) * random.normal(
        size=(_TRIES + count, len(kinds))
    ) + rho * (kinds == "rho")

    def nearest(matrix: np.ndarray, tries: int) -> list[np.ndarray]:
        ends = (
            least_squares(
                lambda x: whitener @ (widened(x)[0] - matrix), guess, lambda x: whitener @ widened(x)[1]
            )
            for guess in guesses[:tries]
        )
        return [end.x for end in sorted(ends, key=lambda end: end.cost)]

    chosen: list[np.ndarray] = []
    for values in nearest(whole[-size:], _TRIES):
        if all(
            np.linalg.norm(whitener @ (widened(values)[0] - widened(other)[0])) > _DISTINCT
            for other in chosen
        ):
            chosen.append(values)
    gain = covariance[:-size, -size:] @ whitener.T @ whitener
    points = [
        np.append(whole[:-size] + gain @ (widened(values)[0] - whole[-size:]), values)
        for values in [*chosen, *guesses[_TRIES:]][:count]
    ]
    for other, estimates in nested:
        matrix = other.named(estimates[None]).interactions.ravel()
        points.append(np.append(estimates[: len(whole) - size], nearest(matrix, 5)[0]))
    starts = []
    for point in points:
        jacobian = block_diag(np.eye(len(whole) - size), widened(point[own])[1])
        starts.append((point, np.linalg.inv(jacobian.T @ precision @ jacobian + np.diag(own / _VAGUE))))
    return starts
