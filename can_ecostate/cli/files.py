"""Open the commands' inputs, and guard and write their outputs."""

from pathlib import Path
from typing import TYPE_CHECKING

import can_ecostate
from can_ecostate.cli.console import tell
from can_ecostate.errors import bad_input
from can_ecostate.support.atomic_write import require_writable

if TYPE_CHECKING:
    import pandas as pd

    from can_ecostate import Fit, Model, Result


def open_model(path: Path) -> "Model":
    return (
        open_result(path, most_draws=1).model
        if path.suffix.lower() == ".nc"
        else can_ecostate.read_model(path)
    )


def print_credit(model: "Model") -> None:
    """Name the authors and the publication, if the model's settings have them."""
    authors, reference = model._setting("authors"), model._setting("reference") or model._setting("doi")
    if authors:
        print(f"{model.name} is by {authors.rstrip('.')}.")
    if reference:
        print(f"Cite: {reference}")


def open_result(path: Path, most_draws: int | None = None) -> "Result":
    """The result of a food web."""
    result = can_ecostate.read_result(path, most_draws=most_draws)
    if result.engine == "spatial":
        raise bad_input(
            path,
            "this is a spatial fit. It serves report, analyse, forecast, simulate-survey and "
            "spatial-experiment; add-indices puts its indices into a food web.",
        )
    return result


def open_source(path: Path) -> "Model | Fit":
    if path.suffix.lower() != ".nc":
        return can_ecostate.read_model(path)
    result = open_result(path)
    if isinstance(result, can_ecostate.Fit):
        return result
    tell(
        f"{path} is not a fit, so only the model that it was made from is used, with that model's own series."
    )
    return result.model


def save_changed(model: "Model", path: Path, overwrite: bool, source: Path | None) -> None:
    """Save a model that was made from the one at ``source``, with the rest of that workbook if it is one."""
    from can_ecostate.model.io.model_files import save_model

    save_model(model, path, overwrite, source)


def with_own_name(model: "Model") -> "Model":
    """With its name as a setting. Otherwise it would take the name of the file that it is saved to."""
    from can_ecostate.model.model import with_setting

    return model if model._setting("name") else with_setting(model, "name", model.name)


def require_output(output: Path, source: Path, suffix: str) -> None:
    """Refuse an output that cannot be written, or that would take the place of something else."""
    from can_ecostate.model.io.model_files import refuse_foreign
    from can_ecostate.model.schema import table_key

    refuse_foreign(output, f"Give a name that ends in {suffix}.")
    if output.suffix.lower() in {".xlsx", ".xlsm", ".xls", ".ods", ".csv", ".nc", ".html"} - {suffix}:
        raise bad_input(output, f"this command writes a {suffix} file. Give a name that ends so.")
    in_a_model = suffix == ".csv" and table_key(output.stem) and (output.parent / "components.csv").exists()
    if in_a_model or output.resolve() == source.resolve():
        raise bad_input(output, "this would overwrite the input or a model's table. Choose another name.")
    require_writable(output)


def require_table_folder(folder: Path) -> None:
    if (folder / "components.csv").exists():
        raise bad_input(
            folder, "this folder holds a model, whose tables would be overwritten. Choose another."
        )
    require_writable(folder / "table.csv")


def write_tables(tables: "dict[str, pd.DataFrame]", folder: Path, quietly: bool = False) -> None:
    from can_ecostate.model.io.csv_files import write_csv

    require_table_folder(folder)
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", table)
    if not quietly:
        print(f"Wrote to {folder}: {', '.join(f'{name}.csv' for name in tables)}.")
