"""An invented shelf, with surveys simulated from known effects. The shipped one is ``shelf(seed=1)``."""

import numpy as np
import pandas as pd

from can_ecostate import make_survey
from can_ecostate.spatial.design import design_of
from can_ecostate.spatial.fixed_effects import Effects
from can_ecostate.spatial.simulation import simulated

SPECIES = ("Cod", "Herring")
# Cod gain from herring, and herring lose from cod.
INTERACTIONS = np.array([[0.7, 0.1], [-0.25, 0.5]])
TRUTH = {
    "anisotropy": [0.3, 0],
    "range": np.log([160, 200]),
    "spatial_loading_numbers": [0.7, 0.2, 0.6],
    "spatial_loading_weight": [0.5, 0, 0.5],
    "temporal_loading_numbers": [0.3, 0.1, 0.35],
    "temporal_loading_weight": [0.25, 0, 0.3],
    "sigma": np.log([0.7, 0.8]),
    "intercept_numbers": [4.8, 4.6],
    "intercept_weight": [2.8, 3.8],
    "chi": INTERACTIONS.ravel(),
    "psi": [],
}


def layout(hauls=120, years=range(2000, 2021, 2), random=None):
    """The places of a survey, with a catch of 1 everywhere."""
    random = random or np.random.default_rng(0)
    lon, lat = (axis.ravel() for axis in np.meshgrid(np.arange(-30, -22, 0.25), np.arange(49, 53, 0.15)))
    kept = np.abs(lat - 50.9 - 0.7 * np.sin((lon + 30) / 1.6)) < 1.1
    grid = pd.DataFrame({"Lat": lat, "Lon": lon, "Area": 464 * np.cos(np.radians(lat))})[kept].round(2)
    cells = grid.sample(hauls * len(years), replace=True, random_state=random).reset_index(drop=True)
    places = (cells[["Lat", "Lon"]] + random.uniform(-1, 1, (len(cells), 2)) * [0.075, 0.125]).round(3)
    places = places.assign(Year=np.repeat(years, hauls), Area=random.integers(15, 26, len(cells)) / 1000)
    records = places.rename_axis("Haul").reset_index().merge(pd.DataFrame({"Species": SPECIES}), how="cross")
    every = np.arange(years[0], years[-1] + 1)
    rates = {"Cod": np.interp(every, [2000, 2010, 2020], [0.1, 0.4, 0.15]).round(2), "Herring": 0.2}
    fishing = pd.DataFrame({"Year": every, **rates}).melt("Year", var_name="Species", value_name="F")
    return make_survey(records.assign(Catch=1.0), grid, fishing, name="A shelf (simulated data)")


def shelf(seed=1, knots=20, distribution="lognormal", **options):
    """A survey, and its true biomass (the unfished and then each year, species)."""
    random = np.random.default_rng(seed)
    effects = Effects(design_of(layout(**options), "interactions", knots, distribution, 2))
    return simulated(effects, np.concatenate([TRUTH[kind] for kind in effects.targets]), random)
