"""The command ask, its witnesses, and a model's questions in reports."""

import json

import pandas as pd
import pytest

from can_ecostate import ask, cut_years, read_model, read_result, sample, write_model, write_report
from webs import CAPS, pond

QUESTIONS = pd.DataFrame(
    [
        ("Q1", "Fish[2002] - Fish[2000]", "How fast can it <b>grow</b>?"),
        ("Q2", "Catch[2000] > 4", None),
        (None, None, "Day two"),
        ("Q3", "Fish", None),
    ],
    columns=["Id", "Question", "Comment"],
)


@pytest.fixture
def book(tmp_path):
    write_model(pond(*CAPS).with_tables(questions=QUESTIONS), tmp_path / "pond.xlsx")
    return tmp_path / "pond.xlsx"


def test_json_for_a_quantity_and_a_claim(run, book):
    status, out, _ = run("ask", book, "Fish[2002] - Fish[2000]", "--json")
    found = json.loads(out)
    assert status == 0 and (found["lower"], found["upper"], found["exact"]) == pytest.approx((-6, 8, True))
    assert {(row["id"], row["year"]) for row in found["limited_by"]["upper"]} == {("C2", 2000), ("C2", 2001)}
    status, out, _ = run("ask", book, "Catch[2000] > 4", "--json")
    expected = {"verdict": "impossible", "possibility": 0, "necessity": 0, "exact": True}
    assert status == 0 and json.loads(out).items() >= expected.items()


def test_exit_statuses(run, book, tmp_path):
    write_model(pond("Fish <= 1", "Fish >= 2"), tmp_path / "empty")
    assert run("ask", tmp_path / "empty", "Fish")[0] == 1
    for arguments in (
        (book, "Fisch"),
        (book, "Fish", "--level", "95"),
        (book, "-o", "x.html"),
        (tmp_path / "empty",),
    ):
        status, _, err = run("ask", *arguments)
        assert status == 2 and err.startswith("Error")


def test_the_questions_witnesses_are_read_by_analyse_and_report(run, book, tmp_path):
    status, out, _ = run("ask", book, "-o", tmp_path / "w.nc")
    assert status == 0 and "It is from -6 to 8." in out and "Q2: Catch[2000] > 4\nImpossible" in out
    assert (tmp_path / "w_ranges.png").exists()
    assert list(read_result(tmp_path / "w.nc").answers) == ask(read_model(book))

    formula = QUESTIONS.Question[0]
    assert run("analyse", tmp_path / "w.nc", "-o", tmp_path / "t", "--formula", formula)[0] == 0
    assert pd.read_csv(tmp_path / "t" / "formulas.csv").value[:2].tolist() == pytest.approx([-6, 8])
    assert pd.read_csv(tmp_path / "t" / "witnesses.csv").shows[:2].tolist() == ["its least", "its greatest"]
    assert pd.read_csv(tmp_path / "t" / "answers.csv").upper.tolist()[2:] == pytest.approx([20] * 3)

    assert run("report", tmp_path / "w.nc", "-o", tmp_path / "w.html")[0] == 0
    page = (tmp_path / "w.html").read_text()
    assert "&lt;b&gt;grow" in page and 'alt="Range by year"' in page and "witnesses&#39; biomasses" in page


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_a_samples_report_shows_the_questions_though_one_is_faulty(tmp_path):
    questions = pd.concat([QUESTIONS[:2], pd.DataFrame({"Id": ["Q4"], "Question": ["Fisch"]})])
    result = sample(pond(*CAPS).with_tables(questions=questions), draws=30, seed=1, workers=1)
    write_report(result, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "It is from -6 to 8." in page and "Impossible" in page and "Did you mean &#39;Fish&#39;" in page
    assert ">Fisch\n^^^^^</pre>" in page


def test_an_infeasible_model_still_prints_one_object(run, tmp_path):
    write_model(pond("Fish <= 1", "Fish >= 2"), tmp_path / "pond")
    status, out, _ = run("ask", tmp_path / "pond", "mean(Fish)", "--json")
    assert status == 1 and json.loads(out)["check"]["status"] == "infeasible"


@pytest.mark.parametrize("rows", [CAPS, ()])
def test_cutting_years_keeps_the_questions_that_are_left(rows):
    questions = pd.DataFrame({"Id": ["late", "early"], "Question": ["Fish[2002] > 1", "Fish[2000] >= 0"]})
    with pytest.warns(match="late is removed"):
        shorter = cut_years(pond(*rows).with_tables(questions=questions), 2000, 2001)
    assert [(answer.id, answer.verdict) for answer in ask(shorter)] == [("early", "necessary")]
