"""The edits themselves, held against the models that they give."""

import base64

import numpy as np
import pandas as pd
import pytest

from balanced_webs import six_taxa
from can_ecostate import InputError, balance, check, derive, read_model, switch_off
from can_ecostate.can.conflicts import Relaxation
from can_ecostate.can.polytope import build_constraints
from can_ecostate.cases.shipped import shipped_case
from can_ecostate.editor.checking import check_formula
from can_ecostate.editor.constraint_edits import relax
from can_ecostate.editor.draft import blank_draft, draft_of, model_of
from can_ecostate.editor.forms import formula_from
from can_ecostate.editor.renaming import rename
from can_ecostate.editor.series_edits import import_series, set_years
from can_ecostate.editor.table_edits import delete_row, paste_cells, rename_column, set_cell
from can_ecostate.editor.views import document
from can_ecostate.editor.web_edits import add_component, delete, move, places
from can_ecostate.model.io.model_files import read_sheets
from can_ecostate.model.model import sheets_of
from webs import CAPS, pond

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")


def drafted(model):
    return draft_of(sheets_of(model))


def same_polytope(first, second):
    polytope, other = (build_constraints(model).polytope for model in (first, second))
    assert (
        polytope.A.shape == other.A.shape
        and abs(polytope.A - other.A).max() < 1e-9
        and abs(polytope.C - other.C).max() < 1e-9
    )
    np.testing.assert_allclose(np.append(polytope.b, polytope.v), np.append(other.b, other.v))


def with_everything_renamed(model):
    draft = drafted(model)
    names = [
        word["name"] for word in document(draft)["names"] if word["kind"] not in ("derived", "parameter")
    ]
    # Fluxes go first, as a component's rename would take some along.
    for number, name in enumerate(sorted(names, key=lambda name: name not in model.fluxes)):
        if name != "FishSatiation":
            draft = rename(draft, name, f"nytt navn {number}" if number % 2 else f"N{number}x")[0]
    return model_of(draft)


def test_a_draft_gives_back_its_model_and_renaming_changes_no_row(published):
    _, model = published
    assert model_of(drafted(model)) == model
    renamed = with_everything_renamed(model)
    assert not set(renamed.components + renamed.fluxes) & set(model.components + model.fluxes)
    same_polytope(model, renamed)


def test_a_rename_reaches_derived_names_parameters_by_year_and_switches():
    formulas = (
        "AfterInflowsFish <= FishSatiation * Fish + survey",
        "FishEnd <= 2 * BeforeRatioSurvey * Top",
        "sum(Catch[2000:2001]) <= 5",
    )
    model = pond(*CAPS, *formulas, Inertia=1.0)
    aliases = pd.DataFrame({"Alias": ["Top"], "Formula": ["mean(Survey) + FishInertia"]})
    model = switch_off(
        model.with_tables(series=model.table("series").assign(FishSatiation=[1, 2, 3]), aliases=aliases),
        "inertia_growth_Fish",
    )
    same_polytope(model, with_everything_renamed(model))
    same_polytope(derive(six_taxa(1990)), with_everything_renamed(derive(six_taxa(1990))))
    shared = six_taxa(1990, ("pb", "PelagicPredator, BenthicPredator", 0.15, 0))
    np.testing.assert_allclose(balance(with_everything_renamed(shared)).Biomass, balance(shared).Biomass)


@pytest.mark.parametrize(
    ("name", "message"),
    [("Food", "is taken"), (" ", "not blank"), ("a`b", "backtick"), ("InflowsFish", "change the meaning")],
)
def test_names_that_cannot_be_given(name, message):
    with pytest.raises(InputError, match=message):
        rename_column(drafted(pond("InflowsFish <= 3")), "series", 1, name)


@pytest.mark.parametrize(
    "formulas",
    [
        ("Fish >= 21",),
        (("Fish >= 21", "2001"),),
        ("Fish >= 2 * Survey - 3",),
        ("0.9 * Survey <= Fish <= 1.1 * Survey", "Fish[2002] >= 16"),
        ("Fish = Survey", "Catch >= 2", "Food <= 5.9"),
        ("Fish = 30",),
        ("mean(Catch) >= 4",),
        ("Catch / Fish >= 0.5", "Fish >= 10"),
        ("Catch - Food >= 4",),
        ("Fish - Survey <= 0", "Fish[2000] >= 11"),
    ],
    ids=str,
)
def test_one_click_mends_a_conflict_and_leaves_room(formulas):
    model = pond(*CAPS, *formulas, years=5)
    verdict = check(model)
    mended = check(model_of(relax(drafted(model), verdict.relaxation)[0]))
    assert (verdict.status, mended.status) == ("infeasible", "feasible") and mended.dimension >= 6


