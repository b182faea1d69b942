"""Rpath's Bering Sea, with 53 groups over 30 years: python benchmarks/large_web.py RPATH_FILES"""

import sys
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from can_ecostate import Model, ModelWarning, check, derive, import_rpath, make_model, write_model
from can_ecostate.can.polytope import build_constraints
from commands import cost_of

QUESTIONS = (
    "mean(`Pacific cod`)",
    "`Pacific cod`[20] / `Pacific cod`[10]",
    "`Copepods_Walleye pollock`[15]",
    "`Pacific cod`[20] > 200 * `Pacific cod`[10]",
    "`Pacific cod` > 0.01",
    "`Pacific cod`",
    "`Walleye pollock_Pacific cod`",
)
CONTRADICTIONS = (
    "`Pacific cod` >= 1000",
    "`Pacific cod`[20] >= 50 * `Pacific cod`[19]",
    "mean(`Walleye pollock_Pacific cod`) >= 45",
)
_NAMING = {"components": ["Component"], "fluxes": ["Flux", "From", "To"], "fates": ["Component", "Pool"]}


def bering_sea(folder: str, years: int) -> Model:
    files = {
        key: Path(folder, f"Ecosense_EBS_{name}.csv") for key, name in (("model", "base"), ("diet", "diet"))
    }
    return import_rpath(**files, years=years)


def side_by_side(model: Model, copies: int) -> Model:
    """So many webs in one, with as many times the links."""
    tables = {}
    for key, columns in _NAMING.items():
        table = model.table(key)
        tables[key] = pd.concat(
            table.assign(**{column: table[column] + f" {copy}" for column in columns})
            for copy in range(copies)
        )
    return make_model(**tables, series=model.table("series"), settings=model.table("settings"))


def time_rows(name: str, model: Model) -> None:
    begun = time.process_time()
    polytope = build_constraints(model).polytope
    print(f"The rows of {name}: {time.process_time() - begun:.2f} CPU s, for {polytope.size} unknowns")


def time_contradiction(model: Model, formula: str) -> None:
    added = pd.DataFrame({"Id": ["new"], "Constraint": [formula]})
    contradicted = model.with_tables(constraints=pd.concat([model.table("constraints"), added]))
    begun = time.process_time()
    status = check(contradicted).status
    print(f"check with {formula}: {status}, in {time.process_time() - begun:.1f} CPU s")


def main(folder: str) -> None:
    warnings.simplefilter("ignore", ModelWarning)
    web = bering_sea(folder, 30)
    model = derive(web)
    time_rows("30 years", model)
    time_rows("ten times the years", derive(bering_sea(folder, 300)))
    time_rows("ten times the links", derive(side_by_side(web, 10)))
    with TemporaryDirectory() as temporary:
        path = Path(temporary, "model")
        write_model(model, path)
        print(f"check: {cost_of('check', path, runs=1)}")
        for question in QUESTIONS:
            print(f"ask {question}: {cost_of('ask', path, question, runs=1)}")
        every_flux = " + ".join(f"`{name}`" for name in model.table("fluxes")["Flux"])
        print(f"ask the mean of all fluxes' sum: {cost_of('ask', path, f'mean({every_flux})', runs=1)}")
    for formula in CONTRADICTIONS:
        time_contradiction(model, formula)


if __name__ == "__main__":
    main(*sys.argv[1:])
