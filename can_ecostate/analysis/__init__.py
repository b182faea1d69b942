"""Results to numbers. Each function takes a ``Result``, or a part of one from ``select``.

Arrays have a dimension ``draw`` that runs over all chains. The last year's fluxes move nothing, and are
left out.
"""

from can_ecostate.analysis.control import biomass_correlations, competition, trophic_control
from can_ecostate.analysis.evidence import control_evidence
from can_ecostate.analysis.fitted import estimates, growth_causes, rate_parts
from can_ecostate.analysis.formulas import evaluate, pressure
from can_ecostate.analysis.rates import rates, relations
from can_ecostate.analysis.selection import Selection, select
from can_ecostate.analysis.shares import diets, group_shares, outflow_shares
from can_ecostate.analysis.summary import summarise

__all__ = [
    "Selection",
    "biomass_correlations",
    "competition",
    "control_evidence",
    "diets",
    "estimates",
    "evaluate",
    "group_shares",
    "growth_causes",
    "outflow_shares",
    "pressure",
    "rate_parts",
    "rates",
    "relations",
    "select",
    "summarise",
    "trophic_control",
]
