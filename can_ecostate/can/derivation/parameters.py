"""The CaN parameters that make a mass balance a steady state of the CaN dynamics too."""

import numpy as np
import pandas as pd

from can_ecostate.can.derivation.widths import Widths
from can_ecostate.can.variables import Web
from can_ecostate.errors import bad_input
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.model.model import table_of
from can_ecostate.parameters.specification import Specification


def derived_parameters(
    specification: Specification, state: Equilibrium, widths: Widths
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The components with their blanks filled, and the rate w of each group that gets slack.

    A steady state needs ``OtherLosses b = AssimilationE sum(Digestibility C) - PB EE b``. With the defaults
    ``AssimilationE = 1 - U`` and ``Digestibility = 1``, OtherLosses is ``(1 - U) QB - PB EE``: respiration
    plus the mortality that the web does not explain. A stanza's gain counts what ages in, less what ages out.
    An Ecopath balance is steady under its own catches, but for its accumulation. Its emigration, less its
    immigration, counts among the other losses.

    With slack, AssimilationE is what makes the gain ``PB b``, so respiration follows feeding. OtherLosses
    is then ``PB (1 - EE) + w``, with ``w = slack max(1, PB)``. Where a given AssimilationE leaves respiration
    among the other losses, w also spans its change with the intake. A given OtherLosses gets no slack.
    """
    model, taxa = specification.model, specification.taxa
    web = Web(model)
    values = {kind: by_draw[0] for kind, by_draw in state.values.items()}
    table = model.table("components")

    def is_blank(name: str, parameter: str) -> bool:
        return bool(np.isnan(web.parameter(name, parameter)).all())

    def filled(name: str, parameter: str, default: float) -> float:
        """The parameter's mean over the years; or if it is blank, the default, which goes in the table."""
        if not is_blank(name, parameter):
            return float(np.nanmean(web.parameter(name, parameter)))
        table[parameter] = table.get(parameter, pd.Series(np.nan, table.index)).astype(float)
        table.loc[model.components.index(name), parameter] = default
        return default

    for name, kind in zip(taxa.names, taxa.types, strict=True):
        if kind != "consumer" and is_blank(name, "OtherLosses"):
            table.loc[model.components.index(name), "Inside"] = 0
    inside = table.loc[table["Inside"] == 1, "Component"].tolist()
    if not inside:
        raise bad_input(
            model.name, "it has no consumer inside, so there is nothing for the sampler to follow."
        )
    eaten = web.sources[np.isin(web.sinks, inside) & web.classes["Trophic"]]
    sources = dict(zip(model.fluxes, web.sources.tolist(), strict=True))
    digestibility = {name: filled(name, "Digestibility", 1.0) for name in dict.fromkeys(eaten.tolist())}
    can_widen = widths.slack > 0 and len(model.years) > 1 and not table_of(model, "dynamics").rows
    slack_rates = {}
    for taxon, name in enumerate(taxa.names):
        if name not in inside or not taxa.consumers[taxon]:
            continue
        meals = np.flatnonzero(taxa.predator == taxon)
        food = sum(state.consumption[0, meal] * digestibility[sources[taxa.meals[meal]]] for meal in meals)
        biomass, pb, ageing = (
            values["biomass"][taxon],
            values["pb"][taxon],
            _ageing(specification, state, taxon),
        )
        efficiency, rate = 1 - values["unassimilated"][taxon], 0.0
        has_slack = can_widen and is_blank(name, "OtherLosses")
        if has_slack and food > 0:
            efficiency = np.clip((pb * biomass - sum(ageing)) / food, 0.0, efficiency)
        gain = sum(ageing, start=filled(name, "AssimilationE", efficiency) * food)
        if has_slack:
            swing = min(widths.intake_factor, Widths.wide().intake_factor) - 1
            rate = widths.slack * max(1, pb) + abs(gain / biomass - pb) * swing
            rate = slack_rates[name] = float(f"{rate:.6g}")
        leaving = state.emigration[0, taxon] - taxa.budget.immigration[taxon] / biomass
        filled(name, "OtherLosses", gain / biomass - pb * values["ee"][taxon] + leaving + rate)
    return table, slack_rates


def _ageing(specification: Specification, state: Equilibrium, taxon: int) -> list[float]:
    """The mass that ages into a stanza, and the negative of what ages out."""
    taxa, flows = specification.taxa, []
    for stanza in taxa.transfers.values():
        assert state.cells is not None
        young, old = taxa.populations.taxon[stanza : stanza + 2]
        if taxon in (young, old):
            flows.append(state.cells.ageing[0, stanza] * (1 if taxon == old else -1))
    return flows
