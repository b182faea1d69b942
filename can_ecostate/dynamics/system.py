"""From a model's description to the arrays that the kernels take."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from can_ecostate.dynamics.ages.annual_step import Ageing
from can_ecostate.dynamics.annual_step import Wiring
from can_ecostate.dynamics.rates import PER_TAXON, Network
from can_ecostate.dynamics.state_layout import StateLayout
from can_ecostate.massbalance.equilibrium import Equilibrium, equilibrium
from can_ecostate.parameters.kinds import DEVIATIONS
from can_ecostate.parameters.specification import Specification


@dataclass(frozen=True, eq=False)
class DynamicSystem:
    """``order`` gives each link's position among the meals, the catches and the producers, in that order.

    ``slots`` is each response's slot of vulnerability, and ``stock_slots`` each further stock's slot of
    handling and switching. ``outputs`` is the output that each series observes.
    """

    specification: Specification
    wiring: Wiring
    order: np.ndarray
    slots: np.ndarray
    stock_slots: np.ndarray
    outputs: np.ndarray
    ageing: Ageing | None

    @property
    def age_steps(self) -> int:
        """0 without age structure."""
        return self.ageing.populations.steps if self.ageing else 0

    @cached_property
    def count(self) -> int:
        return len(self.specification.taxa.names)

    @cached_property
    def deviating(self) -> dict[str, np.ndarray]:
        """The taxa or populations that have each kind of deviation."""
        return {kind: self.specification.parameters.deviating(kind) for kind in DEVIATIONS}

    @cached_property
    def layout(self) -> StateLayout:
        process, consumption, recruitment = map(len, self.deviating.values())
        return StateLayout(
            self.count, process, consumption, recruitment, len(self.specification.fleets.names)
        )

    @cached_property
    def watching(self) -> Wiring:
        """The wiring that sums every flow."""
        network = self.wiring.network
        return self.wiring._replace(network=network._replace(watched=np.ones_like(network.watched)))

    def unsorted(self, by_link: np.ndarray) -> np.ndarray:
        """From the kernels' links to the meals, the catches and the producers."""
        return by_link[..., np.argsort(self.order)]

    def controls(self, inputs: np.ndarray) -> dict[str, np.ndarray]:
        """Each case's deviations by taxon, with NaN where they are off, and its fishing rate by fleet."""
        found, first = {"fishing_rate": np.exp(inputs[:, self.layout.fishing])}, self.count
        names = ("process_error", "consumption_deviation", "recruitment_deviation")[: 2 + bool(self.ageing)]
        for name, (kind, taxa) in zip(names, self.deviating.items(), strict=False):
            found[name] = np.full((len(inputs), len(self.specification.parameters.stated[kind])), np.nan)
            found[name][:, taxa] = inputs[:, first : first + len(taxa)]
            first += len(taxa)
        return found

    def equilibrium(self, estimates: np.ndarray) -> Equilibrium:
        parameters = self.specification.parameters
        return equilibrium(self.specification.taxa, parameters.unknowns, parameters.values(estimates))

    def spreads(self, state: Equilibrium) -> np.ndarray:
        """The standard deviation (sets, deviations) of each deviation."""
        return np.hstack([state.values[kind][:, taxa] for kind, taxa in self.deviating.items()])

    def coefficients(self, state: Equilibrium) -> np.ndarray:
        """(sets, coefficients), as ``rates`` lays them out."""
        taxa, values = self.specification.taxa, state.values
        biomass, pb = values["biomass"], values["pb"]
        own = {
            "inverse_biomass": 1 / biomass,
            "efficiency": values["growth_efficiency"],
            "unassimilated": values["unassimilated"],
            "decay": state.residual * biomass,
            "loss": state.loss,
        }
        flows = np.hstack(
            [
                state.consumption,
                values["selectivity"] * biomass[:, taxa.caught],
                (np.where(taxa.consumers, values["qb"] * taxa.budget.autotrophy, pb) * biomass)[
                    :, taxa.producers
                ],
            ]
        )
        vulnerability = np.hstack([values["vulnerability"], np.ones((len(pb), 1))])
        per_taxon = np.stack([own[name] for name in PER_TAXON], axis=-1).reshape(len(pb), -1)
        ages = [self.ageing.coefficients(state)] if self.ageing else []
        stocks = (1 / values["handling"][:, self.stock_slots], values["switching"][:, self.stock_slots])
        return np.ascontiguousarray(
            np.hstack([per_taxon, flows[:, self.order], vulnerability[:, self.slots], *stocks, *ages])
        )

    def start(self, state: Equilibrium) -> np.ndarray:
        """The first year's log y, and then any cells."""
        cells = [self.ageing.first_cells(state)] if self.ageing else []
        return np.hstack([np.log(state.values["initial_ratio"]), *cells])


