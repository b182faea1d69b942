"""Runs of fished webs, and fits to them."""

import numpy as np
import pandas as pd
import pytest

from balanced_webs import observations, parameters
from can_ecostate import (
    Diverged,
    InputError,
    ModelWarning,
    analyse,
    compare,
    derive,
    fit,
    forecast,
    plots,
    read_model,
    read_result,
    sample,
    simulate,
)
from can_ecostate.cases.shipped import shipped_case
from can_ecostate.dynamics.system import build_dynamics
from can_ecostate.fitting.laplace import evaluate
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.fitting.starts import first_estimates
from can_ecostate.model.model import with_setting
from can_ecostate.parameters.specification import specify
from rpath_models import integrated_by, pond

STEADY = ("Pike", "BioAcc", 0)


def biomass(model, **options):
    return simulate(model, **options).posterior.biomass[0, 0].to_pandas()


@pytest.mark.parametrize("vulnerability", [1, 1.0001, 2e8])
def test_extreme_vulnerabilities(vulnerability):
    model = pond(STEADY).with_tables(parameters=parameters(("vulnerability", None, vulnerability, 0)))
    yearly, monthly = (
        biomass(integrated_by(model, integrator), years=5, efforts={"Nets": 1.1})
        for integrator in ("rk4", "rk4-rpath")
    )
    np.testing.assert_allclose(yearly, monthly, rtol=1e-3)
    if vulnerability == 1:  # Pike eat 4 whatever their biomass, but for the roach's decline.
        assert yearly.loc["Pike", 5] < 0.97


@pytest.mark.parametrize("integrator", ["rk4", "rk4-rpath"])
def test_year_by_year_is_the_same_as_at_once(integrator):
    model, efforts = integrated_by(pond(), integrator), [2, 0, 1.5]
    at_once = biomass(model, years=3, efforts={"Nets": efforts})
    ratios = at_once[0] / at_once[0]
    for year, effort in enumerate(efforts, 1):
        started = model.with_tables(
            parameters=parameters(*(("initial_ratio", *row, 0) for row in ratios.items()))
        )
        ratios = biomass(started, years=1, efforts={"*": effort})[1] / at_once[0]
        np.testing.assert_allclose(
            ratios, at_once[year] / at_once[0], rtol=1e-4 if integrator == "rk4" else 1e-12
        )


@pytest.mark.filterwarnings("error::can_ecostate.ModelWarning")
def test_a_scheme_that_is_unstable_says_so():
    fast = [STEADY, ("Algae", "PB", 140), ("Algae", "Biomass", 0.4)]
    for integrator, changes in (("ab-rpath", fast), ("rk4-rpath", [*fast, ("Algae", "PB", 900)])):
        model = pond(*changes)
        fixed = with_setting(integrated_by(model, integrator), "steps_per_year", 48)
        with pytest.raises((ModelWarning, Diverged), match=r"(unstable|numerical).*emove the setting"):
            simulate(fixed, years=5, efforts={"Nets": 2})
        assert np.isfinite(biomass(model, years=5, efforts={"Nets": 2})).all().all()


@pytest.mark.parametrize(
    ("integrator", "tolerance"), [("rk4", 1e-8), ("rk4-rpath", 2e-3), ("ab-rpath", 2e-3)]
)
def test_catches_are_taken(integrator, tolerance, tmp_path):
    simulated = simulate(
        integrated_by(pond(), integrator), years=3, catches={"Pike": [0.1, None, 0.05], "Nets": 0.9}
    )
    flux = simulated.posterior.flux[0, 0, :, :-1].to_pandas()
    np.testing.assert_allclose(flux.loc["Pike_Extra"], [0.1, 0, 0.05], rtol=tolerance)
    np.testing.assert_allclose(flux.loc[["Pike_Nets", "Roach_Nets"]].sum(), 0.9, rtol=tolerance)
    simulated.save(tmp_path / "run.nc")
    stored = read_result(tmp_path / "run.nc")
    np.testing.assert_array_equal(
        simulate(stored.model, **stored.options).posterior.flux, simulated.posterior.flux
    )
    with pytest.warns(ModelWarning, match="catch of Pike_Extra cannot be taken"):
        simulate(integrated_by(pond(), integrator), years=1, catches={"Pike": 50})


def test_a_blank_effort_says_so():
    model = pond(years=3)
    model = model.with_tables(
        series=model.table("series").assign(E=[None, 2, None, 2]),
        parameters=parameters(("effort", "Nets", "E", 0)),
    )
    with pytest.warns(ModelWarning, match="no effort or catch in 2, so its effort there is 1"):
        simulate(model)


