"""What a workbook's cell holds is read rightly, or else refused or warned of by its address."""

import subprocess
import sys
from datetime import date, time, timedelta

import openpyxl
import pytest
import xlsxwriter

from can_ecostate import InputError, ModelWarning, check, read_model, write_model
from can_ecostate.model.io.workbook_reading.workbook import read_workbook
from can_ecostate.model.model import assemble, table_of
from workbook_files import Error, Formula, Xml, pond_cells, rewrite, save_pond

pytestmark = pytest.mark.filterwarnings("error::can_ecostate.ModelWarning")
ODS_ZERO = Xml('table:formula="of:=1-1" office:value-type="float" office:value="0"', "<text:p>0</text:p>")
ZERO = Xml("", "<f>1-1</f><v>0</v>")


@pytest.fixture(params=["xlsx", "xls", "ods"])
def path(request, tmp_path):
    return tmp_path / f"pond.{request.param}"


@pytest.fixture
def xlsx(tmp_path):
    return tmp_path / "pond.xlsx"


@pytest.fixture
def ods(tmp_path):
    return tmp_path / "pond.ods"


def survey(path):
    return read_model(path).table("series")["Survey"].fillna(-1).tolist()


@pytest.mark.parametrize(("cell", "complaint"), [(Error(), "#DIV/0!"), (Formula(), "no saved value")])
@pytest.mark.parametrize(
    "place", ["Series!B2", "Series!B1", "Constraints!B4", "Constraints!C2", "Constraints!D2", "Fluxes!A2"]
)
def test_an_error_or_uncomputed_formula_in_any_kind_of_column(path, cell, complaint, place):
    sheet, address = place.split("!")
    with pytest.raises(InputError, match=rf"sheet '{sheet}'.*\(cell {address}\).*{complaint}"):
        read_model(save_pond(path, {place: cell}))


def test_errors_do_not_make_a_series_or_a_class_pass_for_notes(path):
    cells = {"Series!B2": Error(), "Series!B3": Error(), "Fluxes!E1": "Plant", "Fluxes!E2": Error()}
    cells |= {
        f"Fluxes!{letter}3": cell
        for letter, cell in zip("ABCDE", ["Loss", "Fish", "Algae", 0, 1], strict=True)
    }
    with pytest.raises(InputError, match=r"(?s)cell E2.*cell B2.*cell B3"):
        read_model(save_pond(path, cells))


def test_an_error_saved_in_a_csv_file(xlsx):
    folder = xlsx.with_suffix("")
    write_model(read_model(save_pond(xlsx)), folder)
    (folder / "series.csv").write_text("Year,Survey\n2000,#REF!\n2001,#REF!\n2002,1\n")
    with pytest.raises(InputError, match=r"cell B2.*spreadsheet's error"):
        read_model(folder)


def test_cells_that_are_not_used_may_hold_anything(path):
    cells = {"Workings!A1": Error(), "Workings!B2": Formula(), "Workings!A3": 5, "Ages!A1": Error()}
    cells |= {"Constraints!E2": Error(), "Constraints!E3": Formula()}
    cells |= {"Series!D1": "Notes", "Series!D2": "A storm", "Series!D3": Error()}
    assert survey(save_pond(path, cells, ["Workings!A3:C4"])) == [10, 11, 12]


def test_not_available_is_a_missing_number(xlsx):
    failed = Xml('t="e"', "<f>NA()</f><v>#N/A</v>")
    assert survey(save_pond(xlsx, {"Series!B2": failed, "Series!B3": Error("#N/A")})) == [-1, -1, 12]
    with pytest.raises(InputError, match=r"cell D2.*#N/A"):
        read_model(save_pond(xlsx, {"Constraints!D2": failed}))


