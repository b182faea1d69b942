"""Lay a food web out for the kernels: its links in their order, and the input that acts on each part.

A link is a meal, a catch or a producer's growth. They are numbered here in that order.
"""

from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.annual_kernels import Wiring
from can_ecostate.dynamics.environment import Environment
from can_ecostate.dynamics.environment_kernels import ONE, Derivation
from can_ecostate.dynamics.rates import BLOCK, Network
from can_ecostate.dynamics.state_layout import NO_COLUMN
from can_ecostate.parameters.specification import Specification

# The eater of a fleet's response, and its slot of vulnerability.
_NOBODY = -1


class Response(NamedTuple):
    """Links whose flows rise alike with their eater: a predator's meals of one vulnerability, a fleet's
    catches, or a producer's growth. ``multiplier`` is the value whose exponential scales them, and
    ``search`` that which forces them.
    """

    eater: int
    links: list[int]
    vulnerability_slot: int
    multiplier: int
    search: int = NO_COLUMN


class Wired(NamedTuple):
    """The fields of ``DynamicSystem`` that have these names."""

    wiring: Wiring
    order: np.ndarray
    slots: np.ndarray
    stock_slots: np.ndarray
    outputs: np.ndarray


def wire(environment: Environment, apart: tuple[str, ...]) -> Wired:
    """For the kinds ``apart``, no two links are taken to share a value."""
    specification, layout = environment.specification, environment.layout
    parameters = specification.parameters
    # Links that have the same label always have the same value, so the kernels compute it once.
    labels = {
        kind: np.arange(len(makers)) if kind in apart else makers
        for kind, makers in parameters.responses.makers.items()
    }
    responses = _responses(environment, labels["vulnerability"])
    order = np.array([link for response in responses for link in response.links], int)
    observed_sums = list(
        dict.fromkeys(series.parts for series in specification.series if series.kind != "index")
    )
    network, stock_slots = _network(specification, labels, responses, order, observed_sums)
    sums = np.array([np.isin(order, parts) for parts in observed_sums], bool)
    wiring = Wiring(
        network=network,
        error=environment.growth.total,
        multiplier=np.array([response.multiplier for response in responses], np.int64),
        search=np.array([response.search for response in responses], np.int64),
        foraging=environment.foraging,
        jumps=specification.settings.process_error == "state",
        sums=sums.reshape(len(observed_sums), len(order)),
        derivation=_placed(environment.derivation, network),
    )
    first_sum = layout.carried.stop
    outputs = [
        series.parts[0] if series.kind == "index" else first_sum + observed_sums.index(series.parts)
        for series in specification.series
    ]
    for position, series in enumerate(environment.indices):
        outputs[series] = first_sum + len(observed_sums) + position
    slots = np.array([response.vulnerability_slot for response in responses], int)
    return Wired(wiring, order, slots, stock_slots, np.array(outputs, int))


def _placed(derivation: Derivation, network: Network) -> Derivation:
    """With its coefficients after those of the rates."""
    terms = derivation.terms.copy()
    terms[terms[:, 1] != ONE, 1] += (
        BLOCK * network.count + len(network.prey) + len(network.eater) + 2 * len(network.handled_prey)
    )
    return derivation._replace(terms=terms)


def _responses(environment: Environment, labels: np.ndarray) -> list[Response]:
    """Those of the predators, then of the fleets, then of the producers."""
    specification, multipliers = environment.specification, environment.flows.total.tolist()
    taxa, searches = specification.taxa, environment.searches.tolist()
    meals_of: dict[tuple[int, int, int, int], list[int]] = {}
    for meal, predator in enumerate(taxa.predator.tolist()):
        meals_of.setdefault((predator, int(labels[meal]), multipliers[meal], searches[meal]), []).append(meal)
    catches_of: dict[int, list[int]] = {}
    for catch, fleet in enumerate(specification.fleets.of_catch.tolist()):
        catches_of.setdefault(fleet, []).append(len(taxa.meals) + catch)

    feeding = [
        Response(predator, meals, meals[0], multiplier, search)
        for (predator, _, multiplier, search), meals in meals_of.items()
    ]
    fishing = [
        Response(_NOBODY, catches, _NOBODY, environment.layout.fleet_columns[fleet])
        for fleet, catches in catches_of.items()
    ]
    growing = [
        Response(
            producer,
            [len(taxa.fluxes) + position],
            len(taxa.meals) + position,
            multipliers[len(taxa.meals) + position],
            searches[len(taxa.meals) + position],
        )
        for position, producer in enumerate(taxa.producers.tolist())
    ]
    return feeding + fishing + growing


def _network(
    specification: Specification,
    labels: dict[str, np.ndarray],
    responses: list[Response],
    order: np.ndarray,
    observed_sums: list[tuple[int, ...]],
) -> tuple[Network, np.ndarray]:
    """The network, and the slot of handling and switching of each of its further stocks."""
    taxa = specification.taxa
    outside = len(taxa.names)
    prey = np.concatenate([taxa.prey, taxa.caught, np.full(len(taxa.producers), outside)]).astype(np.int64)
    stock, stock_slots = _stocks(specification, labels, prey)
    eaters = np.array([response.eater for response in responses], np.int64)
    returned = np.zeros((len(prey), len(taxa.pools)))
    returned[len(taxa.meals) : len(taxa.fluxes)] = taxa.budget.returned
    observed_links = {link for parts in observed_sums for link in parts}
    network = Network(
        count=len(taxa.names),
        starts=np.cumsum([0, *(len(response.links) for response in responses)], dtype=np.int64),
        eater=eaters,
        drive=eaters,
        prey=prey[order],
        stock=stock[order],
        handled_prey=prey[stock_slots],
        switching=bool((labels["switching"][stock_slots] >= 0).any()),
        pools=taxa.pools.astype(np.int64),
        fates=np.ascontiguousarray(taxa.budget.fates, float),
        returned=returned[order] if returned.any() else np.zeros((0, len(taxa.pools))),
        supply=taxa.budget.supply[taxa.pools],
        watched=np.array([not observed_links.isdisjoint(response.links) for response in responses], bool),
        stanzas=taxa.populations.taxon.astype(np.int64),
        immigration=np.ascontiguousarray(taxa.budget.immigration, float),
    )
    return network, stock_slots


def _stocks(
    specification: Specification, labels: dict[str, np.ndarray], prey: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each link's stock, and the first meal of each stock that is not simply a prey's y."""
    taxa = specification.taxa
    outside = len(taxa.names)
    stock = prey.copy()
    stock_of: dict[tuple[int, int, int], int] = {}
    first_meals: list[int] = []
    can_hide = specification.parameters.stated["foraging_adjustment"] > 0
    for meal in np.flatnonzero(taxa.prey != outside).tolist():
        handling, switching = labels["handling"][meal], labels["switching"][meal]
        if taxa.ecopath or handling >= 0 or switching >= 0 or can_hide[prey[meal]]:
            key = (prey[meal], handling, switching)
            if key not in stock_of:
                stock_of[key] = outside + 1 + len(first_meals)
                first_meals.append(meal)
            stock[meal] = stock_of[key]
    return stock, np.array(first_meals, int)
