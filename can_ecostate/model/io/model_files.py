"""Read and write a model, as a workbook or a folder."""

import re
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

from can_ecostate.errors import bad_input, warn_all
from can_ecostate.model.io.folder import read_folder
from can_ecostate.model.io.saving import prepare_save
from can_ecostate.model.io.workbook_reading.workbook import WORKBOOKS, read_workbook
from can_ecostate.model.model import Model, assemble, sheets_of, table_of
from can_ecostate.model.schema import CAN_PARAMETERS
from can_ecostate.model.sheet import Sheet


def read_model(path: str | PathLike[str]) -> Model:
    """Read a workbook, or a folder of CSV files. Raises ``InputError`` with every fault found."""
    path = Path(path)
    model = assemble(read_sheets(path), str(path), path.resolve().name if path.is_dir() else path.stem)
    warn_all(_respelt_by_r(model))
    return model


def _respelt_by_r(model: Model) -> Iterator[str]:
    """A series overrides a parameter by its heading alone, so nothing else would notice R's dots in it."""
    series = table_of(model, "series")
    headings = {name.casefold(): name for name in series.columns}
    for name in (component + own for component in model.components for own in CAN_PARAMETERS):
        dotted = re.sub(r"[^\w.]", ".", name if name[0].isalpha() else f"X{name}").casefold()
        if dotted in headings and name.casefold() not in headings:
            yield (
                f"{series.source}: the series '{headings[dotted]}' sets no parameter. If it should, call it "
                f"'{name}'. R keeps such headings with read.csv(check.names = FALSE)."
            )


def read_sheets(path: Path) -> list[Sheet]:
    try:
        if path.is_dir():
            return read_folder(path)
        exists = path.exists()
    except OSError as error:
        raise bad_input(
            path, f"cannot be read ({error.strerror}). Check its name and permissions."
        ) from error
    if not exists:
        raise bad_input(path, "there is no such file or folder. Check its spelling.")
    if path.suffix.lower() == ".nc":
        raise bad_input(path, "this is a result. Its model is read_result(path).model.")
    if path.suffix.lower() not in WORKBOOKS:
        raise bad_input(
            path, "a model is a workbook (.xlsx) or a whole folder of CSV files. Give one of those."
        )
    return read_workbook(path)


def write_model(model: Model, path: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Save as a workbook if the path ends in ``.xlsx``, and otherwise as a folder of CSV files.

    In a workbook that is overwritten, only the cells that differ are changed. If something else in it cannot
    be kept, a ``ModelWarning`` says so first, and a backup is left beside it. A folder is saved whole or
    not at all.
    """
    save_model(model, Path(path), overwrite)


def save_model(model: Model, path: Path, overwrite: bool, source: Path | None = None) -> None:
    """A new workbook is a changed copy of the workbook ``source``, with its formulas and formats."""
    require_new(
        path, None if overwrite else "Choose another name, or ask to overwrite it (--overwrite).", source
    )
    save = prepare_save(sheets_of(model), path, source)
    warn_all(filter(None, [save.losses]))
    save.carry_out()
    warn_all(filter(None, [save.outdated]))


def require_new(path: Path, advice: str | None, source: Path | None = None) -> None:
    """Refuse a path that cannot take a model; and with any ``advice``, one that holds a model already.

    A workbook with macros can only be made from another, at ``path`` or ``source``.
    """
    suffix = path.suffix.lower()
    has_macros = suffix == ".xlsm" and any(
        basis and basis.suffix.lower() == suffix and basis.is_file() for basis in (path, source)
    )
    if suffix != ".xlsx" and not has_macros and (suffix in (*WORKBOOKS, ".csv", ".nc") or path.is_file()):
        raise bad_input(path, "a model is saved as an .xlsx workbook or as a folder. Give such a name.")
    if advice and (path.is_file() or (path.is_dir() and any(path.glob("*.[cC][sS][vV]")))):
        raise bad_input(path, f"this already exists. {advice}")
