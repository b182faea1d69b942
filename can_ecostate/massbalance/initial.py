"""The equilibrium of the tables' own values, before anything is fitted."""

import numpy as np

from can_ecostate.errors import InputError, raise_all
from can_ecostate.massbalance.diagnostics import faults
from can_ecostate.massbalance.equilibrium import Equilibrium, equilibrium
from can_ecostate.parameters.kinds import OVERRIDES
from can_ecostate.parameters.specification import Specification
from can_ecostate.parameters.table import Row
from can_ecostate.parameters.values import Values

_USUAL_EE = 0.9


def stated_equilibrium(specification: Specification) -> Equilibrium:
    """The balance of one set of parameters, that of the tables. Raises ``InputError`` if there is none.

    An estimated parameter with no value anywhere takes the mode of its prior. Failing that, a biomass
    follows from its EE, or else from its indices.
    """
    taxa, parameters = specification.taxa, specification.parameters
    values = {kind: stated[None].copy() for kind, stated in parameters.stated.items()}
    for row in parameters.estimated:
        for slot in row.slots:
            if np.isnan(values[row.kind][0, slot]):
                values[row.kind][0, slot] = _start(specification, row, slot, values)
    parameters.responses.fill(values)
    unknowns = parameters.unknowns._replace(biomass=np.isnan(values["biomass"][0]))
    state = equilibrium(taxa, unknowns, values)
    raise_all(faults(taxa, unknowns, state))
    return state


def _start(specification: Specification, row: Row, slot: int, values: Values) -> float:
    """A value for an estimated parameter that has none; or NaN, if the balance will give one."""
    taxa = specification.taxa
    if row.prior and row.scale.lowest < row.prior.mode < row.scale.highest:
        return row.prior.mode
    if row.kind == "ee":
        return _USUAL_EE
    if row.kind in OVERRIDES:
        return np.nan
    if row.kind == "biomass":
        follows_from_inflow = taxa.ecopath and slot in taxa.pools
        follows_from_ee = (
            values["ee"][0, slot] > 0 and slot in taxa.prey and slot not in taxa.populations.taxon
        )
        if follows_from_inflow or follows_from_ee:
            return np.nan
        biomass = indexed_biomass(specification, slot)
        if not np.isnan(biomass):
            return biomass
    raise InputError(row.problem("Value", f"the {row.label} has no start. Give a rough value."))


def indexed_biomass(specification: Specification, taxon: int) -> float:
    """The geometric mean of a taxon's indices over their catchabilities, where those are stated; or NaN."""
    catchability = specification.parameters.stated["catchability"].copy()
    for row in specification.parameters.estimated:
        if row.kind == "catchability" and np.isnan(row.value):
            catchability[list(row.slots)] = row.prior.mode if row.prior and row.prior.mode > 0 else np.nan
    logs = []
    for series, scale in zip(specification.series, catchability, strict=True):
        if series.kind == "index" and series.parts == (taxon,) and not np.isnan(scale):
            logs += [np.log(value / scale) for value in series.values[series.used]]
    return float(np.exp(np.mean(logs))) if logs else np.nan
