"""Arguments that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from can_ecostate.errors import bad_input

ModelPath = Annotated[
    Path,
    Argument(metavar="MODEL", help="A workbook, a folder of CSV files, a file of EwE or Rpath, or a result."),
]
SourcePath = Annotated[Path, Argument(metavar="MODEL", help="A model, or the .nc file of its fit.")]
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
    Option("--catch", metavar="NAME=AMOUNT", help="One catch, or one a year with commas. Repeatable."),
]
Rates = Annotated[
    list[str] | None,
    Option("--rate", metavar="NAME=RATE", help="One fishing rate, or one a year with commas. Repeatable."),
]
Efforts = Annotated[
    list[str] | None,
    Option(
        "--effort",
        metavar="FLEET=FACTOR",
        help="One multiple of the fleet's own fishing, or one a year with commas. Repeatable.",
    ),
]
ScenarioFile = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="A table of the fishing, with the columns Control, Target, Time-range and Value."
    ),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler. Never changes the answer.")
]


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


class Measure(StrEnum):
    uniform = "uniform"
    neutral = "neutral"


MeasureOption = Annotated[
    Measure, Option(help="uniform draws gather at the largest biomasses; neutral ones favour no size.")
]
