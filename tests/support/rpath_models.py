"""Rpath's five models and its runs of them, read in place; and a small invented model in its layout."""

import io
from functools import cache

import numpy as np
import pandas as pd

from can_ecostate import import_rpath
from can_ecostate.model.model import with_setting

FORCED = {
    "EBS": "Pacific cod",
    "GOA": "Pacific cod",
    "AnchovyBay": "cod",
    "REcosystem": "AduRoundfish1",
    "Features": "Cod",
}


def files_of(shared, name):
    stem = shared / "cases" / "rpath" / (f"Ecosense_{name}" if name in ("EBS", "GOA") else name)
    paths = {path.stem.removeprefix(f"{stem.name}_"): path for path in stem.parent.glob(f"{stem.name}_*.csv")}
    return {"model" if key == "base" else key: path for key, path in paths.items()}


@cache
def imported(shared, name):
    return import_rpath(**files_of(shared, name))


def reference(shared, name):
    return pd.read_csv(shared / "reference" / "ecopath" / f"{name}.csv")


def scenario(name):
    rows = [("effort", None, "6:25", 2), ("effort", None, "26:35", 0), ("rate", FORCED[name], "11:20", 0.1)]
    return pd.DataFrame(rows, columns=["Control", "Target", "Time-range", "Value"])


def integrated_by(model, integrator):
    return with_setting(model, "integrator", integrator)


def custom(model):
    """The reference's responses, as terms. A producer's one link has the outside, number 0, as its prey."""
    rows, groups = [], model.table("components").query("Type != 'fleet'")
    for n, (name, kind) in enumerate(zip(groups.Component, groups.Type, strict=True), 1):
        terms = {"prey": (0.3 * (n % 3 - 1), 1 + 0.5 * (n % 2), 1 + 0.25 * (n % 3))}
        if kind != "detritus":
            terms["predator"] = (
                0.4 * (n % 4 - 2) - 0.3 * (kind == "producer"),
                0.5 * (n % 3),
                0.25 * (n % 2),
            )
        for end, values in terms.items():
            for response, value in zip(("vulnerability", "handling", "switching"), values, strict=True):
                rows.append((f"{response}_{end}", name, value, 0))
    table = pd.DataFrame(rows, columns=["Parameter", "Target", "Value", "Estimate"])
    eaten = set(model.table("fluxes").query("Trophic == 1").From)
    return model.with_tables(
        parameters=table[~table.Parameter.str.endswith("prey") | table.Target.isin(eaten)]
    )


MODEL = """Group,Type,Biomass,PB,QB,EE,ProdCons,BioAcc,Unassim,DetInput,Snow,Mud,Nets,Nets.disc
Pike,0,1,0.5,4,,,0.05,0.2,,0.5,0.5,0.2,0.05
Roach,0,,1,10,0.8,,0,0.2,,0,1,0.5,0.3
Algae,1,20,10,,,,0,0,,1,0,0,0
Snow,2,,2,,,,0,0,0,0,0,0,0
Mud,2,50,,,,,0,0,0,0,0,0,0
Nets,3,,,,,,,,,0,1,,
"""
DIET = """Group,Pike,Roach,Algae
Pike,,,
Roach,0.8,,
Algae,,0.9,
Snow,,,
Mud,,0.1,
Import,0.2,,
"""


def frame(text):
    return pd.read_csv(io.StringIO(text))


def pond(*changes, diet=DIET, **options):
    """The invented pond, with changes (group, column, value) to its model file."""
    table = frame(MODEL).set_index("Group").astype(float)
    for group, column, value in changes:
        table.loc[group, column] = np.nan if value is None else value
    return import_rpath(table, frame(diet), **options)
