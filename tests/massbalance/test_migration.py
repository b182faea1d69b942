"""Migration, accumulation, discard mortality and dry pools, in the invented pond, worked by hand."""

import warnings

import numpy as np
import pandas as pd
import pytest

from balanced_webs import parameters
from can_ecostate import InputError, ModelWarning, balance, derive, export_rpath, import_rpath, simplify
from can_ecostate.massbalance.equilibrium import equilibrium
from can_ecostate.model.model import with_setting
from can_ecostate.parameters.specification import specify
from ewe_files import unexplained_change
from rpath_models import pond

pytestmark = pytest.mark.filterwarnings("error::can_ecostate.ModelWarning")
# In the pond, 4 of roach are eaten or caught, and PB times EE is 0.8. Pike produce 0.5, and lose 0.3.
BUSY = (
    ("Roach", "BioAccRate", 0.1),
    ("Roach", "EmigrationRate", 0.2),
    ("Roach", "Immigration", 1),
    ("Pike", "Emigration", 0.1),
    ("Pike_Nets", "DiscardMortality", 0.4),
    ("Algae", "EE", 0.5),
    ("Algae", "BioAcc", "solve"),
    ("Mud", "EmigrationRate", 0.01),
)


def changed(*changes):
    """The pond, with changes (component or flux, column, value)."""
    model = pond()
    tables = {key: model.table(key).astype(object) for key in ("components", "fluxes")}
    for name, column, value in changes:
        table = tables["components" if name in model.components else "fluxes"]
        table[column] = table.get(column, pd.Series(None, table.index, object))
        table.loc[table.iloc[:, 0] == name, column] = value
    return model.with_tables(**tables)


def solved(model):
    return balance(model).set_index("Component")


@pytest.mark.parametrize(
    ("change", "cell", "expected"),
    [
        (("Roach", "Immigration", 2), ("Roach", "Biomass"), (4 - 2) / 0.8),
        (("Roach", "Emigration", 2), ("Roach", "Biomass"), (4 + 2) / 0.8),
        (("Roach", "EmigrationRate", 0.3), ("Roach", "Biomass"), 4 / (0.8 - 0.3)),
        (("Roach", "BioAccRate", -0.2), ("Roach", "Biomass"), 4 / (0.8 + 0.2)),
        (("Roach", "BioAccRate", -0.2), ("Roach", "BioAcc"), -0.8),
        (("Pike", "EmigrationRate", 0.1), ("Pike", "EE"), (0.3 + 0.1) / 0.5),
        (("Pike_Nets", "DiscardMortality", 0.4), ("Pike", "EE"), (0.2 + 0.02 + 0.05) / 0.5),
        (("Pike_Nets", "DiscardMortality", 0), ("Nets", "Discards"), 0.3),
    ],
)
def test_each_term(change, cell, expected):
    model = changed(change)
    assert solved(model).loc[cell] == pytest.approx(expected)
    assert unexplained_change(model) < 1e-13


def test_all_terms_together():
    table = solved(changed(*BUSY))
    # Roach: (4 - 1) / (0.8 - 0.3) = 6, which eat 54 of the 100 that the algae's EE leaves.
    assert table.loc["Roach", ["Biomass", "BioAcc", "Emigration"]].tolist() == pytest.approx([6, 0.6, 1.2])
    assert table.loc["Algae", ["EE", "BioAcc"]].tolist() == pytest.approx([0.5, 46])
    # Emigrants feed no detritus. Snow gets half of the pike's 0.8 + 0.13, and the algae's 100.
    assert table.loc["Snow", "Biomass"] == pytest.approx((0.465 + 100) / 2)
    assert unexplained_change(changed(*BUSY)) < 1e-13


