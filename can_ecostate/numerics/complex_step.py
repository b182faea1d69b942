"""Exact derivatives by complex steps (Squire and Trapp 1998), which lose no digits."""

import numpy as np

_STEP = 1e-30


def probes(point: np.ndarray) -> np.ndarray:
    """(1 + coordinates, coordinates): the point, and then the point with each coordinate stepped."""
    return point + 1j * _STEP * np.eye(len(point) + 1, len(point), -1)


def slopes_of(values: np.ndarray) -> np.ndarray:
    """From a function's values at the ``probes``, its derivative by each coordinate."""
    return values[1:].imag / _STEP
