import numpy as np
import pandas as pd
import pytest

from can_ecostate import InputError, ModelWarning, NoAnswer, bounds, check, make_model, sample
from uniformity import is_uniform_on_cube
from webs import CAPS, limits, pond, pond_tables

START = ("Fish = 10", "2000")


def test_one_component_over_two_years_with_no_other_losses():
    """Fish[2001] = Fish[2000] + Food / 2 - Catch never meets a limit, so the rest is a box."""
    model = pond(("10 <= Fish <= 12", "2000"), *CAPS[1:], years=2)
    assert limits(model, "Fish", 2001) == pytest.approx((7, 16))
    draws = sample(model, 16_000, chains=32, seed=1).posterior
    food, catch = (draws.flux.sel(link=name).values for name in ("Food", "Catch"))
    fish = draws.biomass.values[:, :, 0]
    np.testing.assert_allclose(fish[..., 1], fish[..., 0] + food[..., 0] / 2 - catch[..., 0])
    assert is_uniform_on_cube(np.concatenate([(fish[..., :1] - 10) / 2, food / 8, catch / 3], axis=2))


def test_one_year_has_no_equalities():
    assert check(pond(*CAPS, years=1)).dimension == 3


def test_other_losses():
    model = pond(START, *CAPS[1:], OtherLosses=2.0)
    kept, average = np.exp(-2), (1 - np.exp(-2)) / 2
    assert limits(model, "Fish", 2001) == pytest.approx((10 * kept - 3 * average, 10 * kept + 4 * average))


def test_no_constraints_is_unbounded():
    model = make_model(**pond_tables() | {"constraints": None})
    assert check(model).status == "unbounded"
    with pytest.raises(NoAnswer, match="Food in 2000-2002"):
        sample(model)


def test_only_what_can_grow_is_named():
    verdict = check(pond("Fish <= 20", "Food <= 8"))
    assert [(unknown.name, unknown.year) for unknown in verdict.unbounded] == [("Catch", 2002)]


def test_a_constraint_for_one_year():
    model = pond(*CAPS, ("Catch <= 1e-1", 2001))
    assert [limits(model, "Catch", year)[1] for year in model.years] == pytest.approx([3, 0.1, 3])


def test_a_single_number_is_one_row_whatever_its_time_range():
    model = pond(*CAPS, ("mean(Catch[2000:2001]) <= 0.5", "2001:2002"))
    assert check(model).constraints[-1].rows == 1
    assert limits(model, "Catch", 2000) == pytest.approx((0, 1))


def test_a_ratio_compared_with_zero():
    assert check(pond(*CAPS, "Catch / Fish >= 0")).dimension == 7
    assert check(pond(*CAPS, "Catch / Fish <= 0")).dimension == 4


def test_refuge_satiation_and_inertia():
    model = pond(START, *CAPS, RefugeBiomass=8.5, Satiation=0.6, Inertia=0.1)
    assert limits(model, "Food", 2000) == pytest.approx((0, 6))
    assert limits(model, "Fish", 2001) == pytest.approx((10 * np.exp(-0.1), 10 * np.exp(0.1)))
    assert limits(model, "Fish", 2002)[0] == pytest.approx(8.5)
    assert check(pond(*CAPS, Inertia=0.0)).dimension == 5


def with_flux(tables, *row, **classes):
    tables["fluxes"].loc[2] = row
    return make_model(**tables | {"fluxes": tables["fluxes"].assign(**classes)})


def test_immigration_loosens_the_upper_inertia_bound_by_a_factor_of_the_inertia():
    model = with_flux(pond_tables(START, *CAPS, "Arrivals <= 2", Inertia=0.1), "Arrivals", "Boats", "Fish", 0)
    assert limits(model, "Fish", 2001)[1] == pytest.approx(10 * np.exp(0.1) + 2 * (1 - np.exp(-0.1)) / 0.1)


def test_a_flux_to_itself_is_a_gain_and_a_loss():
    tables = pond_tables(START, "Food = 0", "Catch = 0", "Cannibalism = 2", Digestibility=0.75)
    assert limits(with_flux(tables, "Cannibalism", "Fish", "Fish", 1), "Fish", 2001) == pytest.approx(
        (9.5, 9.5)
    )


def test_flux_classes_sums_and_aliases():
    tables = pond_tables(
        START, *CAPS[:2], "WinterOutflowsFish <= 2", "Removed <= 3", ("FishEnd >= 13", "2000")
    )
    tables["aliases"] = pd.DataFrame({"name": ["Removed"], "text": ["Allflows - TrophicInflowsFish"]})
    model = with_flux(tables, "Leaving", "Fish", "Boats", 0, Winter=[0, 1, 0], End=[False, False, True])
    assert limits(model, "Catch", 2001) == pytest.approx((0, 2))
    assert limits(model, "Catch", 2000) == pytest.approx((0, 1))
    assert limits(model, "Leaving", 2000) == pytest.approx((0, 3))


def test_parameters_vary_by_year():
    tables = pond_tables(START, "Food = 4", "Catch = 0", "Fish >= 10 * FishOtherLosses - 1")
    tables["series"] = tables["series"].assign(
        FishOtherLosses=[0, 1, None], AlgaeDigestibility=[1, 0.25, None]
    )
    assert limits(make_model(**tables), "Fish", 2002)[0] == pytest.approx(14 / np.e + 1 - 1 / np.e)


