"""Age structure: steady states, derivatives, recovery of simulated data, and bad input."""

import numpy as np
import pandas as pd
import pytest

from aged_webs import two_stanzas, with_a_hinge
from balanced_webs import effects, settings
from can_ecostate import (
    InputError,
    analyse,
    check,
    cross_check,
    derive,
    fit,
    forecast,
    read_model,
    read_result,
    retrospective,
    simulate,
    withhold,
)
from can_ecostate.analysis import estimates
from can_ecostate.dynamics.system import build_dynamics
from can_ecostate.fitting.ages.likelihood import free_controls, planned_with, sweep
from can_ecostate.fitting.fit import fit_system
from can_ecostate.fitting.laplace import evaluate
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.fitting.objective import rows_of
from can_ecostate.fitting.one_step import one_step_residuals
from can_ecostate.fitting.starts import first_estimates, first_inputs
from can_ecostate.model.model import with_setting
from can_ecostate.parameters.specification import specify
from can_ecostate.simulation.operating_model import truth_of
from can_ecostate.studies.self_test import simulated

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
UNSEEN = ("process_sd", "AdultFish", 0.1, 1)
KINKED = 10  # The seed of a set of data whose mode is on the hinge.
GROWTH = [
    ("growth_k", "Fish", 0.4, 1),
    ("growth_d", "Fish", 0.6, 1),
    ("maturity_age", "Fish", 3, 1),
    ("steepness", "Fish", 0.6, 1),
]


@pytest.fixture(scope="module")
def fitted():
    return fit(two_stanzas(), draws=200, seed=1)


@pytest.mark.parametrize("leading", [0, 1])
def test_an_unfished_population_stays_at_equilibrium(leading):
    model = two_stanzas(*GROWTH, ("fishing_rate", "Catch", 0, 0), observations=pd.DataFrame())
    tables = {key: model.table(key) for key in ("stanzas", "components", "parameters")}
    tables["stanzas"]["Leading"] = np.arange(2) == leading
    tables["components"].loc[2:3, ["Biomass", "QB"]] = np.where(
        np.arange(2) == leading, [[1.0], [8.0]], np.nan
    ).T
    tables["parameters"] = tables["parameters"].query("Parameter != 'biomass'")
    run = simulate(model.with_tables(**tables), process_errors=False).posterior
    for name in ("biomass", "numbers_at_age", "weight_at_age"):
        by_year = run[name].values[0, 0]
        np.testing.assert_allclose(by_year / by_year[:, :1], 1, atol=1e-8)
    system = build_dynamics(specify(model.with_tables(**tables)))
    likelihood = Likelihood(system, "rk4", 8)
    terms = likelihood.terms(first_estimates(system) + 0.1)[0]  # Growth has left its start.
    path = sweep(likelihood, terms, np.tile([0, 0, -np.inf], (1, 24, 1))).path
    np.testing.assert_allclose(path.outputs[:, : system.count], 0, atol=1e-8)
    # The von Bertalanffy curve, averaged over the survivors of a year of age.
    ages = 5 + np.arange(4) / 4
    weights = 2 * (1 - np.exp(-3 * 0.4 * 0.4 * ages)) ** (1 / 0.4)
    assert run["weight_at_age"].values[0, 0, 5, -1] == pytest.approx(
        np.average(weights, weights=np.exp(-0.35 * ages))
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"composition": "dirichlet-multinomial", "process_error": "state"},
        {"composition": "dirichlet", "integrator": "abm-ecostate"},
        {"environment": True},
        {"environment": True, "process_error": "state"},
    ],
)
def test_gradients_agree_with_finite_differences(options):
    extra = [
        ("process_sd", "YoungFish", 0.2, 1),
        ("consumption_sd", "AdultFish", 0.1, 1),
        ("recruitment_sd", "Fish", 0.5, 1),
    ]
    extra += [
        ("initial_ratio", "AdultFish", 0.9, 1),
        ("vulnerability", "AdultFish", 3, 1),
        ("qb", "AdultFish", 3, 1),
    ]
    ages = two_stanzas(last_year=2004).table("ages").assign(Count=lambda table: table["Count"] + 1)
    stated = {name: value for name, value in options.items() if name != "environment"}
    if "environment" in options:
        extra += [("recruitment_autocorrelation", "Fish", 0.5, 1), ("autocorrelation", "YoungFish", -0.4, 1)]
    model = two_stanzas(*GROWTH, *extra, last_year=2004, ages=ages, settings=settings(**stated))
    if "environment" in options:
        index = next(series.name for series in specify(model).series if series.target == "AdultFish")
        acts = [("recruitment", "Fish", 2), ("growth", "YoungFish", 0), ("catchability", index, 0)]
        model = model.with_tables(
            series=model.table("series").assign(Ice=[3, 1, None, 5, 4, 2, None, 6, 3]),
            effects=effects(*(("Ice", *act, 0.1, 1) for act in acts)),
        )
    system = build_dynamics(specify(model))
    likelihood, start = (
        Likelihood(system, system.specification.settings.integrator, 48),
        first_estimates(system),
    )
    terms, slopes = likelihood.terms(start)
    planned, random = first_inputs(likelihood, terms, 0.1), np.random.default_rng(0)
    free = planned[:, system.layout.controls][likelihood.free] + 0.1 * random.normal(
        size=likelihood.free.sum()
    )

    def swept(position):
        values, controls = np.split(position, [len(start)])
        return sweep(
            likelihood, likelihood.terms(values)[0], planned_with(likelihood, planned, controls[None]), True
        )

    position = np.append(start, free)
    at = swept(position)
    differences = [
        (swept(position + step).cost - swept(position - step).cost)[0] / 2e-6
        for step in 1e-6 * np.eye(len(position))
    ]
    np.testing.assert_allclose(
        np.append(slopes @ at.by_terms, at.gradient), differences, rtol=1e-5, atol=1e-4
    )