def test_complex_steps_give_the_derivatives():
    rows = parameters(("biomass", "Pike", 1, 1), ("pb", "Roach", 1, 1), ("qb", "Roach", 10, 1))
    specification = specify(changed(*BUSY).with_tables(parameters=rows))

    def outcome(estimates):
        given = specification.parameters
        state = equilibrium(specification.taxa, given.unknowns, given.values(estimates))
        return np.hstack([state.values["biomass"], state.loss, state.accumulation])

    point, steps = np.log([1, 1, 10]), np.eye(3)
    differences = (outcome(point + 1e-6 * steps) - outcome(point - 1e-6 * steps)) / 2e-6
    np.testing.assert_allclose(outcome(point + 1e-30j * steps).imag / 1e-30, differences, atol=1e-6)
    assert np.abs(differences[:, -3]).min() > 1  # The algae's solved accumulation.


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ([("Pike", "BioAccRate", 0.1)], "has a BioAcc too"),
        ([("Pike", "Emigration", 1), ("Pike", "EmigrationRate", 1)], "has an Emigration too"),
        ([("Pike", "Immigration", -1)], "is negative"),
        ([("Pike", "Imigration", 1)], "If it means Immigration"),
        ([("Pike", "BioAcc", "solve")], "give the Biomass, PB and EE of Pike"),
        ([("Mud", "BioAcc", "solve")], "cannot be solved for"),
        ([("Snow", "BioAccRate", 0.1)], "Snow has a BioAccRate"),
        ([("Roach", "Immigration", 5)], "more immigrates than is taken"),
        ([("Roach", "EmigrationRate", 0.9)], "take all of PB times EE"),
        ([("Pike_Nets", "DiscardMortality", 40)], "Write 20% as 0.2"),
    ],
)
def test_what_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        balance(changed(*changes))


def test_unknown_conventions_are_refused():
    with pytest.raises(InputError, match="Write rpath or ewe"):
        balance(with_setting(pond(), "conventions", "ecosim"))


def test_a_dry_pool_is_level_and_a_pb_of_0_is_ignored():
    with pytest.warns(ModelWarning, match="Nothing flows into Snow"):
        model = pond(("Pike", "Snow", 0), ("Algae", "Snow", 0), ("Mud", "PB", 0))
        table = solved(model)
    assert table.loc["Snow", ["Biomass", "PB", "EE", "Turnover"]].tolist() == [1, 0, 0, 0]
    assert table.loc["Roach", "Biomass"] == pytest.approx(5) and unexplained_change(model) < 1e-13


def test_a_smaller_web_and_an_export_keep_the_balance(tmp_path):
    model, columns = changed(*BUSY), ["Biomass", "EE", "Discards"]
    whole = solved(model)
    smaller = solved(simplify(model, merge={"Fish": ["Pike", "Roach"]}))
    fish = smaller.loc["Fish", ["BioAcc", "Immigration", "Emigration", "Discards"]]
    assert fish.tolist() == pytest.approx([0.65, 1, 1.3, 0.32])
    pd.testing.assert_frame_equal(smaller.loc["Algae":], whole.loc["Algae":].assign(TL=smaller.TL))
    kept = solved(simplify(model, keep=list(model.inside)))
    pd.testing.assert_frame_equal(kept, whole)
    with pytest.warns(ModelWarning, match="no migration, so that of Pike, Roach, Mud"):
        paths = export_rpath(model, tmp_path)
    pd.testing.assert_frame_equal(solved(import_rpath(*paths))[columns], whole[columns])


def test_a_derived_model_counts_migration_among_the_other_losses():
    with pytest.warns(ModelWarning, match="immigration of Roach"):
        losses = derive(changed(*BUSY)).table("components").set_index("Component").OtherLosses
    # Of the 8 that a unit of roach assimilates, 4 / 6 is eaten or caught, and 0.1 accumulates.
    assert losses["Roach"] == pytest.approx(8 - 4 / 6 - 0.1)


@pytest.mark.parametrize(
    ("fault", "efficiencies", "words"),
    [
        ("pool_with_no_inflow", [0.1, 0.4], ["Nothing flows into Discards"]),
        ("pool_with_pb_0", [0.4, 0.625, 0.41, 0.45], []),
        ("stray_pedigree_row", [0.4, 0.625, 0.41, 0.45], ["no group 'Gulls'"]),
        ("stanzas_without_bab", [], []),
    ],
)
def test_files_that_were_once_refused(shared, fault, efficiencies, words):
    files = {path.stem.removeprefix("web_"): path for path in (shared / "faults" / fault).iterdir()}
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = import_rpath(**files)
    assert len(caught) == len(words) and all(word in str(caught[0].message) for word in words)
    with warnings.catch_warnings(action="ignore"):
        assert balance(model).EE[: len(efficiencies)].tolist() == pytest.approx(efficiencies)
    assert "population_growth" not in set(model.table("parameters").Parameter)
