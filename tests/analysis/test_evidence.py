"""The baseline of trophic control, on Gaussian draws whose answer is known in closed form."""

import numpy as np
import pytest
import xarray as xr

from can_ecostate import Result, analyse, analysis, plots, sample
from can_ecostate.reports.sample import exhibits
from webs import CAPS, pond

SPREAD = 0.02


def draws_of(food, catch):
    """The pond's result, from flows per biomass (draws, steps) in which growth is 1 + food - catch."""
    count, steps = food.shape
    biomass = np.cumprod(np.hstack([np.ones((count, 1)), 1 + food - catch]), axis=1)
    flux = np.pad(np.stack([2 * food, catch], axis=1), [(0, 0), (0, 0), (0, 1)]) * biomass[:, None]
    posterior = xr.Dataset(
        {
            "biomass": (("chain", "draw", "component", "year"), biomass[None, :, None]),
            "flux": (("chain", "draw", "link", "year"), flux[None]),
        },
        {"component": ["Fish"], "link": ["Food", "Catch"], "year": 2000 + np.arange(steps + 1)},
    )
    return Result(pond(*CAPS, years=steps + 1), posterior, xr.Dataset(), {"seed": 1}, ())


def gaussian(seed, steps=30, count=400, survey=0.0, known_food=0.0, known_catch=0.0):
    """Food has twice the catch's SD among draws. The options are the SDs of what all draws agree on.

    A survey moves food and catch in the ratio of their variances, as conditioning on growth does.
    """
    random = np.random.default_rng(seed)
    seen, fed, caught = random.normal(size=(3, steps))
    food = 2 * random.normal(size=(count, steps)) + 0.8 * survey * seen + known_food * fed
    catch = random.normal(size=(count, steps)) - 0.2 * survey * seen + known_catch * caught
    return draws_of(0.5 + SPREAD * food, 0.5 + SPREAD * catch)


def by_control(source):
    return analysis.control_evidence(source).set_index("control")


def test_without_data_the_baseline_is_the_share_of_the_variance():
    steps, count = 200, 1000
    table = by_control(gaussian(1, steps, count))
    for control, expected in (("bottom_up", 2 / np.sqrt(5)), ("top_down", -1 / np.sqrt(5))):
        row, sd = table.loc[control], (1 - expected**2) / np.sqrt(steps)
        error = np.sqrt(1 + np.pi / 2) * sd / np.sqrt(count)  # The slope's and the median's.
        assert row.bookkeeping == pytest.approx(expected, abs=4 * error)
        width = row.bookkeeping_upper - row.bookkeeping_lower
        assert width == pytest.approx(2 * 1.96 * sd, abs=4 * 3.8 * sd / np.sqrt(count))
    assert not table.evidence.any()


def test_a_survey_raises_the_correlation_and_the_baseline_alike():
    result = gaussian(2, 200, 1000, survey=6)
    variance = (result.posterior.biomass[0, :, 0, 1:].values / result.posterior.biomass[0, :, 0, :-1]).var()
    tied = 0.8**2 * variance.item() / SPREAD**2
    expected = np.sqrt(tied / (tied + 4 / 5))
    row = by_control(result).loc["bottom_up"]
    # The slope, 0.8, has a standard error of 0.4 / sqrt(200000), which moves the baseline by 4e-5.
    assert row.bookkeeping == pytest.approx(expected, abs=4 * 2e-4) and expected > 0.98
    assert row.bookkeeping_lower < row.correlation < row.bookkeeping_upper and not row.evidence


@pytest.mark.parametrize(
    ("known", "expected"),
    [({"known_food": 10}, ["bottom_up"]), ({"known_catch": 5}, ["top_down", "top_down_fishing"])],
)
def test_data_on_a_flow_are_evidence_for_it_alone(known, expected):
    table = by_control(gaussian(3, **known))
    assert table.index[table.evidence].tolist() == expected


def test_false_evidence_is_rare_when_the_data_say_nothing_of_the_cause():
    """Each year's flows are well known, but vary just as the draws do. Then the test is a one-sided 2.5%."""
    trials = 50
    found = [
        by_control(gaussian(seed, 12, 40, known_food=20, known_catch=10)).evidence["bottom_up"]
        for seed in range(trials)
    ]
    assert np.mean(found) <= 0.025 + 3 * np.sqrt(0.025 * 0.975 / trials)


def test_a_correlation_of_the_wrong_sign_is_no_evidence():
    """Draws with more growth have larger catches. Known catches weaken that, but do not reverse it."""
    random = np.random.default_rng(4)
    common, known = random.normal(size=(400, 60)), random.normal(size=60)
    result = draws_of(0.5 + SPREAD * 2 * common, 0.5 + SPREAD * (common + 0.7 * known))
    row = by_control(result).loc["top_down"]
    assert 0 < row.correlation < row.bookkeeping_lower and not row.evidence


@pytest.mark.filterwarnings("error")
def test_where_there_is_no_baseline():
    food, catch = 0.5 + SPREAD * np.random.default_rng(5).normal(size=(2, 50, 10))
    few, short = draws_of(food[:19], catch[:19]), draws_of(food[:, :2], catch[:, :2])
    same_growth = draws_of(catch + food[0] - 0.5, catch)
    for result in (few, short, same_growth):
        table = by_control(result)
        assert table.filter(like="bookkeeping").isna().all(axis=None) and not table.evidence.any()
    assert by_control(same_growth).correlation.notna().any()

    table = by_control(draws_of(food, np.full_like(catch, 0.5)))
    assert table.bookkeeping.isna().tolist() == [False, True, True, True] and not table.evidence.any()
    assert table.bookkeeping_lower["bottom_up"] == pytest.approx(1)

    food[0, 3], catch[0, 3] = 0, 1  # The stock dies out in one draw.
    assert by_control(draws_of(food, catch)).bookkeeping.notna().sum() == 3


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_known_catches_in_a_sample_reach_the_table_the_figure_and_the_caption():
    catches = np.random.default_rng(6).uniform(0.5, 4, 25)
    model = pond(
        "15 <= Fish <= 45", "0.12 * Fish <= Food <= 0.18 * Fish", "Survey <= Catch <= 1.1 * Survey", years=25
    )
    model = model.with_tables(series=model.table("series").assign(Survey=catches))
    result = sample(model, 200, seed=1, workers=1)
    evidence = analysis.control_evidence(result)
    assert evidence.evidence.tolist() == [False, True, False, True]
    table = analyse(result)["trophic_control"]
    assert table[evidence.columns].equals(evidence) and table.q50.equals(table.correlation)

    control = analysis.trophic_control(result)
    figure = plots.trophic_control(control, evidence)
    stars = [line.get_xdata() for panel in figure.axes for line in panel.lines if line.get_marker() == "*"]
    assert np.concatenate(stars) == pytest.approx(evidence.correlation[evidence.evidence])
    caption = exhibits(analysis.select(result), control, evidence, ())["Trophic control"][0].caption
    assert "by all outflows for Fish; by fishing for Fish." in caption
