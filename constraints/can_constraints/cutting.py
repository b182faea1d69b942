"""Rewrite a formula for fewer years."""

from collections import defaultdict
from collections.abc import Collection

from can_constraints.syntax import OVER_YEARS, Node, parse
from can_constraints.years import years_for_r


def cut_picks(formula: str, window: Collection[int]) -> str | None:
    """The formula with its square brackets kept within these years; None if that leaves one empty.

    Picks that pair up in order lose the same positions, so that they stay in step.
    """
    tree = parse(formula)
    partners: dict[tuple[int, int], list[Node]] = defaultdict(list)
    _collect(tree, 0, partners)
    edits = []
    for picks in partners.values():
        kept = [all(year in window for year in pair) for pair in zip(*(p.years for p in picks), strict=True)]
        if not any(kept):
            return None
        for pick in picks if not all(kept) else ():
            years = [year for year, keep in zip(pick.years, kept, strict=True) if keep]
            assert pick.brackets is not None
            edits.append(
                (pick.brackets, f"[{years_for_r(years) if len(years) > 1 else f'{years[0]}:{years[0]}'}]")
            )
    text = tree.span.text
    for span, new in sorted(edits, key=lambda edit: -edit[0].start):
        text = text[: span.start] + new + text[span.end :]
    return text


def _collect(node: Node, within: int, partners: dict[tuple[int, int], list[Node]]) -> None:
    """Group picks by their length and by the sum or mean that they stand in."""
    if node.kind == "pick":
        partners[within, len(node.years)].append(node)
    for part in node.parts:
        _collect(part, id(node) if node.kind == "pick" or node.name in OVER_YEARS else within, partners)
