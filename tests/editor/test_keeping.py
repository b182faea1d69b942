"""What an edit takes along, what a save keeps, and how places and doubts are told."""

from pathlib import Path

import pandas as pd
import pytest

from can_ecostate import InputError, read_model, write_model
from can_ecostate.can.polytope import build_constraints
from can_ecostate.editor.draft import LOG, draft_of, model_of
from can_ecostate.editor.located import located, located_warnings
from can_ecostate.editor.question_edits import add_question
from can_ecostate.editor.renaming import rename
from can_ecostate.editor.session import Session
from can_ecostate.editor.table_edits import rename_column, set_cell
from can_ecostate.editor.version_edits import save_version
from can_ecostate.editor.web_edits import delete
from can_ecostate.errors import Problem
from can_ecostate.model.model import sheets_of
from can_ecostate.parameters.specification import specify
from webs import CAPS, pond

TWO_STANZAS = Path(__file__).parents[2] / "cases" / "two_stanzas"


def edit(session, change, *arguments):
    session.edit("tab", lambda draft: change(draft, *arguments))


def session_of(model, path):
    write_model(model, path)
    return Session(path)


def test_a_population_is_renamed_wherever_it_stands(tmp_path):
    session = session_of(read_model(TWO_STANZAS), tmp_path / "web")
    edit(session, set_cell, "stanzas", 1, "Population", "Cod")
    assert specify(model_of(session.draft)).taxa.populations.names == ("Cod",)
    assert set(session.draft["ages"].names("Population")) == {"Cod"}
    # A cell that is cleared first moves only its own stanza.
    for text in ("", "Hake"):
        edit(session, set_cell, "stanzas", 1, "Population", text)
    assert session.draft["stanzas"].names("Population") == ["Cod", "Hake"]


def test_a_population_and_a_component_of_one_name_are_renamed_apart(tmp_path):
    session = session_of(read_model(TWO_STANZAS), tmp_path / "web")
    edit(session, rename, "AdultFish", "Fish")
    namesakes = session.draft
    edit(session, rename, "Fish", "Adults")
    assert specify(model_of(session.draft)).taxa.populations.names == ("Fish",)
    session.draft = namesakes
    edit(session, set_cell, "stanzas", 0, "Population", "Cod")
    taxa = specify(model_of(session.draft)).taxa
    assert taxa.populations.names == ("Cod",) and "Fish" in taxa.names


def test_a_class_of_fluxes_is_renamed_in_every_formula(tmp_path):
    model = pond(*CAPS, "BeforeHumanOutflowsFish <= HumanAllflows")
    equations = ["Component", "sum(Inflow) / 2", "-sum(Outflow * ifelse(Human, 2, 1))"]
    model = model.with_tables(
        fluxes=model.table("fluxes").assign(Human=[0, 1]),
        dynamics=pd.DataFrame({"Contributor": ["component", "inflows", "outflows"], "Equation": equations}),
        questions=pd.DataFrame({"Id": ["Q1"], "Question": ["sum(HumanOutflowsFish)"]}),
    )
    session = session_of(model, tmp_path / "pond")
    edit(session, rename_column, "fluxes", 4, "By boat")
    assert session.draft["questions"].names("Question") == ["sum(`By boatOutflowsFish`)"]
    was, now = (build_constraints(each).polytope for each in (model, model_of(session.draft)))
    assert (was.A != now.A).nnz == 0 and (was.C != now.C).nnz == 0
    with pytest.raises(InputError, match="backtick"):
        edit(session, rename_column, "fluxes", 4, "a`b")


def test_a_delete_takes_its_questions_unless_a_version_can_answer_them(saved_pond):
    session = Session(saved_pond)
    for formula in ("sum(Catch)", "mean(Fish)"):
        edit(session, add_question, formula)
    edit(session, delete, "Boats")
    assert session.draft["questions"].names("Id") == ["Q2"] and "Q1 (sum(Catch))" in session.message
    session.step("tab", back=True)
    edit(session, save_version, "With boats")
    edit(session, delete, "Boats")
    assert session.draft["questions"].names("Id") == ["Q1", "Q2"]


