"""Each analysis against the same quantity worked out from one draw, with no shared code."""

import numpy as np
import pandas as pd
import pytest

from can_ecostate import InputError, analyse, analysis, read_model, sample
from can_ecostate.cases.shipped import shipped_case
from webs import CAPS, pond

DRAW = 130
HERRING_FOOD = ("Cop_Her", "Kri_Her", "Amp_Her", "Large_Her")
MACKEREL_FOOD = ("Cop_Mac", "Kri_Mac", "Large_Mac", "Away_Mac")


@pytest.fixture(scope="module")
def result():
    return sample(read_model(shipped_case("norwegian_sea")), seed=1)


@pytest.fixture(scope="module")
def one_draw(result):
    """Biomass in all years, and the sum of some fluxes in all but the last, for one draw."""
    draw = result.posterior.isel(chain=DRAW // 125, draw=DRAW % 125)
    return (
        lambda *names: draw.biomass.sel(component=list(names)).values.sum(axis=0),
        lambda *names: draw.flux.sel(link=list(names)).values.sum(axis=0)[:-1],
    )


def pair(values, **labels):
    chosen = np.all([values[name] == label for name, label in labels.items()], axis=0)
    return values.isel(draw=DRAW, pair=chosen).squeeze()


def test_trophic_control_matches_the_reference(published, shared):
    name, model = published
    reference = pd.read_csv(shared / "reference" / "can" / f"{name}_trophic_control.csv")
    table = analyse(sample(model, 4000, seed=1))["trophic_control"].dropna()
    both = reference.merge(table, on=["component", "control"])
    assert len(both) == len(reference) == table.control.isin(["bottom_up", "top_down"]).sum()
    for quartile in ("q25", "q50", "q75"):
        assert both[f"{quartile}_y"].to_numpy() == pytest.approx(both[f"{quartile}_x"].to_numpy(), abs=0.02)


def test_trophic_control(result, one_draw):
    biomass, flux = one_draw
    herring = biomass("Herring")
    flows = [HERRING_FOOD, ("Her_Mam", "Her_Bird", "Her_Catch"), ("Her_Mam", "Her_Bird"), ("Her_Catch",)]
    expected = [np.corrcoef(herring[1:] / herring[:-1], flux(*names) / herring[:-1])[0, 1] for names in flows]
    assert analysis.trophic_control(result).sel(draw=DRAW, component="Herring").values == pytest.approx(
        expected
    )
    fished = analysis.trophic_control(result, ["Fisheries"]).sel(
        draw=DRAW, component="Herring", control="top_down"
    )
    assert fished == pytest.approx(expected[3])


def test_a_constant_series_has_no_correlation():
    control = analysis.trophic_control(sample(pond(*CAPS[:2], "Catch = 0.1 * Fish", years=6), seed=1))
    assert control.isnull().all("draw").values.tolist() == [[False, True, True, True]]


def test_competition(result, one_draw):
    biomass, flux = one_draw
    for prey, first, second in (
        ("(all prey)", HERRING_FOOD, MACKEREL_FOOD),
        ("Krill", ["Kri_Her"], ["Kri_Mac"]),
    ):
        expected = np.corrcoef(
            flux(*first) / biomass("Herring")[:-1], flux(*second) / biomass("Mackerel")[:-1]
        )[0, 1]
        found = pair(analysis.competition(result), predator="Herring", competitor="Mackerel", prey=prey)
        assert found == pytest.approx(expected)


def test_diets_and_outflows(result, one_draw):
    _, flux = one_draw
    found = pair(analysis.diets(result).share, predator="Herring", prey="Krill")
    np.testing.assert_allclose(found, flux("Kri_Her") / flux(*HERRING_FOOD))
    found = pair(analysis.outflow_shares(result).share, component="Mackerel", receiver="Fisheries")
    np.testing.assert_allclose(found, flux("Mac_Catch") / flux("Mac_Catch", "Mac_Mam"))
    sums = analyse(result)["diets"].groupby(["predator", "year"])[["mean", "share_of_means"]].sum()
    np.testing.assert_allclose(sums, 1)


def test_rates(result, one_draw):
    biomass, flux = one_draw
    start, end, catch, eaten = (
        biomass("Herring")[:-1],
        biomass("Herring")[1:],
        flux("Her_Catch"),
        flux("Her_Mam", "Her_Bird"),
    )
    total = np.log((end + catch + eaten) / end)
    found = analysis.rates(result).sel(draw=DRAW, component="Herring")
    for name, expected in {
        "consumption_per_biomass": flux(*HERRING_FOOD) / start,
        "production_per_biomass": (catch + eaten) / start,
        "fishing_mortality": total * catch / (catch + eaten),
        "natural_mortality": total * eaten / (catch + eaten),
        "growth_rate": total + np.log(end / start),
    }.items():
        np.testing.assert_allclose(found[name], expected)
    birds = analysis.rates(analysis.select(result, fisheries=["Birds"])).catch.sel(
        draw=DRAW, component="Herring"
    )
    np.testing.assert_allclose(birds, flux("Her_Bird"))


def test_relations(result, one_draw):
    biomass, flux = one_draw
    found = analysis.relations(result)
    growth = biomass("Herring")[1:] / biomass("Herring")[:-1]
    herring = found.sel(draw=DRAW, component="Herring")
    np.testing.assert_allclose(
        herring.inertia, (growth - 1) / np.where(growth > 1, np.exp(0.67) - 1, 1 - np.exp(-0.67))
    )
    np.testing.assert_allclose(herring.satiation, flux(*HERRING_FOOD) / (12 * biomass("Herring")[:-1]))
    intake = flux(*HERRING_FOOD, "Kri_Whi", "Amp_Whi", "Meso_Whi", "Away_Whi")
    capacity = (12 * biomass("Herring") + 9 * biomass("Blue whiting"))[:-1]
    np.testing.assert_allclose(
        found.predator_satiation.sel(draw=DRAW, component="Amphipods"), intake / capacity
    )
    assert herring.predator_satiation.isnull().all()


def test_with_immigration_the_draws_reach_both_limits_of_inertia_and_pass_neither(shared):
    inertia = analysis.relations(sample(read_model(shared / "cases" / "barents_sea.xlsx"), seed=1)).inertia
    assert -1 <= inertia.min() < -0.99 and 0.99 < inertia.max() <= 1


def test_groups_are_summed_before_ratios_are_taken(result, one_draw):
    biomass, flux = one_draw
    part = analysis.select(
        result, groups={"Fish": ["Herring", "Mackerel"], "Small": ["Copepods", "Krill"]}, years="1990-1999"
    )
    fish, food = biomass("Herring", "Mackerel")[2:12], flux(*HERRING_FOOD, *MACKEREL_FOOD)[2:12]
    np.testing.assert_allclose(
        analysis.rates(part).consumption_per_biomass.sel(draw=DRAW, component="Fish"), food / fish
    )
    small = flux("Cop_Her", "Kri_Her", "Cop_Mac", "Kri_Mac")[2:12]
    np.testing.assert_allclose(pair(analysis.diets(part).share, predator="Fish", prey="Small"), small / food)
    np.testing.assert_allclose(
        pair(analysis.group_shares(part).share, member="Herring"), biomass("Herring")[2:12] / fish
    )


@pytest.mark.parametrize(
    "options",
    [
        {"groups": {"G": ["Hering"]}},
        {"groups": {"G": ["Herring", "Birds"]}},
        {"groups": {"Krill": ["Herring"]}},
        {"years": 2020},
        {"draws": 0},
    ],
)
def test_a_bad_selection_is_refused(result, options):
    with pytest.raises(InputError):
        analysis.select(result, **options)


def test_any_formula(result, one_draw):
    biomass, flux = one_draw
    krill = biomass("Krill")
    for formula, expected in {
        "log(Krill) * `Blue whiting`^2": np.log(krill) * biomass("Blue whiting") ** 2,
        "Grazing / Krill": flux("PP_Cop", "PP_Kri") / krill[:-1],
        "mean(Kri_Her / InflowsHerring)": (flux("Kri_Her") / flux(*HERRING_FOOD)).mean(),
        "KrillEnd": krill[1:],
        "0.5 < RatioKrill < 1": (krill[1:] < krill[:-1]) & (krill[1:] > krill[:-1] / 2),
        "KrillSatiation": np.full(33, 51),
    }.items():
        np.testing.assert_allclose(analysis.evaluate(result, formula).sel(draw=DRAW), expected)
    with pytest.raises(InputError, match="Did you mean 'Krill'"):
        analysis.evaluate(result, "Kril")


def test_summaries_skip_missing_draws(result):
    values = analysis.select(result).biomass.where(lambda biomass: biomass > 3000)
    table = analysis.summarise(values).set_index(["component", "year"])
    column = values.sel(component="Mackerel", year=1990).dropna("draw")
    assert 0 < len(column) < 2000
    expected = [column.mean(), *np.quantile(column, [0, 0.025, 0.25, 0.5, 0.75, 0.975, 1])]
    np.testing.assert_allclose(table.loc["Mackerel", 1990], expected)
    pd.testing.assert_frame_equal(
        analysis.summarise(result.posterior.biomass), analysis.summarise(analysis.select(result).biomass)
    )


def test_pressure_has_its_closed_form():
    """Food is uniform. Fish has density 2x on (0, 1), and standard deviation 1 / sqrt(18)."""
    model = pond("Fish <= 1", "Catch <= Fish", "Food <= 8", "Food <= 80", years=1)
    two_years = model.with_tables(
        series=pd.DataFrame({"Year": [2000, 2001]}),
        dynamics=pd.DataFrame(
            {"Contributor": ["component", "inflows", "outflows"], "Equation": ["0.5", "0", "0"]}
        ),
    )
    table = analysis.pressure(sample(two_years, 20_000, seed=1)).set_index(["year", "id"]).share_near
    error = np.sqrt(0.16 * 0.84 / 15_000)
    assert table[2000, "C3"] == pytest.approx(0.1, abs=5 * error)
    assert table[2000, "C1"] == pytest.approx(1 - (1 - 0.1 * np.sqrt(12 / 18)) ** 2, abs=5 * error)
    assert table[2000, "C4"] == 0 and np.isnan(table[2001, "C1"])


def test_sums_in_a_formula_cover_the_same_years(result, one_draw):
    assert analysis.evaluate(result, "sum(Her_Catch) >= sum(HerringLandings)").all()
    part, krill = analysis.select(result, years="1990-1991"), one_draw[0]("Krill")
    assert analysis.evaluate(part, "mean(Krill)").sel(draw=DRAW) == pytest.approx(krill[2:4].mean())
    assert analysis.evaluate(part, "sum(Krill[2019:2020])").sel(draw=DRAW) == pytest.approx(krill[-2:].sum())
    with pytest.raises(InputError, match="last year"):
        analysis.evaluate(result, "Her_Catch[2020]")