def test_a_fit_finds_the_truth_and_is_stored_whole(fitted, tmp_path):
    found, truth = fitted.estimates, first_estimates(build_dynamics(specify(fitted.model)), from_data=())
    assert fitted.converged and (abs(found["scaled_estimate"] - truth) < 3 * found["se"]).all()
    assert (abs(found["scaled_estimate"] - truth - 0.5) > 3 * found["se"]).all()
    mass = (found["numbers_at_age"] * found["weight_at_age"]).sum("age_class")
    np.testing.assert_allclose(
        mass, found["biomass"].sel(component=["YoungFish", "AdultFish"]).sum("component")
    )
    fitted.save(tmp_path / "fit.nc")
    assert read_result(tmp_path / "fit.nc").estimates.identical(found)
    assert {"populations", "at_age"} <= set(analyse(fitted))
    later = forecast(fitted, 2, rates={"Catch": 0}, process_errors=False, seed=1).posterior["biomass"]
    assert (later.sel(component="AdultFish").median(["chain", "draw"]).diff("year")[-2:] > 0).all()


def test_weak_priors_are_shown_and_draw_an_unseen_sd_away_from_zero():
    """The adults' survival did not vary in these data."""
    fits = {
        version: fit(with_setting(two_stanzas(UNSEEN, last_year=2008), "format", version), draws=1)
        for version in "12"
    }
    assert fits["1"].default_priors.empty
    assert "process_sd" in set(fits["2"].default_priors["parameter"])
    plain, weak = (one.parameters.set_index("parameter")["estimate"]["process_sd"] for one in fits.values())
    assert all(one.converged for one in fits.values()) and plain < weak < 0.3


def test_a_profile_ends_where_a_refit_is_worse_by_the_95_percent_rise():
    profiled = fit(two_stanzas(("recruitment_sd", "Fish", 0.6, 1), last_year=2008), profile="recruitment_sd")
    for end in profiled.profiles.loc[0, ["lower", "upper"]]:
        held = fit(two_stanzas(("recruitment_sd", "Fish", end, 0), last_year=2008), draws=1)
        assert held.objective - profiled.objective == pytest.approx(1.92, abs=0.06)


