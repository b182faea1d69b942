"""The demonstration: a shipped case, from tables to report."""

from pathlib import Path
from typing import Annotated

from typer import Option

import can_ecostate
from can_ecostate.atomic import require_writable
from can_ecostate.cli.console import progress_display
from can_ecostate.shipped import shipped_case


def demo(
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to fill.")] = Path(
        "can-ecostate-demo"
    ),
) -> None:
    """Sample an illustrative food web, and write its report."""
    page, run, workbook = output / "report.html", output / "run.nc", output / "model.xlsx"
    require_writable(page)
    model = can_ecostate.read_model(shipped_case("norwegian_sea"))
    with progress_display() as progress:
        result = can_ecostate.sample(model, seed=1, progress=progress)
        result.save(run)
        can_ecostate.write_report(result, page, progress=progress)
    for path, name in ((workbook, "norwegian_sea"), (output / "six_taxa.xlsx", "six_taxa")):
        if not path.exists():  # The user may have edited it since an earlier run.
            can_ecostate.write_model(can_ecostate.read_model(shipped_case(name)), path)
    print(f"{result}\nThe model, to edit: {workbook}\nThe draws: {run}\nOpen in a browser: {page}")
