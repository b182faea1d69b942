"""What the workers do. Each job takes ``send`` first."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np

import can_ecostate
import can_sampler
from can_ecostate.can.conflicts import conflict_rows, smallest_relaxation
from can_ecostate.can.derivation.on_demand import build_or_derive_quietly
from can_ecostate.can.feasibility import Unbounded, doubts_about
from can_ecostate.can.polytope import ConstraintSystem, build_constraints
from can_ecostate.can.sampling import sample_system
from can_ecostate.editor.cautions import cautions
from can_ecostate.editor.draft import Draft, model_of
from can_ecostate.editor.workers import Send
from can_ecostate.errors import InputError
from can_ecostate.jobs.executors import Progress
from can_ecostate.massbalance.diagnostics import doubts
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.model.io.csv_files import write_csv
from can_ecostate.model.model import Model, table_of
from can_ecostate.parameters.specification import specify
from can_ecostate.parameters.taxa import has_mass_balance
from can_ecostate.results.result import Result
from can_sampler.status import quiet_check

_QUICK = {"draws": 256, "chains": 16, "seed": 1, "thin": 4}
_REAL = {"draws": 1000, "seed": 1}


def warm_verdicts() -> None:
    import cvxpy  # noqa: F401


def warm_draws() -> None:
    can_sampler.sample(can_sampler.Polytope(np.array([[1.0], [-1.0]]), np.ones(2)), 10)


def verdict(send: Send, draft: Draft, name: str) -> None:
    """The verdict goes out first, and then the relaxation, which takes longer."""
    try:
        model = model_of(draft, name)
        system = build_or_derive_quietly(model)
    except InputError as error:
        send("invalid", error.problems)
        return
    check = quiet_check(system.polytope)
    shown: dict[str, Any] = {
        "status": check.status,
        "dimension": check.dimension,
        "conflict": conflict_rows(system, check.conflict),
        "unbounded": [Unbounded(*system.web.label(unknown)) for unknown in check.unbounded],
        "warnings": (*cautions(draft), *doubts_about(system, check.unresolved), *system.warnings),
        "model": system.web.model,
        "derived": system.derived,
        "fit_problems": (),
        "imbalances": (),
        "derived_rows": _derived_rows(model, system.web.model),
    }
    if has_mass_balance(model):
        try:
            specification = specify(model)
            shown["imbalances"] = tuple(doubts(specification.taxa, stated_equilibrium(specification)))
        except InputError as error:
            shown["fit_problems"] = error.problems
    send("verdict", shown)
    if check.status == "infeasible":
        send("relaxation", smallest_relaxation(system))


def _derived_rows(model: Model, derived: Model) -> list[tuple[str, ...]]:
    """The id, formula and reason of each constraint that only ``derived`` has."""
    written, table = table_of(model, "constraints"), table_of(derived, "constraints")
    return list(zip(*map(table.texts, ("Id", "Constraint", "Comment")), strict=True))[len(written.rows) :]


def draws(send: Send, model: Model, quick_first: bool) -> None:
    system = build_constraints(model)
    for options in (_QUICK, _REAL) if quick_first else (_REAL,):
        begun = time.perf_counter()
        result = sample_system(system, options, progress=lambda stage, share: send("progress", None))
        send("draws", (result, options is _QUICK, time.perf_counter() - begun))
    if model._setting("derived"):
        for name, note in _assumed_levels(system, result):
            send("level", (name, note))


def _assumed_levels(system: ConstraintSystem, result: Result) -> Iterator[tuple[str, str]]:
    """For each component, a note if an assumed limit sets the level of its draws; and else an empty one."""
    from can_ecostate.comparison.agreement import UNKNOWN_SETTER, scale_setter

    model, means = system.web.model, result.posterior.mean(["chain", "draw"])
    typical = np.vstack([means["biomass"].sel(component=list(model.inside)), means["flux"]]).T
    for name in model.inside:
        found = scale_setter(system, name, np.nan_to_num(typical), np.ones(len(typical)))
        note = (
            f"No data set the level of {name}. Its draws gather under an assumed limit, "
            f"{found['scale_set_by']}, so trust their ups and downs more than their size."
        )
        yield name, "" if found["scale_from_data"] or found["scale_set_by"] == UNKNOWN_SETTER else note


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
