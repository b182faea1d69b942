"""EwE's Ecopath tables: an invented pond worked by hand, and the published models against EwE's answers."""

import warnings

import numpy as np
import pandas as pd
import pytest

from can_ecostate import (
    Diverged,
    InputError,
    ModelWarning,
    balance,
    export_rpath,
    fit,
    import_rpath,
    read_model,
    simplify,
    simulate,
    write_model,
)
from can_ecostate.model.model import with_setting
from ewe_files import (
    ALGAE,
    IN_ECOSIM,
    MUD,
    PIKE,
    ROACH,
    group,
    link,
    pond,
    saved,
    scenario,
    unexplained_change,
)


@pytest.fixture
def opened(tmp_path):
    """The model of some tables, and its balance. With ``words``, the one warning must have them."""

    def read(tables, words=""):
        with warnings.catch_warnings(record=True, action="always") as caught:
            model = read_model(saved(tables, tmp_path))
        assert [words in str(warning.message) for warning in caught] == ([True] if words else [])
        assert unexplained_change(model) < 1e-12
        with warnings.catch_warnings(action="error", category=ModelWarning):
            return model, balance(model).set_index("Component")

    return read


def test_the_pond(opened, tmp_path):
    model, table = opened(pond())
    assert (model.name, model.unit, model.years[0], model.years[-1]) == ("A pond", "t/km²", 2000, 2050)
    assert list(table.index) == ["Pike", "Roach", "Algae", "Mud", "Nets"]
    # Mud gets 0.8 + 0.25 from the pike, 10 + 1 from the roach, 155 from the algae, and 0.05 of discards.
    np.testing.assert_allclose(table.EE[:4], [0.5, 0.8, 0.225, 5 / 167.1])
    np.testing.assert_allclose(table.Biomass[:4], [1, 5, 20, 50])
    assert set(model.table_names) == {"components", "fluxes", "series", "settings"}
    for name in ("copy", "copy.xlsx"):
        write_model(model, tmp_path / name)
        assert read_model(tmp_path / name) == model


@pytest.mark.parametrize(
    ("changes", "cell", "expected"),
    [
        ({"Roach": {"EcoEfficiency": -9999, "OtherMort": 0.5}}, ("Roach", "Biomass"), 8),
        ({"Roach": {"ConsBiom": -9999, "ProdCons": 0.2}}, ("Roach", "QB"), 5),
        ({"Roach": {"ProdBiom": -9999, "ProdCons": 0.2}}, ("Roach", "Biomass"), 2.5),
        ({"Roach": {"ProdCons": 7}}, ("Roach", "GE"), 0.1),
        ({"Pike": {"EcoEfficiency": 0}}, ("Pike", "EE"), 0.5),
        ({"Roach": {"Biomass": 0}}, ("Roach", "Biomass"), 5),
        ({"Roach": {"BiomAcc": 99, "BiomAccRate": 0.3}}, ("Roach", "Biomass"), 8),
        ({"Roach": {"Emigration": 99, "EmigRate": 0.3}}, ("Roach", "Biomass"), 8),
        ({"Roach": {"Emigration": 3, "Immigration": 1}}, ("Roach", "Biomass"), 7.5),
        ({"Roach": {"Unassim": 30, "DtImports": 5}}, ("Roach", "Unassimilated"), 0.3),
        ({"Pike": {"BiomAcc": 0.1, "BiomAccRate": 0.1}}, ("Pike", "EE"), 0.7),
        ({"Algae": {"ProdBiom": -9999, "EcoEfficiency": 0.5}}, ("Algae", "PB"), 4.5),
        ({"Pike": {"ConsBiom": -9999}, "Roach": {"Biomass": 6}}, ("Pike", "QB"), 5),
        ({"Mud": {"DtImports": 32.9, "Immigration": 32.9}}, ("Mud", "Turnover"), (200 - 5) / 50),
        ({"Pike": {"ImpVar": 0.2009}}, ("Roach", "Biomass"), 5),
    ],
)
def test_the_inputs_of_a_group(opened, changes, cell, expected):
    assert opened(pond(**changes))[1].loc[cell] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("changes", "words", "cell", "expected"),
    [
        ({"Roach": {"Biomass": 10}}, "accumulation of Roach is solved for", ("Roach", "BioAcc"), 4),
        ({"Pike": {"ImpVar": 1.2}}, "Pike (2) did not sum to 1", ("Roach", "Biomass"), 3),
        ({"Mud": {"BiomAcc": 162.1}}, "the accumulation of Mud", ("Mud", "BioAcc"), 0),
        ({"Pike": {"Type": 1}}, "the diet of Pike", ("Roach", "Biomass"), 1),
        ({"Pike": {"ConsBiom": 0}}, "Pike eats nothing", ("Pike", "TL"), 1),
        ({"Algae": {"Type": 0, "ConsBiom": 50}}, "food of Algae is imported", ("Algae", "EE"), 0.225),
    ],
)
def test_what_is_changed_is_said(opened, changes, words, cell, expected):
    assert opened(pond(**changes), words)[1].loc[cell] == pytest.approx(expected)


