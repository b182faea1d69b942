"""Results to Matplotlib figures.

Each function takes a result, or the numbers that an analysis made of one. It returns a ``Figure``, which a
notebook shows, and which ``savefig`` saves.
"""

from can_ecostate.plots.ages import compositions, weights_at_age
from can_ecostate.plots.calibrations import calibration
from can_ecostate.plots.causes import growth_causes
from can_ecostate.plots.chains import traces
from can_ecostate.plots.comparing import nearest, reconstructions
from can_ecostate.plots.densities import pairs, projection, relation
from can_ecostate.plots.distributions import (
    competition,
    parameter_sets,
    pressure,
    sensitivity,
    trophic_control,
    violins,
)
from can_ecostate.plots.fits import estimates, fit_to_data, rate_stacks, residuals, trophic_web
from can_ecostate.plots.likelihood import profiles
from can_ecostate.plots.maps import density_maps, indices, interactions, stock_status
from can_ecostate.plots.network import food_web
from can_ecostate.plots.possibility import ranges
from can_ecostate.plots.series import envelopes
from can_ecostate.plots.skill import retrospective, self_test, withheld
from can_ecostate.plots.stacks import shares

__all__ = [
    "calibration",
    "competition",
    "compositions",
    "density_maps",
    "envelopes",
    "estimates",
    "fit_to_data",
    "food_web",
    "growth_causes",
    "indices",
    "interactions",
    "nearest",
    "pairs",
    "parameter_sets",
    "pressure",
    "profiles",
    "projection",
    "ranges",
    "rate_stacks",
    "reconstructions",
    "relation",
    "residuals",
    "retrospective",
    "self_test",
    "sensitivity",
    "shares",
    "stock_status",
    "traces",
    "trophic_control",
    "trophic_web",
    "violins",
    "weights_at_age",
    "withheld",
]
