"""A room disagrees in Chromium, sees what that changes, and leaves with minutes. The pond is invented."""

import pandas as pd

from can_ecostate import make_model, write_model
from pages import enter, expect, press, verdict_is
from webs import CAPS, pond_tables


def test_rival_versions_are_compared_and_minuted(opened, tmp_path):
    tables = pond_tables(*CAPS, years=6)
    tables["constraints"]["Proposer"] = ["Ann", "Ann", None]
    questions = pd.DataFrame({"Id": ["Q1"], "Question": ["mean(Fish)"]})
    write_model(make_model(**tables, questions=questions), tmp_path / "pond")
    editor, page = opened(tmp_path / "pond")
    strip, differences = page.locator("#version-strip"), page.locator("#differences")

    def act(action, **arguments):
        revision = editor.act("pin", name="Wide")["revision"]
        assert "error" not in editor.act(action, revision=revision, **arguments)

    press(page, "Versions")
    enter(page, "Name of the new version", "Wide")
    press(page, "Pin Wide")
    expect(differences).to_contain_text("The draft is the same as Wide")
    act("add_constraint", formula="Fish <= 8", years="", proposer="<b>Bo", comment="Few were seen")
    expect(differences).to_contain_text("Each year, the biomass of Fish is at most 8.")
    expect(strip).to_have_text("Editing: Wide, with changesPinned: Wide")

    press(page, "Go back Wide")
    expect(differences).to_contain_text("The draft is the same as Wide")
    enter(page, "Name of Wide (edit 1)", "Tight")
    press(page, "Switch to Tight")
    expect(differences).to_contain_text("<b>Bo")
    press(page, "Delete Tight")
    expect(strip).to_contain_text("Editing: a draft")
    press(page, "Undo")
    expect(strip).to_have_text("Editing: TightPinned: Wide")

    press(page, "What does that change?")
    report = page.frame_locator("#report").locator("body")
    expect(report).to_contain_text("Tight differs from Wide in the biomass of Fish")
    expect(report.get_by_alt_text("Trophic control")).to_be_attached()

    act("add_constraint", formula="Fish >= 9", years="", proposer="Cy", comment="")
    verdict_is(page, "Infeasible")
    act("withdraw", claim="C5")
    press(page, "Log")
    enter(page, "Note", "<script>alert(1)</script> We met.")
    with page.expect_download(timeout=120_000) as download:
        press(page, "Download the minutes")
    page.goto("about:blank")
    page.set_content(download.value.path().read_text("utf-8"))
    for text in (
        "<script>alert(1)</script> We met.",
        "Feasible",
        "Cy (C5) gave way to <b>Bo (C4): 'Fish >= 9'",
        "Ann (2)",
        "Few were seen",
        "biomass in Wide and The draft",
    ):
        expect(page.locator("body")).to_contain_text(text)
    expect(page.locator("li", has_text="The draft:")).to_contain_text(" 8")
    expect(page.locator("li", has_text="Wide:")).to_contain_text(" 20")
    assert page.locator("img").evaluate("image => image.naturalWidth") > 500
    expect(page.get_by_text("Saved the version Wide")).to_be_hidden()
