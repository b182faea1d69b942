import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from can_ecostate import (
    InputError,
    NoAnswer,
    add_draws,
    analyse,
    derive,
    make_model,
    read_model,
    read_result,
    sample,
    sample_to_file,
    sample_uncertain,
    sensitivity,
    write_model,
)
from can_ecostate.cases.shipped import shipped_case
from uniformity import is_uniform_on_cube, largest_z
from webs import CAPS, pond_tables

FLUXES = {
    "Algae_Fish": ("Algae", "Fish", 1),
    "Worms_Fish": ("Worms", "Fish", 1),
    "Snails_Fish": ("Snails", "Fish", 1),
    "Catch": ("Fish", "Boats", 0),
    "Bycatch": ("Fish", "Boats", 0),
    "Arrivals": ("Boats", "Fish", 0),
}
SHAPE = "Survey / mean(Survey) / 1.1 <= Fish / mean(Fish) <= Survey / mean(Survey) * 1.1"
LIMITS = ("TrophicInflowsFish <= 3 * Fish", "Catch + Bycatch <= Fish", "Arrivals <= Fish")


def lake(*rows, band=100):
    """An invented stock, whose size only a band on its mean limits. A row may have a tolerance."""
    rows = [
        row if isinstance(row, tuple) else (row, None)
        for row in (*rows, *LIMITS, f"1 <= mean(Fish) <= {band}")
    ]
    outside = [
        {"Component": name, "Inside": 0, "Digestibility": 0.8}
        for name in ("Algae", "Worms", "Snails", "Boats")
    ]
    return make_model(
        components=pd.DataFrame(
            [{"Component": "Fish", "Inside": 1, "AssimilationE": 1, "OtherLosses": 0.5}, *outside]
        ),
        fluxes=pd.DataFrame(
            [(name, *ends) for name, ends in FLUXES.items()], columns=["Flux", "From", "To", "Trophic"]
        ),
        series=pd.DataFrame({"Year": range(2000, 2008), "Survey": [5, 6, 5, 4, 4, 3, 4, 3]}),
        constraints=pd.DataFrame(
            [(f"C{n}", *row) for n, row in enumerate(rows)], columns=["Id", "Constraint", "Tolerance"]
        ),
    )


def soft_pond(*rows, **fish):
    tables = pond_tables(*(formula for formula, _ in rows), **fish)
    tables["constraints"]["Tolerance"] = [tolerance for _, tolerance in rows]
    return make_model(**tables)


def fish_in(model, measure="neutral"):
    result = sample(model, 6400, measure=measure, chains=32, seed=1)
    assert result.warnings == ()
    return result.posterior["biomass"].sel(component="Fish").values


def is_flat_in_the_log(fish):
    return is_uniform_on_cube(np.log(fish.mean(axis=-1, keepdims=True)) / np.log(100))


@pytest.mark.parametrize(
    "rows",
    [
        [SHAPE],
        [("Fish / mean(Fish) = Survey / mean(Survey)", 0.1), "Fish >= mean(Fish) / 5"],
        ["Fish / mean(Fish) = Survey / mean(Survey)"],
        [SHAPE, "Worms_Fish = 0", "Bycatch = 0"],
        [SHAPE, "Worms_Fish = 0.3 * TrophicInflowsFish"],
        [SHAPE, "TrophicInflowsFish = Fish", "Catch = 0.2 * Fish"],
        [SHAPE, "Worms_Fish <= 0.2 * Algae_Fish", "Worms_Fish >= 0.2 * Algae_Fish"],
        [SHAPE, "mean(Catch) = 2 * mean(Bycatch)"],
        [SHAPE, "TrophicInflowsFish = 0"],
        [SHAPE, "Catch <= 1e6"],
    ],
    ids=lambda rows: str(rows[-1])[:40],
)
def test_where_only_a_band_limits_the_scale_its_log_is_flat(rows):
    assert is_flat_in_the_log(fish_in(lake(*rows)))


@pytest.mark.parametrize(
    "row",
    [
        "Catch <= 1e-4",
        "1e-4 <= Worms_Fish <= 2e-4",
        ("Catch + Bycatch = 1e-4", 0.2),
        ("Worms_Fish = 1e-4", 0.2),
    ],
    ids=str,
)
def test_a_flow_that_data_fix_does_not_pull_on_the_scale(row):
    assert is_flat_in_the_log(fish_in(lake(SHAPE, row)))


def test_uniform_draws_fail_that_test():
    fish = fish_in(lake(SHAPE), "uniform")
    assert not is_flat_in_the_log(fish) and np.median(fish.mean(axis=-1)) > 95


def test_a_wider_band_changes_no_shape():
    narrow, wide = (
        fish / fish.mean(axis=-1, keepdims=True)
        for fish in (fish_in(lake(SHAPE, band=band)) for band in (2, 1000))
    )
    assert largest_z(narrow - wide, 0) < 1


def test_uniform_draws_weigh_soft_rows():
    """In a single year nothing ties the fish to a flux. A flat weight on them shifts their log by sd^2."""
    model = soft_pond(("Fish = Survey", 0.4), ("Food <= 8", None), ("Catch <= 3", None), years=1)
    logs = np.log(fish_in(model, "uniform") / 10.5)
    assert is_uniform_on_cube(stats.norm(0.16, 0.4).cdf(logs))
    assert not is_uniform_on_cube(stats.norm(0, 0.4).cdf(logs))


