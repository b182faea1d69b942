"""Rewrite a formula for fewer years."""

from collections import defaultdict
from collections.abc import Collection

from can_constraints.errors import Span
from can_constraints.syntax import OVER_YEARS, Node, parse
from can_constraints.years import years_for_r


def cut_picks(formula: str, window: Collection[int]) -> str | None:
    """The formula with its square brackets kept within these years; None if that leaves one empty.

    Picks that pair up in order lose the same positions, so that they stay in step.
    """
    tree = parse(formula)
    partners: dict[tuple[int, int], list[Node]] = defaultdict(list)
    _collect(tree, 0, partners)
    edits: dict[Span, str] = {}
    for picks in partners.values():
        paired_years = zip(*(pick.years for pick in picks), strict=True)
        kept = [all(year in window for year in pair) for pair in paired_years]
        if not any(kept):
            return None
        if all(kept):
            continue
        for pick in picks:
            years = [year for year, keep in zip(pick.years, kept, strict=True) if keep]
            assert pick.brackets is not None
            edits[pick.brackets] = _brackets(years)
    text = tree.span.text
    for span in sorted(edits, key=lambda span: span.start, reverse=True):
        text = text[: span.start] + edits[span] + text[span.end :]
    return text


def _brackets(years: list[int]) -> str:
    """A lone year is written as a range, since ``[1990]`` would turn the pick into a single number."""
    if len(years) == 1:
        return f"[{years[0]}:{years[0]}]"
    return f"[{years_for_r(years)}]"


def _collect(node: Node, within: int, partners: dict[tuple[int, int], list[Node]]) -> None:
    """Group picks by their length and by the sum or mean that they stand in."""
    if node.kind == "pick":
        partners[within, len(node.years)].append(node)
    if node.kind == "pick" or node.name in OVER_YEARS:
        within = id(node)
    for part in node.parts:
        _collect(part, within, partners)
