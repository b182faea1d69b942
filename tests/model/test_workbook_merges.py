"""Merged cells, in each format."""

import pytest

from can_ecostate import InputError, ModelWarning, read_model, write_model
from workbook_files import POND, Error, save_pond

pytestmark = pytest.mark.filterwarnings("error::can_ecostate.ModelWarning")


@pytest.fixture(params=["xlsx", "xls", "ods"])
def path(request, tmp_path):
    return tmp_path / f"pond.{request.param}"


def test_a_value_merged_down_applies_to_each_row_and_hides_what_it_covers(path):
    cells = {"Constraints!D2": 0, "Constraints!C3": "2000:2001"}
    table = read_model(save_pond(path, cells, ["Constraints!D2:D3", "Constraints!C3:C9"])).table(
        "constraints"
    )
    assert table["Active"].tolist() == [0, 0, 1]
    assert table["Time-range"].fillna("").tolist() == ["", "2000:2001", "2000:2001"]


def test_a_merged_error_is_refused_in_each_row(path):
    with pytest.raises(InputError, match=r"(?s)cell C2.*#REF!.*cell C3"):
        read_model(save_pond(path, {"Constraints!C2": Error("#REF!")}, ["Constraints!C2:C3"]))


def test_a_value_merged_over_years_is_warned_of(path):
    with pytest.warns(ModelWarning, match=r"sheet 'Series'.*each year \(cells B2:B3\)"):
        assert read_model(save_pond(path, merges=["Series!B2:B3"])).table("series")["Survey"].tolist() == [
            10,
            10,
            12,
        ]


@pytest.mark.parametrize("area", ["Components!C3:D3", "Series!B2:C3"])
def test_a_number_merged_across_columns_is_refused(path, area):
    with pytest.raises(InputError, match=f"cells {area[-5:]}: '10?' is merged across columns"):
        read_model(save_pond(path, merges=[area]))


def test_text_merged_across_stays_in_its_column(path):
    model = read_model(
        save_pond(path, {"Constraints!A5": "On fishing"}, ["Constraints!B2:C2", "Constraints!A5:E5"])
    )
    assert model.table("constraints")["Constraint"][0] == "Fish <= 20"
    assert model.table("constraints")["Time-range"].isna().all()


@pytest.mark.parametrize(
    ("top", "merges"),
    [
        ([["Surveys of the pond"], [], ["Year", "Survey", "Index"], [2000, 10, 1]], ["A1:C2"]),
        ([["Year", "Survey", "Index"], [], [2000, 10, 1]], ["A1:A2", "B1:B2", "C1:C2"]),
        ([["Year", "Observed"], [None, "Survey", "Index"], [2000, 10, 1]], ["A1:A2", "B1:C1"]),
        ([[None, "Observed"], ["Year", "Survey", "Index"], [2000, 10, 1]], ["B1:C1"]),
        ([["Year", "Survey", "Index"], [2000, 10, 1], []], ["A2:A3", "B2:B3", "C2:C3"]),
    ],
    ids=["title", "tall header", "two rows of headings", "heading of a group", "tall row"],
)
def test_merges_that_only_lay_a_table_out(path, top, merges):
    model = read_model(
        save_pond(path, merges=[f"Series!{area}" for area in merges], Series=top + POND["Series"][2:])
    )
    write_model(model, path.parent / "folder")
    for read in (model, read_model(path.parent / "folder")):
        assert read.table("series").to_dict("list") == {
            "Year": [2000, 2001, 2002],
            "Survey": [10, 11, 12],
            "Index": [1, 2, 3],
        }


@pytest.mark.parametrize("area", ["B1:C1", "B1:B2"])
def test_a_heading_merged_over_data_is_refused(path, area):
    with pytest.raises(InputError, match=f"cells {area}: the heading 'Survey' is merged"):
        read_model(save_pond(path, merges=[f"Series!{area}"]))
