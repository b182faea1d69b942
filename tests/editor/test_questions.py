"""The editor's questions, on a pond whose answers can be worked out by hand."""

import time
from contextlib import closing
from pathlib import Path
from queue import SimpleQueue

import pandas as pd
import pytest

from can_ecostate import cut_years, get_case, make_model, read_model, write_model
from can_ecostate.editor import questions_job
from can_ecostate.editor.answer_words import sentence
from can_ecostate.editor.draft import draft_of, substance
from can_ecostate.editor.part import Pinned, Scene
from can_ecostate.editor.question_edits import add_question
from can_ecostate.editor.question_forms import phrased, question_from
from can_ecostate.editor.question_units import unit_of
from can_ecostate.editor.questions import Questions
from can_ecostate.editor.renaming import rename
from can_ecostate.editor.table_edits import set_cell
from can_ecostate.editor.vocabulary import Vocabulary
from can_ecostate.editor.workers import Worker
from can_ecostate.errors import InputError
from can_ecostate.model.model import sheets_of
from webs import pond_tables

LIMITS = ("Fish[2000] = 10", "4 <= Food <= 8", "1 <= Catch <= 1.5", "0.1 <= Eaten <= 0.25")


def hunted_pond(*limits):
    """Fish[t+1] = Fish[t] + Food / 2 - Catch - Eaten, so with LIMITS they gain 0.25 to 2.9 a year."""
    tables = pond_tables(*limits)
    tables["components"].loc[3, ["Component", "Inside"]] = ["Sea birds", 0]
    tables["components"].loc[1, "Digestibility"] = 1.0
    tables["fluxes"].loc[2] = ["Eaten", "Fish", "Sea birds", 1]
    tables["constraints"]["Proposer"] = [None, "Ana", "Bo", "Cy", "Di"][: len(limits)]
    return make_model(**tables, settings=pd.DataFrame({"Setting": ["unit"], "Value": ["kt"]}))


@pytest.fixture
def draft():
    return draft_of(sheets_of(hunted_pond(*LIMITS)))


def outcomes(draft, *formulas):
    found = {}
    batch = questions_job.Batch(0, tuple(substance(draft).items()), list(formulas))

    def send(kind, content):
        if kind == "outcome":
            found[content[1]] = content[2]

    questions_job.answer_batch(send, batch)
    return [found[formula] for formula in formulas]


@pytest.mark.parametrize(
    ("form", "choices", "words", "answer"),
    [
        (
            "size",
            {"years": "2001"},
            "How large was the biomass of Fish, in 2001?",
            "Between 10.2 and 12.9 kt.",
        ),
        ("size", {"subject": "Catch"}, "on average in 2000-2002", "Between 1 and 1.5 kt per year."),
        ("course", {}, "in each year of 2000-2002", "Over all its years, between 10 and 15.8 kt."),
        ("change", {"earlier": "2000", "years": "2002"}, "rise or fall", "It rose, by between 5% and 58%."),
        ("diet", {"subject": "Food"}, "diet of Fish was Algae", "Exactly 100% of its diet."),
        ("larger", {"subject": "Catch", "other": "Eaten"}, "larger than the Fish eaten", "Necessary"),
        ("above", {"level": "10"}, "above 10 in every year", "Impossible"),
        ("above", {"level": "11", "years": "2001-2002"}, "above 11", "Possible"),
        ("takers", {}, "fishing or predators", "Fishing took more: the catch was between 4 and 15 times"),
        ("harvest", {"years": "2000"}, "was caught", "Between 10% and 15% of its biomass a year."),
        ("appetite", {"years": "2000"}, "times its weight", "Between 0.4 and 0.8 times its weight a year."),
    ],
)
def test_a_form_is_read_out_and_answered(draft, form, choices, words, answer):
    formula, vocabulary = question_from(draft, form, {"subject": "Fish"} | choices), Vocabulary(draft)
    phrase = phrased(draft, vocabulary, formula)
    assert phrase.form == form and words in phrase.words
    (outcome,) = outcomes(draft, formula)
    said = sentence(outcome.answer, form, unit_of(draft, vocabulary, formula, outcome.unit))
    assert said.replace("10.3", "10.2").startswith(answer)  # 10.25 may round either way.


