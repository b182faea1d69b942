"""What must hold of any model: saving it, its unit of biomass and the order of its rows change nothing."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from can_ecostate import balance, bounds, check, make_model, read_model, read_result, write_model
from can_ecostate.cases.shipped import shipped_case
from can_ecostate.model.io.csv_files import read_csv, write_csv
from webs import pond_tables

AWKWARD = [
    *"=+-@'\",;|\t\n\r .0_",
    "1",
    "NA",
    "TRUE",
    "1,5",
    "e3",
    "_x000D_",
    "<b>&",
    "å",
    "鱈",
    "\ufeff",
    "\x85",
]
TEXT = st.lists(st.sampled_from(AWKWARD), min_size=1, max_size=4).map("".join)
CELL = TEXT | st.floats(allow_nan=False, allow_infinity=False) | st.booleans() | st.none()
UNITS = st.sampled_from([1e-6, 1e-3, 0.37, 1e3, 1e6, 1e9])


@pytest.fixture(scope="module")
def result():
    return read_result(Path(__file__).parents[1] / "stored" / "format_1_sample.nc")


def annotated(cells, comment):
    tables = pond_tables("-Fish >= -20")
    tables["components"]["Note"] = pd.Series(cells, dtype=object)
    tables["fluxes"]["Source"] = pd.Series(cells[:2], dtype=object)
    tables["constraints"]["Comment"] = comment
    return make_model(**tables, Minutes=pd.DataFrame({comment: cells}, dtype=object))


@settings(max_examples=12)
@given(st.lists(CELL, min_size=3, max_size=3), TEXT)
@example(["3,4", "1990,1995", 1234567890123456.0], "a;b")
@example(["a\r\nb", "_x000D_", "\t"], "NA")
@example(["\t\x85", None, None], "=")
def test_a_model_survives_a_workbook_a_folder_and_a_result(result, cells, comment):
    model = annotated(cells, comment)
    with TemporaryDirectory() as folder:
        for path in (Path(folder) / "a.xlsx", Path(folder) / "b"):
            write_model(model, path)
            assert read_model(path) == model, path.name
        replace(result, model=model).save(Path(folder) / "c.nc")
        assert read_result(Path(folder) / "c.nc").model == model


@given(st.lists(TEXT, min_size=1, max_size=3))
@example([" ", " 1", " =1"])
def test_text_in_a_table_of_results_stays_text(texts):
    """But for spaces in front, which the reader passes over in a cell that is not quoted."""
    with TemporaryDirectory() as folder:
        path = Path(folder) / "a.csv"
        write_csv(path, pd.DataFrame({"name": texts, "value": -1.5}))
        rows = read_csv(path, "a", ["name", "value"], strict=True).cells[1:]
        assert [(row[0] or "").lstrip(" ") for row in rows] == [text.lstrip(" ") for text in texts]
        assert not pd.read_csv(path, keep_default_na=False, dtype=str).name.str.match(r"\s*[-=+@]").any()


def shuffled(tables, seed):
    return {name: table.sample(frac=1, random_state=seed) for name, table in tables.items()}


def fished_pond(unit, food, catch, floor, capped):
    """Only the floor of 2002 can be out of reach, so a conflict has one cause."""
    formulas = [("Fish = Survey", "2000"), (f"Catch >= {catch * unit!r}", "2000:2001"), "Catch <= Survey"]
    formulas += [f"Food <= {food * unit!r}"] * capped + [(f"Fish >= {floor} * Survey", "2002")]
    tables = pond_tables(*formulas, OtherLosses=0.1, RefugeBiomass=0.5 * unit)
    tables["series"]["Survey"] *= unit
    return tables


def conclusions(model):
    verdict = check(model)
    places = {(row.id, row.year) for row in verdict.conflict}, set(verdict.unbounded)
    return verdict.status, verdict.dimension, places


@settings(max_examples=10)
@given(
    UNITS, st.integers(0, 99), st.integers(0, 8), st.integers(0, 3), st.sampled_from([0.3, 1]), st.booleans()
)
@example(1e-6, 0, 8, 0, 0.3, True)
@example(1e9, 1, 0, 1, 0.3, True)
def test_the_unit_and_the_order_of_rows_change_no_conclusion(unit, seed, food, catch, floor, capped):
    plain = make_model(**fished_pond(1, food, catch, floor, capped))
    changed = make_model(**shuffled(fished_pond(unit, food, catch, floor, capped), seed))
    expected = conclusions(plain)
    assert conclusions(changed) == expected
    if expected[0] == "feasible":
        first, second = (
            bounds(version).set_index(["name", "year"]).sort_index() for version in (plain, changed)
        )
        np.testing.assert_allclose(second / unit, first, rtol=1e-6, atol=1e-7)


@settings(max_examples=10)
@given(st.sampled_from(["fjord", "six_taxa", "two_stanzas"]), UNITS, st.integers(0, 99))
def test_the_unit_and_the_order_of_rows_change_no_balance(case, unit, seed):
    model = read_model(shipped_case(case)).with_tables(observations=None, ages=None)
    model = model.with_tables(parameters=model.table("parameters").query("Parameter != 'catchability'"))
    tables = {name: model.table(name) for name in model.table_names}
    for name in ("components", "fluxes"):
        for column in {"Biomass", "BioAcc", "Landings", "Discards"} & set(tables[name]):
            tables[name][column] = tables[name][column].astype(float) * unit
    stated = tables["parameters"]
    stated["Value"] = [
        value * unit if kind == "biomass" else value
        for kind, value in zip(stated.Parameter, stated.Value, strict=True)
    ]
    changed = make_model(**shuffled(tables, seed))
    first, second = (balance(version).set_index("Component").sort_index() for version in (model, changed))
    second["Biomass"] /= unit
    columns = ["Biomass", "PB", "QB", "EE", "TL"]
    np.testing.assert_allclose(second[columns], first[columns], rtol=1e-8, atol=1e-12)
