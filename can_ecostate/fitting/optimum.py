"""Where a search ended, and whether that is a minimum."""

from dataclasses import dataclass, field, replace

import numpy as np

from can_ecostate.fitting.laplace import CURVATURE_SHARES, Point, is_near_a_fold
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.numerics.bfgs import Ending
from can_ecostate.parameters.table import Row


@dataclass(frozen=True, eq=False)
class Optimum(Ending):
    """``hessian`` and ``neighbours`` cover the ``free`` estimates: those not held, nor at a limit.

    There is no Hessian for a point that is far from any minimum. ``at_zero`` marks the standard deviations
    that are 0. ``other_limits`` has -1 or 1 for each other estimate that is at its lower or upper limit, by
    its position. If the Laplace approximation failed and Gauss-Newton took its place, ``abandoned`` is the
    point where it failed. ``draft`` is the same minimum with fewer steps of integration, if the Hessian was
    taken there.
    """

    likelihood: Likelihood
    point: Point
    free: np.ndarray
    at_zero: np.ndarray
    hessian: np.ndarray | None
    neighbours: list[tuple[Point, Point]]
    other_limits: dict[int, int] = field(default_factory=dict)
    abandoned: Point | None = None
    draft: "Optimum | None" = None

    @property
    def rough(self) -> "Optimum":
        """The cheapest version of this optimum, for work that needs only a few digits."""
        return replace(self.draft, abandoned=self.abandoned) if self.draft else self

    @property
    def gradient(self) -> np.ndarray:
        return self.point.gradient

    @property
    def rows(self) -> tuple[Row, ...]:
        return self.likelihood.system.specification.parameters.estimated

    @property
    def limits(self) -> np.ndarray:
        """For each estimate: -1 at its lower limit, 1 at its upper one, and otherwise 0."""
        limits = np.where(self.at_zero, -1, 0)
        limits[list(self.other_limits)] = list(self.other_limits.values())
        return limits

    @property
    def is_near_a_fold(self) -> bool:
        return is_near_a_fold(self.point, has_failed=not self.converged)

    @property
    def estimation(self) -> str:
        """The method that was used."""
        return "gauss-newton" if self.abandoned else self.likelihood.system.specification.settings.estimation

    @property
    def share(self) -> float | None:
        return CURVATURE_SHARES[self.estimation]

    @property
    def residuals(self) -> np.ndarray:
        """(years, series): each log observation minus its prediction, in SDs. NaN where there is none."""
        terms = self.point.terms
        departures = -self.likelihood.residuals(terms, self.point.mode.path.outputs)
        return np.where(self.likelihood.used, departures / np.exp(terms.log_observation_sd), np.nan)

    @property
    def misfits(self) -> dict[int, float]:
        """The root mean square of each series' residuals, by position, if that is too large to be chance."""
        counts = np.maximum(self.likelihood.used.sum(axis=0), 1)
        spreads = np.sqrt(np.nansum(self.residuals**2, axis=0) / counts)
        return {int(series): spreads[series] for series in np.flatnonzero(spreads > 1 + 3 / np.sqrt(counts))}

    def full_covariance(self, missing: float) -> np.ndarray:
        """Of all the estimates. It is ``missing`` for those that are not free, and if there is no minimum."""
        covariance = np.full((len(self.free), len(self.free)), missing)
        if self.converged:
            covariance[np.ix_(self.free, self.free)] = self.covariance
        return covariance