@pytest.mark.parametrize(
    ("cells", "addresses"),
    [
        ({"B2": Xml('t="str"', "<f>1+1</f>")}, "B2"),
        (
            {
                "B2": Xml("", '<f t="shared" si="0" ref="B2:B3">C2</f><v>1</v>'),
                "B3": Xml("", '<f t="shared" si="0"/>'),
            },
            "B3",
        ),
        ({"B2": Xml("", '<f t="array" ref="B2:B3">C2:C3</f>'), "B3": None}, "B2 B3"),
    ],
    ids=["openxlsx", "shared", "array"],
)
def test_each_uncomputed_cell_is_named(xlsx, cells, addresses):
    with pytest.raises(InputError, match="no saved value") as caught:
        read_model(save_pond(xlsx, {f"Series!{address}": cell for address, cell in cells.items()}))
    assert [problem.where[-3:-1] for problem in caught.value.problems] == addresses.split()


def test_computed_results_are_read_in_silence(xlsx, ods):
    empty = Xml('t="str"', '<f>""</f><v></v>')
    save_pond(
        xlsx,
        {"Series!B2": ZERO, "Series!B3": empty, "Series!B4": Xml("", '<f t="array" ref="B4">7</f><v>7</v>')},
    )
    assert survey(xlsx) == [0, -1, 7]
    rewrite(xlsx, "<calcPr ", '<calcPr fullCalcOnLoad="1" ')
    assert survey(xlsx) == [0, -1, 7]
    empty = Xml('table:formula="of:=T(1)"', "<text:p/>")
    assert survey(save_pond(ods, {"Series!B2": ODS_ZERO, "Series!B3": empty})) == [0, -1, 12]


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_the_zeros_of_xlsxwriter(xlsx, mode):
    with xlsxwriter.Workbook(xlsx) as book:
        book.set_calc_mode(mode)
        for name, cells in pond_cells({"Series!B2": "=2*5"}).items():
            sheet = book.add_worksheet(name)
            for position, cell in cells.items():
                sheet.write(*position, cell)
        book.get_worksheet_by_name("Series").write_array_formula("C3:C4", "{=B3:B4}")
    with pytest.raises(InputError, match=r"(?s)cell B2.*'=2\*5'.*XlsxWriter.*cell C3.*cell C4"):
        read_model(xlsx)


def test_a_zero_that_a_script_may_have_meant_is_warned_of(xlsx, ods):
    save_pond(xlsx, {"Series!B2": ZERO, "Series!B3": Xml("", "<f>2+2</f><v>4</v>")})
    rewrite(xlsx, 'calcId="191029"', 'calcId="124519" fullCalcOnLoad="1"')
    rewrite(save_pond(ods, {"Series!B2": ODS_ZERO, "Series!B3": 4}), "A spreadsheet", "ODFPY/1.4.1")
    for path in (xlsx, ods):
        with pytest.warns(ModelWarning, match="sheet 'Series': the formula in cell B2 is read as 0"):
            assert survey(path) == [0, 4, 12]


def test_manual_calculation(xlsx, ods):
    rewrite(save_pond(xlsx, {"Series!B2": ZERO}), "<calcPr ", '<calcPr calcMode="manual" ')
    assert survey(xlsx) == [0, 11, 12]  # Excel still calculates when it saves.
    rewrite(xlsx, "<calcPr ", '<calcPr calcOnSave="0" ')
    rewrite(save_pond(ods, {"Series!B2": ODS_ZERO}), ">true<", ">false<")
    for path in (xlsx, ods):
        with pytest.warns(ModelWarning, match="cell B2 may be out of date.*not to calculate"):
            assert survey(path) == [0, 11, 12]


def test_the_results_of_formulas_in_an_xls(tmp_path):
    path = save_pond(tmp_path / "pond.xls", {"Series!B2": Formula()})
    # Give the file an author as Excel writes one, in place of xlwt's mark.
    content = path.read_bytes().replace(b"None    ", b"\x04\x00\x00Kari ")
    empty_text, zero, error = b"\3\0\0\0\0\0\xff\xff", bytes(8), b"\2\0\x17\0\0\0\xff\xff"
    for result, value in ((empty_text, -1), (zero, 0)):
        path.write_bytes(content.replace(empty_text, result))
        assert survey(path) == [value, 11, 12]
    automatic, manual = b"\x0d\0\2\0\1\0", b"\x0d\0\2\0\0\0"
    path.write_bytes(content.replace(empty_text, zero).replace(automatic, manual))
    with pytest.warns(ModelWarning, match="cell B2 may be out of date"):
        read_model(path)
    path.write_bytes(content.replace(empty_text, error))
    with pytest.raises(InputError, match=r"cell B2.*#REF!"):
        read_model(path)


