"""Effects and autocorrelation, mostly on a stock whose log biomass is linear in all that acts on it."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from aged_webs import two_stanzas
from balanced_webs import WALKING, effects, six_taxa, stock
from can_ecostate import (
    InputError,
    analysis,
    fit,
    forecast,
    read_model,
    read_result,
    retrospective,
    self_test,
    simulate,
    write_model,
)
from can_ecostate.parameters.covariates import Covariate
from random_walk import LOGS, SD, YEARS, marginal

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")

HEAT = 12 + 3 * np.sin(np.arange(YEARS) / 2) + np.random.default_rng(1).normal(size=YEARS)
GAPPY = np.where(np.isin(np.arange(YEARS), [0, 7, 8, 9, 14, 19]), np.nan, HEAT)
BEFORE, AFTER = 3, 4
LEVEL = ("biomass", "Kelp", np.exp(2.0), 0)


def kelp(*rows, acts=(), heat=HEAT, logs=LOGS, **options):
    model = stock(
        WALKING,
        *rows,
        observed=[("Survey", "Kelp", SD)],
        options={"steps_per_year": 32, "default_priors": "none"} | options,
        Survey=np.exp(logs),
        Heat=heat,
    )
    return model.with_tables(effects=effects(*(("Heat", *act) for act in acts))) if acts else model


def heat_given_its_values(heat, later=(np.nan,) * AFTER):
    """The mean and covariance of the centred series, from 3 years before the first to 4 after the last."""
    rho, variance = Covariate("Heat", heat).process
    values = np.concatenate([[np.nan] * BEFORE, heat, later]) - np.nanmean(heat)
    years, known = np.arange(len(values)), ~np.isnan(values)
    prior = variance * np.nanvar(heat) * rho ** np.abs(years - years[:, None])
    gain = prior[:, known] @ np.linalg.inv(prior[np.ix_(known, known)])
    return gain @ values[known], prior - gain @ prior[known]


def log_biomass(growth, heat=HEAT, sd=0.0, rho=0.0, years=YEARS, catchability=(), later=(np.nan,) * AFTER):
    """Its mean and covariance, by dense algebra. ``growth`` and ``catchability`` list lags and sizes."""
    mean, covariance = heat_given_its_values(heat, later)
    summing = np.tril(np.ones((years, years))) * (np.arange(years) > 0)
    slopes = np.zeros((years, len(mean)))
    for pairs, through in ((growth, summing), (catchability, np.eye(years))):
        for lag, size in pairs:
            slopes += size * through @ np.eye(years, len(mean), BEFORE - lag)
    errors = sd**2 / (1 - rho**2) * rho ** np.abs(np.arange(years) - np.arange(years)[:, None])
    return 2 + slopes @ mean, slopes @ covariance @ slopes.T + summing @ errors @ summing.T


def objective(*arguments, **options):
    mean, covariance = log_biomass(*arguments, **options)
    return -stats.multivariate_normal.logpdf(LOGS, mean, covariance + SD**2 * np.eye(YEARS))


def test_no_correlation_and_no_effect_are_independent_deviations():
    rows = LEVEL, ("process_sd", "Kelp", 0.3, 0), ("autocorrelation", "Kelp", 1e-12, 0)
    fitted = fit(kelp(*rows, acts=[("growth", "Kelp", 2, 0.0, 0)], heat=GAPPY), draws=1)
    assert fitted.objective == pytest.approx(marginal([2, np.log(0.3)]), abs=1e-6)


@pytest.mark.parametrize("heat", [HEAT, GAPPY], ids=["whole", "gaps"])
@pytest.mark.parametrize(
    "growth", [[(0, 0.05)], [(1, 0.05)], [(3, -0.04)], [(0, 0.05), (3, -0.04)], [(1, 0.1), (2, 0.1)]], ids=str
)
@pytest.mark.parametrize("sd, rho", [(0.3, 0.0), (0.2, 0.7), (0.0, 0.0)])
def test_the_objective_is_that_of_a_linear_gaussian_model(heat, growth, sd, rho):
    rows = [LEVEL, ("process_sd", "Kelp", sd, 0), *([("autocorrelation", "Kelp", rho, 0)] if rho else [])]
    fitted = fit(kelp(*rows, acts=[("growth", "Kelp", *pair, 0) for pair in growth], heat=heat), draws=1)
    assert fitted.objective == pytest.approx(objective(growth, heat, sd, rho), rel=1e-6)


@pytest.mark.parametrize(
    "heat, lag, tolerance",
    [(HEAT, 0, 1e-6), (np.r_[HEAT[:1], GAPPY[1:]], 0, 1e-6), (HEAT, 1, 1e-6), (GAPPY, 2, 0.2)],
)
def test_an_effect_on_catchability(heat, lag, tolerance):
    """The last case is approximate: the fit ignores what the first datum tells of later unknown values."""
    model = kelp(
        LEVEL, ("process_sd", "Kelp", 0.3, 0), acts=[("catchability", "Survey", lag, 0.08, 0)], heat=heat
    )
    expected = objective([], heat, 0.3, catchability=[(lag, 0.08)])
    assert fit(model, draws=1).objective == pytest.approx(expected, abs=tolerance)


def test_the_series_own_process_is_its_maximum_likelihood():
    years = np.flatnonzero(~np.isnan(GAPPY))
    known = stats.zscore(GAPPY[years])

    def cost(at):
        return -stats.multivariate_normal.logpdf(known, cov=at[1] * at[0] ** np.abs(years - years[:, None]))

    best = optimize.minimize(cost, [0.3, 1], bounds=[(-0.95, 0.95), (0.1, 5)]).x
    assert Covariate("Heat", GAPPY).process == pytest.approx(best, abs=0.02)


OPEN = ("process_sd", "Kelp", None, 1), ("autocorrelation", "Kelp", None, 1)


@pytest.fixture(scope="module")
def fitted():
    return fit(kelp(LEVEL, *OPEN, acts=[("growth", "Kelp", 1, None, 1)], heat=GAPPY), draws=4000, seed=1)


def test_estimates_and_their_errors(fitted):
    def cost(at):
        return objective([(1, at[2])], GAPPY, np.exp(at[0]), np.tanh(at[1]))

    best = optimize.minimize(
        cost, [-1, 0, 0], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-12}
    ).x
    steps = 1e-3 * np.eye(3)
    hessian = [
        [cost(best + a + b) - cost(best + a - b) - cost(best - a + b) + cost(best - a - b) for a in steps]
        for b in steps
    ]
    table = fitted.parameters
    np.testing.assert_allclose(table["estimate"], [np.exp(best[0]), np.tanh(best[1]), best[2]], atol=1e-3)
    np.testing.assert_allclose(
        table["se"], np.sqrt(np.diag(np.linalg.inv(np.divide(hessian, 4e-6)))), rtol=0.01
    )
    assert table.loc[2, ["parameter", "target", "scale", "series", "on", "lag"]].tolist() == [
        "effect",
        "Kelp",
        "natural",
        "Heat",
        "growth",
        1,
    ]
    assert table.loc[2, "upper"] == pytest.approx(best[2] + 1.96 * table.loc[2, "se"], abs=1e-3)


def test_one_step_residuals_whiten_the_data(fitted):
    sd, rho, size = fitted.parameters["estimate"]
    mean, covariance = log_biomass([(1, size)], GAPPY, sd, rho)
    whitened = np.linalg.solve(np.linalg.cholesky(covariance + SD**2 * np.eye(YEARS)), LOGS - mean)
    np.testing.assert_allclose(fitted.estimates["one_step_residual"][0], whitened, atol=1e-4)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_unit_of_a_series_does_not_matter(fitted, factor):
    other = fit(
        kelp(LEVEL, *OPEN, acts=[("growth", "Kelp", 1, None, 1)], heat=factor * (GAPPY + 300)), draws=1
    )
    assert other.converged and other.objective == pytest.approx(fitted.objective)
    columns = ["estimate", "se", "lower", "upper"]
    np.testing.assert_allclose(
        *(
            np.array(one.parameters.loc[2, columns], float) * times
            for one, times in ((other, factor), (fitted, 1))
        ),
        rtol=1e-3,
    )


def agrees(logs, mean, covariance):
    """Whether draws (draws, years) have these moments, within 4.5 standard errors."""
    sds = np.sqrt(np.diag(covariance))
    scores = [(logs.mean(axis=0) - mean) / sds, (logs.std(axis=0) / sds - 1) * np.sqrt(2)]
    return np.abs(scores).max() * np.sqrt(len(logs)) < 4.5


def test_simulated_data_have_the_models_moments():
    acts = [("growth", "Kelp", 2, 0.1, 0), ("catchability", "Survey", 0, -0.2, 0)]
    model = kelp(
        LEVEL, ("process_sd", "Kelp", 0.1, 0), ("autocorrelation", "Kelp", 0.8, 0), acts=acts, heat=GAPPY
    )
    logs = np.log(simulate(model, 4000, seed=1).posterior["observation"][0, :, 0].values)
    for rho, is_right in ((0.8, True), (0.7, False)):
        mean, covariance = log_biomass([(2, 0.1)], GAPPY, 0.1, rho, catchability=[(0, -0.2)])
        assert agrees(logs, mean, covariance + SD**2 * np.eye(YEARS)) == is_right


@pytest.mark.parametrize("later", [[np.nan] * 4, [15, 16, 17, 18], [15, np.nan, np.nan, 8]], ids=str)
def test_a_forecast_takes_or_draws_the_covariate_and_carries_the_deviations_on(later):
    rows = LEVEL, ("process_sd", "Kelp", 0.1, 0), ("autocorrelation", "Kelp", 0.8, 0)
    fitted = fit(kelp(*rows, acts=[("growth", "Kelp", 1, 0.05, 0)]), draws=4000, seed=1)
    future = forecast(fitted, AFTER, covariates={"Heat": later}, seed=1)
    mean, covariance = log_biomass([(1, 0.05)], HEAT, 0.1, 0.8, YEARS + AFTER, later=later)
    gain = covariance[YEARS:, :YEARS] @ np.linalg.inv(covariance[:YEARS, :YEARS] + SD**2 * np.eye(YEARS))
    given = (
        mean[YEARS:] + gain @ (LOGS - mean[:YEARS]),
        covariance[YEARS:, YEARS:] - gain @ covariance[:YEARS, YEARS:],
    )
    assert agrees(np.log(future.posterior["biomass"][0, :, 0, YEARS:].values), *given)
    assert any("goes beyond" in warning for warning in future.warnings) == (not np.isnan(later[0]))
    assert forecast(fitted, **future.options).posterior.equals(future.posterior)


def test_an_effect_on_production_multiplies_it():
    biomass = simulate(kelp(acts=[("production", "Kelp", 0, 0.1, 0)])).posterior["biomass"].values.ravel()
    np.testing.assert_allclose(
        np.diff(np.log(biomass)), 0.5 * np.expm1(0.1 * (HEAT - HEAT.mean()))[1:], atol=1e-6
    )


@pytest.mark.parametrize("target", ["PelagicPredator", "BenthicConsumer_PelagicPredator"])
def test_an_effect_on_consumption_multiplies_those_flows_alone(target):
    """Of the predators' meals, whose biomasses hardly answer within a year."""
    model = six_taxa(1982)
    model = model.with_tables(series=model.table("series").assign(Heat=[0, 1, -1]))
    changed = model.with_tables(effects=effects(("Heat", "consumption", target, 0, 1e-3, 0)))
    before, after = (
        simulate(one, process_errors=False).posterior["flux"][0, 0, 4:8, 0] for one in (model, changed)
    )
    expected = [name == target or name.endswith(f"_{target}") for name in before["link"].values]
    np.testing.assert_allclose(1e3 * np.log(after / before), expected, atol=0.3)


