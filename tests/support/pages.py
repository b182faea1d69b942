"""What a user does on the editor's page."""

import pytest

playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed.")
expect = playwright.expect
expect.set_options(timeout=120_000)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def enter(page, label, text):
    field = page.locator(".pane:not([hidden])").get_by_label(label, exact=True)
    field.fill(text)
    field.press("Enter")


def node(page, name):
    return page.locator(f'.node[data-name="{name}"]')


def verdict_is(page, word):
    expect(page.locator("#verdict h2")).to_have_text(word)


def add_constraint(page, formula=None):
    count = page.locator(".constraint").count()
    if formula:
        page.get_by_label("Constraint", exact=True).fill(formula)
    press(page, "Add constraint")
    expect(page.locator(".constraint")).to_have_count(count + 1)
