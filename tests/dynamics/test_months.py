"""What happens month by month: Ecosim's stanzas, and foraging time. And forcing."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from balanced_webs import observations, parameters
from can_ecostate import InputError, ModelWarning, ensemble, fit, forecast, simulate
from can_ecostate.dynamics.integrators import EXPONENTIAL
from can_ecostate.dynamics.plain_rates import consumption, saturating
from can_ecostate.dynamics.system import build_dynamics
from can_ecostate.fitting.ages.likelihood import free_controls, planned_with, sweep
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.fitting.starts import first_estimates, first_inputs
from can_ecostate.parameters.specification import specify
from plain_runs import plain_slopes
from rpath_models import imported, integrated_by, reference, scenario
from stiff_webs import lagoon

STRICT = pytest.mark.filterwarnings("error::can_ecostate.ModelWarning")
FORAGING = ("foraging_adjustment", "Clams; Fish", 0.5, 0)


def biomass(model, **options):
    return simulate(model, **options).posterior.biomass[0, 0].dropna("component").values


def with_rpaths_variant(model, variant):
    groups = model.table("components")
    if variant == "foraging":
        rows = [
            ("foraging_adjustment", name, 0.5, 0) for name in groups.query("Type == 'consumer'").Component
        ]
    else:
        rows = [("forcing", name, "Light", 0) for name in groups.query("Type == 'producer'").Component]
    series = model.table("series").assign(Light=1 + 0.2 * np.sin(2 * np.pi * np.arange(51) / 10))
    return model.with_tables(parameters=parameters(*rows), series=series)


@STRICT
@pytest.mark.parametrize("variant", ["foraging", "forced"])
@pytest.mark.parametrize("name", ["AnchovyBay", "EBS"])
def test_foraging_and_forcing_are_rpaths(shared, name, variant):
    model = with_rpaths_variant(imported(shared, name), variant)
    expected = reference(shared, f"{name}_{variant}_AB_biomass").set_index("t").T
    found = biomass(integrated_by(model, "ab-rpath"), scenario=scenario(name))
    np.testing.assert_allclose(found, expected, rtol=1e-8)
    default, by_rk4 = (
        biomass(integrated_by(model, integrator), scenario=scenario(name))
        for integrator in ("rk4", "rk4-rpath")
    )
    np.testing.assert_allclose(default, by_rk4, rtol=2e-4)


@STRICT
@pytest.mark.parametrize("integrator", ["rk4", "rk4-rpath"])
def test_foraging_against_radau_and_the_monthly_rule(integrator):
    model = lagoon(FORAGING, years=3, options={"integrator": integrator})
    web, slopes = plain_slopes(model, 2.0)
    y, times, expected = np.ones(4), np.ones(4), [web.balanced_biomass]
    for month in range(1, 37):
        intake = consumption(web, times * y, np.zeros(4)).sum(axis=0)[1:3]
        wanted = (web.consumption_ratio * web.balanced_biomass * y)[1:3]
        y = solve_ivp(slopes, (0, 1 / 12), y, "Radau", args=(times,), rtol=1e-7).y[:, -1]
        times[1:3] = np.minimum(2, 0.1 + 0.9 * times[1:3] * (0.5 + 0.5 * wanted / intake))
        if month % 12 == 0:
            expected.append(y * web.balanced_biomass)
    assert times.max() == 2
    np.testing.assert_allclose(biomass(model, efforts={"Boats": 2}).T, expected, rtol=3e-4)


@STRICT
def test_a_forced_producer_settles_where_its_growth_meets_its_losses():
    model = lagoon(("forcing", "Algae", "Light", 0), years=4, Light=[None, 1.5, 1.5, 1.5, None])
    run = simulate(model).posterior.sel(component="Algae", chain=0, draw=0)
    y = run.biomass.values / 40
    assert run.growth_rate.sel(year=2003) * y[3] == pytest.approx(120 * saturating(2, 1.5 * y[3]), rel=2e-3)
    assert y[3] > 1.2 > 1.02 > y[4]


@pytest.mark.parametrize("rows", [(), (FORAGING,)])
def test_stanzas_stay_level_when_left_alone(rows):
    levels = biomass(lagoon(*rows, stanzas=True, years=30, options={"conventions": "ewe"}))
    np.testing.assert_allclose(levels / levels[:, :1], 1, rtol=1e-9)


def test_stanzas_run_as_in_rpath(shared):
    """Rpath takes a month's rates at its end, and the default integrator at its middle."""
    found = biomass(integrated_by(imported(shared, "REcosystem"), "rk4"), scenario=scenario("REcosystem"))
    expected, coarser = (
        reference(shared, f"REcosystem_default_{method}_biomass").set_index("t").T.values
        for method in ("RK4", "AB")
    )
    assert np.abs(np.log(found / expected)).max() < np.abs(np.log(coarser / expected)).max()


