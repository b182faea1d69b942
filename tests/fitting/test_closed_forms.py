"""Fits, simulations and forecasts of one stock, whose answers are known in closed form."""

import warnings

import numpy as np
import pandas as pd
import pytest

from balanced_webs import WALKING, observations, parameters, six_taxa, stock
from can_ecostate import ModelWarning, analyse, balance, fit, forecast, retrospective, self_test, simulate
from can_ecostate.model.model import with_setting
from random_walk import LOGS, OPEN, SD, STEPS, YEARS, best, marginal, smoothed, walk

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")


@pytest.fixture(scope="module")
def fitted():
    return fit(walk(), draws=4000, seed=1)


@pytest.mark.parametrize("options", [{}, {"process_error": "state"}, {"estimation": "gauss-newton"}], ids=str)
def test_a_random_walk_has_an_exact_laplace_approximation(options):
    found, expected, unit = fit(walk(**options), draws=1), best(), 1e-3 * np.eye(2)
    assert found.objective == pytest.approx(expected.fun, abs=1e-6)
    np.testing.assert_allclose(np.log(found.parameters.estimate), expected.x, atol=1e-4)

    def slopes(function, at):
        return np.array([(function(at + shift) - function(at - shift)) / 2e-3 for shift in unit])

    covariance = np.linalg.inv(slopes(lambda at: slopes(marginal, at), expected.x))
    np.testing.assert_allclose(found.estimates.covariance, covariance, rtol=1e-3, atol=1e-6)
    (mean, conditional), moved = smoothed(expected.x), slopes(lambda at: smoothed(at)[0], expected.x)
    biomass, error = (found.estimates[name].values[0] for name in ("biomass", "biomass_se"))
    np.testing.assert_allclose(np.log(biomass), mean, atol=1e-4)
    np.testing.assert_allclose(
        (error / biomass) ** 2, np.diag(conditional + moved.T @ covariance @ moved), rtol=1e-3
    )


def test_draws_have_the_stated_errors_and_the_right_correlation(fitted):
    logs, estimates = np.log(fitted.posterior.biomass.values[0, :, 0]), fitted.estimates
    scores = (logs - np.log(estimates.biomass.values[0])) / (estimates.biomass_se / estimates.biomass).values[
        0
    ]
    count = len(scores)
    assert np.abs(scores.mean(axis=0)).max() < 4 / np.sqrt(count)
    assert (
        np.abs(scores.std(axis=0) - 1).max()
        < 4 / np.sqrt(2 * count)
        < np.abs(1.1 * scores.std(axis=0) - 1).min()
    )
    conditional = smoothed(best().x)[1]
    expected = conditional[10, 11] / np.sqrt(conditional[10, 10] * conditional[11, 11])
    assert abs(np.corrcoef(logs[:, 10], logs[:, 11])[0, 1] - expected) < 4 / np.sqrt(count) < expected


def test_a_penalised_fit_is_generalised_least_squares():
    found = fit(walk(*OPEN[:2], ("process_sd", "Kelp", 0.3, 0), estimation="penalized"), draws=1)
    weights = np.linalg.inv(0.3**2 * STEPS + SD**2 * np.eye(YEARS))
    level = (weights @ LOGS).sum() / weights.sum()
    constants = YEARS * np.log(0.3 * SD * 2 * np.pi)
    assert found.objective == pytest.approx(
        (LOGS - level) @ weights @ (LOGS - level) / 2 + constants, abs=1e-6
    )
    assert (np.log(found.parameters.estimate[0]), found.parameters.se[0]) == pytest.approx(
        (level, weights.sum() ** -0.5), abs=1e-5
    )
    assert np.isnan(found.aic)


