"""Which table of a model each sheet holds."""

from collections.abc import Sequence

from can_ecostate.model.cells import folded
from can_ecostate.model.schema import LAYOUTS, table_key
from can_ecostate.model.sheet import Sheet

OTHER = " (other)"


def sheet_keys(sheets: Sequence[Sheet]) -> list[str]:
    """For each sheet, its table's key, or else its own name.

    ``OTHER`` marks one that only has the name of a table: a sheet Series beside RCaN's own, or a sheet
    Settings with no column Setting.
    """
    names = {sheet.name for sheet in sheets}
    keys = []
    for sheet in sheets:
        key = table_key(sheet.name)
        if key is None:
            keys.append(sheet.name)
            continue
        in_full = LAYOUTS[key].sheet
        is_namesake = in_full in names and folded(sheet.name) != folded(in_full)
        lacks_settings = key == "settings" and not any("setting" in map(folded, row) for row in sheet.cells)
        keys.append(sheet.name + OTHER if is_namesake or lacks_settings else key)
    return keys
