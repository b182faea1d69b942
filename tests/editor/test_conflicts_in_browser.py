"""A room settles a conflict in Chromium, in an invented pond."""

from can_ecostate import write_model
from pages import add_constraint, enter, expect, press, verdict_is
from webs import CAPS, pond


def test_a_room_settles_a_conflict_and_finds_its_constraints(opened, tmp_path):
    spare_caps = [f"Food <= {100 + number}" for number in range(70)]
    write_model(pond(*CAPS, *spare_caps), tmp_path / "pond")
    _, page = opened(tmp_path / "pond")
    press(page, "Constraints")
    expect(page.locator(".constraint")).to_have_count(60)
    page.get_by_label("Show the constraints on").select_option("Boats")
    expect(page.locator("#constraint-count")).to_have_text("1 of 73 constraints")

    page.get_by_label("Proposed by", exact=True).fill("Anna")
    page.get_by_label("Why", exact=True).fill("The 2001 cruise")
    page.get_by_label("Constraint", exact=True).fill("Fish >= 70")
    press(page, "Add constraint")
    verdict_is(page, "Infeasible")
    enter(page, "Proposer of C1", "Bo")
    expect(page.locator("#verdict")).to_contain_text("Anna (C74) and Bo (C1) cannot both be right.")
    press(page, "Choose who gives way")
    expect(page.locator('[data-claim="C74"].claim')).to_contain_text(
        "alone, its lower limit must go from 70 to 20"
    )
    press(page, "C74 gives way")
    page.get_by_label("New lower limit").fill("20")
    expect(page.locator("#decision")).to_contain_text("almost no room")
    page.get_by_label("New lower limit").fill("15")
    press(page, "Agree on a new limit")
    verdict_is(page, "Feasible")
    expect(page.locator("#message")).to_contain_text("Anna (C74) gave way to Bo (C1)")

    press(page, "Undo")
    press(page, "Choose who gives way")
    press(page, "C74 gives way")
    press(page, "Make it soft")
    verdict_is(page, "Feasible, but claims disagree")
    page.get_by_label("Show the constraints on").select_option("")
    page.get_by_label("Show the constraints of").select_option("Anna")
    expect(page.locator(".constraint")).to_have_count(1)
    page.get_by_label("How sure is C74", exact=True).select_option("other")
    enter(page, "How sure is C74: other", "factor of 5")
    expect(page.locator(".constraint .feedback")).to_contain_text("within about a factor of 5.")
    expect(page.locator("#verdict")).to_contain_text("Nothing strongly contradicts the soft constraint.")

    page.get_by_label("Kind of constraint").select_option("rate")
    page.get_by_label("Least", exact=True).fill("0.2")
    page.get_by_label("Most", exact=True).fill("0.4")
    formula = page.get_by_label("Constraint", exact=True)
    expect(formula).to_have_value("0.2 * Fish <= TrophicInflowsFish <= 0.4 * Fish")
    page.get_by_label("How sure", exact=True).select_option("10%")
    add_constraint(page)
    expect(page.locator('[data-id="C75"] .feedback')).to_contain_text("within about 10%.")
