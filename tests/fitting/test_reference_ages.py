"""Stanzas, cohorts and data at age, against values from the R package ecostate."""

import numpy as np
import pandas as pd
import pytest

from can_ecostate import balance
from can_ecostate.dynamics.annual_rates import accounts
from can_ecostate.dynamics.system import build_dynamics
from can_ecostate.fitting.ages.likelihood import sweep
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.parameters.specification import specify
from reference_webs import close, reference_case

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")


@pytest.mark.parametrize("name", ["b_goa", "b_goa_authors_optimum", "b_goa_optimum", "d_goa_dirmult_weight"])
def test_balance_cohorts_and_likelihood(name, shared):
    folder = shared / "reference" / "ecostate" / name
    about, model, tables, caught = reference_case(folder)
    expected, table = about["expected"]["equilibrium"], balance(model).set_index("Component")
    for column, key in {"Biomass": "B", "QB": "QB", "EE": "EE", "TL": "trophic_level"}.items():
        close(table[column], [expected[key][name] for name in table.index])

    specification = specify(model)
    system, populations = build_dynamics(specification), specification.taxa.populations
    likelihood = Likelihood(system, specification.settings.integrator, specification.settings.steps)
    terms, state = likelihood.terms(np.zeros(0))[0], system.equilibrium(np.zeros((1, 0)))
    cells = pd.read_csv(folder / "expected_equilibrium_cells.csv")
    close(state.cells.numbers[0], cells.numbers)
    close(state.cells.weights[0], cells.weight)

    def by_year(file, column, *labels):
        frame = pd.read_csv(folder / f"{file}.csv").pivot(index="year", columns=list(labels), values=column)
        return frame[list(populations.names)].to_numpy()

    erring, hungering, _ = system.deviating.values()
    recruiting = by_year("inputs_by_group_year", "phi", "group")
    deviations = np.hstack(
        [tables["eps"].to_numpy()[:, erring], tables["nu"].to_numpy()[:, hungering], recruiting]
    )
    controls = np.hstack([deviations, tables["log_F"][caught].fillna(-np.inf)])
    path = sweep(likelihood, terms, controls[None, 1:]).path
    found = accounts(system, likelihood.scheme, state, path.inputs)
    for quantity, key in {"biomass": "B", "growth_rate": "g", "natural_mortality": "m"}.items():
        close(found[quantity], tables[key][1:])
    close(found["flux"][:, len(specification.taxa.meals) :], tables["catch"][caught][1:])
    close(
        found["spawning_biomass"] * populations.steps,
        by_year("expected_by_group_year", "SB_sum", "group")[1:],
    )
    at_age = likelihood.samples.predictions(terms.sampling, found["cells"])
    asymptote = state.values["asymptotic_weight"][0, populations.class_population]
    close(at_age["numbers_at_age"] * asymptote, by_year("expected_at_age", "numbers", "group", "age")[1:])

    idle = (
        (deviations[0] / np.exp(terms.log_deviation_sd)) ** 2 / 2
    ).sum()  # A fit keeps the first year's at 0.
    parts = about["expected"]["nll"]
    close(path.cost - terms.prior[0] + idle, parts["joint"] - parts["prior"])
