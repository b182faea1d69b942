"""Saving over a user's workbook. openpyxl, which shares no code with the writer, reads what was saved."""

import re
import shutil
import warnings
import zipfile
from datetime import timedelta

import openpyxl
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from can_ecostate import ModelWarning, cut_years, read_model, switch_off, switch_on, write_model
from can_ecostate.editor.session import Session, WouldLose
from can_ecostate.editor.table_edits import set_cell
from can_ecostate.model.io.differences import Differences
from can_ecostate.model.io.matching import Shift
from can_ecostate.model.io.workbook_writing.references import Moves, copied, moved
from webs import CAPS, pond
from worked_workbook import SERIES, write_worked_workbook

pytestmark = pytest.mark.filterwarnings("error::can_ecostate.ModelWarning")


@pytest.fixture
def path(tmp_path):
    return write_worked_workbook(tmp_path / "pond.xlsx")


def parts(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewrite(path, part, old, new):
    contents = parts(path)
    assert old in contents[part]
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in contents.items():
            archive.writestr(name, content.replace(old, new) if name == part else content)


def cells(path, **options):
    book = openpyxl.load_workbook(path, **options)
    rows = ((sheet.title, row) for sheet in book for row in sheet.iter_rows())
    return {
        (name, cell.coordinate): cell.value for name, row in rows for cell in row if cell.value is not None
    }


def changed_cells(before, after):
    return {place: after.get(place) for place in before | after if before.get(place) != after.get(place)}


def save(model, path):
    """The warnings, as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        write_model(model, path, overwrite=True)
    return "\n".join(str(warning.message) for warning in caught)


def with_series(path, change):
    model = read_model(path)
    return model.with_tables(series=change(model.table("series")))


def backups(path):
    return list(path.parent.glob("*backup*"))


def test_an_unchanged_model_leaves_the_file_as_it_is(path):
    before = path.read_bytes()
    write_model(read_model(path), path, overwrite=True)
    assert path.read_bytes() == before


def test_switching_changes_one_cell_and_no_other_part(path, run):
    before, parts_before = cells(path), parts(path)
    assert run("switch", path, path, "--off", "C2", "--overwrite") == (0, f"Wrote {path}.\n", "")
    assert changed_cells(before, cells(path)) == {("Constraints", "D3"): 0}
    assert changed_cells(parts_before, parts(path)).keys() == {"xl/worksheets/sheet4.xml"}
    sheet = openpyxl.load_workbook(path)["Constraints"]
    assert sheet["B3"].comment.text == "Agreed on day two" and sheet["A1"].font.b
    assert not backups(path)


def test_a_new_workbook_from_a_command_keeps_the_workings_of_its_source(path, run):
    other = path.with_name("other.xlsx")
    assert run("switch", path, other, "--off", "C2")[0] == 0
    assert changed_cells(cells(path), cells(other)) == {("Constraints", "D3"): 0}


def test_a_table_is_added_and_removed_as_a_sheet(path):
    before, model = cells(path), switch_off(read_model(path), "C1", "2001")
    write_model(model, path, overwrite=True)
    assert {sheet for sheet, _ in changed_cells(before, cells(path))} == {"Switched off"}
    assert read_model(path).table("switched_off").equals(model.table("switched_off"))
    write_model(switch_on(model, "C1", "2001").with_tables(switched_off=None), path, overwrite=True)
    assert cells(path) == before and "xl/worksheets/sheet8.xml" not in parts(path)


def test_a_formula_that_depends_on_a_changed_cell_stays_and_is_not_trusted(path):
    model = with_series(path, lambda series: series.replace({"Survey": {15.0: 20.25}}))
    before, results = cells(path), cells(path, data_only=True)
    assert f"cell C9 of sheet '{SERIES}'. Their former results" in save(model, path)
    assert changed_cells(before, cells(path)) == {(SERIES, "B9"): 20.25}
    # Directly, through another formula, and through a name. No other result is withdrawn.
    withdrawn = {(SERIES, "C9"): None, ("Workings", "A3"): None, ("Workings", "A4"): None}
    assert changed_cells(results, cells(path, data_only=True)) == {(SERIES, "B9"): 20.25} | withdrawn
    assert openpyxl.load_workbook(path)[SERIES]["B9"].number_format == "0.0"
    with pytest.warns(ModelWarning, match="C9"):
        again = read_model(path)
    assert again.table("series").equals(model.table("series")) and not backups(path)
    assert "C9" in Session(path).danger
    save(switch_off(again, "C1"), path)
    with pytest.warns(ModelWarning, match="C9"):
        read_model(path)


def test_what_is_attached_to_cells_follows_them_when_years_are_cut(path):
    original = path.read_bytes()
    told = save(cut_years(read_model(path), 2002, 2005), path)
    book = openpyxl.load_workbook(path)
    series, workings = book[SERIES], book["Workings"]
    assert [[cell.value for cell in row] for row in series["A1:C5"]] == [
        ["Invented surveys", None, None],
        [None, None, None],
        ["Year", "Survey", "Doubled"],
        [2002, 12, "=B4*2"],
        ["=A4+1", 13, "=B5*2"],
    ]
    assert series["B6"].comment.text == "A stormy year" and series.max_row == 7
    [rule] = series.conditional_formatting
    assert (str(rule.sqref), rule.rules[0].formula) == ("B4:B7", ["$B4>12"])
    assert series._charts[0].series[0].val.numRef.f == f"'{SERIES}'!$B$4:$B$7"
    assert series._charts[0].anchor._from.row == 5
    assert b"<x:Row>5</x:Row>" in parts(path)["xl/drawings/vmlDrawing1.vml"]
    assert book.defined_names["LastSurvey"].attr_text == f"'{SERIES}'!$B$7"
    assert workings["A3"].value == f"=SUM('{SERIES}'!C4:C7)"
    assert workings["A5"].value == f"='{SERIES}'!D6&\" at D8\""
    assert workings["A7"].hyperlink.location == f"'{SERIES}'!B6"
    assert f"the formula in cell A6 of sheet '{SERIES}', as cells that it uses are deleted" in told
    [backup] = backups(path)
    assert backup.name in told and backup.read_bytes() == original
    assert read_model(path).years == (2002, 2003, 2004, 2005)


@pytest.mark.parametrize("as_table", [False, True])
def test_sorted_rows_take_their_belongings_along(tmp_path, as_table):
    path = write_worked_workbook(tmp_path / "pond.xlsx", as_table)
    told = save(with_series(path, lambda series: series[::-1]), path)
    book = openpyxl.load_workbook(path)
    assert [cell.value for cell in book[SERIES][5]] == ["=A6+1", 14, "=B5*2", 0.8]
    assert book[SERIES]["B5"].comment.text == "A stormy year"
    assert book["Workings"]["A3"].value == f"=SUM('{SERIES}'!C4:C9)"
    assert book.defined_names["LastSurvey"].attr_text == f"'{SERIES}'!$B$4"
    assert told == "" and not backups(path)


def test_a_range_that_a_new_order_scatters_is_not_kept():
    swap = Shift(reordered={1: 3, 3: 1})
    assert [swap.span(*ends) for ends in [(1, 1), (1, 2), (0, 1), (0, 9)]] == [(3, 3), (2, 3), None, (0, 9)]


def test_a_table_that_grows_outdates_the_formulas_that_use_it(tmp_path):
    path = write_worked_workbook(tmp_path / "pond.xlsx", as_table=True)
    later = pd.DataFrame({"Year": [2006], "Survey": [1.0]})
    save(with_series(path, lambda series: pd.concat([series, later])), path)
    results = cells(path, data_only=True)
    assert ("Workings", "A8") not in results and results["Workings", "A3"] == 150


def test_every_cell_of_an_outdated_array_formula_is_withdrawn(path):
    part = "xl/worksheets/sheet3.xml"
    rewrite(path, part, b"<f>B4*2</f>", b'<f t="array" ref="C4:C9">B4:B9*2</f>')
    for row in range(5, 10):
        rewrite(path, part, b"<f>B%d*2</f>" % row, b"")
    assert "the array" in save(with_series(path, lambda series: series.replace({"Survey": {12.0: 1}})), path)
    assert (SERIES, "C6") not in cells(path, data_only=True)
    with pytest.warns(ModelWarning, match="C6"):
        assert read_model(path).table("series").Doubled[2] == 24


@pytest.fixture
def annotated(tmp_path):
    """A pond with a note beside a row, and working sheets that have the names of tables."""
    path = tmp_path / "pond.xlsx"
    write_model(pond(*CAPS), path)
    book = openpyxl.load_workbook(path)
    book[SERIES]["D2"] = "From the first report"
    for name in ("Fates", "Series", "Settings", "Notes"):
        book.create_sheet(name, 0).append(["Year", "Station"])
    book.save(path)
    return path


def test_values_that_no_one_asked_to_remove_are_not_lost_in_silence(annotated):
    model, book = read_model(annotated), openpyxl.load_workbook(annotated)
    book["Notes"]["A2"] = "Typed since"
    book.save(annotated)
    told = save(cut_years(model, 2001, 2002), annotated)
    assert f"value in cell D2 of sheet '{SERIES}'" in told and "value in cell A2 of sheet 'Notes'" in told
    assert cells(backups(annotated)[0])["Notes", "A2"] == "Typed since"


def test_working_sheets_with_the_names_of_tables_stay(annotated):
    book = openpyxl.load_workbook(annotated)
    book[SERIES]["B3"] = "1,2,3"
    book.save(annotated)
    before, session = cells(annotated), Session(annotated)
    session.edit("tab", lambda draft: set_cell(draft, "series", 1, "Survey", "7"))
    session.save(ask=True)
    assert {at for at in changed_cells(before, cells(annotated)) if at[0] != "TimeLines"} == {(SERIES, "B3")}
    save(pond(*CAPS), annotated)
    assert {"Fates", "Series", "Settings", "Notes"} <= set(openpyxl.load_workbook(annotated).sheetnames)


def test_a_loss_is_told_before_anything_is_written(path):
    before, model = path.read_bytes(), read_model(path)
    model = model.with_tables(constraints=model.table("constraints").drop(1))
    with pytest.raises(ModelWarning, match="the comment on cell B3 of sheet 'Constraints'"):
        write_model(model, path, overwrite=True)
    assert path.read_bytes() == before
    save(model, path)
    sheet = openpyxl.load_workbook(path)["Constraints"]
    assert sheet["A3"].value == "C3" and sheet["B3"].comment is None
    assert str(sheet.data_validations.dataValidation[0].sqref) == "D2:D3"


@pytest.mark.parametrize("as_table", [False, True])
def test_columns_are_renamed_inserted_and_deleted(tmp_path, as_table):
    def change(series):
        series = series.rename(columns={"Survey": "Trawl"}).drop(columns="Doubled")
        series.insert(1, "Early", [1.5, 2.5, 3.5, 4.5, 5.5, 6.5])
        series.insert(2, "Late", -series.Early)
        return pd.concat([series, pd.DataFrame({"Year": [2006], "Trawl": [16.0]})], ignore_index=True)

    path = write_worked_workbook(tmp_path / "pond.xlsx", as_table)
    model = with_series(path, change)
    save(model, path)
    assert read_model(path).table("series").equals(model.table("series"))
    book = openpyxl.load_workbook(path)
    series = book[SERIES]
    assert series["D8"].comment.text == "A stormy year" and series["D10"].number_format == "0.0"
    assert series.column_dimensions["E"].width == pytest.approx(31, abs=1)
    assert book["Workings"]["A5"].value == f"='{SERIES}'!E8&\" at D8\""
    if as_table:
        table = series.tables["Surveys"]
        assert table.ref == table.autoFilter.ref == "A3:E10"
        assert [column.name for column in table.tableColumns] == ["Year", "Early", "Late", "Trawl", "Effort"]
        assert book["Workings"]["A8"].value == "=SUM(Surveys[Trawl])"


def test_a_filled_down_formula_survives_the_loss_of_its_first_cell(path):
    part = "xl/worksheets/sheet3.xml"
    rewrite(path, part, b"<f>B4*2</f>", b'<f t="shared" ref="C4:C9" si="0">B4*2</f>')
    for row in range(5, 10):
        rewrite(path, part, b"<f>B%d*2</f>" % row, b'<f t="shared" si="0"/>')
    model = with_series(path, lambda series: series.replace({"Doubled": {20.0: 21.0}}))
    assert "the formula in cell C4" in save(model, path)
    saved = cells(path)
    assert [saved[SERIES, f"C{row}"] for row in (4, 5, 9)] == [21, "=B5*2", "=B9*2"]


def test_formulas_with_no_result_stay_formulas(tmp_path):
    path = tmp_path / "pond.xlsx"
    write_model(pond(*CAPS, years=5), path)
    book = openpyxl.load_workbook(path)
    book.create_sheet("Workings").append([f"='{SERIES}'!B5*2"])
    book.save(path)
    write_model(cut_years(read_model(path), 2002, 2004), path, overwrite=True)
    assert cells(path)["Workings", "A1"] == f"='{SERIES}'!B3*2"


def test_a_merge_is_parted_only_when_its_rows_differ(tmp_path):
    path = tmp_path / "pond.xlsx"
    model = pond(*CAPS)
    write_model(model.with_tables(constraints=model.table("constraints").assign(Active=0)), path)
    book = openpyxl.load_workbook(path)
    book["Constraints"].merge_cells("D2:D4")
    book.save(path)
    model = read_model(path)
    write_model(model.with_tables(constraints=model.table("constraints").drop(0)), path, overwrite=True)
    assert list(read_model(path).table("constraints").Active) == [0, 0]
    book.save(path)
    write_model(switch_on(model, "C2"), path, overwrite=True)
    assert [cells(path)["Constraints", f"D{row}"] for row in (2, 3, 4)] == [0, 1, 0]


@pytest.mark.parametrize("value", ["7", "not a number yet"])
def test_a_header_of_two_rows_is_left_alone(tmp_path, value):
    path = tmp_path / "pond.xlsx"
    write_model(pond(*CAPS), path)
    book = openpyxl.load_workbook(path)
    sheet = book[SERIES]
    sheet.insert_rows(1)
    sheet["A1"], sheet["B1"], sheet["C2"], sheet["C3"] = "Year", "Surveys", "Trawl", 1
    for merged in ("A1:A2", "B1:C1"):
        sheet.merge_cells(merged)
    book.save(path)
    before, session = cells(path), Session(path)
    session.edit("tab", lambda draft: set_cell(draft, "series", 0, "Survey", value))
    session.save()
    session = Session(path)
    session.edit("tab", lambda draft: set_cell(draft, "constraints", 0, "Constraint", "Fish <= 9"))
    session.save()
    changed = {place for place in changed_cells(before, cells(path)) if place[0] != "TimeLines"}
    assert changed == {(SERIES, "B3"), ("Constraints", "B2")}
    assert len(openpyxl.load_workbook(path)[SERIES].merged_cells.ranges) == 2


def test_a_number_written_over_a_duration_is_read_as_a_number(tmp_path):
    path, model = tmp_path / "pond.xlsx", pond(*CAPS)
    write_model(model, path)
    book = openpyxl.load_workbook(path)
    book[SERIES]["B2"] = timedelta(hours=30)
    book.save(path)
    write_model(model, path, overwrite=True)
    assert read_model(path) == model


def test_a_file_that_is_no_workbook_is_backed_up(tmp_path):
    path, model = tmp_path / "pond.xlsx", pond(*CAPS)
    path.write_bytes(b"encrypted, perhaps")
    assert "as it cannot be read" in save(model, path)
    assert read_model(path) == model and backups(path)[0].read_bytes() == b"encrypted, perhaps"


def test_a_workbook_with_macros_is_saved_as_one(path, run):
    macros = path.rename(path.with_suffix(".xlsm"))
    with zipfile.ZipFile(macros, "a") as archive:
        archive.writestr("xl/vbaProject.bin", b"macros")
    assert run("switch", macros, macros, "--off", "C1", "--overwrite")[0] == 0
    assert parts(macros)["xl/vbaProject.bin"] == b"macros" and cells(macros)["Constraints", "D2"] == 0


def test_the_editor_keeps_the_workings_and_asks_before_a_loss(path):
    session, before = Session(path), cells(path)
    session.edit("tab", lambda draft: set_cell(draft, "constraints", 0, "Constraint", "Fish <= 25"))
    session.save(ask=True)
    changed = changed_cells(before, cells(path))
    assert {place for place in changed if place[0] != "TimeLines"} == {("Constraints", "B2")}
    assert openpyxl.load_workbook(path)["Secret"].sheet_state == "veryHidden"
    session.edit("tab", lambda draft: set_cell(draft, "series", 0, "Doubled", "not a number yet"))
    with pytest.raises(WouldLose, match="the formula in cell C4"):
        session.save(ask=True)
    assert cells(path)[SERIES, "C4"] == "=B4*2"
    session.save("copy.xlsx")
    assert cells(path.with_name("copy.xlsx"))[SERIES, "C5"] == "=B5*2" and not backups(path)


@pytest.mark.parametrize("case", ["faults/workbooks/with_workings.xlsx", "cases/barents_sea.xlsx"])
def test_other_peoples_workbooks(shared, tmp_path, case):
    path = shutil.copyfile(shared / case, tmp_path / "web.xlsx")
    before, parts_before, session = cells(path), parts(path), Session(path)
    session.edit("tab", lambda draft: set_cell(draft, "constraints", 1, "Active", "0"))
    session.save(ask=True)
    changed = changed_cells(before, cells(path))
    assert [cell for (sheet, _), cell in changed.items() if sheet not in ("TimeLines", "Settings")] == [0]
    assert "format" in read_model(path).table("settings").Setting.tolist()
    untouched = {name: part for name, part in parts_before.items() if re.search("chart|comment|draw", name)}
    assert parts(path).items() >= untouched.items()


@settings(max_examples=30, phases=[Phase.generate])
@given(
    years=st.sets(st.integers(0, 9), min_size=2),
    kept=st.sets(st.sampled_from("abcd")),
    added=st.lists(st.integers(1, 5), max_size=2),
    edited=st.sets(st.integers(0, 9), max_size=3),
    order=st.sampled_from([None, 1, 2]),
)
def test_formulas_follow_their_cells_through_any_edit(tmp_path_factory, years, kept, added, edited, order):
    """Each cell of the series has a value of its own, and a formula elsewhere that points to it."""
    path = tmp_path_factory.mktemp("edit") / "pond.xlsx"
    full = pd.DataFrame({"Year": range(2000, 2010)})
    full = full.assign(**{name: full.index + 100.0 * (1 + n) for n, name in enumerate("abcd")})
    write_model(pond().with_tables(series=full[2:8]), path)
    book = openpyxl.load_workbook(path)
    pointed = {cell.value: cell.coordinate for row in book[SERIES]["B2:E7"] for cell in row}
    workings = book.create_sheet("Workings")
    for value, address in pointed.items():
        workings.append([value, f"='{SERIES}'!{address}"])
    book.save(path)

    series = full.loc[min(years) : max(years), ["Year", *sorted(kept)]]
    for number, position in enumerate(added):
        series.insert(min(position, series.shape[1]), f"new{number}", -1.0 - series.index)
    if "a" in kept:
        series.loc[series.index.isin(edited), "a"] += 0.5
    if order:
        series = series.sample(frac=1, random_state=order).sample(frac=1, axis=1, random_state=order)
    model = read_model(path).with_tables(series=series)
    save(model, path)
    assert read_model(path).table("series").equals(model.table("series"))
    saved, remaining = cells(path), set(series.to_numpy().ravel())
    for row, value in enumerate(pointed, start=1):
        address = saved["Workings", f"B{row}"].partition("!")[2]
        if remaining & {value, value + 0.5}:
            assert saved[SERIES, address] in (value, value + 0.5)
        else:
            assert saved["Workings", f"B{row}"] == "=#REF!"


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("A1+$B$3+A5", "A1+$C$2+A4"),
        ("SUM(A2:B4,B:B,3:4)", "SUM(A2:C3,C:C,2:3)"),
        ("A2", "#REF!"),
        ('LOG10(A3)&"A3 ""A3"""&1E3', 'LOG10(A2)&"A3 ""A3"""&1E3'),
        ("Other!A3+'it''s'!A3+DATA!A3+'Data'!A3", "Other!A3+'it''s'!A3+DATA!A2+'Data'!A2"),
        ("[1]Data!A3+Rate_A3+A3_rate+T[A3]+ZZZ3", "[1]Data!A3+Rate_A3+A3_rate+T[A3]+ZZZ3"),
        ("SUM(T[[#This Row],[Old]])+T[Gone]", "SUM(T[[#This Row],[New '#1]])+#REF!"),
    ],
)
def test_references_move_as_in_a_spreadsheet(formula, expected):
    """Row 2 is deleted, and a column inserted before B."""
    changes = Differences(Shift(deleted=(1,)), Shift(inserted=(1,)))
    assert (
        moved(formula, "data", Moves({"data": changes}, {"t": {"old": "New #1", "gone": None}})) == expected
    )


def test_a_copied_formula_keeps_its_fixed_references():
    assert copied("A1+$A1+A$1+$A$1+S!A:A", 2, 1) == "B3+$A3+B$1+$A$1+S!B:B"
