"""From a model's specification to the arrays that the kernels take."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from can_ecostate.dynamics.ages.annual_step import Aged, Ageing
from can_ecostate.dynamics.ages.monthly_step import MonthlyAgeing
from can_ecostate.dynamics.annual_kernels import Wiring
from can_ecostate.dynamics.annual_step import run
from can_ecostate.dynamics.environment import Environment, lay_out_environment
from can_ecostate.dynamics.environment_kernels import derived
from can_ecostate.dynamics.foraging import Foraging, foraging_of
from can_ecostate.dynamics.integrators import MONTHS, Scheme, scheme_of
from can_ecostate.dynamics.months import Advanced, run_by_month
from can_ecostate.dynamics.rates import PER_TAXON
from can_ecostate.dynamics.state_layout import StateLayout, values_at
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
    environment: Environment
    wiring: Wiring
    order: np.ndarray
    slots: np.ndarray
    stock_slots: np.ndarray
    outputs: np.ndarray
    ageing: Ageing | None

    @property
    def layout(self) -> StateLayout:
        return self.environment.layout

    @cached_property
    def foraging(self) -> Foraging | None:
        """None if no group adjusts its foraging time."""
        return foraging_of(self.specification) if (self.wiring.foraging >= 0).any() else None

    @property
    def age_steps(self) -> int:
        """Those of the age structure; or else 12 for the months of foraging; or else 0."""
        return self.ageing.populations.steps if self.ageing else MONTHS if self.foraging else 0

    @property
    def goes_by_month(self) -> bool:
        """Whether cohorts or foraging times act on the biomasses within a year."""
        return isinstance(self.ageing, MonthlyAgeing) or self.foraging is not None

    def scheme(self, integrator: str, steps: int) -> Scheme:
        return scheme_of(integrator, steps, self.age_steps)

    def advance(self, scheme: Scheme, coefficients: np.ndarray, inputs: np.ndarray) -> Advanced | Aged:
        """A year of each case, with every flow summed."""
        if isinstance(self.ageing, MonthlyAgeing):
            return self.ageing.advance(self.watching, scheme, coefficients, inputs, foraging=self.foraging)
        if self.ageing:
            return self.ageing.advance(self.watching, scheme, coefficients, inputs)
        if self.foraging:
            return run_by_month(self.watching, scheme, coefficients, inputs, self.foraging)
        outputs, flows, means, _ = run(self.watching, scheme, coefficients, inputs)
        return Advanced(outputs, flows, means)

    @cached_property
    def count(self) -> int:
        return len(self.specification.taxa.names)

    @cached_property
    def deviating(self) -> dict[str, np.ndarray]:
        """The slots that have each kind of deviation."""
        return {kind: self.specification.parameters.deviating(kind) for kind in DEVIATIONS}

    @cached_property
    def watching(self) -> Wiring:
        """The wiring that sums every flow."""
        network = self.wiring.network
        return self.wiring._replace(network=network._replace(watched=np.ones_like(network.watched)))

    def unsorted(self, by_link: np.ndarray) -> np.ndarray:
        """From the kernels' links to the meals, the catches and the producers."""
        return by_link[..., np.argsort(self.order)]

    @cached_property
    def deviation_names(self) -> list[str]:
        """Of each random control, in words."""
        taxa = self.specification.taxa
        eating = (*taxa.names, *taxa.meals)
        names = dict(zip(DEVIATIONS, (taxa.names, eating, taxa.populations.names), strict=True))
        of_deviations = [
            f"{kind} of {names[kind][slot]}" for kind, slots in self.deviating.items() for slot in slots
        ]
        return of_deviations + [f"gaps in {name}" for name in self.environment.gap_names]

    def controls(self, coefficients: np.ndarray, inputs: np.ndarray) -> dict[str, np.ndarray]:
        """Each case's deviations by taxon, with NaN where they are off, and its fishing rate by fleet.

        Those by population and by meal are there only in a model that can have them.
        """
        values = derived(self.wiring.derivation, coefficients, inputs)
        process, eating, recruitment = (
            values_at(values, self.environment.deviations[kind], np.nan) for kind in DEVIATIONS
        )
        controls = {
            "fishing_rate": np.exp(inputs[:, self.layout.fishing]),
            "process_error": process,
            "consumption_deviation": eating[:, : self.count],
        }
        if (self.deviating["consumption_sd"] >= self.count).any():
            controls["link_deviation"] = eating[:, self.count :]
        if self.ageing:
            controls["recruitment_deviation"] = recruitment
        return controls

    def equilibrium(self, estimates: np.ndarray) -> Equilibrium:
        parameters = self.specification.parameters
        return equilibrium(self.specification.taxa, parameters.unknowns, parameters.values(estimates))

    def spreads(self, state: Equilibrium) -> np.ndarray:
        """The standard deviation (sets, deviations) of each random control; 1 for a gap's."""
        spreads = [state.values[kind][:, slots] for kind, slots in self.deviating.items()]
        return np.hstack([*spreads, np.ones((len(spreads[0]), self.layout.gap_count))])

    def coefficients(self, state: Equilibrium) -> np.ndarray:
        """(sets, coefficients), as ``rates`` lays them out; then the environment's, and those of any ages."""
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
        production = np.where(taxa.consumers, values["qb"] * taxa.produced_share, pb) * biomass
        flows = np.hstack([state.consumption, catches, production[:, taxa.producers]])
        # A fleet has no vulnerability. Its slot, -1, reads this last column.
        vulnerability = np.hstack([values["vulnerability"], np.ones((len(pb), 1))])
        per_taxon = np.stack([by_taxon[name] for name in PER_TAXON], axis=-1).reshape(len(pb), -1)
        environment = self.environment.coefficients(values)
        ages = [self.ageing.coefficients(state)] if self.ageing else []
        stocks = (1 / values["handling"][:, self.stock_slots], values["switching"][:, self.stock_slots])
        return np.ascontiguousarray(
            np.hstack(
                [per_taxon, flows[:, self.order], vulnerability[:, self.slots], *stocks, environment, *ages]
            )
        )

    def start(self, state: Equilibrium) -> np.ndarray:
        """The first year's log y, an empty memory, and then any cells."""
        cells = self.ageing.first_cells(state) if self.ageing else None
        carried = np.pad(np.log(state.values["initial_ratio"]), [(0, 0), (0, self.layout.memory_count)])
        return self.layout.state_from(carried, cells)


