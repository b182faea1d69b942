"""The format of a model, which decides its defaults.

Format 1 fits by plain maximum likelihood, with profiled fishing rates. Format 2 adds weak priors, and
integrates the rates out. A model that states none is of the newest; whatever is saved states its own.
"""

from collections.abc import Iterable
from dataclasses import replace

from can_ecostate.model.cells import Cell, folded, is_missing
from can_ecostate.model.schema import FORMAT
from can_ecostate.model.sheet import Sheet

_HEADER: tuple[Cell, ...] = ("Setting", "Value")


def stating_format(sheets: Iterable[Sheet], otherwise: int = FORMAT) -> list[Sheet]:
    """A model's sheets, with this setting ``format`` if they have none."""
    sheets = list(sheets)
    if not any(sheet.name == "settings" for sheet in sheets):
        sheets.append(Sheet("settings", (_HEADER,)))
    return [_with_format(sheet, otherwise) if sheet.name == "settings" else sheet for sheet in sheets]


def _with_format(settings: Sheet, version: int) -> Sheet:
    """A table with no header, which the editor can hold, is left as it is."""
    tops = [
        number for number, row in enumerate(settings.cells) if {"setting", "value"} <= set(map(folded, row))
    ]
    if not tops:
        return settings
    top, header = tops[0], settings.cells[tops[0]]
    headings = list(map(folded, header))
    name, value = headings.index("setting"), headings.index("value")
    rows = [list(row) + [None] * (len(header) - len(row)) for row in settings.cells[top + 1 :]]
    stated = next((row for row in rows if folded(row[name]) == "format"), None)
    if stated is None:
        stated = [None] * len(header)
        rows.append(stated)
    if is_missing(stated[value]):
        stated[name], stated[value] = "format", str(version)
    return replace(settings, cells=(*settings.cells[: top + 1], *map(tuple, rows)))
