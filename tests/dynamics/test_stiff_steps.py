"""The exponential step: its order, its agreement with Radau, and its gradient."""

import numpy as np
import pandas as pd
import pytest

from balanced_webs import observations
from can_ecostate import Diverged, balance, ensemble, fit, forecast, import_rpath, simulate
from can_ecostate.dynamics.annual_step import pull_back, run
from can_ecostate.dynamics.integrators import EXPONENTIAL
from can_ecostate.dynamics.system import build_dynamics
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.model.model import with_setting
from can_ecostate.parameters.specification import specify
from plain_runs import radau_run
from stiff_webs import lagoon

STRICT = pytest.mark.filterwarnings("error::can_ecostate.ModelWarning")


def biomass(model, **options):
    return simulate(model, **options).posterior.biomass[0, 0].dropna("component")


def with_detritus(model, amount):
    components = model.table("components")
    components.loc[components.Component == "Detritus", "Biomass"] = amount
    return model.with_tables(components=components)


def system_and_coefficients(model):
    system = build_dynamics(specify(model))
    return system, system.coefficients(stated_equilibrium(system.specification))


@STRICT
@pytest.mark.parametrize("integrator", ["rk4", "rk4-rpath"])
@pytest.mark.parametrize("detritus", [5, 0.15, 1e-4])
def test_a_stiff_web_runs_as_radau_does(detritus, integrator):
    model = with_setting(with_detritus(lagoon(), detritus), "integrator", integrator)
    assert balance(model).set_index("Component").PB["Detritus"] > 800
    expected = radau_run(model, 2.0, 10)
    assert np.abs(expected[:, -1] / expected[:, 0] - 1).max() > 0.2
    np.testing.assert_allclose(biomass(model, efforts={"Boats": 2}), expected, rtol=2e-4)


def test_the_step_has_order_four_where_nothing_is_stiff():
    components = (
        lagoon().table("components").assign(PB=[2, 1.5, 0.6, None, None], Biomass=[2e3, 100, 8, 2e3, None])
    )
    system, coefficients = system_and_coefficients(lagoon().with_tables(components=components))
    inputs = np.random.default_rng(0).normal(0, 0.3, (1, system.layout.size))
    exact, *_ = run(system.wiring, system.scheme("rk4", 1024), coefficients, inputs)
    coarse, fine = (
        np.abs(run(system.wiring, system.scheme(EXPONENTIAL, steps), coefficients, inputs)[0] - exact).max()
        for steps in (32, 64)
    )
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.4)


def test_the_gradient_against_finite_differences():
    rows = [
        ("process_sd", "Detritus; Clams", 0.1, 0),
        ("consumption_sd", "Clams", 0.1, 0),
        ("handling", "Detritus_Clams", 3, 0),
        ("switching", "Clams_Fish", 1.4, 0),
        ("forcing", "Algae; Clams_Fish", 1.3, 0),
    ]
    model = lagoon(*rows, Caught=60).with_tables(observations=observations(("Caught", "Clams_Boats", 0.1)))
    system, coefficients = system_and_coefficients(model)
    scheme, random = system.scheme(EXPONENTIAL, 16), np.random.default_rng(0)
    inputs = random.normal(0, 0.2, (3, system.layout.size))
    adjoints = random.normal(size=(3, system.count + 1))
    no_stanzas = np.zeros((0, 0, 3, 0))
    _, by_input, by_coefficient = pull_back(
        system.wiring, scheme, coefficients[0], inputs, adjoints, no_stanzas, True
    )

    def slope(input_step, coefficient_step):
        ahead, behind = (
            run(system.wiring, scheme, coefficients + way * coefficient_step, inputs + way * input_step)[0]
            for way in (1e-6, -1e-6)
        )
        return ((ahead - behind) * adjoints).sum(axis=1) / 2e-6

    varying = system.layout.forcing.start
    expected = [slope(step, 0) for step in np.eye(system.layout.size)[:varying]]
    np.testing.assert_allclose(by_input[:, :varying].T, expected, rtol=1e-5, atol=1e-7)
    expected = np.array([slope(0, step).sum() for step in np.diag(coefficients[0])])
    is_used = (by_coefficient != 0) & (coefficients[0] != 0)
    assert is_used.sum() > 25
    # A pool's efficiency and a fleet's vulnerability are constants, and have no gradient.
    np.testing.assert_allclose(
        (by_coefficient * coefficients[0])[is_used], expected[is_used], rtol=1e-5, atol=1e-7
    )


