from datetime import timedelta

import openpyxl
import pandas as pd
import pytest

from can_ecostate import InputError, bounds, check, make_model, read_model, write_model
from webs import CAPS, pond, pond_tables

MODEL = pond(*CAPS, ("Fish >= Survey / 2", "2000:2001"))


@pytest.fixture
def folder(tmp_path):
    write_model(MODEL, tmp_path / "pond")
    return tmp_path / "pond"


@pytest.fixture
def workbook(tmp_path):
    """Edit one cell of the model as a workbook, and read it again."""

    def edited(sheet, cell, value):
        write_model(MODEL, tmp_path / "pond.xlsx", overwrite=True)
        book = openpyxl.load_workbook(tmp_path / "pond.xlsx")
        book[sheet][cell].number_format = "General"
        book[sheet][cell] = value
        book.save(tmp_path / "pond.xlsx")
        return read_model(tmp_path / "pond.xlsx")

    return edited


def through_both(model, tmp_path):
    for name in ("a.xlsx", "b", "c.xlsx"):
        write_model(model, tmp_path / name)
        model = read_model(tmp_path / name)
    return model


@pytest.mark.parametrize("case", ["barents_sea.xlsx", "rcan_small/mini_generic.xlsx", "gulf_of_alaska"])
def test_published_models_survive_conversion(shared, tmp_path, case):
    model = read_model(shared / "cases" / case)
    assert through_both(model, tmp_path) == model


def test_unknown_sheets_columns_and_awkward_text_survive(tmp_path):
    tables = pond_tables("-Fish >= -20", "+Food <= 8", OtherLosses=0.1 + 0.2)
    texts = ["=1+1", "'=quoted", ' Blåhval, "x";\nmore']
    tables["components"]["Note"] = texts
    model = make_model(**tables, Minutes=pd.DataFrame({"Who": ["@all", "007"], "Votes": [-3.5, None]}))
    again = through_both(model, tmp_path)
    assert again == model
    assert list(again.table("components").Note) == texts
    assert list(again.table("Minutes").Who) == ["@all", "007"]
    assert "'=1+1" in (tmp_path / "b" / "components.csv").read_text("utf-8-sig")
    book = openpyxl.load_workbook(tmp_path / "c.xlsx")
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    assert book.sheetnames[:3] == ["Components & input parameter", "Fluxes", "Input time-series"]


def test_an_existing_model_is_replaced_only_on_request(folder):
    smaller = MODEL.with_tables(constraints=None)
    with pytest.raises(InputError, match="already exists"):
        write_model(smaller, folder)
    assert read_model(folder) == MODEL
    write_model(smaller, folder, overwrite=True)
    assert read_model(folder) == smaller


def test_a_model_cannot_be_changed_through_its_tables():
    table = MODEL.table("series")
    table.loc[0, "Survey"] = 99
    assert MODEL.table("series").Survey[0] == 10.5


SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "Windows code page": lambda text: text.replace("\n", "\xa0\r\n").encode("cp1252"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "empty rows and columns": lambda text: ("\n,," + text.replace("\n", ",\n,\n,,")).encode(),
    "headings": lambda text: text.replace("Year", " YEAR").replace("Time-range", "time range").encode(),
    "missing values": lambda text: text.replace(",\n", ",NA\n").replace("0,,,", "0,NaN,,").encode(),
    "flags": lambda text: text.replace("Fish,1\n", "Fish,yes\n").replace("Fish,1,", "Fish,In,").encode(),
    "years": lambda text: text.replace("\n2001,", "\n2001.0,").encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_files_as_people_save_them(folder, form):
    for path in folder.iterdir():
        path.write_bytes(SAVED_AS[form](path.read_text()))
    model = read_model(folder)
    assert check(model) == check(MODEL)
    for name in ("components", "fluxes", "series"):
        pd.testing.assert_frame_equal(model.table(name), MODEL.table(name))


def test_a_title_and_unsorted_years(folder):
    (folder / "series.csv").write_text("Surveys, by year\n\nYear,Survey\n2002,12.5\n2000,10.5\n2001,11.5\n")
    pd.testing.assert_frame_equal(bounds(read_model(folder)), bounds(MODEL))


@pytest.mark.parametrize(
    ("file", "old", "new", "complaint"),
    [
        ("series", "11.5", "about 11", "series.csv, row 3, column Survey (cell B3): expected a number"),
        ("series", "11.5", "11,5", "(cell C3): the value '5' has no heading"),
        ("series", "11.5", '"1,150"', "no separator between thousands"),
        ("series", "11.5", "inf", "expected a number"),
        ("series", "2001", "2000", "the year 2000 is repeated"),
        ("series", "2002", "2004", "gap between the years 2001 and 2004"),
        ("series", "2002", "2002.5", "not a year"),
        ("series", "Survey", "Fish", "the name 'Fish' is used twice"),
        ("fluxes", "Algae", "Alga", "(cell B2): 'Alga' is not a component. Did you mean 'Algae'?"),
        ("fluxes", "Trophic", "Eaten", "the column Trophic is missing"),
        ("fluxes", "Fish,1", "Fish,2", "(cell D2): expected 1 or 0"),
        ("fluxes", "Fish,1", "Fish,", "(cell D2): this cell is blank"),
        ("components", "Fish,1", "Fish,0", "no component is inside"),
        ("components", "Boats", "Fish", "used twice"),
        ("constraints", "C2", "C1", "the id 'C1' is used twice"),
        ("constraints", "Time-range", "Years", "If it means Time-range"),
        ("constraints", "2000:2001", "2000,2002", "the value '2002' has no heading"),
        ("constraints", "Time-range", "Time range (years)", "If it means Time-range"),
        ("constraints", "Food", '"Food', "quotation mark"),
    ],
)
def test_a_fault_names_its_cell_and_cause(folder, file, old, new, complaint):
    path = folder / f"{file}.csv"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError) as refusal:
        read_model(folder)
    assert complaint in str(refusal.value)


def test_a_misnamed_table_is_not_passed_over(folder):
    (folder / "constraints.csv").rename(folder / "constraint.csv")
    with pytest.raises(InputError, match="call it 'constraints'"):
        read_model(folder)


def test_a_misnamed_column_or_table_is_not_passed_over():
    for changes in (
        {"components": MODEL.table("components").assign(Refuge=1)},
        {"constraints": MODEL.table("constraints").assign(Enabled=[1, 1, 1, 0])},
        {"constraint": MODEL.table("constraints")},
        {"series": MODEL.table("series").assign(FishInertia="high")},
    ):
        with pytest.raises(InputError):
            check(MODEL.with_tables(**changes))


def test_things_beside_the_model_do_not_stop_it(tmp_path):
    constraints = MODEL.table("constraints")
    constraints.loc[9, "Comment"] = "Catches"
    series = MODEL.table("series").assign(Notes=["new ship", "2", "storm"])
    write_model(MODEL.with_tables(constraints=constraints, series=series), tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    for name in ("Series", "Settings"):
        book.create_sheet(name)["A1"] = "my notes"
    book.save(tmp_path / "a.xlsx")
    model = read_model(tmp_path / "a.xlsx")
    assert check(model) == check(MODEL)
    write_model(model, tmp_path / "b")
    assert read_model(tmp_path / "b") == model


def test_a_newer_format_is_refused():
    with pytest.raises(InputError, match="Upgrade"):
        MODEL.with_tables(settings=pd.DataFrame({"Setting": ["format"], "Value": [3]}))


def test_numbers_stored_as_text(workbook):
    assert workbook("Input time-series", "B3", " 11.5") == MODEL


@pytest.mark.parametrize(("value", "complaint"), [("=B2+1", "no saved value"), ("#DIV/0!", "#DIV/0!")])
def test_a_cell_without_a_value_is_not_taken_for_a_blank(workbook, value, complaint):
    with pytest.raises(InputError, match=f"cell B3.*{complaint}"):
        workbook("Input time-series", "B3", value)


def test_a_time_range_turned_into_a_duration(workbook):
    with pytest.raises(InputError, match=r"cell C5.*duration"):
        check(workbook("Constraints", "C5", timedelta(hours=2000, minutes=2001)))


@pytest.mark.parametrize(("name", "complaint"), [("a.xlsx", "cannot be opened"), ("a.csv", "whole folder")])
def test_other_files(tmp_path, name, complaint):
    (tmp_path / name).write_text("text")
    with pytest.raises(InputError, match=complaint):
        read_model(tmp_path / name)
