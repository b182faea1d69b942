"""Save, open, rename and delete the named versions of a draft."""

from dataclasses import replace
from datetime import datetime
from itertools import count

from can_ecostate.editor.cautions import with_stamp
from can_ecostate.editor.draft import Draft, grid_of
from can_ecostate.editor.version_differences import is_alike
from can_ecostate.editor.version_sheet import HELD, Version, held_tables, versions_in, with_versions
from can_ecostate.errors import bad_input
from can_ecostate.model.cells import to_name

_LONGEST_NAME = 60


def save_version(draft: Draft, name: str) -> tuple[Draft, str]:
    versions = versions_in(draft)
    name = _new_name(versions, name)
    return with_versions(draft, _using([*versions, _made_of(draft, name)], name)), f"Saved the version {name}"


def update_version(draft: Draft, name: str) -> tuple[Draft, str]:
    """Put the draft in this version's place."""
    versions = versions_in(draft)
    versions[position_of(versions, name)] = _made_of(draft, name)
    return with_versions(draft, _using(versions, name)), f"Saved the changes in the version {name}"


def open_version(draft: Draft, name: str) -> tuple[Draft, str]:
    """A draft that no version holds becomes one first. The boxes of the food web stay where they are."""
    versions, line = versions_in(draft), f"Switched to the version {name}"
    tables = _placed_as(draft, _stamped(versions[position_of(versions, name)].tables))
    if not any(is_alike(version.tables, draft) for version in versions):
        origin = next((version.name for version in versions if version.in_use), "Draft")
        taken = {version.name for version in versions}
        names = (f"{origin.partition(' (edit ')[0]} (edit {number})" for number in count(1))
        versions.append(_made_of(draft, next(free for free in names if free not in taken)))
        line += f". Your changes are kept as the version {versions[-1].name}"
    kept = {key: grid for key, grid in draft.items() if key in tables or key not in HELD}
    return with_versions(kept | tables, _using(versions, name)), line


def rename_version(draft: Draft, name: str, new: str) -> tuple[Draft, str]:
    versions = versions_in(draft)
    position = position_of(versions, name)
    if to_name(new) != name:
        versions[position] = replace(versions[position], name=_new_name(versions, new))
    return with_versions(draft, versions), f"Renamed the version {name} to {to_name(new)}"


def delete_version(draft: Draft, name: str) -> tuple[Draft, str]:
    versions = versions_in(draft)
    del versions[position_of(versions, name)]
    return with_versions(draft, versions), f"Deleted the version {name}"


def position_of(versions: list[Version], name: str) -> int:
    names = [version.name for version in versions]
    if name not in names:
        raise bad_input("The version", f"there is none called '{name}'. Save it first.")
    return names.index(name)


def _new_name(versions: list[Version], text: str) -> str:
    name = to_name(text)
    if not name or len(name) > _LONGEST_NAME or not name.isprintable():
        raise bad_input("The version's name", f"give one of 1 to {_LONGEST_NAME} letters, such as Cautious.")
    if name.casefold() in (version.name.casefold() for version in versions):
        raise bad_input("The version's name", f"'{name}' is taken. Choose another.")
    return name


def _made_of(draft: Draft, name: str) -> Version:
    return Version(name, f"{datetime.now():%Y-%m-%d %H:%M}", held_tables(draft))


def _using(versions: list[Version], name: str) -> list[Version]:
    return [replace(version, in_use=version.name == name) for version in versions]


def _stamped(tables: Draft) -> Draft:
    """With a record of the inputs behind any derived rows, or the switch would pass for an edit of those."""
    return tables | with_stamp(tables, {"settings": tables["settings"]}) if "settings" in tables else tables


def _placed_as(draft: Draft, tables: Draft) -> Draft:
    drawn, components = grid_of(draft, "components"), tables["components"]
    for column in ("X", "Y"):
        places = dict(zip(drawn.names("Component"), drawn.cells(column), strict=True))
        rows = enumerate(components.names("Component"))
        components = components.with_cells(
            column, {row: places[name] for row, name in rows if places.get(name) is not None}
        )
    return tables | {"components": components}