def test_two_indices_each_with_its_own_error_and_a_prior():
    first, second = LOGS[:10], LOGS[10:]
    model = stock(
        ("biomass", "Kelp", None, 1, "lognormal(5, 0.2)"),
        ("observation_sd", "B", None, 1),
        ("catchability", "B", None, 1),
        observed=[("A", "Kelp", 0.9), ("B", "Kelp", None)],
        options={"default_priors": "none"},
        years=10,
        A=np.exp(first),
        B=np.exp(second),
    )
    level = (first.sum() / 0.81 + np.log(5) / 0.04) / (10 / 0.81 + 1 / 0.04)
    expected = [np.exp(level), second.std(), np.exp(second.mean() - level)]
    np.testing.assert_allclose(fit(model, draws=1).parameters.estimate, expected, rtol=1e-4)


def test_a_variance_at_zero_is_a_warning_and_not_a_failure():
    with pytest.warns(ModelWarning, match="process_sd of Kelp is estimated at zero"):
        found = fit(walk(logs=2 + 0.1 * (-1) ** np.arange(YEARS)), draws=10)
    assert found.converged and found.as_dict()["parameters"][1].items() >= {"estimate": 0, "se": None}.items()
    assert found.parameters.se[0] == pytest.approx(SD / np.sqrt(YEARS), rel=1e-3)


def test_a_tiny_start_does_not_trap_a_variance_at_zero():
    assert fit(walk(*OPEN[:2], ("process_sd", "Kelp", 1e-4, 1)), draws=1).objective == pytest.approx(
        best().fun, abs=1e-6
    )


def test_confounded_parameters_are_named():
    with pytest.warns(ModelWarning, match="do not determine biomass of Kelp; catchability of Survey\\."):
        found = fit(walk(*OPEN, ("catchability", "Survey", None, 1)))
    assert not found.converged and found.objective == pytest.approx(best().fun, abs=1e-5)
    assert found.as_dict()["at_fault"] == ["biomass of Kelp", "catchability of Survey"]
    assert found.parameters.se.isna().all() and found.posterior.sizes["draw"] == 1


def test_fishing_a_stock_that_does_not_grow():
    """B falls by exp(-F) a year, and by just the catch. A flux is labelled by the year that it starts in."""
    rates = np.array([9, 0.1, 0, 0.4, 0.2])
    run = simulate(stock(WALKING, ("fishing_rate", "Harvest", "F", 0), years=5, F=rates)).posterior
    biomass = 10 * np.exp(9 - np.cumsum(rates))
    np.testing.assert_allclose(run.biomass[0, 0, 0], biomass, rtol=1e-6)
    np.testing.assert_allclose(run.flux[0, 0, 0], [*-np.diff(biomass), np.nan], rtol=1e-6)

    catches = np.array([3.0, 1, 0, 2, 1.5])
    model = stock(WALKING, observed=[("Landed", "Harvest", 0.1)], years=5, Landed=catches)
    estimates = fit(with_setting(model, "format", "1"), draws=1).estimates
    for found in (simulate(model).posterior.isel(chain=0, draw=0), estimates):
        np.testing.assert_allclose(found.biomass[0], 13 - np.cumsum(catches), rtol=1e-6)
        np.testing.assert_allclose(found.flux[0], [*catches[1:], np.nan], rtol=1e-6)
    np.testing.assert_allclose(estimates.catch[0], [np.nan, *catches[1:]], rtol=1e-6)
    np.testing.assert_allclose(estimates.catch_se[0, 1:], 0.1 * catches[1:], rtol=1e-4)
    with pytest.warns(ModelWarning, match="cannot be taken in 2003-2004"):
        simulate(stock(WALKING, observed=[("Landed", "Harvest", 0.1)], years=5, Landed=5 * catches))


def test_surplus_production_settles_where_growth_meets_fishing():
    run = simulate(stock(("vulnerability", "Kelp", 3, 0), ("fishing_rate", "Boats", 0.1, 0), years=300))
    assert run.posterior.biomass[0, 0, 0, -1] == pytest.approx(10 * (0.5 * 3 / 0.6 - 2), rel=1e-6)


