import pandas as pd
import pytest
from pytest import approx

from can_ecostate import InputError, ModelWarning, balance, estimate_diet
from field_webs import cell, forage_web, table

pytestmark = pytest.mark.filterwarnings("error::can_ecostate.ModelWarning")

HEADER = "Stratum,Haul,Fish,Length,Prey,PreyWeight / "
SMALL = (
    "1,a,1,10,Forage,12 / 1,a,2,12,Forage,18 / 1,a,2,12,Algae,10 / 1,b,3,15,Forage,20 / 1,b,3,15,Algae,80 / "
    "2,c,4,19,Forage,1 / 2,c,4,19,Algae,9"
)
LARGE = " / 1,a,5,20,Forage,8 / 1,a,5,20,Algae,2 / 2,c,6,40,Forage,4 / 2,c,6,40,Algae,1"
SURVEY = table("Stratum,Biomass / 1,300 / 2,100")
SIZES = table("Size,MinLength,MaxLength,Biomass,Ration / small,,20,100,5 / large,20,,300,3")


def share(estimate, prey="Forage"):
    assert estimate.table["Share"].sum() == approx(1)
    return estimate.table.set_index("Prey")["Share"][prey]


def test_hauls_then_strata_then_sizes():
    assert share(estimate_diet(table(HEADER + SMALL))) == approx((0.75 + 0.2 + 0.1) / 3)
    assert share(estimate_diet(table(HEADER + SMALL), stratum="stratum")) == approx((0.475 + 0.1) / 2)
    assert share(estimate_diet(table(HEADER + SMALL), SURVEY)) == approx(0.38125)
    assert share(estimate_diet(table(HEADER + SMALL + LARGE), SURVEY, sizes=SIZES)) == approx(0.650446, 1e-6)


def test_named_size_classes_each_with_their_own_biomass():
    stomachs = table(HEADER + SMALL + LARGE).assign(
        size_class=lambda frame: frame.pop("Length").map(lambda length: "Small" if length < 20 else "Large")
    )
    survey = table("Stratum,Size,Biomass / 1,small,1 / 2,small,3 / 1,large,5 / 2,large,5")
    estimate = estimate_diet(stomachs, survey, sizes=SIZES[["Size", "Biomass", "Ration"]])
    assert share(estimate) == approx((500 * (0.475 + 3 * 0.1) / 4 + 900 * 0.8) / 1400)


def test_years_have_their_own_strata_and_hauls():
    stomachs = table("Year,Stratum,Haul,Prey,Weight / 2001,1,1,Forage,5 / 2002,1,1,Algae,50")
    survey = table("Year,Stratum,Biomass / 2000,1,99 / 2001,1,1 / 2002,1,3")
    assert share(estimate_diet(stomachs, survey)) == approx(0.25)
    assert share(estimate_diet(stomachs, survey, years=2001)) == 1
    assert share(estimate_diet(stomachs, survey[:1].drop(columns="Year"))) == approx(0.5)


def test_empty_stomachs_and_impossible_values_are_counted_and_change_nothing():
    blemishes = (
        " / 1,a,7,10,Empty,0 / 2,d,8,10,, / 1,a,1,10,Algae,-3 / 1,b,9,-9,Algae,4 / 1,b,10,99,Algae,4"
        " / 1,b,3,15,Squid, / 1,b,11,15,Empty,2 / 1,,12,15,Algae,2 / 1,Total,,,,150"
    )
    estimate = estimate_diet(table(HEADER + SMALL + blemishes), SURVEY, max_length=60)
    assert share(estimate) == approx(0.38125)
    notes = "\n".join(estimate.notes)
    assert "empty: 2 stomachs, and so 1 haul" in notes and "a negative weight (row 11)" in notes
    assert notes.count("1 row with") == 7


def test_what_is_unsampled_is_warned_of_with_its_share():
    with pytest.warns(ModelWarning, match="stratum 3, with 20% of the biomass"):
        estimate = estimate_diet(table(HEADER + SMALL), table("Stratum,Biomass / 01,300 / 2,100 / 3,100"))
    assert share(estimate) == approx(0.38125) and len(estimate.warnings) == 1
    with pytest.warns(ModelWarning, match="no survey biomass for stratum 2, so 1 of the 3 hauls"):
        assert share(estimate_diet(table(HEADER + SMALL), SURVEY[:1])) == approx(0.475)
    with pytest.warns(ModelWarning, match="size LARGE, which eats 64.3%"):
        assert share(estimate_diet(table(HEADER + SMALL), SURVEY, sizes=SIZES)) == approx(0.38125)


