"""A series of the environment, and what can be said of the years that it lacks."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

_CORRELATIONS = np.linspace(-0.98, 0.98, 197)


class Bridge(NamedTuple):
    """A covariate given its known values, in its own SDs from its mean. Each array goes by year.

    Its departure from ``mean`` is ``carried`` times that of the year before, plus an independent normal of
    the SD ``fresh``. That makes up its ``variance``. All three are 0 in a year whose value is known.
    """

    mean: np.ndarray
    carried: np.ndarray
    fresh: np.ndarray
    variance: np.ndarray


@dataclass(frozen=True, eq=False)
class Covariate:
    """``values`` has each of the model's years, with NaN for none. At least two of them differ."""

    name: str
    values: np.ndarray

    @cached_property
    def centre(self) -> float:
        """The mean of its values."""
        return float(np.nanmean(self.values))

    @cached_property
    def sd(self) -> float:
        """Their standard deviation."""
        return float(np.nanstd(self.values))

    @cached_property
    def process(self) -> tuple[float, float]:
        """The correlation r and the variance v of the stationary AR(1) that fits the series best.

        It is fitted to the series alone, in its SDs from its mean. The first known value has the variance v.
        One that comes k years after the value x has the mean ``r^k x`` and the variance ``v (1 - r^2k)``.
        """
        years = np.flatnonzero(~np.isnan(self.values))
        known = (self.values[years] - self.centre) / self.sd
        kept = np.pad(_CORRELATIONS[:, None] ** np.diff(years), [(0, 0), (1, 0)])
        variances = ((known - kept * np.roll(known, 1)) ** 2 / (1 - kept**2)).mean(axis=1)
        best = np.argmin(len(known) * np.log(variances) + np.log(1 - kept**2).sum(axis=1))
        return float(_CORRELATIONS[best]), float(variances[best])

    def bridge(self, before: int, later: np.ndarray | None = None) -> Bridge:
        """Over so many years ``before`` the model's, its own, and any ``later`` values, which may be NaN.

        An unknown x, after the value p and k years before the known z, is normal. Its precision is
        ``1 / q + r^2k / s``, and its mean ``(r p / q + r^k z / s) / precision``, where ``q = v (1 - r^2)``
        and ``s = v (1 - r^2k)``.
        """
        correlation, variance = self.process
        values = np.concatenate([np.full(before, np.nan), self.values, [] if later is None else later])
        mean = (values - self.centre) / self.sd
        known_years = np.flatnonzero(~np.isnan(mean))
        carried, fresh, variances = np.zeros((3, len(mean)))
        for year in np.flatnonzero(np.isnan(mean)):
            inherited = correlation if year else 0.0
            precision, pull = 1 / (variance * (1 - inherited**2)), 0.0
            from_the_past = inherited * precision
            for next_known in known_years[known_years > year][:1]:
                kept = correlation ** (next_known - year)
                precision += kept**2 / (variance * (1 - kept**2))
                pull = kept * mean[next_known] / (variance * (1 - kept**2))
            carried[year], fresh[year] = from_the_past / precision, precision**-0.5
            mean[year] = pull / precision + (carried[year] * mean[year - 1] if year else 0.0)
            variances[year] = carried[year] ** 2 * variances[year - 1] + fresh[year] ** 2
        return Bridge(mean, carried, fresh, variances)
