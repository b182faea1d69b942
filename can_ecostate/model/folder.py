"""A model as a folder of CSV files."""

import re
import warnings
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import unquote

from can_ecostate.atomic import replacing
from can_ecostate.errors import ModelWarning
from can_ecostate.model.cells import to_name
from can_ecostate.model.csv_files import csv_bytes, read_csv
from can_ecostate.model.schema import LAYOUTS, NEEDED, Layout, table_key
from can_ecostate.model.table import Sheet

# What Windows forbids in a file's name, and what would hide the file from the reader.
_UNSAFE = re.compile(r'[<>:"/\\|?*%\x00-\x1f]|^[.~]|^(?=(?i:con|prn|aux|nul|com\d|lpt\d)(\.|$)).')


def read_folder(folder: Path) -> list[Sheet]:
    sheets = []
    for path in _files(folder):
        layout = LAYOUTS.get(table_key(path.stem) or "", Layout("", on_demand=True))
        sheets.append(read_csv(path, unquote(path.stem), layout.required, strict=not layout.on_demand))
        is_empty = not any(any(map(to_name, row)) for row in sheets[-1].cells)
        if is_empty and table_key(path.stem) not in (None, "constraints", *NEEDED):  # Those are refused.
            message = (
                f"{path}: this file is quite empty, so the model has no such table. Fill it, or remove it."
            )
            warnings.warn(message, ModelWarning, stacklevel=2)
    return sheets


def write_folder(sheets: Iterable[Sheet], folder: Path) -> None:
    """No file is replaced until all are written. Known tables that the model lacks are then removed."""
    written = []
    with ExitStack() as staged:
        for sheet in sheets:
            written.append(folder / f"{_UNSAFE.sub(lambda found: f'%{ord(found[0]):02X}', sheet.name)}.csv")
            staged.enter_context(replacing(written[-1])).write_bytes(csv_bytes(sheet.cells))
    for path in _files(folder):
        if table_key(path.stem) and not any(map(path.samefile, written)):
            path.unlink()


def _files(folder: Path) -> list[Path]:
    """The folder's CSV files, without the hidden and lock files that editors leave."""
    paths = (path for path in folder.iterdir() if path.suffix.lower() == ".csv" and path.is_file())
    order = {key: position for position, key in enumerate(LAYOUTS)}
    return sorted(
        (path for path in paths if not path.name.startswith((".", "~"))),
        key=lambda path: (order.get(table_key(path.stem) or "", len(order)), path.name),
    )