def test_atka_mackerel(shared):
    folder = shared / "cases/field_data"
    files = folder / "atka_AI_stomachs.csv", folder / "atka_AI_survey_biomass.csv"
    reference = pd.read_csv(shared / "reference/ecopath/appendix_atka_diet_2014.csv")
    diet = estimate_diet(*files, stratum="area", years=2014).table
    assert diet["Prey"].tolist() == reference["prey"].tolist()
    assert diet["Share"].tolist() == approx(reference["proportion"].tolist(), rel=1e-12)
    with pytest.warns(ModelWarning, match="799 in 1994, stratum 799 in 2002"):
        assert "4 rows with a length of 99" in str(estimate_diet(*files, stratum="area"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stomachs": table(HEADER + "1,a,1,10,Krill,lots")}, r"row 2, column PreyWeight \(cell F2\)"),
        ({"stomachs": table(HEADER + "1,a,1,10,Empty,0")}, "every stomach is empty"),
        ({"stomachs": table("Haul,Prey,weight_g,prey_weight_g / 1,Krill,300,2")}, "appears twice"),
        ({"stomachs": table("Species,Haul,Prey,Weight / Cod,1,a,1 / Ling,1,a,1")}, "several species"),
        ({"stomachs": "absent.csv"}, "no such file"),
        ({"biomass": table("Area,Biomass / 1,3")}, "--stratum"),
        ({"biomass": table("Stratum,Biomass / North,3")}, "Name them alike"),
        ({"biomass": table("Stratum,Biomass / 1,3 / 1,4")}, "row 3: Stratum 1 is repeated"),
        ({"sizes": SIZES.assign(MinLength=[0, 15])}, "overlap"),
        ({"sizes": SIZES.drop(columns="MaxLength")}, "MaxLength is needed"),
        ({"sizes": SIZES.assign(Ration=[5, None])}, "row 3, column Ration"),
        ({"groups": table("Prey,Component / Algae,A / algae,B")}, "repeated"),
        ({"years": 2001}, "Year is needed"),
        ({"species": "Cod"}, "Species is needed"),
        ({"stratum": "Haul"}, "cannot hold the strata"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        estimate_diet(**{"stomachs": table(HEADER + SMALL)} | options)


MEALS = table("Haul,Prey,Weight / 1,Smelt,2 / 1,Capelin,4 / 1,seal,2 / 1,Jelly,2")
GROUPS = table("Prey,Component / smelt,Forage / Capelin,Forage")


def test_a_diet_replaces_the_old_one_and_reports_unmatched_prey():
    model, estimate = forage_web(), estimate_diet(MEALS, groups=GROUPS)
    with pytest.warns(ModelWarning, match=r"20% of the diet: Jelly \(20%\)"):
        changed = estimate.write_into(model, "Cod")
    diets = changed.table("fluxes").set_index("Flux")["Diet"].dropna().to_dict()
    unchanged = {"Grazing": 1, "AlgaeSeal": 0.9, "ForageSeal": 0.1}
    assert diets == approx(unchanged | {"AlgaeCod": 0, "ForageCod": 0.75, "Seal_Cod": 0.25})
    assert ["fluxes", "AlgaeCod", "Diet", 0.8, 0] in estimate.changes(model, "Cod").to_numpy().tolist()
    assert cell(model, "fluxes", "AlgaeCod", "Diet") == 0.8
    with pytest.warns(ModelWarning, match="EE"):
        assert balance(changed).set_index("Component")["EE"]["Seal"] == approx(2 * 3 * 0.25 / 0.05)


@pytest.mark.parametrize(
    ("groups", "predator", "message"),
    [
        (GROUPS, "Codd", "Did you mean"),
        (GROUPS, "Algae", "does not eat"),
        (GROUPS.assign(Component="Forrage"), "Cod", "'Forrage' is not a component"),
        (None, "Cod", "none of the prey"),
    ],
)
def test_a_diet_that_does_not_suit_the_model(groups, predator, message):
    with pytest.raises(InputError, match=message):
        estimate_diet(MEALS[:2], groups=groups).write_into(forage_web(), predator)
