"""The published models, against values that other programs computed."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from can_ecostate import InputError, bounds, check, read_model, sample
from can_ecostate.can.polytope import build_constraints


def reference(shared, name, what):
    return pd.read_csv(shared / "reference" / "can" / f"{name}_{what}.csv")


def test_row_counts_and_dimension(published, shared):
    name, model = published
    verdict = check(model)
    assert {count.id: count.rows for count in verdict.constraints} == dict(
        reference(shared, name, "rows").values
    )
    assert (verdict.unknowns, verdict.dimension) == {
        "barents_sea": (992, 707),
        "norwegian_sea": (1485, 1293),
    }[name]
    assert (verdict.status, verdict.warnings) == ("feasible", ())


def test_bounds(published, shared):
    name, model = published
    both = reference(shared, name, "marginals").merge(bounds(model), on=["name", "year"], validate="1:1")
    assert len(both) == check(model).unknowns
    for side in ("minimum", "maximum"):
        assert (
            (both[f"{side}_x"] - both[f"{side}_y"]).abs() <= 1e-6 * (both.maximum_x - both.minimum_x)
        ).all()


def marginals_agree(result, table):
    """Means, spreads and quantiles, each in both runs' errors combined, allowing for the many comparisons."""
    table = table[table.maximum > table.minimum]
    arrays = [
        result.posterior[name].rename({axis: "name"})
        for name, axis in (("biomass", "component"), ("flux", "link"))
    ]
    by_name = {name: array.sel(name=name).values for array in arrays for name in array["name"].values}
    x = np.stack(
        [by_name[row.name][..., result.model.years.index(row.year)] for row in table.itertuples()], axis=2
    )
    theirs = (table.sd / table.mcse).values ** 2
    standard = (x - table["mean"].values) / table.sd.values
    tests = [(standard, 0), (standard**2, 1)]
    tests += [
        (x < table[column].values, share)
        for column, share in (("q025", 0.025), ("q500", 0.5), ("q975", 0.975))
    ]
    limit = stats.t.isf(1e-4 / 2 / (len(tests) * len(table)), len(x) - 1)
    for values, truth in tests:
        variance = values.mean(axis=1).var(axis=0, ddof=1) / len(x) + values.var(axis=(0, 1)) / theirs
        if (np.abs(values.mean(axis=(0, 1)) - truth) > limit * np.sqrt(variance)).any():
            return False
    return True


def test_marginals(published, shared):
    name, model = published
    table = reference(shared, name, "marginals")
    result = sample(model, 12_800, chains=128, seed=1)
    assert marginals_agree(result, table)

    table.loc[2, "mean"] += 0.1 * table.sd[2]
    assert not marginals_agree(result, table)


def test_default_draws_are_nearly_independent_and_satisfy_every_row(published):
    _, model = published
    result = sample(model, seed=2)
    assert result.warnings == ()
    assert result.diagnostics.ess.min() > 1000 and result.diagnostics.rhat.max() < 1.03

    polytope = build_constraints(model).polytope
    x = (
        np.concatenate([result.posterior.biomass, result.posterior.flux], axis=2)
        .swapaxes(2, 3)
        .reshape(2000, -1)
    )
    assert (x >= 0).all()
    assert (x @ polytope.A.T - polytope.b <= 1e-9 * (x @ abs(polytope.A).T + abs(polytope.b))).all()
    assert (abs(x @ polytope.C.T - polytope.v) <= 1e-9 * (x @ abs(polytope.C).T + abs(polytope.v))).all()


def test_the_master_equation_holds_when_worked_out_from_the_tables(published):
    _, model = published
    draws = sample(model, 1000, seed=3).posterior
    components, fluxes = model.table("components").set_index("Component"), model.table("fluxes")
    for name in model.inside:
        net = -draws.flux.sel(link=list(fluxes.Flux[fluxes.From == name])).sum("link")
        for flux in fluxes[fluxes.To == name].itertuples():
            gain = components.AssimilationE[name] * components.Digestibility[flux.From] if flux.Trophic else 1
            net += gain * draws.flux.sel(link=flux.Flux)
        biomass, losses = draws.biomass.sel(component=name).values, components.OtherLosses[name]
        predicted = np.exp(-losses) * biomass + (1 - np.exp(-losses)) / losses * net.values
        np.testing.assert_allclose(biomass[..., 1:], predicted[..., :-1], rtol=1e-9)


def test_the_templates_and_the_2020_layout_are_one_model(shared):
    names = ("mini", "mini_generic", "mini_2020_layout")
    models = [read_model(shared / "cases" / "rcan_small" / f"{name}.xlsx") for name in names]
    for model in models:
        assert check(model).dimension == 2 + 3 * 4
        pd.testing.assert_frame_equal(bounds(model), bounds(models[0]), rtol=1e-7, atol=1e-6)
        assert sample(model, seed=1).warnings == ()


def test_the_unit_comes_from_rcans_own_sheet(shared):
    assert read_model(shared / "cases" / "barents_sea.xlsx").unit == "1000' tonnes"


def test_the_empty_workbook_says_what_it_lacks(shared):
    with pytest.raises(InputError, match="no components yet"):
        read_model(shared / "cases" / "rcan_small" / "empty_from_constructor.xlsx")


@pytest.mark.parametrize("kept", [0.0, 0.1, 0.4, 0.8])
def test_dropping_constraints_never_makes_a_model_infeasible(published, kept):
    _, model = published
    table = model.table("constraints")
    for seed in range(3):
        verdict = check(
            model.with_tables(constraints=table[np.random.default_rng(seed).random(len(table)) < kept])
        )
        assert verdict.status != "infeasible" and verdict.dimension >= check(model).dimension


def test_limits_that_compound_over_the_years(shared):
    """Without these caps, propagating bounds gives 1e25 where the true limit is under 1e9."""
    model = read_model(shared / "cases" / "barents_sea.xlsx")
    table = model.table("constraints")
    result = sample(model.with_tables(constraints=table[~table.Id.isin(["C23", "C25a"])]), seed=1)
    assert result.warnings == () and result.diagnostics.attrs["dimension"] == 707


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_a_short_run_is_called_short_and_not_unmixed(published):
    assert "too short" in sample(published[1], 100, seed=1).warnings[0]
