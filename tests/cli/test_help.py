"""What ``--help`` shows."""

import re
import subprocess
import sys

import pytest
from typer.main import get_command

from can_ecostate.cli.main import COMMANDS, app

REGISTERED = get_command(app).commands


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def test_every_command_is_listed_once_with_its_whole_summary_on_one_line(run):
    status, out, _ = run("--help")
    headings, rows = [], []
    for section in out.strip().split("\n\n")[-len(COMMANDS) :]:
        heading, *lines = section.splitlines()
        headings.append(heading.removesuffix(":"))
        rows += [line.split(maxsplit=1) for line in lines]
    assert status == 0 and headings == list(COMMANDS)
    assert sorted(name for name, _ in rows) == sorted(REGISTERED)
    for name, summary in rows:
        assert summary == REGISTERED[name].help.split("\n\n")[0]
        assert re.search(r"[^.]\.$", summary), name
    assert max(map(len, out.splitlines())) <= 80


@pytest.mark.parametrize(("command", "words"), [("check", "for CaN alone"), ("project", "no forecast")])
def test_a_name_that_may_mislead_is_explained(run, command, words):
    assert words in " ".join(run(command, "--help")[1].split())


def test_help_loads_no_heavy_library():
    process = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "can_ecostate", "--help"], capture_output=True, text=True
    )
    assert process.returncode == 0 and "sample" in process.stdout and "numpy" not in process.stderr
