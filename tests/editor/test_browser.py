"""The editor from end to end, in a real Chromium at a projector's size."""

import re
import zipfile

from balanced_webs import six_taxa
from can_ecostate import check, read_model, write_model
from pages import add_constraint, enter, expect, node, press, verdict_is
from webs import CAPS, pond
from worked_workbook import write_worked_workbook


def test_three_species_from_nothing_to_a_saved_workbook(opened, tmp_path):
    path = tmp_path / "workshop.xlsx"
    _, page = opened(path)
    verdict_is(page, "Not ready")
    numbers = {"AssimilationE": "0.8", "Digestibility": "0.9", "OtherLosses": "1", "Satiation": "8"}
    for name, inside in (
        ("Algae", False),
        ("Krill", True),
        ("Copepods", True),
        ("Herring", True),
        ("Boats", False),
    ):
        page.get_by_label("inside", exact=True).set_checked(inside)
        enter(page, "Name of a new component", name)
        expect(page.get_by_label(f"Component of {name}")).to_be_visible()
        for parameter in numbers if inside else ["Digestibility"]:
            enter(page, f"{parameter} of {name}", numbers[parameter])
    for prey, predator in (
        ("Algae", "Krill"),
        ("Algae", "Copepods"),
        ("Krill", "Herring"),
        ("Copepods", "Herring"),
        ("Herring", "Boats"),
    ):
        press(page, "Link: catch or migration" if predator == "Boats" else "Link: feeding")
        node(page, prey).click()
        node(page, predator).click()
        expect(page.get_by_label(f"Flux of {prey}_{predator}")).to_be_visible()
    verdict_is(page, "Unbounded")
    node(page, "Algae").hover()
    page.mouse.down()
    page.mouse.move(400, 500, steps=3)
    page.mouse.up()
    expect(page.locator("#message")).to_have_text("Moved Algae")

    press(page, "Series")
    page.get_by_label("Pasted series").fill(
        "Year\tSurvey\tLanded\n2001\t10,5\t1\n2002\t12\t1,5\n2003\t9\t1\n2004\t11\t2\n"
    )
    page.get_by_label("add its years").check()
    press(page, "Add series")
    expect(page.locator("#series-chart circle")).to_have_count(4)

    press(page, "Constraints")
    for form, series in (("survey", "Survey"), ("catch", "Landed")):
        page.get_by_label("Kind of constraint").select_option(form)
        if form == "survey":
            page.get_by_label("Component", exact=True).select_option("Herring")
        page.get_by_label("Series", exact=True).select_option(series)
        expect(page.get_by_label("Constraint", exact=True)).to_have_value(re.compile(series))
        add_constraint(page)
    page.get_by_label("Kind of constraint").select_option("")
    add_constraint(page, "Krill <= 100")
    add_constraint(page, "Copepods <= 100")
    verdict_is(page, "Feasible")
    expect(page.locator("#draws-state")).to_have_attribute("data-state", "real")

    formula = page.get_by_label("Constraint", exact=True)
    formula.press_sequentially("Krill_H")
    formula.press("Tab")
    formula.press_sequentially(" / TrophicInflowsHering <= 0.5")
    expect(page.locator("#composer mark")).to_have_text("TrophicInflowsHering")
    press(page, "Add constraint")
    expect(page.locator("#message")).to_contain_text("Mend the marked part")
    formula.fill(formula.input_value().replace("Hering", "Herring"))
    expect(page.locator("#composer .feedback")).to_have_text(
        "Each year, the Krill eaten by Herring divided by all the food of Herring is at most 0.5."
    )
    page.get_by_label("Proposed by", exact=True).fill("Stomach group")
    add_constraint(page)
    expect(page.locator("#draws-state")).to_have_attribute("data-state", "real")
    expect(
        page.locator("#charts figure", has_text="Krill_Herring").locator("g.before, g.after")
    ).to_have_count(2)

    add_constraint(page, "Herring <= 9")
    verdict_is(page, "Infeasible")
    assert {row.get_attribute("data-id") for row in page.locator(".constraint.conflict").all()} == {
        "C1",
        "C6",
    }
    press(page, "Apply the smallest relaxation")
    verdict_is(page, "Feasible")
    press(page, "Undo")
    verdict_is(page, "Infeasible")
    press(page, "Redo")

    press(page, "Food web")
    node(page, "Herring").click()
    enter(page, "Component of Herring", "Sild (vår)")
    expect(node(page, "Sild (vår)")).to_be_visible()
    press(page, "Save")
    expect(page.locator("#saved")).to_have_text("saved")
    model = read_model(path)
    rows = model.table("constraints").set_index("Id")
    assert (
        check(model).status == "feasible"
        and model.years == (2001, 2002, 2003, 2004)
        and model.table("series").Survey[0] == 10.5
    )
    assert (rows.Constraint["C5"], rows.Proposer["C5"]) == (
        "`Krill_Sild (vår)` / `TrophicInflowsSild (vår)` <= 0.5",
        "Stomach group",
    )
    assert model.table("TimeLines").Annotation.iloc[-1] == "Renamed Herring to Sild (vår)"
    assert [path.name for path in tmp_path.iterdir()] == ["workshop.xlsx"]

    _, again = opened(path)
    verdict_is(again, "Feasible")
    assert node(again, "Algae").get_attribute("transform") == node(page, "Algae").get_attribute("transform")


