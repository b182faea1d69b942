"""Choose and check the steps of a run, one year after another."""

from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.step_size import NUDGE, TOLERANCE, Stepping, errors, ladder, with_neighbours
from can_ecostate.dynamics.system import DynamicSystem

# After steps have proved too long, so many years pass before longer ones are tried again.
_YEARS_BETWEEN_TRIES = 5


class _Check(NamedTuple):
    """The ``errors`` are by case."""

    stepping: Stepping
    inputs: np.ndarray
    errors: np.ndarray
    has_passed: bool


class StepControl:
    """It remembers the last check. With ``steps``, those are the only ones tried."""

    def __init__(
        self, system: DynamicSystem, coefficients: np.ndarray, integrator: str, steps: int | None
    ) -> None:
        self.system, self.coefficients, self.integrator, self.steps = system, coefficients, integrator, steps
        self._last: _Check | None = None
        self._years_to_wait = 0

    def trials(self, inputs: np.ndarray) -> list[Stepping]:
        """For a new year: the rungs from that of the last check, or now and then from the one below it."""
        if self.steps:
            return [Stepping(self.integrator, self.steps)]
        rungs = ladder(self.system, self.integrator, self.coefficients, inputs)
        self._years_to_wait -= 1
        if not (
            self._last
            and self._last.stepping in rungs
            and self._last.stepping.integrator == rungs[0].integrator
        ):
            return rungs
        tries_fewer = self._years_to_wait <= 0
        return rungs[max(0, rungs.index(self._last.stepping) - tries_fewer) :]

    def check(self, stepping: Stepping, inputs: np.ndarray, alive: np.ndarray) -> tuple[np.ndarray, bool]:
        """Each case's error, and whether those that are ``alive`` and their neighbours meet the tolerance.

        A check that was passed holds for as long as the cases stay as near as those neighbours were.
        """
        last, inputs = self._last, inputs[:, : self.system.layout.size]
        is_same = last and last.has_passed and last.stepping == stepping
        if last and is_same and np.isclose(inputs, last.inputs, rtol=0, atol=NUDGE).all():
            return last.errors, True
        coefficients = self.coefficients
        doubled = coefficients if len(coefficients) == 1 else np.vstack([coefficients, coefficients])
        found = errors(self.system, stepping, doubled, with_neighbours(self.system, inputs)).reshape(2, -1)
        self._last = _Check(stepping, inputs, found[0], bool(found[:, alive].max(initial=0) <= TOLERANCE))
        if not self._last.has_passed:
            self._years_to_wait = _YEARS_BETWEEN_TRIES
        return self._last.errors, self._last.has_passed
