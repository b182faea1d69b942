"""Commands that turn a result into tables and figures."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import can_ecostate
from can_ecostate.cli.arguments import (
    OutputFolder,
    named_lists,
)
from can_ecostate.cli.console import progress_display, warn
from can_ecostate.cli.files import (
    require_output,
    write_tables,
)
from can_ecostate.errors import bad_input

if TYPE_CHECKING:
    from can_ecostate import Result
    from can_ecostate.analysis import Selection

_MOST_BYTES = 10**9
ResultPath = Annotated[Path, Argument(metavar="RESULT", help="The .nc file that 'sample' or 'fit' wrote.")]
Groups = Annotated[
    list[str] | None, Option("--group", metavar="NAME=A,B", help="Sum these components. Repeatable.")
]
Years = Annotated[str | None, Option(metavar="RANGE", help="Only these years, as in 1995-2010.")]
Formulas = Annotated[
    list[str] | None, Option("--formula", help="Also evaluate this over the draws. Repeatable.")
]
Fisheries = Annotated[
    list[str] | None,
    Option("--fishery", metavar="COMPONENT", help="Count only fluxes to it as fishing. Repeatable."),
]


def _within_memory(path: Path) -> "Result":
    """All the draws; or of a file of over a gigabyte, as many as fit in that."""
    if not path.is_file() or path.stat().st_size <= _MOST_BYTES:
        return can_ecostate.read_result(path)
    one_draw_a_chain = can_ecostate.read_result(path, most_draws=1).posterior
    most_draws = int(_MOST_BYTES * one_draw_a_chain.sizes["chain"] / one_draw_a_chain.nbytes)
    warn(f"{path} is large, so about {most_draws} of its draws are used, evenly spread.")
    return can_ecostate.read_result(path, most_draws=most_draws)


def _selection(
    path: Path, groups: list[str] | None, years: str | None, fisheries: list[str] | None
) -> "Selection | Result":
    from can_ecostate.analysis import select

    result = _within_memory(path)
    for warning in result.warnings:
        warn(warning)
    if isinstance(result, can_ecostate.SpatialFit):
        if groups or years or fisheries:
            raise bad_input(path, "a spatial fit takes no --group, --years or --fishery. Leave them out.")
        return result
    members = named_lists(groups, "--group", "Fish=Herring,Mackerel")
    return select(result, groups=members, years=years, fisheries=fisheries or None)


def analyse(
    result: ResultPath,
    output: OutputFolder,
    groups: Groups = None,
    years: Years = None,
    formulas: Formulas = None,
    fisheries: Fisheries = None,
    single_draws: Annotated[int, Option(min=1, help="How many draws the tables by draw hold.")] = 30,
) -> None:
    """Write trophic control, diets and more as CSV tables."""
    from can_ecostate.analysis.tables import OCCASIONAL

    tables = can_ecostate.analyse(_selection(result, groups, years, fisheries), formulas or (), single_draws)
    write_tables(tables, output)
    for name in OCCASIONAL:
        if name not in tables and (output / f"{name}.csv").exists():
            warn(f"{output / name}.csv is left from an earlier run, and does not belong with these tables.")


def report(
    result: ResultPath,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.html", help="The page to write.")],
    groups: Groups = None,
    years: Years = None,
    formulas: Formulas = None,
    fisheries: Fisheries = None,
    figures: Annotated[Path | None, Option(metavar="DIR", help="Also save each figure here, as SVG.")] = None,
) -> None:
    """Write every figure to one HTML page that opens offline."""
    selection = _selection(result, groups, years, fisheries)
    require_output(output, result, ".html")
    with progress_display() as progress:
        can_ecostate.write_report(selection, output, formulas or (), figures=figures, progress=progress)
    print(f"Wrote {output}.")
