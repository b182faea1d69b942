"""The invented pond, worked by hand."""

import numpy as np
import pandas as pd
import pytest

from balanced_webs import parameters
from can_ecostate import (
    InputError,
    ModelWarning,
    balance,
    estimate_production,
    export_rpath,
    import_rpath,
    simulate,
)
from rpath_models import DIET, MODEL, frame, pond

pytestmark = pytest.mark.filterwarnings("error::can_ecostate.ModelWarning")
# Pike eat 3.2 of roach, and the nets take 0.8: 4 / (1 * 0.8) = 5.
WHOLE = {"Pike": (1, 0.5, 4, 0.6), "Roach": (5, 1, 10, 0.8), "Algae": (20, 10, np.nan, 0.225)}
COLUMNS = ["Biomass", "PB", "QB", "EE"]


def solved(model):
    return balance(model).set_index("Component")


def complete(*changes):
    cells = [
        (name, column, value)
        for name, row in WHOLE.items()
        for column, value in zip(COLUMNS, row, strict=True)
    ]
    with pytest.warns(ModelWarning, match="EE is ignored"):
        return solved(pond(*cells, *changes))


def drift(model):
    """Each biomass's rate of change in the base year."""
    first, second = simulate(model, years=1).posterior.biomass[0, 0].values.T
    return second - first


def test_by_hand():
    table = solved(pond())
    np.testing.assert_allclose(table.loc[list(WHOLE), COLUMNS], list(WHOLE.values()))
    snow, mud = 0.5 * (0.2 + 0.8) + 155, 0.5 * (0.2 + 0.8) + (1 + 10) + 0.35
    np.testing.assert_allclose(
        [table.Biomass.Snow, table.PB.Mud, table.EE.Mud], [snow / 2, mud / 50, 5 / mud]
    )
    np.testing.assert_allclose(table.TL[["Roach", "Pike", "Nets"]], [2, 3, 1 + (0.25 * 3 + 0.8 * 2) / 1.05])


@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize("group", ["Pike", "Roach"])
def test_any_one_value_can_be_missing(group, column):
    np.testing.assert_allclose(
        complete((group, column, None)).loc[list(WHOLE), COLUMNS], list(WHOLE.values())
    )


def test_several_at_once_and_a_ratio():
    known = ("Roach", "Biomass", 5)
    for changes in (
        [("Pike", "QB", None), ("Algae", "Biomass", None), ("Algae", "EE", 0.225)],
        [("Roach", "PB", None), ("Roach", "QB", None), ("Roach", "ProdCons", 0.1)],
    ):
        np.testing.assert_allclose(
            solved(pond(known, *changes)).loc[list(WHOLE), COLUMNS], list(WHOLE.values())
        )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ([("Roach", "EE", None)], "Roach has neither Biomass nor EE"),
        ([("Pike", "QB", None)], "Give the QB of Pike"),
        ([("Roach", "PB", None)], "Give the PB of Roach"),
        ([("Roach", "BioAcc", -5)], "Roach, which declines"),
        ([("Pike", "Snow", 0.9)], "shares of Pike sum to 1.4"),
    ],
)
def test_what_cannot_be_balanced_is_imported_and_explained(changes, words):
    with pytest.warns(ModelWarning, match=words):
        model = pond(*changes)
    with pytest.raises(InputError, match=words):
        balance(model)


def test_an_unbalanced_group_names_its_takers():
    with pytest.warns(ModelWarning, match="EE of Roach is 2: .* Pike 160%; the fleet Nets 40%"):
        pond(("Roach", "Biomass", 2), ("Roach", "EE", None))


@pytest.mark.parametrize("column", ["BioAcc", "Nets", "Nets.disc"])
def test_a_blank_flow_counts_as_0_and_says_so(column):
    with pytest.warns(ModelWarning, match="counts as 0, for Algae"):
        model = pond(("Algae", column, None))
    pd.testing.assert_frame_equal(solved(model), solved(pond()))


def test_diets_are_matched_by_name():
    shuffled = frame(DIET).iloc[::-1, [0, 2, 1]].rename(columns={"Group": "PREY"})
    pd.testing.assert_frame_equal(solved(import_rpath(frame(MODEL), shuffled)), solved(pond()))
    pd.testing.assert_frame_equal(
        solved(import_rpath(frame(MODEL), frame(DIET).iloc[:, 1:].fillna(0))), solved(pond())
    )
    swapped = frame(MODEL).iloc[:, [*range(10), 11, 10, 12, 13]]
    pd.testing.assert_frame_equal(solved(import_rpath(swapped, frame(DIET))), solved(pond()))
    no_import = DIET.replace("Import,0.2,,\n", "").replace("Roach,0.8", "Roach,1")
    assert solved(pond(diet=no_import)).Biomass.Roach == pytest.approx(6)


