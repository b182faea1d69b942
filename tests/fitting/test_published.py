"""The published fits of the eastern Bering Sea, from the program's own starting values."""

import json

import numpy as np
import pandas as pd
import pytest

from balanced_webs import parameters, settings
from can_ecostate import Diverged, ModelWarning, fit, read_model, read_result

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
KINDS = {
    "delta": "initial_ratio",
    "log_B": "biomass",
    "log_tau": "process_sd",
    "log_q": "catchability",
    "log_PB": "pb",
    "log_QB": "qb",
}


@pytest.fixture(scope="module")
def bering(shared):
    return read_model(shared / "cases" / "eastern_bering_sea")


@pytest.fixture(scope="module")
def fits(shared):
    return json.loads((shared / "reference" / "ecostate" / "fits.json").read_text())


def beside(table, reference):
    """Our log estimates and standard errors, in the order of the reference."""
    ours = {(row.parameter, row.target.removesuffix("Index")): row for row in table.itertuples()}
    assert len(ours) == len(reference["parameters"])
    rows = [ours[KINDS[row["parameter"]], row["taxon"]] for row in reference["parameters"]]
    return pd.DataFrame(reference["parameters"]).assign(
        ours=np.log([r.estimate for r in rows]), our_se=[r.se for r in rows]
    )


def with_process_errors(model, *targets):
    others = model.table("parameters").query("Parameter != 'process_sd'")
    return model.with_tables(
        parameters=pd.concat([others, parameters(*[("process_sd", t, None, 1) for t in targets])])
    )


def test_table_s5_from_the_command_line(run, shared, fits, tmp_path):
    status, out, err = run(
        "fit", shared / "cases" / "eastern_bering_sea", "-o", tmp_path / "fit.nc", "--json"
    )
    found = json.loads(out)
    assert status == 0 and found["converged"] and found["max_gradient"] < 1e-3
    assert found["objective"] == pytest.approx(45.582209278, abs=1e-6)
    table = beside(pd.DataFrame(found["parameters"]), fits["ebs_full"])
    np.testing.assert_allclose(table.ours, table.published_estimate, atol=6e-4)
    np.testing.assert_allclose(table.our_se, table.published_se, atol=1e-3)
    assert "The turnover of Detritus is -0.268" in err
    stored = read_result(tmp_path / "fit.nc")
    assert stored.diagnostics.joint_objective == pytest.approx(
        fits["ebs_full"]["joint_at_inner_mode"], abs=1e-3
    )
    assert stored.aic == pytest.approx(2 * 45.582209 + 2 * 17, abs=1e-4)


def test_five_taxa(bering, fits):
    kept = ["NFS", "Pollock", "Copepod", "Chloro", "Krill"]
    components, rows = bering.table("components"), bering.table("parameters")
    left_out = ~components.Component.isin(kept)
    components.loc[left_out, ["Inside", "Type"]] = [0, None]
    rows = rows[rows.Target.str.removesuffix("Index").isin(kept) & (rows.Parameter != "process_sd")]
    model = bering.with_tables(
        components=components,
        observations=bering.table("observations").loc[
            lambda t: t.Target.str.removesuffix("_Fishery").isin(kept)
        ],
        parameters=pd.concat([rows, parameters(("process_sd", "Pollock", None, 1, "lognormal(0.2, 1)"))]),
    )
    fitted = fit(model, draws=1)
    table = beside(fitted.parameters, fits["ebs_five_taxa"])
    assert fitted.converged and fitted.objective == pytest.approx(111.852409243, abs=1e-6)
    np.testing.assert_allclose(
        table[["ours", "our_se"]], table[["published_estimate", "published_se"]], atol=3e-5
    )


def test_with_priors_on_rates(bering, fits):
    """The authors count a prior for every PB and QB, and estimate those of six taxa."""
    six, rows = ["Pollock", "Cod", "Arrowtooth", "Copepod", "NFS", "Krill"], []
    for row in bering.table("components").itertuples():
        for kind, value in (("pb", row.PB), ("qb", row.QB)):
            rows += [(kind, row.Component, None, int(row.Component in six), f"lognormal({value}, 0.1)")] * (
                value > 0
            )
    fitted = fit(
        bering.with_tables(parameters=pd.concat([bering.table("parameters"), parameters(*rows)])), draws=1
    )
    table = beside(fitted.parameters, fits["ebs_priors"])
    assert fitted.converged and fitted.objective == pytest.approx(
        fits["ebs_priors"]["objective_stored_by_authors"], abs=1e-5
    )
    np.testing.assert_allclose(table.ours, table.value, atol=1e-3)


