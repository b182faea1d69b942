"""From a model to its possible trajectories."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import numpy as np

import can_sampler
from can_ecostate.can.derivation.on_demand import build_or_derive
from can_ecostate.can.feasibility import NoAnswer, doubts_about, explain
from can_ecostate.can.polytope import ConstraintSystem
from can_ecostate.can.weighing import MEASURES, weights_of
from can_ecostate.errors import bad_input, warn_all
from can_ecostate.jobs.executors import Progress, interruptions
from can_ecostate.model.model import Model
from can_ecostate.results.groups import Group, Variable
from can_ecostate.results.result import Result
from can_ecostate.results.run import Run
from can_ecostate.support.resource_limits import require_draws
from can_sampler.store import Store


def sample(
    model: Model,
    draws: int = 2000,
    *,
    measure: str = "uniform",
    chains: int | None = None,
    seed: int | None = None,
    method: str = "gibbs",
    thin: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Result:
    """Draw trajectories of the food web, from all that its constraints allow.

    This is the Chance and Necessity (CaN) approach. A trajectory is every biomass and flux in every year.
    By default, each one that keeps the mass balance, the limits of life history and your constraints is
    equally likely, so the spread of the draws shows what the data leave open. A soft constraint makes a
    trajectory less likely, the further it is broken. No option needs setting.

    Parameters
    ----------
    model : Model
        The food web. If it has only a mass balance, its CaN parameters and constraints are derived first, as
        by ``derive``.
    draws : int, default 2000
        The number of trajectories over all chains. It is rounded up to give each chain as many.
    measure : {"uniform", "neutral"}, default "uniform"
        Uniform draws gather at the largest biomasses that the constraints allow. Neutral ones make each
        biomass flat in its log, and each diet flat in its shares. Both weigh any soft constraints.
    chains : int, optional
        The number of chains. By default it is a multiple of 16 that grows with ``draws``, or fewer than 16
        for a run of under 960 draws.
    seed : int, optional
        The same seed gives the same draws. By default one is drawn, and recorded in the result.
    method : {"gibbs", "hit-and-run"}, default "gibbs"
        Both have the same distribution. Hit-and-run is much slower, and serves as a check. It takes
        neither soft constraints nor the neutral measure.
    thin : int, optional
        The cycles of the sampler between two draws. By default, enough to make them nearly independent.
    workers : int, optional
        The number of threads. By default there is one for each core. It does not change the draws.
    executor : concurrent.futures.Executor, optional
        Runs the chains in place of those threads, as that of ``cluster_executor`` does.
    progress : callable, optional
        Called now and then with the name of a stage and the share of it that is done, from 0 to 1.

    Returns
    -------
    Result
        Its ``posterior`` has ``biomass`` (chain, draw, component, year) and ``flux`` (chain, draw, link,
        year), in the model's unit. Its ``diagnostics`` has ``rhat`` and ``ess`` (name, year). Draws
        with weights also have ``scale_rhat`` and ``scale_ess`` (name), for each group's overall size.

    Raises
    ------
    NoAnswer
        If the model is infeasible or unbounded. It says why.
    InputError
        If a parameter or a formula is at fault, the draws would not fit in memory, or neutral draws would
        sink toward a biomass of 0.
    ValueError
        If another argument is out of range.

    Warns
    -----
    ModelWarning
        If the constraints were derived; and for each reason to doubt the model or the draws, such as chains
        that have not mixed. Those reasons are also kept in the result's ``warnings``.

    See Also
    --------
    check : Find out first whether the model can be sampled.
    sample_to_file : For a run that is too long for memory, or may be interrupted.

    References
    ----------
    Drouineau, Planque and Mullon (2021). RCaN: a software for chance and necessity modelling.
    doi:10.1101/2021.06.09.447734

    Planque et al. (2022). Quantification of trophic interactions in the Norwegian Sea pelagic food-web over
    multiple decades.

    Examples
    --------
    >>> import warnings
    >>> from can_ecostate import cut_years, get_case, read_model, sample
    >>> _ = get_case("norwegian_sea", "web")
    >>> with warnings.catch_warnings(action="ignore"):  # Five years, to be quick.
    ...     model = cut_years(read_model("web"), 2000, 2004)
    >>> result = sample(model, 1600, seed=1)
    >>> herring = result.posterior["biomass"].sel(component="Herring")
    >>> dict(herring.sizes)
    {'chain': 16, 'draw': 100, 'year': 5}
    """
    system = build_or_derive(model)
    warn_all(system.warnings)
    options = {
        "draws": draws,
        "chains": chains,
        "seed": seed,
        "method": method,
        "thin": thin,
    } | measure_option(measure)
    if isinstance(draws, Integral) and draws > 0:
        require_draws("draws", draws, system.web.size, ", or use sample_to_file")
    with explained(system):
        result = sample_system(system, options, workers=workers, executor=executor, progress=progress)
    warn_all(warning for warning in result.warnings if warning not in system.warnings)
    return result


def measure_option(measure: str) -> dict[str, str]:
    """The measure among a run's options. A uniform one has none, like the results of every release."""
    if measure not in MEASURES:
        raise ValueError(f"measure is {measure!r}. Give one of {', '.join(MEASURES)}.")
    return {} if measure == "uniform" else {"measure": measure}


