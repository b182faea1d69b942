"""The spatial model against densities, finite differences and simulation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from can_ecostate import fit_spatial, forecast_spatial
from can_ecostate.spatial.biomass import quantities
from can_ecostate.spatial.delta_model import drawn_catches, pooled
from can_ecostate.spatial.design import DYNAMICS, design_of
from can_ecostate.spatial.fixed_effects import Effects, accumulated_fishing
from can_ecostate.spatial.inner_problem import knot_precisions
from can_ecostate.spatial.laplace import evaluate
from simulated_surveys import INTERACTIONS, TRUTH, shelf

DISTRIBUTIONS = ["lognormal", "gamma"]


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_catches_have_their_density_and_mean(distribution):
    random, areas, sigma = np.random.default_rng(1), np.repeat([0.5, 2], 20_000), 0.7
    catches = drawn_catches(-0.3 + 0 * areas, 1.2, areas, sigma + 0 * areas, distribution, random)
    rates = catches / areas
    error = rates.std() / np.sqrt(len(rates))
    assert abs(rates.mean() - np.exp(0.9)) < 4 * error < abs(rates.mean() - 1.05 * np.exp(0.9))
    met = 1 - np.exp(-areas * np.exp(-0.3))
    mean = areas * np.exp(0.9) / met
    law = stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2))
    law = stats.gamma(sigma**-2, scale=mean * sigma**2) if distribution == "gamma" else law
    expected = -np.where(
        catches > 0, np.log(met) + law.logpdf(catches + (catches == 0)), np.log(1 - met)
    ).sum()
    pools = pooled((1, 1, 1), distribution, np.zeros(len(areas), int), areas, catches)
    assert pools.slopes(np.reshape([-0.3, 1.2], (1, 2, 1, 1)), np.log([sigma])).cost == pytest.approx(
        expected, rel=1e-12
    )


@pytest.mark.parametrize(
    ("dynamics", "rank", "distribution"),
    [*((dynamics, 1, "lognormal") for dynamics in DYNAMICS), ("interactions", 2, "gamma")],
)
def test_the_gradient_against_finite_differences(dynamics, rank, distribution):
    survey = shelf(knots=6, hauls=30, years=[2000, 2001, 2004, 2006])[0]
    effects = Effects(design_of(survey, dynamics, 6, distribution, rank))
    estimates = effects.first().estimates + 0.1 * np.random.default_rng(1).normal(size=len(effects.kinds))
    at = evaluate(effects, estimates)
    differences = [
        (evaluate(effects, estimates + step, at).value - evaluate(effects, estimates - step, at).value) / 2e-5
        for step in 1e-5 * np.eye(len(estimates))
    ]
    np.testing.assert_allclose(at.gradient, differences, rtol=1e-5, atol=1e-5)


def test_variances_and_corrections_against_a_dense_model_of_every_year():
    """The epsilon method by its definition: the derivative of the Laplace approximation of cost + e g."""
    survey = shelf(knots=4, hauls=40, years=[2000, 2003, 2004])[0]
    effects = Effects(
        replace(design_of(survey, "interactions", 4, "lognormal", 2), forecast_fishing=np.array([[0.1, 0.3]]))
    )
    design, estimates = effects.design, np.concatenate([TRUTH[kind] for kind in effects.targets])
    derived = quantities(
        effects, evaluate(effects, estimates), np.zeros(len(estimates), bool), np.zeros((0, 0))
    )
    named, years = effects.named(estimates[None]), len(design.years)
    # The fields are (2, unfished and years and lasting, species, knots).
    prior, lag = (
        np.zeros((2, 8 * (years + 2)) * 2),
        np.eye(2 * years) - np.kron(np.eye(years, k=-1), INTERACTIONS),
    )
    for part, knots in enumerate(knot_precisions(effects, estimates)):
        shocks = named.temporal[0, part]
        precision = np.zeros((2 * years + 4,) * 2)
        precision[:2, :2] = np.linalg.inv(
            np.linalg.solve(np.eye(4) - np.kron(INTERACTIONS, INTERACTIONS), shocks.ravel()).reshape(2, 2)
        )
        precision[2:-2, 2:-2], precision[-2:, -2:] = (
            lag.T @ np.kron(np.eye(years), np.linalg.inv(shocks)) @ lag,
            np.linalg.inv(named.spatial[0, part]),
        )
        prior[part, :, part] = np.kron(precision, knots)
    size = 16 * (years + 2)
    prior, basis = prior.reshape(size, size), np.eye(size).reshape(2, years + 2, 2, 4, size)
    design_matrix = basis[:, :-1] + basis[:, -1:]
    offset = np.zeros((2, years + 1, 2, 4)) + named.intercepts[0, 0, :, None, :, None]
    offset[0, 1:] += accumulated_fishing(named.interactions, design.fishing)[0, ..., None]
    seen = design_matrix[:, 1 + design.surveys]

    def log_biomass(fields, year):
        """Of herring, with its gradient and Hessian."""
        rows = design_matrix.sum(axis=0)[year, 1]
        terms = design.areas * np.exp(offset.sum(axis=0)[year, 1] + rows @ fields) / 1000
        slope = terms @ rows / terms.sum()
        return np.log(terms.sum()), slope, rows.T * terms / terms.sum() @ rows - np.outer(slope, slope)

    def laplace(weight, year, relative):
        fields = np.zeros(size)
        for _ in range(15):
            slopes = design.catches.slopes(
                (offset[:, 1 + design.surveys] + seen @ fields).swapaxes(0, 1), named.log_sigma[0]
            )
            log, slope, bend = (
                a - relative * b
                for a, b in zip(log_biomass(fields, year), log_biomass(fields, 0), strict=True)
            )
            rows, curvature = seen.reshape(2, -1, size), slopes.second[[[0, 1], [1, 2]]].reshape(2, 2, -1)
            hessian = prior + np.einsum("kca,klc,lcb->ab", rows, curvature, rows, optimize=True)
            hessian += weight * np.exp(log) * (bend + np.outer(slope, slope))
            value = (
                slopes.cost
                + fields @ prior @ fields / 2
                + weight * np.exp(log)
                + np.linalg.slogdet(hessian)[1] / 2
            )
            gradient = prior @ fields + np.tensordot(slopes.first, seen, 4) + weight * np.exp(log) * slope
            fields = fields - np.linalg.solve(hessian, gradient)
        return value, np.exp(log), slope @ np.linalg.solve(hessian, slope)

    for year in (0, 2, 4, 6):  # Unfished, between surveys, surveyed, and forecast.
        for relative, correction in ((0, derived.correction), (1, derived.ratio_correction)):
            _, plug_in, variance = laplace(0, year, relative)
            ends = [laplace(sign * 1e-3 / plug_in, year, relative)[0] for sign in (1, -1)]
            assert correction[year, 1] == pytest.approx((ends[0] - ends[1]) / 2e-3, rel=1e-5)
            if not relative:
                assert (
                    derived.uncorrected_biomass[year, 1],
                    derived.covariance[2 * year + 1, 2 * year + 1],
                ) == pytest.approx((plug_in, variance))


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_simulated_truths_are_recovered(distribution):
    scores, shifted = [], []
    for seed in range(3):
        survey, biomass = shelf(seed, 12, distribution)
        estimates = fit_spatial(
            survey, "interactions", 12, distribution=distribution, rank=2, starts=1, draws=1
        ).estimates
        errors = (estimates.biomass_se / estimates.biomass).values
        scores += [*(np.log(estimates.biomass.values / biomass[1:].T) / errors).ravel()]
        shifted += [
            *((estimates.interactions + np.eye(2) - INTERACTIONS) / estimates.interactions_se).values.ravel()
        ]
    # The errors of neighbouring years are correlated, so about a third of them count.
    error = np.sqrt(2 / (len(scores) / 3))
    assert abs(np.mean(np.square(scores)) - 1) < 3 * error < abs(np.mean(np.square(2 * np.array(scores))) - 1)
    assert np.abs(shifted).max() < 3.5


def test_fishing_at_f40_leads_to_40_percent():
    fitted = fit_spatial(shelf(knots=12)[0], "interactions", 12, rank=2, starts=1, draws=4000, seed=1)
    longer = forecast_spatial(fitted, 100, rates=dict(fitted.estimates.f40.to_pandas()), seed=1)
    after, before = longer.estimates, fitted.estimates
    np.testing.assert_allclose(
        after.uncorrected_biomass[:, -1] / after.uncorrected_unfished_biomass, 0.4, rtol=1e-8
    )
    np.testing.assert_allclose(after.biomass_ratio[:, -1], 0.4, rtol=1e-5)
    np.testing.assert_allclose(after.biomass_se[:, :21], before.biomass_se, rtol=1e-4)
    assert (after.biomass_se / after.biomass)[:, 20:24].diff("year").min() > 0
    drawn = fitted.posterior.biomass[0]
    errors = (drawn.mean("draw") - before.biomass) / (before.biomass_se / np.sqrt(4000))
    assert np.abs(errors).max() < 4.5 and np.abs(drawn.std("draw") / before.biomass_se - 1).max() < 0.08