def test_a_stiff_web_is_fitted_and_forecast():
    observed = observations(("Survey", "Clams", 0.001), ("Count", "Fish", 0.001))
    blank = {"Survey": np.nan, "Count": np.nan, "Effort": [1, 3, 3, 2, 0, 0, 1]}
    true = lagoon(("vulnerability", "Fish", 4, 0), ("effort", "Boats", "Effort", 0), years=6, **blank)
    data = simulate(true.with_tables(observations=observed), seed=1).as_model()
    free = data.table("parameters").assign(Estimate=[1, 0], Value=[2, "Effort"])
    fitted = fit(data.with_tables(parameters=free), draws=16, seed=1)
    assert fitted.converged
    assert fitted.diagnostics.attrs["integrator"] == EXPONENTIAL
    estimate, error = fitted.parameters.loc[0, ["estimate", "se"]]
    assert abs(np.log((estimate - 1) / 3)) < 3.5 * error < 0.1
    later = forecast(fitted, 2, seed=1)
    assert later.diagnostics.attrs["lost_draws"] == 0
    expected = biomass(true, years=8).sel(year=2008)
    found = later.posterior.biomass.sel(year=2008, component=expected.component.values).mean(
        ["chain", "draw"]
    )
    np.testing.assert_allclose(found, expected, rtol=0.01)


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_rpaths_files_with_fast_detritus(shared):
    """The three values are Radau's."""
    plain, aged = (
        import_rpath(
            **{path.stem.removeprefix("web_"): path for path in (shared / "faults" / name).iterdir()}
        )
        for name in ("fast_detritus", "fast_detritus_with_stanzas")
    )
    last = biomass(plain, efforts={"Boat": 1.1}).isel(year=-1)
    np.testing.assert_allclose(last, [494.438, 60.2693, 1.00423], rtol=5e-6)
    np.testing.assert_allclose(biomass(aged, efforts={"Boat": 1.1}).sel(component="Det"), 1, atol=0.01)
    pedigree = plain.table("components")[["Component"]].assign(Biomass=0.1, PB=0.1, QB=0.1, Diet=0.1)
    drawn = ensemble(plain.with_tables(pedigree=pedigree), 32, vulnerability_width=0, years=1, seed=1)
    assert drawn.posterior.sizes["draw"] == 32
    assert not any("unstable" in warning for warning in drawn.warnings)


def test_a_numerical_failure_is_not_put_down_to_the_web():
    """The clams have an EE above 1, which is not what goes wrong."""
    components = lagoon().table("components").assign(PB=[120, 1, 0.6, None, None])
    model = lagoon(options={"steps_per_year": 12}).with_tables(components=components)
    with pytest.raises(Diverged, match=r"failure of the numerical method.*12 steps a year") as failure:
        simulate(model, efforts={"Boats": 1.1})
    assert "EE" not in str(failure.value)


@pytest.mark.parametrize(
    ("share", "finding"), [(0, "Fish grows without limit"), (1, "Detritus falls below 0")]
)
def test_a_failure_of_the_equations_themselves_is_named(share, finding):
    """A negative mortality takes its share of dead matter out of the detritus."""
    fates = pd.DataFrame({"Component": ["Fish"], "Pool": "Detritus", "Share": share})
    with pytest.raises(Diverged, match=f"{finding}.*gives Fish a negative mortality"):
        simulate(lagoon(("residual_mortality", "Fish", -100, 0)).with_tables(fates=fates))
