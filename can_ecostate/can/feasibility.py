"""Whether a model can be sampled, and if not, why."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from threadpoolctl import threadpool_limits

import can_sampler
from can_constraints.years import format_years
from can_ecostate.can.conflicts import ConflictRow, Relaxation, conflict_rows, in_words, smallest_relaxation
from can_ecostate.can.derivation.on_demand import build_or_derive
from can_ecostate.can.polytope import ConstraintSystem
from can_ecostate.errors import warn_all
from can_ecostate.model.model import Model
from can_ecostate.results.answers import Reason
from can_ecostate.support.showing import Viewable
from can_sampler.interior import Interior
from can_sampler.status import examine_interior, interior_or_verdict
from can_sampler.unresolved import unresolved_warnings


@dataclass(frozen=True)
class Unbounded:
    """A biomass or a flux that has no upper limit in this year."""

    name: str
    year: int


@dataclass(frozen=True)
class RowCount:
    """How many rows an active constraint gave, and how many it lost to missing values."""

    id: str
    rows: int
    lost: int


@dataclass(frozen=True)
class Check(Viewable):
    """The verdict of ``check`` on a model. Printing it gives the same in words, apart from the warnings.

    Attributes
    ----------
    status : {"feasible", "infeasible", "unbounded"}
        Only a feasible model can be sampled. No trajectory keeps all the constraints of an infeasible one. In
        an unbounded one, some biomass or flux has no limit.
    dimension : int or None
        The number of independent ways in which trajectories can differ; None if there is no trajectory.
    unknowns : int
        The number of inside components and fluxes, times the number of years.
    conflict : tuple of ConflictRow
        If it is infeasible, constraints that cannot all hold, though any fewer of them can. Each has its
        ``id``, ``year``, ``formula`` and ``meaning``, the ``values`` of its data, and the ``row`` with those
        filled in.
    relaxation : tuple of Relaxation
        If it is infeasible, the smallest change to the limits that was found to mend it. Each has an ``id``,
        a ``year``, the ``side`` of the formula to change, its ``value`` and the value ``needed``.
    unbounded : tuple of Unbounded
        The ``name`` and ``year`` of each biomass or flux that has no limit.
    constraints : tuple of RowCount
        For each active constraint that is not built in: its ``id``, how many ``rows`` it gave, and how many
        it ``lost`` to missing values.
    warnings : tuple of str
        Doubts about the model, or about the verdict.
    derived : bool
        Whether the model had only a mass balance, so that the verdict is on constraints derived from that.
    strained : tuple of Reason
        Soft constraints that cannot nearly hold together, and hard ones that they pull against: each with its
        ``id``, ``year`` and ``formula``, and whether it is ``soft``. All else goes by the hard ones alone.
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
    strained: tuple[Reason, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        """Give the verdict as plain values, ready for JSON.

        Returns
        -------
        dict
            An entry for each attribute. Tuples become lists, and the records in them dictionaries.
        """
        return {
            name: list(value) if isinstance(value, tuple) else value for name, value in asdict(self).items()
        }

    def __str__(self) -> str:
        if self.status == "feasible":
            lines = self._feasible()
        elif self.status == "infeasible":
            lines = in_words(self.conflict, self.relaxation)
        else:
            lines = self._unbounded()
        with_losses = [count for count in self.constraints if count.lost]
        if with_losses:
            lines.append("Limits lost to missing values (a year can have two, a lower and an upper):")
            lines += [f"  {count.id}: {count.lost} lost, {count.rows} kept" for count in with_losses]
        return "\n".join(lines)

    def _feasible(self) -> list[str]:
        if self.dimension == 0:
            return ["The model is feasible, but allows a single point only (dimension 0): one trajectory."]
        return [
            f"The model is feasible and bounded. Dimension: {self.dimension}, of {self.unknowns} unknowns."
        ]

    def _unbounded(self) -> list[str]:
        years_of = defaultdict(list)
        for unknown in self.unbounded:
            years_of[unknown.name].append(unknown.year)
        return [
            "The model is unbounded: these can grow without limit.",
            *(f"  {name} in {format_years(years)}" for name, years in years_of.items()),
            "Add constraints that cap them, or that cap what feeds them.",
        ]


class NoAnswer(ValueError):
    """The model is infeasible or unbounded, so what was asked for does not exist.

    Its text says why, and what to try. A command that meets it ends with status 1.

    Parameters
    ----------
    check : Check
        The verdict.

    Attributes
    ----------
    check : Check
        It says which of the two, and holds the conflict or the names that have no limit.
    """

    def __init__(self, check: Check) -> None:
        super().__init__(check)
        self.check = check


def check(model: Model) -> Check:
    """Find out whether a model can be sampled, and if not, why.

    A model is feasible if some trajectory of its biomasses and fluxes keeps all its constraints. If none
    does, the verdict names constraints that contradict each other, and the least change that would mend them.
    This concerns the CaN engine alone: it says nothing of whether the model can be fitted.

    Parameters
    ----------
    model : Model
        The food web. If it has only a mass balance, its CaN parameters and constraints are derived first, as
        by ``derive``.

    Returns
    -------
    Check
        The verdict, which can be printed. An infeasible or unbounded model raises no error here.

    Raises
    ------
    InputError
        If a parameter or a formula is at fault. It lists every fault, with its cell.

    Warns
    -----
    ModelWarning
        If the constraints were derived. Doubts about the constraints are in the verdict's ``warnings``.

    Examples
    --------
    >>> from can_ecostate import check, get_case, read_model
    >>> _ = get_case("norwegian_sea", "web")
    >>> verdict = check(read_model("web"))
    >>> verdict.status
    'feasible'
    >>> print(verdict)
    The model is feasible and bounded. Dimension: ..., of ... unknowns...
    """
    system = build_or_derive(model)
    with threadpool_limits(1, "blas"):
        interior = interior_or_verdict(system.polytope)
        if isinstance(interior, can_sampler.Check):
            return explain(system, interior)
        verdict = explain(system, examine_interior(interior)[0])
    if not system.soft:
        return verdict
    from can_ecostate.can.possibility.knowledge import Knowledge  # Only soft rows need its solver.

    knowledge = Knowledge(system, interior)
    return replace(verdict, strained=knowledge.strained, warnings=(*knowledge.doubts(), *verdict.warnings))


def explain(system: ConstraintSystem, verdict: can_sampler.Check) -> Check:
    """Put the sampler's verdict in the model's own names."""
    return Check(
        status=verdict.status,
        dimension=verdict.dimension,
        unknowns=system.web.size,
        conflict=conflict_rows(system, verdict.conflict),
        relaxation=smallest_relaxation(system, verdict.conflict) if verdict.status == "infeasible" else (),
        unbounded=tuple(Unbounded(*system.web.label(unknown)) for unknown in verdict.unbounded),
        constraints=tuple(
            RowCount(constraint.id, len(constraint.rows.years), constraint.rows.lost)
            for constraint in system.constraints
            if not constraint.built_in
        )
        + tuple(RowCount(soft.id, len(soft.entries), soft.lost) for soft in system.soft),
        warnings=(*doubts_about(system, verdict.unresolved), *system.warnings),
        derived=system.derived,
    )


def doubts_about(system: ConstraintSystem, unresolved: Sequence[int]) -> list[str]:
    """The warning about unknowns that floating point cannot resolve, in the model's own names."""
    return unresolved_warnings(unresolved, system.web.in_words)


def feasible_interior(system: ConstraintSystem) -> Interior:
    """Find a point inside the polytope. Raises ``NoAnswer`` if there is none; an unbounded model passes."""
    interior = quiet_interior(system)
    warn_all(doubts_about(system, sorted(interior.unresolved_variables)))
    return interior


def quiet_interior(system: ConstraintSystem) -> Interior:
    """``feasible_interior``, for a caller that passes on the doubts itself."""
    interior = interior_or_verdict(system.polytope)
    if isinstance(interior, can_sampler.Check):
        raise NoAnswer(explain(system, interior))
    return interior
