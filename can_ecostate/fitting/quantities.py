"""Everything that a fit reports year by year, at one point."""

import numpy as np

from can_ecostate.dynamics.annual_rates import accounts
from can_ecostate.dynamics.growth_causes import growth_causes
from can_ecostate.fitting.laplace import Point
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.massbalance.tracers import tracer

Arrays = dict[str, np.ndarray]
_OF_THE_BALANCE = {"equilibrium_biomass": "biomass", "pb": "pb", "qb": "qb", "ee": "ee"}


def quantities_at(likelihood: Likelihood, point: Point) -> Arrays:
    """Arrays (years, entries), with NaN in the first year for what is a flow.

    Those of the balance have no years, nor have the ``last_cells`` of populations.
    """
    system, layout, terms = likelihood.system, likelihood.layout, point.terms
    state = system.equilibrium(point.estimates[None])
    values = {
        name: np.vstack([np.full(later.shape[1], np.nan), later])
        for name, later in yearly_quantities(likelihood, point, state, point.mode.path.inputs).items()
    }
    values["biomass"][0] = state.values["biomass"][0] * np.exp(terms.start[layout.log_biomass])
    is_index = likelihood.surveys.any(axis=1)
    values["predicted"][0, is_index] = np.exp(
        terms.offset + likelihood.surveys @ terms.start[layout.carried]
    )[is_index]
    if system.ageing:
        values["last_cells"] = values["last_cells"][-1]
        first_cells = terms.start[layout.ages_in_state].reshape(1, 2, -1)
        for name, first_year in likelihood.samples.predictions(terms.sampling, first_cells).items():
            values[name][0] = first_year[0]
    return values | {name: state.values[kind][0] for name, kind in _OF_THE_BALANCE.items()}


def yearly_quantities(likelihood: Likelihood, point: Point, state: Equilibrium, inputs: np.ndarray) -> Arrays:
    """Arrays (cases, entries), for years with these ``inputs``."""
    system = likelihood.system
    values = accounts(system, likelihood.scheme, state, inputs) | system.controls(
        point.terms.coefficients[None], inputs
    )
    values |= growth_causes(system, state, point.terms.coefficients[None], inputs, values)
    values["memory"] = values["outputs"][:, system.layout.memory]
    del values["mean_biomass"], values["links"]
    consumption = values.pop("consumption")
    values["trophic_level"] = tracer(system.specification.taxa, consumption, np.ones(system.count))
    values["predicted"] = np.exp(values.pop("outputs")[:, system.outputs] + point.terms.offset)
    if system.ageing:
        values |= likelihood.samples.predictions(point.terms.sampling, values["cells"])
        values["last_cells"] = values.pop("cells").reshape(len(inputs), -1)
    return values
