"""The names that a cell of a Target column holds."""

import re
from collections.abc import Collection

from can_ecostate.model.cells import BadCell
from can_ecostate.support.messages import suggestion


def targets_in(text: str, known: Collection[str], wanted: str) -> list[str]:
    """One known name, or several with semicolons, commas or plus signs between them. Raises ``BadCell``."""
    if not text:
        raise BadCell(f"this cell is blank. Name {wanted}.")
    splits = [[text]]
    for separator in ";,+":
        splits.append([part.strip() for part in text.split(separator)])
    for names in splits:
        if all(name in known for name in names):
            if len(set(names)) < len(names):
                raise BadCell(f"'{text}' names the same thing twice. Remove one.")
            return names
    unknown = next((part for part in re.split(r"\s*[;,+]\s*", text) if part not in known), text)
    choices = f" The choices are {', '.join(known)}." if 0 < len(known) <= 12 else ""
    raise BadCell(f"'{unknown}' is not {wanted}.{suggestion(unknown, known) or choices}")
