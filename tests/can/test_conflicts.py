import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from can_ecostate import (
    InputError,
    NoAnswer,
    binding,
    bounds,
    check,
    make_model,
    project,
    read_model,
    switch_off,
    switch_on,
    write_model,
)
from can_ecostate.can.polytope import build_constraints
from webs import CAPS, pond, pond_tables

START = ("Fish = 10", "2000")


def rows(entries):
    return {(entry.id, entry.year) for entry in entries}


def test_a_conflict_gives_formulas_years_and_data():
    """Fish can grow from 10 to 14 at most, but must reach 2 * 11.5."""
    verdict = check(pond(START, *CAPS[1:], ("Fish >= 2 * Survey", "2001")))
    assert rows(verdict.conflict) == {
        ("C1", 2000),
        ("C2", 2000),
        ("C4", 2001),
        ("dynamics_Fish", 2000),
        ("nonnegative_Catch", 2000),
    }
    (row,) = (row for row in verdict.conflict if row.id == "C4")
    assert (row.formula, row.values, row.row) == ("Fish >= 2 * Survey", {"Survey": 11.5}, "Fish[2001] >= 23")

    # 9 of 23 is a smaller share than 9 of 10, or 18 of 8.
    (change,) = verdict.relaxation
    assert (change.id, change.year, change.side) == ("C4", 2001, "2 * Survey")
    assert (change.value, change.needed, change.relative) == pytest.approx((23, 14, 9 / 23))
    assert "in 2001, lower 2 * Survey from 23 to 14 (39.1%)" in str(verdict)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_ratio_is_relaxed_on_its_own_scale_in_any_unit(unit):
    formulas = [
        f"{unit} <= Fish <= {20 * unit}",
        f"Food <= {80 * unit}",
        "Catch / Fish <= 0.3",
        ("Catch / Fish >= 0.7", "2001"),
    ]
    verdict = check(pond(*formulas))
    assert rows(verdict.conflict) == {("C1", 2001), ("C3", 2001), ("C4", 2001)}
    (change,) = verdict.relaxation
    assert (change.id, change.needed) == ("C4", pytest.approx(0.3))


def test_the_relaxation_mends_every_conflict_and_none_smaller_would():
    def model(catch, food):
        return pond(*CAPS, (f"{catch} <= Catch", "2000"), (f"mean(Food) = {food}", None))

    needed = {change.id: change.needed for change in check(model(4, 9)).relaxation}
    assert needed == pytest.approx({"C4": 3, "C5": 8})
    assert check(model(needed["C4"], needed["C5"])).status == "feasible"
    assert check(model(needed["C4"] * 1.001, needed["C5"])).status == "infeasible"


def test_a_conflict_among_parameters_says_so():
    verdict = check(pond(OtherLosses=3, Satiation=1, Inertia=0.1, RefugeBiomass=1))
    assert all(change.built_in for change in verdict.relaxation) and verdict.relaxation
    assert "a parameter has to change" in str(verdict)
    assert {"FishSatiation": 1} in [row.values for row in verdict.conflict]


def test_data_in_aliases_sums_and_picks_is_shown():
    tables = pond_tables(*CAPS, ("Fish >= Twice + mean(Survey) - Survey[2000]", "2002"))
    verdict = check(
        make_model(**tables, aliases=pd.DataFrame({"Alias": ["Twice"], "Formula": ["2 * Survey"]}))
    )
    assert verdict.conflict[1].values == {
        "Twice": 25,
        "Survey": 12.5,
        "mean(Survey)": 11.5,
        "Survey[2000]": 10.5,
    }


def test_the_conflict_that_the_barents_sea_ships(shared, run, tmp_path):
    write_model(switch_on(read_model(shared / "cases" / "barents_sea.xlsx"), "C35"), tmp_path / "m")
    code, out, _ = run("check", tmp_path / "m", "--json")
    verdict = json.loads(out)
    assert code == 1 and [row["id"] for row in verdict["conflict"]] == ["C21", "C35"]
    assert [(change["id"], change["relative"]) for change in verdict["relaxation"]] == [
        ("C35", pytest.approx(0.25))
    ] * 32