def build_dynamics(specification: Specification, apart: tuple[str, ...] = ()) -> DynamicSystem:
    """For the kinds ``apart``, such as vulnerability, each link may take a value of its own."""
    taxa, parameters, fleets = specification.taxa, specification.parameters, specification.fleets
    count, meals, fluxes = len(taxa.names), len(taxa.meals), len(taxa.fluxes)
    erring, hungering, recruiting = (parameters.deviating(kind).tolist() for kind in DEVIATIONS)
    makers = {
        kind: np.arange(len(own)) if kind in apart else own
        for kind, own in parameters.responses.makers.items()
    }

    # A response is a predator with one vulnerability, a fleet, or a producer.
    responses: dict[tuple[int, int], list[int]] = {}
    for meal, predator in enumerate(taxa.predator.tolist()):
        responses.setdefault((predator, int(makers["vulnerability"][meal])), []).append(meal)
    for catch, fleet in enumerate(fleets.of_catch.tolist()):
        responses.setdefault((-1, fleet), []).append(meals + catch)
    for position, producer in enumerate(taxa.producers.tolist()):
        responses[producer, -2] = [fluxes + position]
    order = np.array([link for links in responses.values() for link in links], int)
    slots = [
        -1 if eater < 0 else links[0] if links[0] < meals else links[0] - len(taxa.catches)
        for (eater, _), links in responses.items()
    ]
    first_hunger, first_fleet = count + len(erring), count + len(erring) + len(hungering) + len(recruiting)
    multipliers = [
        first_fleet + fleet
        if eater < 0
        else first_hunger + hungering.index(eater)
        if eater in hungering and fleet != -2
        else -1
        for eater, fleet in responses
    ]
    sums = list(dict.fromkeys(one.parts for one in specification.series if one.kind != "index"))
    prey = np.concatenate([taxa.prey, taxa.caught, np.full(len(taxa.producers), count)]).astype(np.int64)
    stock, stock_slots = _stocks(specification, makers, prey)
    eaters = np.array([eater for eater, _ in responses], np.int64)
    returned = np.zeros((len(prey), len(taxa.pools)))
    returned[meals:fluxes] = taxa.budget.returned
    network = Network(
        count,
        np.cumsum([0, *map(len, responses.values())], dtype=np.int64),
        eaters,
        eaters,
        prey[order],
        stock[order],
        prey[stock_slots],
        bool((makers["switching"][stock_slots] >= 0).any()),
        taxa.pools.astype(np.int64),
        np.ascontiguousarray(taxa.budget.fates, float),
        returned[order if returned.any() else order[:0]],
        taxa.budget.supply[taxa.pools],
        np.array([any(set(links) & set(parts) for parts in sums) for links in responses.values()], bool),
        taxa.populations.taxon.astype(np.int64),
    )
    wiring = Wiring(
        network,
        np.array([count + erring.index(i) if i in erring else -1 for i in range(count)], np.int64),
        np.array(multipliers, np.int64),
        specification.settings.process_error == "state",
        np.array([np.isin(order, parts) for parts in sums], bool).reshape(len(sums), len(order)),
    )
    outputs = [
        one.parts[0] if one.kind == "index" else count + sums.index(one.parts) for one in specification.series
    ]
    ageing, populations = None, taxa.populations
    if populations.names:
        inputs = np.arange(first_fleet + len(fleets.names))[:, None]
        columns = [
            first_fleet - len(recruiting) + recruiting.index(n) if n in recruiting else -1
            for n in range(len(populations.names))
        ]
        ageing = Ageing(
            populations,
            (inputs == wiring.error[populations.taxon]).astype(float),
            (inputs == columns).astype(float),
            first_fleet + fleets.of_catch,
            (taxa.caught[:, None] == populations.taxon).astype(float),
            wiring.jumps,
        )
    return DynamicSystem(
        specification, wiring, order, np.array(slots, int), stock_slots, np.array(outputs, int), ageing
    )


def _stocks(
    specification: Specification, makers: dict[str, np.ndarray], prey: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each link's stock, and a meal of each stock that is not simply a prey's y."""
    taxa, stock, found = specification.taxa, prey.copy(), dict[tuple[int, ...], int]()
    for meal in np.flatnonzero(taxa.prey < len(taxa.names)).tolist():
        key = (makers["handling"][meal], makers["switching"][meal])
        if taxa.ecopath or max(key) >= 0:
            stock[meal] = len(taxa.names) + 1 + found.setdefault((prey[meal], *key), len(found))
    return stock, np.array([np.argmax(stock == len(taxa.names) + 1 + own) for own in found.values()], int)
