"""ecostate's Gulf of Alaska data, set up as in Thorson et al.'s paper on age-structured EcoState."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from can_ecostate.cases.converters.ecostate_tables import (
    ParameterRow,
    estimated,
    fixed,
    parameter_table,
    settings_table,
    web_tables,
)
from can_ecostate.cases.converters.r_files import read_r_object
from can_ecostate.model.model import Model, make_model

_TYPES = {"hetero": "consumer", "auto": "producer", "detritus": "detritus"}
_RATES = {"Biomass": "B", "PB": "P_over_B", "QB": "Q_over_B", "EE": "EE"}
_LIFE_HISTORY = {"growth_k": "K", "growth_d": "d", "maturity_age": "Amat", "maturity_slope": "Wmatslope"}
_STEEPNESS = 0.999
_RECRUITMENT_SD = 1.0
_PLANKTON_SD = 1.0
_POLLOCK, _SABLEFISH = "Walleye pollock adult", "Sablefish adult"
_SETTINGS = {
    "steps_per_year": 50,
    "age_steps_per_year": 24,
    "estimation": "penalized",
    "composition": "multinomial",
}


def convert(path: Path) -> Model:
    data = read_r_object(path)
    oldest = data["Amax"].to_pandas()
    stanzas = pd.DataFrame(
        {
            "Population": data["stanza_groups"],
            "MaxAge": oldest,
            "Leading": data["Leading"].to_pandas().astype(int),
        },
        index=oldest.index.rename("Component"),
    )
    taxa = pd.DataFrame(
        {
            "Type": [_TYPES[kind] for kind in data["type"]],
            **{column: data[name].to_pandas() for column, name in _RATES.items()},
        },
        index=data["taxa"].tolist(),
    )
    taxa.loc[stanzas.index[stanzas["Leading"] == 0], "Biomass"] = None  # The leading stanza sets it.
    diets = data["Diet_proportions"].to_pandas()
    return make_model(
        **web_tables(taxa, diets, data["biomass_data"], data["catch_data"], data["years"].tolist(), _short),
        parameters=parameter_table(_parameters(data, stanzas)),
        stanzas=stanzas,
        ages=_ages(data["agecomp_data"]),
        settings=settings_table("Gulf of Alaska", _SETTINGS),
    )


def _short(taxon: str) -> str:
    return taxon.removeprefix("Walleye ").title().replace(" ", "")


def _parameters(data: dict[str, Any], stanzas: pd.DataFrame) -> Iterator[ParameterRow]:
    for population in stanzas["Population"].unique():
        for parameter, name in _LIFE_HISTORY.items():
            yield fixed(parameter, population, data[name].to_pandas()[population])
        yield fixed("steepness", population, _STEEPNESS)
        yield fixed("recruitment_sd", population, _RECRUITMENT_SD)
        yield estimated("selectivity_a50", population)
        yield estimated("selectivity_scale", population)
    for leader in stanzas.index[stanzas["Leading"] == 1]:
        yield estimated("biomass", leader)
    yield estimated("pb", _POLLOCK, "lognormal(0.3, 0.1)")
    yield estimated("pb", _SABLEFISH, "lognormal(0.1, 0.1)")
    for adults in (_POLLOCK, _SABLEFISH):
        yield estimated("vulnerability", adults, "lognormal(1, 0.5)", start=2.0)
    plankton = ("Euphausiids", "Large copepods")
    yield estimated("catchability", f"{_short(_POLLOCK)}Index", "lognormal(0.85, 0.1)")
    for taxon in (_SABLEFISH, *plankton):
        yield estimated("catchability", f"{_short(taxon)}Index")
    for taxon in plankton:
        yield fixed("process_sd", taxon, _PLANKTON_SD)


def _ages(compositions: dict[str, Any]) -> pd.DataFrame:
    """Each matrix is year by age. Its columns are the ages from 1, however they are labelled."""
    rows = [
        (population, int(year), age, count)
        for population, matrix in compositions.items()
        for age, (_, counts) in enumerate(matrix.to_pandas().items(), 1)
        for year, count in counts.dropna().items()
    ]
    return pd.DataFrame(rows, columns=["Population", "Year", "Age", "Count"])
