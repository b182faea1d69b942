"""An answer as a room reads it: one sentence, and the constraints behind it by who proposed them."""

from collections import defaultdict
from math import isfinite
from typing import Any

from can_ecostate.editor.draft import Draft, grid_of
from can_ecostate.results.answers import Answer, Range, by_constraint, reason_lists

# A ratio that is this near to 1 is 1, as far as the solver can tell.
_HAIR = 1e-7
_VERDICTS = {
    "necessary": "Necessary: it is so in every possible history",
    "possible": "Possible: it is so in some possible histories, and not in others",
    "impossible": "Impossible: it is so in no possible history",
}
_SHARES = {"diet": "of its diet", "harvest": "of its biomass a year"}


def ranges_of(answer: Answer) -> list[Range]:
    """Those of the answer's own level."""
    return [entry for entry in answer.ranges if entry.level == answer.level]


def scale_of(form: str) -> tuple[float, float]:
    """The factor and the offset that turn this form's value into the number in its sentence."""
    if form == "change":
        return 100, -100
    return (100, 0) if form in _SHARES else (1, 0)


def sentence(answer: Answer, form: str, unit: str) -> str:
    text = _VERDICTS[answer.verdict] if answer.verdict else _quantity(answer, form, unit)
    caveats = []
    if answer.is_soft:
        caveats.append(f"at the {answer.level:.0%} level of the soft constraints")
    if not answer.exact:
        caveats.append("not exact")
    return text[:1].upper() + text[1:] + (f" ({'; '.join(caveats)})." if caveats else ".")


def _quantity(answer: Answer, form: str, unit: str) -> str:
    ranges = ranges_of(answer)
    lower, upper = min(entry.lower for entry in ranges), max(entry.upper for entry in ranges)
    if form == "change":
        return _change(lower, upper)
    if form == "takers":
        return _takers(lower, upper)
    if form in _SHARES:
        return _between(100 * lower, 100 * upper, _SHARES[form], "%")
    text = _between(lower, upper, "times its weight a year" if form == "appetite" else unit)
    return f"over all its years, {text}" if answer.is_yearly else text


def _change(lower: float, upper: float) -> str:
    """The ends are those of the later mean over the earlier."""
    least, most = 100 * (lower - 1), 100 * (upper - 1)
    if lower > 1 + _HAIR:
        return f"it rose, by {_between(least, most, sign='%')}"
    if upper < 1 - _HAIR:
        return f"it fell, by {_between(-most, -least, sign='%')}"
    ways = []
    if lower < 1 - _HAIR:
        ways.append(f"fallen by up to {_figure(-least)}%")
    if upper > 1 + _HAIR:
        ways.append(f"risen by up to {_figure(most)}%" if isfinite(most) else "risen without limit")
    if len(ways) == 1:
        return f"it stayed the same, or it may have {ways[0]}"
    return f"either is possible: it may have {', or '.join(ways)}" if ways else "it stayed the same"


def _takers(lower: float, upper: float) -> str:
    """The ends are those of the catch over the predation."""
    if lower > 1 + _HAIR:
        winner = "fishing took more"
    elif upper < 1 - _HAIR:
        winner = "predators took more"
    elif lower < 1 - _HAIR and upper > 1 + _HAIR:
        winner = "either may have taken more"
    else:
        winner = "they may have taken the same"
    return f"{winner}: the catch was {_between(lower, upper, 'times the predation')}"


def _between(lower: float, upper: float, unit: str = "", sign: str = "") -> str:
    """``sign`` follows each number, and ``unit`` the last."""
    digits = next((count for count in range(3, 7) if _figure(lower, count) != _figure(upper, count)), 6)
    low, high = (_figure(end, digits) + sign for end in (lower, upper))
    unit = f" {unit}" if unit else ""
    if isfinite(lower) and isfinite(upper):
        return f"exactly {high}{unit}" if low == high else f"between {low} and {high}{unit}"
    if isfinite(lower):
        return f"at least {low}{unit}, with no upper limit"
    return f"at most {high}{unit}, with no lower limit" if isfinite(upper) else "without any limit"


def _figure(number: float, digits: int = 3) -> str:
    return f"{float(f'{number:.{digits}g}'):z,.12g}"


def why(answer: Answer, draft: Draft) -> list[dict[str, Any]]:
    """Each list of constraints, by proposer. Who and why are the draft's, as those restart no answer."""
    grid = grid_of(draft, "constraints")
    rows = {name: row for row, name in enumerate(grid.names("Id"))}
    proposers, comments = grid.names("Proposer"), grid.names("Comment")
    lists = []
    for title, reasons in reason_lists(answer):
        by_proposer = defaultdict(list)
        for reason, years in by_constraint(reasons):
            row = rows.get(reason.id)
            who = "The model itself" if row is None else proposers[row] or "No proposer named"
            comment = reason.comment if row is None else comments[row]
            by_proposer[who].append(
                {"id": reason.id, "row": row, "years": years, "formula": reason.formula, "comment": comment}
            )
        groups = [{"proposer": who, "constraints": held} for who, held in by_proposer.items()]
        lists.append({"title": title, "proposers": groups})
    return lists
