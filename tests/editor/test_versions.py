"""Named versions keep what was saved, and nothing is lost between them. The ponds are invented."""

from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from can_ecostate import InputError, check, cut_years, derive, get_case, make_model, read_model, write_model
from can_ecostate.editor.cautions import cautions
from can_ecostate.editor.consequences import with_consequences
from can_ecostate.editor.constraint_edits import add_constraint
from can_ecostate.editor.draft import LOG, Grid, draft_of, model_of, substance
from can_ecostate.editor.log_lines import Conceded, Loss
from can_ecostate.editor.minutes_job import Entry, concessions
from can_ecostate.editor.renaming import rename
from can_ecostate.editor.session import Session
from can_ecostate.editor.table_edits import rename_column, set_cell
from can_ecostate.editor.version_differences import differences, is_alike
from can_ecostate.editor.version_edits import (
    delete_version,
    open_version,
    save_version,
    update_version,
)
from can_ecostate.editor.version_sheet import held_tables, versions_in
from can_ecostate.editor.versions import Versions
from can_ecostate.model.model import sheets_of
from webs import CAPS, limits, pond, pond_tables


def with_cell(draft, key, column, row, cell):
    return draft | {key: draft[key].with_cells(column, {row: cell})}


def by_name(draft):
    return {version.name: version.tables for version in versions_in(draft)}


@pytest.fixture
def draft():
    return save_version(draft_of(sheets_of(pond(*CAPS))), "Wide")[0]


@pytest.mark.parametrize("name", ["pond", "pond.xlsx"])
def test_versions_come_back_from_disk_beside_the_users_own_sheet(tmp_path, name):
    tables = pond_tables(("Fish <= 20", "2001"), *CAPS)
    tables["constraints"]["Id"] = ["1.10", "007", "TRUE", "1,5"]
    tables["constraints"]["Comment"] = ["=A1", "'tis so", "- a; b", 'Blåhval "x"']
    own = pd.DataFrame({"Version": ["first"], "Table": ["mine"]})
    write_model(make_model(**tables, versions=own), tmp_path / name)
    session = Session(tmp_path / name)
    saved = held_tables(session.draft)
    session.edit("", lambda draft: save_version(draft, "2.50"))
    session.edit("", lambda draft: (with_cell(draft, "series", "Survey", 0, 99.0), "Changed"))
    session.save()
    write_model(cut_years(read_model(tmp_path / name), 2000, 2001), tmp_path / "cut.xlsx")
    for path in (tmp_path / name, tmp_path / "cut.xlsx"):
        assert by_name(Session(path).draft) == {"2.50": saved}
        assert read_model(path).table("versions").to_dict("list") == own.to_dict("list")
        assert check(read_model(path)).status == "feasible"


def test_a_workbook_can_be_edited_by_hand(tmp_path, draft):
    write_model(model_of(save_version(draft, "Other")[0]), tmp_path / "pond.xlsx")
    book = openpyxl.load_workbook(tmp_path / "pond.xlsx")
    sheet = book["Versions"]
    sheet.title = "Rivals"
    for row in reversed(list(sheet.iter_rows())):
        if row[0].value == "Wide":
            sheet.delete_rows(row[0].row)
        elif row[4].value == "Fish <= 20":
            row[4].value = "Fish <= 7"
    sheet.append([None, "A remark"])
    book.save(tmp_path / "pond.xlsx")
    edited = Session(tmp_path / "pond.xlsx").draft
    assert list(by_name(edited)) == ["Other"]
    assert limits(model_of(by_name(edited)["Other"]), "Fish", 2000)[1] == pytest.approx(7)
    assert delete_version(edited, "Other")[0]["Rivals"].rows == ((None, "A remark", None, None),)


def test_the_stored_versions_open():
    stored = Path(__file__).parents[1] / "stored" / "format_2_versions"
    versions = by_name(draft_of(sheets_of(read_model(stored))))
    caps = {name: limits(model_of(tables), "Fish", 2000)[1] for name, tables in versions.items()}
    assert caps == pytest.approx({"Wide": 20, "2030": 12})


def test_a_switch_keeps_unsaved_work_the_questions_and_the_drawing(draft):
    questions = Grid(("Id", "Question"), (("Q1", "Fish"),))
    edited = with_cell(draft, "constraints", "Constraint", 0, "Fish <= 9") | {"questions": questions}
    edited = with_cell(edited, "components", "X", 1, 0.25) | {
        "aliases": Grid(("Alias", "Formula"), (("a", "Fish"),))
    }
    switched, line = open_version(edited, "Wide")
    assert is_alike(switched, draft) and "aliases" not in switched and "Wide (edit 1)" in line
    assert (switched["questions"], switched["components"].cells("X")[1]) == (questions, 0.25)
    back = open_version(switched, "Wide (edit 1)")[0]
    assert substance(back) == substance(edited) and len(versions_in(back)) == 2
    assert is_alike(by_name(update_version(edited, "Wide")[0])["Wide"], edited)


def edited(draft, change, *arguments):
    return with_consequences(draft, *change(draft, *arguments))


