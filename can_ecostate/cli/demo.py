"""The demonstration: shipped cases, from tables to reports."""

import shutil
import warnings
from pathlib import Path
from typing import Annotated

from typer import Option

import can_ecostate
from can_ecostate.cases.shipped import shipped_case
from can_ecostate.cli.arguments import require_table_folder
from can_ecostate.cli.console import progress_display
from can_ecostate.errors import ModelWarning
from can_ecostate.support.atomic_write import require_writable


def demo(
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to fill.")] = Path(
        "can-ecostate-demo"
    ),
) -> None:
    """Run both engines on a simulated food web and compare them; then sample one of written constraints."""
    from can_ecostate.comparison.workflow import run_comparison

    compared = output / "comparison"
    require_writable(compared / "report.html")
    require_table_folder(compared)
    balanced = _copy_case("six_taxa", output / "six_taxa.xlsx")
    constrained = _copy_case("norwegian_sea", output / "model.xlsx")
    for name in ("two_stanzas", "fjord"):
        _copy_case(name, output / f"{name}.xlsx")
    if not (output / "simulated_shelf").exists():
        shutil.copytree(shipped_case("simulated_shelf"), output / "simulated_shelf")
    # The reports show the warnings.
    with progress_display() as progress, warnings.catch_warnings(action="ignore", category=ModelWarning):
        comparison = run_comparison(balanced, compared, seed=1, progress=progress).comparison
        can_ecostate.write_report(comparison, compared / "report.html", progress=progress)

        result = can_ecostate.sample(constrained, seed=1, progress=progress)
        result.save(output / "run.nc")
        can_ecostate.write_report(result, output / "report.html", progress=progress)
    print(f"{balanced.name}, by both engines:", *comparison.findings["In short"], sep="\n")
    print(f"The model, to edit: {output / 'six_taxa.xlsx'}\nOpen in a browser: {compared / 'report.html'}\n")
    print(
        f"{result}\nThe model, to edit: {output / 'model.xlsx'}\nOpen in a browser: {output / 'report.html'}"
    )


def _copy_case(name: str, workbook: Path) -> "can_ecostate.Model":
    """A shipped model, saved unless its workbook is there: the user may have edited that since."""
    model = can_ecostate.read_model(shipped_case(name))
    if not workbook.exists():
        can_ecostate.write_model(model, workbook)
    return model
