"""Small invented mass-balance models."""

import numpy as np
import pandas as pd

from can_ecostate import make_model, read_model
from can_ecostate.cases.shipped import shipped_case


def parameters(*rows):
    """Rows of (parameter, target, value, estimate) with an optional prior."""
    return pd.DataFrame(
        [(*row, None)[:5] for row in rows], columns=["Parameter", "Target", "Value", "Estimate", "Prior"]
    )


def observations(*rows):
    return pd.DataFrame(rows, columns=["Series", "Target", "SD"])


def effects(*rows):
    """Rows of (series, on, target, lag, value, estimate) with an optional prior."""
    columns = ["Series", "On", "Target", "Lag", "Value", "Estimate", "Prior"]
    return pd.DataFrame([(*row, None)[:7] for row in rows], columns=columns)


def settings(**values):
    return pd.DataFrame({"Setting": list(values), "Value": list(map(str, values.values()))})


def stock(*rows, years=20, observed=(), options=None, **series):
    """One producer, with a biomass of 10 and a PB of 0.5, that only boats take."""
    return make_model(
        components=pd.DataFrame(
            {
                "Component": ["Kelp", "Boats"],
                "Inside": [1, 0],
                "Type": ["producer", None],
                "Biomass": [10, None],
                "PB": [0.5, None],
            }
        ),
        fluxes=pd.DataFrame({"Flux": ["Harvest"], "From": ["Kelp"], "To": ["Boats"], "Trophic": [0]}),
        series=pd.DataFrame({"Year": 2000 + np.arange(years), **series}),
        observations=observations(*observed),
        parameters=parameters(*rows),
        settings=settings(**options or {}),
    )


# So large a vulnerability makes growth equal loss at any biomass: log biomass is then a random walk.
WALKING = ("vulnerability", "Kelp", 1e13, 0)


def six_taxa(last_year=2020, *rows, **tables):
    """The shipped case, with these rows added to its parameters."""
    model = read_model(shipped_case("six_taxa"))
    defaults = {
        "series": model.table("series").query(f"Year <= {last_year}"),
        "parameters": pd.concat([model.table("parameters"), parameters(*rows)]),
    }
    return model.with_tables(**defaults | tables)
