"""Where a search ended, and whether that is a minimum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from can_ecostate.fitting.laplace import Point
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.fitting.optimiser import GRADIENT_LIMIT, undetermined


@dataclass(frozen=True, eq=False)
class Optimum:
    """``hessian`` and ``neighbours`` cover the ``free`` estimates: those not held, nor ``at_zero``.

    There is no Hessian for a point that is far from any minimum.
    """

    likelihood: Likelihood
    point: Point
    free: np.ndarray
    at_zero: np.ndarray
    hessian: np.ndarray | None
    neighbours: list[tuple[Point, Point]]

    @cached_property
    def steep(self) -> np.ndarray:
        return self.free & ~(np.abs(self.point.gradient) < GRADIENT_LIMIT)

    @cached_property
    def flat(self) -> np.ndarray:
        flat = np.zeros_like(self.free)
        flat[self.free] = self.hessian is not None and undetermined(self.hessian)
        return flat

    @property
    def converged(self) -> bool:
        return not (self.steep | self.flat).any()

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the free estimates."""
        assert self.hessian is not None
        return np.linalg.inv((self.hessian + self.hessian.T) / 2)
