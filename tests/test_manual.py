"""Run the manual's examples, each page in order, in a folder where the demonstration has been run.

The quick tests stay in this file: xdist starts the files with most tests first, and this is the slowest.
"""

import ast
import contextlib
import io
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

from can_ecostate import check, read_model
from can_ecostate.cli.main import main
from manual_pages import FENCED, anchors, lines_not_printed, links

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
CHECKED = ("console", "python", "constraints", "output")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def has_examples(page):
    return any(kind in CHECKED for kind, _ in FENCED.findall(page.read_text("utf-8")))


@contextlib.contextmanager
def terminal():
    """Collect standard output and standard error together, as a user sees them."""
    screen = io.StringIO()
    with contextlib.redirect_stdout(screen), contextlib.redirect_stderr(screen):
        yield screen


def run_commands(text):
    with terminal() as screen:
        for line in text.replace("\\\n", " ").splitlines():
            command = shlex.split(line, comments=True)
            if command:
                with pytest.raises(SystemExit) as stop:
                    main(command[1:])
                expected = int(line.partition("# exits ")[2][:1] or 0)
                assert stop.value.code == expected, f"{line}\n{screen.getvalue()}"
    return screen.getvalue()


def run_python(text, variables):
    """Run a block as a notebook would: the value of its last line is shown."""
    *first, last = ast.parse(text).body
    with terminal() as screen:
        exec(compile(ast.Module(first, []), "<manual>", "exec"), variables)  # noqa: S102
        exec(compile(ast.Interactive([last]), "<manual>", "single"), variables)  # noqa: S102
    return screen.getvalue()


def check_constraints(text):
    table = pd.DataFrame({"Constraint": text.splitlines()}).rename_axis("Id")
    verdict = check(read_model("can-ecostate-demo/model.xlsx").with_tables(constraints=table))
    assert verdict.warnings == () and all(count.rows for count in verdict.constraints)


def run_page(page, demo_printed=""):
    variables = {}
    printed = None
    for kind, text in FENCED.findall(page):
        if kind == "python":
            printed = run_python(text, variables)
        elif kind == "console":
            printed = run_commands(text)
        elif kind == "constraints":
            check_constraints(text)
        elif kind.startswith("csv "):
            path = Path(kind.split()[1])
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, "utf-8")
        elif kind in ("sh", "py"):
            printed = demo_printed if "can-ecostate demo" in text else None
        elif kind == "output":
            assert printed is not None, f"No example is run before this output. Mark it as text:\n{text}"
            missing = lines_not_printed(text, printed)
            assert not missing, "\n".join(["The page shows:", *missing, "The example printed:", printed])


@pytest.fixture(scope="module")
def demonstration(tmp_path_factory):
    """The folder that the demonstration writes, and what it prints."""
    folder = tmp_path_factory.mktemp("demo")
    with contextlib.chdir(folder):
        printed = run_commands("can-ecostate demo")
    return folder / "can-ecostate-demo", printed


@pytest.mark.filterwarnings("error::can_ecostate.ModelWarning")
@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=name_of)
def test_examples(page, demonstration, tmp_path, monkeypatch):
    folder, printed = demonstration
    shutil.copytree(folder, tmp_path / folder.name)
    monkeypatch.chdir(tmp_path)
    run_page(page.read_text("utf-8"), printed)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in links(page.read_text("utf-8")):
        if target.startswith(("https://", "http://")):
            continue  # The tests must run without a network.
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            assert anchor in anchors(path.read_text("utf-8")), f"{target}#{anchor}"


EXAMPLE = """```python
import sys
print("Cod is not   above\\n1.5e-03 tonnes")
print("Warning: few draws", file=sys.stderr)
"the last " + "value"
```
```output
{}
```
"""


@pytest.mark.parametrize(
    "shown",
    ["Cod is not above -2,000 tonnes\n...\nWarning: few draws", "Cod is ... tonnes", "the last value"],
)
def test_output_may_differ_in_numbers_and_layout(shown):
    run_page(EXAMPLE.format(shown))


@pytest.mark.parametrize("shown", ["Cod is above 2 tonnes", "is Cod", "Herring is not above", "few draw"])
def test_output_that_was_not_printed_fails(shown):
    with pytest.raises(AssertionError, match="The page shows"):
        run_page(EXAMPLE.format(shown))


def test_output_of_an_example_that_is_not_run_fails():
    with pytest.raises(AssertionError, match="No example is run"):
        run_page(EXAMPLE.format("few draws") + "```sh\nls\n```\n```output\nfew draws\n```\n")


def test_anchors_are_those_of_github():
    page = "# Is it `true`, or [not](a.md)?\n```sh\n# a comment\n```\n## R-hat (a_b)\n## Limits\n### Limits\n"
    assert anchors(page) == ["is-it-true-or-not", "r-hat-a_b", "limits", "limits-1"]
