"""What the worker of the verdict does. A job takes ``send`` first."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from can_constraints.years import format_years
from can_ecostate.can.conflicts import conflict_rows, smallest_relaxation
from can_ecostate.can.derivation.on_demand import build_or_derive_quietly
from can_ecostate.can.feasibility import Unbounded, doubts_about
from can_ecostate.can.giving_way import Concession, Dispute
from can_ecostate.can.polytope import Constraint, ConstraintSystem
from can_ecostate.editor.cautions import cautions
from can_ecostate.editor.checking import why_not_soft
from can_ecostate.editor.claims import Claim, peoples_first, written_cell
from can_ecostate.editor.constraint_edits import relaxed
from can_ecostate.editor.draft import Draft, draft_of, grid_of, model_of
from can_ecostate.editor.limits import limits_of
from can_ecostate.editor.reading import is_yearly, reading, unit_words
from can_ecostate.editor.relaxing import proven
from can_ecostate.editor.vocabulary import Vocabulary
from can_ecostate.editor.workers import Send
from can_ecostate.errors import InputError
from can_ecostate.massbalance.diagnostics import doubts
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.model.model import sheets_of
from can_ecostate.parameters.specification import specify
from can_ecostate.parameters.taxa import has_mass_balance
from can_sampler import Check
from can_sampler.interior import Interior
from can_sampler.large.elastic import is_large
from can_sampler.status import examine_interior, interior_or_verdict

# With fewer fluxes times years than this, a verdict comes too soon for its steps to be read.
_SLOW_SIZE = 2000


def warm_verdicts() -> None:
    import cvxpy  # noqa: F401


def is_slow(draft: Draft) -> bool:
    return len(grid_of(draft, "fluxes").rows) * len(grid_of(draft, "series").rows) >= _SLOW_SIZE


def verdict(send: Send, draft: Draft, name: str) -> None:
    """The verdict goes out first. What takes longer follows: how to end a conflict, or any strain."""

    def tell(step: str) -> None:
        if is_slow(draft):
            send("step", step)

    try:
        tell("Step 1 of 3: writing out the constraints")
        model = model_of(draft, name)
        system = build_or_derive_quietly(model)
    except InputError as error:
        send("invalid", error.problems)
        return
    with threadpool_limits(1, "blas"):
        tell(f"Step 2 of 3: looking for a trajectory that keeps all {len(system.labels):,} limits")
        found = interior_or_verdict(system.polytope)
        if isinstance(found, Check):
            check = found
        else:
            tell("Step 3 of 3: one was found; checking that everything has a cap")
            check = examine_interior(found)[0]
        in_force = draft_of(sheets_of(system.web.model)) if system.derived else draft
        vocabulary = Vocabulary(in_force)
        dispute = Dispute(system, check.conflict)
        claims = [_claim(party, system, check, draft, in_force, vocabulary) for party in dispute.claims]
        claims = peoples_first(claims, draft)
        shown: dict[str, Any] = {
            "status": check.status,
            "dimension": check.dimension,
            "conflict": conflict_rows(system, check.conflict),
            "claims": claims,
            "unbounded": [Unbounded(*system.web.label(unknown)) for unknown in check.unbounded],
            "warnings": (*cautions(draft), *doubts_about(system, check.unresolved), *system.warnings),
            "model": system.web.model,
            "derived": system.derived,
            "put_outside": sorted(_inside(draft) - _inside(in_force)),
            "soft": len(system.soft),
            "fit_problems": (),
            "imbalances": (),
            "derived_rows": _derived_rows(draft, in_force, vocabulary),
        }
        if has_mass_balance(model):
            try:
                specification = specify(model)
                shown["imbalances"] = tuple(doubts(specification.taxa, stated_equilibrium(specification)))
            except InputError as error:
                shown["fit_problems"] = error.problems
        send("verdict", shown)
        if isinstance(found, Check):
            _find_remedies(send, system, check, dispute, claims, in_force)
        elif system.soft:
            _weigh_soft_constraints(send, system, found)


def _inside(draft: Draft) -> set[str]:
    return {name for name, word in Vocabulary(draft).user_names.items() if word.kind == "component"}


def _derived_rows(draft: Draft, in_force: Draft, vocabulary: Vocabulary) -> list[tuple[Any, ...]]:
    """The id, formula, reason and subjects of each constraint that only ``in_force`` has."""
    grid = grid_of(in_force, "constraints")
    rows = list(zip(*map(grid.names, ("Id", "Constraint", "Comment")), strict=True))
    written = set(grid_of(draft, "constraints").names("Id"))
    return [(*row, vocabulary.subjects(row[1])) for row in rows if row[0] not in written]


def _claim(
    party: Constraint,
    system: ConstraintSystem,
    check: Check,
    draft: Draft,
    in_force: Draft,
    vocabulary: Vocabulary,
) -> Claim:
    labels = [system.labels[row] for row in check.conflict]
    years = {label.year for label in labels if label.constraint is party and label.year is not None}
    time_range = written_cell(in_force, party.id, "Time-range")
    if party.built_in:
        origin, words, reason = "built in", f"{party.meaning}.", ""
        refusal = "A life-history limit cannot be soft."
    else:
        origin = "written" if party.id in grid_of(draft, "constraints").names("Id") else "derived"
        words, reason = reading(party.formula, time_range, vocabulary), party.meaning
        refusal = why_not_soft(draft, party.formula, time_range, system.scope)
    return Claim(
        party.id, party.formula, words, reason, format_years(years), origin, is_yearly(party.formula), refusal
    )


def _find_remedies(
    send: Send,
    system: ConstraintSystem,
    check: Check,
    dispute: Dispute,
    claims: Sequence[Claim],
    in_force: Draft,
) -> None:
    """The quickest first: each claim against the others, the smallest relaxation, and each in the whole."""
    vocabulary = Vocabulary(in_force)

    def report(claim: Claim, outlook: str, concession: Concession | None) -> None:
        limits = tuple(limits_of(claim.formula, concession)) if concession else ()
        units = tuple(unit_words(limit.after, vocabulary) for limit in limits)
        send("claim", replace(claim, outlook=outlook, limits=limits, units=units))

    parties = {party.id: party for party in dispute.claims}
    at_least = {}
    for claim in claims:
        at_least[claim.id] = dispute.among_the_claims(parties[claim.id])
        report(claim, "at least" if at_least[claim.id] else "waiting", at_least[claim.id])
    unsettled = []
    for claim in claims:
        concession = at_least[claim.id]
        if concession and is_large(system.polytope) and dispute.leaves_room(parties[claim.id], concession):
            report(claim, "enough", concession)
        else:
            unsettled.append(claim)
    changes = smallest_relaxation(system, check.conflict)
    if is_large(system.polytope):
        changes = proven(in_force, changes)
    send("relaxation", (changes, relaxed(in_force, changes)[1]))
    for claim in unsettled:
        found = dispute.in_the_whole(parties[claim.id])
        if isinstance(found, Concession):
            report(claim, "enough", found)
        elif found is None:
            report(claim, "unknown", at_least[claim.id])
        else:
            report(replace(claim, remaining=found), "not alone", at_least[claim.id])


def _weigh_soft_constraints(send: Send, system: ConstraintSystem, interior: Interior) -> None:
    """Send the ids of those that cannot nearly hold together, and how many tolerances off the worst is."""
    from can_ecostate.can.possibility.knowledge import Knowledge  # Only soft rows need its solver.

    try:
        knowledge = Knowledge(system, interior)
    except InputError as error:
        send("invalid", error.problems)
        return
    worst = abs(knowledge.costs.scores(knowledge.best.point)).max() if knowledge.strained else 0.0
    is_settled = not knowledge.is_soft or knowledge.best.has_converged
    send(
        "strain", (list(dict.fromkeys(reason.id for reason in knowledge.strained)), float(worst), is_settled)
    )
