"""Fit the spatial model to a survey, and carry a fit into later years."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from can_ecostate.errors import Diverged, bad_input, warn_all
from can_ecostate.jobs.executors import Progress, silent, spawn_seeds, threads_for
from can_ecostate.model.coordinates import PLANE, nearest, reach
from can_ecostate.model.io.single_table import Source
from can_ecostate.model.survey import Survey, read_knots
from can_ecostate.results.spatial import SpatialFit
from can_ecostate.simulation.scenarios import amounts_of
from can_ecostate.spatial.delta_model import DISTRIBUTIONS
from can_ecostate.spatial.design import DYNAMICS, Design, stated_rates
from can_ecostate.spatial.diagnostics import doubts, status_doubts
from can_ecostate.spatial.fixed_effects import Effects
from can_ecostate.spatial.indices import food_web_of
from can_ecostate.spatial.laplace import evaluate
from can_ecostate.spatial.mesh import mesh_around, place_knots
from can_ecostate.spatial.multistart import Optimum, search, warm_up
from can_ecostate.spatial.reference_points import quantities
from can_ecostate.spatial.to_xarray import diagnostics_of, parameters_of, yearly_of
from can_ecostate.support.messages import suggestion

_FEWEST_KNOTS, _MOST_BYTES = 4, 32e9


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
    """Fit one of the ``dynamics`` index, complete, same, different and interactions; or with ``all``, each of
    them, and return that of the least AIC, whose ``comparison`` has them all.

    ``knots`` is their number, or a table of East and North. ``rank`` and ``starts`` are for interactions. The
    ``seed`` bears only on the ``draws``. A fit that does not converge is returned with a ``ModelWarning``.
    """
    if not isinstance(survey, Survey):
        raise TypeError(
            f"Expected a Survey, but found {type(survey).__name__}. Open one with read_survey(path)."
        )
    for name, value, choices in (
        ("dynamics", dynamics, (*DYNAMICS, "all")),
        ("distribution", distribution, DISTRIBUTIONS),
    ):
        if value not in choices:
            raise bad_input(
                name, f"'{value}' is not one of {', '.join(choices)}.{suggestion(value, choices)}"
            )
    for name, number, most in (
        ("rank", rank, len(survey.species)),
        ("starts", starts, 1000),
        ("draws", draws, 10**6),
    ):
        if not 1 <= number <= most:
            raise bad_input(name, f"it is {number}. Give 1 to {most}.")
    if rank != 1 and dynamics not in ("interactions", "all"):
        raise bad_input("rank", f"the dynamics '{dynamics}' have none. Use the dynamics 'interactions'.")
    names = list(DYNAMICS[: 3 if len(survey.species) == 1 else None]) if dynamics == "all" else [dynamics]
    design = design_of(survey, "same" if dynamics == "all" else dynamics, knots, distribution, rank)
    report, optima = progress or silent, []
    with threads_for(None, workers) as pool, threadpool_limits(1):
        rough = warm_up(design, pool, report)
        for name in names:
            own = design.under(name)
            optimum = search(
                own,
                warm_up(own, pool, report) if name == "index" != design.dynamics else rough,
                starts,
                pool,
                report,
            )
            optima.append(replace(optimum, point=replace(optimum.point, factor=None)))
        options = {
            "dynamics": dynamics,
            "distribution": distribution,
            "rank": int(rank),
            "starts": int(starts),
        }
        options |= {"knots": int(knots) if isinstance(knots, Integral) else design.mesh.knots.tolist()}
        report("Indices and reference points", 0.0)
        result = _result(optima, options | {"draws": int(draws), "seed": spawn_seeds(seed, 1)[0]})
    warn_all(result.warnings)
    return result


def design_of(survey: Survey, dynamics: str, knots: object, distribution: str, rank: int) -> Design:
    """Raises ``InputError`` for what cannot be fitted."""
    places, surveys = survey.hauls[PLANE].drop_duplicates().to_numpy(), survey.hauls["Year"].nunique()
    if surveys < 3 and dynamics in DYNAMICS[2:]:
        raise bad_input(
            survey.name, "these dynamics need surveys in three or more years. Use the dynamics 'index'."
        )
    if isinstance(knots, list | tuple | np.ndarray):
        knots = pd.DataFrame(knots, columns=PLANE)
    given = None if isinstance(knots, Integral) else read_knots(knots)
    count = int(knots) if given is None else len(given)  # type: ignore[call-overload]
    if not _FEWEST_KNOTS <= count <= (len(places) if given is None else count):
        raise bad_input(
            "knots",
            f"there are {count}. Give from {_FEWEST_KNOTS} to the {len(places)} places that have hauls.",
        )
    if (size := 150 * surveys * (2 * len(survey.species) * count) ** 2) > _MOST_BYTES:
        raise bad_input("knots", f"{count} would need about {size / 1e9:.0f} GB. Use fewer knots or species.")
    if given is not None and np.median(nearest(given, survey.grid[PLANE].to_numpy())[0]) > reach(survey.grid):
        raise bad_input(
            "knots",
            "most lie far outside the grid. Give them in its projection and in km, or give their number.",
        )
    mesh = mesh_around(place_knots(places, count) if given is None else given)
    design = Design(survey, mesh, dynamics, distribution, _usable(rank, survey))
    _ = design.fishing
    return design


def _usable(rank: int, survey: Survey) -> int:
    """One less than full rank has as many effects as the whole matrix, but a worse shape and no complex
    roots.
    """
    return len(survey.species) if rank >= len(survey.species) - 1 else rank


def _result(optima: list[Optimum], options: dict) -> SpatialFit:
    diagnostics = [diagnostics_of(optimum) for optimum in optima]
    chosen = min(range(len(optima)), key=lambda n: (not optima[n].converged, diagnostics[n].attrs["aic"]))
    best, begun = optima[chosen], time.thread_time()
    design = best.effects.design
    found = quantities(best.effects, best.point, best.free, best.covariance if best.converged else None)
    yearly, posterior = yearly_of(design, found, options["draws"], options["seed"])
    table = {
        name: ("dynamics", [own.attrs[name] for own in diagnostics])
        for name in ("fixed_effects", "objective", "aic", "converged")
    }
    compared = xr.Dataset(table, {"dynamics": [optimum.effects.design.dynamics for optimum in optima]})
    notes = [*doubts(best), *status_doubts(design, yearly), *design.survey.notes]
    if failed := [own.effects.design.dynamics for own in optima if own is not best and not own.converged]:
        notes.append(f"The fit of {', '.join(failed)} did not converge, so that AIC may be too high.")
    return SpatialFit(
        food_web_of(design.survey, yearly),
        posterior.assign_attrs(sampling_cpu_seconds=time.thread_time() - begun),
        diagnostics[chosen].assign(compared.rename({name: f"compared_{name}" for name in table})),
        options,
        tuple(notes),
        engine="spatial",
        estimates=parameters_of(best).merge(yearly),
        survey=design.survey,
    )


def restored(fitted: SpatialFit, later: np.ndarray | None = None) -> tuple[Effects, np.ndarray]:
    """A fit's effects, and their estimates."""
    if not isinstance(fitted, SpatialFit):
        raise TypeError(
            f"Expected a SpatialFit, but found {type(fitted).__name__}. Make one with fit_spatial."
        )
    own, options = fitted.estimates, fitted.options
    mesh = mesh_around(np.column_stack([own["knot_east"], own["knot_north"]]))
    design = Design(
        fitted.survey,
        mesh,
        fitted.dynamics,
        options["distribution"],
        _usable(options["rank"], fitted.survey),
        later,
    )
    pinned = (
        tuple(np.flatnonzero(fitted.diagnostics["pinned"]).tolist())
        if "pinned" in fitted.diagnostics
        else None
    )
    return Effects(design, pinned), own["scaled_estimate"].values


