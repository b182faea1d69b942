"""The food web, the balance and the diets of the Bering Sea's 53 groups, in Chromium."""

import re
from itertools import combinations

import pytest

from can_ecostate import balance, import_rpath, write_model
from pages import enter, expect, node, press

_BOXES = "labels => labels.map((label) => label.getBoundingClientRect().toJSON())"
_PASTE = """(input, text) => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text/plain", text);
  input.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
}"""


def assert_legible(page):
    """No two labels meet, and each is whole, within the drawing, and of 12 pixels or more."""
    labels, frame = page.locator("#drawing text"), page.locator("#drawing").bounding_box()
    boxes = labels.evaluate_all(_BOXES)
    for a, b in combinations(boxes, 2):
        assert (
            a["right"] <= b["left"]
            or b["right"] <= a["left"]
            or a["bottom"] <= b["top"]
            or b["bottom"] <= a["top"]
        )
    for box in boxes:
        assert frame["x"] <= box["left"] and box["right"] <= frame["x"] + frame["width"]
        assert frame["y"] <= box["top"] and box["bottom"] <= frame["y"] + frame["height"]
        assert box["height"] >= 13
    assert "…" not in "".join(labels.all_text_contents())


def width_of(page, flux):
    return float(page.locator(f'.link[data-name="{flux}"] .shaft').get_attribute("stroke-width"))


def use_the_drawing(page):
    expect(page.locator("#web-key")).to_contain_text("flow")
    expect(page.locator(".axis")).to_contain_text("Trophic level")
    assert_legible(page)
    heights = [node(page, name).bounding_box()["y"] for name in ("Sharks", "Walleye pollock", "Copepods")]
    assert heights == sorted(heights)
    assert width_of(page, "Copepods_Walleye pollock") > 2 * width_of(page, "Walleye pollock_Sharks")

    page.get_by_label("Focus on one group").select_option("Pacific cod")
    expect(node(page, "Shrimps")).to_have_class(re.compile("prey"))
    expect(node(page, "Toothed whales")).to_have_class(re.compile("predator"))
    expect(node(page, "Gray whales")).to_have_class(re.compile("faded"))
    expect(page.locator('.link:not([data-name*="Pacific cod"])')).to_have_count(0)

    before = node(page, "Shrimps").bounding_box()
    node(page, "Shrimps").hover()
    page.mouse.wheel(0, -300)
    expect(page.locator("#zoom-fit")).to_be_enabled()
    assert node(page, "Shrimps").bounding_box()["width"] > 1.5 * before["width"]
    press(page, "Fit all")

    node(page, "Shrimps").drag_to(node(page, "Sharks"))
    expect(page.locator("#arrange")).to_be_enabled()
    assert node(page, "Shrimps").bounding_box()["y"] < before["y"] - 100
    assert_legible(page)
    press(page, "Arrange")
    expect(page.locator("#arrange")).to_be_disabled()
    assert node(page, "Shrimps").bounding_box() == pytest.approx(before, abs=1)


def use_the_balance(page, ee_of_cod):
    press(page, "Balance")
    cod = page.locator('[data-group="Pacific cod"] [data-column="EE"]')
    expect(cod).to_have_text(f"{ee_of_cod:.3g}")
    enter(page, "PB of Pacific cod", "0.1")
    expect(cod).to_have_class("wrong")
    expect(page.locator("#balance-findings")).to_contain_text("The EE of Pacific cod is")

    press(page, "Diets")
    rows = page.locator("#balance-diets tbody tr")
    rows.nth(0).locator("td").nth(1).click()
    enter(page, "Toothed whales in the diet of Gray whales", "0.25")
    total = page.locator('[data-predator="Gray whales"]')
    expect(total).to_have_text("1.250")
    expect(total).to_have_class("wrong")
    page.locator("input:focus").evaluate(_PASTE, "0.1\t\n0.05\t0.2\n")
    expect(total).to_have_text("1.400")
    expect(page.locator('[data-predator="Other baleen"]')).to_have_text("1.200")
    rows.last.locator("td").last.click()
    expect(rows.last.locator("th")).to_be_in_viewport()
    expect(page.locator("#balance-diets thead th").last).to_be_in_viewport()


def use_a_long_table(page):
    press(page, "Tables")
    page.get_by_label("Table", exact=True).select_option("fluxes")
    assert page.locator("#table-grid input").count() < 500
    page.locator("#table-grid").evaluate("(grid) => grid.scrollTo(5000, 1e6)")
    last = "Other baleen_Other baleen"
    expect(page.get_by_label(f"Flux of {last}")).to_be_in_viewport()
    expect(page.get_by_label("Heading Discards")).to_be_in_viewport()
    enter(page, f"Diet of {last}", "0.3")
    expect(page.locator("#message")).to_contain_text(f"Changed Diet of {last}")
    expect(page.get_by_label(f"Diet of {last}")).to_be_in_viewport()


@pytest.mark.filterwarnings("ignore")
def test_the_bering_sea_on_a_projector(opened, shared, tmp_path):
    model = import_rpath(*(shared / f"cases/rpath/Ecosense_EBS_{part}.csv" for part in ("base", "diet")))
    write_model(model, tmp_path / "bering")
    _, page = opened(tmp_path / "bering")
    use_the_drawing(page)
    use_the_balance(page, balance(model).set_index("Component").EE["Pacific cod"])
    use_a_long_table(page)


def test_a_small_web_gets_starting_values_a_predator_and_a_balance(opened, saved_pond):
    _, page = opened(saved_pond)
    node(page, "Fish").click()
    press(page, "Estimate…")
    page.get_by_label("Weight in grams").fill("1000")
    expect(page.locator('output[name="OtherLosses"]')).to_have_text("2.3")
    press(page, "Use these values")
    expect(page.get_by_label("Inertia of Fish")).to_have_value("0.66")
    expect(page.get_by_label("ParameterSource of Fish")).to_have_value(re.compile("1000 g"))

    enter(page, "Name of a new component", "Seals")
    press(page, "Link: feeding")
    node(page, "Fish").click()
    node(page, "Seals").click()
    expect(page.get_by_label("Flux of Fish_Seals")).to_be_visible()
    assert node(page, "Seals").bounding_box()["y"] < node(page, "Fish").bounding_box()["y"]

    press(page, "Balance")
    press(page, "Add the columns for a mass balance")
    expect(page.locator('[data-group="Fish"] [data-column="Type"]')).to_have_class("wrong")
