"""Which of a result's warnings come before its findings.

A stored result has its warnings as text alone, so they are told apart by their words.
"""

from collections.abc import Sequence
from typing import NamedTuple

# A warning with any of these says that the numbers, or their intervals, may be wrong.
_GRAVE = (
    "do not rely",
    "chains are too short",
    "draws are worth only",
    "outside a constraint",
    "creates mass",
    "grows without food",
    "the fit did not converge",
    "finds a better fit",
    "standard errors are too small",
    "too narrow",
    "too few for intervals",
    "the integrator errs",
    "unstable",
    "give that sd a fixed value",
    "distrust",
    "whose f40 differs",
    "diverged",
)


class Cautions(NamedTuple):
    """The ``grave`` warnings make the result untrustworthy, and the ``notes`` do not."""

    grave: list[str]
    notes: list[str]


def cautions(warnings: Sequence[str]) -> Cautions:
    """Each in its order."""
    grave = [warning for warning in warnings if any(words in warning.lower() for words in _GRAVE)]
    return Cautions(grave, [warning for warning in warnings if warning not in grave])
