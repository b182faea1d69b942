"""What can be wrong with a formula, and where."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Span:
    """The characters ``text[start:end]`` of a formula; ``alias`` names it if it is an alias's."""

    text: str
    start: int
    end: int
    alias: str | None = None

    def __str__(self) -> str:
        return self.text[self.start : self.end]

    def through(self, last: "Span") -> "Span":
        return Span(self.text, self.start, last.end, self.alias)

    def underlined(self, context: int = 40) -> str:
        """Two lines: the formula around this span, and carets below the span."""
        end = min(self.end, self.start + 2 * context)
        first = max(0, self.start - context)
        shown = "".join(c if c.isprintable() else " " for c in self.text[first : end + context])
        return f"{shown}\n{' ' * (self.start - first)}{'^' * max(1, end - self.start)}"


@dataclass(frozen=True)
class Fault:
    span: Span
    message: str

    def __str__(self) -> str:
        return f"character {self.span.start + 1}: {self.message}\n{self.span.underlined()}"


class FormulaError(ValueError):
    """A formula or time range cannot be used. ``faults`` holds each cause with its position."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


def refusal(span: Span, message: str) -> FormulaError:
    return FormulaError(Fault(span, message))


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, offering the nearest known name; empty if none is near."""
    folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), folded, n=1, cutoff=0.6)
    return f" Did you mean '{folded[nearest[0]]}'?" if nearest else ""
