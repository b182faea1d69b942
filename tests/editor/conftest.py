"""A real Chromium at a projector's size, and editors to open in it."""

import os
import shutil
from contextlib import ExitStack

import pytest

from can_ecostate import write_model
from editors import RunningEditor
from webs import CAPS, pond


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed.")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("There is no Chromium on the PATH.")
    with playwright.sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=program)
        yield launched
        launched.close()


@pytest.fixture
def opened(browser):
    """Open a model's editor, or another tab of one. No page may fail, or reach beyond its editor."""
    faults = []
    with ExitStack() as stack:

        def open_page(source, width=1280, height=720):
            editor = (
                source if isinstance(source, RunningEditor) else stack.enter_context(RunningEditor(source))
            )
            page = browser.new_page(viewport={"width": width, "height": height})
            stack.callback(page.close)
            page.on("pageerror", faults.append)
            page.on("dialog", faults.append)
            page.on(
                "request",
                lambda request: (
                    request.url.startswith((f"http://127.0.0.1:{editor.port}/", "data:", "blob:"))
                    or faults.append(request.url)
                ),
            )
            page.goto(editor.address)
            page.locator("#file:not(:empty)").wait_for(timeout=120_000)
            return editor, page

        yield open_page
    assert faults == []


@pytest.fixture
def saved_pond(tmp_path):
    write_model(pond(*CAPS), tmp_path / "pond")
    return tmp_path / "pond"
