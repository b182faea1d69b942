"""What a notebook shows of models, checks, answers and results."""

import copy
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest

from can_ecostate import (
    analysis,
    ask,
    check,
    compare,
    cross_check,
    make_model,
    read_model,
    read_result,
    sample,
)

STORED = Path(__file__).parents[1] / "stored"
OWN_TAGS = {"div", "p", "strong", "details", "summary", "code", "table", "thead", "tbody", "tr", "th", "td"}
MARKUP = "<img src=x> & <b>$1 or $2</b>"


class Shown(HTMLParser):
    """The tags of an item's view, all its text, and the text that is not folded away."""

    def __init__(self, item):
        super().__init__()
        self.tags, self.text, self.unfolded, self.folds = set(), "", "", []
        self.html = item._repr_html_()
        self.feed(self.html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "details":
            self.folds.append("open" in dict(attributes))

    def handle_endtag(self, tag):
        if tag == "details":
            self.folds.pop()

    def handle_data(self, data):
        self.text += data
        self.unfolded += data if all(self.folds) else ""


@pytest.fixture(scope="module")
def pond():
    return read_model(STORED / "format_1_model")


def with_constraint(model, formula, comment=""):
    added = pd.DataFrame({"Id": ["Added"], "Constraint": [formula], "Active": [1], "Comment": [comment]})
    return model.with_tables(constraints=pd.concat([model.table("constraints"), added]))


@pytest.mark.parametrize("path", sorted(STORED.glob("*.nc")), ids=lambda path: path.stem)
def test_every_kind_of_result_shows_its_findings_and_warnings(path):
    result = replace(read_result(path), warnings=(MARKUP,))
    shown = Shown(result)
    assert MARKUP in shown.unfolded and shown.tags <= OWN_TAGS
    if result.engine != "witness":
        assert result.findings and result.findings[0] in shown.unfolded


def test_a_model_shows_its_size_and_keeps_its_text_as_text(pond):
    settings = pd.DataFrame({"Setting": ["name", "unit"], "Value": [MARKUP, MARKUP]})
    shown = Shown(with_constraint(pond, "Fish >= 0", MARKUP).with_tables(settings=settings))
    assert shown.tags <= OWN_TAGS and shown.text.count(MARKUP) == 5
    assert "2 fluxes" in shown.unfolded and "Inside the model: Fish." in shown.unfolded


def test_the_view_of_a_large_model_stays_short():
    names = [f"Group{number}" for number in range(90)]
    links = [(prey, predator) for prey in names[:30] for predator in names[30:]]
    fluxes = pd.DataFrame(links, columns=["From", "To"]).assign(Trophic=1)
    model = make_model(
        components=pd.DataFrame({"Component": names, "Inside": 1}),
        fluxes=fluxes.assign(Flux=fluxes["From"] + "_" + fluxes["To"]),
        series=pd.DataFrame(
            {"Year": range(1980, 2020)} | dict.fromkeys((f"Index{name}" for name in names), 1.0)
        ),
    )
    shown = Shown(model)
    assert "1,800 fluxes" in shown.unfolded and "78 more" in shown.unfolded
    assert len(shown.unfolded) < 500 and len(shown.html) < 50_000
    assert '.table("fluxes")' in shown.text


def test_a_check_shows_its_verdict_and_the_conflict(pond):
    assert "can be sampled" in Shown(check(pond)).unfolded
    shown = Shown(check(with_constraint(pond, "Catch >= 1000")))
    assert "contradict each other" in shown.unfolded and "Added" in shown.unfolded


def test_answers_show_alone_and_as_a_list(pond):
    questions = pd.DataFrame(
        {"Id": ["Q1", "Q2"], "Question": ["Catch", "sum(Catch) > 100"], "Comment": MARKUP}
    )
    answers = ask(pond.with_tables(questions=questions))
    assert isinstance(answers, list) and answers == list(answers) == copy.deepcopy(answers)
    shown = Shown(answers)
    assert shown.tags <= OWN_TAGS and shown.unfolded.count(MARKUP) == 2
    assert "Q2: sum(Catch) > 100" in shown.unfolded and "Impossible" in shown.unfolded
    assert "At most" in Shown(answers[0]).unfolded
    assert "WarningThis rests on a local search" in Shown(replace(answers[1], exact=False)).unfolded.replace(
        "\n", ""
    )


def test_a_fit_that_did_not_converge_says_so_first():
    fitted = read_result(STORED / "format_2_fit.nc")
    failed = replace(fitted, diagnostics=fitted.diagnostics.assign_attrs(converged=0))
    assert "did NOT converge" in Shown(failed).unfolded.strip().splitlines()[0]
    assert "NOT" not in Shown(fitted).text


def test_only_a_grave_warning_comes_before_the_findings():
    result = replace(read_result(STORED / "format_1_sample.nc"), warnings=("A remark.", "Do not rely on it."))
    text = Shown(result).unfolded
    assert text.index("Do not rely") < text.index(result.findings[0]) < text.index("A remark")


def test_a_selection_and_a_survey_have_views():
    part = analysis.select(read_result(STORED / "format_1_sample.nc"), draws=2)
    assert "2 draws of 1 group" in Shown(part).unfolded
    assert (
        "360 records of Cod and Herring" in Shown(read_result(STORED / "format_1_spatial.nc").survey).unfolded
    )


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_two_samples_have_a_view_and_a_plot(pond):
    first = sample(pond, 400, seed=1, workers=1)
    cap = float(first.biomass.isel(year=-1).quantile(0.1))
    capped = sample(with_constraint(pond, f"Fish[{pond.years[-1]}] <= {cap}"), 400, seed=1, workers=1)
    comparison = compare(first, capped)
    assert "Fish" in Shown(comparison).unfolded and "Added" in Shown(comparison).text
    assert [label.get_text() for label in comparison.plot().axes[0].get_yticklabels()] == ["Fish"]
    assert [panel.get_title("left") for panel in comparison.plot("Catch").axes] == ["Catch"]


def test_the_check_of_a_trajectory_has_a_view(pond):
    verdict = cross_check(pond, pd.DataFrame({"Year": pond.years, "Fish": 1e6}))
    assert "The trajectory is not possible" in Shown(verdict).unfolded
