"""Every reader takes a file as R or a spreadsheet saves it, or names the cause."""

import csv
import io
import re
import shutil
from base64 import b64encode

import numpy as np
import pandas as pd
import pytest

from can_ecostate import InputError, ModelWarning, balance, import_rpath, read_model, read_survey, write_model
from can_ecostate.can.polytope import build_constraints
from can_ecostate.cases.shipped import shipped_case
from can_ecostate.comparison.trajectories import read_trajectory
from can_ecostate.editor.draft import draft_of
from can_ecostate.editor.series_edits import import_series
from can_ecostate.inputs.field_tables import Account
from can_ecostate.inputs.numbers_at_age import read_numbers
from can_ecostate.model.cells import NUMBER
from can_ecostate.model.io.encodings import decoded
from can_ecostate.model.model import flux_classes, series_of, sheets_of
from can_ecostate.model.survey import read_knots
from can_ecostate.parameters.specification import specify
from can_ecostate.simulation.scenarios import Scenario, read_scenario
from rpath_models import DIET, MODEL
from webs import CAPS, pond


def written(rows, separator=",", point=".", encoding="utf-8"):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=separator).writerows(
        [cell.replace(".", point) if NUMBER.fullmatch(cell) else cell for cell in row] for row in rows
    )
    return buffer.getvalue().encode(encoding)


def from_r(rows, separator=",", point="."):
    """As read.csv and then write.csv leave a table, here with an empty row at its end."""

    def cell(text):
        return text.replace(".", point) if NUMBER.fullmatch(text) else f'"{text}"' if text else "NA"

    names = [re.sub(r"^(?=\d)", "X", re.sub(r"\W", ".", name)) for name in rows[0]]
    lines = [[f'"{name}"' for name in ("", *names)]]
    lines += [[f'"{n}"', *map(cell, row)] for n, row in enumerate([*rows[1:], [""] * len(names)], 1)]
    return "".join(separator.join(line) + "\n" for line in lines).encode()


FORMS = {
    "write.csv": from_r,
    "write.csv2": lambda rows: from_r(rows, ";", ","),
    "write_csv": lambda rows: written([[cell or "NA" for cell in row] for row in rows]),
    "UTF-16": lambda rows: written(rows, "\t", encoding="utf-16"),
    "Windows": lambda rows: written([[f"{name}\xa0" for name in rows[0]], *rows[1:]], ";", ",", "cp1252"),
    "title and gaps": lambda rows: written(
        [["Our data, in full"], [], *(["", *row, ""] for row in rows), [""] * 3], encoding="utf-8-sig"
    ),
}


def saved(path, text, form):
    path.write_bytes(form(list(csv.reader(io.StringIO(text)))))
    return path


def meaning(model):
    found = {"series": series_of(model), "classes": flux_classes(model), "unit": model.unit}
    if "constraints" in model.table_names:
        system = build_constraints(model)
        return found | {
            "rows": [
                (constraint.id, constraint.rows.matrix.data, constraint.rows.bound)
                for constraint in system.constraints
            ]
        }
    description = specify(model)
    ages, stated = description.ages, description.parameters.stated
    return found | {"fit": [balance(model).to_dict("list"), description.notes, ages.counts, stated]}


@pytest.mark.parametrize("case", ["pond", "fjord", "six_taxa", "two_stanzas"])
def test_models(tmp_path, case):
    model = pond(*CAPS, ("Fish >= Survey", "2000:2001")) if case == "pond" else read_model(shipped_case(case))
    write_model(model, tmp_path)
    clean, expected = {path: path.read_text("utf-8-sig") for path in tmp_path.iterdir()}, meaning(model)
    for name, form in FORMS.items():
        for path, text in clean.items():
            saved(path, text, form)
        np.testing.assert_equal(meaning(read_model(tmp_path)), expected, name)


def imported_series(path):
    file = b64encode(path.read_bytes()).decode()
    return import_series(draft_of(sheets_of(pond())), file=file, file_name="a.csv")[0]["series"]


def rpath_balance(path):
    diet = path.with_name("diet.csv")
    diet.write_text(DIET)
    return balance(import_rpath(path, diet)).to_dict("list")


def rpath_diet(path):
    model = path.with_name("model.csv")
    model.write_text(MODEL.replace("Roach", "0-group roach"))
    return balance(import_rpath(model, path)).to_dict("list")


def trajectory(path):
    return read_trajectory(path, build_constraints(pond()).web, "from")


