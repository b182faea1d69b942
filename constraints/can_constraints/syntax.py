"""The grammar of formulas. Parsing gives a tree of plain records; nothing in it is ever run.

comparison = sum {("<=" | ">=" | "=") sum}
sum        = product {("+" | "-") product}
product    = power {("*" | "/") power}
power      = {"+" | "-"} picked ["^" power]
picked     = (number | name | name "(" comparison {"," comparison} ")" | "(" comparison ")") ["[" years "]"]
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from math import isfinite

from can_constraints.errors import Span, refusal, suggestion
from can_constraints.limits import MAX_NESTING
from can_constraints.tokens import Tokens
from can_constraints.years import read_years

FUNCTIONS = {"sum": 1, "mean": 1, "geomean": 1, "exp": 1, "log": 1, "sqrt": 1, "ifelse": 3}
OVER_YEARS = ("sum", "mean", "geomean")
_LEVELS = (("comparison", ("<=", ">=", "=")), ("sum", ("+", "-")), ("product", ("*", "/")))


@dataclass(frozen=True)
class Node:
    """One term of a formula. Two nodes are equal if they say the same, wherever they stand.

    ``kind`` is ``number``, ``name``, ``call`` (of the function ``name``), ``pick`` (of ``years``),
    ``negative``, ``power``, or one of ``product``, ``sum`` and ``comparison``, whose ``signs``
    stand between their ``parts``. A sign is ``strict`` if it was written with < or >.
    A pick gives a ``single`` number if its ``brackets`` hold one year that is not written as a range.
    """

    kind: str
    span: Span = field(compare=False)
    parts: tuple["Node", ...] = ()
    name: str = ""
    number: float = 0.0
    signs: tuple[str, ...] = ()
    years: tuple[int, ...] = ()
    brackets: Span | None = field(default=None, compare=False)
    single: bool = False
    strict: tuple[bool, ...] = ()

    def walk(self) -> Iterator["Node"]:
        yield self
        for part in self.parts:
            yield from part.walk()


@lru_cache(maxsize=4096)
def parse(text: str, alias: str | None = None) -> Node:
    tokens = Tokens(text, alias)
    tree = _chain(tokens)
    if tokens.next.kind != "end":
        raise refusal(tokens.next.span, f"did not expect {tokens.next} here. {_advice(tokens)}")
    return tree


def _advice(tokens: Tokens) -> str:
    if tokens.next.kind == ",":
        return "Write decimals with a point, as in 0.5, and no separator between thousands."
    if tokens.next.kind in (")", "]"):
        return "No bracket of this kind is open here."
    if tokens.next.kind == "name" and tokens.last.kind == "name":
        return "Put a sign between two names, or quote a name that has spaces, as in `Polar cod`."
    return "Put a sign such as * or + between terms."


def _chain(tokens: Tokens, level: int = 0) -> Node:
    """Read a comparison (level 0), a sum (1) or a product (2): parts of the next level, between signs."""
    kind, allowed = _LEVELS[level]
    parts, signs, strict = [], [], []
    while True:
        parts.append(_chain(tokens, level + 1) if level + 1 < len(_LEVELS) else _power(tokens))
        sign = tokens.accept(*allowed)
        if sign is None:
            break
        signs.append(sign.kind)
        strict.append(str(sign.span) in ("<", ">"))
    if not signs:
        return parts[0]
    return Node(
        kind, parts[0].span.through(parts[-1].span), tuple(parts), signs=tuple(signs), strict=tuple(strict)
    )


def _power(tokens: Tokens) -> Node:
    start = tokens.next.span
    if tokens.nesting > MAX_NESTING:
        raise refusal(start, f"brackets and powers nest more than {MAX_NESTING} deep. Simplify the formula.")
    tokens.nesting += 1
    negative = False
    while tokens.accept("+", "-"):
        if tokens.last.kind == "-":
            negative = not negative
    node = _picked(tokens)
    if tokens.accept("^"):
        exponent = _power(tokens)
        node = Node("power", node.span.through(exponent.span), (node, exponent))
    tokens.nesting -= 1
    return Node("negative", start.through(node.span), (node,)) if negative else node


def _picked(tokens: Tokens) -> Node:
    node = _operand(tokens)
    if tokens.accept("["):
        opening = tokens.last.span
        years = read_years(tokens)
        brackets = opening.through(tokens.expect("]", "']' to close the years").span)
        single = len(years) == 1 and ":" not in str(brackets)
        node = Node(
            "pick", node.span.through(brackets), (node,), years=years, brackets=brackets, single=single
        )
    return node


def _operand(tokens: Tokens) -> Node:
    token = tokens.next
    if tokens.accept("number"):
        if not isfinite(token.number):
            raise refusal(token.span, f"the number {token} is too large. Use a larger unit.")
        return Node("number", token.span, number=token.number)
    if tokens.accept("("):
        inner = _chain(tokens)
        return replace(inner, span=token.span.through(_close(tokens)))
    token = tokens.expect("name", "a name, a number or '('")
    if not tokens.accept("("):
        return Node("name", token.span, name=token.name)
    if token.name not in FUNCTIONS:
        advice = suggestion(token.name, FUNCTIONS) or " To multiply, put * before the bracket."
        raise refusal(token.span, f"{token} is not one of the functions {', '.join(FUNCTIONS)}.{advice}")
    arguments = [_chain(tokens)]
    while tokens.accept(","):
        arguments.append(_chain(tokens))
    span = token.span.through(_close(tokens))
    if len(arguments) != FUNCTIONS[token.name]:
        raise refusal(
            span,
            f"{token.name} takes {FUNCTIONS[token.name]} argument(s), not {len(arguments)}. "
            "Add terms with +, and write decimals with a point.",
        )
    return Node("call", span, tuple(arguments), name=token.name)


def _close(tokens: Tokens) -> Span:
    if tokens.next.kind not in (")", "end"):
        raise refusal(tokens.next.span, f"expected ')', but found {tokens.next}. {_advice(tokens)}")
    return tokens.expect(")", "')' to close the bracket").span