@contextmanager
def explained(system: ConstraintSystem) -> Iterator[None]:
    """Put the sampler's refusal in the model's own terms."""
    try:
        yield
    except can_sampler.NoAnswer as refusal:
        warn_all(doubts_about(system, refusal.check.unresolved))
        raise NoAnswer(explain(system, refusal.check)) from None


def sample_system(system: ConstraintSystem, options: dict[str, Any], **running: Any) -> Result:
    """Do as ``sample``, without its warnings and explanations. Only the ``options`` bear on the draws."""
    return run_sampler(system, options, Store(), **running).result()


def run_sampler(system: ConstraintSystem, options: dict[str, Any], store: Store, **running: Any) -> Run:
    """Do as ``sample_system``, with the draws in this store."""
    from can_sampler.sampling import sample_into

    plain = {name: value for name, value in options.items() if name != "measure"}
    weights = weights_of(system, options.get("measure", "uniform"))
    if weights is not None and options.get("method") == "hit-and-run":
        fault = "hit-and-run cannot weigh soft constraints or draw neutrally. Leave this option out."
        raise bad_input("method", fault)
    with interruptions():
        drawn = sample_into(store, system.polytope, weights=weights, **plain, **running)
    doubts = drawn.warnings(
        system.web.in_words, lambda group: f"the overall size of {system.web.names[group]}"
    )
    options = {name: np.asarray(value).item() for name, value in options.items()}
    options |= {"chains": len(drawn.values), "seed": drawn.seed}
    posterior = posterior_from(drawn.values, system.web.model, drawn.cpu_seconds)
    diagnostics = _diagnostics(system, drawn)
    return Run(system.web.model, posterior, diagnostics, options, (*doubts, *system.warnings))


def biomass_and_flux(values: np.ndarray, model: Model) -> dict[str, np.ndarray]:
    """Split draws (chains, draws, unknowns) into those two arrays, each (chains, draws, names, years)."""
    chains, draws, _ = values.shape
    by_name = values.reshape(chains, draws, len(model.years), -1).swapaxes(2, 3)
    return {"biomass": by_name[:, :, : len(model.inside)], "flux": by_name[:, :, len(model.inside) :]}


def posterior_from(values: np.ndarray, model: Model, cpu_seconds: float) -> Group:
    """From draws (chains, draws, unknowns)."""
    chains, draws, _ = values.shape
    arrays = biomass_and_flux(values, model)
    units = {"units": model.unit} if model.unit else {}
    return Group(
        {
            "biomass": Variable(("chain", "draw", "component", "year"), arrays["biomass"], units),
            "flux": Variable(("chain", "draw", "link", "year"), arrays["flux"], units),
        },
        coords={
            "chain": np.arange(chains),
            "draw": np.arange(draws),
            "component": list(model.inside),
            "link": list(model.fluxes),
            "year": list(model.years),
        },
        attrs={"sampling_cpu_seconds": cpu_seconds},
    )


def _diagnostics(system: ConstraintSystem, drawn: can_sampler.Draws) -> Group:
    years = system.web.model.years
    variables = {
        name: Variable(("name", "year"), values.reshape(len(years), -1).T)
        for name, values in (("rhat", drawn.rhat), ("ess", drawn.ess))
    }
    if len(drawn.group_ess):
        missing = (0, len(system.web.names) - len(drawn.group_ess))
        for name, values in (("scale_rhat", drawn.group_rhat), ("scale_ess", drawn.group_ess)):
            variables[name] = Variable(("name",), np.pad(values, missing, constant_values=np.nan))
    return Group(
        variables,
        coords={"name": list(system.web.names), "year": list(years)},
        attrs={
            "dimension": drawn.dimension,
            "warmup": drawn.warmup,
            "thin": drawn.thin,
            "largest_error": drawn.error,
        },
    )
