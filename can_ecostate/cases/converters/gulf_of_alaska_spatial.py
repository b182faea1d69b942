"""VAST's Gulf of Alaska hauls and grid, for the model of Thorson, Adams and Holsman (2019)."""

from pathlib import Path

import pandas as pd

from can_ecostate.cases.converters.r_files import read_r_object

# Each species: its name among the hauls, and the stock assessment that gives its fishing rate.
_SPECIES = {
    "arrowtooth": ("Atheresthes_stomias", "ATFGOA2016"),
    "pollock": ("Gadus_chalcogrammus", "POLLOCKWCWYK2016"),
    "cod": ("Gadus_macrocephalus", "PCODGOA2016"),
    "halibut": ("Hippoglossus_stenolepis", "HalibutRAM"),
}
_LAST_SURVEY = 2015
_HECTARE = 0.01  # In km2. The file's own area of 1 km2 would make every stock a hundred times too small.
_LONGITUDE_LATITUDE, _UTM_ZONE_5 = 4326, 32605


def convert(example: Path, grid: Path) -> dict[str, pd.DataFrame]:
    """The survey's tables, by the names of their files."""
    data = read_r_object(example)
    cells = read_r_object(grid)
    records = data["Data_Geostat"]
    rates = data["F_tc"].to_pandas()
    hauls, fishing = [], []
    for species, (latin, assessment) in _SPECIES.items():
        # Every species has the same hauls in the same order, so a haul's position is its number.
        is_used = (records["spp"] == latin) & (records["Year"] <= _LAST_SURVEY)
        catches = records[is_used].reset_index(drop=True)
        columns = {"Haul": catches.index, "Year": catches["Year"], **_places(catches), "Species": species}
        hauls.append(pd.DataFrame({**columns, "Catch": catches["Catch_KG"], "Area": _HECTARE}))
        fishing.append(
            pd.DataFrame({"Year": rates["X"].astype(int), "Species": species, "F": rates[assessment]})
        )
    return {
        "hauls.csv.gz": pd.concat(hauls),
        "grid.csv": pd.DataFrame({**_places(cells), "Area": cells["Area_in_survey_km2"]}),
        "fishing.csv": pd.concat(fishing),
    }


def _places(table: pd.DataFrame) -> dict[str, object]:
    """Lat and Lon, with East and North in kilometres."""
    from pyproj import Transformer

    utm = Transformer.from_crs(_LONGITUDE_LATITUDE, _UTM_ZONE_5, always_xy=True)
    east, north = utm.transform(table["Lon"].to_numpy(), table["Lat"].to_numpy())
    return {
        "Lat": table["Lat"],
        "Lon": table["Lon"],
        "East": (east / 1000).round(4),
        "North": (north / 1000).round(4),
    }
