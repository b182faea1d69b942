"""Retrospective peels: how the estimate of a year changes as later years arrive."""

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
from can_ecostate.studies.refit import refit, stacked, starts_of, trajectories_of
from can_ecostate.support.showing import Viewable


@dataclass(frozen=True, eq=False)
class Retrospective(Viewable):
    """A fit beside its refits without the last years, or peels. ``retrospective`` returns one.

    Peel 0 is the full fit.

    Attributes
    ----------
    rho : pandas.DataFrame
        Mohn's rho: quantity, component, rho, peels (how many went into it), and forecast_rho if asked for.
        A positive rho says that the estimates of a last year were revised down as later years arrived.
    trajectories : pandas.DataFrame
        By peel: biomass, fishing mortality and any populations' quantities, with 95% intervals.
    parameters : pandas.DataFrame
        ``Fit.parameters``, by peel.
    runs : pandas.DataFrame
        A row for each peel: peel, last_year, converged, objective and warnings.
    warnings : tuple of str
        Which fits did not converge, if any.
    """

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
    """Refit without the last 1, 2, ... years, and measure how the estimates are revised.

    Revisions that keep going one way are a warning about the estimates of the latest years. Each refit, or
    peel, starts from the full fit's estimates.

    Parameters
    ----------
    source : Model or Fit
        The fit to all the years, or a model, which is then fitted first.
    peels : int, default 5
        The most years to take off. At least three must be left.
    forecast : bool, default False
        Take off only the data other than catches, so that each peel forecasts the later years with their
        real catches.
    workers : int, optional
        How many processes work at once. By default, one for each core.
    executor : concurrent.futures.Executor, optional
        Runs the peels in place of local processes, as on a cluster. See ``cluster_executor``.
    checkpoint : str or path-like, optional
        A folder that keeps finished work, so that the same call goes on from there after an interruption.
    progress : callable, optional
        Called as the work advances, with the name of the stage and the share of it that is done.

    Returns
    -------
    Retrospective
        Mohn's rho, and every peel's estimates.

    Raises
    ------
    InputError
        If ``peels`` is under 1, or leaves too few years.

    Warns
    -----
    ModelWarning
        If a fit does not converge. Such a peel is left out of rho.

    Notes
    -----
    With x_p(t) the estimate of year t from peel p, and T the last year, Mohn's rho is::

        rho = mean over p of (x_p(T - p) - x_0(T - p)) / x_0(T - p)

    With ``forecast``, T is the last year with data other than catches, and ``forecast_rho`` is the same for
    the year T - p + 1.
    """
    model = source.model if isinstance(source, Fit) else source
    system = build_dynamics(specify(model))
    end = _last_observed(system.specification) if forecast else model.years[-1]
    if not 1 <= peels <= end - model.years[0] - 2:
        raise bad_input("peels", f"it is {peels}. Give 1 or more, and leave at least 3 of the model's years.")
    full = source if isinstance(source, Fit) else fit_system(system, 1, 0, progress=progress)
    task = partial(_peel, model, starts_of(full), forecast)
    with executor_for(executor, workers) as pool:
        outcomes: list[Fit | Failure | None] = [
            full,
            *try_all(pool, task, range(end - 1, end - peels - 1, -1), progress, "Peeling"),
        ]
    runs = pd.DataFrame(
        [
            {"peel": peel, "last_year": end - peel} | _how_it_ended(outcome)
            for peel, outcome in enumerate(outcomes)
        ]
    )
    fits = {peel: outcome for peel, outcome in enumerate(outcomes) if isinstance(outcome, Fit)}
    trajectories = stacked([trajectories_of(fitted) for fitted in fits.values()], list(fits), "peel")
    parameters = stacked([fitted.parameters for fitted in fits.values()], list(fits), "peel")

    notes = []
    failed = runs.loc[~runs["converged"] & (runs["peel"] > 0), "peel"].astype(str)
    if len(failed):
        notes.append(f"These peels did not converge, and are left out of rho: {', '.join(failed)}.")
    if not full.converged:
        notes.append("The full fit did not converge, so rho is not to be trusted.")
    warn_all(notes)
    return Retrospective(
        _mohns_rho(trajectories, runs, forecast), trajectories, parameters, runs, tuple(notes)
    )


def _how_it_ended(outcome: Fit | Failure | None) -> dict[str, object]:
    if isinstance(outcome, Fit):
        return {
            "converged": outcome.converged,
            "objective": outcome.objective,
            "warnings": " ".join(outcome.warnings),
        }
    reason = "It has no data, or diverged." if outcome is None else str(outcome)
    return {"converged": False, "objective": np.nan, "warnings": reason}


def _mohns_rho(trajectories: pd.DataFrame, runs: pd.DataFrame, forecast: bool) -> pd.DataFrame:
    """The mean over the converged peels of their last year's estimate, relative to the full fit's."""
    full = trajectories.query("peel == 0 and estimate > 0 and quantity != 'recruitment_deviation'")
    peeled = trajectories.merge(runs[runs["converged"] & (runs["peel"] > 0)])
    pairs = peeled.merge(full, on=["quantity", "component", "year"], suffixes=("", "_full"))
    pairs["change"] = pairs["estimate"] / pairs["estimate_full"] - 1
    last_years = pairs.query("year == last_year").groupby(["quantity", "component"], sort=False)
    rho = last_years["change"].agg(rho="mean", peels="size")
    if forecast:
        ahead = pairs[pairs["year"] == pairs["last_year"] + 1]
        rho["forecast_rho"] = ahead.groupby(["quantity", "component"])["change"].mean()
    return rho.reset_index()


def _last_observed(specification: Specification) -> int:
    """The last year with data other than catches."""
    ages = specification.ages
    observed = [series.used for series in specification.series if series.kind != "catch"]
    observed += [~np.isnan(by_age).all(axis=1) for by_age in (ages.counts, ages.weights)]
    return specification.model.years[np.flatnonzero(np.any(observed, axis=0)).max(initial=0)]


def _peel(model: Model, starts: dict[str, float], forecast: bool, last: int) -> Fit | None:
    """The fit to the data up to the year ``last``. None if there are no data, or if it diverges."""
    series = model.table("series")
    if forecast:
        names = [observed.name for observed in specify(model).series if observed.kind != "catch"]
        series.loc[series["Year"] > last, names] = np.nan
    tables = {"series": series if forecast else series[series["Year"] <= last]}
    years = table_of(model, "ages").column("Year")
    if years:
        tables["ages"] = model.table("ages")[np.array(years, float) <= last]
    try:
        return refit(model.with_tables(**tables), starts)
    except Diverged:
        return None
