"""ecostate's eastern Bering Sea data, set up as the full model of Thorson et al. (2025)."""

from pathlib import Path

import pandas as pd

from can_ecostate.cases.converters.ecostate_tables import (
    estimated,
    fixed,
    parameter_table,
    settings_table,
    web_tables,
)
from can_ecostate.cases.converters.r_files import read_r_object
from can_ecostate.model.model import Model, make_model

_YEARS = range(1982, 2022)
_TYPES = {"Chloro": "producer", "Detritus": "detritus"}
# The starts of the biomasses that are estimated. Every other follows from an ecotrophic efficiency of 1.
_BIOMASSES = {"Cod": 1.0, "Arrowtooth": 0.5, "NFS": 0.02}
_PRODUCER_VULNERABILITY = 91.0
_ESTIMATED = {
    "biomass": tuple(_BIOMASSES),
    "initial_ratio": ("Pollock", "Cod", "Arrowtooth", "NFS"),
    "catchability": ("PollockIndex", "CopepodIndex", "Other_zoopIndex", "ChloroIndex", "KrillIndex"),
    "process_sd": ("Pollock", "Cod", "Arrowtooth", "Copepod", "NFS"),
}


def convert(path: Path) -> Model:
    data = read_r_object(path)
    production = data["P_over_B"].to_pandas()
    taxa = pd.DataFrame(
        {
            "Type": [_TYPES.get(name, "consumer") for name in production.index],
            "Biomass": [_BIOMASSES.get(name) for name in production.index],
            "PB": production,
            "QB": data["Q_over_B"].to_pandas(),
            "EE": [None if name in _BIOMASSES else 1.0 for name in production.index],
        },
        index=production.index,
    )
    parameters = [
        fixed("vulnerability", "Chloro", _PRODUCER_VULNERABILITY),
        *(estimated(kind, target) for kind, targets in _ESTIMATED.items() for target in targets),
    ]
    return make_model(
        **web_tables(taxa, data["Diet_proportions"].to_pandas(), data["Survey"], data["Catch"], _YEARS),
        parameters=parameter_table(parameters),
        settings=settings_table("Eastern Bering Sea", {"steps_per_year": 20, "estimation": "laplace"}),
    )
