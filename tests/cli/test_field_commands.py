import pandas as pd
import pytest
from pytest import approx

from can_ecostate import read_model, write_model
from field_webs import cell, forage_web, table

STOMACHS = table("haul,prey,prey_weight_g / 1,Forage,1.5 / 1,Algae,4.5")
INTO = ("--model", "web", "--component", "Cod")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_model(forage_web(), "web")
    STOMACHS.to_csv("stomachs.csv")
    return tmp_path


def test_a_change_is_shown_and_only_saved_when_asked(run, folder):
    components = folder / "web/components.csv"
    components.write_text("A title\n" + components.read_text())
    (folder / "web/remarks.csv").write_text("Kept,as is\n")
    status, out, _ = run("diet", "stomachs.csv", *INTO, "-o", "diet.csv")
    assert status == 0 and "ForageCod: Diet 0.2 -> 0.25" in out and "--save" in out
    assert pd.read_csv("diet.csv")["Share"].tolist() == [0.75, 0.25]
    assert run("production", "--mortality", 0.7, *INTO, "--save", "web")[0] == 2
    assert cell(read_model("web"), "components", "Cod", "PB") == 0.5
    assert "PB 0.5 -> 0.7" in run("production", "--mortality", 0.7, *INTO, "--save", "web", "--overwrite")[1]
    saved = read_model("web")
    assert cell(saved, "components", "Cod", "PB") == 0.7 and "remarks" in saved.table_names
    assert components.read_text().startswith("A title")


def test_biomass_then_mortality(run):
    options = "--model web --component Forage --series Trawl --year 1991 --save new.xlsx"
    assert "Biomass 2.5 -> 1.75" in run("minimum-biomass", *options.split())[1]
    assert run("residual-mortality", "--model", "new.xlsx", "--component", "Forage", "-o", "m.csv")[0] == 0
    assert pd.read_csv("m.csv")["ResidualMortality"].tolist() == approx([0.2])


def test_a_spreadsheet_s_ways(run, folder):
    (folder / "saved.csv").write_text("Cruise 7\n\n" + STOMACHS.to_csv(sep=";", decimal=","), "utf-16")
    with pd.ExcelWriter("book.xlsx") as book:
        table("Remark / none").to_excel(book, sheet_name="About")
        STOMACHS.to_excel(book, sheet_name="Sheet2", startrow=2)
    assert run("diet", "saved.csv") == run("diet", "book.xlsx") == run("diet", "stomachs.csv")
    assert "no sheet has the headings Age, Weight" in run("ration", "book.xlsx")[2]
    assert "the field data" in run("diet", "book.xlsx", *INTO, "--save", "book.xlsx", "--overwrite")[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("diet stomachs.csv --save new", "--model and --component"),
        ("diet stomachs.csv -o stomachs.csv", "overwrite the input"),
        ("diet stomachs.csv -o web/fluxes.csv", "a model's table"),
        ("diet web", "this is a folder"),
        ("diet stomachs.csv --model web --component Ling --save new -o out.csv", "not a component"),
    ],
)
def test_bad_input_writes_nothing(run, folder, options, message):
    status, _, errors = run(*options.split())
    assert status == 2 and message in errors
    assert sorted(path.name for path in folder.iterdir()) == ["stomachs.csv", "web"]


def test_a_survey_s_own_file(run, shared):
    weights = shared / "cases/field_data/groundfish_EBS_weight_at_age.csv"
    status, out, _ = run("ration", weights, "--species", "pacific cod", "--year", 2015, "--mortality", 0.5)
    assert status == 0 and "weights of 2015" in out and "QB is" in out
