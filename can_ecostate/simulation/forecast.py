"""Carry a fit on into later years."""

import time
from concurrent.futures import Executor
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from can_ecostate.dynamics.forward import KEPT, Fishing, collapses, project, shortfalls
from can_ecostate.dynamics.system import DynamicSystem, build_dynamics
from can_ecostate.errors import Diverged, bad_input, warn_all
from can_ecostate.fitting.diagnostics import COARSE
from can_ecostate.fitting.to_xarray import posterior_of
from can_ecostate.jobs.executors import Progress, run_all, spawn_seeds, threads_for
from can_ecostate.model.limits import require_years
from can_ecostate.parameters.fleets import Fleets
from can_ecostate.parameters.specification import Specification, specify
from can_ecostate.results.fitted import Fit
from can_ecostate.results.projected import Forecast
from can_ecostate.simulation.scenarios import Plan, amounts_of, counted_by_fleet
from can_ecostate.simulation.simulate import BLOCK
from can_ecostate.support.messages import suggestion


def forecast(
    fitted: Fit,
    years: int = 10,
    *,
    catches: Plan | None = None,
    rates: Plan | None = None,
    process_errors: bool = True,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Forecast:
    """Run each draw of a fit for so many more years, with its own parameters and new deviations.

    ``catches`` and fishing ``rates`` give a fleet one number, or one for each year. A fleet in neither
    keeps its last fitted rate. For a fleet of an Ecopath balance, the rate is its effort.
    The deviations have their estimated sizes.
    """
    if not isinstance(fitted, Fit):
        raise TypeError(f"Expected a Fit, but found {type(fitted).__name__}. Make one with fit(model).")
    require_years(years, fitted.model.years[-1])
    system, history = build_dynamics(specify(fitted.model)), fitted.posterior.isel(chain=0)
    fishing = _fishing(system.specification, fitted, years, catches or {}, rates or {})
    spreads = system.spreads(system.equilibrium(fitted.estimates["scaled_estimate"].values[None]))[0]
    estimates, last = history["scaled_parameter"].values, history["biomass"].values[..., -1]
    if system.ageing:
        last = np.hstack([last, history["last_cells"].values])
    firsts = range(0, len(last), BLOCK)
    seed, seeds = spawn_seeds(seed, len(firsts))
    tasks = [
        (own, estimates[n : n + BLOCK], last[n : n + BLOCK]) for own, n in zip(seeds, firsts, strict=True)
    ]
    with threads_for(executor, workers) as pool:
        task = partial(_futures, system, fishing, spreads * process_errors)
        blocks = run_all(pool, task, tasks, progress, "Forecasting")
    found = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    kept = found["error"].max(axis=(1, 2)) < COARSE
    if not kept.any():
        raise Diverged(
            f"Every forecast of {fitted.model.name} diverged. Look for an EE above 1, or try less fishing."
        )

    taxa, end = system.specification.taxa, fitted.model.years[-1]
    past = history["flux"].sel(link=[*taxa.fluxes, *taxa.transfers]).shift(year=1)
    before = {"biomass": history["biomass"].values.swapaxes(1, 2), "flux": past.values.swapaxes(1, 2)}
    for name in (name for name in KEPT if name in found):  # The fit's draws have no rates.
        before.setdefault(name, np.full((*before["biomass"].shape[:2], found[name].shape[2]), np.nan))
    draws = {name: np.concatenate([own, found[name]], axis=1)[kept] for name, own in before.items()}
    series = pd.concat([fitted.model.table("series"), pd.DataFrame({"Year": end + 1 + np.arange(years)})])
    longer = specify(fitted.model.with_tables(series=series))
    notes = shortfalls(system, fishing, found["flux"][kept])
    if not kept.all():
        notes.append(f"{(~kept).sum()} of {len(kept)} draws had no balance or diverged, and are left out.")
    notes += collapses(taxa, draws["biomass"])
    stated, fleets = {**(catches or {}), **(rates or {})}, system.specification.fleets.names
    for name, own in zip(fleets, fitted.estimates["fishing_rate"].values, strict=True):
        if name not in stated and own[-1] == 0 < np.nansum(own):
            notes.append(f"{name} has no catch in {end}, so it goes on unfished. Give it a catch or a rate.")
    warn_all([*notes, *([] if fitted.converged else fitted.warnings)])
    plans = {
        name: {fleet: np.asarray(value, float).tolist() for fleet, value in (plan or {}).items()}
        for name, plan in (("catches", catches), ("rates", rates))
    }
    return Forecast(
        longer.model,
        posterior_of(longer, draws, found["seconds"].sum()),
        xr.Dataset(
            attrs={
                "last_fitted_year": end,
                "lost_draws": int((~kept).sum()),
                "plan": _in_words(system.specification.fleets, fishing),
            }
        ),
        {"years": int(years), **plans, "process_errors": bool(process_errors), "seed": seed},
        (*notes, *fitted.warnings),
        engine="forecast",
    )


def _fishing(specification: Specification, fitted: Fit, years: int, catches: Plan, rates: Plan) -> Fishing:
    fleets, members = specification.fleets, specification.fleets.members(specification.taxa)
    stated = {
        "rate": np.tile(fitted.estimates["fishing_rate"].values[:, -1], (years, 1)),
        "catch": np.full((years, len(fleets.names)), np.nan),
    }
    for kind, plan in (("rate", rates), ("catch", catches)):
        for name, value in sorted(plan.items(), key=lambda item: item[0] in fleets.names):
            where = f"the {kind} of '{name}'"
            own = members.get(name, [])
            if name not in fleets.names and own and (kind == "catch" or not fleets.by_effort[own].all()):
                raise bad_input(
                    where, f"this is not a fleet. Name one of {', '.join(fleets.names[n] for n in own)}."
                )
            if not own:
                choices = f" The fleets are {', '.join(fleets.names)}." if fleets.names else ""
                raise bad_input(where, f"this is not a fleet.{suggestion(name, fleets.names)}{choices}")
            if name in rates and name in catches:
                raise bad_input(where, "this fleet has both a catch and a rate. Give one.")
            amounts = amounts_of(value, years, where, 100 if kind == "rate" else 1e300)
            if np.isnan(amounts).any():
                raise bad_input(where, "a value is missing. Give numbers of 0 or more.")
            stated[kind][:, [fleets.names.index(name)] if name in fleets.names else own] = amounts[:, None]
    return Fishing(stated["rate"], stated["catch"], counted_by_fleet(specification, years))


def _in_words(fleets: Fleets, fishing: Fishing) -> str:
    plans = []
    for name, by_effort, rates, catches in zip(
        fleets.names, fleets.by_effort, fishing.rates.T, fishing.catches.T, strict=True
    ):
        kind, amounts = (
            ("relative effort" if by_effort else "rate", rates)
            if np.isnan(catches[0])
            else ("catch", catches)
        )
        shown = amounts if np.ptp(amounts) else amounts[:1]
        plans.append(f"{name} at a {kind} of {', '.join(f'{amount:.3g}' for amount in shown)}")
    return "; ".join(plans) or "none"


def _futures(
    system: DynamicSystem, fishing: Fishing, spreads: np.ndarray, block: tuple[int, np.ndarray, np.ndarray]
) -> dict[str, np.ndarray]:
    (seed, estimates, biomass), begun = block, time.thread_time()
    deviations = spreads * np.random.default_rng(seed).normal(
        size=(len(biomass), len(fishing.rates), len(spreads))
    )
    with np.errstate(all="ignore"):
        state = system.equilibrium(estimates)
        start = np.where(state.exists[:, None], biomass, np.nan)
        if system.ageing:
            numbers, weights = np.split(start[:, system.count :], 2, axis=1)
            start[:, system.ageing.populations.taxon] = system.ageing.populations.by_stanza(numbers * weights)
        start[:, : system.count] = np.log(start[:, : system.count] / state.values["biomass"])
        run = project(system, state, start, deviations, fishing)
    kept = {name: run[name] for name in (*KEPT, "error") if name in run}
    return kept | {"seconds": np.array([time.thread_time() - begun])}
