"""Split a formula or a time range into numbers, names and signs."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from can_constraints.errors import Span, refusal
from can_constraints.limits import MAX_LENGTH, MAX_NESTING

# Other spellings of the signs, most of them put in by word processors.
_SPELLINGS = {
    "-": "\u2010\u2011\u2012\u2013\u2014\u2212\uff0d",
    "*": "\u00d7\u00b7\u2217\u2219\u22c5\u2715",
    "/": "\u00f7\u2044\u2215",
    "<=": ["\u2264", "\u2266", "\u2a7d", "=<", "<"],
    ">=": ["\u2265", "\u2267", "\u2a7e", "=>", ">"],
    "=": ["==", "\uff1d"],
    "^": ["**"],
}
_SIGNS = {sign: sign for sign in [*_SPELLINGS, *"+()[],:;"]}
_SIGNS |= {other: sign for sign, others in _SPELLINGS.items() for other in others}
_SIGN = "|".join(map(re.escape, sorted(_SIGNS, key=len, reverse=True)))
_BARE_NAME = r"[^\W\d][\w.]*"
# Removing one of these would leave a formula that means something else.
_INSTEAD = {"%": "Write a share as a number, such as 0.8 for 80%.", "!": "Compare with <=, >= or =."}
_TOKEN = re.compile(
    rf"""(?P<space>[\s\u200b\ufeff]+)
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+\u2212]?[0-9]+)?)
    | (?P<name>(?:{_BARE_NAME}|`[^`]+`)++)
    | (?P<sign>{_SIGN})""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Token:
    """``kind`` is ``number``, ``name``, ``end``, or the sign itself in its plain spelling."""

    kind: str
    span: Span

    @property
    def name(self) -> str:
        return str(self.span).replace("`", "")

    @property
    def number(self) -> float:
        return float(str(self.span).replace("\u2212", "-"))

    def __str__(self) -> str:
        return "the end of the text" if self.kind == "end" else f"'{self.span}'"


def quoted(name: str) -> str:
    """The name as a formula must spell it."""
    return name if re.fullmatch(_BARE_NAME, name) else f"`{name}`"


def name_tokens(text: str) -> Iterator[Token]:
    """The names in a text, even one that is not a whole formula yet."""
    for match in _TOKEN.finditer(text):
        if match.lastgroup == "name" and not text[match.end() :].lstrip().startswith("("):
            yield Token("name", Span(text, *match.span()))


class Tokens:
    """The tokens of one text, read from left to right, and its reader's tallies against the limits."""

    def __init__(self, text: str, alias: str | None = None) -> None:
        if len(text) > MAX_LENGTH:
            raise refusal(
                Span(text, MAX_LENGTH, len(text), alias),
                f"this is longer than the limit of {MAX_LENGTH:,} characters. Give parts of it an alias.",
            )
        text = unicodedata.normalize("NFC", text)
        self.nesting = 0
        self.years_listed = 0
        self._tokens: list[Token] = []
        self._position = 0
        start = depth = 0
        while start < len(text):
            match = _TOKEN.match(text, start)
            if match is None:
                here = Span(text, start, start + 1, alias)
                if text[start] == "`":
                    raise refusal(
                        here, "this backtick is never closed, or quotes nothing. Quote a name as `Polar cod`."
                    )
                advice = _INSTEAD.get(text[start], "Remove it.")
                raise refusal(here, f"the character {text[start]!r} has no meaning here. {advice}")
            span = Span(text, start, match.end(), alias)
            kind = _SIGNS[match.group()] if match.lastgroup == "sign" else str(match.lastgroup)
            if kind in ("(", "["):
                depth += 1
            elif kind in (")", "]"):
                depth -= 1
            if depth > MAX_NESTING:
                raise refusal(span, f"brackets nest more than {MAX_NESTING} deep. Simplify the formula.")
            if kind != "space":
                self._tokens.append(Token(kind, span))
            start = match.end()
        self._tokens.append(Token("end", Span(text, len(text), len(text), alias)))

    @property
    def next(self) -> Token:
        return self._tokens[self._position]

    @property
    def last(self) -> Token:
        return self._tokens[self._position - 1]

    def accept(self, *kinds: str) -> Token | None:
        """Consume the next token if it is of one of these kinds."""
        token = self.next
        if token.kind not in kinds:
            return None
        if token.kind != "end":
            self._position += 1
        return token

    def expect(self, kind: str, wanted: str) -> Token:
        token = self.accept(kind)
        if token is None:
            raise refusal(self.next.span, f"expected {wanted}, but found {self.next}.")
        return token
