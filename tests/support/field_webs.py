"""A small invented food web, and tables written as text."""

import io

import pandas as pd

from can_ecostate import make_model


def table(text):
    return pd.read_csv(io.StringIO(text.replace(" / ", "\n")))


def forage_web(biomass=2.5, **tables):
    """Cod and Seal eat 2 * 3 * 0.2 + 0.5 * 4 * 0.1 = 1.4 of Forage a year."""
    defaults = {
        "components": table(
            "Component,Inside,Type,Biomass,PB,QB,EE / Algae,1,producer,100,50,, / "
            f"Forage,1,consumer,{biomass},1,5, / Cod,1,consumer,2,0.5,3, / Seal,1,consumer,0.5,0.1,4, / "
            "Detritus,1,detritus,10,1,, / Fishery,0,,,,,"
        ),
        "fluxes": table(
            "Flux,From,To,Trophic,Diet / Grazing,Algae,Forage,1,1 / AlgaeCod,Algae,Cod,1,0.8 / "
            "ForageCod,Forage,Cod,1,0.2 / AlgaeSeal,Algae,Seal,1,0.9 / ForageSeal,Forage,Seal,1,0.1 / "
            "Catch,Forage,Fishery,0,"
        ),
        "series": table("Year,Trawl / 1991,0.035 / 1992,0.05 / 1993,"),
    }
    return make_model(**defaults | tables)


def cell(model, name, row, column):
    frame = model.table(name)
    return frame.set_index(frame.columns[0]).loc[row, column]
