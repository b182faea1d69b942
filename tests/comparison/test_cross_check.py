"""Trajectories from elsewhere, in a pond where Fish[t+1] = Fish[t] + Food / 2 - Catch."""

import json

import numpy as np
import pandas as pd
import pytest

from can_ecostate import InputError, ModelWarning, NoAnswer, cross_check, sample, write_model
from webs import CAPS, pond

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
TIDY = pd.DataFrame(
    [
        ("Fish", 2000, 10),
        ("Fish", 2001, 12),
        ("Fish", 2002, 11),
        ("Food", 2000, 6),
        ("Food", 2001, 2),
        ("Catch", 2000, 1),
        ("Catch", 2001, 2),
    ],
    columns=["Name", "Year", "Value"],
)


def fish(*values):
    return pd.DataFrame({"Year": 2000 + np.arange(len(values)), "Fish": values})


def test_the_labels_of_fluxes_must_be_stated_and_matter():
    later = TIDY.assign(Year=TIDY.Year + (TIDY.Name != "Fish"))
    for table, right, wrong in ((TIDY, "from", "to"), (later, "to", "from")):
        assert cross_check(pond(*CAPS), table, fluxes_lead=right).possible
        assert not cross_check(pond(*CAPS), table, fluxes_lead=wrong).possible
    with pytest.raises(InputError, match="say how their years are labelled"):
        cross_check(pond(*CAPS), TIDY)


def test_the_nearest_trajectory_in_closed_form():
    """Fish can grow by 4 at most. The shortfall is shared in proportion to the squared biomasses."""
    found = cross_check(pond(*CAPS, years=2), fish(5, 14))
    nearest = found.nearest.set_index(["name", "year"]).nearest
    np.testing.assert_allclose(nearest["Fish"], [5 + 5 * 25 / 221, 14 - 5 * 196 / 221], rtol=1e-4)
    assert (nearest["Food", 2000], nearest["Catch", 2000]) == pytest.approx((8, 0), abs=1e-5)
    assert not found.possible and found.breaks.empty and "held back by C2 in 2000" in str(found)
    assert set(found.pressed.id) == {"C2", "dynamics_Fish", "nonnegative_Catch"}
    assert cross_check(pond(*CAPS, years=2), fish(5, 9)).possible


def test_what_it_breaks_and_by_how_much():
    table = TIDY.assign(Value=[10, 12, 11, 10, 2, 1, 2])
    found = cross_check(pond(*CAPS), table, fluxes_lead="from")
    assert found.breaks[["id", "year", "excess"]].values.tolist() == [
        ["C2", 2000, 2],
        ["dynamics_Fish", 2000, -2],
    ]
    np.testing.assert_allclose(found.imbalance[["imbalance", "relative"]], [[-2, -2 / 12], [0, 0]])
    assert found.breaks.relative[0] == pytest.approx(0.2)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_unit_changes_nothing(unit):
    caps = [f"{cap} * {unit}" for cap in CAPS]
    found, plain = (
        cross_check(pond(*caps), fish(5 * unit, 14 * unit, 25 * unit)),
        cross_check(pond(*CAPS), fish(5, 14, 25)),
    )
    np.testing.assert_allclose(found.nearest.change, plain.nearest.change, atol=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        '"","Year","Taxon","Mass"\n"1",2000,"Fish",5\n"2",2001,"Fish",14.5\n"3",2002,"Fish",NA\n',
        "Ecosim run 3\n\nTime;Group;Biomass\n2000;fish;5\n2001;fish;14,5\n",
        '"","Fish"\n"2000",5\n"2001",14.5\n',
        '"","X2000","X2001"\n"Fish",5,14.5\n',
        "year\\group,Fish\n2000,5\n2001,14.5\n",
        "Year,variable,value\n2000,Fish,5\n2001,Fish,14.5\n",
        "year\tFish\n2001\t14.5\n2000\t5\n",
    ],
)
def test_files_as_other_programs_write_them(text, tmp_path):
    (tmp_path / "run.csv").write_text(text)
    np.testing.assert_array_equal(
        cross_check(pond(*CAPS), tmp_path / "run.csv").nearest.given[:3], [5, 14.5, np.nan]
    )


