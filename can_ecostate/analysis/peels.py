"""Retrospective peels: does the estimate of a year change as later years arrive?"""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from can_ecostate.analysis.fitted import estimates
from can_ecostate.description.whole import describe
from can_ecostate.dynamics.system import build_system
from can_ecostate.errors import Diverged, bad_input, warn_all
from can_ecostate.fitting.estimation import fit_system
from can_ecostate.jobs import Progress, executor_for, run_all
from can_ecostate.model.model import Model
from can_ecostate.results.fitted import Fit

_QUANTITIES = ("biomass", "fishing_mortality")


@dataclass(frozen=True, eq=False)
class Retrospective:
    """``rho`` has Mohn's rho by quantity and component. Peel 0 of the other tables is the full fit."""

    rho: pd.DataFrame
    trajectories: pd.DataFrame
    parameters: pd.DataFrame
    runs: pd.DataFrame
    warnings: tuple[str, ...]


def retrospective(
    source: Model | Fit,
    peels: int = 5,
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Retrospective:
    """Refit without the last 1, 2, ... ``peels`` years, each time from the full fit's estimates.

    With x_p(t) the estimate of year t from peel p, and T the last year (Mohn 1999):

        rho = mean over p of (x_p(T - p) - x_0(T - p)) / x_0(T - p)

    A peel that does not converge is left out of rho, with a ``ModelWarning``.
    """
    model = source.model if isinstance(source, Fit) else source
    system = build_system(describe(model))
    if not 1 <= peels <= len(model.years) - 3:
        raise bad_input("peels", f"it is {peels}. Give 1 or more, and leave at least 3 of the model's years.")
    full = source if isinstance(source, Fit) else fit_system(system, 1, 0, progress=progress)
    task = partial(_peel, model, full.estimates["scaled_estimate"].values)
    with executor_for(executor, workers) as pool:
        fits = [full, *run_all(pool, task, range(1, peels + 1), progress, "Peeling")]

    runs = pd.DataFrame(
        {
            "peel": range(peels + 1),
            "last_year": model.years[-1] - np.arange(peels + 1),
            "converged": [bool(own and own.converged) for own in fits],
            "objective": [own.objective if own else np.nan for own in fits],
            "warnings": [" ".join(own.warnings) if own else "It has no data, or diverged." for own in fits],
        }
    )
    found = {peel: own for peel, own in enumerate(fits) if own}
    paths = _by(
        {(peel, name): estimates(own, name) for peel, own in found.items() for name in _QUANTITIES},
        "peel",
        "quantity",
    )
    ends = paths.merge(runs[runs["converged"] & (runs["peel"] > 0)]).query("year == last_year")
    ends = ends.merge(
        paths.query("peel == 0 and estimate > 0"),
        on=["quantity", "component", "year"],
        suffixes=("", "_full"),
    )
    ends["change"] = ends["estimate"] / ends["estimate_full"] - 1
    rho = ends.groupby(["quantity", "component"], sort=False)["change"].agg(rho="mean", peels="size")
    failed = runs.loc[~runs["converged"] & (runs["peel"] > 0), "peel"].astype(str)
    notes = [f"These peels did not converge, and are left out of rho: {', '.join(failed)}."] * bool(
        len(failed)
    )
    notes += ["The full fit did not converge, so rho is not to be trusted."] * (not full.converged)
    warn_all(notes)
    parameters = _by({(peel,): own.parameters for peel, own in found.items()}, "peel")
    return Retrospective(rho.reset_index(), paths, parameters, runs, tuple(notes))


def _by(tables: dict[tuple, pd.DataFrame], *names: str) -> pd.DataFrame:
    return pd.concat(tables, names=names).reset_index(list(names)).reset_index(drop=True)


def _peel(model: Model, start: np.ndarray, peel: int) -> Fit | None:
    """A parameter of a series that has lost all its data is held at the full fit's estimate."""
    series = model.table("series")
    description = describe(model.with_tables(series=series[series["Year"] <= model.years[-1] - peel]))
    empty = [not one.used.any() for one in description.series]
    held = [
        row.kind in ("catchability", "observation_sd") and all(empty[slot] for slot in row.slots)
        for row in description.parameters.estimated
    ]
    try:
        return (
            None if all(empty) else fit_system(build_system(description), 1, 0, start, np.array(held, bool))
        )
    except Diverged:
        return None
