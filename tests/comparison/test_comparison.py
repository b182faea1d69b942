"""The two engines side by side."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from balanced_webs import parameters, six_taxa
from can_ecostate import (
    InputError,
    ModelWarning,
    Widths,
    compare,
    cut_years,
    derive,
    fit,
    read_model,
    read_result,
    sample,
    write_model,
)

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")


def both(model, widths=None):
    return sample(derive(model, widths), 1000, seed=1), fit(model, draws=400, seed=1)


@pytest.fixture(scope="module")
def results():
    return both(six_taxa())


@pytest.fixture(scope="module")
def comparison(results):
    return compare(*results)


def test_the_years_line_up():
    """The catches alternate tenfold, so a slip of one year in either engine would part them."""
    model = six_taxa(
        1992,
        parameters=parameters(
            ("vulnerability", "Producer", 91, 0), ("process_sd", "PelagicPredator", 0.2, 0)
        ),
    )
    landed = np.tile([0.01, 0.1], 7)[:13]
    draws, fitted = both(model.with_tables(series=model.table("series").assign(PelagicLandings=landed)))
    catch = compare(draws, fitted).values.query("name == 'PelagicCatch' and view == 'absolute'")
    assert catch.year.tolist() == list(range(1980, 1992)) and (catch.overlap > 0.8).all()
    np.testing.assert_allclose(catch[["fit", "draws_median"]].T, [landed[1:]] * 2, rtol=0.15)
    slipped = replace(draws, posterior=draws.posterior.assign(flux=draws.posterior.flux.roll(year=1)))
    assert (
        compare(slipped, fitted).values.query("name == 'PelagicCatch' and view == 'absolute'").overlap == 0
    ).all()


def test_each_number_from_the_two_results(results, comparison):
    name, (draws, fitted) = "PelagicPredator", results
    drawn = draws.posterior.biomass.sel(component=name).values.reshape(-1, 41)
    estimate, error = (fitted.estimates[key].sel(component=name).values for key in ("biomass", "biomass_se"))
    row = comparison.components.set_index("component").loc[name]
    assert row.shape_correlation == pytest.approx(np.corrcoef(drawn.mean(axis=0), estimate)[0, 1])
    assert row.scale_ratio == pytest.approx(drawn.mean() / estimate.mean())
    values = comparison.values.query("name == @name and view == 'absolute'")
    np.testing.assert_allclose(values["rank"], (drawn < estimate).mean(axis=0))
    ours, theirs = (
        np.quantile(drawn, [0.025, 0.975], axis=0),
        estimate * np.exp(np.outer([-1.96, 1.96], error / estimate)),
    )
    inner = np.minimum(ours[1], theirs[1]) - np.maximum(ours[0], theirs[0])
    np.testing.assert_allclose(
        values.overlap,
        np.maximum(inner, 0) / np.minimum(np.ptp(ours, axis=0), np.ptp(theirs, axis=0)),
        atol=1e-3,
    )
    shape = comparison.values.query("name == @name and view == 'shape'")
    np.testing.assert_allclose(
        shape["rank"], (drawn / drawn.mean(axis=1, keepdims=True) < estimate / estimate.mean()).mean(axis=0)
    )

    trend = comparison.conclusions.set_index(["component", "quantity"]).loc[name, "biomass"]
    change = drawn[:, 27:40].mean(axis=1) / drawn[:, :13].mean(axis=1) - 1
    assert (trend.draws_median, trend.agreement) == pytest.approx((np.median(change), (change < 0).mean()))
    assert trend.fit == pytest.approx(estimate[27:40].mean() / estimate[:13].mean() - 1)
    assert trend.verdict == "holds" and trend.size_agrees and "rules out that size" in str(comparison)


def test_a_low_correlation_is_reported_without_a_cause(results):
    """Reversed draws are far from the index, so it would be wrong to blame the fit for leaving it."""
    draws, fitted = results
    biomass = draws.posterior.biomass
    backward = draws.posterior.assign(biomass=biomass.copy(data=biomass.values[..., ::-1]))
    compared = compare(replace(draws, posterior=backward), fitted)
    correlation = compared.components.set_index("component").observed_correlation["BenthicPredator"]
    (line,) = (line for line in compared.findings["Shape"] if "BenthicPredator" in line)
    assert (
        line.startswith("The fit and the draws correlate at under 0.7")
        and f"BenthicPredator ({correlation:.2f})" in line
    )
    assert "keep near" not in line and "error" not in line


def test_a_scale_whose_constraint_was_not_found_is_not_called_assumed(comparison):
    unknown = comparison.components.assign(scale_set_by="unknown", scale_from_data=False)
    (line,) = replace(comparison, components=unknown).findings["Scale"]
    assert line.startswith("What sets the scale was not found")


@pytest.mark.parametrize(("years", "reason"), [(2, "under 3 surveyed years"), (3, "are constant")])
def test_a_correlation_over_all_years_gives_the_reason_that_applies(comparison, years, reason):
    components = comparison.components.assign(observed_years=years, observed_correlation=np.nan)
    (line,) = replace(comparison, components=components).findings["Shape"]
    assert reason in line


def test_a_conclusion_can_be_contradicted(results):
    draws, fitted = results
    backward = draws.posterior.assign(
        biomass=draws.posterior.biomass.copy(data=draws.posterior.biomass.values[..., ::-1])
    )
    compared = compare(replace(draws, posterior=backward), fitted)
    assert (
        compared.conclusions.query("component == 'PelagicPredator' and quantity == 'biomass'").verdict.item()
        == "contradicted"
    )
    assert "These are contradicted by the draws" in compared.findings


def test_the_imbalance_is_the_bookkeeping_of_the_fits_own_numbers(results, comparison):
    estimates = results[1].estimates
    biomass, flux = (
        estimates.biomass.sel(component="BenthicPredator").values,
        estimates.flux.isel(year=slice(-1)),
    )
    net = 0.8 * flux.sel(link=["PelagicConsumer_BenthicPredator", "BenthicConsumer_BenthicPredator"]).sum(
        "link"
    ) - flux.sel(link="BenthicCatch")
    rows = comparison.possibility.imbalance.query("component == 'BenthicPredator'")
    np.testing.assert_allclose(
        rows.imbalance, biomass[1:] - np.exp(-0.8) * biomass[:-1] + np.expm1(-0.8) / 0.8 * net, atol=1e-12
    )
    assert np.corrcoef(np.diff(rows.imbalance), np.diff(rows.from_process_error))[0, 1] > 0.8
    assert (
        not comparison.fit_is_possible
        and comparison.biomass_possibility.distance < comparison.possibility.distance
    )


def test_the_named_constraint_does_set_the_scale():
    relative = [("catchability", f"{name}Survey", None, 1) for name in ("PelagicConsumer", "BenthicConsumer")]
    model = six_taxa(1995, *relative)
    narrow, wide = (compare(*both(model, Widths(biomass_factor=factor))).components for factor in (5, 10))
    assert wide.scale_set_by.tolist() == [
        "band_PelagicConsumer",
        "band_BenthicConsumer",
        "index_PelagicPredatorSurvey",
        "index_BenthicPredatorSurvey",
    ]
    assert wide.scale_from_data.tolist() == [False, False, True, True]
    np.testing.assert_allclose(wide.scale_ratio / narrow.scale_ratio, [2, 2, 1, 1], rtol=0.05)

    fitted = fit(model, draws=200, seed=1)
    known = compare(sample(derive(model, catchabilities_from=fitted), 1000, seed=1), fitted)
    assert not known.independent and "not independent" in known.findings["In short"][0]
    assert known.components.scale_from_data.all() and (known.components.scale_ratio < 1.35).all()


def test_a_shifted_survey_is_flagged_and_a_sound_one_is_not(comparison):
    series = six_taxa().table("series")
    series.loc[series.Year > 2000, "PelagicConsumerSurvey"] *= 1.6
    faulty = compare(*both(six_taxa(series=series))).components.set_index("component").loc["PelagicConsumer"]
    assert not comparison.components.flagged.any()
    assert faulty.flagged and abs(faulty.drift_year - 2001) <= 1 and faulty.drift_change < 0


def test_results_that_differ(results):
    draws, fitted = results
    with pytest.warns(ModelWarning, match="Only 1990-2005 are compared"):
        compared = compare(sample(derive(cut_years(six_taxa(), 1990, 2005)), 1000, seed=1), fitted)
    np.testing.assert_allclose(
        compared.values.query("name == 'BenthicPredator' and view == 'absolute'").fit,
        fitted.estimates.biomass[5, 10:26],
    )
    with pytest.raises(TypeError, match="and then a Fit"):
        compare(fitted, draws)
    with pytest.raises(InputError, match="too little in common"):
        compare(sample(derive(cut_years(six_taxa(), 2010, 2015)), 1000), fit(six_taxa(1990), draws=1))


def test_the_command_and_its_saved_results(run, tmp_path, monkeypatch):
    model, out = six_taxa(1995), tmp_path / "out"
    write_model(
        model.with_tables(settings=pd.DataFrame({"Setting": ["name"], "Value": ["<script>x</script>"]})),
        tmp_path / "m",
    )
    options = ["--json", "--seed", 1, "--diet-factor", 3, "--measure", "uniform"]
    status, text, _ = run("compare", tmp_path / "m", "-o", out, *options)
    first = json.loads(text)
    assert status == 0 and first["fit_is_possible"] is False
    assert first["components"][0].keys() >= {"component", "shape_correlation", "scale_ratio", "scale_set_by"}
    assert read_model(out / "derived_model.xlsx") == read_result(out / "draws.nc").model
    page = (out / "report.html").read_text("utf-8")
    assert "<script>" not in page and page.index("In short") < page.index("<img") and "a factor of 3" in page

    for engine in ("sample", "fit"):
        monkeypatch.setattr(f"can_ecostate.{engine}", None, raising=False)
    again = run("compare", out / "fit.nc", out / "draws.nc", "-o", tmp_path / "again", "--json")
    assert json.loads(again[1])["components"] == first["components"]
    assert run("compare", out / "fit.nc", out / "fit.nc", "-o", out)[0] == 2


def test_an_infeasible_derivation_is_explained_and_kept(run, tmp_path):
    series = six_taxa(1990).table("series")
    series.loc[5, "BenthicPredatorSurvey"] = 8
    write_model(six_taxa(series=series), tmp_path / "m")
    for options in (["--measure", "uniform"], ["--measure", "uniform"], ["--index-sds", 3]):
        status, out, err = run("compare", tmp_path / "m", "-o", tmp_path / "out", "--json", *options)
        assert status == 1 and "Nothing was widened" in err and "index_BenthicPredatorSurvey in" in err
        assert {"id": "index_BenthicPredatorSurvey", "year": 1985} in [
            {key: row[key] for key in ("id", "year")} for row in json.loads(out)["check"]["conflict"]
        ]
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "derived_model.xlsx",
        "derived_model_2.xlsx",
    ]


def test_the_bering_sea(shared):
    model = read_model(shared / "cases" / "eastern_bering_sea")
    draws = sample(derive(model), seed=1)
    assert draws.diagnostics.dimension == 1686 and draws.warnings == ()
    assert draws.diagnostics.ess.min() > 500 and draws.diagnostics.rhat.max() < 1.03
    compared = compare(draws, fit(model, seed=1)).components.set_index("component")
    surveyed = compared.index.isin(["Cod", "Arrowtooth", "NFS"])
    assert (
        compared.scale_set_by.tolist()
        == np.where(surveyed, "index_" + compared.index + "Index", "band_" + compared.index).tolist()
    )
    assert (
        compared.observed_ratio[surveyed].between(1.1, 1.25).all()
        and compared.scale_ratio[~surveyed].between(5.5, 7.8).all()
    )


def test_a_gap_in_a_predators_survey_leaves_its_preys_conclusions_open():
    series = six_taxa().table("series")
    series.loc[series.Year > 2000, "PelagicPredatorSurvey"] = None
    compared = compare(*both(six_taxa(series=series)))
    prey = compared.conclusions.query("component == 'PelagicConsumer'")
    assert len(prey) and (prey.verdict == "open").all() and (prey.unsurveyed == "PelagicPredator").all()
    assert not compared.components.flagged.any() and "contradicted" not in set(compared.conclusions.verdict)
