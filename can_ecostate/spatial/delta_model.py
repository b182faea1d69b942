"""The Poisson-link delta model of a haul's catch (Thorson 2018), with three orders of derivatives.

With the log density of numbers n, the log weight of each w, and the area swept a:

    lam = a exp(n)        p = 1 - exp(-lam)        a positive catch has the mean r = lam exp(w) / p

A zero costs lam. A positive catch costs ``-log p + f(log r)``, where f is lognormal with the log-scale SD
sigma, or gamma with the coefficient of variation sigma.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln

DISTRIBUTIONS = ("lognormal", "gamma")


class Slopes(NamedTuple):
    """Summed by cell. Derivatives are by n and w: ``first`` (2, cells); ``second`` (3, cells), which are nn,
    nw and ww; and ``third`` (4, cells). ``by_sigma`` (6, cells) is that by log sigma of the cost and those
    five.
    """

    cost: float
    first: np.ndarray
    second: np.ndarray
    third: np.ndarray
    by_sigma: np.ndarray


@dataclass(frozen=True, eq=False)
class Catches:
    """Records pooled by cell and area swept. A cell is a survey, a species and a knot, in the given
    ``shape``.

    Of a pool's ``positives``: the mean and the sum of squares about it of their logs, and their sum.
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
        """At the ``predictors`` (surveys, 2, species, knots). Arrays end with the cells' shape.

        With q = d log p / dn, its derivatives q2 and q3, and m = 1 - q = d log r / dn, the chain rule gives
        all.
        """
        numbers, weights = (predictors[:, part].ravel()[self.cell] for part in range(2))
        log_lam, count = np.clip(numbers + self.log_area, -300, 300), self.positives
        lam = np.exp(log_lam)
        met = -np.expm1(-lam)
        q, empty = lam * np.exp(-lam) / met, self.zeros * lam
        m, q2 = 1 - q, q * (1 - lam - q)
        sigma = np.exp(log_sigma)[self.cell // self.shape[2] % self.shape[1]]
        (f, f1, f2, f3), (g, g1, g2) = self._positive(log_lam + weights - np.log(met), sigma)
        rows = [empty - count * q + f1 * m, f1, empty - count * q2 + f2 * m * m - f1 * q2, f2 * m, f2]
        if all_orders:
            q3 = q2 * (1 - lam - 2 * q) - q * lam
            rows += [
                empty - (count + f1) * q3 + f3 * m**3 - 3 * f2 * m * q2,
                f3 * m * m - f2 * q2,
                f3 * m,
                f3,
            ]
            rows += [g, g1 * m, g1, g2 * m * m - g1 * q2, g2 * m, g2]
        sums = np.reshape(
            [np.bincount(self.cell, row, np.prod(self.shape)) for row in rows], (-1, *self.shape)
        )
        return Slopes(float((empty - count * np.log(met) + f).sum()), *np.split(sums, [2, 5, 9]))

    def _positive(self, log_mean: np.ndarray, sigma: np.ndarray) -> tuple[tuple, tuple]:
        """Each pool's f with three derivatives by log r; and those by log sigma of the first three."""
        count, logs, variance = self.positives, self.positives * self.mean_log, sigma**2
        if self.distribution == "lognormal":
            z = self.mean_log - log_mean + variance / 2
            misfit, bend = (count * z * z + self.squares) / variance, count / variance
            cost = logs + count * np.log(sigma * np.sqrt(2 * np.pi)) + misfit / 2
            return (cost, -bend * z, bend, 0 * bend), (
                count * (1 + z) - misfit,
                2 * bend * z - count,
                -2 * bend,
            )
        shape, ratio = 1 / variance, self.total * np.exp(-np.maximum(log_mean, -300))
        cost = (
            count * (gammaln(shape) + shape * (log_mean - np.log(shape))) - (shape - 1) * logs + shape * ratio
        )
        by_shape = count * (digamma(shape) - np.log(shape) - 1 + log_mean) - logs + ratio
        slope, bend = shape * (count - ratio), shape * ratio
        return (cost, slope, bend, -bend), (-2 * shape * by_shape, -2 * slope, -2 * bend)


def pooled(
    shape: tuple[int, int, int], distribution: str, cells: np.ndarray, areas: np.ndarray, catches: np.ndarray
) -> Catches:
    """From each record's cell, area swept and catch."""
    keys, pool = np.unique(np.column_stack([cells, areas]), axis=0, return_inverse=True)
    caught, logs = catches > 0, np.log(np.where(catches > 0, catches, 1))
    positives = np.bincount(pool, caught)
    means = np.bincount(pool, logs) / np.maximum(positives, 1)
    return Catches(
        shape,
        distribution,
        keys[:, 0].astype(int),
        np.log(keys[:, 1]),
        np.bincount(pool, ~caught),
        positives,
        means,
        np.bincount(pool, caught * (logs - means[pool]) ** 2),
        np.bincount(pool, catches),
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
    met = -np.expm1(-lam)
    if distribution == "lognormal":
        errors = random.lognormal(-(sigma**2) / 2, sigma)
    else:
        errors = random.gamma(sigma**-2, sigma**2)
    return (random.random(len(lam)) < met) * errors * lam * np.exp(weights) / np.maximum(met, 1e-300)
