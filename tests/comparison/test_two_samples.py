"""Two samples differ only where their models do. The ponds are invented."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from can_ecostate import InputError, ModelWarning, compare, make_model, sample, write_report
from can_ecostate.comparison.sample_differences import median_test
from webs import CAPS, pond, pond_tables

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")

# So little comes and goes that each draw's Fish stays where it starts, which is uniform between its limits.
STILL = ("Food <= 0.002", "Catch <= 0.001")


def draws(*formulas, seed=1, count=1600, **options):
    return sample(pond(*formulas, **options), count, seed=seed, workers=1)


@pytest.fixture(scope="module")
def capped():
    return draws(*STILL, "Fish <= 20"), draws(*STILL, "Fish <= 10", seed=2)


def row(comparison, name, aspect):
    return comparison.differences.set_index(["name", "aspect"]).sort_index().loc[[(name, aspect)]].iloc[0]


def test_half_the_cap_is_half_the_biomass_and_nothing_else(capped):
    comparison = compare(*capped)
    fish = row(comparison, "Fish", "mean")
    # A uniform median has the relative error 1 / sqrt(n), so this is four standard errors of the ratio.
    assert fish["change"] == pytest.approx(-0.5, abs=4 * 0.5 * np.sqrt(2 / 1600))
    found = comparison.differences.query("verdict == 'differs'")
    assert set(found["name"]) == {"Fish"} and set(found["aspect"]) == {"mean", "year", "spread"}
    assert f"Fish is {-fish['change']:.0%} lower on average" in str(comparison)
    assert comparison.constraints.to_numpy().tolist() == [
        ["C3", "changed", "Fish <= 20", "Fish <= 10", "", ""]
    ]


def test_samples_of_one_model_give_no_findings():
    samples = [draws(*CAPS, years=6, seed=seed, count=320) for seed in range(8)]
    for first, second in zip(samples[::2], samples[1::2], strict=True):
        comparison = compare(first, second)
        assert comparison.findings == {} and "do not differ" in comparison.summary
        assert (comparison.differences["change"].abs() > 0.05).any()  # So size alone would have misled.


@pytest.mark.parametrize("chains", [8, 16])
def test_the_error_rate_holds_for_slow_chains_with_long_tails(chains):
    generator, columns, length = np.random.default_rng(1), 2000, 40
    walks = generator.normal(size=(length, 2, chains, columns))
    for step in range(1, length):
        walks[step] = 0.9 * walks[step - 1] + np.sqrt(1 - 0.9**2) * walks[step]
    first, second = np.exp(3 * walks).transpose(1, 2, 0, 3).reshape(2, -1, columns)
    by_chain = np.repeat(np.arange(chains), length)
    rate = (median_test(first, second, by_chain, by_chain) < 0.05).mean()
    assert rate == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / columns))
    as_if_independent = np.arange(chains * length)
    assert (median_test(first, second, as_if_independent, as_if_independent) < 0.05).mean() > 0.3


def test_a_narrower_envelope_about_the_same_median_is_found(capped):
    comparison = compare(capped[0], draws(*STILL, "8 <= Fish <= 12", seed=3))
    assert row(comparison, "Fish", "spread")["change"] == pytest.approx(4 / 20 - 1, abs=0.04)
    assert row(comparison, "Fish", "mean")["verdict"] != "differs" and "narrower" in str(comparison)


def test_a_change_in_one_year_is_named_and_fixed_values_need_no_spread():
    first = draws("Fish <= 20", "Food <= 8", "Catch = 1", years=30, count=320)
    catches = (("Catch = 1", "2000:2003, 2005:2029"), ("Catch = 1.5", "2004"))
    second = draws("Fish <= 20", "Food <= 8", *catches, years=30, count=320, seed=2)
    assert "Catch is 50% higher in 2004 (1.5 against 1)." in str(compare(first, second))


def test_a_change_of_control_is_found():
    fed = draws("10 <= Fish <= 20", "Food <= 4", "Catch <= 0.2", years=8, count=320)
    fished = draws("10 <= Fish <= 20", "Food <= 0.4", "Catch <= 2", years=8, count=320)
    text = str(compare(fed, fished))
    assert "Fish moves away from bottom-up control" in text and "Fish moves toward top-down control" in text


def test_unlike_samples_are_doubted_or_refused(capped):
    longer = draws(*STILL, "Fish <= 20", years=5, count=100, seed=4, OtherLosses=1e-6)
    with pytest.warns(ModelWarning) as caught:
        comparison = compare(capped[0], longer)
    assert ["different years" in str(caught[0].message), "under 200" in str(caught[1].message)] == [True] * 2
    assert ["components", "Fish", "OtherLosses", "0", "1e-06"] in comparison.cells.to_numpy().tolist()
    few = replace(longer, posterior=longer.posterior.isel(chain=[0], draw=[0, 1]))
    with pytest.raises(InputError, match="under 16 draws"):
        compare(capped[0], few)
    with pytest.raises(InputError, match="only a fit"):
        compare(*capped, assumptions=2)


def test_the_report_opens_with_findings_and_keeps_text_as_text(capped, tmp_path):
    tables = pond_tables(*STILL, "Fish <= 10")
    tables["constraints"]["Proposer"] = [None, None, "<b>Ann"]
    tables["settings"] = pd.DataFrame({"Setting": ["name"], "Value": ["$low$"]})
    comparison = compare(capped[0], sample(make_model(**tables), 400, seed=2, workers=1))
    write_report(comparison, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    order = ["lower on average", "What changed", "&lt;b&gt;Ann", '<h2 id="yearly"']
    assert sorted(order, key=page.index) == order and "<b>Ann" not in page


def test_the_command_takes_two_samples(capped, tmp_path, run):
    paths = [tmp_path / name / "draws.nc" for name in ("wide", "tight")]
    for result, path in zip(capped, paths, strict=True):
        result.save(path)
    command = ["compare", *map(str, paths), "-o", str(tmp_path / "out")]
    status, out, _ = run(*command, "--json")
    printed = json.loads(out)
    assert status == 0 and printed["summary"] == "tight differs from wide in the biomass of Fish."
    assert len(pd.read_csv(tmp_path / "out" / "differences.csv")) == len(printed["differences"])
    assert (tmp_path / "out" / "report.html").is_file()
    assert run(*command, "--slack", "0.1")[0] == 2
