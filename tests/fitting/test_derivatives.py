"""Gradients and Hessians, against finite differences and dense algebra."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from balanced_webs import effects, observations, parameters, settings, six_taxa
from can_ecostate import balance, simulate
from can_ecostate.dynamics.system import build_dynamics
from can_ecostate.fitting.laplace import evaluate
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.fitting.starts import first_estimates
from can_ecostate.parameters.specification import specify


def everything(environment=False, **options):
    """Seven years of the six taxa, with an estimate of every kind and an observation of every kind."""
    model = six_taxa(1986)
    rows = parameters(
        ("vulnerability", "Producer", 60, 1, "lognormal(50, 1)"),
        ("vulnerability", None, 2.5, 1),
        ("vulnerability", "BenthicConsumer_BenthicPredator", 1.5, 1),
        ("biomass", "PelagicPredator", 1.1, 1),
        ("biomass", "Detritus", None, 0, "lognormal(9, 0.5)"),
        ("pb", "PelagicConsumer; Detritus", 3, 1),
        ("qb", "BenthicPredator", 1.2, 1, "normal(1, 0.3)"),
        ("ee", "BenthicConsumer", 0.8, 1),
        ("unassimilated", "PelagicConsumer", 0.3, 1),
        ("diet", "Detritus_BenthicConsumer", 0.6, 1),
        ("initial_ratio", "PelagicPredator", 0.8, 1),
        ("catchability", "Second", 2, 1),
        ("catchability", "DetritusSurvey", 5, 1),
        ("observation_sd", "Second, Eaten", 0.2, 1),
        ("process_sd", "PelagicPredator", 0.15, 1),
        ("process_sd", "BenthicConsumer", 0.1, 1),
        ("consumption_sd", "BenthicPredator", 0.2, 1),
        ("selectivity", "PelagicCatch", 1, 0),
        ("selectivity", "BenthicCatch", 0.4, 1),
    )
    added = observations(
        ("Second", "PelagicPredator", 0.3),
        ("Eaten", "PelagicConsumer_BenthicPredator + BenthicConsumer_BenthicPredator", 0.2),
    )
    series = model.table("series").assign(
        Second=[2, 1.8, None, 2.3, 2, 2.2, 1.7], Eaten=[1, 1.1, 1.3, None, 1.2, 1, 1.4]
    )
    series.loc[3, ["PelagicLandings", "BenthicLandings"]] = 0
    model = model.with_tables(
        parameters=rows,
        series=series,
        observations=pd.concat([model.table("observations"), added]),
        settings=settings(**{"format": 1} | options),
    )
    if environment:
        model = with_an_environment(model)
    system = build_dynamics(specify(model))
    return Likelihood(system, system.specification.settings.integrator, 24), first_estimates(system)


def with_an_environment(model):
    """An effect on everything, from series with gaps; and every kind of autocorrelation."""
    rows = parameters(
        ("autocorrelation", "PelagicPredator", 0.6, 1),
        ("consumption_sd", "BenthicConsumer_PelagicPredator", 0.2, 1),
        ("consumption_autocorrelation", "BenthicPredator; BenthicConsumer_PelagicPredator", -0.3, 1),
    )
    return model.with_tables(
        parameters=pd.concat([model.table("parameters"), rows]),
        series=model.table("series").assign(Ice=[3, None, 5, 8, None, 2, 4], Wind=[1, 3, 2, 5, 4, 1, 2]),
        effects=effects(
            ("Ice", "growth", "PelagicPredator", 0, 0.02, 1),
            ("Ice", "growth", "PelagicConsumer", 2, -0.03, 1, "normal(0, 0.1)"),
            ("Wind", "consumption", "BenthicPredator", 1, 0.05, 1),
            ("Ice", "consumption", "PelagicConsumer_BenthicPredator", 1, 0.04, 1),
            ("Wind", "production", "Producer", 0, 0.01, 1),
            ("Ice", "catchability", "Second", 1, 0.1, 1),
        ),
    )


def differences(function, at, step):
    return np.array(
        [(function(at + shift) - function(at - shift)) / (2 * step) for shift in step * np.eye(len(at))]
    )


@pytest.mark.parametrize("share", [None, 0.0, 1.0])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"integrator": "abm-ecostate"},
        {"process_error": "state"},
        {"fishing_rates": "integrated"},
        {"format": 2},
        {"format": 2, "environment": True},
        {"process_error": "state", "environment": True},
    ],
    ids=str,
)
def test_gradient_of_the_objective(options, share):
    likelihood, estimates = everything(**options)
    point = evaluate(likelihood, estimates, None, share)
    expected = differences(lambda at: evaluate(likelihood, at, point, share).value, estimates, 1e-4)
    assert np.abs(expected).min() > 1e-3
    np.testing.assert_allclose(point.gradient, expected, rtol=1e-5, atol=2e-5)


@pytest.mark.parametrize("form", ["rate", "state"])
def test_mode_and_determinant_against_the_dense_hessian(form):
    likelihood, estimates = everything(process_error=form)
    point, count = evaluate(likelihood, estimates, None), likelihood.system.count

    def cost(shifts):
        planned = point.mode.path.inputs.copy()
        planned[:, count:][likelihood.free] += shifts
        return likelihood.path(point.terms, planned).cost

    centre, random = np.zeros(likelihood.free.sum()), likelihood.random[likelihood.free]
    assert np.abs(differences(cost, centre, 1e-5)).max() < 1e-5
    hessian = differences(lambda at: differences(cost, at, 1e-3), centre, 1e-3)[np.ix_(random, random)]
    first_year = -2 * point.terms.log_deviation_sd.sum()
    dimension = random.sum() + len(point.terms.log_deviation_sd)
    laplace = cost(centre) + (np.linalg.slogdet(hessian)[1] + first_year - dimension * np.log(2 * np.pi)) / 2
    assert point.value == pytest.approx(laplace, abs=1e-4)


def test_the_default_integrator_against_scipy():
    """The equations are written out afresh, as matrices. The start is far from equilibrium."""
    ratios = np.array([2.0, 0.8, 0.6, 1.5, 0.5, 1.3])
    model = six_taxa(1984, observations=None)
    rows = [("initial_ratio", name, ratio, 0) for name, ratio in zip(model.inside, ratios, strict=True)]
    rows += [
        ("vulnerability", "Producer", 91, 0),
        ("fishing_rate", "PelagicCatch", 0.3, 0),
        ("fishing_rate", "BenthicCatch", 0, 0),
    ]
    model = model.with_tables(parameters=parameters(*rows))
    table = balance(model)
    b, p, w, m0 = (table[name].fillna(0).to_numpy() for name in ("Biomass", "PB", "QB", "ResidualMortality"))
    diets = model.table("fluxes").pivot(index="From", columns="To", values="Diet")
    flows = diets.reindex(index=model.inside, columns=model.inside).fillna(0).to_numpy() * w * b

    def slopes(_, biomass):
        y = biomass / b
        eaten = flows * y[:, None] * 2 * y / (1 + y)
        gains = p / np.where(w > 0, w, 1) * eaten.sum(axis=0)
        gains[:2] = p[0] * b[0] * 91 * y[0] / (90 + y[0]), 0.2 * eaten.sum() + m0 @ biomass
        rates = np.where(table.Type == "detritus", table.Turnover, m0) + 0.3 * (np.arange(6) == 4)
        return gains - eaten.sum(axis=1) - rates * biomass

    expected = solve_ivp(slopes, (0, 4), b * ratios, "DOP853", np.arange(5), rtol=1e-11, atol=1e-13).y
    np.testing.assert_allclose(simulate(model).posterior.biomass[0, 0], expected, rtol=1.5e-4)
