import json

import pandas as pd
import pytest

from can_ecostate import read_model, read_result, write_model
from webs import CAPS, pond


@pytest.fixture
def saved(tmp_path):
    def save(*formulas):
        write_model(pond(*formulas), tmp_path / "pond", overwrite=True)
        return tmp_path / "pond"

    return save


@pytest.mark.parametrize(
    ("formulas", "status", "expected"),
    [
        (CAPS, 0, {"status": "feasible", "dimension": 7, "conflict": [], "unbounded": []}),
        (CAPS[:2], 1, {"status": "unbounded", "unbounded": [{"name": "Catch", "year": 2002}]}),
        ((*CAPS, "Fish >= 21"), 1, {"status": "infeasible", "dimension": None}),
    ],
)
def test_check(run, saved, formulas, status, expected):
    code, out, _ = run("check", saved(*formulas), "--json")
    assert code == status and json.loads(out).items() >= expected.items()
    assert expected["status"] in run("check", saved(*formulas))[1]


def test_bounds(run, saved, tmp_path):
    assert run("bounds", saved(*CAPS), "-o", tmp_path / "new" / "b.csv")[0] == 0
    table = pd.read_csv(tmp_path / "new" / "b.csv")
    assert list(table.columns) == ["name", "year", "minimum", "maximum"]
    assert list(table.maximum) == [20] * 3 + [8] * 3 + [3] * 3
    assert run("bounds", saved(*CAPS[:2]), "-o", tmp_path / "b.csv")[0] == 1
    assert pd.read_csv(tmp_path / "b.csv").maximum.iloc[-1] == float("inf")


def test_sample_reports_its_diagnostics_and_its_result_is_a_model(run, saved, tmp_path):
    code, out, err = run(
        "sample", saved(*CAPS), "-o", tmp_path / "a.nc", "--draws", 1000, "--chains", 4, "--seed", 5
    )
    assert code == 0 and "R-hat" in out and "effective" in out and "Sampling" in err and "Warning" not in err
    assert (
        run(
            "sample", tmp_path / "a.nc", "-o", tmp_path / "b.nc", "--draws", 1000, "--chains", 4, "--seed", 5
        )[0]
        == 0
    )
    assert read_result(tmp_path / "a.nc").posterior.equals(read_result(tmp_path / "b.nc").posterior)


def test_a_poor_run_says_so_on_screen_and_in_the_file(run, saved, tmp_path):
    code, _, err = run("sample", saved(*CAPS), "-o", tmp_path / "a.nc", "--draws", 40, "--seed", 1)
    assert code == 0 and "Warning: The 40 draws are worth only" in err
    assert "worth only" in read_result(tmp_path / "a.nc").warnings[-1]


def test_an_infeasible_model_leaves_an_earlier_result(run, saved, tmp_path):
    (tmp_path / "a.nc").write_text("earlier")
    code, _, err = run("sample", saved(*CAPS, "Fish >= 21"), "-o", tmp_path / "a.nc")
    assert (code, (tmp_path / "a.nc").read_text()) == (1, "earlier") and "infeasible" in err


def test_bad_input_exits_2(run, saved, tmp_path):
    code, out, err = run("check", saved("Fsh <= 1"), "--json")
    assert (code, out) == (2, "") and "constraints.csv, row 2" in err and "Did you mean 'Fish'?" in err
    model = saved(*CAPS)
    for arguments in (
        ("check", tmp_path / "nowhere"),
        ("sample", model, "-o", tmp_path),
        ("sample", model, "-o", model / "series.csv" / "a.nc"),
        ("sample", model, "-o", tmp_path / "a.nc", "--draws", 0),
        ("bounds", model, "-o", model / "series.csv"),
        ("bounds", model, "-o", tmp_path / "run.nc"),
        ("convert", model, model),
    ):
        code, _, err = run(*arguments)
        assert code == 2 and "Error" in err
    assert read_model(model) == pond(*CAPS)


def test_convert(run, saved, tmp_path):
    assert run("convert", saved(*CAPS), tmp_path / "pond.xlsx")[0] == 0
    assert read_model(tmp_path / "pond.xlsx") == pond(*CAPS)


def test_demo(run, tmp_path):
    code, out, err = run("demo", "-o", tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert code == 0 and "Warning" not in err
    printed = " ".join(out.split())
    assert "The biomass of PelagicPredator fell by" in printed
    assert "than seabirds did? Yes." in printed and "than seabirds did?" in page
    assert "illustrative" in page and "data:image/" in page and "://" not in page
    assert read_result(tmp_path / "run.nc").model == read_model(tmp_path / "model.xlsx")
