import pandas as pd
import pytest

from can_ecostate import (
    InputError,
    ModelWarning,
    bounds,
    check,
    cut_years,
    read_model,
    switch_off,
    switch_on,
    write_model,
)
from webs import CAPS, limits, pond


def counts(model):
    return {count.id: count.rows for count in check(model).constraints}


def test_switching_off_c1_leaves_c10_on():
    model = pond(*CAPS, *["Fish <= 30"] * 7)
    assert counts(switch_off(model, "C1")) == {f"C{number}": 3 for number in range(2, 11)}
    assert counts(switch_on(switch_off(model, "C1"), "C1")) == counts(model)


def test_switching_by_year_is_saved_and_can_be_undone(tmp_path):
    model = pond(*CAPS, "Catch <= 1")
    write_model(switch_off(switch_off(model, "C4", 2000), "C4", "2002-2005"), tmp_path / "m.xlsx")
    off = read_model(tmp_path / "m.xlsx")
    assert [limits(off, "Catch", year)[1] for year in model.years] == [3, 1, 3]
    assert counts(switch_on(off, "C4", [2002]))["C4"] == 2
    assert counts(switch_on(off, "C4"))["C4"] == 3
    assert counts(switch_on(switch_off(model, "C4"), "C4", 2001))["C4"] == 1


def test_switching_a_built_in_limit():
    model = pond(*CAPS, RefugeBiomass=5)
    assert limits(switch_off(model, "refuge_Fish", 2001), "Fish", 2001)[0] == pytest.approx(2)
    assert limits(switch_off(model, "refuge_Fish"), "Fish", 2001)[0] == 0
    assert switch_on(switch_off(model, "refuge_Fish"), "refuge_Fish") == model


@pytest.mark.parametrize(
    ("name", "years", "complaint"),
    [
        ("c1", None, "Did you mean 'C1'"),
        ("C1", 1990, "no row in 1990"),
        ("C4", 2000, "as a whole"),
        ("dynamics_Fish", None, "no such"),
    ],
)
def test_a_switch_that_matches_nothing_is_refused(name, years, complaint):
    with pytest.raises(InputError, match=complaint):
        switch_off(pond(*CAPS, "mean(Fish) <= 9"), name, years)


def test_cutting_a_model_that_has_aliases():
    formulas = [
        "Late <= 4",
        "Early >= 1",
        ("Catch <= 1", "2000:2001"),
        ("Food >= 1", "c(2000:2002, 2005)"),
        ("Fish[2003] <= 9", "2000"),
    ]
    aliases = pd.DataFrame({"Alias": ["Late", "Early"], "Formula": ["mean(Food[2001:2003])", "Fish[2000]"]})
    model = switch_off(pond(*CAPS, *formulas, years=6).with_tables(aliases=aliases), "C5")
    with pytest.warns(ModelWarning) as notes:
        cut = cut_years(switch_on(model, "C5"), 2002, 2004)
    assert sorted(str(note.message).split()[0] for note in notes) == ["C5", "C6", "Early", "Late"]
    by_hand = pond(*CAPS, "mean(Food[2002:2003]) <= 4", ("Food >= 1", "2002"), "Fish[2003] <= 9")
    pd.testing.assert_frame_equal(bounds(cut), bounds(by_hand.with_tables(series=model.table("series")[2:5])))
    assert list(cut.table("constraints")["Time-range"].dropna()) == ["2002", "2000"]


@pytest.mark.parametrize(
    ("last", "formula"),
    [(2003, "Fish[2002:2003] <= 2 * Fish[2001:2002]"), (2002, "Fish[2002:2002] <= 2 * Fish[2001:2001]")],
)
def test_paired_picks_stay_in_step(last, formula):
    cut = cut_years(pond("Fish[2001:2004] <= 2 * Fish[2000:2003]", years=5), 2001, last)
    assert cut.table("constraints").Constraint[0] == formula


def test_a_pick_cut_to_one_year_does_not_spread_over_all():
    assert counts(cut_years(pond("Fish[2000:2001] <= Survey", years=4), 2001, 2003)) == {"C1": 1}


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_a_cut_published_model_allows_all_that_the_whole_did(published):
    _, model = published
    both = bounds(cut_years(model, 2005, 2016)).merge(bounds(model), on=["name", "year"])
    room = 1e-6 * both.maximum_x
    assert len(both) == 12 * (len(model.inside) + len(model.fluxes))
    assert (both.minimum_x <= both.minimum_y + room).all() and (both.maximum_x >= both.maximum_y - room).all()


@pytest.mark.parametrize("years", [(1999, 2001), (2001, 2001), (2002, 2000)])
def test_a_bad_window_is_refused(years):
    with pytest.raises(InputError, match="2000-2002"):
        cut_years(pond(*CAPS), *years)
