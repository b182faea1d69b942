"""The demonstration: shipped cases, from tables to reports."""

import shutil
import warnings
from pathlib import Path
from typing import Annotated

from typer import Option

import can_ecostate
from can_ecostate.cases.shipped import shipped_case
from can_ecostate.cli.arguments import write_tables
from can_ecostate.cli.console import progress_display
from can_ecostate.errors import ModelWarning
from can_ecostate.support.atomic_write import require_writable


def demo(
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to fill.")] = Path(
        "can-ecostate-demo"
    ),
) -> None:
    """Run both engines on a simulated food web and compare them; then sample one of written constraints."""
    compared = output / "comparison"
    require_writable(compared / "report.html")
    balanced, constrained = (
        can_ecostate.read_model(shipped_case(name)) for name in ("six_taxa", "norwegian_sea")
    )
    others = [
        (can_ecostate.read_model(shipped_case(name)), f"{name}.xlsx") for name in ("two_stanzas", "fjord")
    ]
    for model, name in ((balanced, "six_taxa.xlsx"), (constrained, "model.xlsx"), *others):
        if not (output / name).exists():  # The user may have edited it since an earlier run.
            can_ecostate.write_model(model, output / name)
    if not (output / "simulated_shelf").exists():
        shutil.copytree(shipped_case("simulated_shelf"), output / "simulated_shelf")
    # The reports show the warnings.
    with progress_display() as progress, warnings.catch_warnings(action="ignore", category=ModelWarning):
        draws = can_ecostate.sample(can_ecostate.derive(balanced), seed=1, progress=progress)
        fitted = can_ecostate.fit(balanced, seed=1, progress=progress)
        comparison = can_ecostate.compare(draws, fitted)
        draws.save(compared / "draws.nc")
        fitted.save(compared / "fit.nc")
        write_tables(comparison.tables(), compared, quietly=True)
        can_ecostate.write_report(comparison, compared / "report.html", progress=progress)

        result = can_ecostate.sample(constrained, seed=1, progress=progress)
        result.save(output / "run.nc")
        can_ecostate.write_report(result, output / "report.html", progress=progress)
    print(f"{balanced.name}, by both engines:", *comparison.findings["In short"], sep="\n")
    print(f"The model, to edit: {output / 'six_taxa.xlsx'}\nOpen in a browser: {compared / 'report.html'}\n")
    print(
        f"{result}\nThe model, to edit: {output / 'model.xlsx'}\nOpen in a browser: {output / 'report.html'}"
    )
