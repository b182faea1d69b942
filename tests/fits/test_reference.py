"""The balance, the dynamics and the likelihood, against values from the R package ecostate."""

import json

import numpy as np
import pandas as pd
import pytest

from balanced_webs import observations, parameters, settings
from can_ecostate import balance, make_model
from can_ecostate.description.whole import describe
from can_ecostate.dynamics.accounts import accounts
from can_ecostate.dynamics.system import build_system
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.massbalance.tracers import tracer

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
CASES = [
    "a_ebs_abm",
    "a_ebs_rk4",
    "a_ebs_optimum",
    "a_ebs_five_taxa_optimum",
    "c_six_taxa_nu",
    "c_six_taxa_alpha",
]


def close(found, expected):
    np.testing.assert_allclose(found, np.asarray(expected, float), rtol=1e-8, atol=1e-10)


@pytest.fixture(params=CASES)
def case(request, shared):
    """Its description, its model with every parameter fixed, and its tables of years by taxa."""
    folder = shared / "reference" / "ecostate" / request.param
    about = json.loads((folder / "case.json").read_text())
    setup, given, taxa = about["model"], about["parameters"], about["model"]["taxa"]
    tables = {}
    for name in ("inputs", "expected"):
        table = pd.read_csv(folder / f"{name}_by_taxon_year.csv")
        tables |= {
            key: table.pivot(index="year", columns="taxon", values=key)[taxa] for key in table.columns[2:]
        }
    caught = [name for name in taxa if tables["catch_obs"][name].notna().any()]
    meals = [
        (a, b, share)
        for b, diet in setup["diet_by_predator_unnormalised"].items()
        for a, share in diet.items()
    ]
    priors = {
        prior["taxon"]: f"lognormal({np.exp(prior['mean'])}, {prior['sd']})" for prior in about["priors"]
    }
    rows = [("vulnerability", f"{a} to {b}", given["X_by_predator"][b][a], 0) for a, b, _ in meals]
    for name in taxa:
        rows += [("initial_ratio", name, np.exp(given["delta"][name]), 0)]
        rows += [("catchability", f"{name} index", np.exp(given["log_q"][name]), 0)]
        rows += [("vulnerability", name, given["X_by_predator"][name][name], 0)] * (
            setup["type"][name] == "auto"
        )
        if given["log_tau"][name] is not None:
            rows += [("process_sd", name, np.exp(given["log_tau"][name]), 0, priors.get(name))]
        if given["log_sigma_nu"][name] is not None:
            rows += [("consumption_sd", name, np.exp(given["log_sigma_nu"][name]), 0)]
    columns = {"Biomass": "B", "PB": "PB", "QB": "QB", "EE": "EE", "Unassimilated": "U"}
    components = [
        {"Component": name, "Inside": 1, "Type": setup["type"][name]}
        | {k: given[v][name] for k, v in columns.items()}
        for name in taxa
    ]
    model = make_model(
        components=pd.DataFrame([*components, {"Component": "Boats", "Inside": 0}]),
        fluxes=pd.DataFrame(
            [(f"{a} to {b}", a, b, 1, share) for a, b, share in meals]
            + [(f"{a} out", a, "Boats", 0, None) for a in caught],
            columns=["Flux", "From", "To", "Trophic", "Diet"],
        ),
        series=tables["index_obs"]
        .add_suffix(" index")
        .join(tables["catch_obs"][caught].add_suffix(" catch")),
        observations=observations(
            *[(f"{name} index", name, given["sd_index"]) for name in taxa],
            *[(f"{name} catch", f"{name} out", given["sd_catch"]) for name in caught],
        ),
        parameters=parameters(*rows),
        settings=settings(
            integrator={"ABM": "abm-ecostate", "RK4": "rk4"}[setup["integrator"]],
            steps_per_year=setup["n_steps"],
            process_error=setup["process_error"],
        ),
    )
    return about, model, tables, caught


def test_balance(case):
    about, model, _, _ = case
    table, expected = balance(model).set_index("Component"), about["expected"]["equilibrium"]
    names = {
        "Biomass": "B",
        "EE": "EE",
        "ResidualMortality": "m0",
        "TL": "trophic_level",
        "PelagicShare": "pelagic_fraction",
    }
    for column, key in names.items():
        close(table[column], [expected[key][name] for name in table.index])
    close(table.Turnover.sum(), expected["detritus_turnover"])


def test_trajectory_rates_and_likelihood(case):
    about, model, tables, caught = case
    description = describe(model)
    system, taxa, count = build_system(description), description.taxa, len(description.taxa.names)
    likelihood = Likelihood(system, description.settings.integrator, description.settings.steps)
    terms, state = likelihood.terms(np.zeros(0))[0], system.equilibrium(np.zeros((1, 0)))
    erring, hungering, _ = system.deviating.values()
    if "alpha" in tables:  # The jumps that lead to the stated states, from the reference's own projections.
        tables["eps"] = np.log(tables["B"] / tables["B_projected"])
        tables["eps"].iloc[0] = tables["alpha"].iloc[0]
    deviations = np.hstack([tables["eps"].to_numpy()[:, erring], tables["nu"].to_numpy()[:, hungering]])
    planned = np.hstack(
        [np.zeros((len(deviations), count)), deviations, tables["log_F"][caught].fillna(-np.inf)]
    )
    path = likelihood.path(terms, np.ascontiguousarray(planned[1:]))
    found = accounts(system, likelihood.scheme, state, path.inputs)

    keys = {
        "biomass": "B",
        "mean_biomass": "B_mean",
        "growth_rate": "g",
        "natural_mortality": "m",
        "predation_mortality": "m_predation",
    }
    for name, key in keys.items():
        close(found[name], tables[key][1:])
    close(found["flux"][:, len(taxa.meals) :], tables["catch"][caught][1:])
    close(tracer(taxa, found["consumption"], np.ones(count)), tables["trophic_level"][1:])
    if "alpha" in tables:
        close(path.outputs[:, erring], tables["alpha"].to_numpy()[1:, erring])

    data, process = likelihood.costs(terms, path.inputs, path.outputs)
    close(data, np.hstack([tables["nll_index"], tables["nll_catch"][caught]]))
    idle = (deviations[0] / np.exp(terms.log_deviation_sd)) ** 2 / 2  # A fit keeps the first year's at 0.
    process[0] += idle
    close(
        process,
        np.hstack([tables["nll_eps"].to_numpy()[:, erring], tables["nll_nu"].to_numpy()[:, hungering]]),
    )
    close(terms.prior[0], about["expected"]["nll"]["prior"])
    close(path.cost + idle.sum(), about["expected"]["nll"]["joint"])
