import pandas as pd
import pytest
from pytest import approx

from can_ecostate import InputError, ModelWarning, balance, estimate_biomass, estimate_residual_mortality
from field_webs import cell, forage_web, table

pytestmark = pytest.mark.filterwarnings("error::can_ecostate.ModelWarning")


def test_biomass_and_catchability():
    model = forage_web()
    estimate = estimate_biomass(model, "Forage", series="Trawl", years=1991)
    assert estimate.value == approx(1.75) and estimate.table["Biomass"].tolist() == approx([1.75, 2.5])
    changed = estimate.write_into(model, "Forage")
    assert cell(changed, "parameters", "catchability", "Value") == approx(0.02)
    assert cell(changed, "observations", "Trawl", "Target") == "Forage"
    assert balance(changed).set_index("Component")["EE"]["Forage"] == approx(0.8)
    assert estimate.changes(changed, "Forage").empty
    both = estimate_biomass(model, "Forage", ee=1, series="Trawl", years=[1991, 1992])
    assert both.table["Catchability"][0] == approx(0.0425 / 1.4)


def test_cannibalism_is_solved_jointly():
    fluxes = forage_web().table("fluxes").replace({"Diet": {1: 0.98}})
    fluxes.loc[len(fluxes)] = ["Own", "Forage", "Forage", 1, 0.02]
    assert estimate_biomass(forage_web(fluxes=fluxes), "Forage").value == approx(1.4 / (0.8 - 5 * 0.02))


def test_parameters_do_not_hide_the_unknown_biomass():
    rows = table("Parameter,Target,Value,Estimate / biomass,Forage,9,1 / catchability,Trawl,,1")
    model = forage_web(parameters=rows, observations=table("Series,Target,SD / Trawl,Forage,0.2"))
    changed = estimate_biomass(model, "Forage", series="Trawl", years=1991).write_into(model, "Forage")
    assert changed.table("parameters")["Value"].tolist() == approx([1.75, 0.02])
    assert changed.table("parameters")["Estimate"].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("component", "options", "message"),
    [
        ("Forrage", {}, "Did you mean"),
        ("Fishery", {}, "not a living component"),
        ("Seal", {}, "Give its Biomass"),
        ("Forage", {"ee": 80}, "up to 1"),
        ("Forage", {"series": "Trawl"}, "--year"),
        ("Forage", {"series": "Trawls", "years": 1991}, "Did you mean"),
        ("Forage", {"series": "Trawl", "years": 1993}, "Choose among 1991, 1992"),
    ],
)
def test_bad_input(component, options, message):
    with pytest.raises(InputError, match=message):
        estimate_biomass(forage_web(), component, **options)


def test_residual_mortality():
    assert estimate_residual_mortality(forage_web(), "Forage").value == approx(0.44)
    with pytest.warns(ModelWarning, match="EE of Forage"):
        estimate = estimate_residual_mortality(forage_web(1.2))
    rows = estimate.table.set_index("Component")
    assert rows.loc["Forage", ["PredationMortality", "ResidualMortality"]].tolist() == approx([7 / 6, -1 / 6])
    assert rows["BioAccNeeded"].dropna().to_dict() == approx({"Forage": -0.2})
    assert "Detritus" not in rows.index and "A BioAcc of -0.2" in estimate.notes[0]


def fished(biomass, catch, accumulation):
    model = forage_web(biomass)
    components, fluxes = model.table("components"), model.table("fluxes")
    components.loc[components["Component"] == "Fishery", "Type"] = "fleet"
    components["BioAcc"] = pd.Series(accumulation, components.index).where(
        components["Component"] == "Forage"
    )
    fluxes["Landings"] = pd.Series(catch, fluxes.index).where(fluxes["Flux"] == "Catch")
    return model.with_tables(
        components=components, fluxes=fluxes, settings=table("Setting,Value / balance,ecopath")
    )


def test_catch_and_accumulation_count():
    caught = estimate_residual_mortality(fished(2.5, 0.3, 0), "Forage")
    assert caught.value == approx(0.32) and caught.table["FishingMortality"][0] == approx(0.12)
    assert estimate_residual_mortality(fished(1.2, 0, -0.3), "Forage").value == approx(1 / 12)
    assert estimate_biomass(fished(2.5, 0.3, -0.1), "Forage").value == approx(1.6 / 0.8)
    with pytest.warns(ModelWarning):
        rows = estimate_residual_mortality(fished(1.2, 0.3, -0.1)).table.set_index("Component")
    assert rows["BioAccNeeded"]["Forage"] == approx(-0.5) and "Fishery" not in rows.index