def test_names_that_differ_only_in_signs():
    model, diet = (
        frame(text.replace("Pike", "Hake >25").replace("Roach", "Hake <25")) for text in (MODEL, DIET)
    )
    assert solved(import_rpath(model, diet.iloc[::-1])).Biomass["Hake <25"] == pytest.approx(5)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Mud,,0.1", "Mudd,,0.1", "'Mudd' is not a group.*Mud"),
        ("Group,Pike,Roach", "Group,Pike,Roch", "'Roch' is not a group"),
        ("Algae,,0.9", "Algae,,-0.9", "negative"),
        ("Algae,,0.9,", "Algae,,0.9,1", "Algae is a producer"),
        ("Snow,,,", "Mud,,,", "Mud appears twice"),
        ("Pike,0,1,0.5", "Pike,5,1,0.5", "not a type"),
        ("Pike,0,1,0.5", "Pike,0,one,0.5", r"column Biomass.*'one'"),
        ("Snow,Mud,Nets,", "Snow,Nets,Mud,", "belongs to Mud"),
        ("Nets,3,", "Nets,2,", "there are 4 columns, but 3 are needed"),
    ],
)
def test_bad_files(old, new, words):
    with pytest.raises(InputError, match=words):
        import_rpath(*(frame(text.replace(old, new)) for text in (MODEL, DIET)))


def test_a_mixotroph_whose_diet_does_not_sum_to_1():
    changes = [("Roach", "Type", 0.4)]
    proper = solved(pond(*changes))
    assert proper.EE.Algae == pytest.approx(0.6 * 0.225) and proper.TL.Roach == pytest.approx(1.6)
    with pytest.warns(ModelWarning, match="not scaled by that again"):
        pd.testing.assert_frame_equal(
            solved(pond(*changes, diet=DIET.replace("0.9", "0.54").replace("0.1", "0.06"))), proper
        )
    with pytest.warns(ModelWarning, match="diet of Roach sums to 0.8"):
        pond(*changes, diet=DIET.replace("0.9", "0.7"))


STEADY = ("Pike", "BioAcc", 0)


def test_linked_pools_and_their_supply_balance_and_stay_so():
    model = pond(
        STEADY, ("Snow", "Mud", 0.5), ("Mud", "Snow", 0.1), ("Mud", "DetInput", 7), ("Mud", "Nets", 1)
    )
    table = solved(model)
    snow, mud = (table.Biomass * table.PB)[["Snow", "Mud"]]
    np.testing.assert_allclose([snow, mud], [155.525 + 0.1 * (mud - 6), 11.875 + 7 + 0.5 * snow])
    np.testing.assert_allclose(drift(model), 0, atol=1e-10)


def test_discards_die_wherever_they_go():
    np.testing.assert_allclose(drift(pond(STEADY, ("Nets", "Mud", 0))), 0, atol=1e-10)


def test_accumulation_is_the_first_rate_of_change():
    assert drift(pond(("Pike", "BioAcc", 1e-3)))[0] == pytest.approx(1e-3, rel=0.2)


def test_stanzas_led_by_the_juvenile(tmp_path):
    groups = frame(
        "StGroupNum,StanzaGroup,nstanzas,VBGF_Ksp,VBGF_d,Wmat,BAB,RecPower\n1,Fish,2,0.3,0.66667,0.2,0,1"
    )
    text = "StGroupNum,Group,First,Last,Z,Leading\n1,Roach,0,17,1,{}\n1,Pike,18,400,0.5,{}"
    diet = DIET.replace("Roach,0.8,,\nAlgae,", "Roach,,,\nAlgae,0.8")
    quiet = [STEADY, ("Roach", "EE", None), ("Roach", "Nets", 0), ("Roach", "Nets.disc", 0)]
    options = {"diet": diet, "stanza_groups": groups}
    by_adult = solved(pond(*quiet, ("Roach", "QB", None), stanzas=frame(text.format(False, True)), **options))
    given = [("Roach", column, by_adult[column].Roach) for column in ("Biomass", "QB")]
    model = pond(
        *quiet,
        *given,
        ("Pike", "Biomass", None),
        ("Pike", "QB", None),
        stanzas=frame(text.format(True, False)),
        **options,
    )
    pd.testing.assert_frame_equal(solved(model), by_adult)
    assert model.table("stanzas").MaxAge[0] == 1.5
    np.testing.assert_allclose(drift(model) / by_adult.Biomass[:-1], 0, atol=1e-5)
    again = import_rpath(**{path.stem: path for path in export_rpath(model, tmp_path)})
    pd.testing.assert_frame_equal(solved(again), by_adult)
    with pytest.warns(ModelWarning, match="no place for effort, initial_ratio"):
        rows = parameters(("effort", "Nets", 2, 0), ("initial_ratio", "Pike", 2, 0))
        export_rpath(pond().with_tables(parameters=rows), tmp_path, overwrite=True)
    assert sorted(path.stem for path in tmp_path.iterdir()) == ["diet", "model"]


def test_field_data_goes_only_where_it_counts():
    production = estimate_production(mortality=1.0)
    for name in ("Nets", "Mud"):
        with pytest.raises(InputError, match="not an input"):
            production.write_into(pond(), name)
    with pytest.warns(ModelWarning, match="will not follow its new PB"):
        production.write_into(
            pond().with_tables(parameters=parameters(("residual_mortality", "Pike", 0.2, 0))), "Pike"
        )