@pytest.mark.parametrize("case", ["six_taxa", "eastern_bering_sea"])
def test_the_reference_quantiles(case, shared):
    model = read_model(shipped_case(case) if case == "six_taxa" else shared / "cases" / case)
    result = sample(derive(model, soft=True), 1000, measure="neutral", seed=1)
    assert result.warnings == () and result.diagnostics["scale_ess"].min() > 200
    reference = pd.read_csv(shared / "reference" / "possibility" / f"{case}_neutral.csv")
    ours, scores = result.diagnostics["ess"].min().item(), []
    for row in reference.itertuples():
        kind, axis = ("flux", "link") if row.quantity.startswith("flux") else ("biomass", "component")
        series = result.posterior[kind].sel({axis: row.name})
        spans = [
            slice(int(first), int(last or first))
            for first, last in re.findall(r"(\d{4})-?(\d*)", row.quantity)
        ]
        value, *divisor = (series.sel(year=span).mean("year") for span in spans or [slice(None)])
        value = value / divisor[0] if divisor else value
        for share, quantile in ((0.025, row.q025), (0.5, row.q50), (0.975, row.q975)):
            error = np.sqrt(share * (1 - share) * (1 / row.ess + 1 / ours))
            scores.append(((value < quantile).mean().item() - share) / error)
    assert np.abs(scores).max() < 4.5 and np.mean(np.square(scores)) < 1.5


def test_a_flux_that_nothing_closes_off_is_named():
    with pytest.raises(NoAnswer, match="Catch in 2002"):
        sample(soft_pond(("Fish = Survey", 0.2), ("Food <= 8", None)))


def test_a_biomass_that_can_be_zero_is_refused_until_it_has_a_floor():
    rows = [(formula, None) for formula in CAPS]
    with pytest.raises(InputError, match=r"Fish \(as in 2000\).*RefugeBiomass"):
        sample(soft_pond(*rows), measure="neutral")
    assert fish_in(soft_pond(*rows, RefugeBiomass=1)).min() >= 1


def test_a_soft_row_that_hard_ones_hold_at_zero_is_named():
    rows = [(formula, None) for formula in (*CAPS, "Catch[2001] = 0")]
    with pytest.raises(InputError, match=r"constraint C5.* at 0 in 2001"):
        sample(soft_pond(*rows, ("Catch = 1", 0.2)))
    assert sample(soft_pond(*rows, ("Catch <= 1", 0.2)), 2000, seed=1).warnings == ()


def test_options_that_cannot_apply():
    with pytest.raises(InputError, match="hit-and-run cannot"):
        sample(lake(SHAPE), measure="neutral", method="hit-and-run")
    with pytest.raises(ValueError, match="uniform, neutral"):
        sample(lake(SHAPE), measure="flat")


def test_a_file_holds_the_same_draws_and_takes_more_of_their_kind(tmp_path):
    model, path = lake(SHAPE), tmp_path / "draws.nc"
    options = {"measure": "neutral", "chains": 32, "seed": 1}
    assert sample_to_file(model, path, 1600, **options).posterior.equals(
        sample(model, 1600, **options).posterior
    )
    add_draws(path, 4800)
    longer = read_result(path)
    assert is_flat_in_the_log(longer.posterior["biomass"].sel(component="Fish").values[:, 50:])
    assert "6400 neutral trajectories" in str(longer) and "overall size" in str(longer)
    assert len(analyse(longer)["diagnostics"].dropna(subset="scale_ess")) == 8


def test_an_interrupted_run_goes_on_to_the_same_draws(tmp_path):
    def interrupt(stage, share):
        if stage == "Sampling" and share > 0.3:
            raise KeyboardInterrupt

    model, options = lake(SHAPE), {"measure": "neutral", "chains": 16, "seed": 1}
    with pytest.raises(KeyboardInterrupt):
        sample_to_file(model, tmp_path / "draws.nc", 32_000, progress=interrupt, **options)
    stages = []
    again = sample_to_file(
        model, tmp_path / "draws.nc", 32_000, progress=lambda stage, _: stages.append(stage), **options
    )
    assert "Warming up" not in stages and again.posterior.equals(sample(model, 32_000, **options).posterior)


def test_the_studies_take_soft_rows_and_the_measure():
    model = soft_pond(("Fish = Survey", 0.1), ("Food <= 8", None), ("Catch = 1", 0.2), ("Fish <= 11", 0.1))
    sweep = sensitivity(model, ["C1"], ["C3", "C4"], factors=[0.5], measure="neutral", seed=1, workers=1)
    assert sweep.runs["status"].tolist() == ["feasible", "feasible", "unbounded", "feasible"]
    halved = sweep.conclusions.query("quantity == 'mean_biomass' and target == 'C1'")
    assert halved["q50"].item() == pytest.approx(11.5 / 2, rel=0.05)
    with pytest.warns(match="only 2 parameter sets"):
        pooled = sample_uncertain(
            lake(SHAPE), {"FishOtherLosses": (0.4, 0.6)}, sets=2, measure="neutral", seed=1, workers=1
        )
    assert pooled.options["measure"] == "neutral"
    assert 7 < pooled.posterior["biomass"].mean("year").median() < 14


def test_the_command(run, tmp_path):
    write_model(lake(SHAPE), tmp_path / "lake.xlsx")
    status, out, _ = run(
        "sample", tmp_path / "lake.xlsx", "-o", tmp_path / "draws.nc", "--measure", "neutral"
    )
    assert status == 0 and "neutral trajectories" in out
