from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from can_ecostate import (
    InputError,
    ModelWarning,
    NoAnswer,
    analysis,
    read_result,
    sample_uncertain,
    sensitivity,
)
from webs import pond

# Nothing moves Fish, which is uniform from its refuge of 4 to the least survey, 10.5.
STILL = pond("Fish <= Survey", "Food = 0", "Catch = 0", "Fish <= 20", RefugeBiomass=4.0)


def test_sensitivity_moves_conclusions_and_finds_where_the_model_fails():
    sweep = sensitivity(
        STILL,
        ["FishRefugeBiomass", "Survey", "C1"],
        ["C1", "RefugeBiomass", "C2"],
        factors=[0.25, 2, 4],
        seed=1,
        workers=1,
    )
    runs = sweep.runs.fillna({"factor": 0}).set_index(["target", "factor"])
    assert runs.status[runs.status != "feasible"].to_dict() == {
        ("FishRefugeBiomass", 4): "infeasible",
        ("Survey", 0.25): "infeasible",
        ("C1", 0.25): "infeasible",
        ("C2", 0): "unbounded",
    }
    assert runs.cause["C2", 0] == "Food"

    biomass = (
        sweep.conclusions.query("quantity == 'mean_biomass'")
        .fillna({"factor": 0})
        .set_index(["target", "factor"])
    )
    ranges = {
        ("(baseline)", 1): (4, 10.5),
        ("FishRefugeBiomass", 2): (8, 10.5),
        ("Survey", 2): (4, 20),
        ("C1", 0): (4, 20),
        ("RefugeBiomass", 0): (0, 10.5),
    }
    for key, (low, high) in ranges.items():
        assert biomass.q50[key] == pytest.approx((low + high) / 2, abs=5 * (high - low) / 2 / np.sqrt(800))
    np.testing.assert_allclose(biomass.change, biomass.q50 - biomass.q50.iloc[0])

    for limit, exact in zip(sweep.limits.itertuples(), (10.5 / 4, 4 / 10.5, 4 / 10.5), strict=True):
        low, high = sorted((limit.feasible_factor, limit.infeasible_factor))
        assert low < exact < high < 1.005 * low and "refuge_Fish" in limit.conflict


def test_a_sweep_does_not_depend_on_the_workers():
    first, second = (
        sensitivity(STILL, ["Survey"], factors=[0.9, 1.1], seed=3, workers=count) for count in (1, 2)
    )
    pd.testing.assert_frame_equal(first.conclusions, second.conclusions)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"scale": ["Survy"]}, "Did you mean"),
        ({"off": ["OtherLosses"]}, "switched off"),
        ({"scale": ["C1"], "factors": [0]}, "above 0"),
    ],
)
def test_a_bad_sweep_is_refused(options, complaint):
    with pytest.raises(InputError, match=complaint):
        sensitivity(STILL, **options)


@pytest.fixture(scope="module")
def pooled():
    return sample_uncertain(STILL, {"FishRefugeBiomass": (0, 14)}, sets=120, draws=9000, seed=1, workers=1)


def test_feasible_sets_have_equal_weight_and_the_rest_are_counted(pooled):
    refuge, status = pooled.parameter_sets.value.values[:, 0], pooled.parameter_sets.status.values
    assert ((status == "infeasible") == (refuge > 10.5)).all()
    assert f"120 drawn, {(refuge > 10.5).sum()} infeasible" in str(pooled) and "equal weight" in str(pooled)

    kept, fish = refuge[refuge < 10.5], pooled.posterior.biomass.values[:, :, 0, 0]
    assert (fish >= kept[:, None]).all() and fish.size >= 9000
    error = np.sqrt(((10.5 - kept) ** 2 / 12).mean() / fish.size)
    assert fish.mean() == pytest.approx((kept.mean() + 10.5) / 2, abs=5 * error)
    by_volume = np.average((kept + 10.5) / 2, weights=10.5 - kept)
    assert fish.mean() != pytest.approx(by_volume, abs=5 * error)


def test_a_pooled_result_opens_whole_and_runs_again_on_any_executor(pooled, tmp_path):
    pooled.save(tmp_path / "a.nc")
    stored = read_result(tmp_path / "a.nc")
    assert stored.parameter_sets.equals(pooled.parameter_sets) and str(stored) == str(pooled)
    with ThreadPoolExecutor(2) as threads:
        assert sample_uncertain(stored.model, **stored.options, executor=threads).posterior.equals(
            pooled.posterior
        )


def test_analyses_use_each_draws_own_parameters():
    model = pond("9 <= Fish <= 10", "Catch <= 30", Satiation=1.0)
    with pytest.warns(ModelWarning, match="only 5 parameter sets"):
        result = sample_uncertain(model, spreads={"Satiation": 0.5}, sets=5, seed=1, workers=2)
    satiation = analysis.relations(result).satiation
    np.testing.assert_allclose(satiation[:, 0], analysis.evaluate(result, "Food / Fish / FishSatiation"))
    assert np.allclose(satiation.values.reshape(5, -1).max(axis=1), 0.99, atol=0.01)


def test_no_feasible_set_is_explained():
    with pytest.warns(ModelWarning, match="None of the 3"), pytest.raises(NoAnswer, match="refuge_Fish"):
        sample_uncertain(STILL, {"FishRefugeBiomass": (11, 12)}, sets=3, workers=1)


@pytest.mark.parametrize(
    "ranges", [{}, {"FishRefuge": (1, 2)}, {"FishRefugeBiomass": (2, 1)}, {"RefugeBiomass": (1, 2)}]
)
def test_bad_ranges_are_refused(ranges):
    with pytest.raises(InputError):
        sample_uncertain(STILL, ranges)
