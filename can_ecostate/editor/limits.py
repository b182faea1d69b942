"""The limits of a constraint that gives way, each as one number that the room can change."""

from collections.abc import Sequence
from math import ceil, floor, log10
from typing import NamedTuple

from can_constraints.syntax import Node, parse
from can_ecostate.can.giving_way import Concession, End

# A proposed limit lies this share beyond the least that is needed.
_ROOM = 0.1


class Limit(NamedTuple):
    """A side of a formula is ``before``, a number, and ``after``. That must go from ``now`` to ``needed``."""

    end: End
    before: str
    after: str
    now: float
    needed: float

    @property
    def outward(self) -> int:
        return 1 if self.needed > self.now else -1

    @property
    def proposed(self) -> float:
        """A round number that leaves some room. It never takes a limit past zero."""
        if not self.needed:
            return 0.0
        return rounded(self.needed + self.outward * _ROOM * abs(self.needed), self.outward, digits=2)

    def leaves_no_room(self, number: float) -> bool:
        return 0 <= self.outward * (number - self.needed) + 1e-6 * abs(self.needed) <= 0.02 * abs(self.needed)

    def side(self, number: float) -> str:
        return f"{self.before}{number:.10g}{self.after}"


def rounded(number: float, direction: int, digits: int) -> float:
    """Up (1) or down (-1), but for the last digits of a solver."""
    if not number:
        return 0.0
    unit = 10.0 ** (floor(log10(abs(number))) + 1 - digits)
    return float(f"{(ceil if direction > 0 else floor)(round(number / unit, 2)) * unit:.10g}")


def limits_of(formula: str, concession: Concession) -> list[Limit]:
    limits = []
    for end in concession.ends:
        side, step = parse(formula).parts[end.side], end.direction * concession.amount
        number, rest = _number_and_rest(side)
        if not end.is_shifted:
            limits.append(Limit(end, "", rest, number, number * (1 + step) if abs(1 + step) > 1e-9 else 0.0))
        elif rest:
            limits.append(Limit(end, f"{side.span} {'+' if step > 0 else '-'} ", "", 0.0, abs(step)))
        else:
            limits.append(Limit(end, "", "", number, number + step))
    return limits


def _number_and_rest(side: Node) -> tuple[float, str]:
    """``Survey * 3 / 2`` is 1.5 and `` * Survey``."""
    factors = zip(("*", *side.signs), side.parts, strict=True) if side.kind == "product" else [("*", side)]
    number, rest = 1.0, ""
    for sign, factor in factors:
        if factor.kind == "negative":
            number, factor = -number, factor.parts[0]
        if factor.kind == "number":
            number = number * factor.number if sign == "*" else number / factor.number
        elif factor.kind in ("name", "call", "pick") or _is_bracketed(str(factor.span)):
            rest += f" {sign} {factor.span}"
        else:
            rest += f" {sign} ({factor.span})"
    return number, rest


def _is_bracketed(text: str) -> bool:
    return text.startswith("(") and text.find(")") == len(text) - 1


def with_limits(formula: str, limits: Sequence[Limit], numbers: Sequence[float]) -> list[str]:
    """The formula with these numbers for its limits. A chain is split where its sides no longer match.

    An equality becomes a range.
    """
    tree, links = parse(formula), []
    for link, sign in enumerate(tree.signs):
        left, right = (str(part.span) for part in tree.parts[link : link + 2])
        pairs = zip(limits, numbers, strict=True)
        moved = {limit.end: limit.side(number) for limit, number in pairs if limit.end.link == link}
        if not moved:
            links.append((left, sign, right))
            continue
        is_on_the_left = next(iter(moved)).side == link
        if sign == "=":
            old, limited = (left, right) if is_on_the_left else (right, left)
            by_end = {end.is_upper: side for end, side in moved.items()}
            links += [(by_end.get(False, old), "<=", limited), (limited, "<=", by_end.get(True, old))]
        else:
            (side,) = moved.values()
            links.append((side, sign, right) if is_on_the_left else (left, sign, side))
    return chained(links)


def chained(links: Sequence[tuple[str, str, str]]) -> list[str]:
    """Comparisons, joined into chains where one ends with the side that the next begins with."""
    formulas, last = list[str](), None
    for first, sign, second in links:
        formulas.append(f"{formulas.pop() if first == last else first} {sign} {second}")
        last = second
    return formulas