def test_nothing_is_lost(opened, saved_pond):
    editor, page = opened(saved_pond)
    node(page, "Fish").click()
    enter(page, "OtherLosses of Fish", "a lot")
    verdict_is(page, "Not ready")
    enter(page, "Component of Fish", "Algae")
    expect(page.locator("#message")).to_contain_text("'Algae' is taken")
    press(page, "Constraints")
    page.get_by_label("Constraint", exact=True).fill("Fish >= (")

    page.reload()
    expect(page.get_by_label("Constraint", exact=True)).to_have_value("Fish >= (")
    press(page, "Food web")
    expect(page.get_by_label("Component of Fish")).to_have_value("Algae")
    expect(page.get_by_label("OtherLosses of Fish")).to_have_class("faulty")

    editor.process.kill()
    expect(page.locator("#danger")).to_contain_text("The editor has stopped")
    assert read_model(saved_pond) == pond(*CAPS)
    _, page = opened(saved_pond)
    expect(page.get_by_label("OtherLosses of Fish")).to_have_value("a lot")
    expect(page.locator("#message")).to_contain_text("recovered")


def test_a_second_tab_and_a_change_on_disk(opened, saved_pond):
    editor, first = opened(saved_pond)
    _, second = opened(editor)
    second.get_by_label("OtherLosses of Fish").fill("0.2")
    enter(first, "OtherLosses of Fish", "0.1")
    expect(second.get_by_label("OtherLosses of Fish")).to_have_class("refused")
    press(second, "Log")
    expect(second.locator("#message")).to_contain_text('changed to "0.1" meanwhile')
    expect(first.get_by_label("OtherLosses of Fish")).to_have_value("0.1")

    write_model(pond(*CAPS[:2]), saved_pond, overwrite=True)
    expect(first.locator("#disk")).to_be_visible()
    press(first, "Save")
    expect(first.locator("#message")).to_contain_text("not overwritten")
    assert read_model(saved_pond) == pond(*CAPS[:2])
    press(first, "Save as")
    first.get_by_label("New name").fill("ours.xlsx")
    press(first, "Save there")
    expect(second.locator("#file")).to_have_text("ours.xlsx")
    assert read_model(saved_pond.parent / "ours.xlsx").table("components").OtherLosses[1] == 0.1


def test_names_and_comments_stay_text(opened, saved_pond):
    markup = "<img src=x onerror=alert(1)>"
    _, page = opened(saved_pond)
    enter(page, "Component of Fish", markup)
    expect(page.locator("#charts figcaption")).to_contain_text(markup)
    press(page, "Constraints")
    page.get_by_label("Why", exact=True).fill(markup)
    add_constraint(page, f"`{markup}` >= 30")
    expect(page.locator("#verdict")).to_contain_text(f"`{markup}` >= 30")
    for tab in ("Tables", "Series", "Food web", "Log"):
        press(page, tab)
        assert page.locator("img").count() == 0
    expect(page.locator("#log-list")).to_contain_text(markup)


def test_the_tables_of_a_fit_and_a_run_that_is_cancelled(opened, tmp_path):
    write_model(six_taxa(1992), tmp_path / "six")
    _, page = opened(tmp_path / "six")
    expect(page.locator("#verdict")).to_contain_text("derived from the mass balance")
    press(page, "Tables")
    page.get_by_label("Table", exact=True).select_option("observations")
    enter(page, "SD of ProducerSurvey", "-1")
    expect(page.get_by_label("SD of ProducerSurvey")).to_have_class("faulty")
    page.get_by_label("SD of ProducerSurvey").evaluate(
        """(input) => {
            const clipboardData = new DataTransfer();
            clipboardData.setData("text/plain", "0,2\\r\\n0,3\\r\\n");
            input.dispatchEvent(new ClipboardEvent("paste", { clipboardData, cancelable: true }));
        }"""
    )
    expect(page.get_by_label("SD of DetritusSurvey")).to_have_value("0.3")

    press(page, "Run")
    press(page, "Sample")
    press(page, "Cancel")
    expect(page.locator("#stage")).to_contain_text("Cancelled")
    press(page, "Compare")
    expect(page.frame_locator("#report").locator("h3").first).to_have_text("In short")
    with page.expect_download() as download:
        page.locator("#download").click()
    assert {"report.html", "fit.nc", "draws.nc", "conclusions.csv"} <= set(
        zipfile.ZipFile(download.value.path()).namelist()
    )


def test_typed_text_follows_its_row_and_a_double_click_deletes_once(opened, saved_pond):
    editor, first = opened(saved_pond)
    _, second = opened(editor)
    for page in (first, second):
        press(page, "Constraints")
    first.get_by_label("Time-range of C2").fill("2001")
    second.get_by_label("Delete C1").click()
    expect(first.locator(".constraint")).to_have_count(2)
    first.keyboard.press("Enter")
    expect(second.get_by_label("Time-range of C2")).to_have_value("2001")
    expect(second.get_by_label("Time-range of C3")).to_have_value("")

    first.get_by_label("Delete C3").dblclick(delay=150)
    later = editor.act("note", tab="third", revision=10**6, text="done")
    assert len(later["document"]["tables"]["constraints"]["rows"]) == 1

    press(first, "Food web")
    first.locator("#add-component [name=name]").press_sequentially("Krill\nCod\n")
    expect(node(first, "Cod")).to_be_visible()


def test_a_save_that_would_lose_a_formula_asks_first(opened, tmp_path):
    path = write_worked_workbook(tmp_path / "pond.xlsx")
    before, (_, page) = path.read_bytes(), opened(path)
    page.locator("[data-tab=series]").click()
    enter(page, "Doubled of 2000", "21")
    press(page, "Save")
    expect(page.locator("#losses")).to_contain_text("the formula in cell C4")
    press(page, "Do not save")
    assert path.read_bytes() == before
    press(page, "Save")
    press(page, "Save all the same")
    expect(page.locator("#saved")).to_have_text("saved")
    assert read_model(path).table("series").Doubled[0] == 21
    assert [backup.read_bytes() for backup in tmp_path.glob("pond.backup-*")] == [before]
