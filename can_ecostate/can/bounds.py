"""The least and greatest value of every biomass and flux."""

import numpy as np
import pandas as pd

import can_sampler
from can_ecostate.can.derivation.on_demand import build_or_derive
from can_ecostate.can.feasibility import NoAnswer, doubts_about, explain
from can_ecostate.errors import warn_all
from can_ecostate.jobs.executors import Progress
from can_ecostate.model.model import Model
from can_sampler.ranges import quiet_bounds


def bounds(model: Model, *, workers: int | None = None, progress: Progress | None = None) -> pd.DataFrame:
    """Columns name, year, minimum and maximum, by linear programming. What has no limit gets ``inf``.

    Raises ``NoAnswer`` for an infeasible model.
    """
    system = build_or_derive(model)
    warn_all(system.warnings)
    try:
        verdict, limits = quiet_bounds(system.polytope, workers, progress)
    except can_sampler.NoAnswer as refusal:
        raise NoAnswer(explain(system, refusal.check)) from None
    warn_all(doubts_about(system, verdict.unresolved))
    if lost := int(np.isnan(limits).sum()):
        warn_all([f"{lost} bounds are too far out for the solver, and are left blank. Add realistic caps."])
    names, years = system.web.names, model.years
    minimum, maximum = (limit.reshape(len(years), len(names)).T.ravel() for limit in limits)
    return pd.DataFrame(
        {
            "name": np.repeat(names, len(years)),
            "year": years * len(names),
            "minimum": minimum,
            "maximum": maximum,
        }
    )