def outdated(result):
    return Xml("", f"<f>A1</f><!--former result: {result}-->")


def test_a_former_result_is_read_with_one_warning_for_each_table(xlsx):
    cells = {
        "Series!B2": outdated("n 2510.0"),
        "Series!B3": outdated("n %2D1e%2D05"),
        "Series!B4": outdated("s "),
    }
    cells |= {"Constraints!D2": outdated("b 0"), "Constraints!B2": outdated("s Fish%20%3C%3D%209%2D1")}
    cells |= {"Workings!A1": outdated("n 1.0"), "Constraints!E2": outdated("s note")}
    with pytest.warns(ModelWarning, match="depends on cells that were changed") as caught:
        model = read_model(save_pond(xlsx, cells))
    series, constraints = (str(warning.message) for warning in caught)
    assert "'Series': each formula in cells B2, B3, B4 depends" in series
    assert "'Constraints': each formula in cells B2, D2 depends" in constraints
    assert model.table("series")["Survey"].fillna(7).tolist() == [2510, -1e-5, 7]
    assert model.table("constraints").loc[0, ["Constraint", "Active"]].tolist() == ["Fish <= 9-1", 0]


def test_a_table_that_is_read_on_demand_keeps_its_flaws(xlsx):
    rows = [["Series", "Target", "SD"], ["Survey", "Fish", outdated("n 0.2")]]
    model = read_model(save_pond(xlsx, Observations=rows))
    with pytest.warns(ModelWarning, match="'Observations': the formula in cell C2"):
        assert table_of(model, "observations").column("SD") == (0.2,)


@pytest.mark.parametrize("value", [date(1906, 11, 14), time(12), timedelta(days=1.5)])
def test_a_number_formatted_as_a_date_or_time_is_refused(xlsx, value):
    with pytest.raises(InputError, match=r"cell B2.*a date or a time"):
        read_model(save_pond(xlsx, {"Series!B2": value}))


def test_a_series_all_formatted_as_times_is_refused_where_it_is_used(xlsx):
    cells = {"Series!B1": "FishOtherLosses"} | {f"Series!B{row}": time(row) for row in (2, 3, 4)}
    with pytest.raises(InputError, match=r"FishOtherLosses.*holds text"):
        check(read_model(save_pond(xlsx, cells)))


def test_a_time_range_that_a_spreadsheet_took_for_a_duration(xlsx, ods):
    save_pond(xlsx, {"Constraints!C2": timedelta(hours=2000, minutes=2002)})
    save_pond(ods, {"Constraints!C2": Xml('office:value-type="time" office:time-value="PT2033H22M00S"')})
    for path in (xlsx, ods):
        with pytest.raises(InputError, match=r"(?s)cell C2.*2033:22:00"):
            check(read_model(path))


def test_booleans_are_flags_and_no_numbers(path):
    assert read_model(save_pond(path, {"Constraints!D3": False})).table("constraints")["Active"].tolist() == [
        1,
        0,
        1,
    ]
    with pytest.raises(InputError, match=r"cell B2.*found 'TRUE'"):
        read_model(save_pond(path, {"Series!B2": True}))


def test_formats_hiding_and_chart_sheets_change_nothing(xlsx):
    plain, book = read_model(save_pond(xlsx)), openpyxl.load_workbook(xlsx)
    book["Components"]["D2"].number_format = "0%"
    book["Series"]["B2"].number_format = '0.0 "days"'
    book["Series"].row_dimensions[3].hidden = True
    book["Constraints"].sheet_state = "hidden"
    book.create_chartsheet("Dynamics").add_chart(openpyxl.chart.LineChart())
    book.save(xlsx)
    assert read_model(xlsx) == plain