def test_efforts_in_the_tables_and_in_a_scenario_multiply():
    doubled = pond().with_tables(parameters=parameters(("effort", "Nets", 2, 0)))
    table = pd.DataFrame({"Control": ["Effort"], "Target": [None], "Years": ["0:3"], "Value": [0.5]})
    np.testing.assert_allclose(biomass(doubled, years=3, scenario=table), biomass(pond(), years=3))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"efforts": {"Net": 1}}, "not a fleet.*Nets"),
        ({"efforts": {"Pike": 1}}, "not a fleet"),
        ({"rates": {"Nets": 0.1}}, "goes by effort"),
        ({"rates": {"Pike": [1, 2]}}, "2 values"),
        ({"rates": {"Pike": 1}, "catches": {"Pike": 1}}, "both a catch and a rate"),
        ({"catches": {"Pike": np.nan}}, "0 or more"),
        ({"catches": {"Pike": -1}}, "0 or more"),
        ({"scenario": [("effort", "Nets", "40:60", 1)]}, "Time-range.*1 to 50"),
        ({"scenario": [("effort", "Nets", "1:5", 1), ("effort", "Nets", "5:9", 2)]}, "row 3.*earlier row"),
        ({"scenario": [("quota", "Nets", "1:5", 1)]}, "not a control"),
    ],
)
def test_bad_scenarios(options, words):
    if "scenario" in options:
        options = {
            "scenario": pd.DataFrame(
                options["scenario"], columns=["Control", "Target", "Time-range", "Value"]
            )
        }
    with pytest.raises(InputError, match=words):
        simulate(pond(), **options)


def surveyed(*rows, years=25, seed=1):
    """The pond with a mixotroph and linked pools, and simulated surveys and catches of pike."""
    model = pond(("Roach", "Type", 0.2), ("Snow", "Mud", 0.3), ("Mud", "DetInput", 2), years=years)
    model = model.with_tables(
        series=model.table("series").assign(
            Effort=1 + np.sin(np.arange(years + 1) / 2) * 0.9, P=None, R=None, M=None, C=None
        ),
        observations=observations(
            ("P", "Pike", 0.05), ("R", "Roach", 0.05), ("M", "Mud", 0.05), ("C", "Pike_Nets", 0.1)
        ),
        parameters=parameters(("effort", "Nets", "Effort", 1), *rows),
    )
    return simulate(model, seed=seed).as_model()


def test_the_gradient_against_finite_differences():
    model = surveyed(
        ("biomass", "Pike", 1, 1),
        ("pb", "Roach", 1, 1),
        ("unassimilated", "Roach", 0.2, 1),
        ("diet", "Import_Pike", 0.2, 1),
        ("handling", "Roach_Pike", 3, 1),
        ("switching_prey", "Mud", 0.8, 1),
        ("handling_predator", "Roach", -2, 1),
        ("vulnerability_prey", "Algae", 0.3, 1),
        ("growth_efficiency", "Pike", 0.13, 1),
        ("residual_mortality", "Algae", 8, 1),
        ("process_sd", "Roach", 0.1, 1),
        years=6,
    )
    system = build_dynamics(specify(model))
    likelihood, start = Likelihood(system, "rk4", 24), first_estimates(system)
    at = evaluate(likelihood, start, None, 1)
    differences = [
        (evaluate(likelihood, start + step, at, 1).value - evaluate(likelihood, start - step, at, 1).value)
        / 2e-4
        for step in 1e-4 * np.eye(len(start))
    ]
    np.testing.assert_allclose(at.gradient, differences, rtol=2e-4, atol=2e-4)


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_an_imported_model_is_fitted_compared_and_forecast():
    model = surveyed(("biomass", "Pike", 1, 1), ("vulnerability", "Pike", 4, 1))
    assert specify(model).fleets.names == ("Pike_Nets", "Nets (the rest)")
    fitted = fit(model, draws=200, seed=1)
    errors = (fitted.estimates.scaled_estimate - [0, np.log(3)]) / fitted.estimates.se
    assert fitted.converged and np.abs(errors).max() < 3 < np.abs(errors + 0.3 / fitted.estimates.se).max()
    assert "rate_parts" in analyse(fitted) and len(plots.trophic_web(fitted).axes[0].lines) == 3
    closed = forecast(fitted, 5, rates={"Nets": 0}, seed=1)
    assert (
        "relative effort of 0" in str(closed)
        and (closed.posterior.flux.sel(link="Pike_Nets", year=27) == 0).all()
    )
    compared = compare(sample(derive(model), 1000, seed=1), fitted)
    assert compared.components.set_index("component").shape_correlation["Pike"] > 0.8


def test_the_balance_is_a_steady_state_of_the_derived_model():
    fjord = read_model(shipped_case("fjord"))
    derived = derive(fjord)
    cod = derived.table("components").set_index("Component").loc["Cod"]
    fluxes = 0.04 * 18 * 0.3 + 0.48
    assert cod.AssimilationE * 1.6 * 3.2 - cod.OtherLosses * 1.6 == pytest.approx(fluxes)
