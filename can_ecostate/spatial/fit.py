"""Fit the spatial model to a survey, and carry a fit into later years."""

import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from numbers import Integral

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from can_ecostate.errors import Diverged, bad_input, warn_all
from can_ecostate.jobs.executors import Progress, silent, spawn_seeds, threads_for
from can_ecostate.model.io.single_table import Source
from can_ecostate.model.survey import Survey
from can_ecostate.results.spatial import SpatialFit
from can_ecostate.simulation.scenarios import amounts_of
from can_ecostate.spatial.biomass import quantities
from can_ecostate.spatial.delta_model import DISTRIBUTIONS
from can_ecostate.spatial.design import DYNAMICS, Design, design_of, stated_rates, usable_rank
from can_ecostate.spatial.diagnostics import doubts, status_doubts
from can_ecostate.spatial.fixed_effects import Effects
from can_ecostate.spatial.indices import food_web_of
from can_ecostate.spatial.laplace import evaluate
from can_ecostate.spatial.mesh import mesh_around
from can_ecostate.spatial.multistart import Optimum, search
from can_ecostate.spatial.stages import warm_up
from can_ecostate.spatial.to_xarray import diagnostics_of, parameters_of, yearly_of
from can_ecostate.support.messages import suggestion


def fit_spatial(
    survey: Survey,
    dynamics: str = "different",
    knots: "int | Source | Sequence[Sequence[float]]" = 50,
    *,
    distribution: str = "lognormal",
    rank: int = 1,
    starts: int = 4,
    draws: int = 1000,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> SpatialFit:
    """Fit species' densities in space and time to a survey's hauls.

    The fit gives maps of density and indices of biomass. With dynamics that carry one year into the next, it
    also gives the species' effects on each other, their unfished biomass, F40 and stock status.

    Parameters
    ----------
    survey : Survey
        From ``read_survey`` or ``make_survey``.
    dynamics : {"different", "index", "complete", "same", "interactions", "all"}, default "different"
        How one year bears on the next. "index" gives each survey separate intercepts: use it for indices that
        go into another model. "complete" has no memory. "same" has one density dependence for all species,
        "different" has one for each, and "interactions" adds their effects on each other. "all" fits each,
        and returns that of the least AIC among those that converged; its ``comparison`` has them all.
    knots : int, path, pandas.DataFrame or sequence of pairs, default 50
        The places at which density is estimated: how many to spread among the hauls, or their East and North
        in km. Time grows as the cube of knots times species.
    distribution : {"lognormal", "gamma"}, default "lognormal"
        That of a positive catch.
    rank : int, default 1
        The rank of the interactions, up to the number of species. At that, or one less, each pair is free.
    starts : int, default 4
        How many starts to try for interactions, whose likelihood has several optima.
    draws : int, default 1000
        How many draws of biomass and catch to keep, from the Gaussian approximation of log biomass.
    seed : int, optional
        It bears only on the draws. By default one is chosen, and kept in the result's ``options``.
    workers : int, optional
        How many threads to use. By default, one for each core.
    progress : callable, optional
        Called with a description of the work and the share of it that is done.

    Returns
    -------
    SpatialFit
        Its ``estimates`` has ``biomass`` (component, year) in t and ``density`` (component, year, knot) in
        t/km2. With "same", "different" or "interactions" it also has ``unfished_biomass``, ``f40``,
        ``biomass_ratio``, ``fishing_ratio`` and ``interactions``. ``tables()`` gives them as tables.

    Raises
    ------
    InputError
        If an argument is out of range, or the survey lacks the years or fishing rates that the dynamics need.

    Warns
    -----
    ModelWarning
        If the fit did not converge, or there is another reason to doubt it. It is still returned.

    Notes
    -----
    The model is MICE-in-space (Thorson, Adams and Holsman 2019). Its fields are integrated out by the Laplace
    approximation, and biomass is corrected for bias by the epsilon method.

    Examples
    --------
    >>> from can_ecostate import fit_spatial, get_case, read_survey
    >>> _ = get_case("simulated_shelf", "shelf")
    >>> fitted = fit_spatial(read_survey("shelf"), "same", knots=12, seed=1)
    >>> fitted.converged
    True
    >>> dict(fitted.estimates["density"].sizes)
    {'component': 2, 'year': 21, 'knot': 12}
    >>> list(fitted.tables()["reference_points"]["quantity"].unique())
    ['unfished_biomass', 'f40', 'target_biomass']
    """
    if not isinstance(survey, Survey):
        raise TypeError(
            f"Expected a Survey, but found {type(survey).__name__}. Open one with read_survey(path)."
        )
    _check_choice("dynamics", dynamics, (*DYNAMICS, "all"))
    _check_choice("distribution", distribution, DISTRIBUTIONS)
    _check_count("rank", rank, most=len(survey.species))
    _check_count("starts", starts, most=1000)
    _check_count("draws", draws, most=10**6)
    if rank != 1 and dynamics not in ("interactions", "all"):
        raise bad_input("rank", f"the dynamics '{dynamics}' have none. Use the dynamics 'interactions'.")
    design = design_of(survey, "same" if dynamics == "all" else dynamics, knots, distribution, rank)
    report = progress or silent
    with threads_for(None, workers) as pool, threadpool_limits(1):
        optima = _optima(design, _dynamics_to_fit(dynamics, survey), starts, pool, report)
        options = {
            "dynamics": dynamics,
            "distribution": distribution,
            "rank": int(rank),
            "starts": int(starts),
            "knots": int(knots) if isinstance(knots, Integral) else design.mesh.knots.tolist(),
            "draws": int(draws),
            "seed": spawn_seeds(seed, 1)[0],
        }
        report("Indices and reference points", 0.0)
        result = _result(optima, options)
    warn_all(result.warnings)
    return result


def _check_choice(argument: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise bad_input(
            argument, f"'{value}' is not one of {', '.join(choices)}.{suggestion(value, choices)}"
        )


def _check_count(argument: str, value: int, most: int) -> None:
    if not 1 <= value <= most:
        raise bad_input(argument, f"it is {value}. Give 1 to {most}.")


def _dynamics_to_fit(dynamics: str, survey: Survey) -> Sequence[str]:
    if dynamics != "all":
        return [dynamics]
    if len(survey.species) == 1:  # The other two would repeat "same".
        return ["index", "complete", "same"]
    return DYNAMICS


def _optima(
    design: Design, all_dynamics: Sequence[str], starts: int, pool: Executor, progress: Progress
) -> list[Optimum]:
    """One for each of the dynamics. They share a rough fit, but for an index, whose intercepts differ."""
    shared_rough = warm_up(design, pool, progress)
    optima = []
    for dynamics in all_dynamics:
        variant = design.under(dynamics)
        rough = shared_rough
        if dynamics == "index" and design.dynamics != "index":
            rough = warm_up(variant, pool, progress)
        optimum = search(variant, rough, starts, pool, progress)
        optima.append(replace(optimum, point=optimum.point.without_factor()))
    return optima


def _result(optima: list[Optimum], options: dict) -> SpatialFit:
    """That of the least AIC, with those that converged first."""
    diagnostics = [diagnostics_of(optimum) for optimum in optima]
    ranking = [
        (not optimum.converged, ending.attrs["aic"])
        for optimum, ending in zip(optima, diagnostics, strict=True)
    ]
    chosen = ranking.index(min(ranking))
    best = optima[chosen]
    design = best.effects.design
    begun = time.thread_time()
    derived = quantities(best.effects, best.point, best.free, best.covariance if best.converged else None)
    yearly, posterior = yearly_of(design, derived, options["draws"], options["seed"])
    compared = xr.Dataset(
        {
            f"compared_{name}": ("dynamics", [ending.attrs[name] for ending in diagnostics])
            for name in ("fixed_effects", "objective", "aic", "converged")
        },
        {"dynamics": [optimum.effects.design.dynamics for optimum in optima]},
    )
    notes = [*doubts(best), *status_doubts(design, yearly), *design.survey.notes]
    failed = [other.effects.design.dynamics for other in optima if other is not best and not other.converged]
    if failed:
        notes.append(f"The fit of {', '.join(failed)} did not converge, so that AIC may be too high.")
    return SpatialFit(
        food_web_of(design.survey, yearly),
        posterior.assign_attrs(sampling_cpu_seconds=time.thread_time() - begun),
        diagnostics[chosen].assign(compared),
        options,
        tuple(notes),
        engine="spatial",
        estimates=parameters_of(best).merge(yearly),
        survey=design.survey,
    )


def restored(fitted: SpatialFit, forecast_fishing: np.ndarray | None = None) -> tuple[Effects, np.ndarray]:
    """A fit's effects, and their estimates."""
    if not isinstance(fitted, SpatialFit):
        raise TypeError(
            f"Expected a SpatialFit, but found {type(fitted).__name__}. Make one with fit_spatial."
        )
    mesh = mesh_around(np.column_stack([fitted.estimates["knot_east"], fitted.estimates["knot_north"]]))
    rank = usable_rank(fitted.options["rank"], fitted.survey)
    design = Design(
        fitted.survey, mesh, fitted.dynamics, fitted.options["distribution"], rank, forecast_fishing
    )
    pinned = None
    if "pinned" in fitted.diagnostics:
        pinned = tuple(np.flatnonzero(fitted.diagnostics["pinned"]).tolist())
    return Effects(design, pinned), fitted.estimates["scaled_estimate"].values


def forecast_spatial(
    fitted: SpatialFit,
    years: int = 10,
    *,
    rates: Mapping[str, float | Sequence[float]] | None = None,
    seed: int | None = None,
) -> SpatialFit:
    """Carry a spatial fit on past its last survey, under chosen fishing rates.

    The parameters stay as they were fitted. The uncertainty includes that of the shocks of later years.

    Parameters
    ----------
    fitted : SpatialFit
        With the dynamics "same", "different" or "interactions".
    years : int, default 10
        How many years to add after the last survey, from 1 to 100.
    rates : mapping of str to float or sequence of float, optional
        By species, one fishing rate (per year) or one for each year. A species that is not named has the
        rates of the survey's table of fishing, and past the table's end its last.
    seed : int, optional
        It bears only on the draws. By default one is chosen.

    Returns
    -------
    SpatialFit
        The fit, whose estimates and draws have the added years.

    Raises
    ------
    InputError
        If the dynamics have no memory, a species is not in the survey, or a number is out of range.

    Warns
    -----
    ModelWarning
        Each of the fit's warnings, again.
    """
    effects, _ = restored(fitted)
    design = effects.design
    if not design.has_memory:
        raise bad_input(
            design.survey.name,
            f"the dynamics '{design.dynamics}' say nothing of later years. Fit 'different'.",
        )
    if not 1 <= years <= 100:
        raise bad_input("years", f"it is {years}. Give how many years to add, from 1 to 100.")
    effects, estimates = restored(fitted, _forecast_fishing(design, years, rates or {}))
    free = fitted.diagnostics["free"].values > 0
    seed, _ = spawn_seeds(seed, 1)
    with threadpool_limits(1):
        point = evaluate(effects, estimates)
        if point is None:
            raise Diverged(f"The fields of {design.survey.name} cannot be found again. Fit it anew.")
        covariance = fitted.estimates["covariance"].values[np.ix_(free, free)] if fitted.converged else None
        derived = quantities(effects, point, free, covariance)
        yearly, posterior = yearly_of(effects.design, derived, fitted.options["draws"], seed)
    warn_all(fitted.warnings)
    return replace(
        fitted,
        model=food_web_of(design.survey, yearly),
        posterior=posterior.assign_attrs(fitted.posterior.attrs),
        diagnostics=fitted.diagnostics.assign_attrs(forecast_seed=seed),
        estimates=fitted.estimates.drop_dims(["year", "component", "other_component"]).merge(yearly),
    )


def _forecast_fishing(design: Design, years: int, rates: Mapping[str, float | Sequence[float]]) -> np.ndarray:
    """(years, species): the given ``rates``, or else the survey's, carried forward."""
    last_survey = int(design.years[-1])
    stated = stated_rates(design.survey, range(last_survey, last_survey + years + 1))
    fishing = pd.DataFrame(stated).ffill().to_numpy()[1:].copy()
    for name, value in rates.items():
        if name not in design.species:
            raise bad_input(f"the rate of '{name}'", f"this is not one of {', '.join(design.species)}.")
        given = amounts_of(value, years, f"the rate of '{name}'", 100)
        column = design.species.index(name)
        fishing[:, column] = np.where(np.isnan(given), fishing[:, column], given)
    return fishing
