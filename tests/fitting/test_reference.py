"""The balance, the dynamics and the likelihood, against values from the R package ecostate."""

import numpy as np
import pytest

from can_ecostate import balance
from can_ecostate.dynamics.annual_rates import accounts
from can_ecostate.dynamics.system import build_dynamics
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.massbalance.tracers import tracer
from can_ecostate.parameters.specification import specify
from reference_webs import close, reference_case

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
CASES = [
    "a_ebs_abm",
    "a_ebs_rk4",
    "a_ebs_optimum",
    "a_ebs_five_taxa_optimum",
    "c_six_taxa_nu",
    "c_six_taxa_alpha",
]


@pytest.fixture(params=CASES)
def case(request, shared):
    return reference_case(shared / "reference" / "ecostate" / request.param)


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
    specification = specify(model)
    system, taxa, count = build_dynamics(specification), specification.taxa, len(specification.taxa.names)
    likelihood = Likelihood(system, specification.settings.integrator, specification.settings.steps)
    terms, state = likelihood.terms(np.zeros(0))[0], system.equilibrium(np.zeros((1, 0)))
    with_process_error, with_consumption_deviation, _ = system.deviating.values()
    if "alpha" in tables:  # The jumps that lead to the stated states, from the reference's own projections.
        tables["eps"] = np.log(tables["B"] / tables["B_projected"])
        tables["eps"].iloc[0] = tables["alpha"].iloc[0]
    deviations = np.hstack(
        [
            tables["eps"].to_numpy()[:, with_process_error],
            tables["nu"].to_numpy()[:, with_consumption_deviation],
        ]
    )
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
        close(path.outputs[:, with_process_error], tables["alpha"].to_numpy()[1:, with_process_error])

    data, process = likelihood.costs(terms, path.inputs, path.outputs)
    close(data, np.hstack([tables["nll_index"], tables["nll_catch"][caught]]))
    idle = (deviations[0] / np.exp(terms.log_deviation_sd)) ** 2 / 2  # A fit keeps the first year's at 0.
    process[0] += idle
    close(
        process,
        np.hstack(
            [
                tables["nll_eps"].to_numpy()[:, with_process_error],
                tables["nll_nu"].to_numpy()[:, with_consumption_deviation],
            ]
        ),
    )
    close(terms.prior[0], about["expected"]["nll"]["prior"])
    close(path.cost + idle.sum(), about["expected"]["nll"]["joint"])
