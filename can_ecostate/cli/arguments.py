"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import can_ecostate
from can_ecostate.errors import bad_input
from can_ecostate.support.atomic_write import require_writable

if TYPE_CHECKING:
    import pandas as pd

    from can_ecostate.model.model import Model
    from can_ecostate.results.result import Result

ModelPath = Annotated[
    Path,
    Argument(metavar="MODEL", help="A workbook, a folder of CSV files, or a result that holds the model."),
]
OutputFolder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to fill.")]
TableFile = Annotated[Path, Option("--output", "-o", metavar="FILE.csv", help="The table to write.")]
ResultFile = Annotated[Path, Option("--output", "-o", metavar="FILE.nc", help="The result file to write.")]
NewModel = Annotated[Path, Argument(metavar="OUT", help="A name ending in .xlsx, or else a folder.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace a model that is already there.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object.")]
Draws = Annotated[int, Option(min=1, max=10**9, help="At least this many trajectories, over all chains.")]
Seed = Annotated[
    int | None, Option(min=0, max=2**63 - 1, help="One seed gives one answer. Random if not given.")
]
Workers = Annotated[
    int | None, Option(min=1, help="Cores to use; all if not given. Never changes the answer.")
]
Years = Annotated[int | None, Option(help="Run for so many years from the first, not for the model's own.")]
Catches = Annotated[
    list[str] | None,
    Option(
        "--catch", metavar="NAME=AMOUNT", help="One amount, or one a year with commas between. Repeatable."
    ),
]
Rates = Annotated[list[str] | None, Option("--rate", metavar="NAME=RATE", help="Likewise, a fishing rate.")]
Efforts = Annotated[
    list[str] | None,
    Option("--effort", metavar="FLEET=FACTOR", help="Likewise, a multiple of its own fishing."),
]
ScenarioFile = Annotated[
    Path | None, Option(metavar="FILE", help="The same as a table: Control, Target, Time-range, Value.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler. Never changes the answer.")
]


def save_changed(model: "Model", path: Path, overwrite: bool, source: Path | None) -> None:
    """Save a model that was made from the one at ``source``, with the rest of that workbook if it is one."""
    from can_ecostate.model.io.model_files import save_model

    save_model(model, path, overwrite, source)


def open_model(path: Path) -> "Model":
    return (
        open_result(path, most_draws=1).model
        if path.suffix.lower() == ".nc"
        else can_ecostate.read_model(path)
    )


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


def require_output(output: Path, source: Path, suffix: str) -> None:
    """Refuse an output that cannot be written, or that would take the place of something else."""
    from can_ecostate.model.schema import table_key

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


def named_values(texts: list[str] | None, option: str, example: str) -> dict[str, str]:
    """The uses of an option that takes NAME=VALUE."""
    values = {}
    for text in texts or ():
        name, _, value = map(str.strip, text.rpartition("="))
        if not name or not value or name in values:
            raise bad_input(
                f"{option} {text}", f"give each name once, with its value, as in {option} {example}."
            )
        values[name] = value
    return values


def named_lists(texts: list[str] | None, option: str, example: str) -> dict[str, list[str]]:
    """The uses of an option that takes NAME=A,B."""
    values = named_values(texts, option, example)
    return {name: [member.strip() for member in text.split(",")] for name, text in values.items()}


def named_numbers(texts: list[str] | None, option: str) -> dict[str, list[float]]:
    """The uses of an option that takes NAME=1,2."""
    return {
        name: numbers(text, ",", option) for name, text in named_values(texts, option, "Trawl=0.2").items()
    }


def numbers(text: str, separator: str | None, option: str) -> list[float]:
    try:
        return [float(part) for part in (text.split(separator) if separator else [text])]
    except ValueError:
        between = f", and '{separator}' between them" if separator else ""
        raise bad_input(f"{option} {text}", f"expected numbers with decimal points{between}.") from None
