"""Named versions of the model: which there are, which is being edited, and which is pinned."""

from collections.abc import Callable
from typing import Any

from can_ecostate.editor import version_edits
from can_ecostate.editor.draft import LOG, Draft, Grid
from can_ecostate.editor.part import Edit, Part, Pinned, Scene
from can_ecostate.editor.version_differences import differences, is_alike
from can_ecostate.editor.version_sheet import HELD, Version, versions_in, versions_key
from can_ecostate.model.cells import to_name


class Versions(Part):
    """The versions are part of the draft, so their edits can be undone. The pin is only a way of looking."""

    def __init__(self) -> None:
        self._draft: Draft = {}
        self._sheet: Grid | None = None
        self._versions: list[Version] = []
        self._pin_names: list[str] = []  # All that the pinned version has had, since a rename can be undone.
        self._changed = False

    def pinned(self, draft: Draft) -> Pinned | None:
        """The version that is pinned, among those that this draft holds."""
        key = versions_key(draft)
        if draft.get(key) is not self._sheet:
            self._sheet, self._versions = draft.get(key), versions_in(draft)
        version = self._pinned_version
        shared = {name: grid for name, grid in draft.items() if name not in (*HELD, key, LOG)}
        return Pinned(version.name, version.tables | shared) if version else None

    def follow(self, scene: Scene) -> None:
        if scene.draft is not self._draft:
            self._draft, in_use = scene.draft, self._in_use
            self._changed = in_use is not None and not is_alike(in_use.tables, scene.draft)

    def state(self) -> dict[str, Any]:
        in_use, pinned = self._in_use, self._pinned_version
        return {
            "versions": [{"name": version.name, "saved": version.saved} for version in self._versions],
            "editing": {"name": in_use.name, "changed": self._changed} if in_use else None,
            "pinned": pinned.name if pinned else None,
        }

    def edits(self) -> dict[str, Edit]:
        return {
            "save_version": version_edits.save_version,
            "update_version": version_edits.update_version,
            "open_version": version_edits.open_version,
            "delete_version": version_edits.delete_version,
            "rename_version": self._rename_version,
        }

    def actions(self) -> dict[str, Callable[..., None]]:
        return {"pin": self._pin}

    def answers(self) -> dict[str, Callable[..., dict[str, Any]]]:
        return {"differences": self._differences}

    @property
    def _in_use(self) -> Version | None:
        return next((version for version in self._versions if version.in_use), None)

    @property
    def _pinned_version(self) -> Version | None:
        by_name = {version.name: version for version in self._versions}
        return next((by_name[name] for name in reversed(self._pin_names) if name in by_name), None)

    def _pin(self, name: str) -> None:
        name = to_name(name)
        if name:
            version_edits.position_of(self._versions, name)
        self._pin_names = [name] if name else []

    def _rename_version(self, draft: Draft, name: str, new: str) -> tuple[Draft, str]:
        renamed, pinned = version_edits.rename_version(draft, name, new), self._pinned_version
        if pinned and pinned.name == name:
            self._pin_names.append(to_name(new))
        return renamed

    def _differences(self) -> dict[str, Any]:
        """Of the draft from the pinned version, or else from the one that it grew from."""
        version = self._pinned_version or self._in_use
        if version is None:
            return {"against": None}
        return {"against": version.name} | differences(version.tables, self._draft)
