"""What the worker of the draws does. A job takes ``send`` first."""

import time
from collections.abc import Iterator

import numpy as np

import can_sampler
from can_ecostate.can.polytope import ConstraintSystem, build_constraints
from can_ecostate.can.sampling import sample_system
from can_ecostate.editor.workers import Send
from can_ecostate.model.model import Model
from can_ecostate.results.result import Result

_QUICK = {"draws": 256, "chains": 16, "seed": 1, "thin": 4}
_REAL = {"draws": 1000, "seed": 1}


def warm_draws() -> None:
    can_sampler.sample(can_sampler.Polytope(np.array([[1.0], [-1.0]]), np.ones(2)), 10)


def draws(send: Send, model: Model, quick_first: bool) -> None:
    system = build_constraints(model)
    for options in (_QUICK, _REAL) if quick_first else (_REAL,):
        begun = time.perf_counter()
        result = sample_system(system, options, progress=lambda stage, share: send("progress", None))
        send("draws", (result, options is _QUICK, time.perf_counter() - begun))
    if model._setting("derived"):
        for name, note in _assumed_levels(system, result):
            send("level", (name, note))


def _assumed_levels(system: ConstraintSystem, result: Result) -> Iterator[tuple[str, str]]:
    """For each component, a note if an assumed limit sets the level of its draws; and else an empty one."""
    from can_ecostate.comparison.agreement import UNKNOWN_SETTER, scale_setter

    model, means = system.web.model, result.posterior.mean(["chain", "draw"])
    typical = np.vstack([means["biomass"].sel(component=list(model.inside)), means["flux"]]).T
    for name in model.inside:
        found = scale_setter(system, name, np.nan_to_num(typical), np.ones(len(typical)))
        note = (
            f"No data set the level of {name}. Its draws gather under an assumed limit, "
            f"{found['scale_set_by']}, so trust their ups and downs more than their size."
        )
        yield name, "" if found["scale_from_data"] or found["scale_set_by"] == UNKNOWN_SETTER else note
