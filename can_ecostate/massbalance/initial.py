"""The equilibrium of the tables' own values, before anything is fitted."""

import numpy as np

from can_ecostate.errors import raise_all
from can_ecostate.massbalance.diagnostics import faults
from can_ecostate.massbalance.equilibrium import Equilibrium, equilibrium
from can_ecostate.parameters.kinds import OVERRIDES
from can_ecostate.parameters.specification import Specification

_USUAL_EE = 0.9


def stated_equilibrium(specification: Specification) -> Equilibrium:
    """Raises ``InputError`` if there is none.

    An estimated parameter with no value anywhere takes the mode of its prior. Failing that, a biomass
    follows from its EE, or else from its indices.
    """
    taxa, parameters = specification.taxa, specification.parameters
    values = {kind: stated[None].copy() for kind, stated in parameters.stated.items()}
    for row in parameters.estimated:
        for slot in (slot for slot in row.slots if np.isnan(values[row.kind][0, slot])):
            if row.prior and row.scale.lowest < row.prior.mode < row.scale.highest:
                values[row.kind][0, slot] = row.prior.mode
            elif row.kind == "ee":
                values["ee"][0, slot] = _USUAL_EE
            elif row.kind in OVERRIDES or (row.kind == "biomass" and taxa.ecopath and slot in taxa.pools):
                continue
            elif not (
                row.kind == "biomass"
                and values["ee"][0, slot] > 0
                and slot in np.setdiff1d(taxa.prey, taxa.populations.taxon)
            ):
                values[row.kind][0, slot] = (
                    indexed_biomass(specification, slot) if row.kind == "biomass" else np.nan
                )
                if np.isnan(values[row.kind][0, slot]):
                    raise_all([row.problem("Value", f"the {row.label} has no start. Give a rough value.")])
    parameters.responses.fill(values)
    unknowns = parameters.unknowns._replace(biomass=np.isnan(values["biomass"][0]))
    state = equilibrium(taxa, unknowns, values)
    raise_all(faults(taxa, unknowns, state))
    return state


def indexed_biomass(specification: Specification, taxon: int) -> float:
    """The geometric mean of a taxon's indices over their catchabilities, where those are stated; or NaN."""
    catchability = specification.parameters.stated["catchability"].copy()
    for row in specification.parameters.estimated:
        if row.kind == "catchability" and np.isnan(row.value):
            catchability[list(row.slots)] = row.prior.mode if row.prior and row.prior.mode > 0 else np.nan
    logs = [
        np.log(value / scale)
        for one, scale in zip(specification.series, catchability, strict=True)
        if one.kind == "index" and one.parts == (taxon,) and not np.isnan(scale)
        for value in one.values[one.used]
    ]
    return float(np.exp(np.mean(logs))) if logs else np.nan