def test_an_effect_on_recruitment_multiplies_it():
    model = two_stanzas(last_year=2002)
    model = model.with_tables(series=model.table("series").assign(Heat=[1, -1, 0, 0, 0, 0, 0]))
    changed = model.with_tables(effects=effects(("Heat", "recruitment", "Fish", 1, 0.5, 0)))
    before, after = (
        simulate(one, process_errors=False).posterior["recruitment"][0, 0, 0, 1] for one in (model, changed)
    )
    assert np.log(after / before).item() == pytest.approx(0.5, abs=0.01)


def test_growth_is_split_among_its_causes(fitted):
    parts = {
        cause: fitted.estimates[f"growth_from_{cause}"].values[0, 1:]
        for cause in fitted.posterior["cause"].values
    }
    is_known = ~np.isnan(GAPPY[:-1])
    acted = fitted.parameters.loc[2, "estimate"] * (GAPPY - np.nanmean(GAPPY))[:-1]
    np.testing.assert_allclose(parts["environment"][is_known], acted[is_known], atol=1e-9)
    np.testing.assert_allclose(parts["unexplained"], fitted.estimates["process_error"][0, 1:], atol=1e-9)
    np.testing.assert_allclose([parts[cause] for cause in ("food", "predators", "fishing")], 0, atol=1e-6)
    np.testing.assert_allclose(fitted.posterior["growth_share"].sum("cause"), 1)
    causes = analysis.growth_causes(fitted).set_index("cause")
    assert causes["share"].idxmax() == "unexplained"
    assert (causes.loc["predators", ["share", "lower", "upper"]] == 0).all()
    drawn = fitted.posterior["growth_share"].sel(cause="unexplained").quantile([0.005, 0.995])
    assert causes.loc["unexplained", "lower"] < drawn[0] and drawn[1] < causes.loc["unexplained", "upper"]


