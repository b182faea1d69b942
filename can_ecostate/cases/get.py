"""Put a case's tables and its credit where the user asks."""

import shutil
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from can_ecostate.cases.catalogue import Case, find_case
from can_ecostate.cases.converters import (
    eastern_bering_sea,
    gulf_of_alaska,
    gulf_of_alaska_spatial,
    rpath_alaska,
)
from can_ecostate.cases.download import chosen_source, fetch
from can_ecostate.cases.shipped import shipped_case
from can_ecostate.errors import bad_input
from can_ecostate.formats.opening import read_model
from can_ecostate.model.cells import folded
from can_ecostate.model.io.model_files import require_new, write_model
from can_ecostate.model.model import Model
from can_ecostate.model.schema import table_key
from can_ecostate.support.transaction import save_together

# Each takes the paths of its case's originals, in the catalogue's order.
_CONVERTERS: dict[str, Callable[..., Model | dict[str, pd.DataFrame]]] = {
    "barents_sea": read_model,
    "eastern_bering_sea": eastern_bering_sea.convert,
    "gulf_of_alaska": gulf_of_alaska.convert,
    "gulf_of_alaska_spatial": gulf_of_alaska_spatial.convert,
    "rpath_eastern_bering_sea": rpath_alaska.convert,
    "rpath_gulf_of_alaska": rpath_alaska.convert,
}


def get_case(
    name: str,
    folder: str | PathLike[str],
    *,
    overwrite: bool = False,
    source: str | PathLike[str] | None = None,
) -> Case:
    """Write an example model or survey, to open with ``read_model`` or ``read_survey``.

    Its credit, licence and cautions are written beside the tables. A published case is downloaded, cached
    and converted; nothing is written unless all of its files have the right checksum.

    Parameters
    ----------
    name : str
        The name of one of ``list_cases()``, such as ``"six_taxa"``.
    folder : str or path-like
        The folder for its CSV files. A name that ends in ``.xlsx`` gives a workbook, except for a survey.
    overwrite : bool, default False
        Whether to write where there are tables already. Those of an earlier model are then replaced or
        removed, and other files stay.
    source : str or path-like, optional
        A mirror's address, or a folder, to take a published case's original files from. By default it is
        the environment variable ``CAN_ECOSTATE_CASES``, or else the authors' repository on GitHub.

    Returns
    -------
    Case
        The case's description, which prints as its credit, licence and cautions.

    Raises
    ------
    InputError
        If there is no such case, the place is taken or cannot be written, or no true copy of a published
        file is found.

    Examples
    --------
    >>> from can_ecostate import get_case, read_model
    >>> case = get_case("six_taxa", "web")
    >>> case.title
    'An imaginary food web, with simulated series'
    >>> len(read_model("web").inside)
    6
    """
    case = find_case(name)
    output = Path(folder)
    try:
        _require_free_place(case, output, overwrite)
        with TemporaryDirectory() as scratch:
            staged = Path(scratch) / (output.name if _is_workbook(output) else "")
            _write_tables(case, staged, source)
            credit_file(staged).write_text(f"{case}\n", "utf-8")
            contents = {path.name: path.read_bytes() for path in sorted(Path(scratch).iterdir())}
        left_over = {path.name: None for path in _tables_in(output) if _is_read_with(case, path)}
        save_together(credit_file(output).parent, left_over | contents)
    except OSError as error:
        raise bad_input(
            error.filename or output,
            f"cannot be written ({error.strerror or error}). Check its name and permissions, and the space "
            "on the disk.",
        ) from error
    return case


def credit_file(output: Path) -> Path:
    """Where the credit of a case goes: within its folder, or beside its workbook."""
    return output.with_name(f"{output.stem}_CREDIT.txt") if _is_workbook(output) else output / "CREDIT.txt"


def _is_workbook(output: Path) -> bool:
    return output.suffix.lower() == ".xlsx"


def _require_free_place(case: Case, output: Path, overwrite: bool) -> None:
    if case.is_survey and (_is_workbook(output) or output.is_file()):
        raise bad_input(output, f"{case.name} is a survey, which is saved as a folder. Give a folder's name.")
    if _is_workbook(output) and output.is_dir():
        raise bad_input(output, "this is a folder, with the name of a workbook. Choose another name.")
    require_new(output, None)
    if overwrite:
        return
    for path in (output, *_tables_in(output), credit_file(output), output / f"{case.name}.eiixml"):
        if path.is_file():
            raise bad_input(
                path, "this already exists. Choose another place for the case, or ask for --overwrite."
            )


def _write_tables(case: Case, output: Path, source: str | PathLike[str] | None) -> None:
    folder = shipped_case(case.name)
    of_ewe = sorted(folder.glob("*.eiixml"))
    if of_ewe and _is_workbook(output):
        write_model(read_model(of_ewe[0], series=_tables_in(folder)[0]), output)
    elif case.shipped and _is_workbook(output):
        write_model(read_model(folder), output)
    elif case.shipped:
        for path in (*_tables_in(folder), *of_ewe):
            shutil.copyfile(path, output / path.name)
    else:
        chosen = chosen_source(source)
        converted = _CONVERTERS[case.name](*(fetch(original, chosen) for original in case.originals))
        if isinstance(converted, Model):
            write_model(converted, output)
        else:
            for name, table in converted.items():
                table.to_csv(output / name, index=False, float_format="%.15g")


def _tables_in(folder: Path) -> list[Path]:
    paths = sorted(folder.iterdir()) if folder.is_dir() else []
    return [
        path
        for path in paths
        if path.name.lower().endswith((".csv", ".csv.gz")) and path.name[0] not in ".~" and path.is_file()
    ]


def _is_read_with(case: Case, path: Path) -> bool:
    """Whether a table that an earlier model left would be taken for one of this case's."""
    if case.is_survey:
        return folded(path.name.lower().removesuffix(".gz").removesuffix(".csv")) in (
            "hauls",
            "grid",
            "fishing",
        )
    return path.suffix.lower() == ".csv" and bool(table_key(path.stem))