def test_fluxes_by_their_ends_and_catches_by_their_taxon():
    table = pd.DataFrame(
        {
            "Year": [2000, 2001, 2001],
            "Taxon": ["Fish", "Fish", None],
            "Prey": [None, None, "Algae"],
            "Predator": [None, None, "Fish"],
            "Value": [10, 12, 6],
            "Catch": [None, 1, None],
        }
    )
    found = cross_check(pond(*CAPS, years=2), table, fluxes_lead="to")
    assert found.possible and found.nearest.given.tolist() == [10, 12, 6, 1]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.concat([fish(1, 2), fish(1)]), "row 4, column Fish: Fish has a value for 2000 already"),
        (fish(1, -2), "not their logs"),
        (fish(1, "many"), "expected a number"),
        (fish(1, 2).assign(Year=[2000, 2000.5]), "not a whole year"),
        (fish(1, 2).assign(Year=[1, 2]), "not the model's, 2000-2002: 1-2"),
        (fish(1, 2).rename(columns={"Fish": "Fysh"}), "Did you mean 'Fish'"),
        (TIDY.rename(columns={"Year": "When"}), "no header with a column Year"),
        (TIDY.rename(columns={"Value": "Tonnes"}), "no column of values"),
        (TIDY.assign(Estimate=1), "Value and Estimate would mean the same"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(InputError, match=message):
        cross_check(pond(*CAPS), table)


def test_what_is_not_checked_is_said():
    with pytest.warns(ModelWarning) as caught:
        cross_check(pond(*CAPS), fish(5, 6).assign(Seals=1, Algae=2))
    assert ["Seals" in str(caught[0].message), "Algae" in str(caught[1].message)] == [True, True]
    with pytest.raises(NoAnswer):
        cross_check(pond(*CAPS, "Fish >= 21"), fish(5, 6))


def test_the_command(run, tmp_path):
    write_model(pond(*CAPS), tmp_path / "pond.xlsx")
    for values, status in (((5, 9), 0), ((5, 14), 1)):
        fish(*values).to_excel(tmp_path / "run.xlsx", index=False)
        found = run(
            "cross-check", tmp_path / "pond.xlsx", tmp_path / "run.xlsx", "-o", tmp_path / "out", "--json"
        )
        assert found[0] == status and json.loads(found[1])["possible"] == (not status)
    assert "C2" in pd.read_csv(tmp_path / "out" / "pressed.csv").id.tolist()


def test_other_amounts_are_not_taken_for_biomass():
    table = pd.DataFrame(
        {
            "Year": 2001,
            "Group": "Fish",
            "Type": ["Biomass", "Catch", "Production"],
            "Value": [12, 1, 99],
            "SE": 1,
        }
    )
    with pytest.warns(ModelWarning) as caught:
        found = cross_check(pond(*CAPS), table, fluxes_lead="from")
        cross_check(pond(*CAPS), table[:1].rename(columns={"Value": "Biomass"}).assign(Consumption=99))
    text = " ".join(str(warning.message) for warning in caught)
    assert found.nearest.dropna().given.tolist() == [12, 1]
    assert "the production of Fish" in text and "the consumption of Fish" in text and "not used: SE" in text


def test_a_wrong_unit_or_a_collapse_still_gets_an_answer():
    model = pond(*CAPS, "Fish >= 4")
    assert "in the model's unit?" in str(cross_check(model, fish(5e-9, 6e-9, 5e-9)))
    collapse = cross_check(model, fish(5, 1e-12, 5))
    assert collapse.nearest.nearest[1] == pytest.approx(4, rel=1e-5) and collapse.breaks.id.tolist() == ["C4"]


def test_a_rounded_draw_of_a_published_model_is_possible(published):
    draw = sample(published[1], 10, seed=1).posterior.isel(chain=0, draw=0)
    table = pd.concat([draw.biomass.to_pandas().T, draw.flux.to_pandas().T[:-1]], axis=1).rename_axis(
        index="Year"
    )
    assert cross_check(
        published[1], table.map(lambda value: float(f"{value:.4g}")), fluxes_lead="from"
    ).possible
