"""The data and limits of one quantity, against the numbers in the tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from balanced_webs import six_taxa
from can_ecostate import InputError, derive, make_model, read_model
from can_ecostate.analysis.data_and_limits import all_data_and_limits, data_and_limits
from webs import CAPS, pond, pond_tables

SURVEY = np.array([10.5, 11.5, 12.5])


def test_the_tightest_limit_of_each_year_has_its_id():
    model = pond(*CAPS, ("2 * Fish <= 30", "2001"), "Catch <= 0.1 * Fish", RefugeBiomass=2.0)
    fish = data_and_limits(model, "Fish")
    assert (fish.upper.values.tolist(), fish.upper.ids) == ([20, 15, 20], ("C1", "C4", "C1"))
    assert (fish.lower.values.tolist(), fish.lower.distinct_ids) == ([2, 2, 2], ["refuge_Fish"])
    assert fish.points == () and fish.years_without_data == [2000, 2001, 2002]
    assert data_and_limits(model, "Catch").upper.distinct_ids == ["C3"]
    with pytest.raises(InputError, match="Did you mean 'Fish'"):
        data_and_limits(model, "Fsh")


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("Survey / 1.1 <= Fish <= Survey * 1.3", SURVEY),
        ("Fish / Survey <= 2", SURVEY),
        ("Survey * 50 <= Fish <= Survey * 200", 100 * SURVEY),
        ("Fish = AfterSurvey", [11.5, 12.5, np.nan]),
        ("AfterFish = Survey", [np.nan, 10.5, 11.5]),
        (("Fish >= Survey", "2001"), [np.nan, 11.5, np.nan]),
    ],
)
def test_points_come_from_the_series_of_a_constraint(formula, expected):
    fish = data_and_limits(pond(formula), "Fish")
    (points,) = fish.points
    assert_allclose(points.values, expected)
    assert (points.ids, points.relative) == (("C1",), False)
    assert fish.years_without_data == (2000 + np.flatnonzero(np.isnan(expected))).tolist()


@pytest.mark.parametrize(
    "formula",
    ["Fish <= mean(Survey)", "AfterFish <= Fish * Survey", "DeltaFish <= Survey", "Fish + Catch <= Survey"],
)
def test_other_uses_of_a_series_give_no_points(formula):
    assert data_and_limits(pond(formula), "Fish").points == ()


@pytest.mark.parametrize("tolerance", [None, 0.2])
def test_a_relative_index_is_scaled_to_the_draws_and_says_so(tolerance):
    tables = pond_tables("Fish / mean(Fish) = Survey / mean(Survey)")
    tables["constraints"]["Tolerance"] = tolerance
    fish = data_and_limits(make_model(**tables), "Fish").scaled_to(SURVEY * [2, 4, 8])
    assert_allclose(fish.points[0].values, 4 * SURVEY)
    assert "scaled to the draws" in fish.points[0].label and fish.upper.distinct_ids == []


def test_soft_rows_give_points_and_soft_limits():
    tables = pond_tables("Fish = 3 * Survey", "2 * Fish <= 80", "Fish >= 7")
    tables["constraints"]["Tolerance"] = 0.2
    fish = data_and_limits(make_model(**tables), "Fish")
    assert_allclose(fish.points[0].values, 3 * SURVEY)
    assert_allclose([fish.soft_lower.values, fish.soft_upper.values], [[7] * 3, [40] * 3])
    assert fish.lower.distinct_ids == fish.upper.distinct_ids == []


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
@pytest.mark.parametrize("derived", [False, True])
def test_observations_have_their_catchability_and_the_year_of_their_flux(derived):
    rows = [
        ("catchability", "PelagicPredatorSurvey", 0.9, 0),
        ("catchability", "BenthicPredatorSurvey", 1, 1),
    ]
    model = six_taxa(1983).with_tables(
        parameters=pd.DataFrame(rows, columns=["Parameter", "Target", "Value", "Estimate"])
    )
    found, series = all_data_and_limits(derive(model) if derived else model), model.table("series")
    assert_allclose(found["PelagicPredator"].points[0].values, series.PelagicPredatorSurvey / 0.9)
    assert_allclose(found["PelagicCatch"].points[0].values, series.PelagicLandings.shift(-1))
    assert [points.relative for points in found["BenthicPredator"].points] == [True]


def test_a_workbook_of_rcan(shared):
    model = read_model(shared / "cases" / "barents_sea.xlsx")
    found, series = all_data_and_limits(model), model.table("series")
    assert_allclose(found["DemF"].points[0].values, series.Demersals)
    assert_allclose(found["DemF"].upper.values, 1.3 * series.Demersals)
    assert_allclose(found["MM_Fisheries"].points[0].values, series.Mammals_landings)
    assert found["PelF"].upper.distinct_ids == ["C27b", "C27a"]
    assert_allclose(
        found["Ozoo_DemF"].points[0].values, series.Shrimp2Cod + series.Krill2Cod + series.Amphipods2Cod
    )
    assert found["Birds"].years_without_data == list(model.years)
