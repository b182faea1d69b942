"""The Poisson-link delta model of a haul's catch (Thorson 2018), with three orders of derivatives.

With the log density of numbers n, the log weight of each w, and the area swept a:

    lam = a exp(n)        p = 1 - exp(-lam)        a positive catch has the mean r = lam exp(w) / p

A zero costs lam. A positive catch costs ``-log p + f(log r)``, where f is lognormal with the log-scale SD
sigma, or gamma with the coefficient of variation sigma.
"""

from dataclasses import dataclass
from math import prod
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln

DISTRIBUTIONS = ("lognormal", "gamma")


class Slopes(NamedTuple):
    """The catches' cost (negative log likelihood), and each cell's derivatives of it by n and w.

    ``first`` has n and w; ``second`` has nn, nw and ww; and ``third`` has nnn, nnw, nww and www. ``by_sigma``
    has the derivatives by log sigma of the cost, the two of ``first`` and the three of ``second``. Each array
    is (derivatives, surveys, species, knots).
    """

    cost: float
    first: np.ndarray
    second: np.ndarray
    third: np.ndarray
    by_sigma: np.ndarray


@dataclass(frozen=True, eq=False)
class Catches:
    """Records pooled by cell and area swept. Cells have the ``shape`` (surveys, species, knots).

    Each array has an entry for each pool. ``zeros`` and ``positives`` count its records. Of the positive
    catches, ``mean_log`` is the mean log, ``squares`` the sum of squares about that, and ``total`` the sum.
    """

    shape: tuple[int, int, int]
    distribution: str
    cell: np.ndarray
    log_area: np.ndarray
    zeros: np.ndarray
    positives: np.ndarray
    mean_log: np.ndarray
    squares: np.ndarray
    total: np.ndarray

    def slopes(self, predictors: np.ndarray, log_sigma: np.ndarray, all_orders: bool = False) -> Slopes:
        """At the ``predictors`` (surveys, 2, species, knots). ``all_orders`` adds ``third`` and ``by_sigma``.

        With q = d log p / dn, its derivatives q2 and q3, and m = 1 - q = d log r / dn, the chain rule gives
        all. f1, f2 and f3 are the derivatives of f by log r; g, g1 and g2 those of f, f1 and f2 by log sigma.
        """
        numbers, weights = (predictors[:, part].ravel()[self.cell] for part in range(2))
        _, species, _ = np.unravel_index(self.cell, self.shape)
        sigma = np.exp(log_sigma)[species]
        log_lam = np.clip(numbers + self.log_area, -300, 300)
        lam = np.exp(log_lam)
        p = -np.expm1(-lam)
        q = lam * np.exp(-lam) / p
        q2 = q * (1 - lam - q)
        m = 1 - q
        positive_cost = self._lognormal if self.distribution == "lognormal" else self._gamma
        (f, f1, f2, f3), (g, g1, g2) = positive_cost(log_lam + weights - np.log(p), sigma)
        count = self.positives
        zeros_cost = self.zeros * lam  # This is also each of its derivatives by n.

        cost = float((zeros_cost - count * np.log(p) + f).sum())
        first = [zeros_cost - count * q + f1 * m, f1]
        second = [zeros_cost - count * q2 + f2 * m * m - f1 * q2, f2 * m, f2]
        third, by_sigma = [], []
        if all_orders:
            q3 = q2 * (1 - lam - 2 * q) - q * lam
            third = [
                zeros_cost - (count + f1) * q3 + f3 * m**3 - 3 * f2 * m * q2,
                f3 * m * m - f2 * q2,
                f3 * m,
                f3,
            ]
            by_sigma = [g, g1 * m, g1, g2 * m * m - g1 * q2, g2 * m, g2]
        return Slopes(cost, *map(self._summed_by_cell, (first, second, third, by_sigma)))

    def _summed_by_cell(self, by_pool: list[np.ndarray]) -> np.ndarray:
        sums = [np.bincount(self.cell, values, prod(self.shape)) for values in by_pool]
        return np.reshape(sums, (len(sums), *self.shape))

    def _lognormal(self, log_mean: np.ndarray, sigma: np.ndarray) -> tuple[tuple, tuple]:
        """Each pool's (f, f1, f2, f3) and (g, g1, g2), where a log catch has the mean log r - sigma^2 / 2."""
        count = self.positives
        variance = sigma**2
        residual = self.mean_log - log_mean + variance / 2
        misfit = (count * residual * residual + self.squares) / variance
        curvature = count / variance
        cost = count * self.mean_log + count * np.log(sigma * np.sqrt(2 * np.pi)) + misfit / 2
        by_log_mean = (cost, -curvature * residual, curvature, np.zeros_like(curvature))
        by_log_sigma = (count * (1 + residual) - misfit, 2 * curvature * residual - count, -2 * curvature)
        return by_log_mean, by_log_sigma

    def _gamma(self, log_mean: np.ndarray, sigma: np.ndarray) -> tuple[tuple, tuple]:
        """The same, where a catch has the mean r and the shape 1 / sigma^2."""
        count = self.positives
        log_sum = count * self.mean_log
        shape = 1 / sigma**2
        ratio = self.total * np.exp(-np.maximum(log_mean, -300))
        cost = (
            count * (gammaln(shape) + shape * (log_mean - np.log(shape)))
            - (shape - 1) * log_sum
            + shape * ratio
        )
        by_shape = count * (digamma(shape) - np.log(shape) - 1 + log_mean) - log_sum + ratio
        slope = shape * (count - ratio)
        curvature = shape * ratio
        return (cost, slope, curvature, -curvature), (-2 * shape * by_shape, -2 * slope, -2 * curvature)


def pooled(
    shape: tuple[int, int, int], distribution: str, cells: np.ndarray, areas: np.ndarray, catches: np.ndarray
) -> Catches:
    """From each record's cell, area swept and catch."""
    keys, pool = np.unique(np.column_stack([cells, areas]), axis=0, return_inverse=True)
    pool_cells, pool_areas = keys.T
    caught = catches > 0
    logs = np.log(np.where(caught, catches, 1))
    positives = np.bincount(pool, caught)
    means = np.bincount(pool, logs) / np.maximum(positives, 1)
    return Catches(
        shape,
        distribution,
        cell=pool_cells.astype(int),
        log_area=np.log(pool_areas),
        zeros=np.bincount(pool, ~caught),
        positives=positives,
        mean_log=means,
        squares=np.bincount(pool, np.where(caught, (logs - means[pool]) ** 2, 0)),
        total=np.bincount(pool, catches),
    )


def drawn_catches(
    numbers: np.ndarray,
    weights: np.ndarray,
    areas: np.ndarray,
    sigma: np.ndarray,
    distribution: str,
    random: np.random.Generator,
) -> np.ndarray:
    """A catch for each record, from its two predictors."""
    lam = areas * np.exp(numbers)
    p = -np.expm1(-lam)
    if distribution == "lognormal":
        errors = random.lognormal(-(sigma**2) / 2, sigma)
    else:
        errors = random.gamma(sigma**-2, sigma**2)
    encountered = random.random(len(lam)) < p
    return np.where(encountered, errors * lam * np.exp(weights) / np.maximum(p, 1e-300), 0.0)
