"""Series that drive a run: efforts and forcing."""

import numpy as np

from can_ecostate.formats.ewe.draft import Draft
from can_ecostate.formats.ewe.web import Web

# The table of parameters takes no yearly factor above this.
_HIGHEST = 100


def add_driver(draft: Draft, title: str, factors: np.ndarray) -> str:
    """Add a series of yearly factors, in which a blank is 1. Give its name, or "" if it cannot drive a run.

    EwE's first year is the first row, which is the balance. So no factor of that year can act.
    """
    factors = np.nan_to_num(factors, nan=1)
    name = draft.add_series(title, factors)
    if factors.min() < 0 or factors.max() > _HIGHEST:
        draft.omit(f"the effect of the series {{}}, which is not from 0 to {_HIGHEST}", [name])
        return ""
    if abs(factors[0] - 1) > 0.01:
        draft.omit("efforts and forcing in the first year, which is the balanced one here")
    return name


def add_efforts(
    web: Web,
    draft: Draft,
    of_fleets: dict[int, str],
    of_groups: dict[int, str],
    forced: dict[int, np.ndarray],
    observed: set[int],
) -> dict[str, str]:
    """Add the rows of effort, and give the series that then fixes each catch's effort, by the catch's name.

    ``of_fleets`` has a series for some fleets. That in ``of_groups`` wins for all the catches of a group, and
    so does a ``forced`` catch, which leaves their effort to be estimated. The catches of a group that is
    ``observed`` would share one effort, so those that follow their fleets get a row each.
    """
    fixed: dict[str, str] = {}
    for group in dict.fromkeys([*forced, *of_groups]):
        catches = [catch for catch in web.catches if catch.group == group]
        names = [catch.name for catch in catches]
        if group not in forced:
            draft.add_parameter("effort", names, of_groups[group])
            fixed |= dict.fromkeys(names, of_groups[group])
        elif any(catch.fleet in of_fleets for catch in catches):
            starts = draft.add_series(f"{web.groups[group].name} fished", 1.0 * (forced[group] != 0))
            draft.add_parameter("effort", names, starts, estimate=True)
    for fleet, series in of_fleets.items():
        catches = [
            catch
            for catch in web.catches
            if catch.fleet == fleet and catch.group not in of_groups and catch.group not in forced
        ]
        if any(catch.group not in observed for catch in catches):
            draft.add_parameter("effort", [web.fleets[fleet]], series)
        for catch in catches:
            fixed[catch.name] = series
            if catch.group in observed:
                draft.add_parameter("effort", [catch.name], series)
    return fixed
