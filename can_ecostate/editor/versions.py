"""Named versions of the model."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import Any

from can_ecostate.editor.draft import LOG, Draft, Grid
from can_ecostate.editor.part import Edit, Part, Pinned
from can_ecostate.editor.version_sheet import (
    HELD,
    Version,
    held_tables,
    versions_in,
    versions_key,
    with_versions,
)
from can_ecostate.errors import bad_input
from can_ecostate.model.cells import to_name


def save_version(draft: Draft, name: str) -> tuple[Draft, str]:
    name, versions = to_name(name), versions_in(draft)
    if not name or name in (version.name for version in versions):
        raise bad_input("The version's name", "give one that is not blank, and that no other version has.")
    new = Version(name, f"{datetime.now():%Y-%m-%d %H:%M}", held_tables(draft), in_use=True)
    others = [replace(version, in_use=False) for version in versions]
    return with_versions(draft, [*others, new]), f"Saved the version {name}"


class Versions(Part):
    def __init__(self) -> None:
        self._pin = ""
        self._sheet: Grid | None = None
        self._versions: dict[str, Version] = {}

    def pinned(self, draft: Draft) -> Pinned | None:
        """The version that is pinned, among those that this draft holds."""
        key = versions_key(draft)
        if draft.get(key) is not self._sheet:
            self._sheet = draft.get(key)
            self._versions = {version.name: version for version in versions_in(draft)}
        if self._pin not in self._versions:
            return None
        shared = {name: grid for name, grid in draft.items() if name not in (*HELD, key, LOG)}
        return Pinned(self._pin, self._versions[self._pin].tables | shared)

    def state(self) -> dict[str, Any]:
        return {"pinned": self._pin if self._pin in self._versions else None}

    def edits(self) -> dict[str, Edit]:
        return {"save_version": save_version}

    def actions(self) -> dict[str, Callable[..., None]]:
        return {"pin": self._pin_version}

    def _pin_version(self, name: str) -> None:
        name = to_name(name)
        if name and name not in self._versions:
            raise bad_input("The version", f"there is none called '{name}'. Save it first.")
        self._pin = name