def test_one_step_residuals_are_standard_normal_at_the_truth():
    truth, by_seed = truth_of(two_stanzas()), []
    for seed in range(12):
        likelihood = Likelihood(build_dynamics(simulated(truth, seed)[0]), "rk4", 16)
        by_seed.append(one_step_residuals(likelihood, evaluate(likelihood, truth.estimates, None, None)))
    surveys, catches = np.split(np.array(by_seed), [2], axis=2)
    assert np.isnan(catches).all()
    error = 1 / np.sqrt(surveys[..., 0].size)
    assert (abs(surveys.mean(axis=(0, 1))) < 3.5 * error).all()
    assert (abs(surveys.std(axis=(0, 1)) - 1) < 3.5 * error / np.sqrt(2)).all()
    assert (abs((surveys[:, 1:] * surveys[:, :-1]).mean(axis=(0, 1))) < 3.5 * error).all()


def on_a_kink():
    """Growth varies from year to year, so that some age bin is on the hinge at the mode."""
    rows = [("growth_k", "Fish", 0.48, 0), ("maturity_age", "Fish", 3, 0), ("steepness", "Fish", 0.81, 0)]
    rows += [("recruitment_sd", "Fish", 0.1, 1), UNSEEN, ("consumption_sd", "AdultFish", 0.2, 1)]
    model = with_a_hinge(two_stanzas(*rows, settings=settings(age_steps_per_year=2)))
    return truth_of(model.with_tables(parameters=model.table("parameters").query("Target != 'Plankton'")))


def test_a_mode_on_the_hinge_is_the_least_of_the_true_cost():
    truth = on_a_kink()
    likelihood = Likelihood(build_dynamics(simulated(truth, KINKED)[0]), "rk4", 16)
    is_recruitment = rows_of(truth.system, ("recruitment_sd",))
    point = evaluate(likelihood, truth.estimates + 0.1 * is_recruitment, None, None)
    assert any(((past > 0) & (past < 1)).any() for past in point.mode.past_hinge)
    inputs = point.mode.path.inputs
    free = free_controls(likelihood, inputs)
    moved = free + 0.003 * np.vstack([0 * free, np.eye(len(free)), -np.eye(len(free))])
    costs = sweep(likelihood, point.terms, planned_with(likelihood, inputs, moved)).cost
    assert costs.min() == pytest.approx(point.value, abs=3e-3)


def test_a_fit_converges_on_the_hinge():
    truth = on_a_kink()
    found = fit_system(build_dynamics(simulated(truth, KINKED)[0]), 1, 0)
    errors = (found.estimates["scaled_estimate"] - truth.estimates) / found.estimates["se"]
    assert found.converged and (abs(errors) < 3.5).all()


@pytest.mark.parametrize("version", ["1", "2"])
def test_a_long_lived_stock_with_a_hinge_converges(shared, version):
    model = with_setting(read_model(shared / "faults" / "age_laplace_stalls"), "format", version)
    found = fit(model, draws=1)
    assert found.converged and (found.parameters["se"] < 0.5).all()


def test_data_are_matched_by_their_labels(fitted):
    model = fitted.model.with_tables(**{key: fitted.model.table(key)[::-1] for key in ("ages", "stanzas")})
    for kind in ("counts", "weights"):
        np.testing.assert_array_equal(*(getattr(specify(one).ages, kind) for one in (model, fitted.model)))


def test_withheld_weights_are_predicted(fitted):
    """By three standard errors of a correlation over 20 years."""
    found = withhold(fitted, ["PlanktonSurvey"], weights=True)
    assert found.converged and found.skill.set_index("name")["correlation"]["Fish"] > 3 / np.sqrt(20)
    assert len(found.predictions) == 25 + 20 * 9
    errors = found.parameters.query("parameter == 'biomass'").set_index("fit")["se"]
    assert errors["withheld"] > errors["all data"]
    with pytest.raises(InputError, match="not an index"):
        withhold(fitted, ["Landings"])


