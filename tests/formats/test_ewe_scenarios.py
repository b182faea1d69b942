"""An Ecosim scenario and its time series, in the invented pond; and the western Gulf of Alaska."""

import warnings

import numpy as np
import pandas as pd
import pytest

from can_ecostate import InputError, ModelWarning, read_model
from can_ecostate.fitting.diagnostics import obstacles
from can_ecostate.parameters.specification import specify
from ewe_files import ALGAE, IN_ECOSIM, MUD, NETS, PIKE, ROACH, pond, saved, scenario


@pytest.fixture
def opened(tmp_path):
    """The specification of some tables and series, and the text of the one warning."""

    def read(tables, series=None, **options):
        if series:
            (tmp_path / "series.csv").write_text(series, "utf-8")
            options["series"] = tmp_path / "series.csv"
        with warnings.catch_warnings(record=True, action="always") as caught:
            model = read_model(saved(tables, tmp_path), **options)
        assert len(caught) <= 1
        return specify(model), "".join(str(warning.message) for warning in caught)

    return read


def on_link(predator, prey, key=1, **cells):
    return {"ScenarioID": key, "PredID": IN_ECOSIM[predator], "PreyID": IN_ECOSIM[prey]} | cells


def shape(key, title, *by_year):
    return {"ShapeID": key, "Title": title, "zScale": " ".join(map(str, np.repeat(by_year, 12)))}


def rows_of(specification):
    return {tuple(row) for row in specification.model.table("parameters").iloc[:, :3].to_numpy()}


def test_a_scenario_of_defaults_needs_no_row(opened):
    defaults = {"CmCo": 1000, "Pbmaxs": 2, "QmQo": 1, "FtimeAdjust": 0, "MoPred": 1, "SwitchPower": 0}
    tables = pond() | scenario(Pike=defaults, Algae=defaults)
    tables["EcosimScenarioForcingMatrix"] = [on_link(PIKE, ROACH, vulnerability=2)]
    specification, warning = opened(tables)
    assert specification.model.years == (2000, 2001, 2002, 2003) and not warning
    assert "parameters" not in specification.model.table_names


def test_responses(opened):
    tables = pond() | scenario(
        Pike={"CmCo": 3, "FtimeAdjust": 0.5},
        Roach={"FtimeAdjust": 0.5, "SwitchPower": 1},
        Algae={"Pbmaxs": 5, "FtimeAdjust": 0.5},
    )
    tables["EcosimScenarioForcingMatrix"] = [
        on_link(PIKE, ROACH, vulnerability=7),
        on_link(ROACH, MUD, vulnerability=1.5),
        on_link(ROACH, PIKE, vulnerability=9),  # Roach eat no pike.
        on_link(ROACH, ALGAE, key=2, vulnerability=9),
    ]
    specification, warning = opened(tables)
    assert rows_of(specification) == {
        ("vulnerability", "Pike", 7),
        ("vulnerability", "Mud_Roach", 1.5),
        ("vulnerability", "Algae", 1.25),  # When scarce, its PB is 1.25 / 0.25 = 5 times the balanced one.
        ("handling", "Pike", 3),
        ("foraging_adjustment", "Pike; Roach", 0.5),
    }
    assert "the switching power of Roach" in warning


def test_efforts_and_forcing_are_yearly_means(opened):
    effort = shape(5, "Nets", 1, 2, 0)
    effort["zScale"] += " 4" * 6
    tables = pond() | scenario() | {
        "EcosimScenarioFleet": [{"ScenarioID": 1, "EcopathFleetID": NETS, "FishRateShapeID": 5}],
        "EcosimShapeFishRate": [effort],
        "EcosimShape": [{"ShapeID": 7, "IsSeasonal": "True"}],
        "EcosimShapeTime": [shape(6, "Light", 1, 3), shape(7, "Season", 0.5, 9)],
        "EcosimScenarioPredPreyShape": [
            on_link(ALGAE, ALGAE, ShapeID=6, FunctionType=1),
            on_link(PIKE, ROACH, ShapeID=6, FunctionType=1),
            on_link(PIKE, ROACH, ShapeID=7, FunctionType=1),
            on_link(ROACH, ALGAE, ShapeID=6, FunctionType=2),
            on_link(ROACH, MUD, ShapeID=8, FunctionType=1),
        ],
    }  # fmt: skip
    specification, warning = opened(tables)
    assert {(row.kind, row.target): row.by_year.tolist() for row in specification.parameters.rows} == {
        ("effort", "Nets"): [1, 2, 0, 2.5],
        ("forcing", "Algae"): [1, 3, 1, 1],
        ("forcing", "Roach_Pike"): [0.5, 1.5, 0.5, 0.5],
    }
    for words in (
        "mediation, which acts on Roach",
        "forcing other than",
        "yearly means",
        "in the first year",
    ):
        assert warning.count(words) == 1


def test_a_scenario_is_chosen_by_name(opened):
    first, second = scenario(), scenario(2, "Warm years", years=9)
    tables = pond() | {table: first[table] + second[table] for table in first}
    assert "further scenarios Warm years" in opened(tables)[1]
    assert opened(tables, scenario="warm years")[0].model.years[-1] == 2008
    with pytest.raises(InputError, match="choices are Base, Warm years"):
        opened(tables, scenario="Other")


