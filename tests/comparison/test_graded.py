"""A comparison with neutral draws: its bookkeeping, grades, steps and tested assumptions."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from balanced_webs import WALKING, effects, parameters, settings, six_taxa, stock
from can_ecostate import (
    InputError,
    ModelWarning,
    Widths,
    analysis,
    ask,
    compare,
    cross_check,
    derive,
    fit,
    plots,
    read_model,
    read_result,
    sample,
    simulate,
    write_model,
    write_report,
)
from can_ecostate.cases.shipped import shipped_case
from can_ecostate.comparison.assumptions import rejected_by_holm
from can_ecostate.comparison.assumptions import tested_assumptions as assumptions_of
from can_ecostate.comparison.steps import STEP_LIMIT, step
from can_ecostate.jobs.executors import silent

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")


def neutral(model, **options):
    derived = derive(model, Widths.wide(), **{"soft": True} | options)
    return sample(derived, 480, chains=16, thin=6, measure="neutral", seed=1, workers=1)


def as_table(arrays):
    table = pd.concat([arrays[name].to_pandas().T for name in ("biomass", "flux")], axis=1)
    return table.rename_axis(index="Year", columns=None).reset_index()


def with_vulnerability(model, value):
    table = model.table("parameters")
    table.loc[table.Target.isna(), ["Value", "Estimate"]] = [value, 0]
    return model.with_tables(parameters=table)


@pytest.fixture(scope="module")
def results():
    return neutral(six_taxa()), fit(six_taxa(), draws=400, seed=1)


@pytest.fixture(scope="module")
def comparison(results):
    return compare(*results, assumptions=0)


def test_a_sound_fit_is_possible_and_its_misfit_is_that_of_its_residuals(results, comparison):
    residuals = results[1].estimates.residual.drop_sel(series=["ProducerSurvey", "DetritusSurvey"])
    found = comparison.possibility
    assert comparison.fit_is_possible and comparison.biomass_possibility.possible
    assert found.misfit == pytest.approx(float((residuals**2).sum()), rel=1e-3)
    assert found.misfit_limit == pytest.approx(stats.chi2.ppf(0.95, int(residuals.count())))
    assert not any("Only one" in warning for warning in comparison.warnings)
    assert (
        not comparison.values.name.str.startswith("Slack").any() and not comparison.components.flagged.any()
    )
    assert comparison.components.scale_from_data.all()
    np.testing.assert_allclose(comparison.components.scale_ratio, 1, atol=0.04)


def test_the_slack_makes_up_the_process_errors_and_is_no_loss_or_food(results, comparison):
    draws, fitted = results
    rows = comparison.possibility.imbalance.query("component == 'PelagicPredator'")
    errors = fitted.estimates.process_error.sel(component="PelagicPredator").values[1:]
    assert np.corrcoef(rows.relative, errors)[0, 1] > 0.95
    rates = analysis.rates(draws).sel(component="PelagicConsumer")
    flux = analysis.select(draws).flux
    eaten = flux.sel(link=["PelagicConsumer_PelagicPredator", "PelagicConsumer_BenthicPredator"]).sum("link")
    np.testing.assert_allclose(rates.production, eaten)
    food = flux.sel(link=["Producer_PelagicConsumer", "Detritus_PelagicConsumer"]).sum("link")
    np.testing.assert_allclose(rates.consumption, food)
    assert (rates.catch == 0).all()


@pytest.mark.parametrize(("error", "possible"), [(-0.7, True), (0.7, True), (-0.8, False), (0.8, False)])
def test_the_slack_is_as_wide_as_stated(error, possible):
    """An unfished predator that eats its QB changes at the rate of its process error."""
    model = six_taxa(1981, observations=None, parameters=parameters())
    food = np.array([0.8, 0.2]) * 3 * np.expm1(error) / error
    table = pd.DataFrame(
        {
            "Year": [1980, 1981],
            "PelagicPredator": [1, np.exp(error)],
            "PelagicConsumer_PelagicPredator": [food[0], None],
            "BenthicConsumer_PelagicPredator": [food[1], None],
        }
    )
    assert cross_check(model, table, fluxes_lead="from").possible == possible


def test_ranges_are_those_of_the_observations_alone(results, comparison):
    """The bookkeeping does not bind here, so an optimiser that knows only the survey finds the same ends."""
    index = six_taxa().table("series").PelagicPredatorSurvey.to_numpy()
    row = comparison.conclusions.set_index(["component", "quantity"]).loc["PelagicPredator", "biomass"]

    def change(scores):
        biomass = index * np.exp(0.1 * scores)
        return biomass[27:40].mean() / biomass[:13].mean() - 1

    within = {"type": "ineq", "fun": lambda scores: stats.chi2.ppf(0.95, 1) - scores @ scores}
    ends = [
        change(optimize.minimize(lambda z, s=sign: s * change(z), np.zeros(41), constraints=within).x)
        for sign in (1, -1)
    ]
    assert (row.range_lower, row.range_upper) == pytest.approx(ends, abs=2e-3)
    assert (row.verdict, row.grade) == ("holds", "necessary")


def test_a_rate_has_the_range_that_ask_gives_and_never_that_of_the_draws(results, comparison):
    def rate(first, last):
        biomass = f"sum(BenthicPredator[{first}:{last}]) + sum(BenthicPredator[{first + 1}:{last + 1}])"
        return f"(sum(BenthicCatch[{first}:{last}]) / ({biomass}))"

    answer = ask(results[0].model, f"{rate(2007, 2019)} / {rate(1980, 1992)} - 1")
    conclusions = comparison.conclusions.set_index(["component", "quantity"])
    row = conclusions.loc["BenthicPredator", "fishing_rate"]
    assert (row.range_lower, row.range_upper) == pytest.approx((answer.lower, answer.upper), rel=1e-3)
    others = conclusions.query("quantity != 'biomass'")
    assert others[["draws_median", "draws_lower", "draws_upper", "agreement"]].isna().all(axis=None)
    feeding = conclusions.query("quantity == 'consumption_rate'")
    assert len(feeding) and set(feeding.grade) == {"fit"} and set(feeding.verdict) == {"open"}


def test_only_the_range_contradicts_and_only_a_biomass_is_typical(results):
    draws, fitted = results

    def conclusion(result):
        table = compare(result, fitted, assumptions=0).conclusions
        assert set(table.query("grade == 'typical'").quantity) <= {"biomass"}
        return table.query("component == 'BenthicPredator' and quantity == 'biomass'").iloc[0]

    series, observed = draws.model.table("series"), draws.model.table("observations")
    rising = series.assign(BenthicPredatorSurvey=series.BenthicPredatorSurvey.to_numpy()[::-1])
    assert conclusion(replace(draws, model=draws.model.with_tables(series=rising))).verdict == "contradicted"

    vague = replace(draws, model=draws.model.with_tables(observations=observed.assign(SD=1.0)))
    assert tuple(conclusion(vague)[["verdict", "grade"]]) == ("holds", "typical")
    biomass = draws.posterior.biomass
    backward = draws.posterior.assign(biomass=biomass.copy(data=biomass.values[..., ::-1]))
    assert tuple(conclusion(replace(vague, posterior=backward))[["verdict", "grade"]]) == ("open", "fit")


def test_hard_bands_give_exact_ranges_too(results):
    compared = compare(neutral(six_taxa(), soft=False), results[1], assumptions=0)
    row = compared.conclusions.set_index(["component", "quantity"]).loc["PelagicPredator", "biomass"]
    index = six_taxa().table("series").PelagicPredatorSurvey.to_numpy()
    ends = index[27:40].sum() / index[:13].sum() * np.exp([-0.6, 0.6]) - 1
    assert (row.range_lower, row.range_upper) == pytest.approx(ends, abs=0.01) and row.grade == "necessary"


def test_another_programs_catch_or_ration_five_times_too_large(results):
    table = as_table(results[1].estimates)
    catch = cross_check(six_taxa(), table.assign(BenthicCatch=5 * table.BenthicCatch), fluxes_lead="from")
    assert not catch.possible and "catch_BenthicLandings (16." in str(catch)
    meals = table.filter(like="_BenthicPredator") * 5
    ration = cross_check(six_taxa(), table.assign(**meals), fluxes_lead="from")
    assert not ration.possible and "intake_BenthicPredator" in set(ration.breaks.id)
    assert not cross_check(six_taxa(), table, fluxes_lead="from", widths=Widths()).possible


@pytest.mark.parametrize(("score", "possible"), [(1.9, True), (2.0, False), (6.0, False)])
def test_one_value_is_held_against_its_own_observation(score, possible):
    model = six_taxa(1985)
    observed = model.table("series").BenthicPredatorSurvey[3]
    found = cross_check(
        model, pd.DataFrame({"Year": [1983], "BenthicPredator": observed * np.exp(score / 10)})
    )
    assert found.possible == possible and found.misfit == pytest.approx(score**2, rel=1e-2)
    nearest = found.nearest.dropna(subset="given").nearest.item()
    assert 10 * np.log(nearest / observed) == pytest.approx(min(score, 1.91), abs=0.06)


def test_a_prior_on_a_catchability_sets_the_scale():
    prior = ("catchability", "BenthicPredatorSurvey", None, 1, "lognormal(200, 0.1)")
    derived = derive(six_taxa(1985, prior), Widths.wide(), soft=True)
    index = derived.table("series").BenthicPredatorSurvey
    factor = np.exp(3 * np.hypot(0.1, 0.1 * np.linalg.norm(index) / index.sum()))
    formula = derived.table("constraints").set_index("Id").Constraint["catchability_BenthicPredatorSurvey"]
    answer = ask(derived.with_tables(observations=derived.table("observations")[:6]), "mean(BenthicPredator)")
    assert (answer.lower, answer.upper) == pytest.approx(
        index.mean() / 200 * factor ** np.array([-1, 1]), 2e-3
    )
    assert "mean(BenthicPredator" in formula


def test_own_losses_get_no_slack_and_sums_with_slack_are_warned_of():
    model = six_taxa(1985)
    losses = model.table("components").assign(OtherLosses=[None] * 5 + [0.8, None])
    mine = pd.DataFrame({"Id": ["most"], "Constraint": ["InflowsPelagicPredator <= 50"]})
    with pytest.warns(ModelWarning, match="InflowsPelagicPredator, which the slack adds to"):
        derived = derive(model.with_tables(components=losses, constraints=mine), Widths.wide())
    assert "Slack_PelagicPredator" in derived.fluxes and "Slack_BenthicPredator" not in derived.fluxes
    assert derived.table("components").OtherLosses[5] == 0.8
    with pytest.raises(InputError, match="slack"):
        Widths(slack=-1)


def test_a_step_is_standard_normal_until_a_survey_shifts():
    residuals = np.random.default_rng(1).normal(size=(4000, 6))
    assert stats.kstest([step(row)[0] for row in residuals], "norm").pvalue > 1e-3
    series = six_taxa().table("series")
    series.loc[series.Year > 2000, "PelagicPredatorSurvey"] *= 1.8
    model = six_taxa(series=series)
    compared = compare(neutral(model), fit(model, draws=1), assumptions=0)
    row = compared.components.set_index("component").loc["PelagicPredator"]
    assert row.flagged and row.step > STEP_LIMIT and abs(row.step_year - 2001) <= 1
    assert "Look at PelagicPredator" in str(compared)


@pytest.mark.parametrize("priors", ["weak", "none"])
def test_the_likelihood_ratio_of_a_known_mean(priors):
    """The stock stays at its initial ratio, so the test is that of a normal mean. A prior is no evidence."""
    logs = 0.3 + 0.2 * np.random.default_rng(1).normal(size=20)
    model = stock(
        WALKING,
        ("initial_ratio", "Kelp", 1.1, 0),
        observed=[("Survey", "Kelp", 0.2)],
        options={"default_priors": priors},
        Survey=10 * np.exp(logs),
    )
    row = assumptions_of(fit(model, draws=1), None, silent).table.set_index("parameter").loc["initial_ratio"]
    assert row.likelihood_ratio == pytest.approx(20 * (logs.mean() - np.log(1.1)) ** 2 / 0.04, rel=1e-3)
    assert row.estimate == pytest.approx(np.exp(logs.mean()), rel=2e-3) and row.rejected


def test_holms_rule():
    assert rejected_by_holm(np.array([0.04, np.nan, 0.01, 0.02])).tolist() == [True, False, True, True]
    assert rejected_by_holm(np.array([0.04, 0.01, 0.03])).tolist() == [False, True, False]


def test_a_wrong_vulnerability_is_rejected_and_moves_conclusions(results):
    draws, sound = results
    wrong = fit(with_vulnerability(six_taxa(), 5), draws=400, seed=1)
    compared = compare(draws, wrong, assumptions=1)
    (row,) = compared.as_dict()["assumptions"]
    assert (row["parameter"], row["target"], row["fixed"], row["rejected"]) == ("vulnerability", "", 5, True)
    assert row["estimate"] == pytest.approx(sound.parameters.estimate[0], rel=1e-2)
    assert row["likelihood_ratio"] == pytest.approx(2 * (wrong.objective - sound.objective), abs=0.02)
    assert "consumption_rate" in set(compared.moved.quantity)
    assert any(line.startswith("The data reject the vuln") for line in compared.findings["In short"])
    assert "Not tested: vulnerability of Producer" in str(compared)


def test_the_command_and_its_edited_model(run, tmp_path):
    model = simulate(six_taxa(1992), seed=2, workers=1).as_model()
    write_model(with_vulnerability(model, 2).with_tables(settings=settings(name="Short")), tmp_path / "m")
    options = ["--json", "--seed", 1, "--draws", 200, "--workers", 1, "--assumptions", 1]
    status, text, _ = run("compare", tmp_path / "m", "-o", tmp_path / "a", *options)
    first = json.loads(text)
    assert status == 0 and first["measure"] == "neutral" and first["fit_is_possible"]
    assert [(row["parameter"], row["fixed"]) for row in first["assumptions"]] == [("vulnerability", 2)]
    assert "Assumptions of the fit" in (tmp_path / "a" / "report.html").read_text("utf-8")
    derived = tmp_path / "a" / "derived_model.xlsx"
    assert run("derive", tmp_path / "m", tmp_path / "d.xlsx", "--wide", "--soft")[0] == 0
    assert (
        read_model(derived)
        == read_model(tmp_path / "d.xlsx")
        == read_result(tmp_path / "a" / "draws.nc").model
    )

    again = json.loads(run("compare", derived, "-o", tmp_path / "b", *options)[1])
    assert again["findings"] == first["findings"] and again["warnings"] == first["warnings"]
    status, _, error = run(
        "compare", tmp_path / "a" / "draws.nc", "-o", tmp_path / "c", "--measure", "uniform"
    )
    assert status == 2 and "are not uniform" in error


def test_fitted_catchabilities_make_soft_indices_absolute():
    model = six_taxa(1990, ("catchability", "BenthicConsumerSurvey", None, 1))
    fitted = fit(model, draws=100, seed=1)
    compared = compare(neutral(model, catchabilities_from=fitted), fitted, assumptions=0)
    assert not compared.independent and compared.components.scale_from_data.all()
    np.testing.assert_allclose(compared.components.scale_ratio, 1, atol=0.06)


def test_it_is_said_that_the_draws_lack_an_effect_on_catchability():
    model = read_model(shipped_case("warming_bay"))
    model = model.with_tables(
        series=model.table("series")[:8],
        parameters=parameters(("biomass", "Cod", 1, 1)),
        effects=effects(("Temperature", "catchability", "CodSurvey", 0, 0.3, 0)),
    )
    with pytest.warns(ModelWarning, match="leave out the effect of Temperature on the catchability"):
        draws = neutral(model)
    comparison = compare(draws, fit(model, draws=100, seed=1), assumptions=0)
    assert any("catchability of CodSurvey, and the draws do not" in note for note in comparison.warnings)


def test_the_findings_name_the_fits_default_priors(results, comparison):
    draws, heading = results[0], "The fit's default priors"
    model = results[1].model.with_tables(settings=settings(format=2))
    fitted = fit(model, draws=100, seed=1)
    lines = compare(draws, fitted, assumptions=0).findings[heading]
    assert len(lines) == len(fitted.default_priors) > 0
    for line, row in zip(lines, fitted.default_priors.itertuples(), strict=True):
        assert row.parameter in line and row.prior in line and f"{row.moved:.1f}" in line
    assert (heading in comparison.findings) == bool(len(results[1].default_priors))


def test_the_fits_interval_is_that_of_its_own_draws(results, comparison):
    biomass = results[1].posterior.biomass.sel(component="PelagicPredator").values.reshape(-1, 41)
    change = biomass[:, 27:40].mean(axis=1) / biomass[:, :13].mean(axis=1) - 1
    row = comparison.conclusions.set_index(["component", "quantity"]).loc["PelagicPredator", "biomass"]
    assert [row.fit_lower, row.fit_upper] == pytest.approx(np.quantile(change, [0.025, 0.975]))


def test_only_a_grave_warning_comes_before_the_conclusions(comparison, tmp_path, monkeypatch):
    monkeypatch.setattr("can_ecostate.reports.comparison_groups.LARGE_WEB", 3)
    warned = replace(comparison, warnings=("A <b>trifle.", "Do not rely on this result."))
    write_report(warned, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    order = ["Do not rely", "biomass of PelagicPredator fell", "<img", "Contents", "A &lt;b&gt;trifle"]
    assert sorted(order, key=page.index) == order
    anchors = re.findall(r'href="#(\w+)"', page)
    assert "group_4" in anchors and all(f'id="{anchor}"' in page for anchor in anchors)


def test_the_envelopes_show_the_survey_and_fade_the_years_without_it(comparison):
    values = comparison.values
    unsurveyed = replace(comparison, values=values.assign(indexed=values.indexed & (values.year > 1984)))
    panel = plots.reconstructions(unsurveyed).axes[2]
    (data,) = (line for line in panel.lines if line.get_label() == "data")
    np.testing.assert_allclose(data.get_ydata(), six_taxa().table("series")["PelagicPredatorSurvey"])
    (veil,) = panel.patches
    assert (veil.get_x(), veil.get_width()) == (1979.5, 5)
