"""Numbers to Matplotlib figures. Each function returns a ``Figure``; save it with ``savefig``."""

from can_ecostate.plots.chains import traces
from can_ecostate.plots.densities import pairs, projection, relation
from can_ecostate.plots.distributions import (
    competition,
    parameter_sets,
    pressure,
    sensitivity,
    trophic_control,
    violins,
)
from can_ecostate.plots.network import food_web
from can_ecostate.plots.series import envelopes
from can_ecostate.plots.stacks import shares

__all__ = [
    "competition",
    "envelopes",
    "food_web",
    "pairs",
    "parameter_sets",
    "pressure",
    "projection",
    "relation",
    "sensitivity",
    "shares",
    "traces",
    "trophic_control",
    "violins",
]
