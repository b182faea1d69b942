"""The scales on which parameters are estimated, and their priors. All of it takes complex numbers too."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from can_ecostate.model.cells import BadCell, to_number

Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Scale:
    """A transformation under which a parameter is free to take any real value.

    ``scaled`` takes natural values to that scale, and ``natural`` takes them back.
    ``lowest`` and ``highest`` are the open range of natural values.
    """

    name: str
    natural: Function
    scaled: Function
    lowest: float
    highest: float = np.inf


LOG = Scale("log", np.exp, np.log, 0)
NATURAL = Scale("natural", np.positive, np.positive, -np.inf)
ABOVE_ONE = Scale("log(x - 1)", lambda z: 1 + np.exp(z), lambda x: np.log(x - 1), 1)
LOGIT = Scale("logit", lambda z: 1 / (1 + np.exp(-z)), lambda x: np.log(x / (1 - x)), 0, 1)
STEEPNESS = Scale(
    "logit((x - 0.2) / 0.8)",
    lambda z: 0.2 + 0.8 / (1 + np.exp(-z)),
    lambda x: np.log((x - 0.2) / (1 - x)),
    0.2,
    1,
)
CORRELATION = Scale("atanh", np.tanh, np.arctanh, -1, 1)
SCALES = {scale.name: scale for scale in (LOG, NATURAL, ABOVE_ONE, LOGIT, STEEPNESS, CORRELATION)}


def normal(residual: np.ndarray, sd: np.ndarray | float) -> np.ndarray:
    """Minus the log of a normal density: ``(r / sd)^2 / 2 + log sd + log(2 pi) / 2``."""
    return (residual / sd) ** 2 / 2 + np.log(sd) + np.log(2 * np.pi) / 2


@dataclass(frozen=True)
class Prior:
    """A normal density on a value, or on the log of its excess over ``origin``; with no Jacobian."""

    logged: bool
    centre: float
    sd: float
    origin: float

    def departure(self, value: np.ndarray) -> np.ndarray:
        """In standard deviations."""
        if self.logged:
            return (np.log(value - self.origin) - np.log(self.centre)) / self.sd
        return (value - self.centre) / self.sd

    @property
    def mode(self) -> float:
        """The value at which the density is highest."""
        return self.centre + self.origin if self.logged else self.centre


def read_prior(text: str, scale: Scale) -> Prior:
    """Raises ``BadCell``. With a semicolon between the two numbers, they may have decimal commas."""
    not_a_prior = BadCell(f"'{text}' is not a prior. Write lognormal(median, sd) or normal(mean, sd).")
    match = re.fullmatch(r"(?P<log>log)?[- ]?normal\s*\((?P<numbers>.*)\)", text, re.IGNORECASE)
    if not match:
        raise not_a_prior
    parts = match["numbers"].split(";" if ";" in text else ",")
    if len(parts) != 2:
        raise not_a_prior
    centre, sd = (to_number(part, decimal_comma=True) for part in parts)
    if centre is None or sd is None:
        raise not_a_prior
    if sd <= 0:
        raise BadCell(
            f"the standard deviation in '{text}' must be above 0. To fix a value, set Estimate to 0."
        )
    logged = bool(match["log"])
    if logged and centre <= 0:
        raise BadCell(f"the first number in '{text}' must be above 0. Give the median, not its log.")
    return Prior(logged, centre, sd, origin=1.0 if scale is ABOVE_ONE else 0.0)
