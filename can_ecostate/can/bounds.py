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
    """Find the least and the greatest possible value of every biomass and flux, in each year.

    These are the limits that the constraints set, found by linear programming with no sampling. Each holds
    by itself: no one trajectory need reach two of them. They are usually much wider than the range of the
    draws of ``sample``.

    Parameters
    ----------
    model : Model
        The food web. If it has only a mass balance, its CaN parameters and constraints are derived first, as
        by ``derive``.
    workers : int, optional
        The number of threads. By default there is one for each core.
    progress : callable, optional
        Called now and then with the name of a stage and the share of it that is done, from 0 to 1.

    Returns
    -------
    pandas.DataFrame
        A row for each inside component or flux, and year, with the columns ``name``, ``year``, ``minimum``
        and ``maximum``, in the model's unit. What has no limit gets ``inf``, and a limit that the solver
        could not find is NaN.

    Raises
    ------
    NoAnswer
        If the model is infeasible.
    InputError
        If a parameter or a formula is at fault.

    Warns
    -----
    ModelWarning
        If the constraints were derived, one of them is doubtful, or a limit is NaN or may be wrong.

    Examples
    --------
    >>> import warnings
    >>> from can_ecostate import bounds, cut_years, get_case, read_model
    >>> _ = get_case("norwegian_sea", "web")
    >>> with warnings.catch_warnings(action="ignore"):  # Three years, to be quick.
    ...     model = cut_years(read_model("web"), 2000, 2002)
    >>> limits = bounds(model)
    >>> list(limits.columns)
    ['name', 'year', 'minimum', 'maximum']
    >>> herring = limits.set_index(["name", "year"]).loc["Herring", 2000]
    >>> bool(0 < herring["minimum"] < herring["maximum"])
    True
    """
    system = build_or_derive(model)
    warn_all(system.warnings)
    try:
        verdict, limits = quiet_bounds(system.polytope, workers, progress)
    except can_sampler.NoAnswer as refusal:
        raise NoAnswer(explain(system, refusal.check)) from None
    warn_all(doubts_about(system, verdict.unresolved))
    lost = int(np.isnan(limits).sum())
    if lost:
        warn_all([f"The solver did not find {lost} bounds, which are left blank. Try adding realistic caps."])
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
