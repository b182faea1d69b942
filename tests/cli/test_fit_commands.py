import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from balanced_webs import parameters, six_taxa
from can_ecostate import Fit, Forecast, Simulation, analysis, fit, read_model, read_result, write_model

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    write_model(six_taxa(1995), folder / "model.xlsx")
    fit(read_model(folder / "model.xlsx"), draws=200, seed=1).save(folder / "fit.nc")
    return folder


def test_the_stored_fit_is_whole_and_can_be_run_again(folder):
    stored = read_result(folder / "fit.nc")
    again = fit(stored.model, **stored.options)
    assert isinstance(stored, Fit) and stored.as_dict() == again.as_dict()
    xr.testing.assert_equal(stored.estimates, again.estimates)
    xr.testing.assert_equal(stored.posterior, again.posterior)
    flux = xr.load_dataset(folder / "fit.nc", group="posterior").flux
    assert flux.dims == ("chain", "draw", "link", "year")
    assert flux[..., -1].isnull().all() and (flux[..., :-1] > 0).all()


def test_a_fit_that_fails_exits_1_and_keeps_its_point(run, tmp_path):
    rows = parameters(
        ("biomass", "PelagicPredator", None, 1),
        ("catchability", "Unused", None, 1),
        ("vulnerability", "Producer", 91, 0),
    )
    model = six_taxa(1990, parameters=rows)
    watched = pd.concat(
        [model.table("observations"), pd.DataFrame({"Series": ["Unused"], "Target": ["Producer"]})]
    )
    write_model(
        model.with_tables(series=model.table("series").assign(Unused=None), observations=watched),
        tmp_path / "m",
    )
    status, out, err = run("fit", tmp_path / "m", "-o", tmp_path / "fit.nc", "--json")
    assert (
        status == 1
        and json.loads(out)["at_fault"] == ["catchability of Unused"]
        and "catchability of Unused" in err
    )
    assert run("report", tmp_path / "fit.nc", "-o", tmp_path / "fit.html")[0] == 0
    assert "did NOT converge" in (tmp_path / "fit.html").read_text("utf-8")


def test_balance(run, folder, tmp_path):
    assert run("balance", folder / "model.xlsx", "-o", tmp_path / "b.csv", "--tracer", "Mud=Detritus")[0] == 0
    table = pd.read_csv(tmp_path / "b.csv")
    assert list(table.columns[:6]) == ["Component", "Biomass", "PB", "QB", "EE", "TL"]
    np.testing.assert_allclose(
        table.Biomass, [0.11, 10.02, 0.78, 1.33, 1, 1], atol=0.005
    )  # The paper's Table S4.
    np.testing.assert_allclose(table.Mud + table.PelagicShare, 1)


def test_analyse_and_report(run, folder, tmp_path):
    assert (
        run("analyse", folder / "fit.nc", "-o", tmp_path, "--formula", "PelagicCatch / PelagicPredator")[0]
        == 0
    )
    data = pd.read_csv(tmp_path / "fit_to_data.csv")
    assert len(data) == 6 * 16 + 2 * 15
    np.testing.assert_allclose(data.residual, np.log(data.observed / data.predicted) / 0.1, atol=1e-8)
    assert pd.read_csv(tmp_path / "trophic_control.csv").q50.notna().any()
    assert set(
        pd.read_csv(tmp_path / "rate_parts.csv")
        .query("rate == 'growth' and component == 'BenthicConsumer'")
        .other
    ) == {"Producer", "Detritus"}
    assert (
        run(
            "report",
            folder / "fit.nc",
            "-o",
            tmp_path / "r.html",
            "--group",
            "Fish=PelagicPredator,BenthicPredator",
        )[0]
        == 0
    )
    page = (tmp_path / "r.html").read_text("utf-8")
    for title in (
        "Observed and predicted",
        "One-step-ahead residuals",
        "Growth by prey",
        "Trophic level and pelagic share",
    ):
        assert f'alt="{title}"' in page
    assert 'aria-label="Fish"' in page[page.index("Biomass of the groups") :]


def test_a_producer_that_is_outside_for_the_sampler_is_still_fitted(folder):
    model = six_taxa(1995)
    fitted = fit(
        model.with_tables(components=model.table("components").assign(Inside=[0, 0, 1, 1, 1, 1, 0])), draws=5
    )
    assert fitted.objective == pytest.approx(read_result(folder / "fit.nc").objective)
    assert analysis.select(fitted).biomass.sizes["component"] == 6
    assert analysis.evaluate(fitted, "Producer / Detritus").notnull().all()


def test_simulate_and_forecast(run, folder, tmp_path):
    command = (
        "simulate",
        folder / "fit.nc",
        "-o",
        tmp_path / "s.nc",
        "--replicates",
        3,
        "--data",
        tmp_path / "new",
    )
    assert run(*command)[0] == 0 and "already exists" in run(*command)[2]
    simulated = read_result(tmp_path / "s.nc")
    assert isinstance(simulated, Simulation) and read_model(tmp_path / "new") == simulated.as_model()
    command = ("forecast", folder / "fit.nc", "-o", tmp_path / "f.nc", "--years", 2)
    assert run(*command, "--catch", "PelagicCatch=0.01,0.02")[0] == 0
    ahead = read_result(tmp_path / "f.nc")
    assert isinstance(ahead, Forecast)
    np.testing.assert_allclose(ahead.posterior.flux.sel(link="PelagicCatch", year=1996), 0.02, rtol=1e-6)
    for name in ("s.nc", "f.nc"):
        assert run("analyse", tmp_path / name, "-o", tmp_path / name[0])[0] == 0
        assert run("report", tmp_path / name, "-o", tmp_path / "r.html")[0] == 0
    for option, message in (
        ("Pelagic=1", "not a fleet"),
        ("PelagicCatch=1,2,3", "3 values"),
        ("PelagicCatch=-1", "0 or more"),
    ):
        status, _, err = run(*command, "--rate", option)
        assert status == 2 and message in err


def test_studies_in_other_processes(run, folder, tmp_path):
    assert run("retrospective", folder / "fit.nc", "-o", tmp_path / "r", "--peels", 2, "--workers", 2)[0] == 0
    assert pd.read_csv(tmp_path / "r" / "runs.csv").last_year.tolist() == [1995, 1994, 1993]
    for workers in (1, 2):
        command = (
            "self-test",
            folder / "model.xlsx",
            "-o",
            tmp_path / str(workers),
            "--replicates",
            2,
            "--seed",
            1,
        )
        assert run(*command, "--workers", workers)[0] == 0
    pd.testing.assert_frame_equal(*(pd.read_csv(tmp_path / name / "trajectories.csv") for name in "12"))
