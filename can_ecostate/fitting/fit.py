"""Fit a model to its observations."""

import time
from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from can_ecostate.dynamics.system import DynamicSystem, build_dynamics
from can_ecostate.errors import raise_all, warn_all
from can_ecostate.fitting import profiles
from can_ecostate.fitting.diagnostics import integration_error, no_start, obstacles
from can_ecostate.fitting.doubts import warnings_of
from can_ecostate.fitting.multistart import search
from can_ecostate.fitting.results import diagnostics_of, estimates_of, growth_shares, profiles_of
from can_ecostate.fitting.standard_errors import with_uncertainty
from can_ecostate.fitting.to_xarray import numbers_in_a_draw, posterior_of
from can_ecostate.jobs.executors import Progress, silent, spawn_seeds
from can_ecostate.model.model import Model, required
from can_ecostate.parameters.specification import specify
from can_ecostate.results.fitted import CAUSES, Fit
from can_ecostate.support.resource_limits import require_draws


def fit(
    model: Model,
    *,
    draws: int = 1000,
    seed: int | None = None,
    profile: str | Sequence[str] = (),
    progress: Progress | None = None,
) -> Fit:
    """Fit a mass-balance model's dynamics to its time series.

    The parameters that the table ``parameters`` marks are estimated, from starting values that the program
    works out. Process errors and fishing rates are integrated out by the Laplace approximation. Some
    estimates get a weak prior, which the result shows; the setting ``default_priors`` = ``none`` gives plain
    maximum likelihood, as does a model of format 1.

    Parameters
    ----------
    model : Model
        A model with a mass balance and a table of observations. docs/reference/fit_tables.md describes them.
    draws : int, default 1000
        How many histories to draw from the Gaussian approximation about the estimates.
    seed : int, optional
        For those draws; it has no bearing on the estimates. Random by default.
    profile : str or sequence of str, optional
        Estimates whose profile likelihood is wanted. Each is a parameter with its target, as in
        ``"process_sd of Cod"``, or either alone for all that it matches.
    progress : callable, optional
        Called now and then with a description of the work and the share of it that is done.

    Returns
    -------
    Fit
        Look at ``converged`` and ``warnings`` first, and then at ``parameters``.

    Raises
    ------
    InputError
        If the tables do not describe a fit.
    Diverged
        If the dynamics cannot be followed through the years from any start.

    Warns
    -----
    ModelWarning
        For each reason to doubt the fit, such as that it did not converge.

    References
    ----------
    Thorson et al. (2025). The benefits of hierarchical ecosystem models: demonstration using EcoState, a
    new state-space mass-balance model.

    Examples
    --------
    >>> from can_ecostate import fit, get_case, read_model
    >>> _ = get_case("six_taxa", "web")
    >>> fitted = fit(read_model("web"), seed=1)
    >>> fitted.converged
    True
    >>> fitted.parameters.loc[0, ["parameter", "scale"]].tolist()
    ['vulnerability', 'log(x - 1)']
    """
    require_draws("draws", draws, 2 * numbers_in_a_draw(required(model), 1 + len(CAUSES)))
    names = [profile] if isinstance(profile, str) else list(profile)
    result = fit_system(build_dynamics(specify(model)), int(draws), seed, progress=progress, profile=names)
    warn_all(result.warnings)
    return result


def fit_system(
    system: DynamicSystem,
    draws: int,
    seed: int | None,
    start: np.ndarray | None = None,
    held: np.ndarray | None = None,
    progress: Progress | None = None,
    profile: Sequence[str] = (),
) -> Fit:
    """``fit`` without issuing its warnings. The estimates that are ``held`` stay at their start."""
    specification, report = system.specification, progress or silent
    raise_all(obstacles(specification))
    profiled = profiles.positions_named(profile, specification.parameters.estimated)
    seed, (seed_of_draws,) = spawn_seeds(seed, 1)
    with threadpool_limits(1):  # The matrices are small.
        optimum = search(system, start, held, progress)
        if optimum is None:
            raise no_start(specification)
        begun = time.thread_time()
        uncertain = with_uncertainty(optimum, draws, np.random.default_rng(seed_of_draws))
        sampling_seconds = time.thread_time() - begun
        estimates = estimates_of(optimum, uncertain)
        curves: dict[int, profiles.Profile] = {}
        for position in profiled if optimum.converged else []:
            report("Profiles", len(curves) / len(profiled))
            curves[position] = profiles.profile(optimum, position)
    if curves:
        estimates = estimates.merge(profiles_of(curves, estimates["lower"].values))

    drawn = {name: uncertain.draws[name] for name in ("biomass", "flux")}
    posterior = posterior_of(specification, drawn, sampling_seconds)
    posterior["scaled_parameter"] = (("chain", "draw", "parameter"), uncertain.draws["estimates"][None])
    posterior["growth_share"] = (
        ("chain", "draw", "component", "cause"),
        growth_shares(uncertain.draws)[None],
    )
    posterior["cause"] = np.array(CAUSES, str)
    if system.layout.memory_count:
        posterior["last_memory"] = (
            ("chain", "draw", "memory"),
            uncertain.draws["memory"][None, :, -1].copy(),
        )
    if system.ageing:
        posterior["last_cells"] = (("chain", "draw", "cell"), uncertain.draws["last_cells"][None])
    labels = {"parameter": np.array([row.label for row in optimum.rows], str)}
    error = integration_error(optimum)
    return Fit(
        specification.model,
        posterior.assign_coords(labels),
        diagnostics_of(optimum, error).assign_coords(labels),
        {"draws": draws, "seed": seed} | ({"profile": list(profile)} if profile else {}),
        tuple(
            warnings_of(optimum, estimates, error, {position: curves.get(position) for position in profiled})
        ),
        engine="ecostate",
        estimates=estimates.assign_coords(labels),
    )