def test_a_mixotroph_eats_its_whole_qb(opened, tmp_path):
    model, table = opened(pond(Roach={"Type": 0.75}))
    assert table.loc["Roach", ["QB", "GE", "TL"]].tolist() == pytest.approx([10, 0.1, 1.25])
    np.testing.assert_allclose(table.EE[:4], [0.5, 0.8, 0.225, 5 / 167.1])
    for other in (import_rpath(*export_rpath(model, tmp_path / "r")), simplify(model, keep=model.inside)):
        np.testing.assert_allclose(balance(other).EE, table.EE)


def test_trophic_levels_and_landed_detritus_are_as_in_ewe(opened):
    tables = pond(Pike={"ProdBiom": 2})
    tables["EcopathDietComp"] += [link(PIKE, ROACH, 0.6), link(PIKE, PIKE, 0.2)]
    tables["EcopathCatch"].append({"FleetID": 4, "GroupID": MUD, "Landing": 9})
    table = opened(tables)[1]
    # Roach are 0.6 / 0.8 of the food that is not imported, but the cannibalism stays 0.2.
    assert table.TL["Pike"] == pytest.approx((1 + 0.75 * 2) / (1 - 0.2))
    assert table.EE["Mud"] == pytest.approx(4 / (0.8 + 0.95 + 8.8 + 164 + 0.05))


def test_a_pool_that_is_eaten_but_gets_nothing_is_supplied(opened):
    tables = pond()
    tables["EcopathGroup"].append(group(20, 5, "Offal", 2))
    tables["EcopathDietComp"] += [link(PIKE, ROACH, 0.7), link(PIKE, 20, 0.1), link(20, MUD, 0, 1)]
    table = opened(tables, "more is taken from Offal than")[1]
    assert table.loc["Offal", ["Immigration", "Turnover"]].tolist() == pytest.approx([0.4, 0])


def test_pools_that_feed_themselves_or_each_other(opened):
    tables = pond()
    tables["EcopathGroup"].append(group(20, 5, "Peat", 2, Biomass=162.1))
    tables["EcopathDietComp"] += [link(MUD, 20, 0, 1), link(20, 20, 0, 1)]
    assert opened(tables)[1].PB["Peat"] == pytest.approx(1)
    tables["EcopathDietComp"][-1] = link(20, MUD, 0, 1)
    assert opened(tables, "from Peat back to an earlier pool")[1].PB["Peat"] == pytest.approx(1)


def test_awkward_names_and_no_fleet(opened):
    names = {"Pike": "Nets", "Roach": ' Roach; "old",\n`big` ', "Algae": "NA", "Mud": "Import"}
    tables = pond(**{old: {"GroupName": new} for old, new in names.items()})
    assert opened(tables)[0].components[:5] == (
        "Nets", "Roach, \"old\", 'big'", "Group 3", "Import_2", "Nets fleet"
    )  # fmt: skip
    del tables["EcopathFleet"]
    assert opened(tables)[1].Biomass.tolist() == pytest.approx([1, 4, 20, 50])


def test_the_pedigree_takes_an_own_confidence_or_its_level(opened):
    tables = pond() | {
        "Pedigree": [{"LevelID": 2, "Confidence": 30}],
        "EcopathGroupPedigree": [
            {"GroupID": ALGAE, "VarName": "BiomassAreaInput", "LevelID": 2},
            {"GroupID": ALGAE, "VarName": "PBInput", "LevelID": 2, "Confidence": 15},
            {"GroupID": PIKE, "VarName": "TCatchInput", "LevelID": 2},
        ],
    }
    pedigree = opened(tables, "the pedigree of the catches")[0].table("pedigree")
    assert pedigree.iloc[:, :3].to_numpy().tolist() == [["Algae", 0.3, 0.15]]


def with_young_pike(months=24, **population):
    """The stored biomass and QB of a stanza that does not lead are stale."""
    tables = pond(Pike={"vbK": 0.3, "BiomAcc": 0.1, "BiomAccRate": 0.1})
    tables["EcopathGroup"].append(group(8, 0, "Young", Biomass=0.2, ProdBiom=1.5, ConsBiom=9, ImpVar=1))
    tables["Stanza"] = [{"StanzaID": 1, "StanzaName": "Pike", "WmatWinf": 0.1, "BABsplit": 0.1} | population]
    tables["StanzaLifeStage"] = [
        {"StanzaID": 1, "GroupID": PIKE, "Sequence": 2, "AgeStart": months, "Mortality": 0},
        {"StanzaID": 1, "GroupID": 8, "Sequence": 1, "AgeStart": 0, "Mortality": 0},
    ]
    return tables


