"""Read and write a model, as a workbook or a folder."""

import re
from collections.abc import Iterator
from itertools import product
from os import PathLike
from pathlib import Path

from can_ecostate.errors import bad_input, warn_all
from can_ecostate.model.io.folder import read_folder
from can_ecostate.model.io.saving import prepare_save
from can_ecostate.model.io.workbook_reading.workbook import WORKBOOKS, read_workbook
from can_ecostate.model.model import Model, assemble, sheets_of, table_of
from can_ecostate.model.schema import CAN_PARAMETERS
from can_ecostate.model.sheet import Sheet

# The files of other programs, which are read but never written.
EWE_FILES = (".eiixml", ".ewemdb", ".eweaccdb")
R_FILES = (".rdata", ".rda", ".rds")


def read_tables(path: Path) -> Model:
    """Read the model in a workbook or a folder of CSV files. Raises ``InputError``."""
    model = assemble(read_sheets(path), str(path), path.resolve().name if path.is_dir() else path.stem)
    warn_all(respelt_by_r(model))
    return model


def respelt_by_r(model: Model) -> Iterator[str]:
    """A series overrides a parameter by its heading alone, so nothing else would notice R's dots in it."""
    series = table_of(model, "series")
    headings = {name.casefold(): name for name in series.columns}
    for component, parameter in product(model.components, CAN_PARAMETERS):
        name = component + parameter
        dotted = re.sub(r"[^\w.]", ".", name if name[0].isalpha() else f"X{name}").casefold()
        if dotted in headings and name.casefold() not in headings:
            yield (
                f"{series.source}: the series '{headings[dotted]}' sets no parameter. If it should, call it "
                f"'{name}'. R keeps such headings with read.csv(check.names = FALSE)."
            )


def read_sheets(path: Path) -> list[Sheet]:
    """The raw sheets of a workbook or folder. Raises ``InputError``."""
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
            path,
            "a model is a workbook (.xlsx) or a whole folder of CSV files; or a file of EwE (.eiixml, "
            ".ewemdb, .eweaccdb) or Rpath (.RData, .rda, .rds). Give one of those.",
        )
    return read_workbook(path)


def write_model(model: Model, path: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Save a model as a workbook or as a folder of CSV files.

    In a workbook that is overwritten, only the cells that differ are changed. A folder is saved whole or
    not at all.

    Parameters
    ----------
    model : Model
        The model to save.
    path : str or path-like
        A name that ends in ``.xlsx`` gives a workbook, and a name such as ``"my_web"`` a folder.
        An ``.xlsm`` workbook can be overwritten, but not made anew.
    overwrite : bool, default False
        Whether to replace a workbook, or a folder with CSV files, that is there already.

    Raises
    ------
    InputError
        If the path is taken and ``overwrite`` is false, names another kind of file, or cannot be written.

    Warns
    -----
    ModelWarning
        If something in an overwritten workbook cannot be kept; a backup is then left beside it. Also if
        spreadsheet formulas in the model's tables depend on cells that changed.

    Examples
    --------
    >>> from can_ecostate import get_case, read_model, write_model
    >>> _ = get_case("six_taxa", "web")
    >>> model = read_model("web")
    >>> write_model(model, "web.xlsx")
    >>> read_model("web.xlsx").components == model.components
    True
    """
    save_model(model, Path(path), overwrite)


def save_model(model: Model, path: Path, overwrite: bool, source: Path | None = None) -> None:
    """A new workbook is a changed copy of the workbook ``source``, with its formulas and formats."""
    advice = None if overwrite else "Choose another name, or ask to overwrite it (--overwrite)."
    require_new(path, advice, source)
    save = prepare_save(sheets_of(model), path, source)
    if save.losses:
        warn_all([save.losses])
    save.carry_out()
    if save.outdated:
        warn_all([save.outdated])


def refuse_foreign(path: Path, advice: str) -> None:
    """Refuse to write what is, or would pass for, a file of EwE or R."""
    if path.suffix.lower() in EWE_FILES + R_FILES and not path.is_dir():
        raise bad_input(path, f"the files of EwE and R are only read, and never written. {advice}")


def require_new(path: Path, advice: str | None, source: Path | None = None) -> None:
    """Refuse a path that cannot take a model; and with any ``advice``, one that holds a model already.

    A workbook with macros can only be made from another, at ``path`` or ``source``.
    """
    refuse_foreign(path, "Save the model under another name: an .xlsx workbook, or a folder.")
    suffix = path.suffix.lower()
    has_macros = suffix == ".xlsm" and any(
        basis and basis.suffix.lower() == suffix and basis.is_file() for basis in (path, source)
    )
    is_saved_workbook = suffix == ".xlsx" or has_macros
    if not is_saved_workbook and (suffix in (*WORKBOOKS, ".csv", ".nc") or path.is_file()):
        raise bad_input(path, "a model is saved as an .xlsx workbook or as a folder. Give such a name.")
    if advice and (path.is_file() or (path.is_dir() and any(path.glob("*.[cC][sS][vV]")))):
        raise bad_input(path, f"this already exists. {advice}")
