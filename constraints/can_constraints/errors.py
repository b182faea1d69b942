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
        """Return the span from the start of this one to the end of ``last``."""
        return Span(self.text, self.start, last.end, self.alias)

    def underlined(self, context: int = 40) -> str:
        """Two lines: the formula around this span, and carets below the span."""
        end = min(self.end, self.start + 2 * context)
        first = max(0, self.start - context)
        shown = "".join(c if c.isprintable() else " " for c in self.text[first : end + context])
        return f"{shown}\n{' ' * (self.start - first)}{'^' * max(1, end - self.start)}"


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong with a formula: the characters at fault, and what to do about them."""

    span: Span
    message: str

    def __str__(self) -> str:
        return f"character {self.span.start + 1}: {self.message}\n{self.span.underlined()}"


class FormulaError(ValueError):
    """A formula or a time range cannot be used.

    Its text shows the formula with the faulty part underlined.

    Parameters
    ----------
    *faults : Fault
        What is wrong.

    Attributes
    ----------
    faults : tuple of Fault
        Each has a ``message`` and a ``span``. The span has the formula's ``text``, the ``start`` and ``end``
        of the faulty characters, and the name of the ``alias`` if the fault is within one.
    """

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


def refusal(span: Span, message: str) -> FormulaError:
    """Make the error for a single fault, for the caller to raise."""
    return FormulaError(Fault(span, message))


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, offering the nearest known name; empty if none is near."""
    folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), folded, n=1, cutoff=0.6)
    return f" Did you mean '{folded[nearest[0]]}'?" if nearest else ""