def test_without_process_errors_and_then_without_catches(bering):
    rigid = with_process_errors(bering)
    unfished = rigid.with_tables(
        observations=bering.table("observations").loc[lambda t: ~t.Series.str.endswith("Catch")]
    )
    first, second = fit(rigid, draws=1), fit(unfished, draws=1)
    assert first.converged and first.aic > 2 * 45.6 + 34 and second.converged
    assert np.nansum(second.estimates.catch) == 0 < np.nansum(first.estimates.catch)


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"integrator": "abm-ecostate", "steps_per_year": 30}, "ABM, n=30"),
        ({"steps_per_year": 10}, "RK4, n=10"),
        ({"steps_per_year": 20}, "RK4, n=20"),
        ({}, "RK4, n=40"),
    ],
)
def test_other_integrators(bering, fits, options, key):
    fitted = fit(bering.with_tables(settings=settings(format=1, **options)), draws=1)
    expected = fits["ebs_full"]["objective_with_other_integrators"][key]
    assert fitted.converged and fitted.objective == pytest.approx(expected, abs=1e-4 if options else 1e-3)
    assert bool(options) != (fitted.diagnostics.integration_error < 1e-4)


VARIANTS = {
    "from 1990": lambda model: model.with_tables(series=model.table("series").query("Year >= 1990")),
    "to 2012": lambda model: model.with_tables(series=model.table("series").query("Year <= 2012")),
    "SD 0.05": lambda model: model.with_tables(observations=model.table("observations").assign(SD=0.05)),
    "SD 0.2": lambda model: model.with_tables(observations=model.table("observations").assign(SD=0.2)),
    "SD by series": lambda model: model.with_tables(
        observations=model.table("observations").assign(SD=[0.3] * 8 + [0.01] * 3)
    ),
    "errors for one": lambda model: with_process_errors(model, "Pollock"),
    "errors for three": lambda model: with_process_errors(model, "Pollock", "Cod", "Arrowtooth"),
    "shared errors": lambda model: with_process_errors(model, "Pollock; Cod; Arrowtooth", "NFS"),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variants_converge_from_cold(bering, name):
    fitted = fit(VARIANTS[name](bering), draws=1)
    assert fitted.converged and fitted.max_gradient < 1e-3


def test_the_starts_that_stall_the_original(bering):
    starts = bering.table("parameters").assign(Value=[91, 1, 0.5, 0.02] + [1] * 9 + [0.01] * 5)
    assert fit(bering.with_tables(parameters=starts), draws=1).objective == pytest.approx(45.582209, abs=1e-5)


def test_a_step_that_blows_up_is_named(bering):
    with pytest.raises(Diverged, match="10 steps a year may be too few"):
        fit(bering.with_tables(settings=settings(integrator="abm-ecostate", steps_per_year=10)))


def test_with_the_fishing_rates_integrated_out(bering):
    options = settings(format=1, integrator="abm-ecostate", steps_per_year=20, fishing_rates="integrated")
    assert fit(bering.with_tables(settings=options), draws=1).objective == pytest.approx(188.5462, abs=1e-4)


def test_at_a_fold_the_fit_falls_back_by_itself(bering):
    """The estimate and its interval are those of the setting gauss-newton."""
    rows = pd.concat([bering.table("parameters"), parameters(("vulnerability", None, None, 1))])
    with pytest.warns(ModelWarning, match="breaks down for the process_sd of Copepod.*uses the sturdier"):
        fitted = fit(bering.with_tables(parameters=rows, settings=settings(format=1)), draws=1)
    assert fitted.converged and fitted.as_dict()["estimation"] == "gauss-newton"
    vulnerability = fitted.parameters.iloc[-1][["estimate", "lower", "upper"]].tolist()
    assert vulnerability == pytest.approx([4.63, 4.11, 5.23], abs=0.01)
