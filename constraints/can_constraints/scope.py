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
    """The years of a problem, and what each name in its formulas stands for.

    Parameters
    ----------
    years : tuple of int
        Consecutive years.
    unknowns : int
        The number of unknowns in the whole problem.
    names : mapping
        For each name: data (an array with a value for each year, NaN where missing), a ``Linear`` vector with
        an entry for each year, a function that makes either when it is needed, or the formula of an alias.
    members : sequence of Scope, optional
        If given, ``sum(x)`` adds x over these scopes, year by year. By default it adds over the years.
    any_case : collection of str, optional
        The names that may be written in other letter case. By default there are none.

    Attributes
    ----------
    years, unknowns, names, members, any_case
        As given.
    """

    years: tuple[int, ...]
    unknowns: int
    names: Mapping[str, Definition]
    members: Sequence["Scope"] | None = None
    any_case: Collection[str] = ()

    def split(self, name: str) -> tuple[str, str] | None:
        """Split a name such as ``BeforeCod`` into its time prefix and a known name.

        Parameters
        ----------
        name : str
            The name as a formula has it.

        Returns
        -------
        tuple of str, or None
            The prefix (empty if there is none) and the name as the scope spells it. None if it is not known.
        """
        for prefix in ("", *TIME_PREFIXES):
            if name.startswith(prefix) and name[len(prefix) :] in self.names:
                return prefix, name[len(prefix) :]
        for prefix in ("", *TIME_PREFIXES):
            for known in self.any_case:
                if name.startswith(prefix) and name[len(prefix) :].casefold() == known.casefold():
                    return prefix, known
        return None

    def objection(self, name: str) -> str | None:
        """Say why a name cannot be used.

        Parameters
        ----------
        name : str
            The name as a formula has it.

        Returns
        -------
        str or None
            The reason, with the nearest known name if one is near. None if the name can be used.
        """
        known = self.split(name)
        if known is not None:
            _, base_name = known
            definition = self.names[base_name]
            return definition.reason if isinstance(definition, Unusable) else None
        prefix = next((prefix for prefix in TIME_PREFIXES if name.startswith(prefix)), "")
        candidates = list(self.names)
        if prefix:
            candidates += [prefix + other for other in self.names]
        return f"the name '{name}' is not known.{suggestion(name, candidates) or ' Check its spelling.'}"
