"""From a model's specification to the arrays that the kernels take."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from can_ecostate.dynamics.ages.annual_step import Ageing
from can_ecostate.dynamics.annual_step import Wiring
from can_ecostate.dynamics.rates import PER_TAXON
from can_ecostate.dynamics.state_layout import StateLayout
from can_ecostate.dynamics.wiring import wire
from can_ecostate.massbalance.equilibrium import Equilibrium, equilibrium
from can_ecostate.parameters.kinds import DEVIATIONS
from can_ecostate.parameters.specification import Specification


@dataclass(frozen=True, eq=False)
class DynamicSystem:
    """A model's dynamics, laid out for the kernels.

    ``order`` gives each link's position among the meals, the catches and the producers, in that order.
    ``slots`` is each response's slot of vulnerability, and ``stock_slots`` each further stock's slot of
    handling and switching. ``outputs`` is the output that each series observes.
    """

    specification: Specification
    layout: StateLayout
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
    def watching(self) -> Wiring:
        """The wiring that sums every flow."""
        network = self.wiring.network
        return self.wiring._replace(network=network._replace(watched=np.ones_like(network.watched)))

    def unsorted(self, by_link: np.ndarray) -> np.ndarray:
        """From the kernels' links to the meals, the catches and the producers."""
        return by_link[..., np.argsort(self.order)]

    def controls(self, inputs: np.ndarray) -> dict[str, np.ndarray]:
        """Each case's deviations by taxon, with NaN where they are off, and its fishing rate by fleet."""
        layout = self.layout
        blocks = {
            "process_error": ("process_sd", layout.process_errors),
            "consumption_deviation": ("consumption_sd", layout.consumption_deviations),
        }
        if self.ageing:
            blocks["recruitment_deviation"] = ("recruitment_sd", layout.recruitment_deviations)
        controls = {"fishing_rate": np.exp(inputs[:, layout.fishing])}
        for name, (kind, block) in blocks.items():
            controls[name] = np.full((len(inputs), len(self.specification.parameters.stated[kind])), np.nan)
            controls[name][:, self.deviating[kind]] = inputs[:, block]
        return controls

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
        by_taxon = {
            "inverse_biomass": 1 / biomass,
            "efficiency": values["growth_efficiency"],
            "unassimilated": values["unassimilated"],
            "decay": state.residual * biomass,
            "loss": state.loss,
        }
        catches = values["selectivity"] * biomass[:, taxa.caught]
        production = np.where(taxa.consumers, values["qb"] * taxa.budget.autotrophy, pb) * biomass
        flows = np.hstack([state.consumption, catches, production[:, taxa.producers]])
        # A fleet has no vulnerability. Its slot, -1, reads this last column.
        vulnerability = np.hstack([values["vulnerability"], np.ones((len(pb), 1))])
        per_taxon = np.stack([by_taxon[name] for name in PER_TAXON], axis=-1).reshape(len(pb), -1)
        ages = [self.ageing.coefficients(state)] if self.ageing else []
        stocks = (1 / values["handling"][:, self.stock_slots], values["switching"][:, self.stock_slots])
        return np.ascontiguousarray(
            np.hstack([per_taxon, flows[:, self.order], vulnerability[:, self.slots], *stocks, *ages])
        )

    def start(self, state: Equilibrium) -> np.ndarray:
        """The first year's log y, and then any cells."""
        cells = self.ageing.first_cells(state) if self.ageing else None
        return self.layout.state_from(np.log(state.values["initial_ratio"]), cells)


def build_dynamics(specification: Specification, apart: tuple[str, ...] = ()) -> DynamicSystem:
    """For the kinds ``apart``, such as vulnerability, each link may take a value of its own."""
    deviating = specification.parameters.deviating
    layout = StateLayout(
        taxon_count=len(specification.taxa.names),
        process_error_count=len(deviating("process_sd")),
        consumption_deviation_count=len(deviating("consumption_sd")),
        recruitment_deviation_count=len(deviating("recruitment_sd")),
        fleet_count=len(specification.fleets.names),
    )
    wired = wire(specification, layout, apart)
    ageing = _ageing(specification, layout, wired.wiring) if specification.taxa.populations.names else None
    return DynamicSystem(specification, layout, ageing=ageing, **wired._asdict())


def _ageing(specification: Specification, layout: StateLayout, wiring: Wiring) -> Ageing:
    """The age structure, with matrices that pick out the inputs which act on it."""
    taxa, populations = specification.taxa, specification.taxa.populations
    recruitment_columns = layout.columns(
        layout.recruitment_deviations,
        specification.parameters.deviating("recruitment_sd"),
        len(populations.names),
    )
    every_column = np.arange(layout.size)[:, None]
    return Ageing(
        populations,
        (every_column == wiring.error[populations.taxon]).astype(float),
        (every_column == recruitment_columns).astype(float),
        layout.fleet_columns[specification.fleets.of_catch],
        (taxa.caught[:, None] == populations.taxon).astype(float),
        wiring.jumps,
        any(row.kind == "growth_d" for row in specification.parameters.estimated),
    )
