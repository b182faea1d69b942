"""One-step-ahead residuals, against a Kalman filter, and their tests, against known error rates."""

import numpy as np
import pytest
import xarray as xr

from balanced_webs import WALKING, stock
from can_ecostate import ModelWarning, analyse, fit
from can_ecostate.results.residual_tests import TESTS, failed_tests, residual_tests
from random_walk import LOGS, SD, YEARS, walk

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")


def kalman_residuals(level, process_sd, logs, sds):
    """Of a random walk from a known level. ``logs`` is (series, years)."""
    mean, variance, residuals = level, 0.0, np.full(logs.shape, np.nan)
    for year in range(logs.shape[1]):
        for series in np.flatnonzero(~np.isnan(logs[:, year])):
            surprise, total = logs[series, year] - mean, variance + sds[series] ** 2
            residuals[series, year] = surprise / np.sqrt(total)
            mean, variance = mean + variance / total * surprise, variance - variance**2 / total
        variance += process_sd**2
    return residuals


@pytest.mark.parametrize("options", [{}, {"process_error": "state"}, {"format": 1}], ids=str)
def test_two_surveys_with_gaps_match_a_kalman_filter(options):
    logs = np.array([LOGS, LOGS + 0.3 * np.random.default_rng(1).normal(size=YEARS)])
    logs[0, [3, 4, 9]] = logs[1, [0, 4, 15, 19]] = np.nan
    model = stock(
        WALKING,
        ("biomass", "Kelp", None, 1),
        ("process_sd", "Kelp", None, 1),
        observed=[("A", "Kelp", SD), ("B", "Kelp", 0.3)],
        options={"steps_per_year": 32} | options,
        A=np.exp(logs[0]),
        B=np.exp(logs[1]),
    )
    fitted = fit(model, draws=1)
    biomass, process_sd = fitted.parameters.estimate
    expected = kalman_residuals(np.log(biomass), process_sd, logs, [SD, 0.3])
    np.testing.assert_allclose(fitted.estimates.one_step_residual, expected, atol=1e-5)
    tables = analyse(fitted)
    assert tables["fit_to_data"].one_step_residual.notna().all()
    np.testing.assert_allclose(tables["residual_tests"].bias, np.nanmean(expected, axis=1), atol=1e-5)


def test_a_catch_that_sets_its_rate_has_no_residual_and_tells_nothing():
    rows = (WALKING, ("biomass", "Kelp", 7, 0), ("process_sd", "Kelp", 0.3, 0))
    observed = [("Survey", "Kelp", SD), ("Landed", "Harvest", 0.05)]
    found = fit(stock(*rows, observed=observed, Survey=np.exp(LOGS), Landed=1e-7), draws=1)
    survey, catch = found.estimates.one_step_residual.values
    np.testing.assert_allclose(survey, kalman_residuals(np.log(7), 0.3, LOGS[None], [SD])[0], atol=1e-3)
    assert np.isnan(catch).all()


def test_they_show_a_misfit_that_ordinary_residuals_hide():
    rising = walk(
        WALKING, ("biomass", "Kelp", 1, 0), ("process_sd", "Kelp", 0.25, 0), logs=0.3 * np.arange(YEARS)
    )
    with pytest.warns(ModelWarning, match=r"one-step-ahead residuals fail a test for Survey \(bias"):
        fitted = fit(rising, draws=1)
    assert np.abs(fitted.estimates.residual).max() < 1


def table_of(residuals):
    return residual_tests(xr.DataArray(residuals, {"series": np.arange(len(residuals))}, ("series", "year")))


@pytest.mark.parametrize("test", TESTS)
def test_each_test_has_its_error_rate_and_finds_its_fault(test):
    noise = np.random.default_rng(2).normal(size=(2000, 41))
    faults = {
        "bias": noise + 0.5,
        "spread": 1.5 * noise,
        "autocorrelation": (noise[:, 1:] + noise[:, :-1]) / np.sqrt(2),
    }
    false_alarms, found = ((table_of(values)[f"{test}_p"] < 0.05).mean() for values in (noise, faults[test]))
    assert abs(false_alarms - 0.05) < 4 * np.sqrt(0.05 * 0.95 / len(noise)) and found > 0.8


def test_many_series_raise_no_more_alarms_than_one():
    webs = np.random.default_rng(3).normal(size=(300, 8, 30))
    alarms = np.mean([bool(failed_tests(table_of(web))) for web in webs])
    assert alarms < 0.05 + 3 * np.sqrt(0.05 * 0.95 / len(webs))