def build_dynamics(
    specification: Specification, apart: tuple[str, ...] = (), foraging: bool = False
) -> DynamicSystem:
    """For the kinds ``apart``, such as vulnerability, each link may take a value of its own.

    Only with ``foraging`` do groups adjust their foraging times. Such a system has no gradient.
    """
    environment = lay_out_environment(specification, foraging)
    wired = wire(environment, apart)
    ageing = _ageing(environment, wired.wiring) if specification.taxa.populations.names else None
    return DynamicSystem(specification, environment, ageing=ageing, **wired._asdict())


def _ageing(environment: Environment, wiring: Wiring) -> Ageing:
    """The age structure, with matrices that pick out the values which act on it."""
    specification, derivation = environment.specification, wiring.derivation
    taxa, populations = specification.taxa, specification.taxa.populations
    every_column = np.arange(derivation.value_count)[:, None]
    return (MonthlyAgeing if specification.settings.ages_monthly else Ageing)(
        populations,
        (every_column == wiring.error[populations.taxon]).astype(float),
        (every_column == environment.recruitment.total).astype(float),
        environment.layout.fleet_columns[specification.fleets.of_catch],
        (taxa.caught[:, None] == populations.taxon).astype(float),
        (derivation.indices[:, :1] == populations.taxon).astype(float),
        wiring.jumps,
        any(row.kind == "growth_d" for row in specification.parameters.estimated),
    )
