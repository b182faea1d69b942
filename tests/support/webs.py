"""Small invented food webs whose answers can be worked out by hand."""

import numpy as np
import pandas as pd

from can_ecostate import make_model


def pond_tables(*formulas, years=3, **fish):
    """Fish eat algae and are caught. With no other losses, Fish[t+1] = Fish[t] + Food / 2 - Catch."""
    parameters = {"AssimilationE": 1.0, "OtherLosses": 0.0} | fish
    rows = [formula if isinstance(formula, tuple) else (formula, None) for formula in formulas]
    return {
        "components": pd.DataFrame(
            [
                {"Component": "Algae", "Inside": 0, "Digestibility": 0.5},
                {"Component": "Fish", "Inside": 1, **parameters},
                {"Component": "Boats", "Inside": 0},
            ]
        ),
        "fluxes": pd.DataFrame(
            {"Flux": ["Food", "Catch"], "From": ["Algae", "Fish"], "To": ["Fish", "Boats"], "Trophic": [1, 0]}
        ),
        "series": pd.DataFrame({"Year": 2000 + np.arange(years), "Survey": 10.5 + np.arange(years)}),
        "constraints": pd.DataFrame(
            [(f"C{number}", *row) for number, row in enumerate(rows, start=1)],
            columns=["Id", "Constraint", "Time-range"],
        ),
    }


def pond(*formulas, **options):
    return make_model(**pond_tables(*formulas, **options))


CAPS = ("Fish <= 20", "Food <= 8", "Catch <= 3")


def limits(model, name, year):
    from can_ecostate import bounds

    return tuple(bounds(model).set_index(["name", "year"]).loc[name, year])