def test_a_relaxation_of_few_years_leaves_the_others():
    model = pond("Fish <= 20", "Food <= 80", "Catch <= 30", "Fish[2001] >= 21", years=5)
    change = Relaxation("C1", 2001, "Fish <= 20", "Fish <= 20", "20", 20, 21, 0.05, False)
    table = model_of(relax(drafted(model), [change])[0]).table("constraints")
    assert table.iloc[:2, :3].values.tolist() == [
        ["C1", "Fish <= 20", "c(2000,2002:2004)"],
        ["C1_eased1", "Fish <= 21.1", "2001"],
    ]


def test_a_conflict_of_built_in_limits_is_mended_by_switching():
    model = pond(*CAPS, RefugeBiomass=1.0, Satiation=0.1, OtherLosses=1.0, Inertia=0.1)
    assert check(model_of(relax(drafted(model), check(model).relaxation)[0])).status == "feasible"


def test_deleting_switches_off_what_depended_on_it():
    model = pond(*CAPS, "Half <= 1").with_tables(
        aliases=pd.DataFrame({"Alias": ["Half"], "Formula": ["Catch / 2"]})
    )
    draft, line = delete(drafted(model), "Boats")
    assert (
        line == "Deleted Boats, Catch, Half, and switched off C3, C4"
        and check(model_of(draft)).status == "feasible"
    )
    assert (
        check(
            model_of(
                delete_row(
                    drafted(switch_off(pond(*CAPS, "Fish <= 30"), "C4", years=[2000])), "constraints", 3
                )[0]
            )
        ).status
        == "feasible"
    )


@pytest.mark.parametrize(
    ("form", "answers", "formula"),
    [
        (
            "survey",
            {"subject": "Fish", "series": "Survey", "below": "20", "above": "0"},
            "0.8 * Survey <= Fish <= Survey",
        ),
        ("catch", {"subject": "Catch", "series": "Survey", "below": "0", "above": "0"}, "Catch = Survey"),
        ("diet", {"subject": "Food", "high": "50"}, "Food / TrophicInflowsFish <= 0.5"),
        ("range", {"subject": "Fish", "low": "2"}, "Fish >= 2"),
        (
            "survey",
            {"subject": "Fish", "series": "Survey", "below": "0", "above": "0", "relative": "1"},
            "Fish / mean(Fish[2000:2002]) = Survey / mean(Survey[2000:2002])",
        ),
    ],
)
def test_forms(form, answers, formula):
    assert formula_from(drafted(pond()), form, answers) == formula
    assert check_formula(drafted(pond()), formula)["faults"] == []


@pytest.mark.parametrize(
    ("formula", "years", "words"),
    [
        (
            "20 >= AfterFish >= 1",
            "2000-2001",
            "In 2000-2001, next year's value of the biomass of Fish is between 1 and 20.",
        ),
        (
            "Fish - (Catch - 1) <= 2 * (Survey + 1)",
            "",
            "Each year, the biomass of Fish minus (the flow from Fish to Boats minus 1) is at most 2 times "
            "(the series Survey plus 1).",
        ),
        (
            "mean(Food[2000:2001]) = 3",
            "",
            "The mean over the years of the Algae eaten by Fish in 2000-2001 equals 3.",
        ),
    ],
)
def test_readings(formula, years, words):
    assert check_formula(drafted(pond()), formula, years)["reading"] == words


def test_faults_have_their_place():
    draft = drafted(pond())
    assert check_formula(draft, "Fish <= Survay")["faults"][0]["parts"] == ["Fish <= ", "Survay", ""]
    assert (
        check_formula(draft, "Fish * Food <= 1")["faults"]
        and "In the years" in check_formula(draft, "Fish <= 1", "soon")["faults"][0]["message"]
    )
    assert "not checked" in check_formula(blank_draft(), "Fish <= 1")["notes"][0]


