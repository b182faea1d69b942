"""Fit a model again with less of its data, and lay the fits side by side."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from can_ecostate.analysis.fitted import POPULATIONS, estimates
from can_ecostate.dynamics.system import build_dynamics
from can_ecostate.fitting.fit import fit_system
from can_ecostate.jobs.executors import Progress
from can_ecostate.model.model import Model
from can_ecostate.parameters.kinds import NEEDS_DATA
from can_ecostate.parameters.specification import specify
from can_ecostate.results.fitted import Fit


def refit(model: Model, starts: Mapping[str, float], progress: Progress | None = None) -> Fit | None:
    """From ``starts``, by label. A parameter with no data left is held there. None if none has any."""
    specification = specify(model)
    lacks_data = {kind: ~specification.ages.has(needed) for kind, needed in NEEDS_DATA.items()}
    empty = np.array([not series.used.any() for series in specification.series], bool)
    lacks_data |= {"catchability": empty, "observation_sd": empty}
    if all(slots.all() for slots in lacks_data.values()):
        return None
    rows = specification.parameters.estimated
    held = np.array(
        [row.kind in lacks_data and lacks_data[row.kind][list(row.slots)].all() for row in rows], bool
    )
    start = np.array([starts[row.label] for row in rows], float)
    return fit_system(build_dynamics(specification), 1, 0, start, held, progress)


def starts_of(fitted: Fit) -> dict[str, float]:
    """Each estimate on the scale of estimation, by its label."""
    scaled = fitted.estimates["scaled_estimate"]
    return dict(zip(scaled["parameter"].values.tolist(), scaled.values.tolist(), strict=True))


def trajectories_of(fitted: Fit) -> pd.DataFrame:
    """Biomass, fishing and any populations' quantities, whose population stands as the component."""
    names = [name for name in ("biomass", "fishing_mortality", *POPULATIONS) if name in fitted.estimates]
    tables = [estimates(fitted, name).rename(columns={"population": "component"}) for name in names]
    return stacked(tables, names, "quantity")


def stacked(tables: Sequence[pd.DataFrame], labels: Sequence[object], column: str) -> pd.DataFrame:
    """The tables one under another, with each one's label in a new first ``column``."""
    return pd.concat(tables, keys=labels, names=[column]).reset_index(column).reset_index(drop=True)
