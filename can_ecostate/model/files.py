"""Read and write a model, as a workbook or a folder."""

from os import PathLike
from pathlib import Path

from can_ecostate.errors import bad_input
from can_ecostate.model.folder import read_folder, write_folder
from can_ecostate.model.model import Model, assemble, sheets_of
from can_ecostate.model.table import Sheet
from can_ecostate.model.workbook import read_workbook, write_workbook

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")


def read_model(path: str | PathLike[str]) -> Model:
    """Read a workbook, or a folder of CSV files. Raises ``InputError`` with every fault found."""
    path = Path(path)
    return assemble(read_sheets(path), str(path), path.resolve().name if path.is_dir() else path.stem)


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
    if path.suffix.lower() not in _WORKBOOKS:
        raise bad_input(
            path, "a model is a workbook (.xlsx) or a whole folder of CSV files. Give one of those."
        )
    return read_workbook(path)


def write_model(model: Model, path: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Save as a workbook if the path ends in ``.xlsx``, and otherwise as a folder of CSV files."""
    path = Path(path)
    require_new(path, None if overwrite else "Choose another name, or ask to overwrite it (--overwrite).")
    (write_workbook if path.suffix.lower() == ".xlsx" else write_folder)(sheets_of(model), path)


def require_new(path: Path, advice: str | None) -> None:
    """Refuse a path that cannot take a model; and with any ``advice``, one that holds a model already."""
    suffix = path.suffix.lower()
    if suffix in (*_WORKBOOKS[1:], ".csv", ".nc") or (suffix != ".xlsx" and path.is_file()):
        raise bad_input(path, "a model is saved as an .xlsx workbook or as a folder. Give such a name.")
    if advice and (path.is_file() or (path.is_dir() and any(path.glob("*.[cC][sS][vV]")))):
        raise bad_input(path, f"this already exists. {advice}")
