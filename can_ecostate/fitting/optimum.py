"""Where a search ended, and whether that is a minimum."""

from dataclasses import dataclass

import numpy as np

from can_ecostate.fitting.laplace import Point
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.numerics.bfgs import Ending


@dataclass(frozen=True, eq=False)
class Optimum(Ending):
    """``hessian`` and ``neighbours`` cover the ``free`` estimates: those not held, nor ``at_zero``.

    There is no Hessian for a point that is far from any minimum.
    """

    likelihood: Likelihood
    point: Point
    free: np.ndarray
    at_zero: np.ndarray
    hessian: np.ndarray | None
    neighbours: list[tuple[Point, Point]]

    @property
    def gradient(self) -> np.ndarray:
        return self.point.gradient