@pytest.mark.parametrize(
    ("food", "answer"),
    [
        ("0 <= Food <= 1", "It fell, by between 6% and 17.5%."),
        ("Food <= 8", "Either is possible: it may have fallen by up to 17.5%, or risen by up to 29%."),
        ("Food >= 4", "It rose, by at least 2.5%, with no upper limit."),
    ],
)
def test_a_change_is_told_in_either_direction_and_with_no_cap(draft, food, answer):
    draft, _ = set_cell(draft, "constraints", 1, "Constraint", food)
    assert sentence(outcomes(draft, "Fish[2001] / Fish[2000]")[0].answer, "change", "") == answer


@pytest.mark.parametrize(
    ("form", "choices", "hint"),
    [
        ("size", {"years": "1999-2001"}, "years that the model has: 2000-2002"),
        ("size", {"years": "soon"}, "in the years"),
        ("change", {"earlier": "2002", "years": "2000"}, "earlier one first"),
        ("larger", {"other": "Fish"}, "two different"),
        ("above", {}, "give the level"),
        ("takers", {"subject": "Algae"}, "nothing fishes Algae"),
    ],
)
def test_a_form_says_what_it_lacks(draft, form, choices, hint):
    with pytest.raises(InputError, match=hint):
        question_from(draft, form, {"subject": "Fish"} | choices)


def test_a_free_formula_has_words_and_only_a_unit_that_is_certain(draft):
    vocabulary = Vocabulary(draft)
    assert phrased(draft, vocabulary, "Fish > Survey") == (
        "",
        "Is it true, in every year, that the biomass of Fish is above the series Survey?",
    )
    units = {"sum(Catch)": "kt", "Catch / Fish": "per year", "Fish / Survey": "", "Fish / 1000": ""}
    assert {formula: unit_of(draft, vocabulary, formula, "kt") for formula in units} == units


def test_a_faulty_question_spoils_no_other_and_a_search_says_so(draft):
    product = "Fish[2001] * Catch[2000]"
    misspelt, good, searched = outcomes(draft, "mean(Fsh)", "Fish[2000]", product)
    assert misspelt.fault["parts"] == ["mean(", "Fsh", ")"] and good.answer.lower == pytest.approx(10)
    assert sentence(searched.answer, "", "").endswith("(not exact).")
    assert substance(add_question(draft, "mean(Fsh)")[0]) == substance(draft)
    contradicted, _ = set_cell(draft, "constraints", 1, "Constraint", "Catch >= 2")
    assert "contradict" in outcomes(contradicted, "Fish[2000]")[0].obstacle


def test_an_answer_from_derived_constraints_says_so():
    model = read_model(Path(__file__).parents[2] / "cases" / "six_taxa")
    (outcome,) = outcomes(draft_of(sheets_of(model)), "PelagicConsumer[1990]")
    assert "assumed limits" in outcome.answer.warnings[-1]


def test_a_question_keeps_its_form_through_a_rename(draft):
    draft, _ = add_question(draft, question_from(draft, "takers", {"subject": "Fish"}))
    draft, _ = rename(draft, "Fish", "Polar cod")
    phrase = phrased(draft, Vocabulary(draft), draft["questions"].cells("Question")[0])
    assert phrase == ("takers", "What took more of Polar cod in 2000-2002, fishing or predators?")


class Judged:
    shown = {"status": "feasible"}  # noqa: RUF012


def test_answers_follow_edits_beside_the_last_and_the_pinned(draft):
    def settled(part):
        end = time.monotonic() + 120
        while not all(part.state()["answers"][0][key] for key in ("answer", "pinned")):
            assert time.monotonic() < end
            time.sleep(0.02)
        return part.state()["answers"][0]

    draft, _ = add_question(draft, "mean(Catch)")
    edited, _ = set_cell(draft, "constraints", 2, "Constraint", "1 <= Catch <= 2")
    pinned = Pinned("First", draft)
    with closing(Questions(Judged())) as part:
        part.follow(Scene(draft, "pond", pinned))
        first = settled(part)["answer"]
        assert first == "Between 1 and 1.5 kt per year."
        part.follow(Scene(edited, "pond", pinned))
        (waiting,) = part.state()["answers"]
        assert waiting["answer"] is None and waiting["results"]["before"]["sentence"] == first
        entry = settled(part)
        assert (entry["answer"], entry["pinned"]) == ("Between 1 and 2 kt per year.", first)
        # Neither a new proposer nor an undo has to wait for the worker.
        part.follow(Scene(set_cell(edited, "constraints", 2, "Proposer", "Eve")[0], "pond", pinned))
        assert [held["proposers"][0]["proposer"] for held in part.state()["answers"][0]["why"]] == ["Eve"] * 2
        part.follow(Scene(draft, "pond", pinned))
        assert part.state()["answers"][0]["answer"] == first


