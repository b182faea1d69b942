"""A model as a folder of CSV files."""

import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import unquote

from can_ecostate.errors import InputError, ModelWarning
from can_ecostate.model.cells import to_name
from can_ecostate.model.io.csv_files import csv_bytes, read_csv
from can_ecostate.model.io.differences import differences, holds_table
from can_ecostate.model.schema import LAYOUTS, NEEDED, Layout, table_key
from can_ecostate.model.sheet import Sheet
from can_ecostate.support.transaction import as_last_saved, save_together

# What Windows forbids in a file's name, and what would hide the file from the reader.
_UNSAFE = re.compile(r'[<>:"/\\|?*%\x00-\x1f]|^[.~]|^(?=(?i:con|prn|aux|nul|com\d|lpt\d)(\.|$)).')


def read_folder(folder: Path) -> list[Sheet]:
    if as_last_saved(folder):
        message = (
            f"{folder}: the last save of this model was cut short, so it is read as it was before. Some of "
            "its files show the unfinished save. Save it again before you copy them or edit them by hand."
        )
        warnings.warn(message, ModelWarning, stacklevel=2)
    sheets = []
    for path in table_files(folder):
        sheets.append(_read_file(path))
        is_empty = not any(any(map(to_name, row)) for row in sheets[-1].cells)
        if is_empty and table_key(path.stem) not in (None, "constraints", *NEEDED):  # Those are refused.
            message = (
                f"{path}: this file is quite empty, so the model has no such table. Fill it, or remove it."
            )
            warnings.warn(message, ModelWarning, stacklevel=2)
    return sheets


def write_folder(sheets: Iterable[Sheet], folder: Path) -> None:
    """All or nothing. A file that holds its table already is left alone, so it may be open in Excel.

    Known tables that the model lacks are removed, and other files stay.
    """
    saved = table_files(folder) if folder.is_dir() else []
    contents: dict[str, bytes | None] = {path.name: None for path in saved if _is_table(path)}
    for sheet in sheets:
        stem = _UNSAFE.sub(lambda unsafe: f"%{ord(unsafe[0]):02X}", sheet.name)
        existing = next((path for path in saved if (table_key(path.stem) or path.stem) == stem), None)
        if existing and _holds(existing, sheet):
            contents.pop(existing.name, None)
        else:
            contents[existing.name if existing else f"{stem}.csv"] = csv_bytes(sheet.cells)
    save_together(folder, contents)


def table_files(folder: Path) -> list[Path]:
    """The folder's CSV files as they were last saved whole, without the hidden and lock files of editors."""
    files = {path.name: path for path in folder.iterdir() if path.is_file()} | as_last_saved(folder)
    order = {key: position for position, key in enumerate(LAYOUTS)}
    return sorted(
        (
            path
            for path in files.values()
            if path and path.suffix.lower() == ".csv" and path.name[0] not in ".~"
        ),
        key=lambda path: (order.get(table_key(path.stem) or "", len(order)), path.name),
    )


def _read_file(path: Path) -> Sheet:
    layout = LAYOUTS.get(table_key(path.stem) or "", Layout("", on_demand=True))
    return read_csv(path, unquote(path.stem), layout.required, strict=not layout.on_demand)


def _is_table(path: Path) -> bool:
    key = table_key(path.stem)
    if key is None or not LAYOUTS[key].on_demand:
        return key is not None
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        return holds_table(_read_file(path), key)


def _holds(path: Path, sheet: Sheet) -> bool:
    try:
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            return not differences(_read_file(path), sheet)
    except InputError:
        return False
