"""The smallest relaxation that the editor offers: one that is known to end the conflict."""

from collections.abc import Sequence
from dataclasses import replace

from can_ecostate.can.conflicts import Relaxation
from can_ecostate.can.polytope import build_constraints
from can_ecostate.editor.constraint_edits import relaxed
from can_ecostate.editor.draft import Draft, model_of
from can_sampler.box import implied_box
from can_sampler.interior import by_newton


def proven(draft: Draft, changes: Sequence[Relaxation]) -> tuple[Relaxation, ...]:
    """These changes if they provably end the conflict; or else the same in all years; or else none.

    A row has one new limit for all its years, and that is rounded, so it is not quite what was solved for.
    """
    in_all_years = tuple(change if change.built_in else replace(change, year=None) for change in changes)
    for attempt in (tuple(changes), in_all_years):
        if attempt and _has_room(relaxed(draft, attempt)[0]):
            return attempt
    return ()


def _has_room(draft: Draft) -> bool:
    """A quick proof that it is feasible. False proves nothing, but a full verdict can take many minutes."""
    polytope = build_constraints(model_of(draft)).polytope
    return by_newton(polytope, implied_box(polytope)) is not None
