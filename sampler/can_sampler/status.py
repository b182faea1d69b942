"""Whether a polytope is empty, unbounded or fit to sample, and its dimension."""

from dataclasses import dataclass
from typing import Literal

from threadpoolctl import threadpool_limits

from can_sampler.conflict import irreducible_conflict
from can_sampler.dissection import Dissection
from can_sampler.interior import Interior, find_interior
from can_sampler.polytope import Polytope
from can_sampler.rays import unbounded_variables


@dataclass(frozen=True)
class Check:
    """``dimension`` is None for an empty polytope, and 0 for a single point.

    ``conflict`` numbers rows (A's, then C's) that cannot hold together but can if any one is dropped.
    ``unbounded`` numbers the variables that have no limit.
    """

    status: Literal["feasible", "infeasible", "unbounded"]
    dimension: int | None
    conflict: tuple[int, ...] = ()
    unbounded: tuple[int, ...] = ()


class NoAnswer(ValueError):
    """The polytope is empty or unbounded; ``check`` says which, and why."""

    def __init__(self, check: Check) -> None:
        super().__init__(check)
        self.check = check

    def __str__(self) -> str:
        if self.check.status == "infeasible":
            return f"The polytope is empty: rows {list(self.check.conflict[:20])} contradict each other."
        return f"The polytope is unbounded: limit the variables {list(self.check.unbounded[:20])}."


def check(polytope: Polytope) -> Check:
    """Whether the polytope is feasible, infeasible or unbounded."""
    with threadpool_limits(1, "blas"):
        return examine(polytope)[0]


def examine(polytope: Polytope) -> tuple[Check, Interior | None, Dissection | None]:
    """The verdict, with what was built on the way to it."""
    interior = find_interior(polytope)
    if interior is None:
        return Check("infeasible", None, conflict=irreducible_conflict(polytope)), None, None
    frame = interior.frame
    if not len(frame.free):
        return Check("feasible", 0), interior, None
    tree = Dissection(frame.G, frame.E, frame.stages)
    unbounded = unbounded_variables(interior)
    return (
        Check("unbounded" if unbounded else "feasible", tree.dimension, unbounded=unbounded),
        interior,
        tree,
    )
