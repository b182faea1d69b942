"""The side panel in Chromium: data and limits, the pinned version, what changed, and the measure."""

from can_ecostate import write_model
from pages import add_constraint, expect, press
from webs import CAPS, pond


def test_the_side_panel_follows_a_disagreement(opened, tmp_path):
    model = pond(*CAPS, ("Survey / 2 <= Fish <= Survey * 1.2", "2000:2003"), years=6, RefugeBiomass=1.0)
    write_model(model, tmp_path / "pond")
    editor, page = opened(tmp_path / "pond")
    charts = page.locator("#charts")
    expect(charts.locator(".scale")).to_contain_text(
        "Survey, in 2000-2003. In other years by an assumed limit, C1"
    )
    expect(charts.locator("g.data circle")).to_have_count(4)
    expect(charts.locator("path.limit")).to_have_count(2)
    expect(charts.locator(".key")).to_contain_text("no data in 2004-2005")

    editor.act("save_version", revision=editor.ask("state")["revision"], name="Ann's")
    editor.act("pin", name="Ann's")
    expect(page.locator("#changes-count")).to_contain_text("nothing beyond sampling noise")
    press(page, "Constraints")
    add_constraint(page, "Catch <= 0.1")
    expect(page.locator("#draws-state")).to_contain_text("pinned: Ann's")
    expect(page.locator("#changes-count")).to_contain_text("1 group; control in 1")
    press(page, "Control")
    page.locator(".change", has_text="→").click()
    expect(charts.locator("figcaption")).to_contain_text("Fish: trophic control")
    expect(charts.locator("g.pinned, g.after")).to_have_count(4)

    press(page, "Groups")
    page.locator(".change", has_text="outflows").click()
    add_constraint(page, "Food <= 4")
    expect(charts.locator("g.before").first).to_be_attached()
    page.get_by_label("Neutral draws").check()
    expect(page.locator("#measure-meaning")).to_contain_text("each doubling")
    expect(charts.locator("g.before")).to_have_count(0)
    expect(charts.locator("g.pinned").first).to_be_attached()
