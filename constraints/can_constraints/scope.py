"""The names that a formula may use."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from can_constraints.errors import suggestion
from can_constraints.linear import Linear

# prefix: (operation, later year's offset, earlier year's offset). The longest prefixes come first.
TIME_PREFIXES = {
    "BeforeDelta": ("-", 0, -1),
    "BeforeRatio": ("/", 0, -1),
    "Before": ("", -1, 0),
    "After": ("", 1, 0),
    "Delta": ("-", 1, 0),
    "Ratio": ("/", 1, 0),
}


@dataclass(frozen=True)
class Unusable:
    """A name that exists but cannot stand in a formula, and the sentence that says why."""

    reason: str


Definition = np.ndarray | Linear | str | Unusable | Callable[[], np.ndarray | Linear]


@dataclass(frozen=True)
class Scope:
    """What each name stands for over consecutive ``years``, in a problem with so many ``unknowns``.

    A name is data (an array with a value for each year, NaN where missing), a ``Linear`` vector
    of unknowns, a function that makes either when it is needed, or the formula of an alias.

    With ``members``, ``sum(x)`` adds x over those scopes, year by year, and not over the years.
    The names listed in ``any_case`` may be written in other letter case.
    """

    years: tuple[int, ...]
    unknowns: int
    names: Mapping[str, Definition]
    members: Sequence["Scope"] | None = None
    any_case: Collection[str] = ()

    def split(self, name: str) -> tuple[str, str] | None:
        """A name's time prefix (empty if it has none) and the rest; None if it is not known."""
        for prefix in ("", *TIME_PREFIXES):
            if name.startswith(prefix) and name[len(prefix) :] in self.names:
                return prefix, name[len(prefix) :]
        for prefix in ("", *TIME_PREFIXES):
            for known in self.any_case:
                if name.startswith(prefix) and name[len(prefix) :].casefold() == known.casefold():
                    return prefix, known
        return None

    def objection(self, name: str) -> str | None:
        """Why this name cannot be used, or None if it can."""
        known = self.split(name)
        if known is not None:
            definition = self.names[known[1]]
            return definition.reason if isinstance(definition, Unusable) else None
        prefix = next((prefix for prefix in TIME_PREFIXES if name.startswith(prefix)), "")
        candidates = [*self.names, *(prefix + other for other in self.names if prefix)]
        return f"the name '{name}' is not known.{suggestion(name, candidates) or ' Check its spelling.'}"
