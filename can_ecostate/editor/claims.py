"""A conflict in people's terms: whose claim contradicts whose, and how far each would have to give."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from can_ecostate.editor.draft import Draft, grid_of
from can_ecostate.editor.limits import Limit, rounded
from can_ecostate.model.cells import is_missing, to_text

_MOST_NAMED = 4
_OWNERS = {"built in": "the life-history limits", "derived": "the mass balance"}


@dataclass(frozen=True)
class Claim:
    """A constraint of the conflict. Its ``origin`` is "written", "derived" or "built in".

    ``limits`` are how far it must give, each with its unit in ``units``. The ``outlook`` tells what they do:
    "waiting" (not found yet), "at least" (the rest of the model may ask for more), "enough" (the model
    becomes feasible), "not alone" (it does not, and ``remaining`` names a conflict that is left) or
    "unknown" (the work failed, or would take too long).
    """

    id: str
    formula: str
    words: str
    reason: str
    years: str
    origin: str
    is_yearly: bool
    why_not_soft: str
    outlook: str = "waiting"
    limits: tuple[Limit, ...] = ()
    units: tuple[str, ...] = ()
    remaining: tuple[str, ...] = ()


def written_cell(draft: Draft, name: str, column: str) -> str:
    """A constraint's proposer or comment. These change with no new verdict, so they are read afresh."""
    grid = grid_of(draft, "constraints")
    cell = dict(zip(grid.names("Id"), grid.cells(column), strict=True)).get(name)
    return "" if is_missing(cell) else to_text(cell).strip()


def owner(claim: Claim, draft: Draft) -> str:
    """Such as "Anna (C3)"."""
    who = written_cell(draft, claim.id, "Proposer") or _OWNERS.get(claim.origin)
    return f"{who} ({claim.id})" if who else claim.id


def peoples_first(claims: Sequence[Claim], draft: Draft) -> list[Claim]:
    """Those with a proposer, and then the other written ones; the newest of each first."""
    rows = {name: row for row, name in enumerate(grid_of(draft, "constraints").names("Id"))}
    return sorted(
        claims, key=lambda claim: (not written_cell(draft, claim.id, "Proposer"), -rows.get(claim.id, -1))
    )


def conflict_in_words(claims: Sequence[Claim], draft: Draft) -> dict[str, Any]:
    """The ``claims`` as the page shows them, a ``headline``, and the whole ``story`` as sentences."""
    shown = [_shown(claim, draft) for claim in claims]
    headline = _headline(claims, draft)
    story = [headline]
    for claim in shown:
        reason = f" Reason: {claim['reason'].rstrip('.')}." if claim["reason"] else ""
        amount = "" if claim["outlook"] == "waiting" else f" {claim['amount']}"
        story.append(f"{claim['who']}: {claim['words']}{reason}{amount}")
    return {"claims": shown, "headline": headline, "story": story}


def strain_in_words(ids: Sequence[str], worst: float, is_settled: bool, draft: Draft) -> list[str]:
    """Of soft constraints, and hard ones that they pull against. ``worst`` is in tolerances."""
    story = (
        [] if is_settled else ["No best compromise among the soft constraints was found. They may disagree."]
    )
    if ids:
        proposers = (written_cell(draft, name, "Proposer") for name in ids)
        parties = [f"{who} ({name})" if who else name for who, name in zip(proposers, ids, strict=True)]
        story += [
            f"{_listed(parties)} cannot nearly hold{' together' if len(ids) > 1 else ''}: at the best "
            f"compromise, a soft claim is off by {worst:.1f} times its tolerance.",
            "The envelopes show that compromise, and may be too narrow. Check the claims, or be less sure.",
        ]
    return story


def _headline(claims: Sequence[Claim], draft: Draft) -> str:
    ids_by_owner: dict[str, list[str]] = {}
    for claim in claims:
        who = written_cell(draft, claim.id, "Proposer") or _OWNERS.get(claim.origin, "")
        ids_by_owner.setdefault(who, []).append(claim.id)
    parties = []
    for who, ids in ids_by_owner.items():
        if who in _OWNERS.values():
            parties.append(who)
        elif who:
            parties.append(f"{who} ({_listed(ids)})")
        else:
            parties += [f"{len(ids)} other constraints"] if parties and len(ids) > 2 else ids
    if not claims:
        return "The model's dynamics cannot hold. Check its parameters."
    if len(claims) == 1:
        return f"{_capital(parties[0])} cannot be right: no biomasses and flows add up to that."
    if len(parties) == 1:
        return f"The claims of {parties[0]} contradict each other."
    are_two = len(parties) == 2 and len(ids_by_owner.get("", ())) <= 2
    return _capital(f"{_listed(parties)} cannot {'both' if are_two else 'all'} be right.")


def _listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _capital(text: str) -> str:
    """Users' names keep their case."""
    return "The" + text[3:] if text.startswith("the ") else text


def _shown(claim: Claim, draft: Draft) -> dict[str, Any]:
    is_written = claim.origin == "written"
    return {
        "id": claim.id,
        "who": _capital(owner(claim, draft)),
        "formula": claim.formula,
        "words": claim.words,
        "reason": written_cell(draft, claim.id, "Comment") if is_written else claim.reason,
        "years": claim.years,
        "is_yearly": claim.is_yearly,
        "why_not_soft": claim.why_not_soft,
        "outlook": claim.outlook,
        "amount": _amount(claim),
        "limits": [
            {
                "name": _name(limit),
                "unit": unit,
                "now": limit.now,
                "needed": rounded(limit.needed, limit.outward, digits=4),
                "proposed": limit.proposed,
            }
            for limit, unit in zip(claim.limits, claim.units, strict=True)
        ],
    }


def _name(limit: Limit) -> str:
    end = "upper" if limit.end.is_upper else "lower"
    return f"margin on its {end} limit" if limit.before else f"{end} limit"


def _amount(claim: Claim) -> str:
    if claim.outlook == "waiting":
        return "Working out how far it would have to give…"
    moves = " and ".join(_move(limit, unit) for limit, unit in zip(claim.limits, claim.units, strict=True))
    if claim.outlook == "enough":
        return f"To end the conflict alone, {moves}."
    if claim.outlook == "at least":
        return f"Against these claims, {moves}. The rest of the model is not checked yet."
    if claim.outlook == "unknown":
        verdict = "Whether it can end the conflict alone could not be worked out."
    elif claim.remaining:
        verdict = (
            f"It cannot end the conflict alone: without it, {_listed(claim.remaining)} still cannot hold."
        )
    else:
        verdict = "No new limit was found that ends the conflict, but switching it off does."
    return f"{verdict} Against these claims only, {moves}." if moves else verdict


def _move(limit: Limit, unit: str) -> str:
    needed = rounded(limit.needed, limit.outward, digits=4)
    share = f" ({100 * (limit.needed / limit.now - 1):+.3g}%)" if limit.now * limit.needed > 0 else ""
    if share and limit.needed / limit.now > 10:
        share = f" ({rounded(limit.needed / limit.now, 1, digits=2):.10g} times as much)"
    change = f"from {limit.now:.6g} to {needed:.10g} {unit}".strip()
    return f"{'the' if limit.before else 'its'} {_name(limit)} must go {change}{share}"
