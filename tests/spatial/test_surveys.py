"""Surveys as people bring them, and the commands."""

import gzip
import json
import shutil

import numpy as np
import pandas as pd
import pytest

from can_ecostate import (
    InputError,
    ModelWarning,
    SpatialFit,
    add_indices,
    fit,
    fit_spatial,
    make_survey,
    read_model,
    read_result,
    read_survey,
    spatial_experiment,
    write_report,
)
from can_ecostate.cases.shipped import shipped_case
from can_ecostate.spatial.design import design_of
from can_ecostate.spatial.fixed_effects import Effects
from can_ecostate.spatial.simulation import simulated
from simulated_surveys import TRUTH, layout, shelf

SMALL = shelf(knots=8, hauls=50, years=range(2000, 2011, 2))[0]
HAULS, GRID, FISHING = SMALL.hauls, SMALL.grid, SMALL.fishing
COD = HAULS.Species == "Cod"


def changed(rows, **values):
    hauls = HAULS.astype({"Year": float})
    for column, value in values.items():
        hauls.loc[rows, column] = value
    return hauls


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"hauls": changed(COD, Catch=0)}, "'Cod' is never caught"),
        ({"hauls": changed(3, Catch=-2)}, r"row 5, column Catch.*'-2' is negative"),
        ({"hauls": changed(3, Area=0)}, "row 5, column Area"),
        ({"hauls": changed(3, Species="Hering")}, "Did you mean 'Herring'"),
        ({"hauls": changed(3, Year=20.5)}, "not a year"),
        ({"hauls": changed(3, Year=202)}, "years from the other surveys"),
        ({"hauls": changed([0, 1], North=100)}, "row 2.*far outside the grid"),
        ({"hauls": changed(3, Lon=26).drop(columns="East")}, "row 5.*far outside the grid"),
        ({"hauls": changed(3, Lat=5030).drop(columns="East")}, "decimal degrees"),
        ({"hauls": changed(3, East=None).drop(columns="Lat")}, "row 5, column East"),
        ({"hauls": pd.concat([HAULS, HAULS[:1]])}, "has a record of this species already"),
        ({"hauls": HAULS[:0]}, "no hauls"),
        ({"grid": GRID[["Area"]]}, "East and North in both"),
        ({"grid": pd.concat([GRID, GRID[:1]])}, "would count twice"),
        ({"grid": GRID.assign(Area=0)}, "no area"),
        ({"fishing": FISHING.query("Year != 2003")}, "Cod has no fishing rate in 2003"),
        ({"fishing": None}, "no fishing rate in 2000"),
        ({"fishing": FISHING.assign(F=None, Catch=5, Biomass=5)}, "not below the Biomass"),
        ({"fishing": pd.concat([FISHING, FISHING[:1]])}, "row for this species already"),
    ],
)
def test_bad_tables(tables, words):
    with pytest.raises(InputError, match=words):
        fit_spatial(make_survey(**{"hauls": HAULS, "grid": GRID, "fishing": FISHING} | tables), knots=6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"knots": 2}, "Give from 4"),
        ({"knots": 1000 * np.array([[0, 0], [1, 0], [0, 1], [1, 1.0]])}, "outside the grid"),
        ({"dynamics": "interaction"}, "Did you mean 'interactions'"),
        ({"rank": 3}, "1 to 2"),
        ({"rank": 2}, "'different' have none"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(InputError, match=words):
        fit_spatial(SMALL, **options)


def test_fishing_from_catch_and_biomass():
    rates = make_survey(HAULS, GRID, FISHING.assign(F=[0.3, *[None] * 21], Catch=1, Biomass=4)).fishing.F
    np.testing.assert_allclose(rates, [0.3, *[np.log(4 / 3)] * 21])


def test_a_degree_is_as_long_across_the_date_line():
    grid = pd.DataFrame({"Lat": [0, 0, 1], "Lon": [179.5, -179.5, 180], "Area": 1})
    survey = make_survey(grid.assign(Year=2000, Species="Cod", Catch=1), grid)
    assert survey.grid.East[1] - survey.grid.East[0] == pytest.approx(111.3, abs=0.3)


def test_a_year_with_only_zeros_and_one_with_none():
    first, second = (COD & (HAULS.Year == year) for year in (2004, 2006))
    hauls = changed(first, Catch=0)
    hauls.loc[second & (hauls.Catch == 0), "Catch"] = hauls.Catch[second].median()
    survey = make_survey(hauls, GRID, FISHING)
    with pytest.warns(ModelWarning) as caught:
        index = fit_spatial(survey, "index", 8)
    words = " ".join(str(warning.message) for warning in caught)
    assert "No Cod was caught in 2004" in words and "Every haul in 2006 caught Cod" in words
    cod, naive = (
        index.estimates.sel(component="Cod"),
        (hauls.Catch / hauls.Area)[second].mean() * GRID.Area.sum() / 1000,
    )
    assert index.converged and cod.biomass.sel(year=2004) == 0 and np.isnan(cod.biomass.sel(year=2005))
    assert abs(cod.biomass.sel(year=2006) - naive) < 2 * cod.biomass_se.sel(year=2006)
    with pytest.warns(ModelWarning, match="index of Cod is 0 in 2004"):
        add_indices(index, read_model(shipped_case("fjord")))
    assert json.dumps(index.as_dict(), allow_nan=False)
    with pytest.warns(ModelWarning):
        smooth = fit_spatial(
            make_survey(changed(first, Catch=0), GRID, FISHING), "same", 8
        ).estimates.biomass[0]
    assert 0 < smooth.sel(year=2004) < 0.1 * smooth.sel(year=2000)


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_one_species_one_year_and_the_unit_of_catch():
    hauls = HAULS[COD & (HAULS.Year == 2000)]
    kilograms, tonnes = (
        fit_spatial(make_survey(hauls.assign(Catch=hauls.Catch / unit), GRID), "index", 6)
        for unit in (1, 1000)
    )
    np.testing.assert_allclose(kilograms.estimates.biomass, 1000 * tonnes.estimates.biomass, rtol=1e-3)


def test_a_grid_far_beyond_the_hauls_says_so():
    with pytest.warns(ModelWarning, match="50% of the grid.*extrapolated"):
        fit_spatial(
            make_survey(HAULS, pd.concat([GRID, GRID.assign(North=GRID.North + 900)]), FISHING), "same", 8
        )


def test_unstable_interactions_say_so():
    effects = Effects(design_of(layout(), "same", 12, "lognormal", 1))
    values = TRUTH | {
        "rho": [1.08],
        **{f"temporal_loading_{part}": [0.15, 0, 0.15] for part in ("numbers", "weight")},
    }
    survey = simulated(
        effects,
        np.concatenate([values[kind] for kind in effects.targets])
        + 3 * (effects.kinds == "intercept_numbers"),
        np.random.default_rng(1),
    )[0]
    with pytest.warns(ModelWarning) as caught:
        estimates = fit_spatial(survey, "same", 12).estimates
    assert any("unstable" in str(warning.message) for warning in caught)
    assert (
        estimates.unfished_biomass.isnull().all()
        and estimates.fishing_ratio.isnull().all()
        and estimates.biomass.notnull().all()
    )


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_from_files_to_a_food_web(run, tmp_path):
    folder = shutil.copytree(shipped_case("simulated_shelf"), tmp_path / "shelf")
    (folder / "hauls.csv.gz").write_bytes(
        gzip.compress((folder / "hauls.csv").read_bytes().replace(b"Cod", b"<b>$od$"))
    )
    (folder / "fishing.csv").write_text((folder / "fishing.csv").read_text().replace("Cod", "<b>$od$"))
    assert "holds the hauls too" in run("spatial", folder, "-o", tmp_path / "fit.nc")[2]
    (folder / "hauls.csv").unlink()
    status, out, _ = run(
        "spatial",
        folder,
        "--dynamics",
        "all",
        "--knots",
        10,
        "--rank",
        2,
        "--starts",
        2,
        "--json",
        "-o",
        tmp_path / "fit.nc",
    )
    printed, stored = json.loads(out), read_result(tmp_path / "fit.nc")
    assert status == 0 and isinstance(stored, SpatialFit) and printed["objective"] == stored.objective
    compared = stored.comparison.set_index("dynamics")
    assert compared.converged.all() and compared.delta_aic[stored.dynamics] == 0
    assert compared.objective[1:].is_monotonic_decreasing and compared.fixed_effects.tolist() == [
        62,
        22,
        23,
        24,
        26,
    ]
    pd.testing.assert_frame_equal(stored.survey.hauls, read_survey(folder).hauls, check_dtype=False)

    index = fit_spatial(stored.survey, "index", 10, seed=1, workers=1)
    assert index.objective == pytest.approx(compared.objective["index"], abs=1e-6)
    assert fit_spatial(index.survey, **index.options, workers=2).posterior.equals(index.posterior)
    write_report(index, tmp_path / "index.html")
    page = (tmp_path / "index.html").read_text()
    assert "<b>$od$" not in page and page.count("<img") == 3

    fjord = read_model(shipped_case("fjord")).with_tables(observations=None)
    linked = add_indices(index, fjord, {"<b>$od$": "Cod"})
    cod = index.estimates.isel(component=0).sel(year=slice(None, None, 2))
    np.testing.assert_allclose(linked.table("series")["<b>$od$_index"].dropna(), cod.biomass)
    assert linked.table("observations").SD[0] == pytest.approx(
        np.sqrt(((cod.biomass_se / cod.biomass) ** 2).mean())
    )
    assert fit(linked, draws=1).parameters.parameter.tolist() == ["catchability"]
    with pytest.raises(InputError, match="already"):
        add_indices(index, linked, {"<b>$od$": "Cod"})


def test_the_experiment_is_the_same_on_any_workers():
    fitted = fit_spatial(shelf(knots=12)[0], "interactions", 12, rank=2, starts=1)
    serial, parallel = (
        spatial_experiment(fitted, 3, species=["Herring"], knots=8, seed=1, workers=n) for n in (1, 2)
    )
    pd.testing.assert_frame_equal(serial.estimates, parallel.estimates)
    truth = serial.summary.set_index("quantity")["true"]
    assert (truth.interactions, truth.f40) == pytest.approx(
        (fitted.estimates.interactions.values[1, 1], fitted.estimates.f40.values[1])
    )
    assert serial.estimates.converged.all() and serial.estimates.estimate.nunique() == 9
