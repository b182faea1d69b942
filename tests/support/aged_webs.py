"""Small webs with age structure."""

import pandas as pd

from balanced_webs import parameters
from can_ecostate import read_model
from can_ecostate.cases.shipped import shipped_case


def two_stanzas(*rows, last_year=2020, **tables):
    """The shipped case. These rows take the place of its own for the same parameter and target."""
    model = read_model(shipped_case("two_stanzas"))
    changed = {key: model.table(key).query(f"Year <= {last_year}") for key in ("series", "ages")}
    merged = pd.concat([model.table("parameters"), parameters(*rows)])
    changed["parameters"] = merged.drop_duplicates(["Parameter", "Target"], keep="last")
    return model.with_tables(**changed | tables)


def with_a_hinge(model):
    """Fecundity is the weight above that at maturity."""
    return model.with_tables(parameters=model.table("parameters").query("Parameter != 'maturity_slope'"))
