"""What a verdict of feasible must not hide: derived rows that are stale, and limits that were eased."""

import hashlib
import json
import re
from collections.abc import Iterator

from can_ecostate.editor.draft import Draft, grid_of
from can_ecostate.model.cells import folded
from can_ecostate.model.schema import CAN_PARAMETERS

# The setting that holds the digest of the inputs from which the constraints were derived.
_STAMP = "derived_inputs"
_NO_INPUTS = {*CAN_PARAMETERS, "X", "Y", "Inside", "Trophic", "Estimate"}
_EASED = re.compile(r".+_eased\d+")


def _setting(draft: Draft, name: str) -> str:
    settings = grid_of(draft, "settings")
    pairs = zip(settings.names("Setting"), settings.names("Value"), strict=True)
    return next((value for setting, value in pairs if folded(setting) == folded(name)), "")


def _digest_of_inputs(draft: Draft) -> str:
    """Of the numbers that derived constraints rest on. Names are left out, so that a rename keeps it."""
    numbers = [
        [cell for cell in grid.cells(column) if isinstance(cell, float)]
        for grid in (grid_of(draft, key) for key in ("components", "fluxes", "observations", "parameters"))
        for column in grid.columns
        if column not in _NO_INPUTS
    ]
    return "sha" + hashlib.sha256(json.dumps(list(filter(None, numbers))).encode()).hexdigest()[:12]


def with_stamp(before: Draft, after: Draft) -> Draft:
    """``after``; at the first edit of a derived model's inputs, with a record of what those were."""
    if not _setting(before, "derived") or not _setting(after, "derived") or _setting(after, _STAMP):
        return after
    digest = _digest_of_inputs(before)
    if digest == _digest_of_inputs(after):
        return after
    return after | {"settings": after["settings"].with_row({"Setting": _STAMP, "Value": digest})}


def cautions(draft: Draft) -> Iterator[str]:
    """Of stale and eased constraints. They hold for any draws of the draft too."""
    if _setting(draft, _STAMP) not in ("", _digest_of_inputs(draft)):
        yield (
            "The mass balance or its observations have changed since the constraints were derived, and "
            "those have not followed. Undo that change, or make it in the model that they came from."
        )
    constraints = grid_of(draft, "constraints")
    rows = zip(constraints.names("Id"), constraints.flags("Active", True), strict=True)
    eased = [name for name, is_active in rows if is_active and _EASED.fullmatch(name)]
    if eased:
        yield (
            f"{', '.join(eased)} gave way only just enough to end a conflict. So what it limits has almost "
            "no room, and its envelope is too narrow. Agree on a new limit, and give the row a new Id."
        )