def test_a_conflict_in_a_large_model_is_irreducible(shared):
    model = read_model(shared / "cases" / "norwegian_sea")
    table = model.table("constraints")
    table.loc[len(table)] = ["New", "Krill_Herring / TrophicInflowsHerring >= 0.7", "2005:2006", 1, None]
    verdict = check(model.with_tables(constraints=table))
    assert {change.id for change in verdict.relaxation} == {"New"}
    assert rows(verdict.conflict) == {(name, 2005) for name in ("C002", "C052", "C114", "New")}
    system = build_constraints(model.with_tables(constraints=table))
    chosen = [
        row
        for row, (constraint, year, _) in enumerate(system.labels)
        if (constraint.id, year) in rows(verdict.conflict)
    ]

    def holds(kept):
        A, b = system.polytope.A[kept], system.polytope.b[kept]
        return linprog(np.zeros(A.shape[1]), A, b, bounds=(None, None)).status == 0

    assert not holds(chosen) and all(holds(np.delete(chosen, row)) for row in range(len(chosen)))


def test_which_constraints_can_bind():
    """From 10, Fish reaches at most 14 and then 18; and Food - Catch at most 8."""
    table = binding(
        pond(START, "1 <= Fish <= 15", *CAPS[1:], "Food - Catch <= 8.001", "0 <= Catch - Food / 9 <= 0")
    )
    binds = table.groupby("comparison").can_bind.agg(list)
    assert binds["Fish <= 15"] == [False, False, True]
    assert binds["1 <= Fish"] == binds["Food - Catch <= 8.001"] == binds["Catch <= 3"] == [False] * 3
    assert binds["Food <= 8"] == binds["0 <= Catch - Food / 9"] == [True] * 3


def test_dropping_what_cannot_bind_changes_no_bound(shared):
    model = smaller = read_model(shared / "cases" / "barents_sea.xlsx")
    binds = binding(model).groupby("id").can_bind.any()
    for name in binds.index[~binds]:
        smaller = switch_off(smaller, name)
    assert 5 < (~binds).sum() < len(binds) / 2
    assert bounds(smaller).iloc[:, 2:].to_numpy() == pytest.approx(
        bounds(model).iloc[:, 2:].to_numpy(), rel=1e-6, abs=1e-6
    )


@pytest.mark.parametrize(
    ("x", "y", "corners"),
    [
        ("Catch[2000]", "Fish[2001]", [(0, 10), (3, 7), (3, 11), (1, 13), (0, 13)]),
        ("Food[2000]", "1 + 2 * Food[2000]", [(0, 1), (8, 17)]),
        ("Fish[2000]", "mean(Survey)", [(10, 11.5)]),
    ],
)
def test_projection(x, y, corners):
    found = project(pond(START, "Fish <= 13", *CAPS[1:]), x, y)
    assert sorted(map(tuple, found.round(6).to_numpy())) == sorted(corners)


def test_projection_refuses_what_has_no_polygon():
    with pytest.raises(InputError, match=r"Pick one, as in \[2000\]"):
        project(pond(*CAPS), "Fish", "Food[2000]")
    with pytest.raises(NoAnswer, match="unbounded"):
        project(pond(*CAPS[:2]), "Fish[2000]", "Catch[2002]")


def test_a_chain_is_relaxed_as_its_comparisons_would_be():
    rest = (*CAPS, ("Food >= 5", "2000"))
    (change,) = check(pond(*rest, ("5 * Food <= Catch <= 100", "2000"))).relaxation
    assert change.relative == pytest.approx(1 - 3 / 25)

    verdict = check(pond(*CAPS, ("Catch <= 3 * Survey <= Fish", "2000")))
    assert verdict.relaxation[0].comparison == "3 * Survey <= Fish"
    assert "in 3 * Survey <= Fish alone" in str(verdict)
