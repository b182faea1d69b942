"""Run the manual's examples, each page in order, in a folder where the demonstration has been run."""

import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

from can_ecostate import check, read_model
from can_ecostate.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(console|python|constraints|csv \S+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def demonstration(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with pytest.raises(SystemExit, match="0"):
        main(["demo", "-o", str(folder)])
    return folder


@pytest.mark.filterwarnings("error::can_ecostate.ModelWarning")
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))],
    ids=lambda p: p.relative_to(ROOT).as_posix(),
)
def test_examples(page, demonstration, tmp_path, monkeypatch, run):
    shutil.copytree(demonstration, tmp_path / "can-ecostate-demo")
    monkeypatch.chdir(tmp_path)
    variables = {}
    for kind, text in BLOCK.findall(page.read_text("utf-8")):
        if kind == "python":
            exec(text, variables)  # noqa: S102
        elif kind.startswith("csv"):
            path = Path(kind.split()[1])
            path.parent.mkdir(exist_ok=True)
            path.write_text(text, "utf-8")
        elif kind == "console":
            for line in filter(None, text.splitlines()):
                assert run(*shlex.split(line, comments=True)[1:])[0] == ("# exits 1" in line), line
        else:
            table = pd.DataFrame({"Constraint": text.splitlines()}).rename_axis("Id")
            verdict = check(read_model("can-ecostate-demo/model.xlsx").with_tables(constraints=table))
            assert verdict.warnings == () and all(count.rows for count in verdict.constraints)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        if target.startswith(("https://", "http://")):
            continue  # The tests must run without a network.
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            as_anchors = path.read_text("utf-8").lower().replace(" ", "-").replace("?", "")
            assert f"#-{anchor}\n" in as_anchors, anchor
