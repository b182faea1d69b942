import re
import warnings
from dataclasses import replace

import pandas as pd
import pytest

from can_ecostate import ModelWarning, make_model, sample, write_model, write_report
from webs import CAPS, pond, pond_tables

HOSTILE = "=<script>$x_$"


def quietly(model, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        return sample(model, *arguments, seed=1)


@pytest.fixture(scope="module")
def hostile():
    tables = pond_tables(f"`{HOSTILE}` <= 20", *CAPS[1:], "Food <= 9", years=5, Inertia=1, Satiation=2)
    return quietly(make_model(**{key: table.replace("Fish", HOSTILE) for key, table in tables.items()}), 60)


def test_the_report_stands_alone_with_warnings_first_and_names_as_text(hostile, tmp_path):
    write_report(hostile, tmp_path / "r.html", ["Food > 4", "mean(Catch)"], figures=tmp_path / "figures")
    page = re.sub(r"base64,[^\"]*", "", (tmp_path / "r.html").read_text("utf-8"))
    assert page.index("worth only") < page.index('id="findings"') < page.index("<svg") < page.index("<nav")
    assert "<script" not in page and "=&lt;script&gt;$x_$" in page
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert "follows from the dynamics alone" in page and "<th>C4</th><td>Food &lt;= 9</td>" in page
    below_the_opening = page[page.index("<nav") :]
    shown = below_the_opening.count("<img") + below_the_opening.count(", by year.</strong>")
    assert len(list((tmp_path / "figures").iterdir())) == shown


def test_a_note_comes_after_the_findings(hostile, tmp_path):
    write_report(replace(hostile, warnings=("The series <b> is not used.",)), tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<h2>Warnings" not in page and page.index('href="#notes"') < page.index("&lt;b&gt; is not used")


def test_tables_keep_names_as_text(hostile, run, tmp_path):
    hostile.save(tmp_path / "a.nc")
    code, _, err = run("analyse", tmp_path / "a.nc", "-o", tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "trophic_control.csv")
    assert (
        code == 0 and "worth only" in err and "worth only" in (tmp_path / "out" / "warnings.csv").read_text()
    )
    assert list(table.columns[:5]) == ["component", "control", "q25", "q50", "q75"]
    assert list(table.columns[5:]) == [
        "correlation", "bookkeeping", "bookkeeping_lower", "bookkeeping_upper", "evidence"
    ]  # fmt: skip
    assert set(table.component) == {f"'{HOSTILE}"}


def test_analyse_never_overwrites_a_model(hostile, run, tmp_path):
    hostile.save(tmp_path / "a.nc")
    write_model(hostile.model, tmp_path)
    before = (tmp_path / "fluxes.csv").read_bytes()
    assert run("analyse", tmp_path / "a.nc", "-o", tmp_path)[0] == 2
    assert (tmp_path / "fluxes.csv").read_bytes() == before


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "model",
    [pond(*CAPS, years=2), pond(("Fish = 10", "2000"), "Food = 0", "Catch = 0", years=5)],
    ids=["two years", "a single point"],
)
def test_degenerate_models_get_a_report_and_tables(model, run, tmp_path):
    quietly(model).save(tmp_path / "a.nc")
    assert run("report", tmp_path / "a.nc", "-o", tmp_path / "r.html")[0] == 0
    assert run("analyse", tmp_path / "a.nc", "-o", tmp_path / "out")[0] == 0
    assert pd.read_csv(tmp_path / "out" / "trophic_control.csv").q50.isna().all()
