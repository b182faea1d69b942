"""Whether a polytope is empty, unbounded or fit to sample, and its dimension."""

from dataclasses import dataclass
from typing import Literal

from threadpoolctl import threadpool_limits

from can_sampler.conflict import irreducible_conflict
from can_sampler.dissection import Dissection
from can_sampler.interior import Interior, find_interior
from can_sampler.pinning import pin_and_dissect
from can_sampler.polytope import Polytope
from can_sampler.rays import unbounded_variables
from can_sampler.unresolved import unresolved_warnings, warn_of


@dataclass(frozen=True)
class Check:
    """``dimension`` is None for an empty polytope, and 0 for a single point.

    ``conflict`` numbers rows (A's, then C's) that cannot hold together but can if any one is dropped.
    ``unbounded`` numbers the variables that have no limit. ``unresolved`` numbers those in rows that lie too
    close together for floating point; if there are any, the verdict may be wrong.
    """

    status: Literal["feasible", "infeasible", "unbounded"]
    dimension: int | None
    conflict: tuple[int, ...] = ()
    unbounded: tuple[int, ...] = ()
    unresolved: tuple[int, ...] = ()


class NoAnswer(ValueError):
    """The polytope is empty or unbounded; ``check`` says which, and why."""

    def __init__(self, check: Check) -> None:
        super().__init__(check)
        self.check = check

    def __str__(self) -> str:
        if self.check.status == "infeasible":
            return f"The polytope is empty: rows {list(self.check.conflict[:20])} contradict each other."
        verdict = f"The polytope is unbounded: limit the variables {list(self.check.unbounded[:20])}."
        return " ".join([verdict, *unresolved_warnings(self.check.unresolved)])


def check(polytope: Polytope) -> Check:
    """Whether the polytope is feasible, infeasible or unbounded. Warns if floating point cannot tell."""
    verdict = quiet_check(polytope)
    warn_of(verdict.unresolved)
    return verdict


def quiet_check(polytope: Polytope) -> Check:
    """``check``, for a caller that words the warning itself."""
    with threadpool_limits(1, "blas"):
        return examine(polytope)[0]


def examine(polytope: Polytope) -> tuple[Check, Interior | None, Dissection | None]:
    """The verdict, with what was built on the way to it."""
    interior = find_interior(polytope)
    if interior is None:
        return Check("infeasible", None, conflict=irreducible_conflict(polytope)), None, None
    interior, tree, unresolved = pin_and_dissect(interior)
    unresolved |= interior.unresolved_variables
    if tree is None:
        return Check("feasible", 0, unresolved=tuple(sorted(unresolved))), interior, None
    unbounded, certain = unbounded_variables(interior)
    if not certain:
        unresolved.update(unbounded)
    status: Literal["feasible", "unbounded"] = "unbounded" if unbounded else "feasible"
    return Check(status, tree.dimension, (), unbounded, tuple(sorted(unresolved))), interior, tree
