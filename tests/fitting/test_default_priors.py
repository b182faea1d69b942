"""The weak priors of format 2, against the closed form of a random walk."""

import numpy as np
import pytest
from scipy import optimize, stats

from balanced_webs import WALKING, stock
from can_ecostate import ModelWarning, analyse, fit, write_report
from can_ecostate.model.model import with_setting
from random_walk import LOGS, OPEN, SD, YEARS, best, marginal, smoothed, walk

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")


def with_prior(estimates):
    return marginal(estimates) - stats.norm.logpdf(estimates[1], np.log(0.3), 1.5)


def slopes(function, at):
    return np.array([(function(at + shift) - function(at - shift)) / 2e-3 for shift in 1e-3 * np.eye(2)])


@pytest.fixture(scope="module")
def fitted():
    return fit(walk(format=2), draws=2000, seed=1)


@pytest.fixture(scope="module")
def expected():
    found = optimize.minimize(with_prior, [2, -1], method="Nelder-Mead", tol=1e-10)
    return found.x, np.linalg.inv(slopes(lambda at: slopes(with_prior, at), found.x))


def test_the_objective_has_the_prior_and_the_aic_has_not(fitted, expected):
    mode, _ = expected
    np.testing.assert_allclose(np.log(fitted.parameters.estimate), mode, atol=1e-4)
    assert fitted.objective == pytest.approx(with_prior(mode), abs=1e-6)
    assert fitted.aic == pytest.approx(2 * marginal(mode) + 4, abs=1e-4)


def test_every_output_says_how_far_the_data_moved_the_prior(fitted, expected, tmp_path):
    mode, covariance = expected
    (row,) = fitted.as_dict()["default_priors"]
    assert row == {
        "parameter": "process_sd",
        "target": "Kelp",
        "prior": "lognormal(0.3, 1.5)",
        "moved": pytest.approx((mode[1] - np.log(0.3)) / 1.5, abs=1e-4),
        "narrowed": pytest.approx(1 - np.sqrt(covariance[1, 1]) / 1.5, abs=1e-3),
    }
    write_report(fitted, tmp_path / "fit.html")
    for text in (
        str(fitted),
        (tmp_path / "fit.html").read_text(),
        analyse(fitted)["default_priors"].to_csv(),
    ):
        assert "lognormal(0.3, 1.5)" in text


def test_variances_are_taken_with_the_sd_one_standard_error_higher(fitted, expected):
    mode, covariance = expected
    raised_sd = mode[1] + np.sqrt(covariance[1, 1])
    level = optimize.minimize_scalar(lambda level: marginal([level, raised_sd]), (1, 3), tol=1e-12).x
    raised = np.array([level, raised_sd])
    level_variance = 1 / slopes(lambda at: slopes(marginal, at), raised)[0, 0]
    by_sd = covariance[1] / np.sqrt(covariance[1, 1]) @ slopes(lambda at: smoothed(at)[0], mode)
    by_level = slopes(lambda at: smoothed(at)[0], raised)[0]
    variances = by_sd**2 + by_level**2 * level_variance + np.diag(smoothed(raised)[1])

    errors = (fitted.estimates.biomass_se / fitted.estimates.biomass).values[0]
    np.testing.assert_allclose(errors**2, variances, rtol=0.01)
    drawn = np.log(fitted.posterior.biomass.values[0, :, 0])
    tolerance = 4 / np.sqrt(2 * len(drawn))
    assert (
        np.abs(drawn.std(axis=0) / errors - 1).max()
        < tolerance
        < np.abs(1.2 * drawn.std(axis=0) / errors - 1).min()
    )


@pytest.mark.parametrize("options", [{"format": 1}, {"format": 2, "default_priors": "none"}], ids=str)
def test_one_setting_gives_plain_maximum_likelihood(options):
    plain = fit(walk(**options), draws=1)
    assert plain.objective == pytest.approx(best().fun, abs=1e-6)
    assert plain.default_priors.empty and "prior" not in str(plain)
    assert ("set format to 2" in str(plain)) == (options["format"] == 1)


def test_a_prior_in_the_table_takes_the_defaults_place():
    found = fit(walk(*OPEN[:2], ("process_sd", "Kelp", None, 1, "lognormal(0.1, 0.001)"), format=2), draws=1)
    assert found.default_priors.empty and found.parameters.estimate[1] == pytest.approx(0.1, rel=1e-3)


def test_an_sd_that_the_data_do_not_show_has_an_interval_from_zero():
    row = fit(walk(logs=2 + 0.1 * (-1) ** np.arange(YEARS), format=2), draws=1).parameters.iloc[1]
    assert row.lower == 0 < row.estimate < row.upper < SD


def test_a_biomass_that_no_survey_measures_says_that_it_rests_on_its_prior():
    with pytest.warns(ModelWarning, match="biomass of Kelp, so the estimate rests on the default prior"):
        found = fit(walk(*OPEN, ("catchability", "Survey", None, 1), format=2), draws=1)
    row = found.parameters.iloc[0]
    assert found.converged and (row.estimate, row.se) == pytest.approx((10, 1.5), rel=1e-2)


def test_a_precise_catch_does_not_bias_a_model_that_states_no_format(expected):
    observed = [("Survey", "Kelp", SD), ("Landed", "Harvest", 0.01)]
    model = stock(*OPEN, observed=observed, Survey=np.exp(LOGS), Landed=1e-7)
    found = fit(model, draws=1)
    np.testing.assert_allclose(np.log(found.parameters.estimate), expected[0], atol=1e-3)
    assert not found.warnings
    assert any("so small an SD" in text for text in fit(with_setting(model, "format", "1"), draws=1).warnings)


def test_an_integrated_fishing_rate_is_flat_in_the_log_of_the_catch():
    """One catch from a stock that does not grow: whatever the biomass, its likelihood integrates to 1."""
    objectives = [
        fit(stock(WALKING, observed=[("Landed", "Harvest", 0.01)], years=2, Landed=catch), draws=1).objective
        for catch in (0.01, 1, 3)
    ]
    np.testing.assert_allclose(objectives, 0, atol=0.01)
