"""What the worker of the longer runs does. A job takes ``send`` first."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import can_ecostate
from can_ecostate.editor.cautions import cautions
from can_ecostate.editor.draft import Draft, model_of
from can_ecostate.editor.workers import Send
from can_ecostate.jobs.executors import Progress
from can_ecostate.model.io.csv_files import write_csv
from can_ecostate.model.model import Model
from can_ecostate.results.result import Result


def run(send: Send, kind: str, draft: Draft, name: str, folder: Path) -> None:
    """Fill the folder with ``report.html`` and ``results.zip``, as the commands would make them."""
    from can_ecostate.comparison.workflow import run_comparison  # The other workers never need the fit.

    model, progress = model_of(draft, name), partial(_progress, send)
    progress("Starting", 0.0)
    folder.mkdir()
    outcome: can_ecostate.Comparison | can_ecostate.Result
    if kind == "compare":
        outcome = run_comparison(model, folder, progress=progress).comparison
    else:
        outcome = _run_one_engine(kind, model, folder, progress, tuple(cautions(draft)))
    can_ecostate.write_report(outcome, folder / "report.html", progress=progress)
    files = sorted(folder.iterdir())
    with ZipFile(folder / "results.zip", "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for file in files:
            archive.write(file, file.name)
    send("finished", outcome.warnings)


def _run_one_engine(
    kind: str, model: Model, folder: Path, progress: Progress, notes: tuple[str, ...]
) -> Result:
    """Sample or fit, and write the result and its tables. Draws get the ``notes`` on their constraints."""
    if kind == "sample":
        result = can_ecostate.sample(model, progress=progress)
        result = replace(result, warnings=(*notes, *result.warnings))
        result.save(folder / "draws.nc")
    else:
        result = can_ecostate.fit(model, progress=progress)
        result.save(folder / "fit.nc")
    progress("Analysing", 0.0)
    for name, table in can_ecostate.analyse(result).items():
        write_csv(folder / f"{name}.csv", table)
    return result


def _progress(send: Send, stage: str, share: float) -> None:
    send("progress", (stage, share))