@pytest.mark.parametrize(
    ("form", "integrator"), [("rate", EXPONENTIAL), ("state", EXPONENTIAL), ("rate", "rk4")]
)
def test_the_gradient_with_monthly_stanzas(form, integrator):
    estimated = [
        ("biomass", "Fish", 8), ("pb", "Fry", 2.5), ("qb", "Fish", 4), ("vulnerability", "Fry", 3),
        ("growth_k", "Bream", 0.4), ("growth_d", "Bream", 0.7), ("steepness", "Bream", 0.4),
        ("maturity_slope", "Bream", 20), ("recruitment_power", "Bream", 0.8), ("initial_ratio", "Fish", 0.8),
        ("process_sd", "Fry; Clams", 0.2), ("recruitment_sd", "Bream", 0.3),
    ]  # fmt: skip
    data = {"Young": [1, 1.2, 0.9], "Old": [7, 6, 5], "Caught": [2, 3, 1]}
    model = lagoon(
        *((*row, 1) for row in estimated), stanzas=True, years=2, options={"process_error": form}, **data
    )
    model = model.with_tables(
        observations=observations(("Young", "Fry", 0.2), ("Old", "Fish", 0.2), ("Caught", "Fish_Boats", 0.2))
    )
    if integrator == "rk4":
        model = model.with_tables(components=model.table("components").replace({0.15: 50, 120: 50}))
    system = build_dynamics(specify(model))
    likelihood, estimates = Likelihood(system, integrator, 48), first_estimates(system)
    planned = first_inputs(likelihood, likelihood.terms(estimates).terms, 1.0)
    controls = free_controls(likelihood, planned)
    # There are more cases than lanes.
    controls = controls + np.random.default_rng(0).normal(0, 0.1, (17, len(controls)))

    def swept(estimates, controls):
        terms, jacobian = likelihood.terms(estimates)
        found = sweep(likelihood, terms, planned_with(likelihood, planned, controls), True)
        return found.cost, found.gradient, jacobian @ found.by_terms

    _, by_control, by_estimate = swept(estimates, controls)
    by_estimates, by_controls = (1e-6 * np.eye(size) for size in (len(estimates), controls.shape[1]))
    expected = [
        swept(estimates + step, controls)[0] - swept(estimates - step, controls)[0] for step in by_estimates
    ]
    np.testing.assert_allclose(by_estimate, np.sum(expected, axis=1) / 2e-6, rtol=1e-5, atol=1e-5)
    expected = [
        swept(estimates, controls + step)[0] - swept(estimates, controls - step)[0] for step in by_controls
    ]
    np.testing.assert_allclose(by_control.T, np.array(expected) / 2e-6, rtol=1e-5, atol=1e-5)


def test_stanzas_with_no_compensation_are_fitted_and_forecast():
    blank = {"Young": np.nan, "Old": np.nan, "Effort": [1, 2, 2, 1, 0, 0, 1]}
    rows = ("vulnerability", "Fry", 4, 0), ("effort", "Boats", "Effort", 0)
    true = lagoon(*rows, stanzas=True, years=6, **blank)
    observed = observations(("Young", "Fry", 0.002), ("Old", "Fish", 0.002))
    data = simulate(true.with_tables(observations=observed), seed=1).as_model()
    free = data.table("parameters")
    free.loc[0, ["Value", "Estimate"]] = "2", 1
    fitted = fit(data.with_tables(parameters=free), draws=16, seed=1)
    estimate, error = fitted.parameters.loc[0, ["estimate", "se"]]
    assert abs(np.log((estimate - 1) / 3)) < 3.5 * error < 0.2
    found = forecast(fitted, 2, seed=1).posterior.biomass.sel(year=2008).mean(["chain", "draw"])
    np.testing.assert_allclose(found.dropna("component"), biomass(true, years=8)[:, -1], rtol=0.01)


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_an_ensemble_without_spread_is_the_run_with_foraging_and_forcing():
    model = lagoon(FORAGING, ("forcing", "Algae", "Light", 0), years=3, Light=[1, 1.2, 0.9, 1])
    pedigree = pd.DataFrame({"Component": ["Fish"], "Biomass": 0, "PB": 0, "QB": 0, "Diet": 0})
    drawn = ensemble(model.with_tables(pedigree=pedigree), 1, vulnerability_width=0, efforts={"*": 2}, seed=1)
    found = drawn.posterior.biomass[0, 0].dropna("component")
    np.testing.assert_allclose(found, biomass(model, efforts={"*": 2}), rtol=2e-3)


def test_the_prior_of_an_effort_is_that_of_its_fishing_mortality():
    """The boats took almost nothing in the base year, so a modest catch needs an effort of thousands."""
    model = lagoon(years=3, Caught=[None, 0.5, 0.5, 0.5], Survey=8.0)
    model = model.with_tables(
        fluxes=model.table("fluxes").replace({"Landings": {2: 1e-4}}),
        observations=observations(("Caught", "Fish_Boats", 0.1), ("Survey", "Fish", 0.3)),
    )
    fitted = fit(model, draws=2, seed=1)
    assert fitted.estimates.fishing_rate.max() > 4000
    np.testing.assert_allclose(fitted.estimates.predicted.sel(series="Caught")[1:], 0.5, rtol=0.01)


def test_what_cannot_honour_foraging_time_says_so():
    model = lagoon(FORAGING, ("catchability", "Survey", None, 1), years=2, Survey=[50, 52, 49])
    with pytest.warns(ModelWarning, match="A fit cannot honour foraging time: .* of 2 groups"):
        fitted = fit(model.with_tables(observations=observations(("Survey", "Clams", 0.1))), draws=2)
    with pytest.warns(ModelWarning, match="A forecast cannot honour foraging time"):
        forecast(fitted, 1)
    with pytest.warns(ModelWarning, match="A run of a fit cannot honour foraging time"):
        simulate(fitted)
    with pytest.warns(ModelWarning, match="not set every month cannot honour foraging time"):
        simulate(lagoon(FORAGING, stanzas=True, years=1, options={"age_steps_per_year": 4}))
    with pytest.raises(InputError, match="a fit cannot estimate the foraging_adjustment"):
        simulate(lagoon(("foraging_adjustment", "Fish", 0.5, 1)))