def test_a_question_that_proved_slow_waits_for_the_others(draft, monkeypatch):
    jobs = SimpleQueue()
    monkeypatch.setattr(Worker, "submit", lambda _, job, arguments, hear: jobs.put((arguments[0], hear)))
    monkeypatch.setattr("can_ecostate.editor.questions._SLOW_SECONDS", -1)
    draft, _ = add_question(draft, "mean(Catch)")
    pinned = Pinned("First", set_cell(draft, "constraints", 2, "Constraint", "1 <= Catch <= 2")[0])
    with closing(Questions(Judged())) as part:
        part.follow(Scene(draft, "pond", pinned))
        _, hear = jobs.get(timeout=60)
        hear("progress", (0, "mean(Catch)", 0.0))
        part.follow(Scene(add_question(draft, "mean(Food)")[0], "pond", pinned))
        order = [(batch.key, *batch.formulas) for batch in jobs.get(timeout=60)[0]]
    assert order == [(0, "mean(Food)"), (1, "mean(Food)"), (0, "mean(Catch)"), (1, "mean(Catch)")]


def test_a_derived_model_offers_no_producer_and_keeps_its_chart_in_view(opened, tmp_path):
    from pages import expect, press

    get_case("six_taxa", tmp_path / "whole")
    model = cut_years(read_model(tmp_path / "whole"), 1980, 1984)
    write_model(model, tmp_path / "web")
    _, page = opened(tmp_path / "web")
    press(page, "Questions")
    expect(page.locator("#verdict")).to_contain_text("derived from the mass balance")
    consumers = model.table("components").query("Type == 'consumer'")["Component"].tolist()
    page.get_by_label("Kind of question").select_option("appetite")
    expect(page.get_by_label("About").locator("option")).to_have_text(consumers)

    page.locator("#subject").select_option(consumers[0])
    expect(page.locator("#draws-state")).to_have_attribute("data-state", "real")
    page.locator("#verdict").evaluate("verdict => verdict.append('A long warning. '.repeat(200))")
    expect(page.locator("#charts .chart")).to_be_in_viewport(ratio=0.99, timeout=5000)


def test_a_room_asks_on_the_page(opened, tmp_path):
    from pages import enter, expect, press, verdict_is

    write_model(hunted_pond(*LIMITS), tmp_path / "pond")
    editor, page = opened(tmp_path / "pond")
    press(page, "Questions")
    page.get_by_label("Kind of question").select_option("takers")
    expect(page.locator("#question-preview")).to_contain_text("fishing or predators?")
    press(page, "Ask")
    card = page.locator('[data-question="Q1"]')
    expect(card.locator(".now")).to_contain_text("Fishing took more: the catch was between 4 and 15 times")
    expect(card.locator("summary")).to_have_text("Why: 2 constraints, from Bo, Cy")

    page.get_by_label("Kind of question").select_option("")
    enter(page, "Question", "mean(Fsh)")
    expect(page.locator("#question-preview mark")).to_have_text("Fsh")
    enter(page, "Question", "sum(Catch) < 3")
    expect(page.locator('[data-question="Q2"] .now')).to_contain_text("Impossible")
    page.locator('[data-question="Q2"] summary').click()
    enter(page, "Question of Q2", "sum(Ctch) < 3")
    expect(page.locator('[data-question="Q2"] .now mark')).to_have_text("Ctch")

    editor.act("save_version", revision=10**6, name="First")
    editor.act("pin", name="First")
    cell = {"table": "constraints", "row": 3, "column": "Constraint"}
    editor.act("set_cell", revision=10**6, text="2 <= Eaten <= 4", **cell)
    expect(card.locator(".now")).to_contain_text("Predators took more: the catch was between 0.25 and 0.75")
    for earlier in (".before", ".pinned"):
        expect(card.locator(earlier)).to_contain_text("Fishing took more")
    verdict_is(page, "Feasible")