def test_the_heading_of_a_series_may_be_in_any_case():
    tables = pond_tables(*CAPS, "Fish <= AfterSurvey")
    tables["series"] = tables["series"].rename(columns=str.upper).assign(fishrefugebiomass=[9, 1, 1])
    assert limits(make_model(**tables), "Fish", 2000) == pytest.approx((9, 11.5))


def test_generic_dynamics_replace_the_standard_ones_and_their_limits():
    tables = pond_tables(START, *CAPS, Survival=0.5, Inertia=0.01)
    tables["components"]["Waste"] = [None, None, 2.0]
    tables["dynamics"] = pd.DataFrame(
        {
            "Contributor": ["Outflows", "component", "Inflows"],
            "Equation": [
                "-sum(Outflow * Waste_sink) / 2",
                "Survival * Component + 1",
                "sum(ifelse(Trophic, Digestibility_source, 1) * Inflow)",
            ],
        }
    )
    assert limits(make_model(**tables), "Fish", 2001) == pytest.approx((3, 10))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_biomass_changes_nothing(unit):
    def scaled(factor):
        formulas = ("Fish <= 20 * {0}", "Food <= 8 * {0}", "2 * {0} <= Catch + Food / 9 <= 2 * {0}")
        return pond(*(formula.format(factor) for formula in formulas), Inertia=0.2, OtherLosses=0.1)

    assert check(scaled(unit)).dimension == check(scaled(1)).dimension == 4
    np.testing.assert_allclose(
        bounds(scaled(unit)).iloc[:, 2:] / unit, bounds(scaled(1)).iloc[:, 2:], atol=1e-9
    )
    plain, other = (sample(scaled(factor), seed=1).posterior.biomass / factor for factor in (1, unit))
    errors = plain.std(["chain", "draw"]) * np.sqrt(2 / 1000)
    assert (abs((plain - other).mean(["chain", "draw"])) < 5 * errors).all()


def test_sampling_editing_and_sampling_again():
    model = pond(*CAPS)
    before = sample(model, seed=1).posterior
    table = model.table("constraints")
    table.loc[2, "Constraint"] = "Catch <= 1"
    assert sample(model.with_tables(constraints=table), seed=1).posterior.flux.sel(link="Catch").max() <= 1
    assert before.flux.sel(link="Catch").max() > 2.9
    assert sample(model, seed=1).posterior.equals(before)


def test_an_inactive_constraint_is_left_out_and_a_blank_flag_is_active():
    tables = pond_tables(*CAPS, "Fish >= 30")
    tables["constraints"]["Active"] = [1, None, 1, 0]
    assert check(make_model(**tables)).status == "feasible"
    assert check(pond(*CAPS, "Fish >= 30")).status == "infeasible"


def test_a_single_point_is_a_result():
    with pytest.warns(ModelWarning, match="single point"):
        result = sample(pond(START, "Food = 4", "Catch <= 0"), seed=1)
    assert (result.posterior.biomass == np.array([10, 12, 14])).all()
    assert "single point" in result.warnings[0]


def test_missing_values_are_counted():
    tables = pond_tables(*CAPS, "Fish <= Survey")
    tables["series"].loc[1, "Survey"] = None
    assert "C4: 1 lost, 2 kept" in str(check(make_model(**tables)))


def test_all_faults_are_reported_in_one_pass():
    tables = pond_tables(
        "Fsh <= 1", ("Food * Fish <= 1", "200x"), "Algae <= 1", "Bad <= 1", OtherLosses=None, Inertia=-1
    )
    tables["aliases"] = pd.DataFrame({"Alias": ["Bad"], "Formula": ["Food + Cach"]})
    with pytest.raises(InputError) as refusal:
        check(make_model(**tables))
    assert len(refusal.value.problems) == 7
    for expected in (
        "table constraints, row 2, column Constraint (cell B2), constraint C1: character 1",
        "Did you mean 'Fish'?",
        "column Time-range (cell C3), constraint C2",
        "not linear",
        "'Algae' is outside the model",
        "(cell B2), alias Bad: character 8",
        "row 3, column OtherLosses (cell E3): the dynamics need a number",
        "the Inertia of Fish is -1",
    ):
        assert expected in str(refusal.value)


def test_a_percentage_typed_for_a_share_is_doubted():
    assert "share from 0 to 1" in check(pond(*CAPS, AssimilationE=80)).warnings[0]


@pytest.mark.parametrize("inertia", [10, 18, 23.6, 30])
def test_a_plankton_group_with_no_constraints_is_unbounded(inertia):
    model = pond(years=4, OtherLosses=12.4, Inertia=inertia, Satiation=203, RefugeBiomass=11)
    assert check(model).status == "unbounded"


@pytest.mark.parametrize("losses", [20, 40, 50, 800])
def test_a_group_that_cannot_eat_enough_is_infeasible(losses):
    model = pond(
        "Fish <= 100", "Catch <= 50", years=4, OtherLosses=losses, Inertia=1, Satiation=5, RefugeBiomass=1
    )
    assert check(model).status == "infeasible"


def test_a_huge_cap_hides_neither_a_thin_band_nor_a_contradiction():
    assert check(pond("Fish <= 1e12", "Food <= 1e12", "0 <= Catch - 0.1 * Fish <= 1")).dimension == 7
    assert check(pond("Fish <= 1e15", "Food <= 1e15", "1 <= Catch - 0.1 * Fish <= 0")).status == "infeasible"
