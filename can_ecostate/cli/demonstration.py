"""The work of the demonstration. Other processes sample while this one fits, as each must first compile."""

import gc
import warnings
from pathlib import Path

import can_ecostate
from can_ecostate.comparison.constraints import derive_to_compare
from can_ecostate.comparison.workflow import DRAWS, run_comparison, save_derived
from can_ecostate.errors import ModelWarning
from can_ecostate.jobs.executors import Progress, local_processes, threads_for
from can_ecostate.model.model import Model
from can_sampler.workers import worker_count


def demonstrate(
    balanced: Model, compared: Path, constrained: Model, output: Path, progress: Progress
) -> tuple["can_ecostate.Comparison", str]:
    """Compare the engines on one model, and sample the other. The second part is the sample in words."""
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
        return comparison, summary.result()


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
    return str(result)