def test_the_text_and_repeats_of_an_open_document(ods):
    note = "<office:annotation><text:p>Ask Kari</text:p></office:annotation>"
    text = '<text:p>a<text:s text:c="2"/><text:span>b</text:span><text:tab/>c<text:line-break/>d</text:p>'
    text += "<text:p>e</text:p>"
    row = [
        Xml('office:value-type="string"', note + text),
        Xml("", note),
        Xml('office:value-type="percentage" office:value="0.84" table:number-columns-repeated="2"', note),
        Xml("", "<text:p>no type</text:p>"),
        Error("Err:502"),
    ]
    save_pond(ods, Notes=[row, [Error()]])
    rewrite(ods, '"Notes"><table:table-row', r'\g<0> table:number-rows-repeated="2"')
    first, second, third = read_workbook(ods)[-1].cells
    assert first == second == ("a  b\tc\nd\ne", None, 0.84, 0.84, "no type", "Err:502")
    assert third[0] == "#DIV/0!"


def test_a_strict_workbook(xlsx):
    save_pond(xlsx, {"Series!B3": Error()})
    for usual, strict in [
        ("spreadsheetml/2006/main", "spreadsheetml/main"),
        ("officeDocument/2006/rel", "officeDocument/rel"),
    ]:
        rewrite(xlsx, f"schemas.openxmlformats.org/{usual}", f"purl.oclc.org/ooxml/{strict}")
    with pytest.raises(InputError, match=r"cell B3.*#DIV/0!"):
        read_model(xlsx)


@pytest.mark.parametrize("ending", [".xlsx", ".xlsm", ".xls", ".ods"])
def test_the_content_tells_the_format(path, ending):
    with pytest.raises(InputError, match=r"cell B3.*#DIV/0!"):
        read_model(save_pond(path, {"Series!B3": Error()}).rename(path.with_suffix(ending)))


def test_text_or_half_a_file_is_no_workbook(path):
    content = save_pond(path).read_bytes()
    for damaged, reason in ((content[: len(content) // 3], ""), (b"Year,Survey\n", "it is text")):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=f"cannot be opened as a workbook .{reason}"):
            read_model(path)


def test_reading_does_not_import_openpyxl(xlsx):
    code = "import sys, can_ecostate; can_ecostate.read_model(sys.argv[1]); print('openpyxl' in sys.modules)"
    command = [sys.executable, "-c", code, save_pond(xlsx, {"Series!B2": ZERO})]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip() == "False"


def test_stanza_sheets_are_named(xlsx):
    classes = [["Component", "OtherLosses"], ["Young", 1], ["Old", None]]
    flagged = {"Components!F1": "Stanza", "Components!F2": 0, "Components!F3": 1}
    with pytest.raises(InputError, match=r"cell F3.*stanza sheet 'Fish'"):
        read_model(save_pond(xlsx, flagged, Fish=classes))
    assert assemble(read_workbook(xlsx), "", "", has_run=True).inside == ("Fish",)
    assert read_model(save_pond(xlsx, flagged | {"Components!F3": 0}, Fish=classes)).inside == ("Fish",)
    assert read_model(save_pond(xlsx, flagged, Fish=[["Notes on fish"]])).inside == ("Fish",)


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("formula_from_r.xlsx", r"cell B2.*no saved value"),
        ("formula_from_xlsxwriter.xlsx", r"cell B2.*XlsxWriter"),
        ("error_cell.xls", r"cell B2.*#DIV/0!"),
        ("error_cell.ods", r"cell B2.*#DIV/0!"),
        ("stray_far_cell.xls", "unused cells"),
    ],
)
def test_files_from_other_programs_that_are_refused(shared, name, complaint):
    with pytest.raises(InputError, match=complaint):
        read_model(shared / "faults/workbooks" / name)


@pytest.mark.parametrize(("name", "off"), [("clean", 0), ("with_workings", 0), ("merged_active", 3)])
def test_files_from_other_programs_that_are_read(shared, name, off):
    model = read_model(shared / f"faults/workbooks/{name}.xlsx")
    assert model.table("series")["HerringSurvey"][0] == 2510
    assert model.table("constraints")["Active"].tolist() == [0] * off + [1] * (27 - off)
