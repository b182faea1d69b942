"""From a model to its possible trajectories."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

import can_sampler
from can_ecostate.can.derivation.on_demand import build_or_derive
from can_ecostate.can.feasibility import NoAnswer, doubts_about, explain
from can_ecostate.can.polytope import ConstraintSystem
from can_ecostate.errors import warn_all
from can_ecostate.jobs.executors import Progress, interruptions
from can_ecostate.model.model import Model
from can_ecostate.results.result import Result
from can_ecostate.support.resource_limits import require_draws
from can_sampler.store import Store


def sample(
    model: Model,
    draws: int = 2000,
    *,
    chains: int | None = None,
    seed: int | None = None,
    method: str = "gibbs",
    thin: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Result:
    """At least so many trajectories, drawn uniformly from all that the model allows.

    The options are those of ``can_sampler.sample``; none needs setting. Raises ``NoAnswer`` for an
    infeasible or unbounded model. Reasons for doubt are issued as ``ModelWarning`` and kept in the result.
    """
    system = build_or_derive(model)
    warn_all(system.warnings)
    options = {"draws": draws, "chains": chains, "seed": seed, "method": method, "thin": thin}
    if isinstance(draws, Integral) and draws > 0:
        require_draws("draws", draws, system.web.size, ", or use sample_to_file")
    with explained(system):
        result = sample_system(system, options, workers=workers, executor=executor, progress=progress)
    warn_all(warning for warning in result.warnings if warning not in system.warnings)
    return result


@contextmanager
def explained(system: ConstraintSystem) -> Iterator[None]:
    """Put the sampler's refusal in the model's own terms."""
    try:
        yield
    except can_sampler.NoAnswer as refusal:
        warn_all(doubts_about(system, refusal.check.unresolved))
        raise NoAnswer(explain(system, refusal.check)) from None


def sample_system(
    system: ConstraintSystem, options: dict[str, Any], store: Store | None = None, **running: Any
) -> Result:
    """``sample`` without its warnings and explanations. Only the ``options`` bear on the draws."""
    from can_sampler.sampling import sample_into

    with interruptions():
        drawn = sample_into(store or Store(), system.polytope, **options, **running)
    doubts = drawn.warnings(lambda unknown: "{} in {}".format(*system.web.label(unknown)))
    options = {name: np.asarray(value).item() for name, value in options.items()}
    options |= {"chains": len(drawn.values), "seed": drawn.seed}
    posterior, diagnostics = _posterior(system, drawn), _diagnostics(system, drawn)
    return Result(system.web.model, posterior, diagnostics, options, (*doubts, *system.warnings))


def _posterior(system: ConstraintSystem, drawn: can_sampler.Draws) -> xr.Dataset:
    model, (chains, draws, _) = system.web.model, drawn.values.shape
    by_name = np.swapaxes(drawn.values.reshape(chains, draws, len(model.years), -1), 2, 3)
    split, units = len(model.inside), {"units": model.unit} if model.unit else {}
    return xr.Dataset(
        {
            "biomass": (("chain", "draw", "component", "year"), by_name[:, :, :split], units),
            "flux": (("chain", "draw", "link", "year"), by_name[:, :, split:], units),
        },
        coords={
            "chain": np.arange(chains),
            "draw": np.arange(draws),
            "component": list(model.inside),
            "link": list(model.fluxes),
            "year": list(model.years),
        },
        attrs={"sampling_cpu_seconds": drawn.cpu_seconds},
    )


def _diagnostics(system: ConstraintSystem, drawn: can_sampler.Draws) -> xr.Dataset:
    years = system.web.model.years
    return xr.Dataset(
        {
            "rhat": (("name", "year"), drawn.rhat.reshape(len(years), -1).T),
            "ess": (("name", "year"), drawn.ess.reshape(len(years), -1).T),
        },
        coords={"name": list(system.web.names), "year": list(years)},
        attrs={
            "dimension": drawn.dimension,
            "warmup": drawn.warmup,
            "thin": drawn.thin,
            "largest_error": drawn.error,
        },
    )
