"""Open a model, whichever program saved it."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from can_ecostate.errors import bad_input
from can_ecostate.model.io.model_files import EWE_FILES, R_FILES, read_tables
from can_ecostate.model.model import Model

if TYPE_CHECKING:
    import pandas as pd


def read_model(
    path: str | PathLike[str],
    *,
    series: "str | PathLike[str] | pd.DataFrame | None" = None,
    scenario: str | None = None,
) -> Model:
    """Read a model from a workbook, a folder of CSV files, or a file of EwE or Rpath.

    Parameters
    ----------
    path : str or path-like
        A workbook, such as one made for RCaN, or a folder with a CSV file for each table.
        docs/reference/tables.md describes the tables. Or a file of Ecopath with Ecosim (``.eiixml``,
        ``.ewemdb`` or ``.eweaccdb``), or one in which R saved Rpath's parameters (``.RData``, ``.rda`` or
        ``.rds``). docs/guides/ewe.md says what is read from those.
    series : str, path-like or pandas.DataFrame, optional
        For a file of EwE: Ecosim's CSV file of time series, which become series, observations and efforts.
    scenario : str, optional
        For a file of EwE: the name of the Ecosim scenario to take. By default it is the first.

    Returns
    -------
    Model
        The model, named after the file or folder unless its settings give a name. Its tables are checked
        here; whether its constraints can be met, or its biomasses balanced, is not.

    Raises
    ------
    InputError
        If the file cannot be read, or its tables do not make a model. It lists the faults, each with
        its place.

    Warns
    -----
    ModelWarning
        If a cell or heading may not be read as its author meant. For a file of EwE or R, one warning lists
        what is not carried over.

    Examples
    --------
    >>> from can_ecostate import get_case, read_model
    >>> _ = get_case("six_taxa", "web")
    >>> read_model("web")
    <Model 'Six taxa (simulated data)': 6 of 7 components inside, 10 fluxes, 1980-2020>
    """
    path = Path(path)
    if _is_file_of(path, EWE_FILES):
        from can_ecostate.formats.ewe.importer import import_ewe

        return import_ewe(path, series, scenario)
    if _is_file_of(path, R_FILES):
        from can_ecostate.formats.rpath.r_objects import import_r_object

        model = import_r_object(path)
    else:
        model = read_tables(path)
    if series is not None or scenario is not None:
        raise bad_input(
            path, "Ecosim's time series and scenarios go only with a file of EwE. Leave them out."
        )
    return model


def is_foreign(path: Path) -> bool:
    """Tell whether this is a file of EwE or R, which is read but never written."""
    return _is_file_of(path, EWE_FILES + R_FILES)


def _is_file_of(path: Path, suffixes: tuple[str, ...]) -> bool:
    try:
        return path.suffix.lower() in suffixes and path.is_file()
    except OSError:  # Reading it as tables reports that.
        return False
