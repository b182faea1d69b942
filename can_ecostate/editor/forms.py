"""The usual kinds of constraint, written from a few answers."""

from collections.abc import Mapping

from can_constraints.tokens import quoted
from can_constraints.years import years_for_r
from can_ecostate.editor.draft import Draft, grid_of
from can_ecostate.errors import bad_input
from can_ecostate.model.cells import BadCell, folded, to_number


def formula_from(draft: Draft, form: str, answers: Mapping[str, str]) -> str:
    """``subject`` is a component or flux. The forms: ``survey``, ``catch``, ``diet``, ``rate``, ``range``."""
    name = answers.get("subject")
    if not name:
        raise bad_input("The form", "choose what the constraint is about.")
    subject = quoted(name)
    if form in ("survey", "catch"):
        return _near(draft, subject, answers)
    rate = answers.get("rate", "") if form == "rate" else ""
    is_share = form == "diet" or rate in ("caught", "eaten", "change")
    low, high = (_number(answers, end, is_share, is_signed=rate == "change") for end in ("low", "high"))
    if low is None and high is None:
        raise bad_input("The form", "give a least value, a most, or both.")
    if low is not None and high is not None and low > high:
        raise bad_input("The form", "the least is above the most. Swap them.")
    if form == "rate":
        return _rate(draft, name, rate, low, high)
    if form == "diet":
        if max(low or 0, high or 0) > 100:
            raise bad_input("The form", "a share of a diet is at most 100%.")
        fluxes = grid_of(draft, "fluxes")
        subject += " / " + quoted("TrophicInflows" + fluxes.names("To")[fluxes.names("Flux").index(name)])
        low, high = (None if share is None else share / 100 for share in (low, high))
    if high is None:
        return f"{subject} >= {low:.10g}"
    return ("" if low is None else f"{low:.10g} <= ") + f"{subject} <= {high:.10g}"


def _rate(draft: Draft, name: str, rate: str, low: float | None, high: float | None) -> str:
    """A year's flow as a multiple of the biomass at its start. All but what it ``eats`` are in per cent.

    Written as a product, with nothing subtracted, it can be made soft.
    """
    ends = [end for end in (low, high) if end is not None]
    if rate == "change" and min(ends) < -100:
        raise bad_input("The form", "a biomass cannot fall by more than 100%.")
    flow, biomass = quoted(f"After{name}") if rate == "change" else _flow(draft, name, rate), quoted(name)

    def limit(number: float) -> str:
        factor = {"eats": number, "change": 1 + number / 100}.get(rate, number / 100)
        return f"{factor:.10g} * {biomass}"

    if low is not None and low == high:
        return f"{flow} = {limit(low)}"
    if high is None:
        return f"{flow} >= {limit(ends[0])}"
    says_nothing = low is None or low == (-100 if rate == "change" else 0)
    return ("" if says_nothing else f"{limit(ends[0])} <= ") + f"{flow} <= {limit(high)}"


def _flow(draft: Draft, name: str, rate: str) -> str:
    """All that it eats, that is eaten of it, or that is caught of it. Ageing and detritus are no catch."""
    fluxes, components = grid_of(draft, "fluxes"), grid_of(draft, "components")
    links = list(zip(*map(fluxes.names, ("Flux", "From", "To")), fluxes.flags("Trophic"), strict=True))
    if rate == "eats":
        if not any(sink == name and is_trophic for _, _, sink, is_trophic in links):
            raise bad_input("The form", f"{name} eats nothing in this web. Link it to its food first.")
        return quoted(f"TrophicInflows{name}")
    if rate == "eaten":
        if not any(source == name and is_trophic for _, source, _, is_trophic in links):
            raise bad_input("The form", f"nothing eats {name} in this web. Link it to a predator first.")
        return quoted(f"TrophicOutflows{name}")
    kinds = zip(
        components.names("Component"), components.flags("Inside"), components.names("Type"), strict=True
    )
    fleets = {group for group, is_inside, kind in kinds if not is_inside and folded(kind) != "detritus"}
    catches = [
        quoted(flux)
        for flux, source, sink, is_trophic in links
        if source == name and sink in fleets and not is_trophic
    ]
    if not catches:
        raise bad_input("The form", f"{name} is not caught in this web. Link it to a fishery first.")
    return " + ".join(catches)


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


def _number(
    answers: Mapping[str, str], key: str, is_share: bool = True, is_signed: bool = False
) -> float | None:
    """A share is in per cent, with or without its sign."""
    text = answers.get(key, "").strip().replace("\u2212", "-")
    try:
        number = to_number(text.removesuffix("%" if is_share else "").strip() or None)
    except BadCell as error:
        raise bad_input("The form", str(error)) from None
    if number is not None and number < 0 and not is_signed:
        raise bad_input("The form", f"{number:g} is negative. Give 0 or more.")
    return number
