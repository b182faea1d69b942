"""Retrospective peels: does the estimate of a year change as later years arrive?"""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from can_ecostate.dynamics.system import build_dynamics
from can_ecostate.errors import Diverged, bad_input, warn_all
from can_ecostate.fitting.fit import fit_system
from can_ecostate.jobs.executors import Failure, Folder, Progress, executor_for, resumable, try_all
from can_ecostate.model.model import Model, table_of
from can_ecostate.parameters.specification import Specification, specify
from can_ecostate.results.fitted import Fit
from can_ecostate.studies.refit import paths_of, refit, stacked, starts_of


@dataclass(frozen=True, eq=False)
class Retrospective:
    """``rho`` has Mohn's rho by quantity and component. Peel 0 of the other tables is the full fit."""

    rho: pd.DataFrame
    trajectories: pd.DataFrame
    parameters: pd.DataFrame
    runs: pd.DataFrame
    warnings: tuple[str, ...]

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that the ``retrospective`` command writes, by file name without ``.csv``.

        Returns
        -------
        dict of str to pandas.DataFrame
            ``rho``, ``trajectories``, ``peel_parameters`` and ``runs``.
        """
        return {
            "rho": self.rho,
            "trajectories": self.trajectories,
            "peel_parameters": self.parameters,
            "runs": self.runs,
        }


@resumable
def retrospective(
    source: Model | Fit,
    peels: int = 5,
    *,
    forecast: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: Folder = None,
    progress: Progress | None = None,
) -> Retrospective:
    """Refit without the last 1, 2, ... ``peels`` years, each time from the full fit's estimates.

    With x_p(t) the estimate of year t from peel p, and T the last year (Mohn 1999):

        rho = mean over p of (x_p(T - p) - x_0(T - p)) / x_0(T - p)

    With ``forecast``, T is the last year with data other than catches, and a peel keeps all years and
    catches. ``forecast_rho`` is then the same for the year after.

    A peel that does not converge is left out of rho, with a ``ModelWarning``.
    """
    model = source.model if isinstance(source, Fit) else source
    system = build_dynamics(specify(model))
    end = _last_observed(system.specification) if forecast else model.years[-1]
    if not 1 <= peels <= end - model.years[0] - 2:
        raise bad_input("peels", f"it is {peels}. Give 1 or more, and leave at least 3 of the model's years.")
    full = source if isinstance(source, Fit) else fit_system(system, 1, 0, progress=progress)
    task = partial(_peel, model, starts_of(full), forecast)
    with executor_for(executor, workers) as pool:
        tried = [full, *try_all(pool, task, range(end - 1, end - peels - 1, -1), progress, "Peeling")]
    fits = [None if isinstance(own, Failure) else own for own in tried]

    runs = pd.DataFrame(
        {
            "peel": range(peels + 1),
            "last_year": end - np.arange(peels + 1),
            "converged": [bool(own and own.converged) for own in fits],
            "objective": [own.objective if own else np.nan for own in fits],
            "warnings": [
                " ".join(own.warnings) if isinstance(own, Fit) else str(own or "It has no data, or diverged.")
                for own in tried
            ],
        }
    )
    found = {peel: own for peel, own in enumerate(fits) if own}
    paths = stacked([paths_of(own) for own in found.values()], list(found), "peel")
    truth = paths.query("peel == 0 and estimate > 0 and quantity != 'recruitment_deviation'")
    pairs = paths.merge(runs[runs["converged"] & (runs["peel"] > 0)]).merge(
        truth, on=["quantity", "component", "year"], suffixes=("", "_full")
    )
    pairs["change"] = pairs["estimate"] / pairs["estimate_full"] - 1
    ends = pairs.query("year == last_year").groupby(["quantity", "component"], sort=False)
    rho = ends["change"].agg(rho="mean", peels="size")
    if forecast:
        ahead = pairs[pairs["year"] == pairs["last_year"] + 1]
        rho["forecast_rho"] = ahead.groupby(["quantity", "component"])["change"].mean()
    failed = runs.loc[~runs["converged"] & (runs["peel"] > 0), "peel"].astype(str)
    notes = [f"These peels did not converge, and are left out of rho: {', '.join(failed)}."] * bool(
        len(failed)
    )
    notes += ["The full fit did not converge, so rho is not to be trusted."] * (not full.converged)
    warn_all(notes)
    parameters = stacked([own.parameters for own in found.values()], list(found), "peel")
    return Retrospective(rho.reset_index(), paths, parameters, runs, tuple(notes))


def _last_observed(specification: Specification) -> int:
    """The last year with data other than catches."""
    ages = specification.ages
    seen = [one.used for one in specification.series if one.kind != "catch"]
    seen += [~np.isnan(own).all(axis=1) for own in (ages.counts, ages.weights)]
    return specification.model.years[np.flatnonzero(np.any(seen, axis=0)).max(initial=0)]


def _peel(model: Model, starts: dict[str, float], forecast: bool, last: int) -> Fit | None:
    series = model.table("series")
    if forecast:
        names = [one.name for one in specify(model).series if one.kind != "catch"]
        series.loc[series["Year"] > last, names] = np.nan
    tables = {"series": series if forecast else series[series["Year"] <= last]}
    if years := table_of(model, "ages").column("Year"):
        tables["ages"] = model.table("ages")[np.array(years, float) <= last]
    try:
        return refit(model.with_tables(**tables), starts)
    except Diverged:
        return None
