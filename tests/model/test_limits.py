"""Files past a limit are refused before they are expanded."""

import gzip
import tracemalloc
import zipfile

import openpyxl
import pandas as pd
import pytest
import python_calamine
import xlwt

from can_ecostate import InputError, check, read_model, write_model
from can_ecostate.model import limits
from can_ecostate.model.io.workbook_reading.workbook import read_workbook
from webs import pond


@pytest.fixture
def series(tmp_path):
    write_model(pond(), tmp_path)
    return tmp_path / "series.csv"


def test_a_large_file_is_not_read(series, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 10**6)
    series.write_bytes(b" " * (10**6 + 1))
    with pytest.raises(InputError, match=r"series\.csv: this is larger than the limit of 1 MB"):
        read_model(series.parent)


@pytest.mark.parametrize("kind", ["gzip", "xlsx"])
def test_a_small_file_that_unpacks_to_a_large_one(series, monkeypatch, kind):
    monkeypatch.setattr(limits, "MOST_BYTES", 10**6)
    series.write_bytes(gzip.compress(b" " * 10**6) * 40)
    with zipfile.ZipFile(series.with_suffix(".xlsx"), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 2 * 10**7)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="unpacks to more than the limit"):
            read_model(series.parent if kind == "gzip" else series.with_suffix(".xlsx"))
        assert tracemalloc.get_traced_memory()[1] < 1.9e7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("rows", "commas", "complaint"),
    [(6 * 10**6, 0, "5,000,000 rows"), (0, 10**6, "20,000 columns"), (10**6, 19_000, "unused cells")],
)
def test_too_many_rows_or_columns(series, rows, commas, complaint):
    series.write_bytes(b"Year" + b"," * commas + b"\n" * rows)
    with pytest.raises(InputError, match=complaint):
        read_model(series.parent)


def test_one_far_cell_of_a_workbook(tmp_path):
    path = tmp_path / "a.xlsx"
    write_model(pond(), path)
    book = openpyxl.load_workbook(path)
    book["Fluxes"]["XFD1048576"].number_format = "0.0"
    book.save(path)
    assert read_model(path) == pond()
    book["Fluxes"]["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(InputError, match="sheet 2: this reaches to row 1,048,576 and column 16,384"):
        read_model(path)


def test_one_far_cell_of_an_open_document(tmp_path):
    def saved(last):
        one = '<table:table-cell office:value-type="float" office:value="1"/>'
        gap = '<table:table-cell table:number-columns-repeated="1000"/>'
        rows = (
            f'<table:table-row>{one}</table:table-row><table:table-row table:number-rows-repeated="999999">'
        )
        rows += f"{gap}</table:table-row><table:table-row>{gap}{one * last}</table:table-row>"
        with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
            archive.writestr("content.xml", f'<table:table table:name="Notes">{rows}</table:table>')
        return tmp_path / "a.ods"

    assert read_workbook(saved(last=False))[0].cells == ((1.0,),)
    with pytest.raises(InputError, match=r"sheet 'Notes'.*stray cells"):
        read_workbook(saved(last=True))


def test_one_far_cell_of_an_xls_is_refused_before_calamine_opens_it(tmp_path, monkeypatch):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Blåkveite")
    sheet.write(0, 0, 1)
    sheet.write(65535, 255, None, xlwt.easyxf("font: bold on"))
    path = tmp_path / "a.xls"
    book.save(path)
    assert read_workbook(path)[0].cells == ((1.0,),)
    sheet.write(65535, 254, 2)
    book.save(path)
    monkeypatch.setattr(python_calamine, "CalamineWorkbook", None)
    with pytest.raises(InputError, match="sheet 'Blåkveite': this reaches to row 65,536 and column 255"):
        read_workbook(path)


def test_years_past_the_limits():
    with pytest.raises(InputError, match="from 0 to 9999"):
        pond().with_tables(series=pd.DataFrame({"Year": [1, 1e9]}))
    with pytest.raises(InputError, match=r"Time-range.*the limit is 100,000"):
        check(pond(("Fish <= 1", "1:1e9")))


def test_circular_aliases_are_named_even_if_unused():
    aliases = pd.DataFrame({"Alias": ["Gain", "Loss"], "Formula": ["Food - Loss", "DeltaGain"]})
    with pytest.raises(InputError, match="Gain -> Loss -> Gain"):
        check(pond().with_tables(aliases=aliases))
