"""What the worker of the longer runs does. A job takes ``send`` first."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import can_ecostate
from can_ecostate.editor.cautions import cautions
from can_ecostate.editor.draft import Draft, model_of
from can_ecostate.editor.part import Pinned, Scene
from can_ecostate.editor.version_differences import name_of
from can_ecostate.editor.workers import Send
from can_ecostate.errors import InputError, bad_input
from can_ecostate.jobs.executors import Progress
from can_ecostate.model.io.csv_files import write_csv
from can_ecostate.results.result import Result


def run(send: Send, kind: str, scene: Scene, measure: str, folder: Path) -> None:
    """Fill the folder with ``report.html`` and ``results.zip``, as the commands would make them."""
    from can_ecostate.comparison.workflow import run_comparison  # The other workers never need the fit.

    progress = partial(_progress, send)
    progress("Starting", 0.0)
    folder.mkdir()
    outcome: can_ecostate.Comparison | can_ecostate.SampleComparison | Result
    if kind == "compare":
        outcome = run_comparison(model_of(scene.draft, scene.name), folder, progress=progress).comparison
    elif kind == "versions" and scene.pinned:
        outcome = _compare_versions(scene.pinned, scene, measure, folder, progress)
    else:
        outcome = _run_one_engine(kind, scene, measure, folder, progress)
    can_ecostate.write_report(outcome, folder / "report.html", progress=progress)
    files = sorted(folder.iterdir())
    with ZipFile(folder / "results.zip", "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for file in files:
            archive.write(file, file.name)
    send("finished", outcome.warnings)


def _run_one_engine(kind: str, scene: Scene, measure: str, folder: Path, progress: Progress) -> Result:
    """Sample or fit, and write the result and its tables."""
    if kind == "sample":
        result = _sample(scene.draft, scene.name, measure, progress)
        result.save(folder / "draws.nc")
    else:
        result = can_ecostate.fit(model_of(scene.draft, scene.name), progress=progress)
        result.save(folder / "fit.nc")
    progress("Analysing", 0.0)
    for name, table in can_ecostate.analyse(result).items():
        write_csv(folder / f"{name}.csv", table)
    return result


def _compare_versions(
    pinned: Pinned, scene: Scene, measure: str, folder: Path, progress: Progress
) -> "can_ecostate.SampleComparison":
    from can_ecostate.comparison.two_samples import compare_samples

    own_name = name_of(scene.draft)
    names = pinned.name, "The draft" if own_name == pinned.name else own_name
    samples = []
    for name, draft, file in zip(names, (pinned.draft, scene.draft), ("pinned.nc", "draft.nc"), strict=True):
        try:
            samples.append(_sample(draft, scene.name, measure, partial(_progress_of, progress, name)))
        except (InputError, can_ecostate.NoAnswer) as error:
            raise bad_input(name, f"it has no draws to compare.\n{error}") from error
        samples[-1].save(folder / file)
    progress("Comparing", 0.0)
    comparison = compare_samples(samples[0], samples[1], names)
    for name, table in comparison.tables().items():
        write_csv(folder / f"{name}.csv", table)
    return comparison


def _sample(draft: Draft, name: str, measure: str, progress: Progress) -> Result:
    """The draws carry any cautions on their constraints."""
    result = can_ecostate.sample(model_of(draft, name), measure=measure, progress=progress)
    return replace(result, warnings=(*cautions(draft), *result.warnings))


def _progress(send: Send, stage: str, share: float) -> None:
    send("progress", (stage, share))


def _progress_of(progress: Progress, name: str, stage: str, share: float) -> None:
    progress(f"{name}: {stage}", share)
