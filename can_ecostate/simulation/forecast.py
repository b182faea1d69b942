"""Carry a fit on into later years."""

import time
from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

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
from can_ecostate.parameters.taxa import Taxa
from can_ecostate.results.fitted import Fit, json_ready
from can_ecostate.results.projected import Forecast
from can_ecostate.simulation.blocks import BLOCK, concatenated
from can_ecostate.simulation.scenarios import Plan, amounts_of, counted_by_fleet, numbers_by_year
from can_ecostate.support.messages import suggestion


class _Block(NamedTuple):
    """Some of a fit's draws: their estimates, and their last biomasses, memory and any age bins."""

    seed: int
    estimates: np.ndarray
    biomass: np.ndarray
    memory: np.ndarray
    cells: np.ndarray


def forecast(
    fitted: Fit,
    years: int = 10,
    *,
    catches: Plan | None = None,
    rates: Plan | None = None,
    covariates: Plan | None = None,
    process_errors: bool = True,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Forecast:
    """Run each draw of a fit on into later years, under the fishing that you state.

    Each draw keeps its parameters and its last biomasses, and gets new deviations of the estimated sizes. So
    the intervals hold both what the fit leaves uncertain and the web's future variation.

    Parameters
    ----------
    fitted : Fit
        The result of `fit`.
    years : int, default 10
        How many years to add after the last that was fitted.
    catches : dict, optional
        Each named fleet's yearly catch, in the model's unit of biomass: one number, or one for each year.
        The rate that takes it is solved for in each draw, up to 5 a year.
    rates : dict, optional
        Each named fleet's fishing rate a year, in the same form. For a fleet of an Ecopath balance, it is the
        effort relative to the base year. A fleet with neither a catch nor a rate keeps its last fitted rate.
    covariates : dict, optional
        The future values of series that have effects, in their own units and in the same form. A value that
        is None, and a series that is not named, is drawn from the AR(1) that fits that series.
    process_errors : bool, default True
        False adds no new deviations, so that autocorrelated ones fade to 0. A covariate that is not given
        then fades to its mean.
    seed : int, optional
        The same seed gives the same result, on any number of workers. By default one is drawn, and recorded
        in the result's ``options``.
    workers : int, optional
        The number of threads. By default, one for each core.
    executor : concurrent.futures.Executor, optional
        Runs the tasks in place of those threads, for instance on a cluster.
    progress : callable, optional
        Called with the name of the stage and the share of it that is done, from 0 to 1.

    Returns
    -------
    Forecast
        Its ``posterior`` has ``biomass`` (chain, draw, component, year) and ``flux`` (chain, draw, link,
        year) for the fitted and the new years, and rates of growth and mortality for the new ones.

    Raises
    ------
    TypeError
        If ``fitted`` is not a `Fit`.
    InputError
        If a name is not a fleet or a covariate, a fleet has both a catch and a rate, or a number is out of
        range.
    Diverged
        If no draw can be followed.

    Warns
    -----
    ModelWarning
        If draws are left out, a stock collapses, a catch is not taken, or the fit did not converge.

    References
    ----------
    The dynamics are those of Thorson et al. (2025).

    Examples
    --------
    >>> from can_ecostate import fit, forecast, get_case, read_model
    >>> _ = get_case("six_taxa", "web")
    >>> fitted = fit(read_model("web"), draws=50, seed=1)
    >>> closed = forecast(fitted, 5, rates={"PelagicCatch": 0}, seed=1)
    >>> fitted.model.years[-1], closed.model.years[-1]
    (2020, 2025)
    >>> float(closed.posterior["flux"].sel(link="PelagicCatch", year=2023).max())
    0.0
    """
    if not isinstance(fitted, Fit):
        raise TypeError(f"Expected a Fit, but found {type(fitted).__name__}. Make one with fit(model).")
    require_years(years, fitted.model.years[-1])
    system = build_dynamics(specify(fitted.model))
    history = fitted.posterior.isel(chain=0)
    fishing = _fishing(system.specification, fitted, years, catches or {}, rates or {})
    spreads = system.spreads(system.equilibrium(fitted.estimates["scaled_estimate"].values[None]))[0]
    if not process_errors:
        spreads = np.zeros_like(spreads)
    later = _later_covariates(system.specification, covariates or {}, years)
    seed, tasks = _tasks(history, bool(system.ageing), seed)
    with threads_for(executor, workers) as pool:
        blocks = run_all(
            pool,
            partial(_futures, system, fishing, spreads, later, process_errors),
            tasks,
            progress,
            "Forecasting",
        )
    futures = concatenated(blocks)
    kept = futures["error"].max(axis=(1, 2)) < COARSE
    if not kept.any():
        raise Diverged(
            f"Every forecast of {fitted.model.name} had no balance, diverged, or could not be integrated "
            "accurately. Look for an EE above 1, or try less fishing."
        )

    taxa, end = system.specification.taxa, fitted.model.years[-1]
    draws = {name: values[kept] for name, values in _after_history(taxa, history, futures).items()}
    series = pd.concat([fitted.model.table("series"), pd.DataFrame({"Year": end + 1 + np.arange(years)})])
    longer = specify(fitted.model.with_tables(series=series))
    notes = shortfalls(system, fishing, futures["flux"][kept])
    if not kept.all():
        notes.append(
            f"{(~kept).sum()} of {len(kept)} draws had no balance, diverged, or could not be integrated "
            "accurately, and are left out."
        )
    if system.specification.parameters.of_kind("forcing"):
        notes.append("The forcing ends with the fitted years. In the years that follow, its factors are 1.")
    notes += system.specification.without_foraging("A forecast")
    notes += collapses(taxa, draws["biomass"])
    notes += _beyond_the_data(system.specification, later)
    notes += _idle_fleets(system.specification.fleets, fitted, {*(catches or {}), *(rates or {})})
    warn_all([*notes, *([] if fitted.converged else fitted.warnings)])
    plans = {
        name: {fleet: np.asarray(value, float).tolist() for fleet, value in (plan or {}).items()}
        for name, plan in (("catches", catches), ("rates", rates))
    }
    if covariates:
        plans["covariates"] = {name: json_ready(later[name].tolist()) for name in covariates}
    return Forecast(
        longer.model,
        posterior_of(longer, draws, futures["seconds"].sum()),
        xr.Dataset(
            attrs={
                "last_fitted_year": end,
                "lost_draws": int((~kept).sum()),
                "plan": _in_words(system.specification.fleets, fishing),
                **({"covariates": _covariates_in_words(later, process_errors)} if later else {}),
            }
        ),
        {"years": int(years), **plans, "process_errors": bool(process_errors), "seed": seed},
        (*notes, *fitted.warnings),
        engine="forecast",
    )


def _tasks(history: xr.Dataset, has_ages: bool, seed: int | None) -> tuple[int, list[_Block]]:
    estimates = history["scaled_parameter"].values
    biomass = history["biomass"].values[..., -1]
    cells = history["last_cells"].values if has_ages else np.zeros((len(biomass), 0))
    memory = history["last_memory"].values if "last_memory" in history else np.zeros((len(biomass), 0))
    blocks = [slice(first, first + BLOCK) for first in range(0, len(biomass), BLOCK)]
    seed, seeds = spawn_seeds(seed, len(blocks))
    return seed, [
        _Block(block_seed, estimates[draws], biomass[draws], memory[draws], cells[draws])
        for block_seed, draws in zip(seeds, blocks, strict=True)
    ]


def _after_history(taxa: Taxa, history: xr.Dataset, futures: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Arrays (draws, years, entries) of the fitted years and then the new ones."""
    past_flux = history["flux"].sel(link=[*taxa.fluxes, *taxa.transfers]).shift(year=1)
    past = {"biomass": history["biomass"].values.swapaxes(1, 2), "flux": past_flux.values.swapaxes(1, 2)}
    for name in KEPT:
        if name in futures and name not in past:  # The fit's draws have no rates.
            past[name] = np.full((*past["biomass"].shape[:2], futures[name].shape[2]), np.nan)
    return {name: np.concatenate([past[name], futures[name]], axis=1) for name in past}


def _idle_fleets(fleets: Fleets, fitted: Fit, planned: set[str]) -> Iterator[str]:
    """A sentence for each fleet that has fished, but whose last rate of 0 is carried on."""
    end = fitted.model.years[-1]
    for name, rates in zip(fleets.names, fitted.estimates["fishing_rate"].values, strict=True):
        if name not in planned and rates[-1] == 0 and np.nansum(rates) > 0:
            yield f"{name} has no catch in {end}, so it goes on unfished. Give it a catch or a rate."


def _fishing(specification: Specification, fitted: Fit, years: int, catches: Plan, rates: Plan) -> Fishing:
    fleets = specification.fleets
    stated = {
        "rate": np.tile(fitted.estimates["fishing_rate"].values[:, -1], (years, 1)),
        "catch": np.full((years, len(fleets.names)), np.nan),
    }
    for kind, plan in (("rate", rates), ("catch", catches)):
        # A fleet comes after its fishery, and so overrules it.
        for name in sorted(plan, key=lambda name: name in fleets.names):
            where = f"the {kind} of '{name}'"
            columns = _fleets_named(specification, name, kind, where)
            if name in rates and name in catches:
                raise bad_input(where, "this fleet has both a catch and a rate. Give one.")
            amounts = amounts_of(plan[name], years, where, 100 if kind == "rate" else 1e300)
            if np.isnan(amounts).any():
                raise bad_input(where, "a value is missing. Give numbers of 0 or more.")
            stated[kind][:, columns] = amounts[:, None]
    return Fishing(stated["rate"], stated["catch"], counted_by_fleet(specification, years))


def _fleets_named(specification: Specification, name: str, kind: str, where: str) -> list[int]:
    """A fishery's name stands for all its fleets, but only to set their effort."""
    fleets = specification.fleets
    if name in fleets.names:
        return [fleets.names.index(name)]
    members = fleets.members(specification.taxa).get(name)
    if not members:
        choices = f" The fleets are {', '.join(fleets.names)}." if fleets.names else ""
        raise bad_input(where, f"this is not a fleet.{suggestion(name, fleets.names)}{choices}")
    if kind == "catch" or not fleets.by_effort[members].all():
        choices = ", ".join(fleets.names[fleet] for fleet in members)
        raise bad_input(where, f"this is not a fleet. Name one of {choices}.")
    return members


def _in_words(fleets: Fleets, fishing: Fishing) -> str:
    plans = []
    for name, by_effort, rates, catches in zip(
        fleets.names, fleets.by_effort, fishing.rates.T, fishing.catches.T, strict=True
    ):
        if np.isnan(catches[0]):
            kind, amounts = "relative effort" if by_effort else "rate", rates
        else:
            kind, amounts = "catch", catches
        shown = amounts if np.ptp(amounts) else amounts[:1]
        plans.append(f"{name} at a {kind} of {', '.join(f'{amount:.3g}' for amount in shown)}")
    return "; ".join(plans) or "none"


def _later_covariates(specification: Specification, plan: Plan, years: int) -> dict[str, np.ndarray]:
    """Each covariate's values in the new years, with NaN for those that are not given."""
    later = {effect.covariate.name: np.full(years, np.nan) for effect in specification.effects}
    for name, given in plan.items():
        where = f"the covariate '{name}'"
        if name not in later:
            choices = (
                f" Those that do are {', '.join(later)}."
                if later
                else " Add a table of effects, and fit again."
            )
            raise bad_input(
                where, f"no such series has an effect in this fit.{suggestion(name, later) or choices}"
            )
        values = numbers_by_year(given, years, where)
        if np.isinf(values).any():
            raise bad_input(where, "a value is infinite. Give numbers in the series' own unit.")
        later[name][:] = values
    return later


def _beyond_the_data(specification: Specification, later: dict[str, np.ndarray]) -> Iterator[str]:
    for covariate in dict.fromkeys(effect.covariate for effect in specification.effects):
        lowest, highest = np.nanmin(covariate.values), np.nanmax(covariate.values)
        if ((later[covariate.name] < lowest) | (later[covariate.name] > highest)).any():
            yield (
                f"{covariate.name} goes beyond the {lowest:.3g} to {highest:.3g} of the fitted years. Its "
                "effects are carried on in a straight line, which no data support."
            )


def _covariates_in_words(later: dict[str, np.ndarray], is_random: bool) -> str:
    unknown = "drawn" if is_random else "as expected"
    plans = []
    for name, values in later.items():
        words = [unknown if np.isnan(value) else f"{value:.3g}" for value in values]
        plans.append(f"{name} {', '.join(words if len(set(words)) > 1 else words[:1])}")
    return "; ".join(plans)


def _futures(
    system: DynamicSystem,
    fishing: Fishing,
    spreads: np.ndarray,
    later: dict[str, np.ndarray],
    is_random: bool,
    block: _Block,
) -> dict[str, np.ndarray]:
    begun = time.thread_time()
    shape = (len(block.biomass), len(fishing.rates), len(spreads))
    random = np.random.default_rng(block.seed)
    deviations = spreads * random.normal(size=shape)
    forcing = system.environment.later_forcing(later, *shape[:2], random if is_random else None)
    memory = np.where(system.environment.of_gaps, 0.0, block.memory)
    with np.errstate(all="ignore"):
        state = system.equilibrium(block.estimates)
        biomass = block.biomass.copy()
        if system.ageing:
            numbers, weights = np.split(block.cells, 2, axis=1)
            biomass[:, system.ageing.populations.taxon] = system.ageing.populations.by_stanza(
                numbers * weights
            )
        start = system.layout.state_from(
            np.hstack([np.log(biomass / state.values["biomass"]), memory]), block.cells
        )
        start[~state.exists] = np.nan
        run = project(system, state, start, deviations, fishing, forcing=forcing)
    kept = {name: run[name] for name in (*KEPT, "error") if name in run}
    return kept | {"seconds": np.array([time.thread_time() - begun])}
