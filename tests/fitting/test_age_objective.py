"""The objective of a fit with ages, and its curvatures, against their definitions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from aged_webs import two_stanzas, with_a_hinge
from balanced_webs import settings
from can_ecostate.dynamics.system import build_dynamics
from can_ecostate.fitting.ages.information import joint_information, log_predictions
from can_ecostate.fitting.ages.likelihood import free_controls, planned_with, sweep
from can_ecostate.fitting.ages.outer_hessian import outer_hessian
from can_ecostate.fitting.laplace import evaluate
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.fitting.quantities import quantities_at
from can_ecostate.fitting.starts import first_estimates, first_inputs
from can_ecostate.numerics.bfgs import Trial
from can_ecostate.numerics.simd_math import two_thirds_power
from can_ecostate.parameters.specification import specify

RECRUITMENT = ("recruitment_sd", "Fish", 0.5, 1)


def short_web(last_year=2005, **options):
    return two_stanzas(RECRUITMENT, last_year=last_year, settings=settings(age_steps_per_year=4, **options))


def likelihood_and_start(specification):
    system = build_dynamics(specification)
    return Likelihood(system, "rk4", 8), first_estimates(system)


def first_sweep(likelihood, terms):
    return sweep(likelihood, terms, first_inputs(likelihood, terms, 0.3)[None, :, likelihood.layout.controls])


def test_the_usual_power_of_weight_is_exact():
    weights = np.append(0, np.geomspace(1e-30, 1e6, 500))
    np.testing.assert_allclose([*map(two_thirds_power, weights)], np.cbrt(weights) ** 2, rtol=3e-15)


def test_weak_priors_add_their_densities_and_half_of_each_fishing_rate():
    swept = {}
    for choice in ("none", "weak"):
        likelihood, start = likelihood_and_start(specify(short_web(default_priors=choice)))
        swept[choice] = first_sweep(likelihood, likelihood.terms(start).terms)
    rates = 0.02 * np.arange(2, 11)
    (prior,) = filter(None, likelihood.default_priors.priors)
    of_recruitment = -norm.logpdf(np.log(0.5), np.log(prior.centre), prior.sd)
    assert swept["weak"].cost - swept["none"].cost == pytest.approx(of_recruitment + rates.sum() / 2)
    by_year = (swept["weak"].gradient - swept["none"].gradient).reshape(len(rates), -1)
    np.testing.assert_allclose(by_year, np.outer(rates / 2, [0, 0, 1]), atol=1e-9)


@pytest.mark.parametrize("model", [short_web(format=1), with_a_hinge(short_web(format=2))])
def test_the_laplace_approximation_is_its_definition(model):
    likelihood, start = likelihood_and_start(specify(model))
    point = evaluate(likelihood, start, None)
    step = 1e-4 * np.random.default_rng(0).normal(size=len(start))
    ahead, behind = (evaluate(likelihood, start + sign * step, point).value for sign in (1, -1))
    assert (ahead - behind) / 2 == pytest.approx(point.gradient @ step, rel=1e-4)

    inputs, random = point.mode.path.inputs, likelihood.random[likelihood.free]
    moved = free_controls(likelihood, inputs) + 1e-6 * np.vstack([np.diag(random), -1 * np.diag(random)])
    slopes = sweep(likelihood, point.terms, planned_with(likelihood, inputs, moved)).gradient
    hessian = np.subtract(*np.split(slopes, 2))[np.ix_(random, random)] / 2e-6
    curvatures = np.append(np.linalg.eigvalsh(hessian), [0.6**-2, 0.5**-2])
    assert point.value == pytest.approx(
        point.mode.path.cost + np.log(curvatures / (2 * np.pi)).sum() / 2, abs=1e-3
    )


@pytest.mark.parametrize(
    ("share", "probes", "tolerance"), [(None, 31, 1e-3), (1.0, 31, 2e-3), (1.0, 7, 0.05)]
)
def test_the_hessian_by_the_estimates_is_the_slope_of_the_gradient(share, probes, tolerance):
    """There are 27 random controls, so 31 probes are exact, and 7 are not."""
    likelihood, start = likelihood_and_start(specify(with_a_hinge(short_web())))
    point = evaluate(likelihood, start, None, share)
    steps = 2e-4 * np.eye(len(start))
    ahead, behind = (
        np.array([evaluate(likelihood, start + step, point, share).gradient for step in way])
        for way in (steps, -steps)
    )
    expected = (ahead - behind) / 4e-4
    at = Trial(start, point.value, point.gradient, point)
    found, _ = outer_hessian(likelihood, at, np.ones(len(start), bool), lambda _: None, probes)
    scales = np.sqrt(np.abs(np.outer(np.diagonal(expected), np.diagonal(expected))))
    np.testing.assert_allclose(found / scales, expected / scales, atol=tolerance)


def test_the_information_is_the_hessian_where_the_data_equal_their_predictions():
    specification = specify(two_stanzas(("weight_sd", "Fish", 0.05, 0), last_year=2005))
    likelihood, start = likelihood_and_start(specification)
    linearised = likelihood.terms(start)
    at = first_sweep(likelihood, linearised.terms)
    point = evaluate(likelihood, start, None, None)
    predicted = quantities_at(likelihood, point._replace(mode=point.mode._replace(path=at.path)))
    ages = specification.ages
    shares = likelihood.samples.shares(predicted["selected_at_age"], ages.counts)
    exact = replace(
        specification,
        series=tuple(
            replace(series, values=values)
            for series, values in zip(specification.series, predicted["predicted"].T, strict=True)
        ),
        ages=replace(ages, counts=100 * shares, weights=0 * ages.weights + predicted["weight_at_age"]),
    )
    likelihood, _ = likelihood_and_start(exact)

    def gradient(position):
        estimates, free = np.split(position, [len(start)])
        terms, jacobian = likelihood.terms(estimates)
        swept = sweep(likelihood, terms, planned_with(likelihood, at.path.inputs, free[None]), True)
        return np.append(jacobian @ swept.by_terms, swept.gradient)

    position = np.append(start, free_controls(likelihood, at.path.inputs))
    hessian = [
        (gradient(position + step) - gradient(position)) / 1e-6 for step in 1e-6 * np.eye(len(position))
    ]
    information = joint_information(likelihood, start, np.ones(len(start), bool), linearised, at)
    np.testing.assert_allclose(information, hessian, rtol=1e-3, atol=0.11)


@pytest.mark.parametrize("composition", ["multinomial", "dirichlet-multinomial", "dirichlet"])
def test_the_precisions_at_age_are_those_of_drawn_samples(composition):
    """A share p scatters about its prediction with the relative variance (1 - p) / precision."""
    ages = two_stanzas(last_year=2001).table("ages").assign(Count=10)
    options = settings(composition=composition)
    model = two_stanzas(("concentration", "Fish", 3, 0), last_year=2001, ages=ages, settings=options)
    likelihood, start = likelihood_and_start(specify(model))
    point, samples, draws = evaluate(likelihood, start, None, None), likelihood.samples, 4000
    terms, classes = point.terms, len(samples.data.member)
    at = sweep(likelihood, terms, point.mode.path.inputs[None, :, likelihood.layout.controls])
    logs = log_predictions(likelihood, terms, at.steps, 0)[0, :, len(terms.offset) :]
    predicted = {
        name: np.repeat(one[None], draws, 0) for name, one in quantities_at(likelihood, point).items()
    }
    drawn = samples.drawn(terms.sampling, predicted, np.random.default_rng(0))
    shares = np.exp(logs[-1, 1:classes])
    departures = np.hstack(
        [
            (drawn["count_at_age"][:, -1, 1:] / 90 / shares - 1) / np.sqrt(1 - shares),
            np.log(drawn["observed_weight"][:, -1, 1:]) - logs[-1, classes + 1 :],
        ]
    )
    squares = departures**2 * np.delete(samples.precisions(terms.sampling, logs)[-1], [0, classes])
    assert (abs(squares.mean(axis=0) - 1) < 4 * squares.std(axis=0) / np.sqrt(draws)).all()