SERIES = """Title,Pike, Survey (t),Survey (t),Landed,Ignored,Z
Weight,4,1,1,1,0,1
Pool code,1,2,2,2,3,1
Type,0,1,0,6,0,5
1999,9,9,9,9,9,9
2000,2,5,,0.8,1,0.5
2001,0,6,3,0,1,0.5
2002,4,,2,0.9,1,0.5
"""


def test_series_become_observations(opened):
    specification, warning = opened(pond(), SERIES)
    assert specification.model.years == (2000, 2001, 2002) and not list(obstacles(specification))
    assert [(series.name, series.target, series.sd) for series in specification.series] == [
        ("Pike index", "Pike", 0.15),
        ("Survey (t)", "Roach", 0.3),
        ("Survey (t)_2", "Roach", 0.3),
        ("Landed", "Roach_Nets", 0.1),
    ]
    np.testing.assert_equal(specification.series[0].values, [2, np.nan, 4])
    assert [row.target for row in specification.parameters.estimated] == ["Pike index", "Survey (t)_2"]
    for words in ("the series before 2000", "Ignored, whose weight is 0", "Z, which is total mortality"):
        assert words in warning
    european = SERIES.replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    assert opened(pond(), european)[0].model == specification.model


def test_series_may_be_a_dataframe(opened, tmp_path):
    model = opened(pond(), "Name,Count\nPool code,1\nType,0\n2000,1\n2001,2\n")[0].model
    assert read_model(tmp_path / "pond.eiixml", series=pd.read_csv(tmp_path / "series.csv")) == model


def test_series_that_miss_the_stated_year_set_the_years(opened):
    specification, warning = opened(pond(), "Name,Count\nPool code,1\nType,0\n2010,1\n2012,2\n")
    assert specification.model.years == (2010, 2011, 2012) and "2000 is taken for 2010" in warning


def efforts_by_catch(specification):
    fleets = specification.fleets
    efforts = np.where(fleets.free, np.nan, fleets.stated)[-1, fleets.of_catch]
    return dict(zip(specification.taxa.catches, efforts.tolist(), strict=True))


@pytest.mark.parametrize(
    ("code", "kind", "value", "roach"),
    [
        (2, 6, 1, [2, 3]),  # An observed catch leaves each fleet its own effort.
        (2, -6, 1, [np.nan, np.nan]),  # A forced one sets the effort.
        (2, -6, 0, [0, 0]),
        (2, 4, 0.8, [4, 4]),  # The base F is (0.8 + 0.2666...) / 5.333... = 0.2.
    ],
)
def test_a_group_that_two_fleets_catch(opened, code, kind, value, roach):
    tables = pond()
    tables["EcopathFleet"].append({"FleetID": 2, "Sequence": 2, "FleetName": "Rods"})
    tables["EcopathCatch"].append({"FleetID": 2, "GroupID": ROACH, "Landing": 0.8 / 3})
    series = f"Name,A,B,C\nPool code,1,2,{code}\nType,3,3,{kind}\n2000,1,1,\n2001,2,3,{value}\n"
    specification = opened(tables, series)[0]
    efforts = efforts_by_catch(specification)
    np.testing.assert_allclose([efforts["Roach_Nets"], efforts["Roach_Rods"]], roach)
    assert efforts["Pike_Nets"] == 2


def test_landings_discards_and_relative_catches_get_a_catchability(opened):
    series = "Name,L,D,R\nPool code,1,1,2\nPool code sec,1,1,\nType,12,13,61\n2000,,,4\n2001,0.2,0.1,5\n"
    specification, warning = opened(pond(), series)
    # Of the 0.25 of pike that die, 0.2 are landed, and 0.1 are discarded alive or dead.
    np.testing.assert_allclose(specification.parameters.stated["catchability"], [0.8, 0.4, 5])
    assert "first value of R" in warning


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Pool code,1,", "Pool code,5,", "pool code of 'Pike' is 5, but the model has 4 groups"),
        ("Pool code,1,", "Pool code,Pike,", "row 3, column 2: expected a number"),
        ("Type,0,", "Kind,0,", "no row begins with 'Type'"),
        ("Weight,", "Wieght,", "'Wieght' is not known"),
        ("Type,0,", "Type,,", "is not a type"),
        ("2001,", "2000,", "2000 is repeated"),
        ("2001,", "2000.083,", "monthly series"),
        ("2002,4", "2002,four", "row 8, column 2"),
    ],
)
def test_faulty_series(opened, old, new, words):
    with pytest.raises(InputError, match=words):
        opened(pond(), SERIES.replace(old, new))


def test_the_western_gulf_converts_to_a_model_that_can_be_fitted(shared, run, tmp_path):
    folder = shared / "cases" / "ewe" / "western_gulf"
    series = folder / "WGOA_full_time_series_v5.csv"
    status, output, errors = run(
        "convert", folder / "WGOA_9May2025.eiixml", tmp_path / "w", "--series", series
    )
    assert status == 0 and errors.count("Warning") == 1 and "is by Bridget Ferriss" in output
    with warnings.catch_warnings(action="error", category=ModelWarning):
        specification = specify(read_model(tmp_path / "w"))
    assert not list(obstacles(specification)) and not specification.taxa.notes
    assert specification.model.years == tuple(range(1990, 2024))
    kinds = [series.kind for series in specification.series]
    assert (kinds.count("index"), kinds.count("catch"), len(specification.parameters.estimated)) == (
        61,
        18,
        61,
    )