def test_a_fleet_with_selectivity_and_one_series_of_its_total():
    truth = [
        ("selectivity", "PelagicCatch", 1, 0),
        ("selectivity", "BenthicCatch", 0.25, 1),
        ("vulnerability", "Producer", 91, 0),
    ]
    series = pd.DataFrame(
        {"Year": range(2000, 2012), "F": np.linspace(0.05, 0.3, 12), "Total": None, "Survey": None}
    )
    model = six_taxa(
        series=series,
        observations=observations(("Total", "Fishery", 1e-4), ("Survey", "BenthicPredator", 1e-4)),
        parameters=parameters(*truth, ("fishing_rate", "Fishery", "F", 0)),
    )
    run = simulate(model, seed=1)
    mortality = run.posterior.fishing_mortality[0, 0, 4:, 1:]
    np.testing.assert_allclose(mortality, np.outer([1, 0.25], series.F[1:]))
    found = fit(
        run.as_model().with_tables(
            parameters=parameters(truth[0], ("selectivity", "BenthicCatch", None, 1), truth[2])
        ),
        draws=1,
    )
    assert abs(np.log(found.parameters.estimate[0] / 0.25)) < 4 * found.parameters.se[0] < 0.01
    np.testing.assert_allclose(found.estimates.fishing_rate.sel(fleet="Fishery")[1:], series.F[1:], rtol=2e-3)


def test_a_balanced_web_stays_put_and_its_parts_add_up():
    model = six_taxa(1990, parameters=None, observations=None)
    run = simulate(model).posterior.isel(chain=0, draw=0)
    np.testing.assert_allclose(run.biomass, np.tile(balance(model).Biomass, (11, 1)).T, rtol=1e-9)
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        estimates = fit(six_taxa(2000), draws=1).estimates
    eaten = estimates.mortality_part.sel(
        link=["PelagicConsumer_PelagicPredator", "PelagicConsumer_BenthicPredator"]
    ).sum("link")
    np.testing.assert_allclose(
        eaten[1:] + 0.4, estimates.natural_mortality.sel(component="PelagicConsumer")[1:]
    )
    fed = estimates.growth_part.sel(link=["Producer_PelagicConsumer", "Detritus_PelagicConsumer"]).sum("link")
    np.testing.assert_allclose(fed[1:], estimates.growth_rate.sel(component="PelagicConsumer")[1:])


def test_simulated_errors_have_their_sizes_whatever_the_workers():
    model = walk(WALKING, ("process_sd", "Kelp", 0.3, 0), ("catchability", "Survey", 2, 0))
    run = simulate(model, 200, seed=1, workers=2).posterior
    assert run.equals(simulate(model, 200, seed=1, workers=1).posterior)
    logs = np.log(run.biomass.values[0, :, 0])
    for errors, size in ((np.diff(logs), 0.3), (np.log(run.observation.values[0, :, 0] / 2) - logs, SD)):
        assert abs(errors.mean()) < 4 * size / np.sqrt(errors.size)
        assert (
            abs(errors.std() / size - 1) < 4 / np.sqrt(2 * errors.size) < abs(errors.std() / (1.1 * size) - 1)
        )


def test_forecasts(fitted):
    ahead = forecast(fitted, 4, rates={"Harvest": [0.1, 0.2, 0, 0.3]}, seed=1)
    logs, tau = np.log(ahead.posterior.biomass.values[0, :, 0]), fitted.parameters.estimate[1]
    change = logs[:, -1] - logs[:, YEARS - 1]
    assert (
        ahead.model.years[-1] == 2023 and abs(change.mean() + 0.6) < 4 * 2 * tau / np.sqrt(len(change)) < 0.1
    )
    assert abs(change.std() / (2 * tau) - 1) < 4 / np.sqrt(2 * len(change))

    last = fitted.posterior.biomass.values[0, :, 0, -1]
    calm = forecast(fitted, 3, catches={"Harvest": last.min() / 4}, process_errors=False).posterior
    np.testing.assert_allclose(calm.biomass[0, :, 0, -1], last - 0.75 * last.min(), rtol=1e-4)
    np.testing.assert_allclose(calm.flux.sel(year=[2019, 2020, 2021]), last.min() / 4, rtol=1e-6)
    with pytest.warns(ModelWarning, match="In 4000 of 4000 draws the catch of Harvest cannot be taken"):
        forecast(fitted, 1, catches={"Harvest": 1e4})


