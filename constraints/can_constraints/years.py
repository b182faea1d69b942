"""Time ranges: text to years, and years to text."""

import re
from collections.abc import Iterable

from can_constraints.errors import Span, refusal
from can_constraints.limits import MAX_LISTED_YEARS, MAX_YEAR
from can_constraints.tokens import Tokens

_EXAMPLE = "a year, as in 1990, 1990:1994 or c(1990, 1993)"


def parse_years(text: str) -> tuple[int, ...]:
    """Read a time range.

    Parameters
    ----------
    text : str
        ``1990``, ``1988:2019``, ``1988-2019``, a list of these with or without ``c(...)``,
        ``seq(1990, 2000, by=2)`` or ``setdiff(1988:2019, 1996)``. A range includes both its ends.

    Returns
    -------
    tuple of int
        The years, in the order written.

    Raises
    ------
    FormulaError
        If the text is no time range, or looks like the duration that a spreadsheet makes of one.

    Examples
    --------
    >>> from can_constraints import parse_years
    >>> parse_years("1988-1990, 1995")
    (1988, 1989, 1990, 1995)
    """
    if re.fullmatch(r"\s*\d+:\d\d(:\d\d)?\s*", text) and (text.count(":") == 2 or len(text.strip()) == 7):
        raise refusal(
            Span(text, 0, len(text)),
            "this is a duration, not a range of years: spreadsheets turn 1988:2019 into hours and "
            "minutes. Format the cell as text and type it again, or write 1988-2019.",
        )
    tokens = Tokens(text)
    years = read_years(tokens)
    tokens.expect("end", "a comma or the end of the time range")
    return years


def read_years(tokens: Tokens) -> tuple[int, ...]:
    """Read a list of years and ranges, up to the first token that does not belong to it."""
    years = list(_item(tokens))
    while tokens.accept(",", ";"):
        years += _item(tokens)
    return tuple(years)


def _item(tokens: Tokens) -> Iterable[int]:
    start = tokens.next
    if start.kind == "(" or (start.kind == "name" and start.name in ("c", "seq", "setdiff")):
        tokens.accept("name")
        tokens.expect("(", "'('")
        years = {"seq": _sequence, "setdiff": _difference}.get(start.name, read_years)(tokens)
        tokens.expect(")", "')'")
        return years
    first = _year(tokens)
    sign = tokens.accept(":", "-")
    if sign is None:
        return (first,)
    last = _year(tokens)
    if last < first and (sign.kind == "-" or len(str(last)) < len(str(first))):
        raise refusal(
            start.span.through(tokens.last.span),
            "this range ends before it starts. Write both years in full, the earlier one first.",
        )
    return _counted(range(first, last + 1) if first <= last else range(first, last - 1, -1), tokens)


def _counted(years: range, tokens: Tokens) -> range:
    tokens.years_listed += len(years)
    if tokens.years_listed > MAX_LISTED_YEARS:
        raise refusal(
            tokens.last.span,
            f"the ranges hold more than the limit of {MAX_LISTED_YEARS:,} years. Shorten them.",
        )
    return years


def _year(tokens: Tokens) -> int:
    token = tokens.expect("number", _EXAMPLE)
    if token.number > MAX_YEAR:
        raise refusal(token.span, f"{token} is not a year: the limit is {MAX_YEAR:,}. Write {_EXAMPLE}.")
    if not token.number.is_integer():
        raise refusal(token.span, f"{token} is not a year. Write {_EXAMPLE}.")
    return int(token.number)


def _sequence(tokens: Tokens) -> tuple[int, ...]:
    arguments = {"by": 1}
    for position, name in enumerate(("from", "to", "by")):
        if position and not tokens.accept(","):
            break
        label = tokens.accept("name")
        if label is not None:
            tokens.expect("=", "'='")
            name = label.name
        arguments[name] = _year(tokens)
    if set(arguments) != {"from", "to", "by"} or arguments["by"] == 0 or arguments["to"] < arguments["from"]:
        raise refusal(tokens.last.span, "write a sequence of years as seq(1990, 2000, by=2).")
    return tuple(_counted(range(arguments["from"], arguments["to"] + 1, arguments["by"]), tokens))


def _difference(tokens: Tokens) -> tuple[int, ...]:
    kept = _item(tokens)
    tokens.expect(",", "a comma, then the years to leave out")
    removed = set(_item(tokens))
    return tuple(year for year in kept if year not in removed)


def format_years(years: Iterable[int]) -> str:
    """Runs of years for a reader, such as ``1988-1991, 1995``."""
    return ", ".join(_runs(sorted(set(years)), "-"))


def years_for_r(years: Iterable[int]) -> str:
    """The years in their order, as R would take them too: ``c(1988:1991,1995)``."""
    runs = _runs(years, ":")
    return runs[0] if len(runs) == 1 else f"c({','.join(runs)})"


def _runs(years: Iterable[int], dash: str) -> list[str]:
    runs: list[range] = []
    for year in years:
        if runs and year == runs[-1].stop:
            runs[-1] = range(runs[-1].start, year + 1)
        else:
            runs.append(range(year, year + 1))
    return [str(run.start) if len(run) == 1 else f"{run.start}{dash}{run[-1]}" for run in runs]
