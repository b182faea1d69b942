"""From a mass-balance model to a folder of results: derive, sample, fit and compare."""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from can_ecostate.can.derivation.widths import Widths
from can_ecostate.can.sampling import sample
from can_ecostate.comparison.compare import Comparison, compare
from can_ecostate.comparison.constraints import derive_to_compare
from can_ecostate.errors import InputError
from can_ecostate.fitting.fit import fit
from can_ecostate.jobs.executors import Progress, silent
from can_ecostate.model.io.csv_files import write_csv
from can_ecostate.model.io.model_files import read_tables, write_model
from can_ecostate.model.model import Model
from can_ecostate.results.fitted import Fit
from can_ecostate.results.result import Result

DRAWS = 2000


class ComparisonRun(NamedTuple):
    """A comparison, and the two results that it compares."""

    comparison: Comparison
    sampled: Result
    fitted: Fit


def run_comparison(
    model: Model,
    folder: Path,
    *,
    sampled: Result | None = None,
    fitted: Fit | None = None,
    measure: str = "neutral",
    widths: Widths | None = None,
    soft: bool | None = None,
    assumptions: int | None = None,
    fitted_catchability: bool = False,
    draws: int = DRAWS,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
    announce_derived: Callable[[Path], None] | None = None,
) -> ComparisonRun:
    """Run each engine whose result is not given, and compare the two.

    The folder gets ``derived_model.xlsx``, ``draws.nc``, ``fit.nc`` and the comparison's tables, each as
    soon as it is made, so that a later failure loses none. The draws come first, as ``NoAnswer`` would
    make the fit useless, unless they need the fit's catchabilities. The caller adds the report.

    Neutral draws get wide bookkeeping and soft observations by default, and uniform ones neither.
    """

    def fit_and_save() -> Fit:
        new_fit = fit(model, seed=seed, progress=progress)
        new_fit.save(folder / "fit.nc")
        return new_fit

    if fitted is None and fitted_catchability:
        fitted = fit_and_save()
    if sampled is None:
        if measure == "uniform":
            widths = widths or Widths()
        derived = derive_to_compare(model, widths, soft, fitted if fitted_catchability else None)
        derived_path = save_derived(derived, folder)
        if announce_derived:
            announce_derived(derived_path)
        sampled = sample(
            derived, draws, measure=measure, seed=seed, workers=workers, executor=executor, progress=progress
        )
        sampled.save(folder / "draws.nc")
    if fitted is None:
        fitted = fit_and_save()
    comparison = compare(sampled, fitted, assumptions=assumptions, progress=progress)
    for name, table in comparison.tables().items():
        write_csv(folder / f"{name}.csv", table)
    return ComparisonRun(comparison, sampled, fitted)


def save_derived(derived: Model, folder: Path) -> Path:
    """Save it under the first name that holds no other model: an earlier one may have been edited."""
    path, numbers = folder / "derived_model.xlsx", count(2)
    while path.exists():
        with suppress(InputError):
            if read_tables(path) == derived:
                return path
        path = folder / f"derived_model_{next(numbers)}.xlsx"
    write_model(derived, path)
    return path
