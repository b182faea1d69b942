"""Age structure: steady states, derivatives, recovery of simulated data, and bad input."""

import numpy as np
import pandas as pd
import pytest

from balanced_webs import parameters, settings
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
from can_ecostate.cases.shipped import shipped_case
from can_ecostate.dynamics.system import build_dynamics
from can_ecostate.fitting.ages.curvature import control_hessian
from can_ecostate.fitting.ages.likelihood import planned_with, sweep
from can_ecostate.fitting.laplace import evaluate
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.fitting.starts import first_estimates, first_inputs
from can_ecostate.parameters.specification import specify

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
GROWTH = [
    ("growth_k", "Fish", 0.4, 1),
    ("growth_d", "Fish", 0.6, 1),
    ("maturity_age", "Fish", 3, 1),
    ("steepness", "Fish", 0.6, 1),
]


def two_stanzas(*rows, last_year=2020, **tables):
    """The shipped case. These rows take the place of its own for the same parameter and target."""
    model = read_model(shipped_case("two_stanzas"))
    own = {key: model.table(key).query(f"Year <= {last_year}") for key in ("series", "ages")}
    merged = pd.concat([model.table("parameters"), parameters(*rows)])
    own["parameters"] = merged.drop_duplicates(["Parameter", "Target"], keep="last")
    return model.with_tables(**own | tables)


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
        own = run[name].values[0, 0]
        np.testing.assert_allclose(own / own[:, :1], 1, atol=1e-8)
    likelihood = Likelihood(system := build_dynamics(specify(model.with_tables(**tables))), "rk4", 8)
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
    ages = two_stanzas(last_year=2004).table("ages").assign(Count=lambda own: own["Count"] + 1)
    system = build_dynamics(
        specify(two_stanzas(*GROWTH, *extra, last_year=2004, ages=ages, settings=settings(**options)))
    )
    likelihood, start = (
        Likelihood(system, system.specification.settings.integrator, 48),
        first_estimates(system),
    )
    terms, slopes = likelihood.terms(start)
    planned, random = first_inputs(likelihood, terms, 0.1), np.random.default_rng(0)
    free = planned[:, system.count : system.layout.size][likelihood.free] + 0.1 * random.normal(
        size=likelihood.free.sum()
    )

    def swept(position):
        own, controls = np.split(position, [len(start)])
        return sweep(
            likelihood, likelihood.terms(own)[0], planned_with(likelihood, planned, controls[None]), True
        )

    at = swept(position := np.append(start, free))
    differences = [
        (swept(position + step).cost - swept(position - step).cost)[0] / 2e-6
        for step in 1e-6 * np.eye(len(position))
    ]
    np.testing.assert_allclose(
        np.append(slopes @ at.by_terms, at.gradient), differences, rtol=1e-5, atol=1e-4
    )


def test_the_laplace_approximation_is_its_definition():
    system = build_dynamics(specify(two_stanzas(("recruitment_sd", "Fish", 0.5, 1), last_year=2005)))
    likelihood, start = Likelihood(system, "rk4", 8), first_estimates(system)
    point = evaluate(likelihood, start, None)
    step = 1e-4 * np.random.default_rng(0).normal(size=len(start))
    ahead, behind = (evaluate(likelihood, start + sign * step, point).value for sign in (1, -1))
    assert (ahead - behind) / 2 == pytest.approx(point.gradient @ step, rel=1e-4)

    controls = point.mode.path.inputs[None, :, system.count : system.layout.size]
    random = likelihood.random[likelihood.free]
    hessian = control_hessian(likelihood, point.terms, sweep(likelihood, point.terms, controls))
    curvatures = np.append(np.linalg.eigvalsh(hessian[np.ix_(random, random)]), [0.6**-2, 0.5**-2])
    assert point.value == pytest.approx(
        point.mode.path.cost + np.log(curvatures / (2 * np.pi)).sum() / 2, abs=1e-3
    )


def test_a_fit_finds_the_truth_and_is_stored_whole(fitted, tmp_path):
    own, truth = fitted.estimates, first_estimates(build_dynamics(specify(fitted.model)), from_data=())
    assert fitted.converged and (abs(own["scaled_estimate"] - truth) < 3 * own["se"]).all()
    assert (abs(own["scaled_estimate"] - truth - 0.5) > 3 * own["se"]).all()
    mass = (own["numbers_at_age"] * own["weight_at_age"]).sum("age_class")
    np.testing.assert_allclose(
        mass, own["biomass"].sel(component=["YoungFish", "AdultFish"]).sum("component")
    )
    fitted.save(tmp_path / "fit.nc")
    assert read_result(tmp_path / "fit.nc").estimates.identical(own)
    assert {"populations", "at_age"} <= set(analyse(fitted))
    later = forecast(fitted, 2, rates={"Catch": 0}, process_errors=False, seed=1).posterior["biomass"]
    assert (later.sel(component="AdultFish").median(["chain", "draw"]).diff("year")[-2:] > 0).all()


def test_data_are_matched_by_their_labels(fitted):
    model = fitted.model.with_tables(**{key: fitted.model.table(key)[::-1] for key in ("ages", "stanzas")})
    for kind in ("counts", "weights"):
        np.testing.assert_array_equal(*(getattr(specify(own).ages, kind) for own in (model, fitted.model)))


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
    own = two_stanzas().table(table).astype(object)
    own.loc[0, column] = value
    with pytest.raises(InputError, match=words):
        fit(two_stanzas(**{table: own}))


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
    own, table = (
        found.estimates.sel(component=stanzas),
        found.parameters.set_index(["parameter", "target"])["estimate"],
    )
    np.testing.assert_allclose(own["equilibrium_biomass"], [0.0136, 0.3608, 0.1918, 1.6088], atol=1e-3)
    np.testing.assert_allclose(own["equilibrium_trophic_level"], [3.5630, 4.1641, 3.5504, 3.5943], atol=1e-3)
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
