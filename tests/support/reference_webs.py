"""The reference cases of the R package ecostate, as models."""

import json

import numpy as np
import pandas as pd

from balanced_webs import observations, parameters, settings
from can_ecostate import make_model


def close(found, expected):
    np.testing.assert_allclose(found, np.asarray(expected, float), rtol=1e-8, atol=1e-10)


def reference_case(folder):
    """Its specification, its model with every parameter fixed, and its tables of years by taxa."""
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
        prior["taxon"]: f"lognormal({np.exp(prior['mean'])}, {prior['sd']})"
        for prior in about["priors"]
        if prior["parameter"] == "log_tau"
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
    stanzas, life_cycles, options = _ages(folder, setup, given)
    model = make_model(
        **stanzas,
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
        parameters=parameters(*rows, *life_cycles),
        settings=settings(
            format=1,
            integrator={"ABM": "abm-ecostate", "RK4": "rk4"}[setup["integrator"]],
            steps_per_year=setup["n_steps"],
            process_error=setup["process_error"],
            **options,
        ),
    )
    return about, model, tables, caught


def _ages(folder, setup, given):
    """The tables, parameter rows and settings of any populations."""
    if not given.get("groups"):
        return {}, [], {}
    stanzas, rows, data = [], [], [pd.read_csv(folder / "inputs_agecomp.csv")]
    data += map(pd.read_csv, folder.glob("inputs_weight*.csv"))
    for name, population in given["groups"].items():
        stanzas += [
            (stanza, name, age, int(stanza == population["leading"]))
            for stanza, age in population["age_max"].items()
        ]
        logged = {
            "recruitment_sd": "log_psi",
            "concentration": "log_theta",
            "asymptotic_weight": "log_Winf",
            "weight_sd": "log_sd_W",
        }
        plain = {
            "growth_k": "K",
            "growth_d": "d",
            "maturity_age": "age_mat",
            "maturity_weight": "W_mat",
            "maturity_slope": "mat_slope",
            "selectivity_a50": "sel_a50",
            "selectivity_scale": "sel_scale",
        }
        values = {kind: population[key] for kind, key in plain.items() if population[key] is not None}
        values |= {
            kind: np.exp(population[key]) for kind, key in list(logged.items())[: 4 if len(data) > 1 else 1]
        }
        values["steepness"] = 0.2 * population["spawn_X"] / (population["spawn_X"] - 0.8)
        rows += [(kind, name, value, 0) for kind, value in values.items()]
    tables = {
        "stanzas": pd.DataFrame(stanzas, columns=["Component", "Population", "MaxAge", "Leading"]),
        "ages": pd.concat(data).rename(columns={"group": "Population"}),
    }
    composition = setup["agecomp_likelihood"].replace("_", "-")
    return tables, rows, {"composition": composition, "age_steps_per_year": setup["age_steps_per_year"]}
