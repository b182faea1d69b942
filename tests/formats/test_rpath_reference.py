"""Against Rpath 1.0.0's own balances, runs and ensembles of five models."""

import numpy as np
import pandas as pd
import pytest

from can_ecostate import balance, check, derive, ensemble, export_rpath, import_rpath, simulate
from can_ecostate.dynamics.annual_step import run
from can_ecostate.dynamics.integrators import instant
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.parameters.specification import specify
from can_ecostate.simulation.operating_model import truth_of
from can_ecostate.simulation.scenarios import Scenario
from rpath_models import FORCED, custom, files_of, imported, integrated_by, reference, scenario

STRICT = pytest.mark.filterwarnings("error::can_ecostate.ModelWarning")
RUNS = [(name, "default") for name in FORCED] + [("EBS", "custom"), ("GOA", "custom")]


@STRICT
@pytest.mark.parametrize("name", FORCED)
def test_balances(shared, name):
    expected = reference(shared, f"{name}_balance")
    table = balance(imported(shared, name)).rename(columns={"ResidualMortality": "M0"}).fillna(0)
    assert table.Component.tolist() == expected.Group.tolist()
    np.testing.assert_allclose(table.TL, expected.TL, rtol=1e-9)
    columns, groups = ["Biomass", "PB", "QB", "EE", "GE", "M0", "Landings", "Discards"], expected.Type < 3
    np.testing.assert_allclose(table[columns][groups], expected[columns][groups], rtol=1e-9)


def test_stanzas(shared):
    model = imported(shared, "REcosystem")
    expected = reference(shared, "REcosystem_stanza_groups")
    np.testing.assert_allclose(stated_equilibrium(specify(model)).cells.recruits[0], expected.R, rtol=1e-9)
    assert (12 * model.table("stanzas").MaxAge - 1).tolist() == reference(
        shared, "REcosystem_stanzas"
    ).Last.tolist()


@STRICT
@pytest.mark.parametrize(("name", "kind"), RUNS)
def test_runs(shared, name, kind):
    model = custom(imported(shared, name)) if kind == "custom" else imported(shared, name)
    schemes = [("ab-rpath", "AB", 1e-8), ("rk4-rpath", "RK4", 1e-8), ("rk4", "RK4fine", 1e-6)]
    for integrator, method, tolerance in schemes[: 2 if name == "REcosystem" else 3]:
        simulated = simulate(integrated_by(model, integrator), scenario=scenario(name))
        expected = reference(shared, f"{name}_{kind}_{method}_biomass").set_index("t")
        np.testing.assert_allclose(simulated.posterior.biomass[0, 0].T, expected, rtol=tolerance)
        if method == "AB":
            fluxes = simulated.model.table("fluxes")
            caught = simulated.posterior.flux[0, 0, :, :-1].to_pandas()[(fluxes.Trophic == 0).to_numpy()]
            caught = caught.groupby(fluxes.From[fluxes.Trophic == 0].to_numpy()).sum()
            expected = reference(shared, f"{name}_{kind}_AB_catch").set_index("year")
            np.testing.assert_allclose(caught.reindex(expected.columns, fill_value=0).T, expected, rtol=2e-7)


@pytest.mark.parametrize("name", ["EBS", "GOA"])
def test_one_derivative(shared, name):
    truth = truth_of(custom(imported(shared, name)), Scenario({"*": 2}, {FORCED[name]: 0.1}, {}))
    system, expected = truth.system, reference(shared, f"{name}_custom_derivative")
    state = system.equilibrium(truth.estimates[None])
    levels = expected.Biomass.to_numpy() / state.values["biomass"][0]
    inputs = np.log(np.append(levels, truth.fishing.rates[0]))[None]
    with np.errstate(invalid="ignore"):
        _, flows, means, _ = run(system.watching, instant(), system.coefficients(state), inputs)
    slopes = 2 * (means[0] - levels) * state.values["biomass"][0]
    np.testing.assert_allclose(slopes / expected.TotLoss, expected.DerivT / expected.TotLoss, atol=1e-7)
    taxa = system.specification.taxa
    np.testing.assert_allclose(
        taxa.by_prey(system.unsorted(flows)[0, : len(taxa.meals)]), expected.FoodLoss, rtol=1e-9
    )


def test_links_one_by_one_are_the_same_as_terms(shared):
    model, links = imported(shared, "EBS"), reference(shared, "EBS_custom_links")
    targets = np.where(links.PreyNum == 0, links.Predator, links.Prey + "_" + links.Predator)
    rows = [
        pd.DataFrame({"Parameter": kind, "Target": targets, "Value": links[column], "Estimate": 0})
        for kind, column in (("vulnerability", "X"), ("handling", "D"), ("switching", "theta"))
    ]
    model = integrated_by(model.with_tables(parameters=pd.concat(rows)), "ab-rpath")
    biomass = simulate(model, scenario=scenario("EBS")).posterior.biomass[0, 0].T
    np.testing.assert_allclose(biomass, reference(shared, "EBS_custom_AB_biomass").set_index("t"), rtol=1e-8)


@STRICT
@pytest.mark.parametrize("name", FORCED)
def test_export_gives_the_files_back(shared, name, tmp_path):
    written = {path.stem: path for path in export_rpath(imported(shared, name), tmp_path)}
    assert written.keys() == files_of(shared, name).keys()
    for key in ("model", "diet"):
        exported, original = (
            pd.read_csv(files[key]).iloc[:, 1:].fillna(0) for files in (written, files_of(shared, name))
        )
        if key == "model":  # Rpath's own default for a pool is written out.
            exported.loc[(exported.Type == 2) & (original.PB == 0), "PB"] = 0
        np.testing.assert_allclose(exported, original, rtol=1e-14)
    pd.testing.assert_frame_equal(
        balance(import_rpath(**written)), balance(imported(shared, name)), rtol=1e-12
    )


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_shares_that_persist(shared):
    def errors(row, width, draws=2000):
        model = integrated_by(imported(shared, row.model), "ab-rpath")
        drawn = ensemble(model, draws, vulnerability_width=width, limit=row.limit_factor, years=1, seed=1)
        years, expected = (
            drawn.diagnostics.failed_in_year.values,
            np.array([row.survived, row.failed_in_year_1]) / row.draws,
        )
        shares = np.array([(years == 0).mean(), (years == 1).mean()])
        return np.abs(shares - expected) / np.sqrt(expected * (1 - expected) * (1 / draws + 1 / row.draws))

    rows = list(reference(shared, "ecosense_survival").itertuples())
    assert max(errors(row, row.v_halfwidth).max() for row in rows) < 3.5
    assert errors(rows[1], 0).max() > 3.5


def test_the_bering_sea_has_a_polytope_over_five_years(shared):
    verdict = check(derive(import_rpath(**files_of(shared, "EBS"), years=4)))
    assert (verdict.status, verdict.dimension) == ("feasible", 2949)
