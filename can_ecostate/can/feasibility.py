"""Whether a model can be sampled, and if not, why."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

import can_sampler
from can_constraints.years import format_years
from can_ecostate.can.conflicts import ConflictRow, Relaxation, conflict_rows, in_words, smallest_relaxation
from can_ecostate.can.derivation.on_demand import build_or_derive
from can_ecostate.can.polytope import ConstraintSystem
from can_ecostate.errors import warn_all
from can_ecostate.model.model import Model
from can_sampler.interior import Interior, find_interior
from can_sampler.status import quiet_check
from can_sampler.unresolved import unresolved_warnings


@dataclass(frozen=True)
class Unbounded:
    name: str
    year: int


@dataclass(frozen=True)
class RowCount:
    """How many rows an active constraint gave, and how many it lost to missing values."""

    id: str
    rows: int
    lost: int


@dataclass(frozen=True)
class Check:
    """The verdict on a model. Printing it gives the same in words.

    ``dimension`` is the number of ways in which trajectories can differ; None if there are none.
    """

    status: Literal["feasible", "infeasible", "unbounded"]
    dimension: int | None
    unknowns: int
    conflict: tuple[ConflictRow, ...]
    relaxation: tuple[Relaxation, ...]
    unbounded: tuple[Unbounded, ...]
    constraints: tuple[RowCount, ...]
    warnings: tuple[str, ...]
    derived: bool = False

    def as_dict(self) -> dict[str, Any]:
        return {
            name: list(value) if isinstance(value, tuple) else value for name, value in asdict(self).items()
        }

    def __str__(self) -> str:
        lines = {"feasible": self._feasible, "infeasible": self._infeasible, "unbounded": self._unbounded}
        lost = [
            f"  {count.id}: {count.lost} lost, {count.rows} kept" for count in self.constraints if count.lost
        ]
        return "\n".join(lines[self.status]() + (["Rows lost to missing values:", *lost] if lost else []))

    def _feasible(self) -> list[str]:
        if self.dimension == 0:
            return ["The model is feasible, but allows a single point only (dimension 0): one trajectory."]
        return [
            f"The model is feasible and bounded. Dimension: {self.dimension}, of {self.unknowns} unknowns."
        ]

    def _infeasible(self) -> list[str]:
        return in_words(self.conflict, self.relaxation)

    def _unbounded(self) -> list[str]:
        years = defaultdict(list)
        for unknown in self.unbounded:
            years[unknown.name].append(unknown.year)
        return [
            "The model is unbounded: these can grow without limit.",
            *(f"  {name} in {format_years(own)}" for name, own in years.items()),
            "Add constraints that cap them, or that cap what feeds them.",
        ]


class NoAnswer(ValueError):
    """The model is infeasible or unbounded. ``check`` says which, and why."""

    def __init__(self, check: Check) -> None:
        super().__init__(check)
        self.check = check


def check(model: Model) -> Check:
    """Whether the model is feasible, infeasible or unbounded. Raises ``InputError`` for a faulty one."""
    system = build_or_derive(model)
    return explain(system, quiet_check(system.polytope))


def explain(system: ConstraintSystem, verdict: can_sampler.Check) -> Check:
    """The sampler's verdict, in the model's own names."""
    return Check(
        verdict.status,
        verdict.dimension,
        system.web.size,
        conflict_rows(system, verdict.conflict),
        smallest_relaxation(system) if verdict.status == "infeasible" else (),
        tuple(Unbounded(*system.web.label(unknown)) for unknown in verdict.unbounded),
        tuple(RowCount(c.id, len(c.rows.years), c.rows.lost) for c in system.constraints if not c.built_in),
        (*doubts_about(system, verdict.unresolved), *system.warnings),
        system.derived,
    )


def doubts_about(system: ConstraintSystem, unresolved: Sequence[int]) -> list[str]:
    """The warning about unknowns that floating point cannot resolve, in the model's own names."""
    return unresolved_warnings(unresolved, lambda unknown: "{} in {}".format(*system.web.label(unknown)))


def feasible_interior(system: ConstraintSystem) -> Interior:
    """Raises ``NoAnswer`` for an infeasible model; an unbounded one passes."""
    interior = find_interior(system.polytope)
    if interior is None:
        raise NoAnswer(explain(system, quiet_check(system.polytope)))
    warn_all(doubts_about(system, sorted(interior.unresolved_variables)))
    return interior