@pytest.mark.parametrize(("leader", "qb_leader"), [(2, 2), (1, 1), (2, 1), (1, 2)])
def test_stanzas_follow_their_leaders(opened, leader, qb_leader):
    model, table = opened(with_young_pike(LeadingLifeStage=leader, LeadingCB=qb_leader, BABsplit=0.1))
    months = np.arange(3000)
    survivors = np.exp(-(1.6 * np.minimum(months, 24) + 0.6 * np.maximum(months - 24, 0)) / 12)
    lengths = 1 - np.exp(-0.3 * months / 12)
    biomass, food = (np.add.reduceat(survivors * lengths**power, [0, 24]) for power in (3, 2))
    for column, shape, given, place in (
        ("Biomass", biomass, [0.2, 1], leader - 1),
        ("QB", food / biomass, [9, 4], qb_leader - 1),
    ):
        np.testing.assert_allclose(table[column][:2], shape / shape[place] * given[place], rtol=2e-4)
    assert table.BioAcc["Pike"] == 0 and "integrator" not in set(model.table("settings").Setting)


@pytest.mark.parametrize("integrator", ["rk4", "rk4-rpath"])
def test_a_population_with_no_mature_fish_dies_out(opened, integrator):
    """Crowded pike stay too light to spawn, so their young are soon gone."""
    model, table = opened(with_young_pike(months=12, WmatWinf=0.9, BABsplit=0), "the accumulation")
    model = with_setting(model, "integrator", integrator)
    with pytest.warns(ModelWarning, match="collapses to under a millionth: Young"):
        biomass = simulate(model, years=5, efforts={"*": 0}, workers=1).posterior.biomass[0, 0]
    assert biomass.sel(component="Pike").min() > 0.1 * table.Biomass["Pike"]


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_a_failure_among_the_months_is_found_in_its_own_year(tmp_path):
    """Roach eat more algae than grow, and search longer as these get scarce."""
    tables = pond(Algae={"Biomass": 3}) | scenario(Roach={"FtimeAdjust": 0.5})
    tables["EcosimScenarioForcingMatrix"] = [
        {"ScenarioID": 1, "PredID": predator, "PreyID": prey, "vulnerability": 1e10}
        for predator in IN_ECOSIM.values()
        for prey in IN_ECOSIM.values()
    ]
    with pytest.raises(Diverged, match="Mud falls below 0"):
        simulate(read_model(saved(tables, tmp_path)), years=50, efforts={"*": 1.1}, workers=1)


def test_a_fit_without_series_says_how_to_add_them(opened):
    with pytest.raises(InputError, match=r"nothing to fit to.*--series"):
        fit(opened(pond())[0])


def test_stanzas_that_cannot_be_aged_are_plain_groups(opened):
    model, table = opened(with_young_pike(months=1), "the ages of Pike")
    assert "stanzas" not in model.table_names and table.Biomass["Young"] == 0.2


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_the_published_models_match_ewe_and_are_level(shared):
    unanswered = []
    for path in sorted((shared / "cases" / "ewe" / "published").glob("*.eiixml")):
        model = read_model(path)
        assert unexplained_change(model) < 1e-8, path.stem
        answers = pd.read_csv(path.with_name(f"{path.stem}-Basic estimates.csv"), index_col=0)
        answers = answers[answers.index.notna()].sort_index().fillna(0)
        if not answers["Trophic level"].any():
            unanswered.append(path.stem)
            continue
        table = balance(model)[: len(answers)]
        living = (table.Type != "detritus").to_numpy()
        for column, heading in (("Biomass", r"^Biomass \("), ("EE", "^Ecotrophic"), ("TL", "^Trophic")):
            expected = answers.filter(regex=heading).iloc[living, 0]
            np.testing.assert_allclose(table[column][living], expected, 0.01, 1e-7, err_msg=path.stem)
    assert unanswered == ["Arachania", "Seagrass and Mangrove Terminos Lagoon"]


@pytest.mark.parametrize(("name", "export"), [("Tampa_Bay", "TampaBay/tb"), ("Generic_37", "Gen37/gen37")])
def test_access_databases_match_their_exports(shared, name, export):
    folder = shared / "cases" / "ewe" / "access"
    with pytest.warns(ModelWarning) as caught:
        model = read_model(folder / f"{name}.EwEmdb")
        table = balance(model)
    assert "Ecospace" in str(caught[0].message) and "foraging_adjustment" in set(
        model.table("parameters").Parameter
    )
    exported = pd.read_csv(folder / f"{export}_model.csv").query("Type < 2")
    for column in ("Biomass", "PB", "QB"):
        given = exported[column][exported[column] > 0]
        np.testing.assert_allclose(table[column][given.index], given, rtol=0.01, atol=5e-5)