@pytest.mark.parametrize(
    "text",
    [
        "Year\tNew\n2002\t2,5\n2000\t1\n1990\t7\n",
        "year,New\n2000,1\n2001,NA\n2002,2.5",
        "Year;New\n2000;1\n2002;2,5",
        "2000\t1\n2002\t2.5\n",
        "1\n\n2,5\n",
        "New\n1\nNA\n2.5",
    ],
)
def test_pasted_series(text):
    draft = import_series(drafted(pond()), text=text, name="New")[0]
    np.testing.assert_array_equal(model_of(draft).table("series").New, [1, np.nan, 2.5])


def test_a_series_from_a_workbook_can_add_years(tmp_path):
    pd.DataFrame({"Year": [1999, 2001], "Survey": [3, 4]}).to_excel(tmp_path / "a.xlsx", index=False)
    draft, line = import_series(
        drafted(pond()),
        file=base64.b64encode((tmp_path / "a.xlsx").read_bytes()),
        file_name="a.xlsx",
        extend=True,
    )
    np.testing.assert_array_equal(model_of(draft).table("series").Survey, [3, np.nan, 4, np.nan])
    assert "replacing Survey" in line and model_of(set_years(draft, 2001, 2005)[0]).years == (
        2001,
        2002,
        2003,
        2004,
        2005,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Year\tA\n2000\t1\n2000\t2", "row 3: its year is missing, repeated"),
        ("Year\tA\n2000\tmany", "expected a number"),
        ("1\n2", "one value for each of the 3"),
        ("Year\tFish\n2000\t1", "is taken"),
        ("Year\tA\n1900\t1", "no value in the model's years"),
        ("Year\tA\n2000\t1,234", "decimals with a point"),
        ("", "no heading Year"),
    ],
)
def test_bad_series(text, message):
    with pytest.raises(InputError, match=message):
        import_series(drafted(pond()), text=text, name="A")


def test_a_pasted_block_adds_rows():
    draft = paste_cells(drafted(pond()), "series", 2, "Year", "2002\t1,5\r\n2003\t2\r\n")[0]
    assert model_of(draft).table("series").Survey.tolist() == [10.5, 11.5, 1.5, 2]


def test_a_faulty_model_opens_and_can_be_mended(tmp_path):
    for name, text in {
        "components": "Title\nCOMPONENT;in_out;OtherLosses\nFish;yes;0,5\nFish;no;",
        "fluxes": "Flux,From,To,Trophic\nOut,Fish,Sea,0",
    }.items():
        (tmp_path / f"{name}.csv").write_text(text)
    draft = set_cell(draft_of(read_sheets(tmp_path)), "components", 1, "Component", "Sea")[0]
    assert model_of(draft).table("components").OtherLosses[0] == 0.5 and model_of(draft).inside == ("Fish",)


def test_moving_or_adding_one_component_leaves_the_others():
    draft = drafted(read_model(shipped_case("norwegian_sea")))
    moved = places(add_component(move(draft, "Copepods", 2, 0.25)[0], "Seals", True)[0])
    assert moved[0] == [1, 0.25] and moved[1:-1] == places(draft)[1:] and moved[-1] not in moved[:-1]


def test_a_relaxed_limit_keeps_its_sign():
    model = pond(*CAPS, "Catch >= Survey")
    change = Relaxation("C4", 2000, "Catch >= Survey", "Catch >= Survey", "Survey", 10.5, 1.05e-4, 1, False)
    formula = model_of(relax(drafted(model), [change])[0]).table("constraints").Constraint.iloc[-1]
    assert 0.9e-5 < float(formula.split()[2]) < 1e-5


def test_a_reading_keeps_strict_tests_and_brackets():
    model = pond("Fish < ifelse(Year < 2002, -2^2, (-2)^2)")
    (words,) = document(drafted(model))["readings"]
    assert "at most (minus (2 to the power 2) if (the year is below 2002), and else (minus 2) to" in words


def test_a_rename_does_not_adopt_a_series():
    draft = import_series(drafted(pond(*CAPS)), "1\n1\n1", name="CodSatiation")[0]
    with pytest.raises(InputError, match="would become a parameter of Cod"):
        rename(draft, "Fish", "Cod")


def test_values_that_go_are_named():
    draft = drafted(pond(*CAPS))
    assert "removed the values of 2000-2001" in set_years(draft, 2002, 2005)[1]
    assert "removed the values of 2000-2001" in import_series(draft, "Year\tSurvey\n2002\t9")[1]
    assert "removed" not in set_years(draft, 1999, 2005)[1]
