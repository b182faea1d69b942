"""Starting values, worked out from the data."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from can_ecostate.dynamics.annual_step import run
from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.fitting.default_priors import mortality_per_unit
from can_ecostate.fitting.likelihood import Likelihood, Path, Terms
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.massbalance.initial import indexed_biomass, stated_equilibrium
from can_ecostate.parameters.specification import Specification
from can_ecostate.parameters.table import Row

_FIRST_SDS = {"process_sd": 0.2, "consumption_sd": 0.2, "recruitment_sd": 3 * 0.2}
_EARLY_YEARS = 3
_FROM_DATA = ("biomass", "catchability", "initial_ratio")
_SLIGHT_FISHING = 1e-6


def first_estimates(
    system: DynamicSystem, from_data: tuple[str, ...] = _FROM_DATA, cold: bool = False
) -> np.ndarray:
    """A Value is its row's start, unless ``cold``. The others are the mode of the row's prior, or else:

    a biomass, the mean of its absolute indices; a catchability, the mean ratio of its series to the
    equilibrium; an initial ratio, that of the first index to the equilibrium; a deviation's size, 0.2,
    or 0.6 for recruitment; and the rest, the tables' own values.

    Means are geometric. Only the kinds ``from_data`` look at the data.
    """
    specification, stated = system.specification, stated_equilibrium(system.specification)
    rows = [replace(row, value=np.nan) if cold else row for row in specification.parameters.estimated]
    estimates = np.array([_from_tables(row, stated) for row in rows], float)
    for kind in from_data:
        state = system.equilibrium(estimates[None])
        if not state.exists[0]:
            continue
        for position, row in enumerate(rows):
            if row.kind == kind and np.isnan(row.value) and not row.prior:
                logs = [log for slot in row.slots for log in _EVIDENCE[kind](specification, state, slot)]
                if logs:
                    estimates[position] = np.mean(logs)
    return estimates


def _from_tables(row: Row, stated: Equilibrium) -> float:
    if not np.isnan(row.value):
        values = np.array([row.value])
    elif row.prior and row.scale.lowest < row.prior.mode < row.scale.highest:
        values = np.array([row.prior.mode])
    elif row.kind in _FIRST_SDS:
        values = np.array([_FIRST_SDS[row.kind]])
    else:
        values = stated.values[row.kind][0, row.slots]
    if row.kind == "unassimilated":  # It may be stated as 0, where its scale has no value.
        values = np.maximum(values, 0.01)
    return float(np.mean(row.scale.scaled(values)))


def _biomass_evidence(specification: Specification, state: Equilibrium, taxon: int) -> np.ndarray:
    """Any stanza's index scales the leading one."""
    biomass, populations = state.values["biomass"][0], specification.taxa.populations
    population = populations.population[populations.taxon == taxon]
    stanzas = populations.taxon[np.isin(populations.population, population)].tolist() or [taxon]
    means = [indexed_biomass(specification, stanza) * biomass[taxon] / biomass[stanza] for stanza in stanzas]
    return np.log([mean for mean in means if not np.isnan(mean)])


def _catchability_evidence(specification: Specification, state: Equilibrium, position: int) -> np.ndarray:
    series = specification.series[position]
    if series.kind == "catch":
        return np.zeros(0)
    levels = state.values["biomass"][0] if series.kind == "index" else state.consumption[0]
    return np.log(series.values[series.used] / levels[list(series.parts)].sum())


def _initial_ratio_evidence(specification: Specification, state: Equilibrium, taxon: int) -> np.ndarray:
    biomass = state.values["biomass"][0, taxon]
    return np.log(
        [
            series.values[np.argmax(series.used)] / (catchability * biomass)
            for series, catchability in zip(
                specification.series, state.values["catchability"][0], strict=True
            )
            if series.kind == "index" and series.parts == (taxon,) and series.used[:_EARLY_YEARS].any()
        ]
    )


# Each gives logs of a parameter, as single observations suggest it.
_EVIDENCE = {
    "biomass": _biomass_evidence,
    "catchability": _catchability_evidence,
    "initial_ratio": _initial_ratio_evidence,
}


def first_inputs(likelihood: Likelihood, terms: Terms, most_fishing: float) -> np.ndarray:
    """Each year at equilibrium with no deviations. An open fishing rate is the catch over that biomass."""
    system, layout, specification = likelihood.system, likelihood.layout, likelihood.system.specification
    fleets = specification.fleets
    inputs = layout.blank(len(likelihood.free))
    inputs[:, layout.fishing] = np.log(_SLIGHT_FISHING)
    inputs[:, layout.forcing] = system.environment.forcing
    outputs, *_ = run(system.wiring, likelihood.scheme, terms.coefficients[None], inputs)
    residuals = likelihood.residuals(terms, np.where(np.isfinite(outputs), outputs, -700))
    is_catch_of = np.zeros((len(specification.series), layout.fleet_count))
    for position, series in enumerate(specification.series):
        if series.kind == "catch":
            is_catch_of[position, fleets.of_catch[np.array(series.parts) - len(specification.taxa.meals)]] = 1
    excess = residuals[1:] @ is_catch_of / np.maximum(likelihood.used[1:] @ is_catch_of, 1)
    with np.errstate(divide="ignore"):
        stated = np.log(np.nan_to_num(fleets.stated[1:]))
    guess = np.where(np.isinf(stated), np.log(_SLIGHT_FISHING) - excess, stated)
    highest = np.log(most_fishing / mortality_per_unit(specification))
    inputs[:, layout.fishing] = np.where(fleets.free[1:], np.minimum(guess, highest), stated)
    return inputs


def first_paths(likelihood: Likelihood, terms: Terms) -> Iterator[Path]:
    """Paths from which to look for the mode: with the fishing that the catches suggest, then with less."""
    for most_fishing in (0.3, 0.01):
        yield likelihood.path(terms, first_inputs(likelihood, terms, most_fishing))
