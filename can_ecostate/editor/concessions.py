"""What the room can decide about one claim of a conflict. The claim itself stays in the table."""

from collections.abc import Sequence

from can_constraints import FormulaError, parse_years
from can_constraints.years import format_years, years_for_r
from can_ecostate.editor import sureness
from can_ecostate.editor.claims import Claim, owner
from can_ecostate.editor.constraint_edits import add_derived, free_id, set_sureness, switched_off, years_of
from can_ecostate.editor.draft import Draft, grid_of
from can_ecostate.editor.limits import with_limits
from can_ecostate.errors import bad_input
from can_ecostate.model.cells import BadCell, to_number


def give_way(
    draft: Draft, claim: Claim, rivals: Sequence[Claim], typed: Sequence[str], years: str
) -> tuple[Draft, str]:
    """Put new limits in the claim's place, in these years or else in all of its own. They have no proposer.

    Limits that leave no room get an id that ``cautions`` knows.
    """
    numbers = _numbers(claim, typed)
    formulas = with_limits(claim.formula, claim.limits, numbers)
    is_tight = any(map(lambda limit, number: limit.leaves_no_room(number), claim.limits, numbers))
    who, story = owner(claim, draft), _who_gave_way(draft, claim, rivals)
    draft, time_range = _set_aside(draft, claim, years)
    grid = grid_of(draft, "constraints")
    ids = grid.names("Id")
    below = ids.index(claim.id) + 1 if claim.id in ids else len(ids)
    cells = {
        "Time-range": time_range or None,
        "Active": 1.0,
        "Comment": f"Agreed to end a conflict, in place of '{claim.formula}' of {who}.",
    }
    for position, formula in enumerate(formulas, start=below):
        name = free_id(grid.names("Id"), f"{claim.id}_{'eased' if is_tight else 'agreed'}")
        grid = grid.with_row({"Id": name, "Constraint": formula} | cells, position)
    when = f", in {years.strip()}" if years.strip() else ""
    return draft | {"constraints": grid}, f"{story}: '{claim.formula}' becomes '{'; '.join(formulas)}'{when}"


def soften(draft: Draft, claim: Claim, rivals: Sequence[Claim], text: str) -> tuple[Draft, str]:
    tolerance, story = sureness.tolerance_from(text), _who_gave_way(draft, claim, rivals)
    if claim.why_not_soft or not tolerance:
        raise bad_input("How sure", claim.why_not_soft or "say how far it may be off, such as 20%.")
    draft = add_derived(draft)[0] if claim.origin == "derived" else draft
    draft, _ = set_sureness(draft, draft["constraints"].names("Id").index(claim.id), text)
    return draft, f"{story}: '{claim.formula}' is now soft, {sureness.in_words(tolerance)}"


def withdraw(draft: Draft, claim: Claim, rivals: Sequence[Claim]) -> tuple[Draft, str]:
    story = _who_gave_way(draft, claim, rivals)
    return _set_aside(draft, claim, "")[0], f"{story}: '{claim.formula}' is switched off"


def _who_gave_way(draft: Draft, claim: Claim, rivals: Sequence[Claim]) -> str:
    others = [owner(rival, draft) for rival in rivals]
    named = ", ".join(others[:3]) + (f" and {len(others) - 3} more" if len(others) > 3 else "")
    return f"In a conflict, {owner(claim, draft)} gave way" + (f" to {named}" if named else "")


def _numbers(claim: Claim, typed: Sequence[str]) -> list[float]:
    if not claim.limits or len(typed) != len(claim.limits):
        raise bad_input("The new limit", "the amounts have changed meanwhile. Look again, and repeat it.")
    try:
        read = [to_number(text.strip() or None) for text in typed]
    except BadCell as error:
        raise bad_input("The new limit", str(error)) from None
    numbers = [number for number in read if number is not None]
    if len(numbers) < len(read):
        raise bad_input("The new limit", "it is blank. Type a number.")
    if all(limit.outward * (new - limit.now) <= 0 for limit, new in zip(claim.limits, numbers, strict=True)):
        raise bad_input(
            "The new limit", f"it is no looser than the old one. Try {claim.limits[0].proposed:g}."
        )
    return numbers


def _set_aside(draft: Draft, claim: Claim, years: str) -> tuple[Draft, str]:
    """The draft with the claim out of force in these years, or in all; and the years for its successor."""
    if claim.origin == "derived":
        draft = add_derived(draft)[0]
    grid = grid_of(draft, "constraints")
    row = None if claim.origin == "built in" else grid.names("Id").index(claim.id)
    time_range = "" if row is None else grid.names("Time-range")[row]
    off = grid_of(draft, "switched_off")
    pairs = zip(off.names("Id"), off.names("Time-range"), strict=True)
    idle = {year for name, when in pairs if name == claim.id for year in years_of(draft, when or None)}
    own = [year for year in years_of(draft, time_range or None) if year not in idle]
    chosen = _chosen_years(claim, years, own)
    if claim.is_yearly and (idle or chosen != own):
        time_range = years_for_r(chosen)
    if row is None:
        off = off.with_row({"Id": claim.id, "Time-range": time_range or None})
        return draft | {"switched_off": off}, time_range
    if chosen == own:
        return draft | {"constraints": switched_off(grid, row)}, time_range
    others = years_for_r([year for year in own if year not in chosen])
    return draft | {"constraints": grid.with_cells("Time-range", {row: others})}, time_range


def _chosen_years(claim: Claim, years: str, own: list[int]) -> list[int]:
    if not years.strip() or not claim.is_yearly:
        return own
    try:
        wanted = parse_years(years)
    except FormulaError as error:
        raise bad_input("The years", error.faults[0].message) from None
    if not set(wanted) <= set(own):
        raise bad_input("The years", f"{claim.id} holds in {format_years(own)}. Choose among those.")
    return sorted(set(wanted))
