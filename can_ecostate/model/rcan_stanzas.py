"""Recognise the age classes of RCaN's Stanza branch. Passed over, they would leave another model."""

from collections.abc import Iterable, Iterator

from can_ecostate.errors import Problem
from can_ecostate.model.cells import Cell, folded, to_flag
from can_ecostate.model.columns import is_flag
from can_ecostate.model.schema import CAN_PARAMETERS
from can_ecostate.model.sheet import Sheet, Table

_HEADINGS = {folded(name) for name in ("Component", *CAN_PARAMETERS)}


def stanza_problems(components: Table, others: Iterable[Sheet]) -> Iterator[Problem]:
    """There, a column Stanza flags a component, and a sheet of its name has the parameters of its classes."""
    heading = next((name for name in components.columns if folded(name) in ("stanza", "stanzas")), None)
    if heading is None:
        return
    flagged = {
        folded(name): (row, name)
        for row, (name, flag) in enumerate(
            zip(components.texts("Component"), components.column(heading), strict=True)
        )
        if _is_set(flag)
    }
    for sheet in others:
        if folded(sheet.name) in flagged and any(_HEADINGS & set(map(folded, row)) for row in sheet.cells):
            row, name = flagged[folded(sheet.name)]
            yield Problem(
                components.where(row, heading),
                f"'{name}' is split into age classes by the stanza sheet '{sheet.name}', as in RCaN's Stanza "
                "branch, and such sheets cannot be read. Make each class a component with its own fluxes; "
                f"or, to treat '{name}' as one stock, set {heading} to 0 and name no class in a constraint.",
            )


def _is_set(cell: Cell) -> bool:
    return is_flag(cell) and bool(to_flag(cell))