@pytest.mark.parametrize(
    "act, fault",
    [
        (("Flat", "growth", "Kelp", 0, None, 1), "Flat is 7 in every year"),
        (("Heet", "growth", "Kelp", 0, None, 1), "Did you mean 'Heat'"),
        ((None, "growth", "Kelp", 0, None, 1), "column Series.*this cell is blank"),
        (("Heat", None, "Kelp", 0, None, 1), "column On.*this cell is blank. The choices are growth"),
        (("Heat", "grow", "Kelp", 0, None, 1), "cannot be on 'grow'"),
        (("Heat", "growth", "Cod", 0, None, 1), "column Target.*'Cod' is not a component"),
        (("Heat", "consumption", "Kelp", 0, None, 1), "is not a consumer or a flux"),
        (("Heat", "growth", "Kelp", 25, None, 1), "column Lag.*Give at most 18"),
        (("Heat", "growth", "Kelp", -1, None, 1), "whole number"),
        (("Heat", "growth", "Kelp", 0, None, 0), "neither given nor estimated"),
        (("Heat", "growth", "Kelp", 0, None, 1, "lognormal(1, 1)"), "either sign"),
    ],
)
def test_faulty_effects(act, fault):
    model = kelp()
    with pytest.raises(InputError, match=fault):
        fit(model.with_tables(series=model.table("series").assign(Flat=7), effects=effects(act)))