READERS = {
    "knots": (read_knots, "East,North\n1.5,2\n3,4.25\n"),
    "field data": (
        lambda path: read_numbers(path, ["Weight"], None, Account()).frame.to_dict("list"),
        "Species,Age,Number,Weight\nBlåkveite,1,20.5,\nBlåkveite,2,10,0.5\n",
    ),
    "scenario": (
        lambda path: read_scenario(path, range(2000, 2004), Scenario({}, {}, {}))._asdict(),
        "Control,Target,Time-range,Value\neffort,,2001:2002,0.5\nrate,Cod,,0.25\n",
    ),
    "wide trajectory": (trajectory, "Year,Fish,Food\n2000,1.5,\n2001,2,0.25\n"),
    "tidy trajectory": (trajectory, "Year,Name,Value\n2000,Fish,1.5\n2001,Food,0.25\n2001,Fish,\n"),
    "editor": (imported_series, "Year,Survey,Index\n2001,1.5,\n2000,2,0.25\n"),
    "Rpath's model": (rpath_balance, MODEL),
    "Rpath's diet": (rpath_diet, DIET.replace("Roach", "0-group roach")),
}


@pytest.mark.parametrize("reader", READERS)
def test_other_tables(tmp_path, reader):
    read, text = READERS[reader]
    expected = read(saved(tmp_path / "a.csv", text, written))
    for name, form in FORMS.items():
        np.testing.assert_equal(read(saved(tmp_path / "a.csv", text, form)), expected, name)
    (tmp_path / "a.csv").write_bytes(f"Треска\n{text}".encode("cp1251", "replace"))
    with pytest.raises(InputError, match=r"a\.csv, line 1.*encoding"):
        read(tmp_path / "a.csv")


def test_a_survey(tmp_path):
    shutil.copytree(shipped_case("simulated_shelf"), tmp_path, dirs_exist_ok=True)
    clean = {path: "".join(path.read_text().splitlines(True)[:480]) for path in tmp_path.glob("*.csv")}
    surveys = []
    for form in (written, *FORMS.values()):
        for path, text in clean.items():
            saved(path, text, form)
        surveys.append(read_survey(tmp_path))
        for name in ("hauls", "grid", "fishing"):
            pd.testing.assert_frame_equal(getattr(surveys[-1], name), getattr(surveys[0], name))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *[(name, "cp1251") for name in ("Треска", "Кит", "Рак", "Cod (треска)")],
        *[(name, "gbk") for name in ("鳕鱼", "带鱼", "浮游植物")],
        *[(name, "cp932") for name in ("タラ", "まいわし", "真鱈", "植物")],
        *[(name, "cp949") for name in ("대구", "명태", "고등어")],
        ("Γαύρος", "cp1253"),
        ("Pstrąg", "cp1250"),
        ("Blåkveite", "mac-roman"),
        ("Blåkveite", "cp850"),
    ],
)
def test_another_code_page_is_named(name, encoding):
    with pytest.raises(InputError, match=r"line 2: .*encoding.*CSV UTF-8"):
        decoded(f"Component,Inside\n{name},1\n".encode(encoding), "a.csv")


WESTERN = [
    "Blåkveite, Sjøørret, på øya, å, Æ",
    "Þorskur, blóðþorskur, óþægð, þú, á, í",
    "Määrä, hääyö, Größe, „Maß“, süß\xa0",
    "«\xa0été\xa0», créée, l\u2019œuf, d\u2019été, CAFÉ\xa0crème",
    "Ração, maçã, ¿Él? ¡Ñu! nº 1, 2ª",
    "4 °C ± ½, µg/m³, t·km², m³yr, 35‰, £5, €5, 2\xd73, yr¯¹, ±½, “I\u2019m” — …",
]


@pytest.mark.parametrize("text", WESTERN)
def test_the_western_code_page_is_read(text):
    for phrase in (text, *text.split(", ")):
        assert decoded(phrase.encode("cp1252"), "a.csv") == phrase


@pytest.mark.parametrize("start", ["Blåhval", "Треска", "\ufeffCod"])
def test_a_stray_byte_in_utf8_is_located(start):
    with pytest.raises(InputError, match=r"line 2: the file is UTF-8.*'Sj\ufffd'"):
        decoded(f"{start}\n".encode() + b"1,Sj\xf8,2\n", "a.csv")


@pytest.mark.parametrize(
    ("file", "content", "warning"),
    [
        ("notes", "Треска".encode("cp1251"), "encoding"),
        ("ages", b"", "quite empty"),
        ("aliases", b"\r\n", "quite empty"),
        ("series", b"Year;Survey\n2000;2.510\n2001;950\n", "thousands"),
        ("series", b'"Year","Blue.algaeDigestibility"\n2000,0.5\n', "call it 'Blue algaeDigestibility'"),
    ],
)
def test_what_may_be_misread_gets_a_warning(tmp_path, file, content, warning):
    write_model(pond(), tmp_path)
    for path in tmp_path.iterdir():
        path.write_text(path.read_text().replace("Algae", "Blue algae"))
    (tmp_path / f"{file}.csv").write_bytes(content)
    with pytest.warns(ModelWarning, match=warning):
        read_model(tmp_path)


def test_a_fit_says_that_its_table_of_ages_is_empty():
    model = read_model(shipped_case("fjord"))
    notes = specify(model.with_tables(ages=model.table("ages"))).notes
    assert any("ages is empty" in note for note in notes)
