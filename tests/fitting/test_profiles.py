"""Profile likelihoods and estimates at their limits, against closed forms."""

import numpy as np
import pytest
from scipy import optimize

from balanced_webs import stock
from can_ecostate import InputError, ModelWarning, fit, plots, read_result
from random_walk import LOGS, OPEN, YEARS, best, marginal, walk

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")


def rise_at(sd, logs=LOGS):
    lowest = optimize.minimize_scalar(lambda level: marginal([level, np.log(sd)], logs), (1, 3), tol=1e-12)
    return lowest.fun - best(logs).fun


def test_the_profile_of_a_random_walk(tmp_path):
    fitted = fit(walk(), draws=1, profile="process_sd of kelp")
    profile = fitted.profiles
    assert set(profile.parameter) == {"process_sd"} and len(profile) > 10
    np.testing.assert_allclose(profile.rise, [rise_at(sd) for sd in profile.value], atol=1e-4)
    assert [rise_at(profile.lower[0]), rise_at(profile.upper[0])] == pytest.approx([1.92, 1.92], abs=0.03)

    fitted.save(tmp_path / "fit.nc")
    stored = read_result(tmp_path / "fit.nc")
    assert stored.profiles.equals(profile) and fit(stored.model, **stored.options).profiles.equals(profile)
    assert len(plots.profiles(stored).axes) == 1


def test_an_sd_at_zero_gets_an_upper_limit():
    logs = 2 + 0.1 * (-1) ** np.arange(YEARS)
    with pytest.warns(ModelWarning, match=r"estimated at zero\. It could be up to 0\.0\d+ \(95% limit\)"):
        row = fit(walk(logs=logs), draws=1).parameters.iloc[1]
    expected = optimize.brentq(lambda sd: rise_at(sd, logs) - 1.92, 1e-3, 1)
    assert (row.lower, row.upper) == pytest.approx((0, expected), rel=0.05)


def test_a_target_alone_names_all_its_estimates_and_a_slip_gets_advice():
    assert set(fit(walk(), draws=1, profile=["Kelp"]).profiles.parameter) == {"biomass", "process_sd"}
    with pytest.raises(InputError, match=r"'biomas of Kelp' is no estimated parameter.*biomass of Kelp"):
        fit(walk(), profile="biomas of Kelp")


def test_a_fit_that_has_not_converged_is_not_profiled():
    with pytest.warns(ModelWarning, match="biomass of Kelp is not profiled"):
        assert fit(walk(*OPEN, ("catchability", "Survey", None, 1)), profile="biomass").profiles.empty


def test_a_vulnerability_without_limit_is_held_and_the_others_keep_their_errors():
    """A stock that falls a little faster than fishing alone explains is best fitted with no compensation."""
    years = np.arange(YEARS)
    logs = np.log(10) - 0.102 * years

    def fitted(vulnerability):
        rows = (vulnerability, ("biomass", "Kelp", None, 1), ("fishing_rate", "Harvest", 0.1, 0))
        model = stock(*rows, observed=[("Survey", "Kelp", 0.1)], options={"format": 1}, Survey=np.exp(logs))
        return fit(model, draws=1)

    found = fitted(("vulnerability", "Kelp", None, 1))
    vulnerability, biomass = found.parameters.itertuples()
    assert found.converged and "vulnerability of Kelp grows without limit, and is held" in found.warnings[0]
    assert (np.log(biomass.estimate), biomass.se) == pytest.approx(
        ((logs + 0.1 * years).mean(), 0.1 / np.sqrt(YEARS)), rel=1e-3
    )
    at_the_end = fitted(("vulnerability", "Kelp", vulnerability.lower, 0))
    assert vulnerability.upper == np.inf
    assert at_the_end.objective - found.objective == pytest.approx(1.92, abs=0.25)


def test_a_limit_that_the_data_hardly_prefer_is_said_to_be_so():
    rows = (
        ("vulnerability", "Kelp", None, 1),
        ("biomass", "Kelp", None, 1),
        ("fishing_rate", "Harvest", 0.1, 0),
    )
    survey = 10 * np.exp(-0.102 * np.arange(YEARS))
    model = stock(*rows, observed=[("Survey", "Kelp", 4.0)], options={"format": 1}, Survey=survey)
    found = fit(model, draws=1)
    assert (found.parameters.lower[0], found.parameters.upper[0]) == (1, np.inf)
    assert "the data rule out no value" in found.warnings[0]
