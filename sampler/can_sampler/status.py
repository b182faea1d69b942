"""Whether a polytope is empty, unbounded or fit to sample, and its dimension."""

from dataclasses import dataclass
from typing import Literal

from threadpoolctl import threadpool_limits

from can_sampler.box import implied_box
from can_sampler.conflict import irreducible_conflict, quick_conflict
from can_sampler.interior import Interior, by_newton, find_interior
from can_sampler.large.elastic import is_large
from can_sampler.pinning import pin_and_dissect
from can_sampler.polytope import Polytope
from can_sampler.rays import unbounded_variables
from can_sampler.unresolved import unresolved_warnings, warn_of


@dataclass(frozen=True)
class Check:
    """What ``check`` finds out about a polytope.

    Attributes
    ----------
    status : {"feasible", "infeasible", "unbounded"}
        Only a feasible polytope can be sampled. An infeasible one is empty.
    dimension : int or None
        The number of independent ways in which a point can move: 0 for a single point, None if it is empty.
    conflict : tuple of int
        If it is empty, rows (numbered with A's first, then C's) that cannot hold together, but can if any
        one of them is dropped.
    unbounded : tuple of int
        The variables that lack a limit on one side or both.
    unresolved : tuple of int
        The variables in rows that lie too close together for floating point. If there are any, the verdict
        may be wrong.
    """

    status: Literal["feasible", "infeasible", "unbounded"]
    dimension: int | None
    conflict: tuple[int, ...] = ()
    unbounded: tuple[int, ...] = ()
    unresolved: tuple[int, ...] = ()


class NoAnswer(ValueError):
    """The polytope is empty or unbounded, so what was asked for does not exist.

    Parameters
    ----------
    check : Check
        The verdict.

    Attributes
    ----------
    check : Check
        It says which of the two, and names the rows or variables at fault.
    """

    def __init__(self, check: Check) -> None:
        super().__init__(check)
        self.check = check

    def __str__(self) -> str:
        if self.check.status == "infeasible":
            return f"The polytope is empty: rows {list(self.check.conflict[:20])} contradict each other."
        verdict = f"The polytope is unbounded: limit the variables {list(self.check.unbounded[:20])}."
        return " ".join([verdict, *unresolved_warnings(self.check.unresolved)])


def check(polytope: Polytope) -> Check:
    """Find out whether a polytope is feasible, infeasible or unbounded, and its dimension.

    Equalities that the inequalities hide, as in ``x <= 1`` with ``x >= 1``, count toward the dimension.

    Parameters
    ----------
    polytope : Polytope
        The constraints.

    Returns
    -------
    Check
        The status and the dimension, with the conflicting rows or the unbounded variables.

    Raises
    ------
    NumericalError
        If floating point gives no verdict.

    Warns
    -----
    UserWarning
        If some rows lie so close together that the verdict may be wrong.
    """
    verdict = quiet_check(polytope)
    warn_of(verdict.unresolved)
    return verdict


def quiet_check(polytope: Polytope) -> Check:
    """``check``, for a caller that words the warning itself."""
    with threadpool_limits(1, "blas"):
        verdict, _ = examine(polytope)
    return verdict


def examine(polytope: Polytope) -> tuple[Check, Interior | None]:
    """The verdict, and the interior unless it is empty."""
    found = interior_or_verdict(polytope)
    return (found, None) if isinstance(found, Check) else examine_interior(found)


def interior_or_verdict(polytope: Polytope) -> Interior | Check:
    """The verdict is that it is empty. A large one is left to the simplex method only as a last resort."""
    if is_large(polytope):
        box = implied_box(polytope)
        roomy = by_newton(polytope, box)
        if roomy is not None:
            return roomy
        conflict = quick_conflict(polytope, box)
        if conflict:
            return Check("infeasible", None, conflict=conflict)
    return find_interior(polytope) or Check("infeasible", None, conflict=irreducible_conflict(polytope))


def examine_interior(interior: Interior) -> tuple[Check, Interior]:
    """As ``examine``, for a polytope that is not empty."""
    interior, dimension, unresolved = pin_and_dissect(interior)
    unresolved |= interior.unresolved_variables
    if not len(interior.frame.free):
        return Check("feasible", 0, unresolved=tuple(sorted(unresolved))), interior
    unbounded, certain = unbounded_variables(interior)
    if not certain:
        unresolved.update(unbounded)
    status: Literal["feasible", "unbounded"] = "unbounded" if unbounded else "feasible"
    return Check(status, dimension, (), unbounded, tuple(sorted(unresolved))), interior
