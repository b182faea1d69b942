"""Starting values, worked out from the data."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from can_ecostate.dynamics.annual_step import run
from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.fitting.likelihood import Likelihood, Path, Terms
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.massbalance.initial import indexed_biomass, stated_equilibrium
from can_ecostate.parameters.kinds import DEVIATIONS
from can_ecostate.parameters.specification import Specification
from can_ecostate.parameters.table import Row

_FIRST_SD = 0.2
_EARLY_YEARS = 3
_FROM_DATA = ("biomass", "catchability", "initial_ratio")


def first_estimates(
    system: DynamicSystem, from_data: tuple[str, ...] = _FROM_DATA, cold: bool = False
) -> np.ndarray:
    """A Value is its row's start, unless ``cold``. The others are the mode of a prior, or else:

    a biomass, the mean of its absolute indices; a catchability, the mean ratio of its series to the
    equilibrium; an initial ratio, that of the first index to the equilibrium; a deviation's size, 0.2,
    or 0.6 for recruitment; and the rest, the tables' own values.

    Means are geometric. Only the kinds ``from_data`` look at the data.
    """
    specification, stated = system.specification, stated_equilibrium(system.specification)
    rows = [replace(row, value=np.nan) if cold else row for row in specification.parameters.estimated]
    estimates = np.array([_from_tables(row, stated) for row in rows], float)
    open_rows = [(n, row) for n, row in enumerate(rows) if np.isnan(row.value) and not row.prior]
    for kind in from_data:
        state = system.equilibrium(estimates[None])
        for position, row in open_rows:
            if row.kind == kind and state.exists[0]:
                logs = [log for slot in row.slots for log in _evidence(specification, state, kind, slot)]
                estimates[position] = np.mean(logs) if logs else estimates[position]
    return estimates


def _from_tables(row: Row, stated: Equilibrium) -> float:
    if not np.isnan(row.value):
        values = np.array([row.value])
    elif row.prior and row.scale.lowest < row.prior.mode < row.scale.highest:
        values = np.array([row.prior.mode])
    else:
        values = (
            np.array([_FIRST_SD * (1 + 2 * (row.kind == "recruitment_sd"))])
            if row.kind in DEVIATIONS
            else stated.values[row.kind][0, row.slots]
        )
    return float(
        np.mean(row.scale.scaled(np.maximum(values, 0.01) if row.kind == "unassimilated" else values))
    )


def _evidence(specification: Specification, state: Equilibrium, kind: str, slot: int) -> np.ndarray:
    """Logs of a parameter, as single observations suggest it."""
    biomass, catchability = state.values["biomass"][0], state.values["catchability"][0]
    if kind == "biomass":
        populations = specification.taxa.populations  # Any stanza's index scales the leading one.
        own = populations.taxon[
            np.isin(populations.population, populations.population[populations.taxon == slot])
        ]
        means = [
            indexed_biomass(specification, taxon) * biomass[slot] / biomass[taxon]
            for taxon in (own if len(own) else [slot])
        ]
        return np.log([mean for mean in means if not np.isnan(mean)])
    if kind == "catchability":
        one = specification.series[slot]
        level = biomass if one.kind == "index" else state.consumption[0]
        return np.log([] if one.kind == "catch" else one.values[one.used] / level[list(one.parts)].sum())
    return np.log(
        [
            one.values[np.argmax(one.used)] / (scale * biomass[slot])
            for one, scale in zip(specification.series, catchability, strict=True)
            if one.kind == "index" and one.parts == (slot,) and one.used[:_EARLY_YEARS].any()
        ]
    )


def first_inputs(likelihood: Likelihood, terms: Terms, most_fishing: float) -> np.ndarray:
    """Each year at equilibrium with no deviations. An open fishing rate is the catch over that biomass."""
    system, fleets = likelihood.system, likelihood.system.specification.fleets
    inputs = np.zeros((len(likelihood.free), system.layout.size))
    inputs[:, system.layout.fishing] = np.log(1e-6)
    outputs = run(system.wiring, likelihood.scheme, terms.coefficients[None], inputs)[0]
    residuals = likelihood.residuals(terms, np.where(np.isfinite(outputs), outputs, -700))
    meals = len(system.specification.taxa.meals)
    of_fleet = np.zeros((len(system.outputs), len(fleets.names)))
    for position, one in enumerate(system.specification.series):
        if one.kind == "catch":
            of_fleet[position, fleets.of_catch[np.array(one.parts) - meals]] = 1
    guess = np.log(1e-6) - residuals[1:] @ of_fleet / np.maximum(likelihood.used[1:] @ of_fleet, 1)
    guess = np.minimum(guess, np.log(most_fishing))
    with np.errstate(divide="ignore"):
        stated = np.log(np.nan_to_num(fleets.stated[1:]))
    started = np.where(np.isinf(stated), guess, np.minimum(stated, np.log(most_fishing)))
    inputs[:, system.layout.fishing] = np.where(fleets.free[1:], started, stated)
    return inputs


def first_paths(likelihood: Likelihood, terms: Terms) -> Iterator[Path]:
    """Paths from which to look for the mode: with the fishing that the catches suggest, then with less."""
    for most_fishing in (0.3, 0.01):
        yield likelihood.path(terms, first_inputs(likelihood, terms, most_fishing))