@pytest.mark.parametrize("name", ["pond", "pond.xlsx"])
def test_undo_and_save_keep_a_sheet_that_was_added_on_disk(name, tmp_path):
    session = session_of(pond(*CAPS), tmp_path / name)
    edit(session, set_cell, "components", 1, "OtherLosses", "0.3")
    aliases = pd.DataFrame({"Alias": ["Gain"], "Formula": ["Food / 2"]})
    theirs = pond(*CAPS).with_tables(aliases=aliases, Cruises=pd.DataFrame({"Ship": ["Tern"]}))
    write_model(theirs, tmp_path / name, overwrite=True)
    session.reload("tab")
    for losses in (0.3, 0):
        session.step("tab", back=True)
        session.save()
        saved = read_model(tmp_path / name)
        assert {"aliases", "Cruises"} <= set(saved.table_names)
        assert saved.table("components").OtherLosses[1] == losses


def test_the_log_alone_does_not_leave_a_model_unsaved(saved_pond):
    session = Session(saved_pond)
    session.note("tab", "We met.")
    assert session.draft == session.saved and Session(saved_pond).draft[LOG] == session.draft[LOG]
    edit(session, set_cell, "components", 1, "OtherLosses", "0.3")
    session.step("tab", back=True)
    assert session.draft == session.saved
    # A note never saves an edit, and is not called saved until it is.
    session.step("tab", back=False)
    session.note("tab", "We doubt this.")
    assert read_model(saved_pond).table("components").OtherLosses[1] == 0
    session.step("tab", back=True)
    assert session.draft != session.saved
    reopened = Session(saved_pond)
    assert reopened.draft != reopened.saved


def test_a_note_overwrites_no_change_on_disk(saved_pond):
    session = Session(saved_pond)
    write_model(pond(*CAPS[:2]), saved_pond, overwrite=True)
    session.note("tab", "We met.")
    assert session.draft != session.saved and read_model(saved_pond) == pond(*CAPS[:2])


def test_a_place_is_told_by_table_name_and_column():
    draft = draft_of(sheets_of(read_model(TWO_STANZAS)))
    twice = "it is used twice, first in stanzas, row 2, column Component (cell A2). Rename one."
    problems = [
        Problem("parameters, row 5, column Value (cell C5)", twice),
        Problem("series, column TrueRate", "it is negative."),
        Problem("fluxes, row 1", "the column To is missing."),
    ]
    cell, column, header = located(problems, draft)
    assert (cell["where"], cell["row"], cell["column"]) == (
        "Parameters, steepness of Fish, Value",
        3,
        "Value",
    )
    assert cell["message"] == "it is used twice, first in Stanzas, YoungFish, Component. Rename one."
    assert (column["where"], column["table"]) == ("Series, TrueRate", "series")
    assert header["where"] == "Fluxes, the headings"


def test_a_warning_is_told_by_its_constraint():
    draft = draft_of(sheets_of(pond(*CAPS, ("Catch <= 2", "1990"))))
    warnings = [*build_constraints(model_of(draft)).warnings, "Take care: this has no place."]
    placed, free = located_warnings(warnings, draft)
    assert (placed["where"], placed["row"]) == ("Constraints, C4, Constraint", 3)
    assert free == {"where": "", "message": warnings[1]}


def test_doubts_from_reading_stay_until_they_are_mended(saved_pond):
    series = saved_pond / "series.csv"
    for table in ("components", "fluxes"):
        file = saved_pond / f"{table}.csv"
        file.write_bytes(file.read_bytes().replace(b"Boats", b"Big boats"))
    series.write_bytes(series.read_bytes().replace(b"Survey", b"Big.boatsInertia"))
    (saved_pond / "aliases.csv").write_text("")
    session = Session(saved_pond)
    assert "quite empty" in session.danger and "sets no parameter" in session.danger
    edit(session, set_cell, "components", 1, "OtherLosses", "0.3")
    assert "quite empty" in session.danger
    session.save()
    assert "sets no parameter" in session.danger
    edit(session, rename, "Big.boatsInertia", "Survey")
    session.save()
    assert "sets no parameter" not in session.danger


def test_doubts_outlast_an_edit_on_the_page_and_fold_away(opened, saved_pond):
    from pages import expect, press

    (saved_pond / "aliases.csv").write_text("")
    editor, page = opened(saved_pond)
    editor.act("add_row", table="constraints")
    expect(page.locator("#saved")).to_have_text("not saved")
    expect(page.locator("#danger")).to_contain_text("aliases.csv: this file is quite empty")
    press(page, "Fold away")
    expect(page.locator("#danger")).to_have_class("banner folded")
