"""The work of the demonstration. Other processes sample while this one fits, as each must first compile."""

import gc
import warnings
from pathlib import Path
from textwrap import fill

import pandas as pd

import can_ecostate
from can_ecostate.comparison.constraints import derive_to_compare
from can_ecostate.comparison.findings import opening
from can_ecostate.comparison.headlines import some_of
from can_ecostate.comparison.workflow import DRAWS, run_comparison, save_derived
from can_ecostate.errors import ModelWarning
from can_ecostate.jobs.executors import Progress, local_processes, threads_for
from can_ecostate.model.model import Model
from can_ecostate.results.answers import Answer, by_constraint, headline
from can_sampler.workers import worker_count

_QUESTIONS = (
    ("seabirds", "sum(Her_Catch) > sum(Her_Bird)", "Did the fishery take more herring than seabirds did?"),
    ("mammals", "sum(Her_Catch) > sum(Her_Mam)", "Did the fishery take more herring than mammals did?"),
)
_REPLIES = {"necessary": "Yes.", "impossible": "No.", "possible": "The constraints cannot tell."}
_WIDTH = 79


def with_questions(norwegian_sea: Model) -> Model:
    """With a table of questions, which its report and ``ask`` answer."""
    return norwegian_sea.with_tables(
        questions=pd.DataFrame(_QUESTIONS, columns=["Id", "Question", "Comment"])
    )


def demonstrate(
    balanced: Model, compared: Path, constrained: Model, output: Path, progress: Progress
) -> tuple[str, str]:
    """Compare the engines on one model, and sample and question the other. Gives what each found."""
    spare_cores = worker_count(None) - 1
    samplers = local_processes(min(2, spare_cores)) if spare_cores else threads_for(None, 1)
    with samplers as pool, _quietly():
        neutral_draws = pool.submit(_draw_to_compare, balanced, compared, gc.get_threshold())
        summary = pool.submit(_sample_and_report, constrained, output, gc.get_threshold())
        fitted = can_ecostate.fit(balanced, seed=1, progress=progress)
        fitted.save(compared / "fit.nc")
        progress("Sampling", 0.0)
        neutral_draws.result()
        sampled = can_ecostate.read_result(compared / "draws.nc")
        comparison = run_comparison(
            balanced, compared, sampled=sampled, fitted=fitted, progress=progress
        ).comparison
        can_ecostate.write_report(comparison, compared / "report.html", progress=progress)
        return _indented(opening(comparison)), summary.result()


def _indented(paragraphs: list[str]) -> str:
    return "\n".join(
        fill(paragraph, _WIDTH, initial_indent="   - ", subsequent_indent="     ", break_on_hyphens=False)
        for paragraph in paragraphs
    )


def _in_words(answer: Answer) -> str:
    words = f"{answer.comment} {_REPLIES[str(answer.verdict)]} {headline(answer)}"
    ids = [reason.id for reason, _ in by_constraint(answer.because)]
    return f"{words} That follows from the constraints {some_of(ids, 5)}." if ids else words


def _quietly() -> warnings.catch_warnings:
    """The reports show the warnings."""
    return warnings.catch_warnings(action="ignore", category=ModelWarning)


def _draw_to_compare(model: Model, folder: Path, gc_threshold: tuple[int, int, int]) -> None:
    gc.set_threshold(*gc_threshold)  # As the command's own process, for the same saving.
    with _quietly():
        derived = derive_to_compare(model, None, None, None)
        save_derived(derived, folder)
        can_ecostate.sample(derived, DRAWS, measure="neutral", seed=1).save(folder / "draws.nc")


def _sample_and_report(model: Model, folder: Path, gc_threshold: tuple[int, int, int]) -> str:
    gc.set_threshold(*gc_threshold)
    with _quietly():
        result = can_ecostate.sample(model, seed=1)
        result.save(folder / "run.nc")
        can_ecostate.write_report(result, folder / "report.html")
        return _indented([_in_words(answer) for answer in can_ecostate.ask(model)])
