"""What the worker of the draws does. A job takes ``send`` first."""

import time
from collections import defaultdict
from typing import Any

import numpy as np

import can_sampler
from can_ecostate import analysis
from can_ecostate.analysis.data_and_limits import DataAndLimits, all_data_and_limits
from can_ecostate.analysis.summary import summarise
from can_ecostate.can.derivation.on_demand import build_or_derive_quietly
from can_ecostate.can.polytope import build_constraints
from can_ecostate.can.sampling import explained, measure_option, sample_system
from can_ecostate.editor.changes import CONTROLS, Profile, profile_of
from can_ecostate.editor.draft import Draft, model_of
from can_ecostate.editor.drawn import send_in_pieces
from can_ecostate.editor.scales import scale_of
from can_ecostate.editor.workers import Send
from can_ecostate.model.model import Model
from can_ecostate.results.result import Result

_QUICK = {"draws": 256, "chains": 16, "seed": 1, "thin": 4}
_REAL = {"draws": 1000, "seed": 1}


def warm_draws() -> None:
    can_sampler.sample(can_sampler.Polytope(np.array([[1.0], [-1.0]]), np.ones(2)), 10)


def draws(send: Send, model: Model, quick_first: bool, measure: str = "uniform") -> None:
    """The draws go out first, and then their summary, so that the envelopes do not wait for it."""
    send("progress", ("Reading the constraints", 0.0))
    system = build_or_derive_quietly(model)
    stated = all_data_and_limits(system)
    for options in (_QUICK, _REAL) if quick_first else (_REAL,):
        begun = time.perf_counter()
        with explained(system):
            result = sample_system(
                system, options | measure_option(measure), progress=lambda *done: send("progress", done)
            )
        seconds = time.perf_counter() - begun
        send("draws", (send_in_pieces(send, result), options is _QUICK, seconds, stated))
        send("progress", ("Summing up the draws", 0.0))
        send("summary", summary_of(result))


def pinned_draws(send: Send, draft: Draft, name: str, measure: str) -> None:
    draws(send, model_of(draft, name), False, measure)


def summary_of(result: Result) -> tuple[Profile, dict[str, list[dict[str, Any]]]]:
    """The run's profile, and for each component the rows of its chart of trophic control."""
    if len(result.model.years) < 2 or not result.model.inside:
        return Profile(result.model.years, {}, {}, {}), {}
    part = analysis.select(result)
    correlations = analysis.trophic_control(part)
    table = summarise(correlations).merge(analysis.control_evidence(part), on=["component", "control"])
    table = table[table["control"].isin(CONTROLS) & table["q50"].notna()]
    control = defaultdict(list)
    for row in table.astype(object).where(table.notna(), None).to_dict("records"):
        control[row["component"]].append(
            {
                "with": CONTROLS[row["control"]],
                "quartiles": [row["q25"], row["q50"], row["q75"]],
                "bookkeeping": [row["bookkeeping_lower"], row["bookkeeping_upper"]],
                "evidence": bool(row["evidence"]),
            }
        )
    by_control = {name: correlations.sel(control=name).values for name in CONTROLS}
    return profile_of(part, by_control), dict(control)


def typical_of(result: Result) -> np.ndarray:
    """The mean (years, names) of the first chain's draws and the last's, which is near enough for a scale."""
    means = [result.posterior[name].values[[0, -1]].mean(axis=(0, 1)) for name in ("biomass", "flux")]
    return np.vstack(means).T.astype(float)


def scales(send: Send, model: Model, asked: list[DataAndLimits], typical: np.ndarray, measure: str) -> None:
    system = build_constraints(model)
    for stated in asked:
        send("scale", (stated.name, scale_of(system, stated, typical, measure)))
