import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import quad, solve_ivp

from can_ecostate import InputError, ModelWarning, estimate_production, estimate_ration
from can_ecostate.inputs.growth import Curve
from field_webs import cell, forage_web, table

pytestmark = pytest.mark.filterwarnings("error::can_ecostate.ModelWarning")

CURVE, AGES = Curve(1000, 1.5, 0.8, 0), np.arange(1.0, 13)
# Two fish of each age, as far above the curve as below it.
WEIGHTS = pd.DataFrame(
    {"age": AGES.repeat(2), "weight_g": np.outer(CURVE.weight(AGES), [1.1, 1 / 1.1]).ravel()}
)
NUMBERS = table("Age,Number,Z,Weight / 1,1000,0.5,0.1 / 2,500,0.4,0.3 / 3,0,,0.45")


def test_the_curve_solves_its_differential_equation():
    assert CURVE.weight(3) == approx(73.59507) and CURVE.assimilated(3) / 0.6 == approx(310.0409)
    path = solve_ivp(lambda _, w: 5.971608 * w**0.8 - 1.5 * w, (3, 9), [73.59507], rtol=1e-9)
    assert path.y[0, -1] == approx(CURVE.weight(9), 1e-5)


def test_the_ration_at_one_age():
    estimate = estimate_ration(WEIGHTS, age=3)
    row = estimate.table.set_index("Curve").loc["d=0.8"]
    assert estimate.value == approx(4.212794) and row[["Winf", "k"]].tolist() == approx([1000, 1.5])
    assert row["AIC"] == approx(24 * (np.log(2 * np.pi * np.log(1.1) ** 2) + 1) + 8)
    assert "AIC prefers the curve d=0.8,t0=0 to d=0.8, by 2 " in str(estimate)
    assert cell(estimate.write_into(forage_web(), "Cod"), "components", "Cod", "QB") == estimate.value


def test_at_equilibrium_the_closed_forms_are_the_integrals():
    eaten, biomass = (
        quad(lambda age, of=of: np.exp(-0.4 * age) * of(age), 0, np.inf)[0]
        for of in (CURVE.assimilated, CURVE.weight)
    )
    assert estimate_ration(WEIGHTS, mortality=0.4).value == approx(eaten / biomass / 0.6) == approx(3.166667)
    ages = np.arange(0, 60, 0.1)
    numbers = pd.DataFrame({"Age": ages, "N": np.exp(-0.4 * ages)})
    assert estimate_ration(WEIGHTS, numbers=numbers).value == approx(3.166667, 1e-5)
    by_curve = estimate_production(numbers[::10], weights=WEIGHTS, mortality=0.4)
    assert by_curve.value == approx(0.4, 0.02) and estimate_production(mortality=0.4).value == 0.4


def test_impossible_weights_are_left_out_of_every_curve():
    blemished = pd.concat([WEIGHTS, table("age,weight_g / 0,2 / -1,5 / 3,0 / 4,-9 / ,7")])
    estimate = estimate_ration(blemished)
    pd.testing.assert_frame_equal(estimate.table, estimate_ration(WEIGHTS).table)
    assert sum(note.startswith("Left out") for note in estimate.notes) == 4
    with pytest.raises(InputError, match="--mortality"):
        estimate.write_into(forage_web(), "Cod")


@pytest.mark.parametrize(
    ("weights", "message"),
    [([1, 32, 243, 1024, 3125, 7776], "did not converge"), ([30, 150, 90, 400, 250, 600], "is flat")],
)
def test_a_poor_fit_is_warned_of(weights, message):
    with pytest.warns(ModelWarning, match=message):
        estimate_ration(pd.DataFrame({"Age": AGES[:6], "Weight": weights}), age=3)


def test_atka_mackerel(shared):
    fits = estimate_ration(shared / "cases/field_data/atka_AI_weight_at_age.csv", age=5).table
    reference = pd.read_csv(shared / "reference/ecopath/appendix_atka_growth_fits.csv")
    assert fits["SS"].tolist() == approx(reference["SS"].tolist(), abs=1e-5)
    assert fits["AIC"].tolist() == approx(reference["AIC"].tolist(), abs=1e-3)
    assert fits[["Winf", "k", "d", "t0", "QB"]].to_numpy() == approx(
        reference[["Winf_g", "k", "d", "t0", "ration_age5"]].to_numpy(), rel=1e-5
    )


def test_production_from_observed_weights():
    estimate = estimate_production(NUMBERS)
    assert estimate.table["MeanNumber"].tolist() == approx([786.9387, 412.0999])
    assert estimate.table[["Production", "Biomass"]].sum().tolist() == approx([219.2027, 311.9252])
    assert estimate.value == approx(0.702741)


def test_production_follows_cohorts_into_the_next_year():
    numbers = table("Year,Age,Number,Z,Weight / 2000,1,10,0,1 / 2000,2,5,0,2 / 2001,1,7,0,1 / 2001,2,6,0,4")
    first, last = (estimate_production(numbers, years=year) for year in (2000, 2001))
    assert first.value == approx(30 / (25 + 10)) and "oldest age, 2" in str(first)
    assert last.value == approx(21 / (17.5 + 24)) and "No weights follow 2001" in str(last)
    assert estimate_production(numbers).value == approx(51 / 76.5)


def test_a_value_among_the_parameters_changes_with_the_table():
    rows = table("Parameter,Target,Value,Estimate / pb,Cod,0.5,1 / pb,Seal; Forage,0.3,0")
    model, estimate = forage_web(parameters=rows), estimate_production(mortality=0.7)
    assert estimate.write_into(model, "Cod").table("parameters")["Value"].tolist() == [0.7, 0.3]
    with pytest.raises(InputError, match="Seal shares its pb with Forage"):
        estimate.write_into(model, "Seal")


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        (estimate_ration, {"weights": WEIGHTS[:6]}, "6 usable weights at 3 ages"),
        (estimate_ration, {"weights": WEIGHTS.rename(columns={"age": "age_months"})}, "Age is missing"),
        (estimate_ration, {"weights": WEIGHTS, "age": 3, "mortality": 1}, "only one of"),
        (estimate_ration, {"weights": WEIGHTS, "mortality": float("nan")}, "above 0"),
        (estimate_ration, {"weights": WEIGHTS, "assimilation": 60}, "up to 1"),
        (estimate_ration, {"weights": WEIGHTS, "curve": "gompertz"}, "d=2/3"),
        (estimate_ration, {"weights": WEIGHTS.assign(year=2001), "years": [2002]}, "Choose among 2001"),
        (estimate_ration, {"weights": WEIGHTS.assign(species="Cod"), "species": "Codd"}, "Did you mean"),
        (estimate_ration, {"weights": WEIGHTS, "numbers": NUMBERS.assign(Number=0)}, "no fish older"),
        (estimate_production, {}, "give numbers"),
        (estimate_production, {"numbers": NUMBERS.drop(columns="Z")}, "--mortality"),
        (estimate_production, {"numbers": NUMBERS.drop(columns="Weight")}, "--weights"),
        (estimate_production, {"numbers": NUMBERS.assign(Age=1)}, "Age 1 is repeated"),
        (estimate_production, {"numbers": NUMBERS.assign(Age=[2, 4, 6])}, "steps of a year"),
    ],
)
def test_bad_input(method, options, message):
    with pytest.raises(InputError, match=message):
        method(**options)