def test_a_rename_reaches_the_versions_unless_the_name_is_taken_there(draft):
    renamed = edited(draft, rename, "Fish", "Cod")[0]
    renamed = edited(renamed, set_cell, "fluxes", 0, "Flux", "Meals")[0]
    renamed = edited(renamed, rename_column, "series", 1, "Counts")[0]
    assert by_name(renamed)["Wide"]["constraints"].cells("Constraint")[:2] == ["Cod <= 20", "Meals <= 8"]
    assert is_alike(by_name(renamed)["Wide"], renamed)
    no_survey = draft | {"series": draft["series"].without_column(1)}
    clashing, line = edited(no_survey, rename, "Fish", "Survey")
    assert by_name(clashing) == by_name(draft)
    assert isinstance(line, Loss) and "but not in Wide" in line


def test_a_rename_of_a_population_or_a_class_reaches_the_versions(tmp_path):
    get_case("two_stanzas", tmp_path / "web")
    draft = with_cell(Session(tmp_path / "web").draft, "fluxes", "Human", 0, 1.0)
    draft = save_version(add_constraint(draft, "HumanAllflows <= 9", "", "", "")[0], "First")[0]
    draft = edited(draft, set_cell, "stanzas", 0, "Population", "Cod")[0]
    draft = edited(draft, rename_column, "fluxes", draft["fluxes"].columns.index("Human"), "Boats")[0]
    saved = by_name(draft)["First"]
    assert set(saved["ages"].names("Population")) == {"Cod"}
    assert saved["constraints"].names("Constraint")[-1] == "BoatsAllflows <= 9"
    assert is_alike(saved, draft)


def test_what_differs(draft):
    grid = (
        draft["constraints"]
        .without_rows([2])
        .with_cells("Id", {1: "food"})
        .with_cells("Active", {0: 0.0, 1: 1.0})
    )
    grid = grid.with_row({"Id": "new", "Constraint": "Fish >= 2", "Proposer": "Ann", "Tolerance": 0.2})
    found = differences(draft, with_cell(draft, "series", "Survey", 1, 3.0) | {"constraints": grid})
    changes = [(row["id"], row["change"], row["columns"]) for row in found["constraints"]]
    assert changes == [
        ("C1", "changed", ["Active"]),
        ("food", "renamed", ["Id"]),
        ("new", "added", []),
        ("C3", "removed", []),
    ]
    added = found["constraints"][2]["second"]
    assert (added["proposer"], added["words"]) == ("Ann", "Each year, the biomass of Fish is at least 2.")
    assert "within about 20%" in added["sureness"]
    assert [list(cell.values()) for cell in found["cells"]] == [["series", "2001", "Survey", "11.5", "3"]]


def test_the_pin_follows_a_rename_and_its_undo(draft):
    versions = Versions()
    assert versions.pinned(draft) is None
    versions.actions()["pin"]("Wide")
    renamed = versions.edits()["rename_version"](draft, "Wide", "Loose")[0]
    assert [versions.pinned(one).name for one in (renamed, draft)] == ["Loose", "Wide"]
    assert substance(versions.pinned(draft).draft) == substance(draft)
    assert versions.pinned(delete_version(draft, "Wide")[0]) is None


@pytest.mark.parametrize("edit, name", [(save_version, " "), (save_version, "wide"), (open_version, "None")])
def test_bad_names_are_refused(draft, edit, name):
    with pytest.raises(InputError, match="The version"):
        edit(draft, name)


def test_only_the_version_with_changed_inputs_has_stale_rows(tmp_path):
    get_case("six_taxa", tmp_path / "web")
    write_model(derive(cut_years(read_model(tmp_path / "web"), 1980, 1984)), tmp_path / "derived")
    session = Session(tmp_path / "derived")
    session.edit("", lambda draft: save_version(draft, "Fresh"))
    session.edit("", lambda draft: (with_cell(draft, "components", "PB", 2, 1.234), "Changed"))
    session.edit("", lambda draft: open_version(draft, "Fresh"))
    assert not list(cautions(session.draft)) and is_alike(session.draft, by_name(session.draft)["Fresh"])
    session.edit("", lambda draft: open_version(draft, "Fresh (edit 1)"))
    assert list(cautions(session.draft))


def test_the_minutes_leave_out_a_concession_that_was_undone(saved_pond):
    session = Session(saved_pond)
    for line in ("Ann gave way", "Bo gave way"):
        session.edit("", lambda draft, line=line: (save_version(draft, line)[0], Conceded(line)))
        session.step("", back=True)
    session.step("", back=False)
    session.note("", "In a conflict, be kind")
    log = [Entry(*row) for row in session.draft[LOG].rows]
    assert [entry.text for entry in concessions(log)] == ["Bo gave way"]


def test_a_note_is_logged_whatever_its_words(saved_pond):
    session = Session(saved_pond)
    session.note("", "Moved by Ann, seconded by Bo")
    assert session.draft[LOG].names("Annotation") == ["Moved by Ann, seconded by Bo"]


@pytest.mark.parametrize("name", ["pond", "pond.xlsx"])
def test_a_version_that_is_undone_after_a_save_leaves_the_disk_too(tmp_path, name):
    write_model(pond(*CAPS), tmp_path / name)
    session = Session(tmp_path / name)
    session.edit("tab", lambda draft: save_version(draft, "Wide"))
    session.save()
    assert list(by_name(Session(tmp_path / name).draft)) == ["Wide"]
    session.step("tab", back=True)
    session.save()
    assert by_name(Session(tmp_path / name).draft) == {}