def test_mohns_rho(fitted):
    full = smoothed(best().x)[0]
    changes = [np.exp(smoothed(best(LOGS[:-n]).x, LOGS[:-n])[0][-1] - full[-1 - n]) - 1 for n in (1, 2, 3)]
    rho = retrospective(fitted, 3, workers=1).rho
    assert rho.to_dict("records") == [
        {
            "quantity": "biomass",
            "component": "Kelp",
            "rho": pytest.approx(np.mean(changes), abs=1e-4),
            "peels": 3,
        }
    ]


def test_the_self_test_tells_a_right_model_from_a_wrong_one():
    model = walk(WALKING, ("biomass", "Kelp", 10, 1), ("process_sd", "Kelp", 0.3, 1))
    tested = self_test(model, 30, seed=1, workers=1)
    right, wrong = tested.trajectories.query("quantity == 'biomass'").itertuples()
    assert tested.runs.converged.all() and right.variant == "with process errors"
    assert (
        abs(right.coverage - 0.95) < 4 * right.coverage_se and 0.95 - wrong.coverage > 4 * wrong.coverage_se
    )
    assert right.rmse < SD < wrong.rmse
    level = tested.parameters.iloc[0]
    assert level.truth == pytest.approx(10) and abs(level.bias) < 4 * level.bias_se


def test_a_precise_catch_biases_the_process_error_unless_its_rate_is_integrated_out():
    """A catch that is too small to matter, and whose rate is free, says nothing about the biomass."""

    def fitted(**options):
        observed = [("Survey", "Kelp", SD), ("Landed", "Harvest", 0.01)]
        return fit(
            stock(
                *OPEN, observed=observed, options={"format": 1} | options, Survey=np.exp(LOGS), Landed=1e-7
            ),
            draws=1,
        )

    with pytest.warns(ModelWarning, match="The catch of Kelp has so small an SD"):
        assert fitted().parameters.estimate[1] < 0.8 * np.exp(best().x[1])
    np.testing.assert_allclose(
        np.log(fitted(fishing_rates="integrated").parameters.estimate), best().x, atol=1e-3
    )


def test_a_forecast_keeps_its_own_rates_and_survives_a_collapse():
    few = fit(walk(), draws=50, seed=1)
    rates = (
        analyse(forecast(few, 2, rates={"Harvest": 0.2}))["dynamic_rates"].set_index(["quantity", "year"]).q50
    )
    assert rates["fishing_mortality"].to_dict() == pytest.approx({2020: 0.2, 2021: 0.2})
    with pytest.warns(ModelWarning, match="a stock collapses to under a millionth: Kelp in 50"):
        ruin = forecast(few, 9, rates={"Harvest": 100})
    assert "Harvest at a rate of 100" in str(ruin) and len(analyse(ruin)["trophic_control"])


def test_a_self_test_of_a_fit_keeps_its_data_and_its_zeros():
    model = walk(logs=2 + 0.1 * (-1) ** np.arange(YEARS))
    watched = observations(("Survey", "Kelp", SD), ("Blank", "Kelp", 0.01))
    flat = fit(
        model.with_tables(series=model.table("series").assign(Blank=None), observations=watched), draws=1
    )
    assert simulate(flat).posterior.observation.sel(series="Blank").isnull().all()
    size = self_test(flat, 6, seed=1, workers=1).parameters.query("parameter == 'process_sd'").iloc[0]
    assert size.truth == 0 and size.coverage >= size.at_zero / 6 > 0