def test_a_peel_forecasts_with_the_real_catches(fitted):
    peeled = retrospective(fitted, 1, forecast=True, workers=1)
    last = peeled.trajectories.query("year == 2020").set_index(["peel", "quantity", "component"])
    assert peeled.runs["converged"].all() and peeled.rho["forecast_rho"].notna().all()
    assert last.loc[(1, "biomass", "Plankton"), "se"] > 1.5 * last.loc[(0, "biomass", "Plankton"), "se"]
    assert last.loc[(1, "fishing_mortality", "AdultFish"), "estimate"] > 0


def test_the_stable_ages_are_a_steady_state_of_the_derived_model():
    model = two_stanzas(("fishing_rate", "Catch", 0, 0), last_year=2000, observations=pd.DataFrame())
    run = simulate(model, process_errors=False).posterior
    derived = derive(model)
    columns = {name: run["biomass"].sel(component=name).values[0, 0] for name in derived.inside}
    columns |= {name: run["flux"].sel(link=name).values[0, 0] for name in derived.fluxes}
    assert cross_check(derived, pd.DataFrame({"Year": model.years, **columns}), fluxes_lead="from").possible
    unnamed = model.with_tables(fluxes=model.table("fluxes").query("Flux != 'Maturing'"))
    assert "Ageing_YoungFish" in derive(unnamed).fluxes and check(derive(unnamed)).status == "feasible"


@pytest.mark.parametrize(
    ("table", "column", "value", "words"),
    [
        ("ages", "Age", 10, "whole numbers up to 9"),
        ("ages", "Population", "Fsh", "'Fsh' is not a population. Did you mean 'Fish'"),
        ("ages", "Count", -1, "its likelihood cannot give"),
        ("ages", "Year", 2002, "already"),
        ("stanzas", "Leading", 1, "has 2 leading stanzas"),
        ("stanzas", "MaxAge", 10, "two stanzas of Fish end at this age"),
        ("stanzas", "Component", "Algae", "not a consumer"),
        ("stanzas", "Population", "Fry", "Fry has 0 leading stanzas"),
        ("parameters", "Value", None, "Give the growth_k"),
    ],
)
def test_bad_input(table, column, value, words):
    spoilt = two_stanzas().table(table).astype(object)
    spoilt.loc[0, column] = value
    with pytest.raises(InputError, match=words):
        fit(two_stanzas(**{table: spoilt}))


def test_an_impossible_maturity_and_input_that_is_not_used():
    with pytest.raises(InputError, match="no fish would mature"):
        fit(two_stanzas(("maturity_age", "Fish", 30, 0)))
    ages = two_stanzas().table("ages").rename(columns={"Count": "N"})
    notes = " ".join(specify(two_stanzas(("concentration", "Fish", 2, 0), ages=ages)).notes)
    assert "its N is not used" in notes and "not used by the multinomial" in notes


def test_the_gulf_of_alaska_from_cold(shared):
    """Table 2 of Thorson et al.; the objective leaves out the constants of priors on what is fixed."""
    found = fit(read_model(shared / "cases" / "gulf_of_alaska"), draws=10)
    assert found.converged and found.objective == pytest.approx(1468.0842, abs=1e-3)
    stanzas = ["Sablefish juv", "Sablefish adult", "Walleye pollock juv", "Walleye pollock adult"]
    balanced, table = (
        found.estimates.sel(component=stanzas),
        found.parameters.set_index(["parameter", "target"])["estimate"],
    )
    np.testing.assert_allclose(balanced["equilibrium_biomass"], [0.0136, 0.3608, 0.1918, 1.6088], atol=1e-3)
    np.testing.assert_allclose(
        balanced["equilibrium_trophic_level"], [3.5630, 4.1641, 3.5504, 3.5943], atol=1e-3
    )
    published = {
        "pb": (0.0953, 0.4084),
        "selectivity_a50": (3.9166, 5.9444),
        "selectivity_scale": (0.5593, 1.3648),
        "vulnerability": (1.5955, 3.2594),
    }
    for kind, values in published.items():
        np.testing.assert_allclose(table[kind].sort_index(), values, atol=1e-3)
    np.testing.assert_allclose(
        table["catchability"][["SablefishAdultIndex", "PollockAdultIndex"]], (10.1914, 1.0249), atol=1e-3
    )
    assert estimates(found, "recruitment")["se"].notna().all()
