"""From an edit to the new EE on the page, at 53 groups: python benchmarks/balance_tab.py RPATH_FILES

The times are elapsed ones, in Chromium, while the verdict is being worked out. It needs the extra "test".
"""

import shutil
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

from can_ecostate import write_model
from large_web import bering_sea

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from editors import RunningEditor
from pages import enter, press

CELL = '[data-group="Pacific cod"] [data-column="EE"]'
HAS_CHANGED = "([cell, old]) => !['', old].includes(document.querySelector(cell).textContent)"


def seconds_to_follow(page, pb: float) -> float:
    old, begun = page.locator(CELL).text_content(), time.perf_counter()
    enter(page, "PB of Pacific cod", str(pb))
    page.wait_for_function(HAS_CHANGED, arg=[CELL, old])
    return time.perf_counter() - begun


def main(rpath_files: str) -> None:
    with TemporaryDirectory() as folder:
        write_model(bering_sea(rpath_files, 30), Path(folder, "model"))
        with RunningEditor(Path(folder, "model")) as editor, sync_playwright() as driver:
            page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            page.goto(editor.address)
            press(page, "Balance")
            editor.until(lambda state: state["verdict"]["status"] == "feasible")
            times = []
            for pb in (0.5, 0.45, 0.4, 0.35, 0.3, 0.2, 0.1):
                time.sleep(1.5)
                times.append(seconds_to_follow(page, pb))
    print(f"From an edit to the balance: median {median(times):.2f} s, most {max(times):.2f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