def test_other_faults(fitted):
    with pytest.raises(InputError, match="Give Kelp a process_sd too"):
        fit(kelp(OPEN[1]))
    with pytest.raises(InputError, match="has this effect too"):
        fit(kelp(acts=[("growth", "Kelp", 0, 1, 0)] * 2))
    with pytest.raises(InputError, match="no such series has an effect"):
        forecast(fitted, covariates={"Survey": 1})
    with pytest.raises(InputError, match=r"covariate 'Heat'.*it is 'warm'"):
        forecast(fitted, covariates={"Heat": "warm"})


def test_a_table_of_that_name_with_other_contents_is_left_alone():
    fitted = fit(kelp(LEVEL, OPEN[0]).with_tables(effects=pd.DataFrame({"Side effects": ["none"]})), draws=1)
    assert fitted.converged and any("Effects is not read" in warning for warning in fitted.warnings)


def test_the_peels_and_the_self_test_take_effects(fitted):
    peels = retrospective(fitted, 2, workers=1).parameters.query("parameter == 'effect'")
    short = kelp(LEVEL, *OPEN, acts=[("growth", "Kelp", 1, None, 1)], heat=GAPPY)
    alone = fit(short.with_tables(series=short.table("series")[:-2]), draws=1).parameters
    assert peels["estimate"].iloc[-1] == pytest.approx(alone.loc[2, "estimate"], abs=1e-3)
    model = kelp(LEVEL, ("process_sd", "Kelp", 0.1, 0), acts=[("growth", "Kelp", 1, 0.05, 1)])
    row = self_test(model, 6, seed=1, workers=1).parameters.iloc[0]
    assert row["truth"] == pytest.approx(0.05) and abs(row["bias"]) < 4 * row["bias_se"]


def test_the_commands(run, tmp_path):
    write_model(kelp(LEVEL, *OPEN, acts=[("growth", "Kelp", 1, None, 1)]), tmp_path / "kelp.xlsx")
    assert len(read_model(tmp_path / "kelp.xlsx").table("effects")) == 1
    status, out, _ = run(
        "fit", tmp_path / "kelp.xlsx", "-o", tmp_path / "fit.nc", "--json", "--profile", "effect"
    )
    effect, profile = json.loads(out)["parameters"][-1], json.loads(out)["profiles"][0]
    assert (
        status == 0
        and effect["parameter"] == "effect"
        and profile["lower"] < effect["estimate"] < profile["upper"]
    )
    assert read_result(tmp_path / "fit.nc").parameters["se"].iloc[-1] == effect["se"]
    status, out, _ = run(
        "forecast", tmp_path / "fit.nc", "-o", tmp_path / "later.nc", "--covariate", "Heat=-1.5"
    )
    assert status == 0 and "Covariates: Heat -1.5." in out


@pytest.mark.parametrize("name, typed", [("Lag", "Lags"), ("Lag", "Lag (years)"), ("Estimate", "Estimated")])
def test_a_misspelt_heading_is_not_taken_for_blanks(name, typed):
    table = effects(("Heat", "growth", "Kelp", 1, 0.1, 1)).rename(columns={name: typed})
    with pytest.raises(InputError, match=f"If it means {name}, rename it"):
        fit(kelp().with_tables(effects=table))


def test_one_row_cannot_act_on_a_meal_twice():
    model = six_taxa(1982)
    table = effects(("Heat", "consumption", "PelagicPredator; BenthicConsumer_PelagicPredator", 0, 0.1, 0))
    with pytest.raises(InputError, match="is part of the feeding of PelagicPredator"):
        simulate(model.with_tables(series=model.table("series").assign(Heat=[0, 1, -1]), effects=table))
