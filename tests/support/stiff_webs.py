"""An invented lagoon, whose detritus turns over 27,000 times a year; with or without stanzas."""

import pandas as pd

from balanced_webs import parameters, settings
from can_ecostate import make_model


def lagoon(*rows, stanzas=False, years=10, options=None, **series):
    """Clams eat algae and detritus, fish eat clams, and boats take both. These rows are its parameters."""
    components = [
        ("Algae", 1, "producer", 40, 120, None),
        ("Clams", 1, "consumer", 100, 3, 20),
        ("Fish", 1, "consumer", 8, 0.6, 4),
        ("Detritus", 1, "detritus", 0.15, None, None),
        ("Boats", 0, "fleet", None, None, None),
    ]
    fluxes = [
        ("Algae", "Clams", 1, 0.7, None, None),
        ("Detritus", "Clams", 1, 0.3, None, None),
        ("Clams", "Fish", 1, 1, None, None),
        ("Clams", "Boats", 0, None, 60, 10),
        ("Fish", "Boats", 0, None, 2, 0),
    ]
    tables = {}
    if stanzas:
        components.append(("Fry", 1, "consumer", None, 2.5, None))
        fluxes[2] = ("Clams", "Fish", 1, 0.98, None, None)
        fluxes += [("Fry", "Fish", 1, 0.02, None, None), ("Clams", "Fry", 1, 1, None, None)]
        tables["stanzas"] = pd.DataFrame(
            {"Component": ["Fry", "Fish"], "Population": "Bream", "MaxAge": [1.5, 8], "Leading": [0, 1]}
        )
        life = (("growth_k", 0.4), ("maturity_weight", 0.1), ("steepness", 0.2001))
        given = {row[0] for row in rows}
        rows = (*rows, *((kind, "Bream", value, 0) for kind, value in life if kind not in given))
    links = pd.DataFrame(fluxes, columns=["From", "To", "Trophic", "Diet", "Landings", "Discards"])
    return make_model(
        components=pd.DataFrame(components, columns=["Component", "Inside", "Type", "Biomass", "PB", "QB"]),
        fluxes=links.assign(Flux=links.From + "_" + links.To),
        series=pd.DataFrame({"Year": range(2000, 2001 + years), **series}),
        parameters=parameters(*rows),
        settings=settings(balance="ecopath", **options or {}),
        **tables,
    )
