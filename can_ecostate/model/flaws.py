"""What can be wrong with a workbook's cell though its value does not show it, and what the user is told."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from can_ecostate.model.addresses import Area, Position, address, listed
from can_ecostate.model.cells import BadCell, Cell


class Flaw(Enum):
    ERROR = auto()
    NOT_AVAILABLE = auto()  # A formula gave #N/A, which is a missing number, but no name, text or flag.
    UNCOMPUTED = auto()
    PLACEHOLDER = auto()  # The 0 that stands for a result in a workbook where none was computed.
    DOUBTFUL_ZERO = auto()  # The same, where other formulas have results, so that this may be one too.
    OUTDATED = auto()
    MANUAL = auto()


@dataclass
class Corrections:
    """What calamine leaves out of one sheet. ``cells`` replace those that it gives."""

    cells: dict[Position, Cell] = field(default_factory=dict)
    flaws: dict[Position, Flaw] = field(default_factory=dict)
    merges: list[Area] = field(default_factory=list)

    def put(self, position: Position, cell: Cell, flaw: Flaw) -> None:
        self.cells[position], self.flaws[position] = cell, flaw

    def put_error(self, position: Position, text: str, is_formula: bool) -> None:
        """A bare #N/A is how R writes a missing value."""
        if text != "#N/A":
            self.put(position, text, Flaw.ERROR)
        elif is_formula:
            self.put(position, text, Flaw.NOT_AVAILABLE)
        else:
            self.cells[position] = text


# It stands for a formula whose text is not at hand.
SOME_FORMULA = "=..."
# A CSV file that a spreadsheet saved has its errors as text.
_ERROR_TEXT = re.compile(r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!)|Err:[0-9]{3}")
_RECALCULATE = "Open the workbook in a spreadsheet program, recalculate it (Ctrl+Shift+F9 in LibreOffice)"
REFUSALS = {
    Flaw.ERROR: "This is a spreadsheet's error. Mend the formula that gave it, or type the value.",
    Flaw.UNCOMPUTED: f"This formula has no saved value. {_RECALCULATE} and save it; or type the value.",
    Flaw.PLACEHOLDER: "This formula has no saved value but the 0 that XlsxWriter and the like store for "
    f"every formula. {_RECALCULATE} and save it; or type the value.",
}
_DOUBTS = {
    Flaw.OUTDATED: "depends on cells that were changed, so its result may be out of date. "
    "Opening and saving the workbook in a spreadsheet program recalculates it.",
    Flaw.DOUBTFUL_ZERO: "is read as 0, which may only be what XlsxWriter and the like store for a formula "
    f"that was never computed. {_RECALCULATE} and save it.",
    Flaw.MANUAL: "may be out of date, as the workbook is set not to calculate by itself. "
    "Switch automatic calculation on, and save it.",
}


def is_valueless(cell: Cell, flaw: Flaw | None) -> bool:
    return isinstance(cell, str) and (flaw in REFUSALS or bool(_ERROR_TEXT.fullmatch(cell)))


def require_value(cell: str, flaw: Flaw | None, kind: str) -> None:
    """Raise ``BadCell`` for an error or an uncomputed formula in a column of this kind."""
    if is_valueless(cell, flaw) or (flaw is Flaw.NOT_AVAILABLE and kind != "number"):
        expected = {"number": "a number", "flag": "1 or 0", "name": "a name"}.get(kind, "text")
        advice = REFUSALS[flaw if flaw in REFUSALS else Flaw.ERROR]
        raise BadCell(f"expected {expected}, but found '{cell}'. {advice}")


def doubts(source: str, flaws: Mapping[Position, Flaw]) -> Iterator[str]:
    """One warning for each reason to doubt the results of formulas."""
    for doubt, reason in _DOUBTS.items():
        cells = [address(position) for position in sorted(flaws) if flaws[position] is doubt]
        if cells:
            subject = "the formula in cell" if len(cells) == 1 else "each formula in cells"
            yield f"{source}: {subject} {listed(cells)} {reason}"