def forecast_spatial(
    fitted: SpatialFit,
    years: int = 10,
    *,
    rates: Mapping[str, float | Sequence[float]] | None = None,
    seed: int | None = None,
) -> SpatialFit:
    """The fit with so many more years after its last survey, and the same parameters.

    ``rates`` gives a species one fishing rate, or one for each year. Otherwise it has that of the survey's
    table of fishing, and past the table's end its last.
    """
    design = restored(fitted)[0].design
    if not design.has_memory:
        raise bad_input(
            design.survey.name,
            f"the dynamics '{design.dynamics}' say nothing of later years. Fit 'different'.",
        )
    if not 1 <= years <= 100:
        raise bad_input("years", f"it is {years}. Give how many years to add, from 1 to 100.")
    last = int(design.years[-1])
    later = (
        pd.DataFrame(stated_rates(design.survey, range(last, last + years + 1))).ffill().to_numpy()[1:].copy()
    )
    for name, value in (rates or {}).items():
        if name not in design.species:
            raise bad_input(f"the rate of '{name}'", f"this is not one of {', '.join(design.species)}.")
        own = amounts_of(value, years, f"the rate of '{name}'", 100)
        later[:, design.species.index(name)] = np.where(
            np.isnan(own), later[:, design.species.index(name)], own
        )
    effects, estimates = restored(fitted, later)
    free, seed = fitted.diagnostics["free"].values > 0, spawn_seeds(seed, 1)[0]
    with threadpool_limits(1):
        if (point := evaluate(effects, estimates)) is None:
            raise Diverged(f"The fields of {design.survey.name} cannot be found again. Fit it anew.")
        covariance = fitted.estimates["covariance"].values[np.ix_(free, free)] if fitted.converged else None
        yearly, posterior = yearly_of(
            effects.design, quantities(effects, point, free, covariance), fitted.options["draws"], seed
        )
    warn_all(fitted.warnings)
    return replace(
        fitted,
        model=food_web_of(design.survey, yearly),
        posterior=posterior.assign_attrs(fitted.posterior.attrs),
        diagnostics=fitted.diagnostics.assign_attrs(forecast_seed=seed),
        estimates=fitted.estimates.drop_dims(["year", "component", "other_component"]).merge(yearly),
    )
