"""The usual kinds of constraint, written from a few answers."""

from collections.abc import Mapping

from can_constraints.tokens import quoted
from can_constraints.years import years_for_r
from can_ecostate.editor.draft import Draft, grid_of
from can_ecostate.errors import bad_input
from can_ecostate.model.cells import BadCell, to_number


def formula_from(draft: Draft, form: str, answers: Mapping[str, str]) -> str:
    """``subject`` is a component or flux. The forms are ``survey``, ``catch``, ``diet`` and ``range``."""
    name = answers.get("subject")
    if not name:
        raise bad_input("The form", "choose what the constraint is about.")
    subject = quoted(name)
    if form in ("survey", "catch"):
        return _near(draft, subject, answers)
    low, high = (_number(answers, end, is_share=form == "diet") for end in ("low", "high"))
    if low is None and high is None:
        raise bad_input("The form", "give a least value, a most, or both.")
    if low is not None and high is not None and low > high:
        raise bad_input("The form", "the least is above the most. Swap them.")
    if form == "diet":
        if max(low or 0, high or 0) > 100:
            raise bad_input("The form", "a share of a diet is at most 100%.")
        fluxes = grid_of(draft, "fluxes")
        subject += " / " + quoted("TrophicInflows" + fluxes.names("To")[fluxes.names("Flux").index(name)])
        low, high = (None if share is None else share / 100 for share in (low, high))
    if high is None:
        return f"{subject} >= {low:.10g}"
    return ("" if low is None else f"{low:.10g} <= ") + f"{subject} <= {high:.10g}"


def _near(draft: Draft, subject: str, answers: Mapping[str, str]) -> str:
    name = answers.get("series")
    below, above = _number(answers, "below"), _number(answers, "above")
    if not name or below is None or above is None or below > 100:
        raise bad_input(
            "The form", "choose a series, and give the percentages below (up to 100) and above it."
        )
    series = quoted(name)
    if answers.get("relative"):
        table = grid_of(draft, "series")
        pairs = zip(table.cells("Year"), table.cells(name), strict=True)
        years = sorted(
            int(year) for year, value in pairs if isinstance(year, float) and isinstance(value, float)
        )
        if len(years) < 2:
            raise bad_input("The form", f"a trend needs two or more years of {name}.")
        subject, series = (f"{term} / mean({term}[{years_for_r(years)}])" for term in (subject, series))
    if below == above == 0:
        return f"{subject} = {series}"
    low, high = (
        series if factor == 1 else f"{factor:.10g} * {series}"
        for factor in (1 - below / 100, 1 + above / 100)
    )
    return f"{low} <= {subject} <= {high}"


def _number(answers: Mapping[str, str], key: str, is_share: bool = True) -> float | None:
    """A share is in per cent, with or without its sign."""
    text = answers.get(key, "").strip()
    try:
        number = to_number(text.removesuffix("%" if is_share else "").strip() or None)
    except BadCell as error:
        raise bad_input("The form", str(error)) from None
    if number is not None and number < 0:
        raise bad_input("The form", f"{number:g} is negative. Give 0 or more.")
    return number
