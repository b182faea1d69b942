"""Subsets and merged groups."""

import numpy as np
import pytest

from balanced_webs import parameters, six_taxa
from can_ecostate import InputError, ModelWarning, balance, read_model, simplify, simulate
from can_ecostate.cases.shipped import shipped_case
from rpath_models import imported, pond


def solved(model):
    return balance(model).set_index("Component")


def is_steady(model):
    biomass = simulate(model, years=1).posterior.biomass.values
    return np.allclose(biomass[..., 1], biomass[..., 0], rtol=1e-6)


@pytest.mark.filterwarnings("error::can_ecostate.ModelWarning")
def test_merging_by_hand():
    merged = simplify(pond(("Pike", "BioAcc", 0)), merge={"Fish": ["Pike", "Roach"], "Dead": ["Snow", "Mud"]})
    fish, diets = solved(merged).loc["Fish"], merged.table("fluxes").set_index("Flux").Diet
    np.testing.assert_allclose(fish[["Biomass", "PB", "QB", "EE"]].astype(float), [6, 5.5 / 6, 9, 4.25 / 5.5])
    np.testing.assert_allclose(diets[["Fish_Fish", "Import_Fish", "Dead_Fish"]], np.array([3.2, 0.8, 5]) / 54)
    assert is_steady(merged)


def test_merging_conserves_the_flows_of_a_real_web(shared):
    model, whales = (
        imported(shared, "EBS"),
        ["Toothed whales", "Gray whales", "Other baleen", "Bowhead whales"],
    )
    merged = simplify(model, merge={"Whales": whales, "Plankton": ["Copepods", "Other zooplankton"]})
    before, after = solved(model), solved(merged)
    same = after.index.drop(["Whales", "Plankton", "Fishery/Subsistence"])
    np.testing.assert_allclose(
        after.loc[same, ["Biomass", "EE"]], before.loc[same, ["Biomass", "EE"]], rtol=1e-9
    )
    assert after.Biomass.Whales == pytest.approx(before.Biomass[whales].sum()) and is_steady(merged)
    assert len(merged.table("pedigree")) == 49


@pytest.mark.filterwarnings("ignore:The EE of Herring")
@pytest.mark.parametrize("imports", [True, False])
def test_a_subset(imports):
    fjord, kept = (
        read_model(shipped_case("fjord")),
        ["Cod", "Herring", "Zooplankton", "Phytoplankton", "Sediment"],
    )
    with pytest.warns(ModelWarning, match="observation of SealCount; the observation of ShrimpAssessment"):
        smaller = simplify(fjord, keep=kept, imports=imports)
        after = solved(smaller)
    np.testing.assert_allclose(after.loc[kept, "Biomass"], solved(fjord).loc[kept, "Biomass"])
    assert after.EE.Cod == pytest.approx(0.48 / 1.12)
    assert smaller.table("fluxes").set_index("Flux").Diet.Herring_Cod == pytest.approx(0.45 if imports else 1)


def test_rows_that_rest_on_lost_predators_go_too():
    rows = parameters(
        ("residual_mortality", "Roach", 0.2, 0),
        ("handling_prey", "Roach", 1, 0),
        ("handling_prey", "Algae", 1, 0),
    )
    with pytest.warns(ModelWarning, match="the residual_mortality of Roach; the handling_prey of Roach"):
        smaller = simplify(pond().with_tables(parameters=rows), keep=["Roach", "Algae", "Snow", "Mud"])
    assert smaller.table("parameters").Target.tolist() == ["Algae"] and is_steady(smaller)


def test_stanzas_stay_only_in_whole_populations(shared):
    model = imported(shared, "REcosystem")
    with pytest.warns(ModelWarning, match="the age structure of Flatfish1"):
        merged = simplify(model, merge={"Flatfish": ["JuvFlatfish1", "AduFlatfish1"]})
    assert set(merged.table("stanzas").Population) == {"Roundfish1", "Roundfish2", "Flatfish2"}
    np.testing.assert_allclose(solved(merged).EE.Zooplankton, solved(model).EE.Zooplankton, rtol=1e-12)


def test_an_unfished_balance_too():
    model = six_taxa()
    consumers = solved(model).query("Type == 'consumer'").index[:2].tolist()
    with pytest.warns(ModelWarning, match="no longer apply"):
        after = solved(simplify(model, merge={"Both": consumers}))
    same = after.index.drop("Both")
    np.testing.assert_allclose(after.EE[same], solved(model).EE[same])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "nothing is to be kept"),
        ({"keep": ["Pik"]}, "Did you mean 'Pike'"),
        ({"merge": {"All": ["Pike", "Algae"]}}, "mixes the types"),
        ({"merge": {"Algae": ["Pike", "Roach"]}}, "blank or taken"),
        ({"merge": {"A": ["Pike"], "B": ["Pike"]}}, "merged twice"),
        ({"keep": ["Roach", "Pike"], "imports": False}, "Roach.*none of its prey"),
    ],
)
def test_bad_requests(options, words):
    with pytest.raises(InputError, match=words):
        simplify(pond(), **options)


def test_the_effects_on_groups_that_stay_are_kept():
    model = read_model(shipped_case("warming_bay"))
    with pytest.warns(ModelWarning, match="left out:.*effect of Temperature on the consumption of Sprat"):
        smaller = simplify(model, merge={"Forage": ["Copepods", "Sprat"]})
    assert smaller.table("effects").Target.tolist() == ["Cod"]
    assert smaller.table("parameters").Target.dropna().tolist() == ["Cod", "Cod", "CodCatch"]
    assert list(solved(smaller).index) == ["Algae", "Forage", "Cod"]
